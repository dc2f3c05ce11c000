"""Seismic operators in torch: modelling, the linear inversion, and smoothing along dips."""
