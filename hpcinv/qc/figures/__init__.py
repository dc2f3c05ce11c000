"""The figures of the report and of `hpcinv explain`. Each function returns a picture for a page."""
