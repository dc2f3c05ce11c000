"""The version of the package, and of what it stores."""

__version__ = "0.4.0"
"""It rises with each release, which also gets its steps in docs/upgrading.md."""

FORMAT_VERSION = 4
"""Carried by every store and model. Raising it needs a tested migration from each earlier value."""
