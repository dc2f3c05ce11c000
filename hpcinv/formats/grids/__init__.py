"""Corner-point reservoir grids, and files of their properties."""
