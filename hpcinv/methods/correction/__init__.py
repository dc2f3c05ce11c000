"""A network that corrects the linear inversion: what `guided` and `cycle-gan` share."""
