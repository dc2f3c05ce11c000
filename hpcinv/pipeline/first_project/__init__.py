"""`hpcinv init`: a first project file, from whatever files the user has."""
