"""Run any table of stages: tell which are out of date, make those, and keep the output folder in step."""
