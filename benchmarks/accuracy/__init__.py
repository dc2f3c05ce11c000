"""The accuracy of every method on modelled surveys and in the field. docs/benchmarks.md has the results."""
