"""`hpcinv sweep`: the search, the score of a trial, and the files that it writes."""
