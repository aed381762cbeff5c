"""Interval branch and bound."""
