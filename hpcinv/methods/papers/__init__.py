"""The methods of the five papers, in their published forms. docs/papers.md compares them."""
