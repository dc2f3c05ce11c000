"""One training loop for all methods, unaware of engines."""
