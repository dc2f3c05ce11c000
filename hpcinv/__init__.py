"""Seismic impedance inversion as a batch job."""
