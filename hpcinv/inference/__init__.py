"""One block kernel for all methods, unaware of engines."""
