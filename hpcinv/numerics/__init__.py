"""What lets one piece of numerical code run on a CPU with numpy, and on a GPU with torch."""
