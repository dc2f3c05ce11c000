"""The state of an output folder: what is up to date, who holds it, and what has been set aside."""
