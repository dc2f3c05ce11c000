"""Samplers: rock-like draws about a method's result, one trace at a time."""
