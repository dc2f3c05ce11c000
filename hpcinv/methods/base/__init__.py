"""What every method is built on: its interface, its batches and its training data."""
