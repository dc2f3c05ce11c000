"""The project file: every key, its meaning and its checks."""
