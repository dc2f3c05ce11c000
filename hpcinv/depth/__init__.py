"""Between time and depth: the velocities, their calibration at the wells, and cubes on either axis."""
