"""Realisations: draws of the rock that are continuous along the beds, and that honour the wells."""
