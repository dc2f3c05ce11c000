"""The only code that knows Ray, Dask or Slurm."""
