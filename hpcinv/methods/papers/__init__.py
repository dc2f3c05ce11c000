"""The methods of the five papers, in their published forms. docs/methods.md has the references."""
