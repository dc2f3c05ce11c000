"""Speed on a GPU, beside the cores of its own machine."""
