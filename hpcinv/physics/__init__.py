"""Wavelets, reflectivity, elastic impedance and filters, as pure functions."""
