"""The survey's geometry, its Zarr stores, and its wells in two-way time."""
