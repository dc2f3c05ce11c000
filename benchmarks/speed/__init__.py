"""Speed beside peers and the machine's limit. docs/speed.md has the results."""
