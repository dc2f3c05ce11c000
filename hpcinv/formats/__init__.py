"""SEG-Y, LAS and text tables: bytes to checked values in SI, and back."""
