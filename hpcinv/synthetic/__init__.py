"""Modelled surveys whose truth is known: for the demo, the benchmarks and the tests."""
