"""Volumes of net rock, summed over realisations that need not be stored."""
