"""Well ties, wavelets, the background model and pseudo-wells."""
